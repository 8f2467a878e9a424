"""The controller without an optimiser, which is also the last fallback; see docs/3-reference/rules.md.

Connected: a generator runs when it is cheaper than the grid or the import limit needs it, and a CHP unit also
for its heat. Batteries and heat stores hold what dearer hours, a peak or a shortage will need. Islanded: batteries
come first, and generators start in merit order for the rest. Cars charge on arrival, appliances start at once and
thermostats hold their set-point. Bids are accepted below the buying price, or where supply is short. Each connected
part of the feeder is run by itself, and one that a fault has cut off gets a tie where that is safe.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ems.control.rules_heat import plan_heat
from ems.control.rules_offers import Offers
from ems.control.rules_peaks import held_peaks_kw
from ems.control.rules_stores import in_an_island, island_kw, with_the_grid
from ems.control.rules_view import View, cost_per_kwh
from ems.protocol import Decision, Merit, Order, Policy, Situation
from ems.switching.orders import switching_by_rule
from scenarios.devices.chp import ChpSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.house import HouseSpec
from scenarios.feeders.topology import Topology


class Rules:
    scenarios = 1

    def decide(self, situation: Situation) -> Decision:
        switching = switching_by_rule(situation)
        topology = switching.course[0][1] if switching.course else situation.topology
        orders, *islands = (
            self.orders(_within(situation, part, topology)) for part in range(len(topology.parts))
        )
        switches = {line: {"closed": closed} for line, closed in switching.closed.items()}
        for order, *others in zip(orders, *islands, strict=True) if islands or switches else ():
            order.setpoints = {
                **order.setpoints,
                **switches,
                **{k: v for own in others for k, v in own.setpoints.items()},
            }
            if order.policy:
                merits = {
                    k: v for own in (order, *others) if own.policy for k, v in own.policy.merits.items()
                }
                order.policy = order.policy._replace(merits=merits)
        return Decision(orders)

    def orders(self, situation: Situation) -> list[Order]:
        """One for each step of the period, for a site that is in one piece."""
        view = View(situation)
        situation, steps, heat = view.situation, view.steps, plan_heat(view)
        demand_kw, offers = view.demand_kw + heat.pumps_kw, Offers(situation, view.working)
        by_step: list[dict[str, dict[str, Any]]] = [
            {name: {"on": False} for name in view.units} | setpoints for setpoints in heat.setpoints
        ]
        for step, setpoints in enumerate(by_step if not situation.islanded else ()):
            wanted_kw = demand_kw[step] - view.renewable_kw[step]
            demand_kw[step] -= offers.accept(step, setpoints, situation.buy_per_kwh[step], wanted_kw)
        net_kw, limits_kw = demand_kw - view.renewable_kw, _limits_kw(situation, demand_kw)
        (import_kw, export_kw), peaks_kw = limits_kw, held_peaks_kw(view, net_kw)
        first_kw, lacking_kw = 0.0, float((net_kw - import_kw)[:steps].max())
        if situation.islanded:
            first_kw, lacking_kw = island_kw(view, view.need_kw(heat.pumps_kw, growing=False))
        running = _commit(view, net_kw[:steps], lacking_kw, heat.led_kw)
        for_units_kw = net_kw - np.minimum(np.maximum(net_kw, 0.0), first_kw)
        outputs_kw = _outputs_kw(view, running, for_units_kw, limits_kw, heat.led_kw)
        left_kw = net_kw - sum(outputs_kw.values())
        if situation.islanded:
            courses = in_an_island(view, left_kw[:steps])
        else:
            courses = with_the_grid(view, left_kw, np.minimum(import_kw, peaks_kw), heat.pumps_kw)
        # A CHP unit follows its heat, so it takes no part in the fast layer.
        merits = {n: Merit(None, s.cost_per_kwh) for n, s in running.items() if not isinstance(s, ChpSpec)}
        shared = situation.setting.case.grid.exchange_share is not None
        orders = []
        for step, setpoints in enumerate(by_step):
            setpoints |= {name: {"on": True, "p_kw": -outputs_kw[name].item(step)} for name in running}
            setpoints |= {name: {"p_kw": course.p_kw[step]} for name, course in courses.items()}
            grid_kw = left_kw.item(step) + sum(course.p_kw[step] for course in courses.values())
            grid_kw -= offers.accept(step, setpoints, np.inf, grid_kw - import_kw.item(step))
            if situation.islanded:
                offers.call(step, setpoints, grid_kw)
            policy = Policy(
                merits | heat.merits[step] | {name: course.merits[step] for name, course in courses.items()},
                grid_kw,
                peak_kw=peaks_kw.item(step) if peaks_kw[step] < np.inf else None,
                exchange_max_kw=(export_kw if grid_kw < 0 else import_kw).item(step) if shared else None,
            )
            orders.append(Order(situation.step_ends_s[step], setpoints, offers.hold(step, setpoints), policy))
        return orders


def _within(situation: Situation, part: int, topology: Topology) -> Situation:
    """One part as the whole site. A fleet of houses has only those that stand in it."""
    situation = situation.within(part, topology)
    if len(topology.parts) == 1:
        return situation
    measurements = dict(situation.measurements)
    for name, spec in situation.setting.devices.items():
        if isinstance(spec, HouseSpec):
            inside = topology.part_of_bus[situation.setting.positions[name]] == part
            temp_c = np.array(measurements[name]["temp_c"])[inside].tolist()
            measurements[name] = {**measurements[name], "temp_c": temp_c}
    return replace(situation, measurements=measurements)


def _limits_kw(situation: Situation, demand_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Import and export in each step. As generation = demand − import, a share of it is one of the demand too."""
    import_kw, export_kw = (np.where(situation.islanded, 0.0, kw) for kw in situation.limits_kw)
    if (share := situation.setting.case.grid.exchange_share) is not None:
        import_kw = np.minimum(import_kw, share / (1 + share) * demand_kw.clip(min=0))
        if share < 1:
            export_kw = np.minimum(export_kw, share / (1 - share) * demand_kw.clip(min=0))
    return import_kw, export_kw


def _commit(
    view: View, net_kw: np.ndarray, lacking_kw: float, led_kw: Mapping[str, np.ndarray]
) -> dict[str, GeneratorSpec]:
    """The units that run in this period: those whose heat is wanted, and then the cheapest."""
    situation, units = view.situation, view.units
    if not units:
        return {}
    buy, sell = (
        float(price[: len(net_kw)].mean()) for price in (situation.buy_per_kwh, situation.sell_per_kwh)
    )
    demand_kw = float(net_kw.mean())
    unformed = situation.islanded and not view.stores_can_form
    for_heat, running = {name for name, kw in led_kw.items() if kw[: view.steps].max() > 1e-9}, {}
    for name, spec in sorted(
        units.items(), key=lambda unit: (unit[0] not in for_heat, cost_per_kwh(unit[1]))
    ):
        measured, cost = situation.measurements[name], cost_per_kwh(spec)
        held = measured["held_until_s"] > situation.time_s
        pays = not situation.islanded and (cost < sell or (cost < buy and demand_kw > spec.p_min_kw))
        wanted = (
            name in for_heat
            or (pays and not _follows_heat(spec))
            or lacking_kw > 0
            or (unformed and spec.grid_forming)
        )
        if measured["status"] != "off" if held else wanted:
            running[name] = spec
            lacking_kw, demand_kw = lacking_kw - view.firm_kw(name), demand_kw - spec.p_max_kw
            unformed = unformed and not spec.grid_forming
    return running


def _outputs_kw(
    view: View,
    running: Mapping[str, GeneratorSpec],
    net_kw: np.ndarray,
    limits_kw: tuple[np.ndarray, np.ndarray],
    led_kw: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """Of each unit up to the horizon. After this period, every unit is expected to run where it is of use."""
    if not view.units:
        return {}
    situation, (import_kw, export_kw) = view.situation, limits_kw
    later = np.arange(len(net_kw)) >= view.steps
    units = sorted(view.units.items(), key=lambda unit: cost_per_kwh(unit[1]))
    outputs_kw = {
        name: np.maximum(led_kw.get(name, 0.0), spec.p_min_kw * ~later) * (later | (name in running))
        for name, spec in units
    }
    left_kw = net_kw - sum(outputs_kw.values())
    for name, spec in units:
        cost = np.inf if _follows_heat(spec) else np.where(later, cost_per_kwh(spec), spec.cost_per_kwh)
        wanted_kw = np.where(cost < situation.buy_per_kwh, left_kw, left_kw - import_kw)
        wanted_kw = np.where(cost < situation.sell_per_kwh, left_kw + export_kw, wanted_kw)
        extra_kw = wanted_kw.clip(0.0, spec.p_max_kw - outputs_kw[name]) * (later | (name in running))
        outputs_kw[name], left_kw = outputs_kw[name] + extra_kw, left_kw - extra_kw
    return outputs_kw


def _follows_heat(spec: GeneratorSpec) -> bool:
    """Such a unit makes more than its heat calls for only where supply is short."""
    return isinstance(spec, ChpSpec) and not spec.may_vent
