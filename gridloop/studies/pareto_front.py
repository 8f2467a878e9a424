"""The solves that trace the front of cost against emissions.

The augmented ε-constraint method and its lexicographic pay-off table are those of Mavrotas (2009).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ems.model.compiled import dirtiest_kg_per_kwh
from ems.planning.problem import Problem
from ems.protocol import Beliefs
from ems.solving.solver import NoSolution
from gridloop.loop.start import first_situation
from scenarios.errors import InputError
from scenarios.site import Site

_AUGMENT = 1e-3  # the worth of the whole range of emissions, as a share of the range of cost
_SAME = 1e-4  # of a range: points closer than this in both objectives are one
_STEEPEST = 10  # the front's slope at its clean end, in multiples of its mean slope
_BINDING = 1e3  # how much dearer it is to break a limit than anything that breaking it could gain


@dataclass(frozen=True)
class Point:
    """The expected totals of one plan."""

    cost: float
    emissions_kg: float
    service: float  # the part of the cost that is unserved load, shortfall and discomfort
    penalty: float  # the price of its broken soft limits
    status: str
    slacks: str
    x: np.ndarray = field(repr=False, compare=False)  # the solution

    @property
    def totals(self) -> dict[str, float]:
        return {"cost": self.cost + 0.0, "emissions_kg": self.emissions_kg + 0.0}


class Front:
    """The pay-off table, and the solves between its two ends.

    No point may buy lower emissions by shedding more load, or breaking more soft limits, than the ends do.
    """

    def __init__(self, site: Site, count: Callable[[int], object]) -> None:
        self.situation, self.count, self.solves = first_situation(site), count, 0
        self.beliefs = Beliefs(fixed_commitment=site.setting.case.ems.commitment == "fixed")
        self.by_load, self.most_service, self.most_penalty = False, np.inf, np.inf
        window = Problem(self.situation, self.beliefs).window
        if not window.of_kind("emissions"):
            raise InputError(
                f"nothing in {site.setting.case.name} emits, so there is no front; "
                "give emissions_kg_per_kwh to the grid or to a generator"
            )
        per_kg = site.setting.price_scale / dirtiest_kg_per_kwh(window)
        self.cheapest, self.cleanest = cheapest, cleanest = self._solve(1.0, 0.0), self._solve(0.0, per_kg)
        self.most_service = max(cheapest.service, cleanest.service)
        self.most_penalty = max(cheapest.penalty, cleanest.penalty)
        # Lexicographic: the best of the other objective among the plans that are best in this one.
        tidier = self._solve(0.0, per_kg, most_cost=cheapest.cost + cheapest.penalty, near=cheapest)
        if tidier.cost <= cheapest.cost + 1e-6 * (1 + abs(cheapest.cost)):
            self.cheapest = min(cheapest, tidier, key=lambda point: point.emissions_kg)
        if self.has_trade_off:
            thriftier = self._solve(1.0, 0.0, most_kg=cleanest.emissions_kg, near=cleanest)
            self.cleanest = min(cleanest, thriftier, key=lambda point: point.cost)

    @property
    def cost_range(self) -> float:
        return self.cleanest.cost - self.cheapest.cost

    @property
    def range_kg(self) -> float:
        return self.cheapest.emissions_kg - self.cleanest.emissions_kg

    @property
    def has_trade_off(self) -> bool:
        return (
            self.cost_range > 1e-5 * abs(self.cheapest.cost) + 1e-9
            and self.range_kg > 1e-5 * self.cheapest.emissions_kg + 1e-9
        )

    def table(self, points: int) -> pd.DataFrame:
        if not self.has_trade_off:
            best = self.cleanest if self.cost_range <= 0 else self.cheapest
            rows = [
                _row("augmecon", best, limit_kg=best.emissions_kg, chosen=1),
                _row("weighted_sum", best, cost_weight=1.0),
            ]
            return pd.DataFrame(rows).assign(membership=1.0, distinct=1)
        limits_kg = np.linspace(self.cheapest.emissions_kg, self.cleanest.emissions_kg, points)
        weights = np.linspace(1.0, 0.0, points)
        by_limit, by_weight = self._augmecon(limits_kg), self._weighted(weights)
        table = pd.DataFrame(
            [_row("augmecon", point, limit_kg=kg) for point, kg in zip(by_limit, limits_kg, strict=True)]
            + [
                _row("weighted_sum", point, cost_weight=w)
                for point, w in zip(by_weight, weights, strict=True)
            ]
        )
        memberships = np.array([self._memberships(point) for point in (*by_limit, *by_weight)])
        table["membership"] = memberships.mean(axis=1)
        table["distinct"] = self._firsts(by_limit) + self._firsts(by_weight)
        # On a straight front all means are equal: the point that is fairest to both objectives wins.
        means, lesser = memberships[:points].mean(axis=1), memberships[:points].min(axis=1)
        table.loc[int(np.argmax(np.where(means > means.max() - 1e-6, lesser, -1.0))), "chosen"] = 1
        return table

    def _augmecon(self, limits_kg: np.ndarray) -> list[Point]:
        """min cost − δ s / range, with emissions + s = ε. Without s, that is a small price on emissions."""
        per_kg, found = _AUGMENT * self.cost_range / self.range_kg, [self.cheapest]
        for limit_kg in limits_kg[1:-1]:
            if found[-1].emissions_kg > limit_kg:  # otherwise the last plan is the answer here too
                found.append(self._solve(1.0, per_kg, most_kg=limit_kg, near=found[-1]))
        found.append(self.cleanest)
        # Within the solver's gap, the plan for a tighter limit can turn out the cheaper one.
        return [
            min(
                (point for point in found if point.emissions_kg <= limit_kg + _SAME * self.range_kg),
                key=lambda point: point.cost + per_kg * point.emissions_kg,
            )
            for limit_kg in limits_kg
        ]

    def _weighted(self, weights: np.ndarray) -> list[Point]:
        """min w cost / its range + (1 − w) emissions / their range."""
        slope = self.cost_range / self.range_kg
        found = [self.cheapest]
        for weight in weights[1:-1]:
            found.append(self._solve(1.0, slope * (1 - weight) / weight, near=found[-1]))
        return [*found, self.cleanest]

    def _memberships(self, point: Point) -> np.ndarray:
        """Fuzzy satisfaction with each objective: 1 at its best in the pay-off table, and 0 at its worst."""
        of_cost = (self.cleanest.cost - point.cost) / self.cost_range
        of_emissions = (self.cheapest.emissions_kg - point.emissions_kg) / self.range_kg
        return np.clip((of_cost, of_emissions), 0.0, 1.0)

    def _firsts(self, points: Sequence[Point]) -> list[int]:
        """1 for each point that no earlier one equals."""
        scaled = np.array([(p.cost / self.cost_range, p.emissions_kg / self.range_kg) for p in points])
        return [int((np.abs(scaled[:n] - own).max(axis=1) > _SAME).all()) for n, own in enumerate(scaled)]

    def _solve(
        self,
        money: float,
        per_kg: float,
        most_cost: float = np.inf,
        most_kg: float = np.inf,
        near: Point | None = None,
    ) -> Point:
        problem = Problem(self.situation, self.beliefs, self.by_load)
        compiled, program = problem.compiled, problem.compiled.program
        compiled.set_objective(money, per_kg)
        costs, emissions, penalties = map(problem.window.of_kind, ("cost", "emissions", "penalty"))
        services = [entry for entry in costs if entry.is_service]
        totals = [compiled.expected(entries) for entries in (costs, emissions, services, penalties)]
        cost, emissions_kg, service, penalty = totals
        slope = self.cost_range / self.range_kg if np.isfinite(most_kg) else 0.0
        # The limits are elastic, as the network model may move a plan's losses by a hair after they are set.
        for total, most, price in (
            (cost + penalty, most_cost, 1.0),
            (emissions_kg, most_kg, _STEEPEST * slope),
            (service, self.most_service, 1.0),
            (penalty, self.most_penalty, 1.0),
        ):
            if np.isfinite(most):
                excess = program.add_columns(1, 0.0, np.inf)
                program.cost[excess] = _BINDING * price / compiled.unit
                row = np.append(total, np.zeros(program.size - len(total)))
                row[excess] = -1.0
                program.add_rows(row[None], -np.inf, most + 1e-9 * (1 + abs(most)))
        try:
            plan = problem.solve(near.x if near and len(near.x) == compiled.columns else None)
        except NoSolution as failure:
            raise RuntimeError(
                f"a solve gave no plan ({failure}); a longer ems.time_limit may help"
            ) from None
        if plan.sheds_for_network and not self.by_load:
            self.by_load = True
            return self._solve(money, per_kg, most_cost, most_kg)
        self.solves += 1
        self.count(self.solves)
        cost, emissions_kg, service, penalty = (
            np.array(totals) @ plan.outcome.x[: compiled.columns]
        ).tolist()
        return Point(
            cost,
            emissions_kg,
            service,
            penalty,
            plan.outcome.status,
            " ".join(plan.slacks_used),
            plan.outcome.x[: compiled.columns],
        )


def _row(
    method: str, point: Point, limit_kg: float = np.nan, cost_weight: float = np.nan, chosen: int = 0
) -> Mapping[str, Any]:
    how = {"limit_kg": limit_kg, "cost_weight": cost_weight, "status": point.status, "slacks": point.slacks}
    return {"method": method, **point.totals, "chosen": chosen, **how}
