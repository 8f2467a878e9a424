"""A battery."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.recourse import Recourse
from ems.model.site.joint_limits import discharge_limit_kw
from ems.model.site.reserve import Reserve
from ems.model.window.abilities import ReactiveSource
from ems.model.window.ledger import SLIGHT, STRONG
from ems.solving.symbols import Expression, Formula, Node, Param
from scenarios.devices.battery import BatterySpec

_RELUCTANCE = 2 * SLIGHT  # less than that to curtail
_EVEN_AT_THE_END = 0.1  # of that, so that discharging is never free
_NOT_WORTH_A_BINARY = 0.002  # of the capacity


class BatteryBlock(DeviceBlock[BatterySpec]):
    """With k the share of its energy that an idle battery keeps over Δt:

    energy_balance   E = k E_before + (η_c charge − discharge / η_d) Δt (k − 1) / ln k
    final_energy     E + missing ≥ soc_final × capacity, at the horizon
    above_floor      E = soc_min × capacity + usable − lacking, where a battery that lacks energy has none to use
    keeps_reserve    E + below ≥ reserve_soc × capacity, under the reserve rules
    draws_on_reserve drawn ≥ below − below_before; both are paid for while the grid is there
    spare_power      discharge − charge + reserve ≤ discharge_kw
    spare_energy     reserve × sustain ≤ η_d (E − floor), at both ends of the interval
    """

    def build(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        initial_kwh, tree = self.measured["energy_kwh"], window.tree
        kept = (1 - spec.self_discharge_per_day) ** (window.hours / 24)
        hours = window.hours * ((kept - 1) / np.log(kept) if kept.max() < 1 else 1.0)
        # A state outside the band, or drifting out of it, is allowed but cannot be made worse.
        lead_days = (tree.ends - window.situation.step) * tree.step_s / 86400
        idle_kwh = initial_kwh * (1 - spec.self_discharge_per_day) ** lead_days
        self.lowest_kwh = spec.soc_min * spec.capacity_kwh
        top_kwh = np.maximum(spec.soc_max * spec.capacity_kwh, idle_kwh)
        block.energy_kwh = window.variable(np.minimum(self.lowest_kwh, idle_kwh), top_kwh)
        block.charge_kw = window.variable(0.0, spec.charge_kw)
        block.discharge_kw = window.variable(0.0, spec.discharge_kw)
        recourse = Recourse.of(window)
        charge = recourse.vary(self.name, block.charge_kw, 1.0)
        discharge = recourse.vary(self.name, block.discharge_kw, -1.0)
        keep, gain, loss = map(
            window.param, (kept, hours * spec.charge_efficiency, -hours / spec.discharge_efficiency)
        )
        block.energy_balance = window.equations(
            lambda n: (
                block.energy_kwh[n] - gain[n] * charge.mean(n) - loss[n] * discharge.mean(n)
                == keep[n] * window.before(block.energy_kwh, n, initial_kwh)
            )
        )
        self.floor_kwh = self._floor_kwh(initial_kwh, (self.lowest_kwh - idle_kwh).clip(min=0.0), kept)
        recourse.keep_within(
            block,
            block.energy_kwh,
            (self.floor_kwh, window.param(top_kwh)),
            [(charge, gain), (discharge, loss)],
        )
        block.missing_kwh = window.variable(nodes=tree.leaves)
        block.final_energy = window.equations(
            lambda n: block.energy_kwh[n] + block.missing_kwh[n] >= spec.final_kwh, tree.leaves
        )
        window.penalty("final_charge", block.missing_kwh, window.soft_price_per_kwh)

        window.draw(self.name, block.charge_kw)
        window.draw(self.name, block.discharge_kw, -1.0)
        window.cost("wear", block.discharge_kw, spec.wear_cost_per_kwh * window.hours)
        if kg_per_kwh := spec.emissions_kg_per_kwh.total:
            window.emit(block.discharge_kw, kg_per_kwh * window.hours)
        refill = window.refill_per_kwh * window.hours
        window.cost(
            "refill", block.discharge_kw, refill / (spec.charge_efficiency * spec.discharge_efficiency)
        )
        window.cost("refill", block.charge_kw, -refill)
        # Of equal plans, the one that charges early and discharges late counts least on the forecast.
        window.nudge(block.charge_kw, _RELUCTANCE * window.lateness)
        window.nudge(block.discharge_kw, _RELUCTANCE * (1 + _EVEN_AT_THE_END - window.lateness))
        # Its losses are no use for wind and sun that would be curtailed.
        lost = 1 / (spec.charge_efficiency * spec.discharge_efficiency) - 1
        window.nudge(block.discharge_kw, (STRONG + SLIGHT) * lost)
        window.exclusive.append((block.charge_kw, block.discharge_kw))
        window.stored.append(block.energy_kwh)
        window.backups.append(self._backup_kwh)
        if spec.reactive_kvar is None:
            window.unlimited_kvar.add(self.name)
        else:
            block.q_kvar = window.variable(-spec.reactive_kvar, spec.reactive_kvar, window.reactive_nodes)
            window.draw(self.name, block.q_kvar, 0.0, 1.0)
            window.reactive.append(ReactiveSource(self.name, block.q_kvar))
        if spec.forming_rank():
            window.forming[self.name] = None
        self._hold_reserve()
        self._keep_for_outages(initial_kwh)

    def _keep_for_outages(self, initial_kwh: float) -> None:
        window, block, spec = self.window, self.block, self.spec
        self.kept_kwh = kept_kwh = min(window.beliefs.reserve_soc, spec.soc_max) * spec.capacity_kwh
        if kept_kwh <= self.lowest_kwh:
            return
        block.below_kwh, block.drawn_kwh = window.variable(), window.variable()
        block.keeps_reserve = window.equations(lambda n: block.energy_kwh[n] + block.below_kwh[n] >= kept_kwh)
        below_kwh = max(kept_kwh - initial_kwh, 0.0)
        block.draws_on_reserve = window.equations(
            lambda n: block.drawn_kwh[n] >= block.below_kwh[n] - window.before(block.below_kwh, n, below_kwh)
        )
        # No bill is a reason to draw on it, though unserved load is; and to refill it later never pays.
        window.penalty("fixed_reserve", block.drawn_kwh, window.forced_per_kwh)
        waiting = window.setting.price_scale * window.hours * ~window.islanded
        window.penalty("fixed_reserve", block.below_kwh, waiting, hedge=True)

    def _floor_kwh(self, initial_kwh: float, most_kwh: np.ndarray, kept: np.ndarray) -> Param | Formula:
        """By node, the energy that cannot be drawn: soc_min, less what the battery lacks of it, at most `most_kwh`."""
        window, block = self.window, self.block
        if most_kwh.max() <= _NOT_WORTH_A_BINARY * self.spec.capacity_kwh:
            return window.param(self.lowest_kwh - most_kwh)
        block.lacking_kwh = window.variable(0.0, most_kwh)
        block.usable_kwh = window.variable(0.0, self.spec.capacity_kwh, window.where(most_kwh > 0))
        block.above_floor = window.equations(
            lambda n: block.usable_kwh[n] - block.lacking_kwh[n] == block.energy_kwh[n] - self.lowest_kwh,
            block.usable_kwh,
        )
        lacked_kwh, keep = max(self.lowest_kwh - initial_kwh, 0.0), window.param(kept)
        block.only_self_discharge = window.equations(
            lambda n: (
                self.lowest_kwh - block.lacking_kwh[n]
                >= keep[n] * (self.lowest_kwh - window.before(block.lacking_kwh, n, lacked_kwh))
            )
        )
        window.exclusive.append((block.usable_kwh, block.lacking_kwh))
        return Formula(lambda n: self.lowest_kwh - block.lacking_kwh[n])

    def _hold_reserve(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        self.reserve = reserve = Reserve.of(window) if spec.reserve else None
        if not (reserve and spec.reserve):
            return
        reserve.hold(self.name, block, spec.reserve, spec.discharge_kw + spec.charge_kw)
        hours = reserve.spec.sustain / 3600 / spec.discharge_efficiency
        usable_kwh = Formula(lambda n: block.energy_kwh[n] - self.floor_kwh[n])
        initial_kwh = max(self.measured["energy_kwh"] - self.lowest_kwh, 0.0)

        def spare_energy(at_start: bool) -> Any:
            def rule(n: Node) -> Expression:
                return hours * block.reserve_kw[n] <= (
                    window.before(usable_kwh, n, initial_kwh) if at_start else usable_kwh[n]
                )

            return window.equations(rule, reserve.nodes)

        block.spare_energy_before, block.spare_energy = spare_energy(True), spare_energy(False)
        block.spare_power = window.equations(
            lambda n: block.discharge_kw[n] - block.charge_kw[n] + block.reserve_kw[n] <= spec.discharge_kw,
            reserve.nodes,
        )

    def _backup_kwh(self, node: int, hours: float) -> list[Expression]:
        usable_kwh = (self.block.energy_kwh[node] - self.floor_kwh[node]) * self.spec.discharge_efficiency
        return [usable_kwh, discharge_limit_kw(self.window.setting, self.name, {}) * hours]

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        columns = {"p_kw": values(self.block.charge_kw) - values(self.block.discharge_kw)}
        if self.spec.reactive_kvar is not None:
            columns["q_kvar"] = values(self.block.q_kvar)
        if self.reserve:
            columns["reserve_kw"] = values(self.block.reserve_kw)
        if self.kept_kwh > self.lowest_kwh:
            columns["floor_kwh"] = np.full(len(nodes), self.kept_kwh)
        return rows(**columns)
