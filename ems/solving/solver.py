"""What a solver of a Program offers, and what it returns."""

import time
from dataclasses import dataclass

import numpy as np

from ems.solving.program import Program


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    objective: float
    bound: float  # no solution is better than this
    timed_out: bool = False
    vertex: bool = False  # an LP's optimum, which solving again with its integers fixed would not improve
    duals: np.ndarray | None = None  # of an LP's rows


class NoSolution(Exception):
    """The solver returned nothing usable. `status` is for solves.csv, and `reason` is in the solver's words."""

    def __init__(self, status: str, reason: str = "") -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason

    def __str__(self) -> str:
        return f"{self.status}: {self.reason}" if self.reason else self.status


class Solver:
    """`seconds` is the time spent inside the solver; `deadline` is on the clock of time.perf_counter."""

    restarts_warm = False
    most_nodes: int | None = None
    """Ends `mixed` early, as a time limit would, but always at the same point. Only HiGHS heeds it."""

    def __init__(self, program: Program, deadline: float) -> None:
        self.program, self.deadline, self.seconds = program, deadline, 0.0

    def linear(self, low: np.ndarray, high: np.ndarray, cutoff: float = np.inf) -> Solution:
        """Solve within these column bounds, ignoring integrality. Above `cutoff`, it may raise NoSolution."""
        raise NotImplementedError

    def mixed(self, start: np.ndarray | None, gap: float) -> Solution:
        """Solve until the bound is within `gap` of the objective."""
        raise NotImplementedError

    def solve_other(self, program: Program, gap: float) -> Solution:
        """Another program, on this one's clock."""
        own, self.program = self.program, program
        try:
            return self.mixed(None, gap)
        finally:
            self.program = own

    @property
    def left_s(self) -> float:
        return self.deadline - time.perf_counter()
