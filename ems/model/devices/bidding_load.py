"""A load with bids and reserve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ems.model.devices.base import Values, rows
from ems.model.devices.load import LoadBlock
from ems.model.site.reserve import Reserve
from ems.model.window.ledger import SLIGHT
from ems.solving.components import Var
from ems.solving.symbols import Expression, Node
from scenarios.devices.bidding_load import BiddingLoadSpec


class BiddingLoadBlock(LoadBlock):
    """A load less Σ size × accepted, with 0 ≤ accepted ≤ 1 for each bid:

    within_demand   Σ size × accepted + reserve + called + shed ≤ demand

    Reserve is held while the grid is there. It is called in an island, or rather than shed load at the grid's limit.
    """

    spec: BiddingLoadSpec

    def build(self) -> None:
        super().build()
        window, block, spec = self.window, self.block, self.spec
        window.demands[-1] = self.demand = replace(self.demand, alone=True)
        self.inputs = window.scenarios_of(self.name)
        self.cuts: list[tuple[Var, np.ndarray]] = []  # each variable, and the kW that one of it cuts
        for number, (size_kw, price) in enumerate(spec.steps(self.inputs)):
            nodes = window.where(window.average(size_kw) > 1e-9)
            whole = window.where(~window.hypothetical) if spec.whole_bids else ()
            block.add_component(f"accepted_{number}", accepted := window.variable(0.0, 1.0, nodes, whole))
            self._cut(accepted, size_kw)
            window.cost("dr_bids", accepted, window.average(size_kw * price) * window.hours)
        self.reserve = Reserve.of(window) if spec.reserve else None
        if self.reserve and spec.reserve:
            most_kw = window.average(spec.reserve.most_kw(self.inputs["p_kw"])).clip(min=0)
            self.reserve.hold(self.name, block, spec.reserve, most_kw, by_load=True)
            block.called_kw = window.variable(0.0, most_kw, self.off_grid | window.limited)
            window.penalty("reserve", block.called_kw, window.forced_per_kwh * window.hours * ~self.off_grid)
            self.reserve.call(block, ~self.off_grid)
            self._cut(block.called_kw, np.ones_like(self.inputs["p_kw"]))
            window.cost("reserve", block.called_kw, spec.reserve.price_per_kw_h * window.hours)
            window.cost("reserve_calls", block.called_kw, spec.reserve.call_per_kwh * window.hours)
        window.shared[f"bids[{self.name}]"] = self

    def _cut(self, var: Var, size_kw: np.ndarray) -> None:
        window, demand = self.window, self.demand
        mean_kw = window.average(size_kw)
        kvar_per_kw = np.divide(demand.q_kvar, demand.p_kw, out=np.zeros(len(mean_kw)), where=demand.p_kw > 0)
        window.draw(self.name, var, -mean_kw, -mean_kw * kvar_per_kw)
        window.nudge(var, SLIGHT * mean_kw)
        if "tariff_per_kwh" in self.inputs:
            window.cost("sales", var, window.average(size_kw * self.inputs["tariff_per_kwh"]) * window.hours)
        self.cuts.append((var, mean_kw))

    def finish(self) -> None:
        window = self.window
        shed_kw, pool_kw = window.shed_by[self.name]
        # Where demand changes sign within an interval, its mean can be less than the bids on its positive part.
        bids_kw = sum(kw for _, kw in self.cuts[: len(self.spec.bids)])
        limit_kw = window.param(np.maximum(np.maximum(self.demand_kw, 0.0), bids_kw))
        terms = [*self.cuts, (shed_kw, np.maximum(self.demand_kw, 0.0) / np.maximum(pool_kw, 1e-12))]
        terms += [(self.block.reserve_kw, window.by_node(1.0))] if self.reserve else []
        factors = [(var, window.param(kw)) for var, kw in terms]

        def within_demand(n: Node) -> Expression:
            return sum(kw[n] * var.get(n) for var, kw in factors) <= limit_kw[n]

        self.block.within_demand = window.equations(within_demand)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        columns = {}
        if self.spec.bids:
            accepted = [values(var) for var, _ in self.cuts[: len(self.spec.bids)]]
            columns["accepted"] = np.column_stack(accepted).clip(0.0, 1.0)
        if self.reserve:
            columns |= {"reserve_kw": values(self.block.reserve_kw), "call_kw": values(self.block.called_kw)}
        setpoints = rows(**columns) if columns else [{} for _ in nodes]
        demand_kw = values(self.demand_kw)
        left_kw = demand_kw - sum(values(var) * values(kw) for var, kw in self.cuts)
        for k, plain in enumerate(super().setpoints(values, nodes)):
            if "served" in plain:  # the plant applies it to what the bids leave
                shed_kw = (1 - plain["served"]) * demand_kw[k]
                setpoints[k]["served"] = max(1 - float(shed_kw / max(left_kw[k], 1e-9)), 0.0)
        return setpoints
