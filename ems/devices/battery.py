"""A battery."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.devices.base import DeviceBlock, Values, rows
from ems.reserve import Reserve
from ems.window import Expression, ReactiveSource
from scenarios.devices.battery import BatterySpec


class BatteryBlock(DeviceBlock[BatterySpec]):
    """With k the share of its energy that an idle battery keeps over Δt:

    energy_balance   E = k E_before + (η_c charge − discharge / η_d) Δt (k − 1) / ln k
    final_energy     E + missing ≥ soc_final × capacity, at the horizon
    spare_power      discharge − charge + reserve ≤ discharge_kw
    spare_energy     reserve × sustain ≤ η_d (E − floor), at both ends of the interval
    """

    def build(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        initial_kwh, tree = self.measured["energy_kwh"], window.tree
        kept = (1 - spec.self_discharge_per_day) ** (window.hours / 24)
        hours = window.hours * ((kept - 1) / np.log(kept) if kept.max() < 1 else 1.0)
        # A state outside the band, or drifting out of it, is allowed but cannot be made worse.
        lead_days = (np.array(tree.end) - window.situation.step) * tree.step_s / 86400
        idle_kwh = initial_kwh * (1 - spec.self_discharge_per_day) ** lead_days
        self.floor_kwh = window.each(np.minimum(spec.soc_min * spec.capacity_kwh, idle_kwh))
        block.energy_kwh = window.variable(
            self.floor_kwh, np.maximum(spec.soc_max * spec.capacity_kwh, idle_kwh)
        )
        block.charge_kw = window.variable(0.0, spec.charge_kw)
        block.discharge_kw = window.variable(0.0, spec.discharge_kw)
        keep, gain, loss = map(
            window.each, (kept, hours * spec.charge_efficiency, hours / spec.discharge_efficiency)
        )
        block.energy_balance = window.constraint(
            lambda n: (
                block.energy_kwh[n] - gain[n] * block.charge_kw[n] + loss[n] * block.discharge_kw[n]
                == keep[n] * window.before(block.energy_kwh, n, initial_kwh)
            )
        )
        ends = sorted({path[-1] for path in tree.paths})
        block.missing_kwh = window.variable(nodes=ends)
        block.final_energy = window.constraint(
            lambda n: block.energy_kwh[n] + block.missing_kwh[n] >= spec.final_kwh, ends
        )
        window.penalty("final_charge", block.missing_kwh, window.soft_price_per_kwh)

        window.draw(self.name, block.charge_kw)
        window.draw(self.name, block.discharge_kw, -1.0)
        window.cost("wear", block.discharge_kw, spec.wear_cost_per_kwh * window.hours)
        refill = window.refill_per_kwh * window.hours
        window.cost(
            "refill", block.discharge_kw, refill / (spec.charge_efficiency * spec.discharge_efficiency)
        )
        window.cost("refill", block.charge_kw, -refill)
        window.nudge(block.discharge_kw, 1e-6)
        window.exclusive.append((block.charge_kw, block.discharge_kw))
        window.stored.append(block.energy_kwh)
        window.backups.append(self._backup_kwh)
        window.spare_kw.append(self._spare_kw)
        if spec.reactive_kvar is None:
            window.unlimited_kvar.add(self.name)
        else:
            block.q_kvar = window.variable(-spec.reactive_kvar, spec.reactive_kvar, window.reactive_nodes)
            window.draw(self.name, block.q_kvar, 0.0, 1.0)
            window.reactive.append(ReactiveSource(self.name, block.q_kvar))
        if spec.forming_rank():
            window.forming[self.name] = None
        self._hold_reserve()

    def _hold_reserve(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        self.reserve = reserve = Reserve.of(window) if spec.reserve else None
        if not (reserve and spec.reserve):
            return
        reserve.hold(block, spec.reserve, spec.discharge_kw + spec.charge_kw)
        hours = reserve.spec.sustain / 3600 / spec.discharge_efficiency

        def spare_energy(at_start: bool) -> Any:
            def rule(n: int) -> Expression:
                stored = window.before(block.energy_kwh, n, self.measured["energy_kwh"])
                return hours * block.reserve_kw[n] + self.floor_kwh[n] <= (
                    stored if at_start else block.energy_kwh[n]
                )

            return window.constraint(rule, reserve.nodes)

        block.spare_energy_before, block.spare_energy = spare_energy(True), spare_energy(False)
        block.spare_power = window.constraint(
            lambda n: block.discharge_kw[n] - block.charge_kw[n] + block.reserve_kw[n] <= spec.discharge_kw,
            reserve.nodes,
        )

    def _backup_kwh(self, node: int, hours: float) -> list[Expression]:
        usable_kwh = (self.block.energy_kwh[node] - self.floor_kwh[node]) * self.spec.discharge_efficiency
        return [usable_kwh, self.spec.discharge_kw * hours]

    def _spare_kw(self, nodes: Sequence[int]) -> list[Expression]:
        block, period_h = self.block, self.window.ems.period / 3600
        unused_kw = self.spec.discharge_kw - block.discharge_kw[nodes[0]] + block.charge_kw[nodes[0]]
        return [unused_kw, *(self._backup_kwh(n, period_h)[0] * (1 / period_h) for n in nodes)]

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        columns = {"p_kw": values(self.block.charge_kw) - values(self.block.discharge_kw)}
        if self.spec.reactive_kvar is not None:
            columns["q_kvar"] = values(self.block.q_kvar)
        if self.reserve:
            columns["reserve_kw"] = values(self.block.reserve_kw)
        return rows(**columns)
