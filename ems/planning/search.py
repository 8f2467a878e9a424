"""Solving a window: rounds on the LP relaxation, then the integers, then a polish with the integers fixed."""

from dataclasses import dataclass

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import NO_PINS, NetworkModel
from ems.planning.exclusive import Exclusive
from ems.planning.integers import Integers
from ems.solving.solver import NoSolution, Solution, Solver

_MAX_ROUNDS = {False: 12, True: 40}  # by whether the integers are fixed
_MAX_PASSES = 4
_INTEGER_SHARE = 0.8  # of the gap; the polish may use the rest
# Where revenues happen to cancel the costs a relative gap means nothing, so it is of at least this share of both.
_TURNOVER_SHARE = 0.05
_ROUNDING_GAP = 0.01  # a plan whose rounded chargers leave more is inexact
_LEAST_GAP = 1e-6  # in the solver's units, and above its tolerances


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray
    objective: float  # in money
    gap: float
    status: str  # optimal, time_limit, or inexact if the network model or the integers did not settle
    rounds: int
    duals: np.ndarray | None = None  # with the integers fixed; None if time ran out before that


class Search:
    def __init__(self, compiled: Compiled, network: NetworkModel, solver: Solver) -> None:
        self.compiled, self.program, self.network, self.solver = compiled, compiled.program, network, solver
        self.window = compiled.window
        self.exclusive = Exclusive(compiled)
        self.integers = Integers(compiled, network, solver, self.exclusive)
        self.rounds, self.settled = 0, True

    def run(self, hint: np.ndarray | None = None) -> Outcome:
        """`hint` is a solution of the same window under another objective. Raises NoSolution if none is found."""
        best, bound, timed_out, passes = None, -np.inf, False, 0
        while passes < _MAX_PASSES:
            try:
                relaxed = self._rounds(None)
                if self.settled and not self.program.integer.any() and self.window.setting.feeder is None:
                    best, bound, floor = relaxed, relaxed.objective, 0.0  # a plain LP
                    break
                floor = self._least_objective(relaxed.x)
                slack = _INTEGER_SHARE * self._slack(floor, relaxed, best)
                whole = self.integers.find(relaxed, slack, best.x if best else None, hint)
                known = whole.duals is not None and len(whole.duals) == len(self.program.row_low)
                size = self.program.size
                try:
                    polished = self._rounds(whole.x, whole if known else None)
                except NoSolution as failure:
                    if failure.status != "infeasible" or self.program.size == size:
                        raise
                    continue  # a new binary was guessed on a side that the other integers rule out
                passes += 1
            except NoSolution:
                if best is None:
                    raise
                timed_out, self.settled = self.solver.left_s <= 0, False
                break
            best, bound, timed_out = polished, whole.bound, whole.timed_out
            # Rows added while polishing may have made another choice of integers better.
            proven = max(whole.objective - slack, bound)
            if timed_out or best.objective <= proven + self._slack(floor, relaxed, best):
                break
            self.network.hold_limits_everywhere()
        else:
            self.settled = False
        assert best is not None
        gap = max(best.objective - bound, 0.0) / max(abs(best.objective), floor, _LEAST_GAP)
        if len(self.integers.charger_columns) and gap > max(self.window.ems.mip_gap, _ROUNDING_GAP):
            self.settled = False
        status = "time_limit" if timed_out else "optimal" if self.settled else "inexact"
        return Outcome(best.x, best.objective * self.compiled.unit, gap, status, self.rounds, best.duals)

    def _slack(self, floor: float, *solutions: Solution | None) -> float:
        """The gap in the solver's units. A relaxation that earns far more than any plan must not widen it."""
        size = min(abs(solution.objective) for solution in solutions if solution)
        return max(self.window.ems.mip_gap * max(size, floor), _LEAST_GAP)

    def _least_objective(self, x: np.ndarray) -> float:
        compiled = self.compiled
        turnover = np.abs(compiled.expected(compiled.window.of_kind("cost")) * x[: compiled.columns]).sum()
        return _TURNOVER_SHARE * turnover / compiled.unit * compiled.window.ems.minimises_money

    def _rounds(self, whole: np.ndarray | None, known: Solution | None = None) -> Solution:
        """Solve and refine until the network model agrees with AC; with the integers of `whole` if given.

        `known` spares the first solve.
        """
        solution, final = None, whole is not None
        for _ in range(_MAX_ROUNDS[final]):
            last, self.rounds = solution, self.rounds + 1
            try:
                if whole is None:
                    solution = self.integers.linear(self.program.low, self.program.high)
                else:
                    solution = known if known and last is None else self.integers.fixed(whole)
            except NoSolution:
                if whole is None or self.solver.left_s > 0:
                    raise
                solution = last or Solution(whole, self._objective(whole), -np.inf)
                break
            added = self.exclusive.separate(solution.x)
            if whole is not None:
                whole = self.exclusive.choose_sides(whole, solution.x, added)
            progress = (
                (last.objective - solution.objective) / max(abs(solution.objective), 1e-9) if last else np.inf
            )
            if not (self.network.refine(solution.x, final, progress) or len(added)):
                self.settled = True
                return solution
        assert solution is not None
        self.settled, self.network.pins = False, NO_PINS
        return solution

    def _objective(self, x: np.ndarray) -> float:
        return float(self.program.cost[: len(x)] @ x) + self.program.offset - self.network.surcharge(x)
