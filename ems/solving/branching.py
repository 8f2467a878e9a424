"""A short branch and bound on the warm LP.

A window's relaxation is nearly whole, and a warm LP takes a hundredth of the time that a MILP solver needs to
set itself up. So a few dozen nodes are tried first, and the solver gets only the windows that need more.
"""

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from ems.solving.program import Program
from ems.solving.solver import NoSolution, Solution

INTEGER_TOLERANCE = 1e-6
_NODES = 60
Linear = Callable[[np.ndarray, np.ndarray, float], Solution]
Fixing = tuple[int, bool, float]  # a column, whether it is pushed up, and the value that it had


def explore(
    program: Program, linear: Linear, root: Solution, best: Solution | None, slack: float
) -> tuple[Solution | None, float]:
    """The best whole solution found, and a bound under all of them."""
    integers, tie, gains = np.flatnonzero(program.integer), count(), _Gains(program)
    queue: list[tuple[float, int, tuple[Fixing, ...]]] = []
    closed = np.inf  # the lowest bound of the nodes that are done with
    solution: Solution | None = root
    fixings: tuple[Fixing, ...] = ()
    for node in count():
        cutoff = best.objective - slack if best else np.inf
        if solution is not None:
            open_ = integers[np.abs(solution.x - solution.x.round())[integers] > INTEGER_TOLERANCE]
            if not len(open_) and (best is None or solution.objective < best.objective):
                best, cutoff = solution, solution.objective - slack
            if len(open_) and solution.objective < cutoff:
                column = gains.choose(open_, solution.x[open_])
                value = float(solution.x[column])
                for up in (value % 1 > 0.5, value % 1 <= 0.5):
                    heapq.heappush(queue, (solution.objective, next(tie), (*fixings, (column, up, value))))
            else:
                closed = min(closed, solution.objective)
        if not queue or queue[0][0] >= cutoff or node == _NODES:
            break
        bound, _, fixings = heapq.heappop(queue)
        try:
            solution = linear(*_bounds(program, fixings), best.objective if best else np.inf)
            gains.learn(fixings[-1], solution.objective - bound)
        except NoSolution as failure:
            solution = None
            if failure.status == "cut_off" and best:
                gains.learn(fixings[-1], best.objective - bound)
            elif failure.status != "infeasible":
                closed = min(closed, bound)
                break
    return best, min(closed, queue[0][0] if queue else np.inf, best.objective if best else np.inf)


def _bounds(program: Program, fixings: tuple[Fixing, ...]) -> tuple[np.ndarray, np.ndarray]:
    low, high = program.low.copy(), program.high.copy()
    for column, up, value in fixings:
        if up:
            low[column] = np.ceil(value)
        else:
            high[column] = np.floor(value)
    return low, high


class _Gains:
    """Pseudocosts: how much the bound has risen for each unit by which a column was pushed down or up."""

    def __init__(self, program: Program) -> None:
        self.cost = np.abs(program.cost)
        self.seen: dict[tuple[int, bool], float] = {}

    def learn(self, fixing: Fixing, rise: float) -> None:
        column, up, value = fixing
        self.seen[column, up] = max(rise, 0.0) / (1 - value % 1 if up else value % 1)

    def choose(self, columns: np.ndarray, values: np.ndarray) -> int:
        # Columns of one value are mostly one decision, which several scenarios share.
        _, first, group = np.unique(values.round(7), return_index=True, return_inverse=True)
        guess = np.bincount(group, self.cost[columns]) + 1e-9
        columns, share = columns[first], values[first] % 1
        down, up = (
            np.array([self.seen.get((c, side), g) for c, g in zip(columns.tolist(), guess, strict=True)])
            for side in (False, True)
        )
        return int(columns[np.argmax((down * share + 1e-6) * (up * (1 - share) + 1e-6))])
