"""Pyomo components that hold arrays, in place of an object for each node."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr import EqualityExpression, InequalityExpression

from ems.solving.symbols import Entries, Expression, Node, Nodes, Term, linear_terms

Var = Any  # a Variable, or any Pyomo Var with whole numbers as its index


class Variable(IndexedVar):
    """A Var at some of `count` nodes, with an array entry for each. Pyomo's own entries are made on demand."""

    _on_block = False

    def __init__(
        self, count: int, nodes: np.ndarray, low: np.ndarray, high: np.ndarray, integer: np.ndarray
    ) -> None:
        super().__init__(pyo.Any, dense=False)
        self.nodes, self.declared = nodes, (low, high, integer)
        self.places = np.full(count + 1, -1)  # the last is that of node −1, which no variable has
        self.places[nodes] = np.arange(len(nodes))
        self.made: dict[int, Any] = {}

    def __getitem__(self, n: Node) -> Expression:
        if n.__class__ is Nodes:
            places = self.places[n.at]
            if places.min(initial=0) < 0:
                raise KeyError(
                    f"{self.name} has no entry at node {n.at[places.argmin()]}; .get(n) gives zero"
                )
            return Entries([Term(self, places, n.rows, 1.0)])
        if isinstance(n, slice):
            list(self.values())
            return super().__getitem__(n)
        if n not in self.made:
            if n not in self:
                raise KeyError(f"{self.name} has no entry at node {n}")
            low, high, integer = (own.item(self.places[n]) for own in self.declared)
            self.made[n] = entry = super().__getitem__(int(n))
            entry.bounds, entry.domain = (low, high), pyo.Integers if integer else pyo.Reals
        return self.made[n]

    def get(self, n: Node) -> Expression:
        """Zero at the nodes that it does not have."""
        if n.__class__ is not Nodes:
            return entry_or_zero(self, n)
        return _entries(self, self.places[n.at]) if len(self.nodes) else 0.0

    def declared_by_node(self, upper: bool) -> np.ndarray:
        """One of its bounds; zero at the nodes that it does not have."""
        return np.append(self.declared[upper], 0.0)[self.places[:-1]]

    @cached_property
    def _keys(self) -> dict[int, None]:
        return dict.fromkeys(self.nodes.tolist())

    def __contains__(self, n: Node) -> bool:
        return n in self._keys

    def __len__(self) -> int:
        return len(self.nodes)

    def keys(self, *_: Any, **__: Any) -> Iterator[int]:
        return iter(self._keys)

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._on_block = True

    def index_set(self) -> Any:
        """Made on demand too. Pyomo asks for it while constructing, where any set will do."""
        return pyo.SetOf(list(self)) if self._on_block else pyo.Any


NOWHERE = Variable(0, np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0, bool))


def _entries(var: Var, places: np.ndarray) -> Expression:
    rows = (places >= 0).nonzero()[0]
    return Entries([Term(var, places[rows], rows, 1.0)]) if len(rows) else 0.0


def nodes_of(var: Var) -> np.ndarray:
    return var.nodes if isinstance(var, Variable) else np.fromiter(var.keys(), int, len(var))


def entry_or_zero(var: Var, n: Node) -> Expression:
    if n.__class__ is not Nodes:
        return var[n] if n in var else 0.0  # noqa: SIM401 - Pyomo's own Var has no get
    if isinstance(var, Variable):
        return var.get(n)
    place = {node: place for place, node in enumerate(var.keys())}
    return _entries(var, np.array([place.get(node, -1) for node in n.at.tolist()], int))


def bounds_of(var: Var) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entry as it stands now: its lower and upper bound, and whether it is integer."""
    if isinstance(var, Variable):
        if not var.made:
            return var.declared
        (low, high, integer), entries = (own.copy() for own in var.declared), list(var.made.values())
        places = var.places[np.array(list(var.made), int)]
    else:
        entries, places = list(var.values()), np.arange(len(var))
        low, high, integer = np.empty(len(var)), np.empty(len(var)), np.empty(len(var), bool)
    bounds = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in entries], float).reshape(-1, 2)
    low[places], high[places] = np.where(np.isnan(bounds), (-np.inf, np.inf), bounds).T
    integer[places] = [v.domain is not pyo.Reals and v.is_integer() for v in entries]
    return low, high, integer


class Equations(IndexedConstraint):
    """A constraint at each of `nodes`, from one call of its rule:  low ≤ Σ terms ≤ high."""

    def __init__(self, rule: Callable[[Node], Expression], nodes: np.ndarray) -> None:
        super().__init__(pyo.Any)
        self.nodes, self.terms = nodes, list[Term]()
        self.low, self.high = np.full(len(nodes), -np.inf), np.zeros(len(nodes))
        if not len(nodes):
            return
        relation = rule(Nodes(nodes))
        if not isinstance(relation, EqualityExpression | InequalityExpression) or getattr(
            relation, "strict", False
        ):
            raise ValueError(f"an equation has one of ==, <= and >=, but its rule gave {relation}")
        self.terms, constant = linear_terms(relation.args[0] - relation.args[1], np.ones(len(nodes)))
        self.high -= constant
        if isinstance(relation, EqualityExpression):
            self.low = self.high
