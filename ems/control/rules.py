"""The controller without an optimiser, which is also the last fallback.

Connected: a generator runs when it is cheaper than the grid or the import limit needs it. A battery stores
surplus, charges in the cheapest quarter of the horizon if the spread pays for its losses, and covers demand
when the price is at or above the median and refilling costs less. Under a demand charge it holds the
lowest peak that it could on the forecast, and stays full for it. A CHP unit counts the heat that the site can
use in its favour; heat stores, then boilers, cover the rest. Islanded: batteries come first, and generators
start in merit order for the rest. Cars charge on arrival and thermostats hold their set-point. Bids are
accepted below the buying price, or where supply is short.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ems.control.rules_offers import Offers
from ems.control.rules_stores import Stores
from ems.futures.surges import with_surges
from ems.protocol import Decision, Merit, Order, Policy, Situation
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.boiler import BoilerSpec
from scenarios.devices.chp import ChpSpec
from scenarios.devices.ev import EvSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.heat_load import HeatLoadSpec
from scenarios.devices.heat_store import HeatStoreSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.site import GRID


class Rules:
    scenarios = 1

    def decide(self, situation: Situation) -> Decision:
        situation = with_surges(situation)
        step_s, (demand_kw, renewable_kw) = situation.setting.clock.step_s, _forecast_kw(situation)
        net_kw = demand_kw - renewable_kw
        steps = min((situation.until_s - situation.time_s) // step_s, len(net_kw))
        working = {n: spec for n, spec in situation.setting.devices.items() if n not in situation.failed}
        stores = {name: spec for name, spec in working.items() if isinstance(spec, BatterySpec)}
        units = {name: spec for name, spec in working.items() if isinstance(spec, GeneratorSpec)}
        units |= _as_generators(situation, working, steps)
        offers = Offers(situation, working)
        by_step: list[dict[str, dict[str, Any]]] = [{n: {"on": False} for n in units} for _ in range(steps)]
        for step, setpoints in enumerate(by_step if not situation.islanded else ()):
            cut_kw = offers.accept(step, setpoints, situation.buy_per_kwh[step], net_kw[step])
            demand_kw[step], net_kw[step] = demand_kw[step] - cut_kw, net_kw[step] - cut_kw
        import_kw, export_kw = _limits_kw(situation, demand_kw[:steps])
        batteries, first_kw = Stores(situation, stores, net_kw), 0.0
        lacking_kw = float((net_kw[:steps] - import_kw).max())
        if situation.islanded:
            first_kw, lacking_kw = batteries.island_kw(units, renewable_kw)
        running = _commit(situation, units, stores, net_kw[:steps], lacking_kw)
        # A CHP unit follows its heat, so it takes no part in the fast layer.
        merits = {n: Merit(None, s.cost_per_kwh) for n, s in running.items() if not isinstance(s, ChpSpec)}
        shared = situation.setting.case.grid.exchange_share is not None
        orders = []
        for step, setpoints in enumerate(by_step):
            limits_kw = float(import_kw[step]), float(export_kw[step])
            stored_kw = min(max(float(net_kw[step]), 0.0), first_kw)
            left_kw = stored_kw + _generate(
                situation, running, step, float(net_kw[step]) - stored_kw, limits_kw, setpoints
            )
            for name in stores:
                p_kw, merits[name] = batteries.dispatch(name, step, left_kw, limits_kw[0])
                setpoints[name], left_kw = {"p_kw": p_kw}, left_kw + p_kw
            left_kw -= offers.accept(step, setpoints, np.inf, left_kw - limits_kw[0])
            if situation.islanded:
                offers.call(step, setpoints, left_kw)
            exchange_kw = limits_kw[1 if left_kw < 0 else 0] if shared else None
            policy = Policy(dict(merits), left_kw, peak_kw=batteries.peak_kw, exchange_max_kw=exchange_kw)
            until_s = situation.time_s + (step + 1) * step_s
            orders.append(Order(until_s, setpoints, offers.hold(step, setpoints), policy))
        return Decision(orders)


def _forecast_kw(situation: Situation) -> tuple[np.ndarray, np.ndarray]:
    """Demand, cars and renewables as forecast. Whatever else the rules do not steer is demand, as last measured."""
    demand_kw, renewable_kw = np.zeros((2, len(situation.buy_per_kwh)))
    for name, spec in situation.setting.devices.items():
        if name in situation.failed or isinstance(spec, BatterySpec | GeneratorSpec):
            continue
        if isinstance(spec, LoadSpec):
            demand_kw += situation.expected(name, "p_kw")
        elif isinstance(spec, RenewableSpec):
            renewable_kw += spec.output_kw(
                {key: situation.expected(name, key) for key in situation.setting.inputs[name]}
            )
        elif isinstance(spec, EvSpec):
            demand_kw += _charging_kw(situation, name, spec, len(demand_kw))
        else:
            demand_kw += situation.measurements[name]["p_kw"]
    return demand_kw, renewable_kw


def _charging_kw(situation: Situation, name: str, spec: EvSpec, steps: int) -> np.ndarray:
    """The cars that are here, each charging at once as far as there are chargers."""
    measured, step_h = situation.measurements[name], situation.setting.clock.step_h
    missing_kwh = np.subtract(measured["target_kwh"], measured["energy_kwh"]) * measured["present"]
    full_kwh = spec.charge_kw * step_h * np.arange(steps + 1)
    drawn_kwh = np.minimum.outer(missing_kwh[missing_kwh > 0] / spec.charge_efficiency, full_kwh).sum(axis=0)
    return np.diff(np.minimum(drawn_kwh, spec.active_limit * full_kwh)) / step_h


def _as_generators(
    situation: Situation, working: Mapping[str, DeviceSpec], steps: int
) -> dict[str, GeneratorSpec]:
    """Each CHP unit as a plain generator for this period: led by heat, unless its electricity alone pays."""

    def mean(name: str, series: str) -> float:
        return float(situation.expected(name, series)[:steps].mean())

    demand_kw = room_kw = boilers_kw = 0.0
    boiler_costs, lost_values = [], []
    for name, spec in working.items():
        if isinstance(spec, HeatLoadSpec):
            demand_kw += mean(name, "heat_kw")
            lost_values.append(situation.setting.inconvenience(spec.voll_per_kwh))
        elif isinstance(spec, BoilerSpec):
            boilers_kw += spec.heat_max_kw
            boiler_costs.append(spec.heat_cost_per_kwh(mean(name, "gas_per_kwh")))
        elif isinstance(spec, HeatStoreSpec):
            room_kwh = spec.capacity_kwh - situation.measurements[name]["energy_kwh"]
            limit_kw = np.inf if spec.charge_kw is None else spec.charge_kw
            room_kw += min(room_kwh / (steps * situation.setting.clock.step_h), limit_kw)

    units, sell = {}, float(situation.sell_per_kwh[:steps].mean())
    for name, spec in working.items():
        if not isinstance(spec, ChpSpec):
            continue
        cost, most_kw = (
            spec.cost_per_kwh + mean(name, "gas_per_kwh") / spec.electrical_efficiency,
            spec.p_max_kw,
        )
        if not (spec.may_vent and cost < sell):
            needed = demand_kw > boilers_kw
            useful_kw = min((demand_kw + room_kw * (not needed)) / spec.heat_per_kwh, most_kw)
            if (
                useful_kw > 0
                and not situation.islanded
                and (needed or cost >= mean(GRID, "buy_per_kwh") or not spec.may_vent)
            ):
                most_kw = max(useful_kw, spec.p_min_kw)
                saved_per_kwh = min(lost_values if needed else boiler_costs, default=0.0)
                cost -= saved_per_kwh * spec.heat_per_kwh * useful_kw / most_kw
            used_kw = useful_kw * spec.heat_per_kwh
            demand_kw, room_kw = max(demand_kw - used_kw, 0.0), room_kw - max(used_kw - demand_kw, 0.0)
        units[name] = spec.model_copy(update={"cost_per_kwh": cost, "p_max_kw": most_kw})
    return dict(units)


def _cost_per_kwh(spec: GeneratorSpec) -> float:
    """At full output; negative where the heat is worth more than the gas."""
    return spec.cost_per_kwh + (spec.no_load_cost_per_h / spec.p_max_kw if spec.p_max_kw else 0.0)


def _limits_kw(situation: Situation, demand_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Import and export in each step. As generation = demand − import, a share of it is one of the demand too."""
    grid = situation.setting.case.grid
    import_kw, export_kw = (
        np.full(len(demand_kw), 0.0 if situation.islanded else np.inf if kw is None else kw)
        for kw in (grid.import_max_kw, grid.export_max_kw)
    )
    if (share := grid.exchange_share) is not None:
        import_kw = np.minimum(import_kw, share / (1 + share) * demand_kw.clip(min=0))
        if share < 1:
            export_kw = np.minimum(export_kw, share / (1 - share) * demand_kw.clip(min=0))
    return import_kw, export_kw


def _commit(
    situation: Situation,
    units: dict[str, GeneratorSpec],
    stores: dict[str, BatterySpec],
    net_kw: np.ndarray,
    lacking_kw: float,
) -> dict[str, GeneratorSpec]:
    """The units that run in this period, cheapest first."""
    buy, sell = (
        float(price[: len(net_kw)].mean()) for price in (situation.buy_per_kwh, situation.sell_per_kwh)
    )
    demand_kw = float(net_kw.mean())
    unformed = situation.islanded and not any(spec.forming_rank() for spec in stores.values())
    running = {}
    for name, spec in sorted(units.items(), key=lambda unit: _cost_per_kwh(unit[1])):
        measured, cost = situation.measurements[name], _cost_per_kwh(spec)
        held = measured["held_until_s"] > situation.time_s
        pays = not situation.islanded and (cost < sell or (cost < buy and demand_kw > spec.p_min_kw))
        wanted = pays or lacking_kw > 0 or (unformed and spec.grid_forming)
        if measured["status"] != "off" if held else wanted:
            running[name] = spec
            lacking_kw, demand_kw = lacking_kw - spec.p_max_kw, demand_kw - spec.p_max_kw
            unformed = unformed and not spec.grid_forming
    return running


def _generate(
    situation: Situation,
    running: dict[str, GeneratorSpec],
    step: int,
    net_kw: float,
    limits_kw: tuple[float, float],
    setpoints: dict[str, Any],
) -> float:
    """Sets the running units' output; returns the demand that is left."""
    import_kw, export_kw = limits_kw
    left_kw = net_kw - sum(spec.p_min_kw for spec in running.values())
    for name, spec in running.items():
        if spec.cost_per_kwh < situation.sell_per_kwh[step]:
            wanted_kw = left_kw + export_kw
        else:
            wanted_kw = left_kw if spec.cost_per_kwh < situation.buy_per_kwh[step] else left_kw - import_kw
        extra_kw = min(max(wanted_kw, 0.0), spec.p_max_kw - spec.p_min_kw)
        setpoints[name] = {"on": True, "p_kw": -(spec.p_min_kw + extra_kw)}
        left_kw -= extra_kw
    return left_kw
