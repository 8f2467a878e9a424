"""Batteries under the rules."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ems.control.rules_demand import coming_cars_kw
from ems.control.rules_storage import MeritOrder, Store, StoreRule
from ems.control.rules_view import View
from ems.model.site.joint_limits import discharge_limit_kw
from ems.protocol import Merit, Situation
from scenarios.devices.ev import EvSpec

_AHEAD = 0.01  # of the price scale: puts a battery before or after the grid in the merit order
_ANY_KW = 1e12  # more than any site draws
_CURTAILED, _SOLD, _BOUGHT, _BEYOND_LIMIT = range(4)  # the sources of a battery's merit order


class Course(NamedTuple):
    """One battery in each step of the coming period."""

    p_kw: list[float]
    merits: list[Merit]


def with_the_grid(
    view: View, left_kw: np.ndarray, import_kw: np.ndarray, pumps_kw: np.ndarray
) -> dict[str, Course]:
    """`left_kw` is the demand that sun, wind and units leave up to the horizon; `import_kw` includes the peaks."""
    if not view.stores:
        return {}
    order = _merit_order(view, _with_coming_cars_kw(view, left_kw, import_kw), import_kw)
    stores, doubt_kw = _stores(view, order), _doubt_kw(view, order, pumps_kw)
    taken_kw, courses = _without_buying_kw(view, stores, order) if len(stores) > 1 else {}, {}
    for name, store in stores.items():
        left = order
        for other, kw in taken_kw.items():
            if other != name:
                left = left.left_by(kw)
        rule = StoreRule(store, left, view.hours, doubt_kw)
        # The other batteries must know what this one leaves them, up to the horizon.
        taken_kw[name], energies_kwh = rule.run(len(left_kw) if len(stores) > 1 else view.steps)
        buys = (taken_kw[name][_BOUGHT] > 0).tolist()
        merits = [
            _merit(view.situation, rule, step, energies_kwh[step], buys[step]) for step in range(view.steps)
        ]
        courses[name] = Course(taken_kw[name][:, : view.steps].sum(axis=0).tolist(), merits)
    return courses


def _with_coming_cars_kw(view: View, left_kw: np.ndarray, import_kw: np.ndarray) -> np.ndarray:
    """Cars that may come after this period are worth storing for as far as the grid would serve them."""
    if not (fleets := view.of_kind(EvSpec)):
        return left_kw
    coming_kw = coming_cars_kw(view.situation, fleets, len(left_kw))
    coming_kw[: view.steps] = 0.0
    return left_kw + np.minimum(coming_kw, np.maximum(import_kw - left_kw, 0.0))


def _stores(view: View, order: MeritOrder) -> dict[str, Store]:
    """In the order in which they choose: the least wear first, and then the slowest, which has the fewest choices."""
    situation, stores = view.situation, {}
    refill_per_kwh = _refill_per_kwh(situation, order)
    median_per_kwh = np.sort(situation.buy_per_kwh).item(len(view.hours) // 2)
    full_h = {name: view.full_kwh[name] / (spec.charge_kw or np.inf) for name, spec in view.stores.items()}
    for name, spec in sorted(
        view.stores.items(), key=lambda store: (store[1].wear_cost_per_kwh, -full_h[store[0]])
    ):
        # Behind an inverter, this period's sun takes its part of the rating.
        discharge_kw = np.full(len(view.hours), discharge_limit_kw(situation.setting, name, {}), float)
        discharge_kw[: view.steps] = spec.discharge_kw
        stores[name] = Store(
            view.usable_kwh[name],
            view.full_kwh[name],
            spec.charge_kw
            if spec.charge_from_grid
            else np.minimum(view.renewable_kw + view.clipped_kw, spec.charge_kw),
            discharge_kw,
            loss_per_h=1 - (1 - spec.self_discharge_per_day) ** (1 / 24),
            round_trip=spec.charge_efficiency * spec.discharge_efficiency,
            wear_per_kwh=spec.wear_cost_per_kwh,
            refill_per_kwh=refill_per_kwh,
            later_per_kwh=median_per_kwh,
        )
    return stores


def _without_buying_kw(view: View, stores: dict[str, Store], order: MeritOrder) -> dict[str, np.ndarray]:
    """What each would do on its charge and the surplus alone, so that none buys what another has to spare."""
    left, taken_kw = replace(order, spare_kw=order.spare_kw.copy()), {}
    left.spare_kw[_BOUGHT] = 0.0
    for name, store in stores.items():
        taken_kw[name], _ = StoreRule(store, left, view.hours, 0.0).run(len(view.hours))
        left = left.left_by(taken_kw[name])
    return taken_kw


def _merit_order(view: View, left_kw: np.ndarray, import_kw: np.ndarray) -> MeritOrder:
    buy, sell = view.situation.buy_per_kwh, view.situation.sell_per_kwh
    per_kwh, used_kw, spare_kw = np.zeros((3, 4, len(left_kw)))
    surplus_kw, demand_kw = np.maximum(-left_kw, 0.0), np.maximum(left_kw, 0.0)
    spare_kw[_SOLD] = np.minimum(surplus_kw, view.situation.limits_kw[1])
    spare_kw[_CURTAILED] = surplus_kw - spare_kw[_SOLD]
    used_kw[_BOUGHT] = np.minimum(demand_kw, import_kw)
    used_kw[_BEYOND_LIMIT], spare_kw[_BOUGHT] = demand_kw - used_kw[_BOUGHT], import_kw - used_kw[_BOUGHT]
    # Nothing can be bought until the surplus is used up, so no source is cheaper than the one before it.
    per_kwh[_SOLD] = np.where(spare_kw[_CURTAILED] > 0, np.maximum(sell, 0.0), sell)
    per_kwh[_BOUGHT] = np.where(surplus_kw > 0, np.maximum(buy, per_kwh[_SOLD]), buy)
    per_kwh[_BEYOND_LIMIT] = np.inf
    spare_kw[_CURTAILED, view.steps :] += view.clipped_kw[view.steps :]  # the plant stores it unasked
    return MeritOrder(per_kwh, used_kw, spare_kw, surplus_rows=_BOUGHT)


def _doubt_kw(view: View, order: MeritOrder, pumps_kw: np.ndarray) -> np.ndarray:
    """How much higher the demand might be. Where errors of no stated size occur, a limit in sight calls for all."""
    situation, net_kw = view.situation, view.demand_kw - view.renewable_kw
    errs = not situation.setting.case.uncertainty.random_models and _forecast_has_missed(view, net_kw)
    if errs and order.used_kw[_BEYOND_LIMIT].max() > 1e-6:
        return np.where(order.spare_kw[_BOUGHT] < np.inf, _ANY_KW, 0.0)
    return view.need_kw(pumps_kw, growing=True) - net_kw - pumps_kw


def _forecast_has_missed(view: View, net_kw: np.ndarray) -> bool:
    """Whether a period has ever begun with another net demand than the one before it expected."""
    memory, step = view.situation.memory, view.situation.step
    if not memory.get("forecast_missed"):
        expected_step, expected_kw = memory.pop("expected_net_kw", (None, 0.0))
        memory["forecast_missed"] = step == expected_step and abs(net_kw.item(0) - expected_kw) > 1e-6
        if len(net_kw) > view.steps:
            memory["expected_net_kw"] = [step + view.steps, net_kw.item(view.steps)]
    return bool(memory["forecast_missed"])


def _refill_per_kwh(situation: Situation, order: MeritOrder) -> float:
    """The lowest price so far or in sight. Cheap hours and a surplus come again, even if the horizon has none."""
    lowest_per_kwh = order.per_kwh[order.spare_kw > 1e-9].min(initial=situation.buy_per_kwh.min())
    lowest_per_kwh = min(max(float(lowest_per_kwh), 0.0), situation.memory.get("refill_per_kwh", np.inf))
    situation.memory["refill_per_kwh"] = lowest_per_kwh
    return lowest_per_kwh


def _merit(situation: Situation, rule: StoreRule, step: int, energy_kwh: float, buys: bool) -> Merit:
    """Its place beside the grid, for what the forecast has missed."""
    buy, sell = situation.buy_per_kwh.item(step), situation.sell_per_kwh.item(step)
    ahead = _AHEAD * situation.setting.price_scale
    between, above = max((buy + sell) / 2, 0.0), buy + ahead
    keep_kwh = rule.keep_kwh(_BOUGHT, step)
    covers = not buys and (keep_kwh == 0 or keep_kwh < energy_kwh - 1e-9)
    stores = rule.fill_to_kwh(_SOLD, step) >= min(energy_kwh + 1e-9, rule.store.full_kwh)
    return Merit(above if buys else between if stores else sell - ahead, between if covers else above)


def in_an_island(view: View, left_kw: np.ndarray) -> dict[str, Course]:
    """The batteries take what the units leave over, and give what they leave lacking."""
    step_h, courses = view.situation.setting.clock.step_h, {}
    for name, spec in view.stores.items():
        give_kw = min(view.usable_kwh[name] / step_h, spec.discharge_kw)
        p_kw = (-left_kw).clip(-give_kw, min(view.room_kwh[name] / step_h, spec.charge_kw))
        courses[name], left_kw = Course(p_kw.tolist(), [Merit(0.0, 0.0)] * len(p_kw)), left_kw + p_kw
    return courses


def island_kw(view: View, need_kw: np.ndarray) -> tuple[float, float]:
    """What the batteries can give before any fuel is burnt, and the power that units must then be run for.

    They must last until a unit that is started at the next decision has come in. They keep back what the units
    together could not supply in an outage of the usual length.
    """
    situation, units, step_s = view.situation, view.units, view.situation.setting.clock.step_s
    start_s = (s.start_delay + s.retry_after * (s.start_failure_probability > 0) for s in units.values())
    span_s = situation.until_s - situation.time_s + max(start_s, default=0.0)
    into_step_s = situation.time_s % step_s
    steps = math.ceil((into_step_s + span_s) / step_s - 1e-9)
    beyond_kw = need_kw[steps : view.outage_steps] - sum(spec.p_max_kw for spec in units.values())
    spare_kwh = max(sum(view.usable_kwh.values()) - beyond_kw.clip(min=0).sum() * step_s / 3600, 0.0)
    rating_kw = sum(spec.discharge_kw for name, spec in view.stores.items() if view.usable_kwh[name] > 0)
    need_kw = need_kw[:steps].clip(min=0)
    hours = np.diff((np.arange(len(need_kw) + 1) * step_s - into_step_s).clip(0, span_s)) / 3600
    if need_kw.max() <= rating_kw and need_kw @ hours <= spare_kwh + 1e-9:
        return rating_kw, 0.0
    give_kw = min(rating_kw, spare_kwh / (span_s / 3600))
    return give_kw, float(need_kw.max()) - give_kw
