"""Solving a window: rounds on the LP relaxation, then the integers, then a polish with the integers fixed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import NO_PINS, NetworkModel
from ems.solving.branching import INTEGER_TOLERANCE, explore
from ems.solving.solvers import NoSolution, Solution, Solver

_MAX_ROUNDS = {False: 12, True: 40}  # by whether the integers are fixed
_MAX_PASSES = 4
_BOTH_KW = 1e-5
_INTEGER_SHARE = 0.8  # of the gap; the polish may use the rest
_POLISH_SHARE = 0.15  # of the time limit, kept back from the branch and bound


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray
    objective: float  # in money
    gap: float
    status: str  # optimal, time_limit, or inexact if the network model did not settle
    rounds: int
    duals: np.ndarray | None = None  # with the integers fixed; None if time ran out before that


class Search:
    def __init__(self, compiled: Compiled, network: NetworkModel, solver: Solver) -> None:
        self.compiled, self.program, self.network, self.solver = compiled, compiled.program, network, solver
        self.rounds, self.settled = 0, True
        window, firsts, seconds = compiled.window, [np.zeros(0, int)], [np.zeros(0, int)]
        for first, second in window.exclusive:
            (nodes, columns), (other_nodes, other_columns) = map(self.program.locate, (first, second))
            both, here, there = np.intersect1d(nodes, other_nodes, return_indices=True)
            firsts.append(columns[here][~window.hypothetical[both]])
            seconds.append(other_columns[there][~window.hypothetical[both]])
        self.first, self.second = np.concatenate(firsts), np.concatenate(seconds)
        self.switch = np.full(len(self.first), -1)  # the binary of each pair, once it has one

    def run(self) -> Outcome:
        """Raises NoSolution if the solver finds nothing in time."""
        ems = self.compiled.window.ems
        best, bound, timed_out = None, -np.inf, False
        for _ in range(_MAX_PASSES):
            try:
                relaxed = self._rounds(None)
                # A relative gap means nothing where revenues happen to cancel the costs.
                turnover = np.abs(
                    self.compiled.expected(self.compiled.window.of_kind("cost"))
                    * relaxed.x[: self.compiled.columns]
                )
                floor = 0.05 * turnover.sum() / self.compiled.unit * ems.minimises_money
                slack = max(ems.mip_gap * max(abs(relaxed.objective), floor), 1e-6)
                whole = self._integers(relaxed, _INTEGER_SHARE * slack, best)
                polished = self._rounds(whole.x, whole)
            except NoSolution:
                if best is None:
                    raise
                timed_out = True
                break
            best, bound, timed_out = polished, whole.bound, whole.timed_out
            # Rows added while polishing may have made another choice of integers better.
            if timed_out or polished.objective <= max(
                whole.objective + (1 - _INTEGER_SHARE) * slack, bound + slack
            ):
                break
        assert best is not None
        gap = max(best.objective - bound, 0.0) / max(abs(best.objective), floor, 1e-6)
        status = "time_limit" if timed_out else "optimal" if self.settled else "inexact"
        return Outcome(best.x, best.objective * self.compiled.unit, gap, status, self.rounds, best.duals)

    def _rounds(self, whole: np.ndarray | None, known: Solution | None = None) -> Solution:
        """Solve and refine until the network model agrees with AC; with the integers of `whole` if given.

        `known` spares the first solve.
        """
        solution = None
        for _ in range(_MAX_ROUNDS[whole is not None]):
            last, self.rounds = solution, self.rounds + 1
            try:
                if whole is None:
                    solution = self._linear(self.program.low, self.program.high)
                else:
                    solution = known if known and last is None and known.vertex else self._fixed(whole)
            except NoSolution:
                if whole is None or self.solver.left_s > 0:
                    raise
                solution = last or Solution(whole, self._objective(whole), -np.inf)
                break
            added = self._separate(solution.x)
            if whole is not None:
                whole = self._rounded(
                    np.append(whole, np.zeros(self.program.size - len(whole))), solution.x, added
                )
            progress = (
                (last.objective - solution.objective) / max(abs(solution.objective), 1e-9) if last else np.inf
            )
            if not (self.network.refine(solution.x, whole is not None, progress) or len(added)):
                self.settled = True
                return solution
        assert solution is not None
        self.settled, self.network.pins = False, NO_PINS
        return solution

    def _linear(self, low: np.ndarray, high: np.ndarray) -> Solution:
        solution = self.solver.linear(low, high)
        return replace(solution, objective=solution.objective - self.network.surcharge(solution.x))

    def _objective(self, x: np.ndarray) -> float:
        return float(self.program.cost[: len(x)] @ x) + self.program.offset - self.network.surcharge(x)

    def _fixed(self, whole: np.ndarray) -> Solution:
        program, (pinned, least, most) = self.program, self.network.pins
        low, high = (
            np.where(program.integer, np.round(whole), bound) for bound in (program.low, program.high)
        )
        low[pinned], high[pinned] = least, most
        self.network.pins = NO_PINS
        try:
            return self._linear(low, high)
        except NoSolution:
            if not len(pinned):
                raise
            return self._fixed(whole)  # pins only speed the search, and may clash with a new binary

    def _completed(self, guess: np.ndarray) -> Solution:
        """The best solution with a guess's decisions. The network's own binaries follow from its flows."""
        program, selectors = self.program, self.network.selectors
        if not len(selectors):
            return self._fixed(guess)
        decided = program.integer.copy()
        decided[selectors] = False
        x = self._linear(*(np.where(decided, np.round(guess), b) for b in (program.low, program.high))).x
        x[selectors] = self.network.selection(x)
        return self._fixed(x)

    def _separate(self, x: np.ndarray) -> np.ndarray:
        """Give a binary to each exclusive pair that the solution uses both ways; returns those pairs."""
        program = self.program
        pairs = np.flatnonzero((np.minimum(x[self.first], x[self.second]) > _BOTH_KW) & (self.switch < 0))
        if len(pairs):
            first, second = self.first[pairs], self.second[pairs]
            self.switch[pairs] = switch = program.add_columns(len(pairs), 0.0, 1.0, integer=True)
            program.add_rows(program.rows_of((first, 1.0), (switch, -program.high[first])), -np.inf, 0.0)
            program.add_rows(
                program.rows_of((second, 1.0), (switch, program.high[second])), -np.inf, program.high[second]
            )
        return pairs

    def _rounded(self, whole: np.ndarray, x: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Set these pairs' binaries to the side that `x` uses more."""
        whole[self.switch[pairs]] = x[self.first[pairs]] >= x[self.second[pairs]]
        return whole

    def _integers(self, relaxed: Solution, slack: float, earlier: Solution | None) -> Solution:
        """A solution with whole integers. Branch and bound is skipped if a guess is within `slack` of the bound."""
        x = np.append(relaxed.x, np.zeros(self.program.size - len(relaxed.x)))
        x = self._rounded(x, relaxed.x, np.flatnonzero(self.switch >= 0))
        fractional = np.abs(x - np.round(x))[self.program.integer].max(initial=0.0) > INTEGER_TOLERANCE
        both_ways = np.minimum(x[self.first], x[self.second]).max(initial=0.0) > _BOTH_KW
        if not fractional and not both_ways:
            return replace(relaxed, x=x, bound=relaxed.objective, vertex=self.settled)
        best = None
        for guess in self._guesses(x, earlier):
            try:
                candidate = self._completed(guess)
            except NoSolution:
                continue
            if best is None or candidate.objective < best.objective:
                best = candidate
            if best.objective <= relaxed.objective + slack:
                return replace(best, bound=relaxed.objective)
        bound, selectors = relaxed.objective, self.network.selectors
        if len(selectors) and self.program.integer.sum() > len(selectors):
            # Where losses cost money, segments fill in order by themselves: branch on the decisions alone first.
            self.program.integer[selectors] = False
            try:
                decided = self._branch(best, bound, slack, relaxed)
            finally:
                self.program.integer[selectors] = True
            bound = decided.bound
            with suppress(NoSolution):
                best = min(filter(None, (best, self._completed(decided.x))), key=lambda s: s.objective)
            if best and (decided.timed_out or best.objective <= max(bound + slack, decided.objective + 1e-6)):
                return replace(best, bound=bound, timed_out=decided.timed_out)
        return self._branch(best, bound, slack, None if len(selectors) else relaxed)

    def _branch(self, best: Solution | None, bound: float, slack: float, root: Solution | None) -> Solution:
        solver, ems = self.solver, self.compiled.window.ems
        kept_s = _POLISH_SHARE * ems.time_limit
        solver.deadline -= kept_s
        try:
            if root is not None and solver.restarts_warm and len(root.x) == self.program.size:
                best, bound = explore(self.program, self._linear, root, best, slack)
                if best and best.objective <= bound + slack:
                    return replace(best, bound=bound)
            found = solver.mixed(best.x if best else None, _INTEGER_SHARE * ems.mip_gap, slack)
        except NoSolution:
            if best is None or solver.left_s > 0:
                raise
            return replace(best, bound=bound, timed_out=True)
        finally:
            solver.deadline += kept_s
        surcharge = self.network.surcharge(found.x)
        return Solution(
            found.x, found.objective - surcharge, max(found.bound - surcharge, bound), found.timed_out
        )

    def _guesses(self, x: np.ndarray, earlier: Solution | None) -> Iterator[np.ndarray]:
        """The relaxation rounded, then rounded up, then the last window's commitment. Any may be infeasible."""
        window, program = self.compiled.window, self.program
        if earlier is not None:
            yield np.append(earlier.x, x[len(earlier.x) :])
        yield x
        yield np.ceil(x - 0.05)
        carried, guess = window.situation.memory.get("commitment", {}), x.copy()
        middle = (window.tree.starts + window.tree.end) / 2
        for name, var in window.commitments.items():
            if name in carried:
                nodes, columns = program.locate(var)
                ends, on = carried[name]
                guess[columns] = np.array(on)[np.minimum(np.searchsorted(ends, middle[nodes]), len(on) - 1)]
        guess = np.clip(guess, program.low, program.high)
        if (np.round(guess) != np.round(x))[program.integer].any():
            yield guess
