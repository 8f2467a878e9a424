"""Energy-neutral shifting of a load."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import Values
from ems.model.site.shedding import lost_per_kwh
from ems.model.window import Window
from ems.model.window.abilities import Demand
from ems.model.window.ledger import SLIGHT, STRONG
from ems.model.window.soft_prices import CLEARLY_ABOVE
from ems.solving.symbols import Expression, Node, Param
from scenarios.devices.load_shift import Shift


class Shifting:
    """With `down` and `up` as shares of the demand d:

    energy_owed    owed = owed_before + (down − up) d Δt − lapsed + wasted
    within_demand  down + share shed ≤ 1

    `owed` is zero at the end of each span and at the horizon. An outage branch stops before either, so there it is
    at most what can still be made up; that is priced as stored energy is, and the rest lapses as unserved load.
    """

    def __init__(self, window: Window, block: Any, shift: Shift, demand: Demand) -> None:
        self.window, self.block, self.shift, self.owner = window, block, shift, demand.owner
        start, end = window.tree.starts, window.tree.ends
        horizon, scenarios_kw = end.max(), window.scenarios_of(demand.owner)["p_kw"].clip(0)
        span_end = np.minimum(shift.deadline(start, window.tree.step_s), window.setting.data_steps)
        due = np.minimum(span_end, horizon)
        # An interval that runs past the end of a span shifts only before it.
        self.until = np.minimum(end, due)
        self.part = (self.until - start) / (end - start)
        movable_kw = window.average(scenarios_kw, start, self.until) * self.part * (demand.p_kw > 0)
        later_kwh = window.average(scenarios_kw, np.minimum(end, due - 1), due) * (due - self.until)
        later_kwh *= window.setting.clock.step_h

        bounded = window.hypothetical | (end >= due)
        block.down = window.variable(0.0, shift.down * (movable_kw > 0))
        block.up = window.variable(0.0, shift.up_share * (movable_kw > 0))
        block.owed_kwh = window.variable(
            np.where(bounded, -shift.down * later_kwh, -np.inf),
            np.where(bounded, shift.up_share * later_kwh, np.inf),
        )
        block.lapsed_kwh, block.wasted_kwh = (window.variable(nodes=bounded) for _ in range(2))
        movable_kwh = movable_kw * window.hours
        self._balance(window.param(movable_kwh))

        kvar = movable_kw * demand.q_kvar / np.where(demand.p_kw > 0, demand.p_kw, 1.0)
        window.draw(self.owner, block.down, -movable_kw, -kvar)
        window.draw(self.owner, block.up, movable_kw, kvar)
        window.cost("dr_shift", block.down, shift.cost_per_kwh * movable_kwh)
        window.cost("refill", block.down, window.refill_per_kwh * movable_kwh)
        window.cost("refill", block.up, -window.refill_per_kwh * movable_kwh)
        window.nudge(block.down, SLIGHT * movable_kw)
        # What is owed at a horizon within the span is not lost yet.
        self.lost = window.hypothetical | (due == span_end)
        # While the grid is there, the load makes up in time what it is owed, whatever it is told.
        planned = np.maximum(
            window.firm(demand.voll_per_kwh), window.forced_per_kwh * ~window.off_grid(self.owner)
        )
        window.service("unserved", block.lapsed_kwh, lost_per_kwh(window, demand), planned, self.lost)
        window.penalty("shift_balance", block.lapsed_kwh, window.soft_price_per_kwh * ~self.lost)
        # It would try to catch up all the same, so what is to go unserved is shed and not put off.
        window.nudge(block.lapsed_kwh, 2 * STRONG / window.hours)
        # Wasting is dearer than any gain from it, or a negative price would be a reason to.
        window.penalty("shift_balance", block.wasted_kwh, CLEARLY_ABOVE * window.setting.price_scale)

    def _balance(self, movable_kwh: Param) -> None:
        window, block = self.window, self.block
        measured_kwh = window.situation.measurements[self.owner]["owed_kwh"]

        def energy_owed(n: Node) -> Expression:
            change = movable_kwh[n] * (block.down[n] - block.up[n])
            change += block.wasted_kwh.get(n) - block.lapsed_kwh.get(n)
            return block.owed_kwh[n] == window.before(block.owed_kwh, n, measured_kwh) + change

        block.energy_owed = window.equations(energy_owed)

    def refund(self, rates_per_kwh: Mapping[str, np.ndarray]) -> None:
        """What lapses is not billed. A low tariff at that hour must not make lapsing cheaper than shedding."""
        for term, rate in rates_per_kwh.items():
            self.window.cost(term, self.block.lapsed_kwh, -rate * self.lost)
        if rates_per_kwh:
            net = np.sum(list(rates_per_kwh.values()), axis=0)
            self.window.penalty("shift_balance", self.block.lapsed_kwh, (net - net.min()) * self.lost)

    def finish(self) -> None:
        """Shedding is added after the devices."""
        window, block = self.window, self.block
        shed_kw, pool_kw = window.shed_by[self.owner]
        whole_kw, part_kw = window.param(pool_kw), window.param(pool_kw * self.part)
        block.within_demand = window.equations(
            lambda n: part_kw[n] * block.down[n] + shed_kw[n] <= whole_kw[n], pool_kw > 0
        )

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        shares = (values(self.block.up) - values(self.block.down)).tolist()
        step_s = self.window.tree.step_s
        return [
            {"shift": share} | ({"until_s": int(self.until[n]) * step_s} if self.part[n] < 1 else {})
            for n, share in zip(nodes, shares, strict=True)
        ]
