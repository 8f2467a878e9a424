"""A Pyomo model compiled to matrices, so that it can be changed and solved again without Pyomo's overhead."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn
from scipy import sparse

_NUMBERS: frozenset[Any] = frozenset((float, int, np.float64))


class Program:
    """min cost·x + offset, subject to row_low ≤ A x ≤ row_high and low ≤ x ≤ high.

    Rows and columns are only ever appended, which lets a solver keep its basis.
    """

    def __init__(self, model: Any) -> None:
        self._variables = [entry for var in model.component_objects(pyo.Var) for entry in var.values()]
        self._column = {id(entry): column for column, entry in enumerate(self._variables)}
        self._indexed: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        bounds = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in self._variables], float)
        self.low, self.high = (
            np.nan_to_num(bounds[:, 0], nan=-np.inf),
            np.nan_to_num(bounds[:, 1], nan=np.inf),
        )
        self.integer = np.array([v.domain is not pyo.Reals and v.is_integer() for v in self._variables])
        self.cost, self.offset = np.zeros(len(self.low)), 0.0
        self.blocks: list[sparse.csr_array] = []
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)
        self._constraints = [
            row for c in model.component_objects(pyo.Constraint, active=True) for row in c.values()
        ]
        self.model_rows = len(self._constraints)
        """Rows after these were added later."""
        self._compile_rows()

    def _compile_rows(self) -> None:
        factors: list[float] = []
        variables: list[Any] = []
        pointers, limits = [0], []
        for constraint in self._constraints:
            relation = constraint.expr
            if len(relation.args) == 3:
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
                constant = _collect(body, 1.0, factors, variables)
                limits.append(
                    (-np.inf if low is None else low - constant, np.inf if high is None else high - constant)
                )
            else:
                left, right = relation.args
                limit = -_collect(left, 1.0, factors, variables) - _collect(right, -1.0, factors, variables)
                limits.append((limit if relation.__class__ is EqualityExpression else -np.inf, limit))
            pointers.append(len(factors))
        columns = list(map(self._column.__getitem__, map(id, variables)))
        matrix = sparse.csr_array((factors, columns, pointers), (len(limits), len(self.low)), float)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.add_rows(matrix, *np.array(limits, float).T)

    @property
    def size(self) -> int:
        return len(self.low)

    def locate(self, var: Any) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of an indexed variable, and its column at each."""
        if id(var) not in self._indexed:
            first = self._column[id(next(iter(var.values())))] if len(var) else 0
            self._indexed[id(var)] = np.fromiter(var.keys(), int, len(var)), first + np.arange(len(var))
        return self._indexed[id(var)]

    def rows(self, constraint: Any) -> np.ndarray:
        """Of an indexed constraint that is not empty."""
        first = next(iter(constraint.values()))
        return next(k for k, row in enumerate(self._constraints) if row is first) + np.arange(len(constraint))

    def add_rows(self, matrix: Any, low: ArrayLike, high: ArrayLike) -> np.ndarray:
        count, first = matrix.shape[0], len(self.row_low)
        if count:
            self.blocks.append(sparse.csr_array(matrix))
            self.row_low = np.append(self.row_low, np.broadcast_to(low, count))
            self.row_high = np.append(self.row_high, np.broadcast_to(high, count))
        return np.arange(first, first + count)

    def drop_rows(self, rows: ArrayLike) -> None:
        self.row_low[rows], self.row_high[rows] = -np.inf, np.inf  # type: ignore[index]

    def add_columns(self, count: int, low: float, high: float, integer: bool = False) -> np.ndarray:
        first = self.size
        self.low, self.high = np.append(self.low, [low] * count), np.append(self.high, [high] * count)
        self.cost = np.append(self.cost, np.zeros(count))
        self.integer = np.append(self.integer, np.full(count, integer))
        return np.arange(first, self.size)

    def widened(self, matrix: Any) -> sparse.csr_array:
        """A matrix made before the latest columns were added."""
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], self.size))

    def rows_of(self, *terms: tuple[np.ndarray, ArrayLike]) -> sparse.csr_array:
        """Rows Σ factor × x[column], from pairs (columns, factors) with one entry for each row."""
        count = len(terms[0][0])
        columns = np.column_stack([columns for columns, _ in terms]).ravel()
        factors = (
            np.column_stack([np.broadcast_to(factor, count) for _, factor in terms]).astype(float).ravel()
        )
        return sparse.csr_array((factors, columns, np.arange(count + 1) * len(terms)), (count, self.size))

    def matrix(self, first_block: int = 0) -> sparse.csr_array:
        return sparse.vstack([self.widened(block) for block in self.blocks[first_block:]], format="csr")

    def column_names(self) -> Iterator[str]:
        yield from (entry.name for entry in self._variables)
        yield from (f"added[{column}]" for column in range(len(self._variables), self.size))

    def row_names(self) -> Iterator[str]:
        yield from (row.name for row in self._constraints)
        yield from (f"cut[{row}]" for row in range(len(self._constraints), len(self.row_low)))


def _collect(expression: Any, scale: float, factors: list[float], variables: list[Any]) -> float:
    """Append the terms of scale × expression, and return its constant.

    Sums and multiples, which are nearly all that blocks write, take a third of the time of Pyomo's general walker.
    """
    kind: Any = type(expression)
    if kind is LinearExpression or kind is SumExpression:
        constant = 0.0
        for term in expression.args:
            if term.__class__ is VarData:
                factors.append(scale)
                variables.append(term)
            elif term.__class__ is MonomialTermExpression and term.args[0].__class__ in _NUMBERS:
                factors.append(scale * term.args[0])
                variables.append(term.args[1])
            else:
                constant += _collect(term, scale, factors, variables)
        return constant
    if kind in _NUMBERS:
        return scale * expression
    if kind is VarData:
        factors.append(scale)
        variables.append(expression)
        return 0.0
    if kind is NegationExpression:
        return _collect(expression.args[0], -scale, factors, variables)
    if kind in (MonomialTermExpression, ProductExpression) and type(expression.args[0]) in _NUMBERS:
        return _collect(expression.args[1], scale * expression.args[0], factors, variables)
    general = generate_standard_repn(expression, quadratic=False)
    if not general.is_linear():
        raise ValueError(f"{expression} is not linear")
    factors += (scale * factor for factor in general.linear_coefs)
    variables += general.linear_vars
    return scale * general.constant
