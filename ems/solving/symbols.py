"""Pyomo expressions for many nodes at once.

A rule `lambda n:` is called once, with `Nodes` for n. Whatever it indexes by n becomes one Pyomo operand that carries
an array, so the cost of an equation does not grow with the tree. Everything here also takes a single node.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    NumericValue,
    ProductExpression,
    SumExpression,
    is_potentially_variable,
)
from pyomo.repn import generate_standard_repn

Expression = Any
Factor = Any  # a number, or an array with one for each row
_NUMBERS: frozenset[Any] = frozenset((float, int, np.float64))


class Nodes:
    """The nodes `at` of all the rows of an equation."""

    __slots__ = ("at", "rows")

    def __init__(self, at: np.ndarray) -> None:
        self.at, self.rows = at, np.arange(len(at))

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError(
            "in window.equations, n stands for all nodes at once: index only variables and window.param(...) "
            "with it, or use window.constraint"
        )

    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __hash__ = __index__ = __bool__ = _refuse
    __add__ = __sub__ = __array__ = _refuse


Node = Any  # one node, or Nodes


class Term(NamedTuple):
    """`factors` × the entries of `var` at `places` among its own, in these rows."""

    var: Any
    places: np.ndarray
    rows: np.ndarray
    factors: Factor


class _Operand(NumericValue):
    __slots__ = ("constant", "terms")

    def __init__(self, terms: list[Term], constant: Factor = 0.0) -> None:
        self.terms, self.constant = terms, constant

    def __str__(self) -> str:
        return " + ".join(f"{term.var.name}[n]" for term in self.terms) or "param[n]"


class _Numbers(_Operand):
    """To Pyomo, a mutable parameter."""

    __slots__ = ()

    def is_potentially_variable(self) -> bool:
        return False


class Entries(_Operand):
    """To Pyomo, a variable."""

    __slots__ = ()

    def is_potentially_variable(self) -> bool:
        return True

    def is_variable_type(self) -> bool:
        return True


class Param:
    """A number for each node."""

    __slots__ = ("values",)

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __getitem__(self, n: Node) -> Expression:
        return _Numbers([], self.values[n.at]) if n.__class__ is Nodes else self.values.item(n)


class Lookup(Param):
    """Another node for each node."""

    __slots__ = ()

    def __getitem__(self, n: Node) -> Node:
        return Nodes(self.values[n.at]) if n.__class__ is Nodes else self.values.item(n)


@dataclass(frozen=True)
class Formula:
    """An expression for each node, indexed like a variable."""

    rule: Callable[[Node], Expression]

    def __getitem__(self, n: Node) -> Expression:
        return self.rule(n)


class Weights:
    """For each of `count` nodes, some others with a weight each. `sum` is the Σ of an equation."""

    def __init__(self, count: int, nodes: np.ndarray, others: np.ndarray, weights: ArrayLike = 1.0) -> None:
        order = np.argsort(nodes, kind="stable")
        self.nodes, self.others = nodes[order], others[order]
        self.weights = np.full(len(nodes), weights, float)[order]
        self.sizes = np.bincount(nodes, minlength=count)
        self.ends = self.sizes.cumsum()

    def sum(self, rule: Callable[[Node], Expression], n: Node) -> Expression:
        """Σ weight × rule(m) over the others m of n."""
        if n.__class__ is not Nodes:
            own = range(self.ends[n] - self.sizes[n], self.ends[n])
            return sum(self.weights.item(k) * rule(self.others.item(k)) for k in own)
        sizes = self.sizes[n.at]
        rows = n.rows.repeat(sizes)
        if not len(rows):
            return 0.0
        pairs = np.arange(len(rows)) + (self.ends[n.at] - sizes.cumsum())[rows]
        weights = self.weights[pairs]
        terms, constant = linear_terms(rule(Nodes(self.others[pairs])), weights)
        terms = [Term(var, places, rows[inner], factors) for var, places, inner, factors in terms]
        return Entries(terms, np.bincount(rows, np.full(len(rows), constant), len(sizes)))

    def of(self, values: np.ndarray) -> np.ndarray:
        """The same sums of plain numbers, for every node."""
        return np.bincount(self.nodes, self.weights * values[self.others], len(self.sizes))


def linear_terms(expression: Expression, scale: np.ndarray) -> tuple[list[Term], Factor]:
    """Of scale × an expression in `Nodes`, with a scale for each row: its terms, and its constant."""
    factors: list[Factor] = []
    operands: list[Any] = []
    constant, terms = collect(expression, scale, factors, operands), []
    for factor, operand in zip(factors, operands, strict=True):
        if isinstance(operand, Entries):
            terms += [Term(var, at, rows, factor[rows] * own) for var, at, rows, own in operand.terms]
        else:  # one entry in every row
            var, rows = operand.parent_component(), np.arange(len(scale))
            terms.append(Term(var, np.full(len(rows), list(var.keys()).index(operand.index())), rows, factor))
    return terms, constant


def collect(expression: Expression, scale: Factor, factors: list[Factor], operands: list[Any]) -> Factor:
    """Append the variables of scale × expression with their factors, and return its constant.

    Pyomo's general walker takes no arrays, and three times as long for plain sums and multiples.
    """
    kind = expression.__class__
    if kind in _NUMBERS:
        return scale * expression
    if kind is _Numbers:
        return scale * expression.constant
    if kind is VarData or kind is Entries:
        factors.append(scale)
        operands.append(expression)
        return 0.0 if kind is VarData else scale * expression.constant
    if isinstance(expression, SumExpression):
        return sum([collect(term, scale, factors, operands) for term in expression.args])
    if isinstance(expression, ProductExpression):
        for number, other in (expression.args, expression.args[::-1]):
            if not is_potentially_variable(number):
                return collect(other, collect(number, scale, [], []), factors, operands)
    elif isinstance(expression, NegationExpression):
        return collect(expression.args[0], -scale, factors, operands)
    elif isinstance(expression, DivisionExpression) and not is_potentially_variable(expression.args[1]):
        return collect(
            expression.args[0], scale / collect(expression.args[1], 1.0, [], []), factors, operands
        )
    if isinstance(scale, np.ndarray) and hasattr(expression, "args"):
        raise ValueError(f"{expression} is no sum of multiples; work its numbers out before window.param")
    general = generate_standard_repn(expression, quadratic=False)
    if not general.is_linear():
        raise ValueError(f"{expression} is not linear")
    factors += (scale * factor for factor in general.linear_coefs)
    operands += general.linear_vars
    return scale * general.constant
