"""From a window's relaxation to whole integers. Each way is tried only if the cheaper ones leave a gap."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import NO_PINS, NetworkModel
from ems.model.site.like_units import LikeUnits
from ems.planning.exclusive import Exclusive
from ems.planning.rounding import rounded
from ems.solving.branching import INTEGER_TOLERANCE, explore
from ems.solving.decomposition import SHARED, solve_by_parts
from ems.solving.solver import NoSolution, Solution, Solver

_POLISH_SHARE = 0.15  # of the time limit, kept back from the branch and bound
_PARTS_SHARE = 0.3  # of the gap, for the scenarios' own solves together; the rest is for what parts them
_DEPTH = 3  # of branching above the scenarios; each node of it solves them all
_NEARLY_OFF = 0.05  # a unit that the relaxation runs for less than this is not worth starting
_SMALL_WINDOW, _NODES_WITH_CHARGERS = 2000, 200  # columns up to which chargers get a search, and its size
_SAME_COST = 1e-6  # in the solver's units


class Integers:
    """`best` is the best whole solution so far, and `bound` lies under all. They may end `slack` apart."""

    def __init__(
        self, compiled: Compiled, network: NetworkModel, solver: Solver, exclusive: Exclusive
    ) -> None:
        self.compiled, self.program, self.window = compiled, compiled.program, compiled.window
        self.network, self.solver, self.exclusive = network, solver, exclusive
        self.units = LikeUnits.of(self.window)
        located = (self.program.locate(var)[1] for var in self.window.charger_integers)
        self.charger_columns = np.concatenate([np.zeros(0, int), *located])
        self.best: Solution | None = None
        self.bound = self.slack = 0.0

    def find(
        self, relaxed: Solution, slack: float, earlier: np.ndarray | None, hint: np.ndarray | None
    ) -> Solution:
        """`earlier` is the last pass's solution, which is a better guess than any other."""
        x = self.exclusive.choose_sides(relaxed.x, relaxed.x)
        fractional = np.abs(x - np.round(x))[self.program.integer].max(initial=0.0) > INTEGER_TOLERANCE
        if not fractional and not self.exclusive.both_ways(x).any():
            return replace(relaxed, x=x, bound=relaxed.objective)
        self.best, self.bound, self.slack = None, relaxed.objective, slack
        if len(self.charger_columns):
            x = rounded(self.program, self.linear, self.charger_columns, x)
            self._try(x := self.exclusive.choose_sides(x, x))
        for guess in self._guesses(x, earlier, hint):
            if not self._closed:
                self._try(guess)
        search = self._branch_beside_chargers if len(self.charger_columns) and self.best else self._branch
        timed_out = not self._closed and search(relaxed)
        assert self.best is not None
        return replace(self.best, bound=self.bound, timed_out=timed_out)

    @property
    def _closed(self) -> bool:
        return self.best is not None and self.best.objective <= self.bound + self.slack

    def linear(self, low: np.ndarray, high: np.ndarray, cutoff: float = np.inf) -> Solution:
        solution = self.solver.linear(low, high, np.inf if self.network.is_surcharged else cutoff)
        return replace(solution, objective=solution.objective - self.network.surcharge(solution.x))

    def fixed(self, whole: np.ndarray, cutoff: float = np.inf) -> Solution:
        (low, high), (pinned, least, most) = self._fixing(self.program.integer, whole), self.network.pins
        low[pinned], high[pinned] = least, most
        self.network.pins = NO_PINS
        try:
            return self.linear(low, high, cutoff)
        except NoSolution:
            if not len(pinned):
                raise
            return self.fixed(whole, cutoff)  # pins only speed the search, and may clash with a new binary

    def _fixing(self, columns: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(columns, x.round(), self.program.low), np.where(columns, x.round(), self.program.high)

    def _try(self, guess: np.ndarray) -> None:
        """Keep the best solution with a guess's decisions, if it is the best so far. Other binaries follow them."""
        selectors, cutoff = self.network.selectors, self.best.objective if self.best else np.inf
        with suppress(NoSolution):
            if len(selectors):
                decided = self.program.integer.copy()
                decided[selectors] = False
                guess = self.linear(*self._fixing(decided, guess), cutoff).x
                guess[selectors] = self.network.selection(guess)
            if (found := self.fixed(guess, cutoff)).objective < cutoff:
                self.best = found

    def _guesses(
        self, x: np.ndarray, earlier: np.ndarray | None, hint: np.ndarray | None
    ) -> Iterator[np.ndarray]:
        """The relaxation rounded and rounded up, the hint, and the last window's commitment. Any may fail."""
        program = self.program
        if earlier is not None:
            yield np.append(earlier, x[len(earlier) :])
            if self.best:
                return
        yield self.units.in_turns(program, x)
        yield self.units.in_turns(program, np.ceil(x - _NEARLY_OFF))
        if hint is not None:
            yield np.append(hint[: program.model_columns], x[program.model_columns :])
        # Of plans that tie within the gap, this favours the one that is being followed.
        carried, guess = self.window.situation.memory.get("commitment", {}), x.copy()
        for name, var in self.window.commitments.items():
            if name in carried:
                (nodes, columns), (ends, on) = program.locate(var), carried[name]
                guess[columns] = np.array(on)[self.window.tree.places_among(ends)[nodes]]
        guess = np.clip(guess, program.low, program.high)
        if (np.round(guess) != np.round(x))[program.integer].any():
            yield self.units.in_turns(program, guess)

    def _branch_beside_chargers(self, relaxed: Solution) -> bool:
        """A search of limited size on all integers. If that leaves a gap, the chargers stay as they are."""
        program, chargers = self.program, self.charger_columns
        if program.size <= _SMALL_WINDOW:
            self.solver.most_nodes = _NODES_WITH_CHARGERS
            try:
                self._on_integers(relaxed if len(relaxed.x) == program.size else None, by_scenario=False)
            finally:
                self.solver.most_nodes = None
            if not self._closed and self.solver.left_s <= _POLISH_SHARE * self.window.ems.time_limit:
                return True  # it was the time that ran out, and not the nodes
        if self._closed or len(chargers) == program.integer.sum():
            return False
        assert self.best is not None
        bound, limits = self.bound, (program.low[chargers], program.high[chargers])
        program.low[chargers] = program.high[chargers] = self.best.x[chargers].round()
        try:
            relaxed = self.linear(program.low, program.high)
            self.bound = relaxed.objective
            return not self._closed and self._branch(relaxed)
        except NoSolution:
            return True
        finally:
            self.bound, (program.low[chargers], program.high[chargers]) = bound, limits

    def _branch(self, relaxed: Solution) -> bool:
        """Returns whether time ran out."""
        program, root = self.program, relaxed if len(relaxed.x) == self.program.size else None
        following = np.append(self.network.selectors, self.units.columns(program))
        if 0 < len(following) < program.integer.sum():
            # Segments fill in order where losses cost money, and like units take turns: decisions alone first.
            whole, program.integer[following] = self.best, False
            try:
                timed_out = self._on_integers(root)
            finally:
                program.integer[following] = True
            decided, self.best = self.best, whole
            assert decided is not None
            self._try(self.units.in_turns(program, decided.x))
            if self.best and (
                timed_out or self._closed or self.best.objective <= decided.objective + _SAME_COST
            ):
                return timed_out
        return self._on_integers(None if len(following) else root)

    def _on_integers(self, root: Solution | None, by_scenario: bool = True) -> bool:
        """A short search on the warm LP, then each scenario alone, then the solver's own branch and bound."""
        kept_s = _POLISH_SHARE * self.window.ems.time_limit
        self.solver.deadline -= kept_s
        try:
            if root and self.solver.restarts_warm:
                self.best, self.bound = explore(self.program, self.linear, root, self.best, self.slack)
            apart = by_scenario and len(self.window.tree.paths) > 1 and not self.network.is_surcharged
            if root and apart and self.solver.restarts_warm and not self._closed:
                with suppress(NoSolution):
                    self.bound = max(self.bound, self._by_scenario(self.program.low, self.program.high))
            if self._closed:
                return False
            found = self.solver.mixed(self.best.x if self.best else None, self.slack)
        except NoSolution:
            if self.best is None or self.solver.left_s > 0:
                raise
            return True
        finally:
            self.solver.deadline += kept_s
        surcharge = self.network.surcharge(found.x)
        self.best = Solution(found.x, found.objective - surcharge, found.bound)
        self.bound = max(found.bound - surcharge, self.bound)
        return found.timed_out

    def _by_scenario(self, low: np.ndarray, high: np.ndarray, depth: int = 0) -> float:
        """A bound within these limits. It branches where the scenarios want different things of a shared decision."""
        program, solver, cutoff = (
            self.program.part(),
            self.solver,
            self.best.objective if self.best else np.inf,
        )
        program.low, program.high, parts = low, high, self._parts()
        try:
            relaxed = self.linear(low, high, cutoff)
        except NoSolution as failure:
            if failure.status in ("infeasible", "cut_off"):
                return cutoff
            raise
        gap = _PARTS_SHARE * self.slack
        found = solve_by_parts(
            program, parts, relaxed, lambda part: solver.solve_other(part, gap / (parts.max() + 1))
        )
        if found is None:
            return relaxed.objective
        own = program.integer & (parts != SHARED)
        program.low, program.high = (np.where(own, found.guess.round(), limit) for limit in (low, high))
        with suppress(NoSolution):
            if (whole := solver.solve_other(program, gap)).objective < cutoff:
                self.best = whole
        closed = self.best is not None and self.best.objective <= found.bound + self.slack
        if (
            closed
            or depth == _DEPTH
            or found.disputed is None
            or found.disputed[0] >= self.program.model_columns
        ):
            return found.bound
        (column, value), raised, lowered = found.disputed, low.copy(), high.copy()
        lowered[column], raised[column] = value, value + 1
        return max(
            found.bound,
            min(self._by_scenario(low, lowered, depth + 1), self._by_scenario(raised, high, depth + 1)),
        )

    def _parts(self) -> np.ndarray:
        """For each column, the path that alone leads through its node, or to its outage branch."""
        tree, parts = self.window.tree, np.full(self.program.size, SHARED)
        of_node, crossings = np.full(len(tree.nodes), SHARED), np.bincount(np.concatenate(tree.paths))
        for number, path in enumerate(map(np.array, tree.paths)):
            of_node[path[crossings[path] == 1]] = number
        for branch in tree.branches:
            of_node[branch] = of_node[tree.parent[branch[0]]]
        for var in self.window.variables:
            if var.parent_block() is not None:
                nodes, columns = self.program.locate(var)
                parts[columns] = of_node[nodes]
        switched = self.exclusive.switch >= 0
        parts[self.exclusive.switch[switched]] = parts[self.exclusive.first[switched]]
        return parts
