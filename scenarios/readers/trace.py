"""A quantity that is constant between edges, and its exact means over other intervals."""

from dataclasses import dataclass

import numpy as np


def interval_means(edges: np.ndarray, values: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """Means between the edges `onto`, which lie within `edges`. The integral is conserved.

    Pieces are summed instead of differencing a running total, so that a step which lies inside
    one interval gets its value to the last bit, and a NaN spoils only the steps that it touches.
    """
    cuts = np.union1d(onto, edges[(edges > onto[0]) & (edges < onto[-1])])
    source = np.searchsorted(edges, cuts[:-1], side="right") - 1
    target = np.searchsorted(onto, cuts[:-1], side="right") - 1
    shares = np.diff(cuts) / np.diff(onto)[target]
    return np.bincount(target, weights=values[source] * shares, minlength=len(onto) - 1)


@dataclass(frozen=True)
class Trace:
    edges: np.ndarray  # seconds since 1970 UTC; one more than there are values
    values: np.ndarray  # NaN in a gap
    rows: np.ndarray  # where each value stands in its source
    filled: np.ndarray  # true where a value bridges a short gap

    def cut(self, start: float, end: float, shift: float = 0.0) -> "Trace":
        """The part from `start` to `end`, moved later by `shift`. Beyond the data it is NaN, in row 0."""
        edges = np.concatenate(([start], self.edges[(self.edges > start) & (self.edges < end)], [end]))
        index = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        inside = (index >= 0) & (index < len(self.values))
        index = np.where(inside, index, 0)
        values = np.where(inside, self.values[index], np.nan)
        return Trace(edges + shift, values, self.rows[index] * inside, self.filled[index] & inside)


def join(parts: list[Trace]) -> Trace:
    """One trace from several that follow each other."""
    return Trace(
        np.concatenate([part.edges[:-1] for part in parts] + [parts[-1].edges[-1:]]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.filled for part in parts]),
    )
