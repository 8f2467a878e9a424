"""The heat network under the rules: sources in merit order, and stores by the rule of `rules_storage`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ems.control.rules_peaks import held_peaks_kw
from ems.control.rules_storage import MeritOrder, Store, StoreRule
from ems.control.rules_view import View
from ems.protocol import Merit
from scenarios.devices.boiler import BoilerSpec
from scenarios.devices.chp import ChpSpec
from scenarios.devices.heat_load import HeatLoadSpec
from scenarios.devices.heat_pump import HeatPumpSpec
from scenarios.devices.heat_store import HeatStoreSpec

_LAST_RESORT = 1e6  # of the price scale: heat at this price is stored only for a demand that would go unmet
_NOTHING_KW = 1e-9


@dataclass
class HeatPlan:
    """Arrays are by step up to the horizon, and lists by step of the coming period."""

    pumps_kw: np.ndarray
    setpoints: list[dict[str, dict[str, Any]]]
    merits: list[dict[str, Merit]]
    led_kw: dict[str, np.ndarray] = field(default_factory=dict)  # the output of CHP units, for their heat


class _Source(NamedTuple):
    """A part of one device's heat that has one price in each step."""

    name: str
    most_kw: Any
    per_kwh: Any


def plan_heat(view: View) -> HeatPlan:
    if not view.of_kind(HeatLoadSpec):
        periods = range(view.steps)
        return HeatPlan(np.zeros(len(view.hours)), [{} for _ in periods], [{} for _ in periods])
    network = _Network(view)
    plan = network.plan(np.inf, with_stores=False)
    if not view.of_kind(HeatStoreSpec):
        return plan
    # The stores are filled below the peaks that the site would have without them.
    net_kw = network.net_kw + plan.pumps_kw
    peaks_kw = held_peaks_kw(view, net_kw)
    if (net_kw > peaks_kw + 1e-6).any():  # the batteries need the room below the peak to recharge
        peaks_kw = np.minimum(peaks_kw, np.maximum(net_kw, 0.0))
    return network.plan(peaks_kw, with_stores=True)


class _Network:
    def __init__(self, view: View) -> None:
        self.view, self.situation = view, view.situation
        situation, setting, steps = view.situation, view.situation.setting, len(view.hours)
        self.net_kw = view.demand_kw - view.renewable_kw
        self.heat_kw = sum(
            (situation.expected(n, "heat_kw") for n in view.of_kind(HeatLoadSpec)), np.zeros(steps)
        )
        self.last_resort_per_kwh = _LAST_RESORT * setting.price_scale
        island_steps = steps if setting.off_grid else max(view.outage_steps, view.steps)
        self.islanded = np.arange(steps) < island_steps * situation.islanded
        self.import_kw, self.export_kw = (np.where(self.islanded, 0.0, kw) for kw in situation.limits_kw)
        self.pumps = view.of_kind(HeatPumpSpec)
        self.cops = {n: s.cop_in(situation.inputs(n)) + np.zeros(steps) for n, s in self.pumps.items()}
        self.chps = {name: spec for name, spec in view.of_kind(ChpSpec).items() if name in view.units}

    def plan(self, peaks_kw: Any, with_stores: bool) -> HeatPlan:
        view, now = self.view, slice(self.view.steps)
        others = self._boilers() + self._pumps(peaks_kw, with_stores)
        resting = {name for name in self.chps if view.is_held_off(name)}
        while True:
            sources = [*others, *self._chps(resting), _Source("", np.inf, np.inf)]
            order, heat_kw = self._dispatch(sources, with_stores)
            names = np.array([source.name for source in sources])
            idle = (n for n in self.chps if n not in resting and not self._pays(n, names, order, heat_kw))
            if (name := next(idle, None)) is None:
                break
            resting.add(name)
        made_kw = {name: heat_kw[names == name].sum(axis=0) for name in names.tolist()}
        pumps_kw = {name: made_kw[name] / cop for name, cop in self.cops.items()}
        plan = HeatPlan(sum(pumps_kw.values(), np.zeros(len(view.hours))), [], [])
        plan.led_kw = {name: made_kw[name] / spec.heat_per_kwh for name, spec in self.chps.items()}
        filling = (heat_kw.sum(axis=0) > self.heat_kw + _NOTHING_KW)[now].tolist()
        for step, fills in enumerate(filling):
            # Left alone, a store is the first to give; so it is steered through its sources.
            setpoints = {name: {"p_kw": kw.item(step)} for name, kw in pumps_kw.items()}
            setpoints |= {name: {"heat_kw": -made_kw[name].item(step)} for name in view.of_kind(BoilerSpec)}
            plan.setpoints.append(setpoints if with_stores else {})
            # A pump that fills a store gives way before a peak or a limit is passed.
            price = 0.0 if self.islanded[step] else self.situation.buy_per_kwh.item(step)
            plan.merits.append({name: Merit(price, None) for name in self.pumps if fills})
        return plan

    def _dispatch(self, sources: list[_Source], with_stores: bool) -> tuple[MeritOrder, np.ndarray]:
        """The merit order before any store, and the heat of each source, [source, step]."""
        view, per_kwh, most_kw = self.view, *np.zeros((2, len(sources), len(self.heat_kw)))
        for row, source in enumerate(sources):
            per_kwh[row], most_kw[row] = source.per_kwh, source.most_kw
        left = order = MeritOrder.stacked(per_kwh, most_kw, self.heat_kw)
        heat_kw, doubt_kw = order.used_kw, self.heat_kw * view.error("load", growing=False)
        stores = view.of_kind(HeatStoreSpec) if with_stores else {}
        others_look_ahead = len(stores) > 1 or view.stores or self.situation.islanded
        for name, spec in sorted(stores.items(), key=lambda store: store[1].loss_per_h):
            charge_kw, discharge_kw = (
                np.inf if kw is None else kw for kw in (spec.charge_kw, spec.discharge_kw)
            )
            energy_kwh = self.situation.measurements[name]["energy_kwh"]
            store = Store(energy_kwh, spec.capacity_kwh, charge_kw, discharge_kw, spec.loss_per_h)
            rule = StoreRule(store, left, view.hours, doubt_kw)
            taken_kw, _ = rule.run(len(view.hours) if others_look_ahead else view.steps)
            heat_kw, left = heat_kw + taken_kw, left.left_by(taken_kw)
        return order, heat_kw.clip(min=0)

    def _price(self, per_kwh: Any) -> np.ndarray:
        """An island stores heat only from a surplus, or for a demand that would go unmet."""
        return np.where(self.islanded, self.last_resort_per_kwh, per_kwh)

    def _boilers(self) -> list[_Source]:
        boilers = self.view.of_kind(BoilerSpec)
        costs = {
            n: s.heat_cost_per_kwh(self.situation.expected(n, "gas_per_kwh")) for n, s in boilers.items()
        }
        names = sorted(boilers, key=lambda name: costs[name][0])
        return [_Source(name, boilers[name].heat_max_kw, self._price(costs[name])) for name in names]

    def _pumps(self, peaks_kw: Any, with_stores: bool) -> list[_Source]:
        """Each by where its power comes from. Without setpoints a pump does not follow a surplus."""
        if not self.pumps:
            return []
        view, buy, sources = self.view, self.situation.buy_per_kwh, []
        surplus_kw = self._surplus_kw() * with_stores
        surplus_per_kwh = np.where(surplus_kw > self.export_kw, 0.0, self.situation.sell_per_kwh)
        firm_kw = self.import_kw + sum(spec.p_max_kw for spec in view.units.values()) - self.net_kw
        tops_kw = (
            surplus_kw,
            np.minimum(self.import_kw, peaks_kw) - self.net_kw,
            firm_kw + self._battery_kw(firm_kw),
        )
        taken_kw = np.zeros(len(buy))
        for name in sorted(self.pumps, key=lambda name: -self.cops[name][0]):
            cop, end_kw = self.cops[name], taken_kw + self.pumps[name].rated_kw
            prices = (surplus_per_kwh / cop, self._price(buy / cop), self.last_resort_per_kwh, np.inf)
            for top_kw, per_kwh in zip((*tops_kw, end_kw), prices, strict=True):
                top_kw = np.clip(top_kw, taken_kw, end_kw)
                sources.append(_Source(name, (top_kw - taken_kw) * cop, per_kwh))
                taken_kw = top_kw
        return sources

    def _surplus_kw(self) -> np.ndarray:
        """Of sun and wind, once the batteries have had theirs."""
        view, surplus_kw = self.view, np.maximum(-self.net_kw, 0.0)
        offered_kwh = np.minimum(surplus_kw, sum(s.charge_kw for s in view.stores.values())) * view.hours
        stored_kwh = np.minimum(offered_kwh.cumsum(), sum(view.room_kwh.values()))
        return (surplus_kw - np.diff(stored_kwh, prepend=0.0) / view.hours).clip(min=0)

    def _battery_kw(self, firm_kw: np.ndarray) -> np.ndarray:
        """What the batteries give the other demand, and can add from the energy that it will not need."""
        view = self.view
        charge_kw = sum(spec.charge_kw for spec in view.stores.values())
        needed_kwh = (-np.minimum(firm_kw, charge_kw) * view.hours).cumsum().max(initial=0.0)
        spare_kw = max(sum(view.usable_kwh.values()) - needed_kwh, 0.0) / view.hours[: view.steps].sum()
        rating_kw = sum(spec.discharge_kw for spec in view.stores.values())
        return np.minimum(np.maximum(-firm_kw, 0.0) + spare_kw, rating_kw)

    def _chps(self, resting: Collection[str]) -> list[_Source]:
        """Heat costs the gas, less what the electricity saves or earns. That must have somewhere to go."""
        view, situation, sources = self.view, self.situation, []
        period_h = view.hours[: view.steps].sum()
        charge_kw = sum(min(spec.charge_kw, view.room_kwh[n] / period_h) for n, spec in view.stores.items())
        demand_kw = np.maximum(self.net_kw, 0.0)
        outlet_kw = np.maximum(self.net_kw + self.export_kw + charge_kw * self.islanded, 0.0)
        for name, spec in self.chps.items():
            cost = spec.cost_per_kwh + situation.expected(name, "gas_per_kwh") / spec.electrical_efficiency
            most_kw = np.minimum(outlet_kw, spec.p_max_kw)
            most_kw[: view.steps] *= name not in resting
            used_kw = np.minimum(most_kw, demand_kw)
            for kw, earned in ((used_kw, situation.buy_per_kwh), (most_kw - used_kw, situation.sell_per_kwh)):
                per_kwh = np.maximum((cost - earned) / spec.heat_per_kwh, 0.0 if spec.may_vent else -np.inf)
                sources.append(_Source(name, kw * spec.heat_per_kwh, self._price(per_kwh)))
            demand_kw, outlet_kw = demand_kw - used_kw, outlet_kw - most_kw
        return sources

    def _pays(self, name: str, names: np.ndarray, order: MeritOrder, heat_kw: np.ndarray) -> bool:
        """Whether a CHP unit's heat in this period is worth its minimum output and its cost at no load."""
        spec, now, unit = self.view.units[name], slice(self.view.steps), names == name
        ratio, made_kw = self.chps[name].heat_per_kwh, heat_kw[unit, now].sum(axis=0)
        if self.situation.islanded or not made_kw.any():
            return True
        # What the other sources would ask for its heat.
        spare_kw = (order.used_kw + order.spare_kw - heat_kw)[~unit, now].clip(min=0)
        spare_kw[-1] = np.inf
        instead = MeritOrder.stacked(order.per_kwh[~unit, now], spare_kw, made_kw)
        needed = instead.used_kw > _NOTHING_KW
        saved_per_h = instead.used_kw[needed] @ instead.per_kwh[needed]
        output_kw = np.maximum(made_kw / ratio, spec.p_min_kw)
        used_kw = np.minimum(output_kw, np.maximum(self.net_kw[now], 0.0))
        earned_per_h = used_kw @ self.situation.buy_per_kwh[now]
        earned_per_h += (output_kw - used_kw) @ self.situation.sell_per_kwh[now]
        cost_per_h = (spec.no_load_cost_per_h + spec.cost_per_kwh * output_kw).sum()
        return bool(saved_per_h + earned_per_h >= cost_per_h - 1e-9)
