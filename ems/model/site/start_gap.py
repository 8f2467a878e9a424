"""The wait for a unit that comes in within a step, which a mean would hide where supply is limited."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ems.model.site.promise import LOSS_ALLOWANCE
from ems.model.window import Window
from ems.solving.symbols import Expression, Formula, Node, Param, Weights
from scenarios.devices import generates
from scenarios.devices.battery import BatterySpec
from scenarios.devices.generator import GeneratorSpec


@dataclass(frozen=True)
class Unit:
    spec: GeneratorSpec
    block: Any
    running: Formula
    throughout: Formula  # whether it delivers from the start of a node
    off_grid: np.ndarray
    earlier: np.ndarray  # by node, the share that is lost to a start before the window
    delays: Weights  # and to one at each recent node

    def wait(self, n: Node) -> Expression:
        """The share of a node that passes before it comes in there."""
        delays, partly = self.delays, self.delays.weights < 1
        starts = Weights(
            len(delays.sizes), delays.nodes[partly], delays.others[partly], delays.weights[partly]
        )
        return Param(np.where(self.earlier < 1, self.earlier, 0.0))[n] + starts.sum(self.block.start.get, n)


class StartGap:
    """start_gap   Σ output ≤ Σ p_max × (running − rest × running at the end) + rest × net demand

    `rest` is the share of the interval after the last unit has come in. What the units could give beyond the demand
    then is of no use before. A whole number of steps needs no such limit, as an interval ends there.
    A grid with an import limit counts as one more unit, which runs throughout.
    """

    def __init__(self, window: Window) -> None:
        self.window, self.units = window, dict[str, Unit]()

    @classmethod
    def of(cls, window: Window) -> "StartGap":
        return cast(StartGap, window.shared.setdefault("start_gap", cls(window)))

    def finish(self) -> None:
        """Its limits wait for the grid's variables."""

    def add_limits(self, grid: Any) -> None:
        step_s = self.window.tree.step_s
        for name, unit in self.units.items():
            if unit.spec.start_delay % step_s:
                self._limit(name, unit, grid)
                self._shed_while_waiting(name, unit)

    def _limit(self, name: str, unit: Unit, grid: Any) -> None:
        window, units = self.window, list(self.units.values())
        rest = 1 - np.max([self._gap(other) for other in units], axis=0)
        net_kw = window.average(window.situation.demand_kw * LOSS_ALLOWANCE - window.situation.renewable_kw)
        demand_kw = np.maximum(net_kw, sum(other.spec.p_min_kw for other in units))
        limit_kw = window.limit_kw("import_max_kw")
        short = ~unit.off_grid & (net_kw > limit_kw)
        import_kw = np.where(short, limit_kw, 0.0)
        spare_kw = (sum(other.spec.p_max_kw for other in units) + import_kw - demand_kw) * rest
        coming = _of_delays(unit.delays, unit.delays.weights < 1)
        # It binds only where the unit comes in. An outage branch has no whole starts, and always has one.
        lifted_kw = window.param(spare_kw * ~window.hypothetical)
        after, after_kw = window.param(rest), window.param(rest * demand_kw + (1 - rest) * import_kw)
        on_grid = window.param(short)

        def early_kw(other: Unit, n: Node) -> Expression:
            waiting = _of_delays(other.delays, other.delays.weights == 1).sum(other.block.start.get, n)
            at_end = other.block.on[n] - waiting - window.param(1.0 * (other.earlier == 1))[n]
            return other.spec.p_max_kw * (other.running[n] - after[n] * at_end)

        window.block(f"start_gap[{name}]").start_gap = window.equations(
            lambda n: (
                sum(other.block.output_kw[n] - early_kw(other, n) for other in units)
                + on_grid[n] * (grid.import_kw.get(n) - grid.export_kw.get(n))
                <= after_kw[n] + lifted_kw[n] * (1 - coming.sum(unit.block.start.get, n))
            ),
            (unit.off_grid | short) & (coming.sizes > 0) & (spare_kw > 0) & self._may_matter(),
        )

    def _shed_while_waiting(self, name: str, unit: Unit) -> None:
        """lacks_power   shed ≥ the wait × what the grid, the batteries and the other units lack in power
        is_dark       shed ≥ the wait × the demand, unless something else forms the island
        """
        window, part = self.window, self.window.part_of(name)
        near = {owner: window.part_of(owner) == part for owner in window.working}
        pools = {id(var): (var, near[owner], kw) for owner, (var, kw) in window.shed_by.items()}.values()
        block, gap = window.block(f"start_wait[{name}]"), self._gap(unit)

        def shed_for(
            lacking_kw: np.ndarray, others_kw: Mapping[str, ArrayLike], ordered: Sequence[Any] = ()
        ) -> Any:
            def rule(n: Node) -> Expression:
                shed_kw = sum(window.param(there)[n] * var[n] for var, there, _ in pools)
                shed_kw += sum(window.param(-gap * d.p * near[d.owner])[n] * d.var.get(n) for d in ordered)
                for other, kw in others_kw.items():
                    rival = self.units[other]
                    in_time = (
                        rival.running if rival.spec.start_delay < unit.spec.start_delay else rival.throughout
                    )
                    shed_kw += window.param(gap * kw * near[other])[n] * in_time[n]
                return shed_kw >= window.param(lacking_kw.clip(min=0.0))[n] * unit.wait(n)

            return window.equations(rule, (lacking_kw > 0) & (gap > 0) & ~window.hypothetical)

        if not pools:
            return
        others = {other: rival.spec for other, rival in self.units.items() if other != name}
        net_kw = sum(demand.p_kw * near[demand.owner] for demand in window.demands)
        net_kw -= window.average(window.situation.renewable_kw)
        net_kw -= sum(
            s.discharge_kw * near[n] for n, s in window.working.items() if isinstance(s, BatterySpec)
        )
        net_kw -= np.where(unit.off_grid, 0.0, window.limit_kw("import_max_kw"))
        # Bids, shifts and cars give what they are told throughout, and do not step in by themselves.
        ordered = [
            draw
            for draw in window.draws
            if draw.var is not None and (draw.p < 0).any() and not generates(window.working[draw.owner])
            if not any(draw.var is shed_kw for shed_kw, _, _ in pools)
        ]
        block.lacks_power = shed_for(
            net_kw, {other: spec.p_max_kw for other, spec in others.items()}, ordered
        )
        if name in window.forming:
            stores = [near[store] for store, share in window.forming.items() if share is None]
            dark_kw = sum(kw * there for _, there, kw in pools) * (unit.off_grid & ~np.any(stores, axis=0))
            block.is_dark = shed_for(dark_kw, {other: dark_kw for other in others if other in window.forming})

    def _may_matter(self) -> np.ndarray:
        """An outage branch starts its units at the onset, and later ones need no limit."""
        window, tree = self.window, self.window.tree
        onset_s = tree.starts_s.copy()
        for branch in tree.branches:
            onset_s[branch] = tree.starts_s[branch[0]]
        longest_s = max(unit.spec.start_delay for unit in self.units.values())
        return ~window.hypothetical | (tree.starts_s < onset_s + longest_s)

    def _gap(self, unit: Unit) -> np.ndarray:
        """By node, the largest share that it may lose to a start, and still come in."""
        gap, partly = np.where(unit.earlier < 1, unit.earlier, 0.0), unit.delays.weights < 1
        np.maximum.at(gap, unit.delays.nodes[partly], unit.delays.weights[partly])
        return gap


def _of_delays(delays: Weights, chosen: np.ndarray) -> Weights:
    """Those starts, each with the weight 1."""
    return Weights(len(delays.sizes), delays.nodes[chosen], delays.others[chosen])
