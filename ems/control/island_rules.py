"""The two classic dispatch strategies of an island, as HOMER's manual defines them. With the grid they are `rules`.

In each step the batteries come first, and units run only for what they cannot give. Under load following a unit
makes no more than that. Under cycle charging it makes all that the batteries can take, until they reach a set-point.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.control.rules import Rules
from ems.control.rules_heat import plan_heat
from ems.control.rules_offers import Offers
from ems.control.rules_view import View, cost_per_kwh
from ems.protocol import Merit, Order, Policy, Situation
from scenarios.devices.battery import BatterySpec
from scenarios.devices.generator import GeneratorSpec

_NOTHING_KW = 1e-9


@dataclass
class _Unit:
    spec: GeneratorSpec
    firm_kw: float
    on: bool
    ready_s: float
    held_until_s: float
    led_kw: float = 0.0  # the output that its heat is needed for

    def switch(self, on: bool, now_s: float) -> None:
        if on != self.on:
            self.on, self.ready_s = on, now_s + self.spec.start_delay
            self.held_until_s = self.ready_s + self.spec.min_up if on else now_s + self.spec.min_down


class _Bank:
    """The batteries, followed through the period. Lists have one entry for each."""

    def __init__(self, view: View) -> None:
        self.specs = list(view.stores.values())
        self.step_h = float(view.hours[0])  # the present step's length
        self.energy_kwh = [view.situation.measurements[name]["energy_kwh"] for name in view.stores]

    def give_kw(self, further_h: float = 0.0) -> list[float]:
        """Through this step, and so much longer."""
        give_kw, hours = [], self.step_h + further_h
        for spec, kwh in zip(self.specs, self.energy_kwh, strict=True):
            usable_kwh = max(kwh * _kept(spec, hours) - spec.soc_min * spec.capacity_kwh, 0.0)
            give_kw.append(min(usable_kwh * spec.discharge_efficiency / hours, spec.discharge_kw))
        return give_kw

    def take_kw(self, soc: float = 1.0) -> list[float]:
        take_kw = []
        for spec, kwh in zip(self.specs, self.energy_kwh, strict=True):
            room_kwh = max(min(spec.soc_max, soc) * spec.capacity_kwh - kwh, 0.0)
            take_kw.append(min(room_kwh / spec.charge_efficiency / self.step_h, spec.charge_kw))
        return take_kw

    def from_units_kw(self, soc: float = 1.0) -> float:
        return sum(
            kw for kw, spec in zip(self.take_kw(soc), self.specs, strict=True) if spec.charge_from_grid
        )

    def run(self, wanted_kw: float) -> list[float]:
        """Shares a power by what each can do."""
        most_kw = self.take_kw() if wanted_kw > 0 else [-kw for kw in self.give_kw()]
        share = min(wanted_kw / (sum(most_kw) or math.inf), 1.0)
        p_kw = [kw * share for kw in most_kw]
        for n, (spec, kw) in enumerate(zip(self.specs, p_kw, strict=True)):
            cells_kw = kw * (spec.charge_efficiency if kw > 0 else 1 / spec.discharge_efficiency)
            self.energy_kwh[n] = self.energy_kwh[n] * _kept(spec, self.step_h) + cells_kw * self.step_h
        return p_kw


def _kept(spec: BatterySpec, hours: float) -> float:
    return (1 - spec.self_discharge_per_day) ** (hours / 24)


class LoadFollowing(Rules):
    charges = False

    def orders(self, situation: Situation) -> list[Order]:
        if not situation.islanded:
            return super().orders(situation)
        view = View(situation)
        setting, step_s, offers = (
            situation.setting,
            situation.setting.clock.step_s,
            Offers(view.situation, view.working),
        )
        heat = plan_heat(view)
        net_kw = (view.demand_kw + heat.pumps_kw - view.renewable_kw).tolist()
        need_kw = view.need_kw(heat.pumps_kw, growing=True).tolist()
        units = {
            name: _as_measured(view, name)
            for name in sorted(view.units, key=lambda n: view.units[n].cost_per_kwh)
        }
        delay_s = max((unit.spec.start_delay for unit in units.values()), default=0.0)
        ahead = 1 + math.ceil(delay_s / step_s)
        bank, doubted = _Bank(view), _Bank(view)  # as forecast, and if the error is a bad one
        costs = [unit.spec.cost_per_kwh for unit in units.values()]
        worth = (
            max(costs, default=0.0) + setting.price_scale
            if self.charges
            else min([0.0, *costs]) - setting.price_scale
        )
        orders = []
        for step in range(view.steps):
            until_s = situation.step_ends_s[step]
            now_s = max(until_s - step_s, situation.time_s)
            bank.step_h = doubted.step_h = float(view.hours[step])
            lacking_kw = max(need_kw[step : step + ahead]) - sum(doubted.give_kw(delay_s / 3600))
            room_kw = bank.from_units_kw() if self.charges else 0.0
            filling = self.charges and bank.from_units_kw(setting.case.ems.cycle_charging_soc) > _NOTHING_KW
            for name, led_kw in heat.led_kw.items():
                units[name].led_kw = led_kw.item(step)
            _commit(
                units, now_s, lacking_kw, net_kw[step] + room_kw if filling else 0.0, view.stores_can_form
            )
            setpoints: dict[str, dict[str, Any]] = {name: {"on": unit.on} for name, unit in units.items()}
            setpoints |= heat.setpoints[step]
            running = {name: unit for name, unit in units.items() if unit.on and unit.ready_s <= now_s}
            wanted_kw = net_kw[step] + (room_kw if self.charges else -sum(bank.give_kw()))
            output_kw = _share(running, wanted_kw, setpoints)
            p_kw = bank.run(output_kw - net_kw[step])
            bad_kw = need_kw[step] - net_kw[step]
            doubted.run(
                min(output_kw + bad_kw * self.charges, sum(unit.spec.p_max_kw for unit in running.values()))
                - need_kw[step]
            )
            setpoints |= {name: {"p_kw": kw} for name, kw in zip(view.stores, p_kw, strict=True)}
            left_kw = net_kw[step] + sum(p_kw) - output_kw
            offers.call(step, setpoints, left_kw - offers.accept(step, setpoints, np.inf, left_kw))
            merits = heat.merits[step] | {
                name: Merit(None, unit.spec.cost_per_kwh)
                for name, unit in running.items()
                if unit.led_kw <= _NOTHING_KW
            }
            orders.append(
                Order(
                    until_s,
                    setpoints,
                    policy=Policy(merits | dict.fromkeys(view.stores, Merit(worth, worth))),
                )
            )
        return orders


class CycleCharging(LoadFollowing):
    charges = True


def _as_measured(view: View, name: str) -> _Unit:
    spec, measured = view.units[name], view.situation.measurements[name]
    starting, held_s = measured["status"] == "starting", measured["held_until_s"]
    return _Unit(
        spec,
        view.firm_kw(name),
        measured["status"] != "off",
        held_s * starting,
        held_s + spec.min_up * starting,
    )


def _commit(units: dict[str, _Unit], now_s: float, lacking_kw: float, useful_kw: float, formed: bool) -> None:
    """Units whose heat is needed run, and running ones stay on as far as `useful_kw` has a use for them. Then the
    cheapest that can cover what is lacking starts, or failing that the one that is cheapest at full output."""
    chosen = [unit for unit in units.values() if unit.on and unit.held_until_s > now_s]
    free = [unit for unit in units.values() if unit.held_until_s <= now_s and unit.spec.p_max_kw]

    def choose(unit: _Unit) -> None:
        chosen.append(unit)
        free[:] = [other for other in free if other is not unit]

    for unit in [unit for unit in free if unit.led_kw > _NOTHING_KW]:
        choose(unit)
    for unit in [unit for unit in free if unit.on]:
        if useful_kw - sum(other.spec.p_max_kw for other in chosen) > unit.spec.p_min_kw:
            choose(unit)
    while True:
        left_kw = lacking_kw - sum(unit.firm_kw for unit in chosen)
        forming = (
            []
            if formed or any(u.spec.grid_forming for u in chosen)
            else [u for u in free if u.spec.grid_forming]
        )
        if not (able := forming or free * bool(left_kw > _NOTHING_KW)):
            break
        if enough := [unit for unit in able if unit.firm_kw >= left_kw]:
            choose(min(enough, key=lambda unit: (_cost_per_h(unit.spec, left_kw), not unit.on)))
        else:
            choose(min(able, key=lambda unit: (cost_per_kwh(unit.spec), not unit.on)))
    for unit in units.values():
        unit.switch(any(unit is other for other in chosen), now_s)


def _cost_per_h(spec: GeneratorSpec, output_kw: float) -> float:
    return spec.no_load_cost_per_h + spec.cost_per_kwh * max(output_kw, spec.p_min_kw)


def _share(running: dict[str, _Unit], wanted_kw: float, setpoints: dict[str, dict[str, Any]]) -> float:
    """Sets the units' output, the cheapest first; returns its sum."""
    least_kw = {name: max(unit.spec.p_min_kw, unit.led_kw) for name, unit in running.items()}
    total_kw = sum(least_kw.values())
    for name, unit in running.items():
        extra_kw = min(max(wanted_kw - total_kw, 0.0), unit.spec.p_max_kw - least_kw[name])
        setpoints[name]["p_kw"], total_kw = -float(least_kw[name] + extra_kw), total_kw + extra_kw
    return total_kw
