"""The controller without an optimiser, which is also the last fallback.

Connected: a generator runs when it is cheaper than the grid or the import limit needs it. A battery stores
surplus, charges in the cheapest quarter of the horizon if the spread pays for its losses, and covers demand
when the price is at or above the median. Islanded: generators start in merit order until they can carry the
demand, and batteries take the rest. Cars charge on arrival and thermostats hold their set-point.
"""

from typing import Any

import numpy as np

from ems.control import Decision, Order, Situation
from scenarios.devices.battery import BatterySpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec


class Rules:
    scenarios = 1

    def decide(self, situation: Situation) -> Decision:
        step_s, net_kw = situation.setting.clock.step_s, _net_demand_kw(situation)
        steps = min((situation.until_s - situation.time_s) // step_s, len(net_kw))
        working = {n: spec for n, spec in situation.setting.devices.items() if n not in situation.failed}
        stores = {name: spec for name, spec in working.items() if isinstance(spec, BatterySpec)}
        units = {name: spec for name, spec in working.items() if isinstance(spec, GeneratorSpec)}
        running = _commit(situation, units, stores, net_kw[:steps])
        prices = np.quantile(situation.buy_per_kwh, (0.25, 0.5, 0.75))
        orders = []
        for step in range(steps):
            setpoints: dict[str, dict[str, Any]] = {name: {"on": False} for name in units}
            left_kw = _generate(situation, running, step, float(net_kw[step]), setpoints)
            for name, spec in stores.items():
                setpoints[name] = {"p_kw": _store_kw(situation, name, spec, step, left_kw, prices)}
                left_kw += setpoints[name]["p_kw"]
            orders.append(Order(situation.time_s + (step + 1) * step_s, setpoints))
        return Decision(orders)


def _net_demand_kw(situation: Situation) -> np.ndarray:
    """Loads less renewables as forecast; whatever else the rules do not steer, as last measured."""
    net_kw = np.zeros(len(situation.buy_per_kwh))
    for name, spec in situation.setting.devices.items():
        if name in situation.failed or isinstance(spec, BatterySpec | GeneratorSpec):
            continue
        if isinstance(spec, LoadSpec):
            net_kw += situation.expected(name, "p_kw")
        elif isinstance(spec, RenewableSpec):
            net_kw -= spec.output_kw(
                {key: situation.expected(name, key) for key in situation.setting.inputs[name]}
            )
        else:
            net_kw += situation.measurements[name]["p_kw"]
    return net_kw


def _limits_kw(situation: Situation) -> tuple[float, float]:
    """Import and export."""
    grid = situation.setting.case.grid
    if situation.islanded:
        return 0.0, 0.0
    import_kw, export_kw = (np.inf if kw is None else kw for kw in (grid.import_max_kw, grid.export_max_kw))
    return import_kw, export_kw


def _usable_kw(situation: Situation, name: str, spec: BatterySpec) -> tuple[float, float]:
    """What a battery can give and take for the rest of the period."""
    energy_kwh, hours = (
        situation.measurements[name]["energy_kwh"],
        (situation.until_s - situation.time_s) / 3600,
    )
    give_kw = (energy_kwh - spec.soc_min * spec.capacity_kwh) * spec.discharge_efficiency / hours
    take_kw = (spec.soc_max * spec.capacity_kwh - energy_kwh) / spec.charge_efficiency / hours
    return min(max(give_kw, 0.0), spec.discharge_kw), min(max(take_kw, 0.0), spec.charge_kw)


def _commit(
    situation: Situation, units: dict[str, GeneratorSpec], stores: dict[str, BatterySpec], net_kw: np.ndarray
) -> dict[str, GeneratorSpec]:
    """The units that run in this period, cheapest first."""
    buy, sell = (
        float(price[: len(net_kw)].mean()) for price in (situation.buy_per_kwh, situation.sell_per_kwh)
    )
    lacking_kw, demand_kw = float(net_kw.max()) - _limits_kw(situation)[0], float(net_kw.mean())
    unformed = situation.islanded and not any(spec.forming_rank() for spec in stores.values())
    running = {}
    for name, spec in sorted(units.items(), key=lambda unit: unit[1].running_cost_per_kwh()):
        measured, cost = situation.measurements[name], spec.running_cost_per_kwh()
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
    setpoints: dict[str, Any],
) -> float:
    """Sets the running units' output; returns the demand that is left."""
    import_kw, export_kw = _limits_kw(situation)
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


def _store_kw(
    situation: Situation, name: str, spec: BatterySpec, step: int, left_kw: float, prices: np.ndarray
) -> float:
    (cheap, median, dear), price = prices, situation.buy_per_kwh[step]
    import_kw = _limits_kw(situation)[0]
    wanted_kw = min(0.0, import_kw - left_kw) if left_kw > 0 and price < median else -left_kw
    round_trip = spec.charge_efficiency * spec.discharge_efficiency
    if not situation.islanded and price <= cheap and price < (dear - spec.wear_cost_per_kwh) * round_trip:
        wanted_kw = import_kw - left_kw
    give_kw, take_kw = _usable_kw(situation, name, spec)
    return float(min(max(wanted_kw, -give_kw), take_kw))
