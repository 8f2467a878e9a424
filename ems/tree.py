"""The scenario tree of a window.

A node is one interval of one possible future. The coming period is a single chain on the mean forecast, so its
decisions are the same in every scenario. Forecast scenarios fan out after it. An outage branch leaves its
scenario at the onset, so that no plan can prepare for an outage that it could not know of.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

MEAN = -1  # as a node's scenario: the probability-weighted mean of them all
ROOT = -1  # as a node's parent: the measured state


@dataclass
class Tree:
    """Times are plant steps. Parents come before their children."""

    step_s: int
    period_end: int
    start: list[int] = field(default_factory=list)
    end: list[int] = field(default_factory=list)
    parent: list[int] = field(default_factory=list)
    scenario: list[int] = field(default_factory=list)
    islanded: list[bool] = field(default_factory=list)
    hypothetical: list[bool] = field(default_factory=list)
    """On an outage branch. Such a branch ends with the outage, and has no integer variables."""
    paths: list[list[int]] = field(default_factory=list)
    """The nodes of each future that reaches the horizon, most probable first."""
    branches: list[list[int]] = field(default_factory=list)
    _outcomes: list[tuple[float, Sequence[int], Sequence[float]]] = field(default_factory=list)

    def grow(
        self,
        parent: int,
        edges: Sequence[int],
        scenario: int,
        islanded: bool | Sequence[bool] = False,
        hypothetical: bool = False,
    ) -> list[int]:
        """Add a chain of intervals after `parent`."""
        nodes = list(range(len(self.start), len(self.start) + len(edges) - 1))
        for node, (start, end) in zip(nodes, pairwise(edges), strict=True):
            self.start.append(int(start))
            self.end.append(int(end))
            self.parent.append(parent)
            parent = node
        self.scenario += [scenario] * len(nodes)
        self.islanded += np.broadcast_to(islanded, len(nodes)).tolist()
        self.hypothetical += [hypothetical] * len(nodes)
        return nodes

    def add_outcome(
        self, probability: float, nodes: Sequence[int], shares: Sequence[float] | None = None
    ) -> None:
        """One way that the window can turn out: the nodes lived through, and what share of each."""
        if probability > 0:
            self._outcomes.append((probability, nodes, [1.0] * len(nodes) if shares is None else shares))

    # What follows is cached: read it only once the tree is complete.

    @cached_property
    def nodes(self) -> range:
        return range(len(self.start))

    @cached_property
    def hours(self) -> np.ndarray:
        return (np.array(self.end) - self.start) * self.step_s / 3600

    @cached_property
    def coming(self) -> list[int]:
        """The nodes of the coming period."""
        return [n for n in self.paths[0] if self.start[n] < self.period_end]

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Of the outcomes."""
        return np.array([probability for probability, _, _ in self._outcomes])

    @cached_property
    def outcomes(self) -> sparse.csr_array:
        """Outcome by node."""
        _, nodes, shares = zip(*self._outcomes, strict=True)
        pointers = np.cumsum([0, *map(len, nodes)])
        shape = len(nodes), len(self.nodes)
        return sparse.csr_array((np.concatenate(shares), np.concatenate(nodes), pointers), shape)

    @cached_property
    def weight(self) -> np.ndarray:
        """The probability of living through each node; never quite zero, so that each has a definite plan."""
        return np.maximum(self.probabilities @ self.outcomes, 1e-7)

    def since(self, node: int, span_s: float) -> list[int]:
        """The node and those of its ancestors that start less than `span_s` before it does."""
        found, earliest = [node], self.start[node] - span_s / self.step_s
        while (node := self.parent[node]) != ROOT and self.start[node] > earliest:
            found.append(node)
        return found
