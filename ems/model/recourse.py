"""Forecast errors in the intervals that all scenarios share, and how the site will balance them.

The plan for such an interval is one decision, made on the mean forecast. For each level k of the error δ in net
demand, the fast layer and the plant then change what they can, and only against the error:

    error_balance   Σ p × change_k + δ_k = 0
    within_range    low ≤ variable + change_k ≤ high

The expected change of a variable bears that variable's prices, and enters the balance of its store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from ems.futures.tree import MEAN
from ems.model.window import Expression, Var, Window
from scenarios.site import GRID

# Ten scenarios reach about 1.6 σ, and a limit or a peak can cost most beyond that.
_STRATA_SD = (-np.inf, -1.5, -0.5, 0.5, 1.2, 1.8, 2.3, 2.75, 3.2, np.inf)
# The probability of no error, which settles the plan itself where the levels leave it open.
_AS_FORECAST = 1e-5
_NO_ERROR_KW = 1e-6
Limit = Callable[[int], Expression | None]


@dataclass(frozen=True)
class Flexible:
    """A variable that takes part in balancing. One unit of it consumes `p` kW."""

    owner: str  # GRID for what belongs to no one device
    var: Var
    p: float
    changes: dict[tuple[int, int], Expression]  # by level and node
    expected: Var  # the mean change, by node

    def at(self, level: int, node: int) -> Expression:
        return self.var[node] + self.changes.get((level, node), 0.0)

    def mean(self, node: int) -> Expression:
        return self.var[node] + self.expected[node] if node in self.expected else self.var[node]


class Recourse:
    def __init__(self, window: Window) -> None:
        self.window, tree = window, window.tree
        self.flexibles: list[Flexible] = []
        probabilities, errors_kw, self.demand_errors_kw = _error_levels(window)
        self.probabilities: list[float] = (probabilities * (1 - _AS_FORECAST)).tolist()
        # An island has no scenarios, so its next period is covered too: a unit may have to start for it now.
        soon = np.array(tree.start) < tree.period_end + window.setting.period_steps * window.islanded
        shared = (np.array(tree.scenario) == MEAN) & (soon | window.hypothetical)
        self.errors_kw: dict[tuple[int, int], float] = {
            (int(level), int(node)): float(errors_kw[level, node])
            for level, node in np.argwhere(shared & (np.abs(errors_kw) > _NO_ERROR_KW))
        }
        self.nodes = sorted({node for _, node in self.errors_kw})

    @staticmethod
    def of(window: Window) -> "Recourse":
        return cast(Recourse, window.recourse)

    def vary(
        self,
        owner: str,
        var: Var,
        p: float,
        *,
        low: Limit | None = None,
        high: Limit | None = None,
        most: Sequence[float] | None = None,
        last_resort: bool = False,
    ) -> Flexible:
        """Let a variable change, by at most `most`, between `low` and `high`: its bounds by default, none if None.

        The plant takes a `last_resort` only where supply is limited.
        """
        window = self.window
        low, high = low or (lambda n: var[n].lb), high or (lambda n: var[n].ub)
        anywhere = not last_resort and (window.ems.fast_control or owner not in window.setting.devices)
        own = [(k, n) for k, n in self.errors_kw if n in var and (anywhere or window.limited[n])]
        if not own:
            return self.steer_only(owner, var, p)
        block = window.block(f"recourse[{len(self.flexibles)}]")
        block.change, block.within_range = pyo.Var(range(len(own))), pyo.Constraint(pyo.Any)
        changes = dict(zip(own, block.change.values(), strict=True))
        terms: dict[int, list[Expression]] = {}
        for (k, n), change in changes.items():
            size = min(abs(self.errors_kw[k, n] / p), most[n] if most else np.inf)
            rises = self.errors_kw[k, n] * p < 0
            change.bounds = (0.0, size) if rises else (-size, 0.0)
            if (limit := (high if rises else low)(n)) is not None:
                block.within_range[k, n] = var[n] + change <= limit if rises else var[n] + change >= limit
            terms.setdefault(n, []).append(self.probabilities[k] * change)
        block.expected = window.variable(-np.inf, np.inf, terms)
        block.mean_change = window.constraint(lambda n: block.expected[n] == sum(terms[n]), terms)
        self.flexibles.append(Flexible(owner, var, p, changes, block.expected))
        return self.flexibles[-1]

    def steer_only(self, owner: str, var: Var, p: float) -> Flexible:
        """The fast layer may move this variable, but the plan does not count on that."""
        self.flexibles.append(Flexible(owner, var, p, {}, {}))
        return self.flexibles[-1]

    def keep_within(
        self,
        block: Any,
        energy: Callable[[int], Expression],
        limits: Callable[[int], tuple[Expression, float]],
        flows: Sequence[tuple[Flexible, Sequence[float]]],
    ) -> None:
        """Hold a store within its limits at each level. `energy` is expected; each flow adds its factor × itself."""
        block.energy_in_error = pyo.Constraint(pyo.Any)
        for k, n in flows[0][0].changes:
            level_kwh = energy(n) + sum(
                factor[m] * (flow.changes.get((k, m), 0.0) - flow.expected[m])
                for m in self.window.tree.since(n, np.inf)
                for flow, factor in flows
                if m in flow.expected
            )
            low_kwh, high_kwh = limits(n)
            block.energy_in_error[k, n] = (
                level_kwh >= low_kwh if self.errors_kw[k, n] > 0 else level_kwh <= high_kwh
            )

    def finish(self) -> None:
        """Called once every variable is declared and priced."""
        if not self.nodes:
            return
        window, block = self.window, self.window.block("recourse")
        for number, spare_kw in enumerate(window.spare_kw):
            block.add_component(f"spare_{number}", spare := window.variable(0.0, 0.0, self.nodes))
            changes = self.vary(GRID, spare, -1.0, high=lambda _: None, last_resort=True).changes
            block.add_component(f"spare_{number}_limit", limit := pyo.ConstraintList())
            for (_, n), change in changes.items():
                for bound in spare_kw([n]):
                    limit.add(change <= bound)
        block.error_balance = pyo.Constraint(pyo.Any)
        for key, error_kw in self.errors_kw.items():
            moved_kw = sum(own.p * own.changes[key] for own in self.flexibles if key in own.changes)
            block.error_balance[key] = moved_kw == -error_kw
        expected = {id(own.var): own.expected for own in self.flexibles if len(own.expected)}
        window.entries += [
            replace(entry, var=expected[id(entry.var)], hedge=True)
            for entry in window.entries
            if id(entry.var) in expected
        ]
        self._cover_reactive_power(block)

    def _cover_reactive_power(self, block: Any) -> None:
        """spare_reactive   Σ what an island's sources could add + missing_k ≥ the error's reactive power"""
        window = self.window
        nodes = [n for n in self.nodes if window.islanded[n] and not window.dark[n]]
        if not nodes or not window.demands or window.leader in window.unlimited_kvar:
            return
        total_kw, total_kvar = np.sum([(d.p_kw[nodes], d.q_kvar[nodes]) for d in window.demands], axis=(0, 2))
        if total_kw <= 0 or total_kvar <= 0:
            return
        kvar_per_kw, block.spare_reactive = total_kvar / total_kw, pyo.Constraint(pyo.Any)
        lost_per_kvar = window.voll_range_per_kwh[0] * window.hours / kvar_per_kw
        for k, errors_kw in enumerate(self.demand_errors_kw):
            rising = [n for n in nodes if errors_kw[n] > _NO_ERROR_KW]
            block.add_component(f"missing_kvar_{k}", missing := window.variable(nodes=rising))
            window.penalty("reactive_supply", missing, self.probabilities[k] * lost_per_kvar, hedge=True)
            for n in rising:
                spare_kvar = sum((source.spare_kvar(n) for source in window.reactive), missing[n])
                block.spare_reactive[k, n] = spare_kvar >= float(kvar_per_kw * errors_kw[n])


def _error_levels(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Probabilities, and by [level, node] the errors of net demand and of demand alone.

    Given scenarios are levels as they stand. Sampled ones only give the spread of a normal distribution.
    """
    situation = window.situation
    weights, renewable_kw = situation.forecast.probabilities, situation.renewable_kw
    shape = len(weights), renewable_kw.shape[1]
    net_kw, demand_kw = (
        np.broadcast_to(kw, shape) - weights @ np.broadcast_to(kw, shape)
        for kw in (situation.demand_kw - renewable_kw, situation.demand_kw)
    )
    if window.setting.case.uncertainty.method != "sampled":
        net_kw, demand_kw = (
            np.array([window.average(row[None]) for row in kw]) for kw in (net_kw, demand_kw)
        )
        both = np.hstack([net_kw, demand_kw]).round(9)
        _, first, alike = np.unique(both, axis=0, return_index=True, return_inverse=True)
        return np.bincount(alike, weights), net_kw[first], demand_kw[first]
    normal = NormalDist()
    probabilities = np.diff([normal.cdf(edge) for edge in _STRATA_SD])
    scores = -np.diff([normal.pdf(edge) for edge in _STRATA_SD]) / probabilities  # the mean of each stratum
    net_kw, demand_kw = (
        np.outer(scores, np.sqrt(window.average((weights @ kw**2)[None]).clip(min=0.0)))
        for kw in (net_kw, demand_kw)
    )
    most_kw = demand_kw.clip(min=0.0) + window.average(renewable_kw)  # wind and sun cannot fall below nothing
    return probabilities, np.minimum(net_kw, most_kw), demand_kw
