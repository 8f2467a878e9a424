"""Rounding the numbers of chargers that run.

A window can have hundreds, each of little weight. Under a limit they make a knapsack problem, whose optimum takes
far longer to prove than to find. So they are rounded together, in a few rounds of LPs.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ems.solving.branching import INTEGER_TOLERANCE
from ems.solving.program import Program
from ems.solving.solver import NoSolution, Solution

_ROUNDS = 6
Linear = Callable[[np.ndarray, np.ndarray], Solution]


def rounded(program: Program, linear: Linear, columns: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A solution in which these columns are whole. Each goes the way that its reduced cost says is cheaper."""
    low, high = program.low.copy(), program.high.copy()
    with suppress(NoSolution):  # what there is so far is still a guess
        for rounds_left in reversed(range(_ROUNDS)):
            fractional = np.abs(x[columns] - x[columns].round()) > INTEGER_TOLERANCE
            if not fractional.any():
                break
            whole, undecided = columns[~fractional], columns[fractional]
            if not rounds_left:
                low[whole] = high[whole] = x[whole].round()
            floored, raised, share = high.copy(), low.copy(), x[undecided] % 1
            floored[undecided], raised[undecided] = np.floor(x[undecided]), np.ceil(x[undecided])
            down = share * _bound_prices(program, linear, low, floored)[undecided]
            up = (1 - share) * _bound_prices(program, linear, raised, high)[undecided]
            goes_up = up < down
            low[undecided[goes_up]], high[undecided[~goes_up]] = (
                raised[undecided[goes_up]],
                floored[undecided[~goes_up]],
            )
            if not rounds_left:
                low[undecided] = high[undecided] = np.floor(x[undecided]) + goes_up
            x = linear(low, high).x
    return x


def _bound_prices(program: Program, linear: Linear, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """What each column's bound costs at the margin. Without duals all are alike, so the nearer whole number wins."""
    try:
        duals = linear(low, high).duals
    except NoSolution as failure:
        if failure.status != "infeasible":
            raise
        return np.full(program.size, np.inf)
    return np.ones(program.size) if duals is None else np.abs(program.cost - duals @ program.matrix())
