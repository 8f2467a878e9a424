"""A program whose parts are nearly independent, solved part by part (dual decomposition).

Branch and bound over all parts at once multiplies their trees, and here they add up. Each part gets a copy of the
shared columns, and pays the LP's prices for them and for the rows that span several parts. By weak duality the sum of
the parts' bounds is a bound of the whole, and their integers make a guess at it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ems.solving.program import Program
from ems.solving.solver import Solution

SHARED = -1
_SPANNING = -2


class ByParts(NamedTuple):
    guess: np.ndarray  # with the relaxation's shared columns
    bound: float
    disputed: (
        tuple[int, float] | None
    )  # a shared integer column on which the parts differ, and its lowest value


def solve_by_parts(
    program: Program, parts: np.ndarray, relaxed: Solution, solve: Callable[[Program], Solution]
) -> ByParts | None:
    """`parts` numbers each column's part from 0, or has SHARED. None if rows tie the integers of several parts."""
    assert relaxed.duals is not None
    matrix, count = program.matrix(), parts.max() + 1
    rows, of_entry = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), parts[matrix.indices]
    lowest, highest = np.full(matrix.shape[0], count), np.full(matrix.shape[0], SHARED)
    np.minimum.at(lowest, rows, np.where(of_entry == SHARED, count, of_entry))
    np.maximum.at(highest, rows, of_entry)
    owners = np.where(lowest < highest, _SPANNING, highest)
    with_integers = np.unique(parts[program.integer & (parts != SHARED)])
    continuous = np.bincount(rows, ~program.integer[matrix.indices], matrix.shape[0])
    if len(with_integers) < 2 or ((owners == _SPANNING) & (continuous == 0)).any():
        return None

    def priced(chosen: np.ndarray) -> np.ndarray:
        return (relaxed.duals * chosen) @ matrix

    cost = program.cost - priced(owners == _SPANNING)
    unclaimed = (cost - priced(owners >= 0)) / count
    guess, bound = relaxed.x.copy(), relaxed.objective
    common, votes = np.flatnonzero(program.integer & (parts == SHARED)), []
    for part in with_integers:
        columns, x = (parts == part) | (parts == SHARED), np.zeros(program.size)
        own = program.part(columns, (owners == part) | (owners == SHARED))
        own.cost = np.where(parts == SHARED, unclaimed + priced(owners == part), cost)[columns]
        found = solve(own)
        x[columns], bound = found.x, bound + found.bound - own.cost @ relaxed.x[columns]
        guess[parts == part] = x[parts == part]
        votes.append(x[common].round())
    differ = np.flatnonzero(np.ptp(votes, axis=0))
    return ByParts(
        guess, bound, (common[differ[0]], np.min(votes, axis=0)[differ[0]]) if len(differ) else None
    )
