"""A tank that several generators share."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np

from ems.futures.tree import ROOT
from ems.model.window import Window
from ems.model.window.soft_prices import JUST_BELOW
from ems.solving.components import Variable
from ems.solving.symbols import Expression, Formula
from scenarios.devices.battery import BatterySpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.fields import DAY_S

Backup = Callable[[int, float], Sequence[Expression]]
_PRIMING_L = 1e-3
_LEAST_L_PER_KWH = 0.05  # no engine is better, and a flat stretch of a curve must not make fuel priceless


class FuelTank:
    """fuel_balance   left = level_before − Σ burn × Δt, and level = left + delivered ≤ tank_l
    not_dry          level_before ≥ a drop for each unit that is on
    kept_for_later   level + Σ missing ≥ what the more valuable loads need beyond the horizon, in an island
    """

    def __init__(self, window: Window, fuel: str) -> None:
        self.window, self.fuel, self.tank = window, fuel, window.setting.tanks[fuel]
        self.specs: list[GeneratorSpec] = []
        self.burns: list[Variable] = []
        self.backups: list[Backup] = []

    @classmethod
    def of(cls, window: Window, fuel: str) -> "FuelTank":
        return cast(FuelTank, window.shared.setdefault(f"tank[{fuel}]", cls(window, fuel)))

    def feed(self, spec: GeneratorSpec, burn_l_per_h: Variable, backup: Backup) -> None:
        self.specs.append(spec)
        self.burns.append(burn_l_per_h)
        self.backups.append(backup)

    def finish(self) -> None:
        window, tank, tree = self.window, self.tank, self.window.tree
        block, hours = window.block(f"tank[{self.fuel}]"), window.param(window.hours)
        initial_l = window.situation.measurements[tank.units[0]]["tank_l"]
        offered_l = window.average(tank.offered_l[None, tree.start[0] : max(tree.end)]) * (
            tree.ends - tree.starts
        )
        block.left_l = window.variable(0.0, tank.size_l)
        block.delivered_l = window.variable(0.0, offered_l, offered_l > 1e-9)
        block.lacking_l = window.variable()  # a unit may be bound to run on, and then stalls
        self.level_l = Formula(lambda n: block.left_l[n] + block.delivered_l.get(n))
        block.fuel_balance = window.equations(
            lambda n: (
                block.left_l[n] + hours[n] * sum(burn[n] for burn in self.burns) - block.lacking_l[n]
                == window.before(self.level_l, n, initial_l)
            )
        )
        block.within_tank = window.equations(lambda n: self.level_l[n] <= tank.size_l, block.delivered_l)
        if (
            offered_l.any()
        ):  # a unit can wait for a delivery, or be started for it, only with something in the tank
            units = [window.commitments[name] for name in tank.units if name in window.commitments]
            block.not_dry = window.equations(
                lambda n: (
                    window.before(self.level_l, n, initial_l) + block.lacking_l[n]
                    >= _PRIMING_L * sum(on[n] for on in units)
                ),
                (tree.parents != ROOT) & ~window.hypothetical,
            )
        window.penalty("fuel", block.lacking_l, window.hard_price_per_kwh / self._least_l_per_kwh)
        window.backups.append(self._backup_kwh)
        self._keep_for_later(block)

    @property
    def _least_l_per_kwh(self) -> float:
        return max(min(spec.fuel_line[1] for spec in self.specs), _LEAST_L_PER_KWH)

    def _burn_l_per_h(self, power_kw: np.ndarray) -> np.ndarray:
        """For this demand: of the best single unit that can carry it, or of all together."""
        share = (power_kw / max(sum(spec.p_max_kw for spec in self.specs), 1e-9)).clip(max=1.0)
        least = sum(
            spec.burn_l_per_h(np.maximum(share * spec.p_max_kw, spec.p_min_kw)) for spec in self.specs
        )
        for spec in self.specs:
            alone = spec.burn_l_per_h(np.maximum(power_kw, spec.p_min_kw))
            least = np.where(power_kw <= spec.p_max_kw, np.minimum(least, alone), least)
        return least * (power_kw > 0)

    def _backup_kwh(self, node: int, hours: float) -> list[Expression]:
        """For the promise: what the units can deliver, and what the fuel gives at the critical load."""
        critical_kw = sum(float(demand.p_kw[node]) for demand in self.window.demands if demand.critical)
        power_kw = min(critical_kw, sum(spec.p_max_kw for spec in self.specs))
        bounds = [sum(backup(node, hours)[0] for backup in self.backups)]
        if l_per_h := float(self._burn_l_per_h(np.array(power_kw))):
            bounds.append(self.level_l[node] * (power_kw / l_per_h))
        return bounds

    def _keep_for_later(self, block: Any) -> None:
        window, tree = self.window, self.window.tree
        off_grid = np.any([window.off_grid(name) for name in self.tank.units], axis=0)
        end, leaves = max(tree.end), [n for n in tree.leaves if off_grid[n]]
        delivered = end + np.flatnonzero(self.tank.offered_l[end - 1 :])
        # An outage goes on after the run's end, so it is rationed alike at any hour.
        last = window.setting.clock.steps if window.setting.off_grid or window.ems.stop_at_end else np.inf
        steps = min(tree.island_goes_on_s / tree.step_s, min([last, *delivered[:1]]) - end)
        if not leaves or steps <= 0:
            return
        missing, needed_l = list[Variable](), 0.0
        for number, (l_per_h, per_l) in enumerate(self._needs()):
            own_l = l_per_h * steps * window.setting.clock.step_h
            block.add_component(f"missing_l_{number}", own := window.variable(0.0, own_l, leaves))
            window.penalty("fuel", own, per_l)
            missing, needed_l = [*missing, own], needed_l + own_l
        if missing:
            block.kept_for_later = window.equations(
                lambda n: self.level_l[n] + sum(own[n] for own in missing) >= needed_l, leaves
            )

    def _needs(self) -> Iterator[tuple[float, float]]:
        """For each value of load but the lowest, the dearest first: the litres an hour that it adds if the window's
        days go on, and a price for them that sheds cheaper loads and not this one."""
        window, setting, situation = self.window, self.window.setting, self.window.situation
        values = sorted({demand.voll_per_kwh for demand in window.demands}, reverse=True)
        working = window.working.values()
        other_kw = sum(
            s.p_max_kw for s in working if isinstance(s, GeneratorSpec) and s.fuel not in setting.tanks
        )
        stored_kwh = sum(
            (s.soc_max - s.soc_min) * s.capacity_kwh * s.discharge_efficiency
            for s in working
            if isinstance(s, BatterySpec)
        )
        share = self.tank.size_l / (sum(tank.size_l for tank in setting.tanks.values()) or 1.0)
        net_kw, before = -situation.renewable_kw.mean(axis=0), np.zeros(2)
        for value, next_value in pairwise(values):
            net_kw = net_kw + sum(
                situation.expected(d.owner, "p_kw") for d in window.demands if d.voll_per_kwh == value
            )
            short_kw = (net_kw - other_kw).clip(min=0.0)
            mean_kw, l_per_h = short_kw.mean(), self._burn_l_per_h(short_kw).mean()
            if stored_kwh:  # a battery keeps a day's surplus, and lets a unit run at its best
                mean_kw = max(mean_kw - min((-net_kw).clip(min=0.0).mean(), stored_kwh * 3600 / DAY_S), 0.0)
                l_per_h = mean_kw * min(
                    (s.burn_l_per_h(s.p_max_kw) / s.p_max_kw for s in self.specs if s.p_max_kw), default=0
                )
            (added_kw, added_l_per_h), before = (now := np.array([mean_kw, l_per_h])) - before, now
            if added_l_per_h > 0:
                between = math.sqrt(value * next_value) / self._least_l_per_kwh
                yield share * added_l_per_h, min(JUST_BELOW * value * added_kw / added_l_per_h, between)
