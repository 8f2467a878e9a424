"""A window's Pyomo model: variables and equations over the nodes of its tree."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from ems.futures.tree import ROOT
from ems.model.window.horizon import Horizon
from ems.protocol import Beliefs, Situation
from ems.solving.components import Equations, Variable
from ems.solving.symbols import Expression, Lookup, Node, Nodes, Param, Weights

Where = Iterable[int] | np.ndarray | None
"""Some nodes, a condition by node, or None for all."""


class Algebra(Horizon):
    def __init__(self, situation: Situation, beliefs: Beliefs) -> None:
        super().__init__(situation, beliefs)
        self.model = pyo.ConcreteModel("window")
        self.variables: list[Variable] = []
        """Those that are indexed by node."""

    def block(self, name: str) -> Any:
        self.model.add_component(name, block := pyo.Block())
        return block

    def variable(
        self, low: ArrayLike = 0.0, high: ArrayLike = np.inf, nodes: Where = None, integer: Where = ()
    ) -> Any:
        """A Pyomo variable for all nodes or some, integer at those of `integer`. Assign it to a block."""
        own, whole = self._chosen(nodes), np.zeros(len(self.nodes), bool)
        whole[self._chosen(integer)] = True
        least, most = self._bound(low, own, -np.inf), self._bound(high, own, np.inf)
        self.variables.append(Variable(len(self.nodes), own, least, most, whole[own]))
        return self.variables[-1]

    def param(self, values: ArrayLike) -> Param:
        """Numbers by node, for use in `equations`."""
        return Param(self.by_node(values))

    def equations(self, rule: Callable[[Node], Expression], nodes: Where = None) -> Any:
        """A constraint whose rule is called once, for all its nodes. Assign it to a block."""
        return Equations(rule, self._chosen(nodes))

    def constraint(self, rule: Callable[[int], Expression], nodes: Where = None) -> Any:
        """One whose rule is called for each node, so that it may branch. It takes far longer to build."""
        own = self._chosen(nodes).tolist() if nodes is None or isinstance(nodes, np.ndarray) else list(nodes)
        return pyo.Constraint(own, rule=lambda _, n: rule(n))

    def same_in_all_scenarios(self, var: Variable) -> Any:
        """A plan that is never revised orders its scenarios' mean, so they must agree on what is on or off."""
        tree, twins = self.tree, self._all.copy()
        first: dict[int, int] = {}
        for n in () if self.beliefs.plans_again else var.nodes[~self.hypothetical[var.nodes]].tolist():
            twins[n] = first.setdefault(tree.start[n], n)
        twin = Lookup(twins)
        return self.equations(lambda n: var[n] == var[twin[n]], twins != self._all)

    def before(self, var: Any, node: Node, initial: float) -> Expression:
        """The value at the end of the preceding interval, which for the first is the measured one."""
        if isinstance(node, Nodes):
            return self._preceding.sum(var.__getitem__, node) + initial * self._is_first[node]
        if origins := self.tree.origins.get(node):
            return sum(share * var[origin] for origin, share in origins.items())
        parent = self.tree.parent[node]
        return initial if parent == ROOT else var[parent]

    def recent(self, span_s: float) -> Weights:
        """For each node, itself and those of its ancestors that start less than `span_s` before it does."""
        tree = self.tree
        return Weights(len(self.nodes), *tree.lineage(self._all, tree.starts_s, tree.starts_s - span_s))

    @cached_property
    def _all(self) -> np.ndarray:
        return np.arange(len(self.nodes))

    @cached_property
    def _is_first(self) -> Param:
        return self.param(self.tree.parents == ROOT)

    @cached_property
    def _preceding(self) -> Weights:
        """The parent; or, for a branch that several paths share, the mean of their nodes."""
        origins = self.tree.origins
        pairs = [
            (n, parent, 1.0)
            for n, parent in enumerate(self.tree.parent)
            if parent != ROOT and n not in origins
        ]
        pairs += [(n, origin, share) for n, own in origins.items() for origin, share in own.items()]
        nodes, others, shares = np.array(pairs).reshape(-1, 3).T
        return Weights(len(self.nodes), nodes.astype(int), others.astype(int), shares)

    def _chosen(self, nodes: Where) -> np.ndarray:
        if nodes is None:
            return self._all
        if isinstance(nodes, np.ndarray) and nodes.dtype == bool:
            return nodes.nonzero()[0]
        return np.array(list(dict.fromkeys(nodes)), int)

    def _bound(self, given: ArrayLike, nodes: np.ndarray, missing: float) -> np.ndarray:
        """At these nodes. As in Pyomo, None is no bound."""
        bounds = self.by_node(given)[nodes]
        bounds[np.isnan(bounds)] = missing
        return bounds
