"""Forecast errors in the intervals that all scenarios share, and how the site will balance them.

The plan for such an interval is one decision, made on the mean forecast. For each level k of the error δ in net
demand, the fast layer and the plant then change what they can, and only against the error:

    error_balance            Σ p × change_k + δ_k = 0, in each connected part of the feeder
    above_low, below_high    low ≤ variable + change_k ≤ high

The expected change of a variable bears that variable's prices, and enters the balance of its store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from ems.futures.tree import MEAN
from ems.model.error_levels import error_levels
from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.solving.components import NOWHERE, Equations, Variable
from ems.solving.symbols import Expression, Formula, Lookup, Node, Param, Weights
from scenarios.site import GRID

# The probability of no error, which settles the plan itself where the levels leave it open.
_AS_FORECAST = 1e-5
_NO_ERROR_KW = 1e-6
Limit = float | np.ndarray | Formula
"""By node; infinite where there is none."""


@dataclass(frozen=True)
class Flexible:
    """A variable that takes part in balancing. One unit of it consumes `p` kW."""

    owner: str  # GRID for what belongs to no one device
    var: Variable
    p: float
    changes: Variable  # by error
    expected: Variable  # the mean change, by node
    where: Callable[[Callable[[Variable], np.ndarray]], np.ndarray] | None = None
    """From a solution, the nodes at which the fast layer's moves are moves of this variable; by default all."""

    def mean(self, n: Node) -> Expression:
        return self.var.get(n) + self.expected.get(n)


class Recourse:
    """An error e is one level in one part at one node: `errors_kw[e]`, at `levels[e]`, `parts[e]` and `at[e]`."""

    def __init__(self, window: Window) -> None:
        self.window, tree = window, window.tree
        self.flexibles: list[Flexible] = []
        # An outage has no scenarios, so its next period is covered too: a unit may have to start for it now.
        soon = tree.starts < tree.period_end + window.setting.period_steps * window.any_off_grid
        shared = (tree.scenarios == MEAN) & (soon | window.hypothetical)
        probabilities, errors_kw, self.demand_errors_kw = error_levels(window, shared)
        self.probabilities = probabilities * (1 - _AS_FORECAST)
        self.levels, self.parts, self.at = places = np.nonzero(shared & (np.abs(errors_kw) > _NO_ERROR_KW))
        self.errors_kw, self.node = errors_kw[places], Lookup(self.at)
        self._numbers = np.full(errors_kw.shape, -1)
        self._numbers[places] = np.arange(len(self.at))
        self.error_at = self._numbers[:, 0]
        """By [level, node], in the part at the grid's bus; −1 where there is none."""
        self.nodes = sorted(set(self.at.tolist()))

    @staticmethod
    def of(window: Window) -> "Recourse":
        return cast(Recourse, window.recourse)

    def vary(
        self,
        owner: str,
        var: Variable,
        p: float,
        *,
        low: Limit | None = None,
        high: Limit | None = None,
        most: float = np.inf,
        last_resort: bool = False,
        part: ArrayLike | None = None,
    ) -> Flexible:
        """Let a variable change, by at most `most`, between `low` and `high`, which are its bounds by default.

        The plant takes a `last_resort` only where supply is limited. `part` is by node, and the owner's by default.
        """
        window, node = self.window, self.node
        anywhere = not last_resort and (window.ems.fast_control or owner not in window.setting.devices)
        if not self.nodes:
            return self.steer_only(owner, var, p)
        there = (
            window.by_node((window.part_of(owner) if owner else 0) if part is None else part)[self.at]
            == self.parts
        )
        if not len(
            own := np.flatnonzero((var.places[self.at] >= 0) & there & (anywhere | window.limited[self.at]))
        ):
            return self.steer_only(owner, var, p)
        block = window.block(f"recourse[{len(self.flexibles)}]")
        size, rises = np.minimum(np.abs(self.errors_kw[own] / p), most), self.errors_kw[own] * p < 0
        block.change = change = Variable(
            len(self.at),
            own,
            np.where(rises, 0.0, -size),
            np.where(rises, size, 0.0),
            np.zeros(len(own), bool),
        )

        def within(limit: Limit | None, side: int, errors: np.ndarray) -> Equations:
            if isinstance(limit, Formula):
                bound: Any = limit
            else:
                bound = window.param(var.declared_by_node(side > 0) if limit is None else limit)
                errors = errors[np.isfinite(bound.values[self.at[errors]])]
            return Equations(lambda e: side * (var[node[e]] + change[e] - bound[node[e]]) <= 0, errors)

        block.above_low, block.below_high = within(low, -1, own[~rises]), within(high, 1, own[rises])
        block.expected = window.variable(-np.inf, np.inf, np.unique(self.at[own]).tolist())
        block.mean_change = Equations(
            lambda n: block.expected[n] == self._expectation.sum(change.get, n), block.expected.nodes
        )
        self.flexibles.append(Flexible(owner, var, p, change, block.expected))
        return self.flexibles[-1]

    def steer_only(self, owner: str, var: Variable, p: float, where: Any = None) -> Flexible:
        """The fast layer may move this variable, but the plan does not count on that."""
        self.flexibles.append(Flexible(owner, var, p, NOWHERE, NOWHERE, where))
        return self.flexibles[-1]

    def keep_within(
        self,
        block: Any,
        energy: Any,
        limits: tuple[Any, Any],
        flows: Sequence[tuple[Flexible, Param]],
    ) -> None:
        """Hold a store within its limits at each level. `energy` is expected; each flow adds its factor × itself."""
        errors, node = flows[0][0].changes.nodes, self.node
        if not len(errors):
            return
        earlier_nodes, earlier_errors = self._so_far

        def level_kwh(e: Node) -> Expression:
            changed = earlier_errors.sum(
                lambda f: sum(k[node[f]] * own.changes.get(f) for own, k in flows), e
            )
            expected = earlier_nodes.sum(lambda m: sum(k[m] * own.expected.get(m) for own, k in flows), e)
            return energy[node[e]] + changed - expected

        short = self.errors_kw[errors] > 0
        block.not_empty_in_error = Equations(lambda e: level_kwh(e) >= limits[0][node[e]], errors[short])
        block.not_over_in_error = Equations(lambda e: level_kwh(e) <= limits[1][node[e]], errors[~short])

    @cached_property
    def _expectation(self) -> Weights:
        """For each node, its errors by their probability."""
        return Weights(
            len(self.window.nodes), self.at, np.arange(len(self.at)), self.probabilities[self.levels]
        )

    @cached_property
    def _so_far(self) -> tuple[Weights, Weights]:
        """For each error: its node and all before it, and the errors of its level there."""
        tree, count = self.window.tree, len(self.at)
        errors, nodes = tree.lineage(self.at, tree.starts, np.full(count, -1))
        earlier = self._numbers[self.levels[errors], :, nodes]  # in any part, as a store's may have changed
        return Weights(count, errors, nodes), Weights(count, errors.repeat(earlier.shape[1]), earlier.ravel())

    def finish(self) -> None:
        """Called once every variable is declared and priced."""
        if not self.nodes:
            return
        window, block = self.window, self.window.block("recourse")
        for number, spare_kw in enumerate(window.spare_kw):
            self._count_on(block, f"spare_{number}", spare_kw)
        error_kw = Param(self.errors_kw)
        block.error_balance = Equations(
            lambda e: sum(own.p * own.changes.get(e) for own in self.flexibles) == -error_kw[e],
            np.arange(len(self.at)),
        )
        expected = {id(own.var): own.expected for own in self.flexibles if len(own.expected)}
        window.entries += [
            entry._replace(var=expected[id(entry.var)], hedge=True)
            for entry in window.entries
            if id(entry.var) in expected
        ]
        for part in window.parts:
            self._cover_reactive_power(part)

    def _count_on(
        self, block: Any, name: str, spare_kw: Callable[[Sequence[int]], Sequence[Expression]]
    ) -> None:
        """What a user's kind could add where supply runs short, while the feeder is in one piece."""
        block.add_component(name, spare := self.window.variable(0.0, 0.0, self.nodes))
        changes = self.vary(
            GRID, spare, -1.0, high=np.inf, last_resort=True, part=-self.window.part_of_bus.max(axis=1)
        ).changes
        block.add_component(f"{name}_limit", limit := pyo.ConstraintList())
        for error, change in changes.items():
            for bound in spare_kw([self.node[error]]):
                limit.add(change <= bound)

    def _cover_reactive_power(self, part: NumberedPart) -> None:
        """spare_reactive   Σ what an island's sources could add + missing_k ≥ the error's reactive power"""
        window = self.window
        if (
            not len(nodes := np.array([n for n in self.nodes if part.lacks_kvar[n]], int))
            or not window.demands
        ):
            return
        owners = {own.owner for own in window.demands} | {own.owner for own in window.reactive}
        inside = {owner: window.part_of(owner) == part.number for owner in owners}
        demands = [
            ((d.p_kw * inside[d.owner])[nodes], (d.q_kvar * inside[d.owner])[nodes]) for d in window.demands
        ]
        total_kw, total_kvar = np.sum(demands, axis=(0, 2))
        if total_kw <= 0 or total_kvar <= 0:
            return
        kvar_per_kw, block = total_kvar / total_kw, window.block(f"reactive_recourse[{part.number}]")
        lost_per_kvar = window.voll_range_per_kwh[0] * window.hours / kvar_per_kw
        spare_kvar = {
            n: sum(s.spare_kvar(n) for s in window.reactive if inside[s.owner][n]) for n in nodes.tolist()
        }
        block.spare_reactive = pyo.Constraint(pyo.Any)
        for k, errors_kw in enumerate(self.demand_errors_kw[:, part.number]):
            rising = nodes[errors_kw[nodes] > _NO_ERROR_KW].tolist()
            block.add_component(f"missing_kvar_{k}", missing := window.variable(nodes=rising))
            window.penalty("reactive_supply", missing, self.probabilities[k] * lost_per_kvar, hedge=True)
            for n in rising:
                block.spare_reactive[k, n] = missing[n] + spare_kvar[n] >= float(kvar_per_kw * errors_kw[n])
