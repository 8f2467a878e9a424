"""A Pyomo model compiled to matrices, so that it can be changed and solved again without Pyomo's overhead."""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression
from scipy import sparse

from ems.solving.components import Equations, Var, Variable, bounds_of, nodes_of
from ems.solving.program import Program
from ems.solving.symbols import collect


class ModelProgram(Program):
    def __init__(self, model: Any) -> None:
        self.variables: list[Var] = list(model.component_objects(pyo.Var))
        self.constraints: list[Any] = list(model.component_objects(pyo.Constraint, active=True))
        self._located: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        firsts = accumulate(map(len, self.variables), initial=0)
        self._first = dict(zip(map(id, self.variables), firsts, strict=False))  # column, or row
        super().__init__(*map(np.concatenate, zip(*map(bounds_of, self.variables), strict=True)))
        self._compile_rows()
        self.model_columns, self.model_rows = self.size, len(self.row_low)
        """Those after these were added later."""

    def _compile_rows(self) -> None:
        terms, limits, count = [], [], 0
        for constraint in self.constraints:
            self._first[id(constraint)] = count
            if isinstance(constraint, Equations):
                for var, places, rows, factors in constraint.terms:
                    terms.append((factors, rows + count, places + self._first[id(var)]))
                limits.append((constraint.low, constraint.high))
            else:
                factors, rows, columns, *own = self._one_by_one(constraint)
                terms.append((factors, rows + count, columns))
                limits.append((own[0], own[1]))
            count += len(limits[-1][0])
        factors, rows, columns = map(np.concatenate, zip(*terms, strict=True))
        order, pointers = rows.argsort(kind="stable"), np.bincount(rows + 1, minlength=count + 1).cumsum()
        matrix = sparse.csr_array((factors[order], columns[order], pointers), (count, self.size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.add_rows(matrix, *map(np.concatenate, zip(*limits, strict=True)))

    def _one_by_one(self, constraint: Any) -> tuple[np.ndarray, ...]:
        """A plain Pyomo constraint's factors, rows and columns, and its two limits."""
        factors: list[float] = []
        entries: list[Any] = []
        ends, limits = [0], []
        for row in constraint.values():
            relation = row.expr
            if not row.active:
                limits.append((-np.inf, np.inf))
            elif len(relation.args) == 3:
                low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                constant = collect(body, 1.0, factors, entries)
                limits.append(
                    (-np.inf if low is None else low - constant, np.inf if high is None else high - constant)
                )
            else:
                left, right = relation.args
                limit = -collect(left, 1.0, factors, entries) - collect(right, -1.0, factors, entries)
                limits.append((limit if relation.__class__ is EqualityExpression else -np.inf, limit))
            ends.append(len(factors))
        rows = np.repeat(np.arange(len(limits)), np.diff(ends))
        columns = np.array([self._columns[id(entry)] for entry in entries], int)
        return np.array(factors, float), rows, columns, *np.array(limits, float).reshape(-1, 2).T

    @cached_property
    def _columns(self) -> dict[int, int]:
        """Of Pyomo's own entries."""
        columns = {}
        for var in self.variables:
            first = self._first[id(var)]
            if isinstance(var, Variable):
                columns.update({id(entry): first + var.places.item(n) for n, entry in var.made.items()})
            else:
                columns.update({id(entry): column for column, entry in enumerate(var.values(), first)})
        return columns

    def locate(self, var: Var) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of an indexed variable, and its column at each."""
        if id(var) not in self._located:
            nodes, first = nodes_of(var), self._first[id(var)] if len(var) else 0
            self._located[id(var)] = nodes, np.arange(first, first + len(nodes))
        return self._located[id(var)]

    def rows(self, constraint: Any) -> np.ndarray:
        return self._first[id(constraint)] + np.arange(len(_keys(constraint)))

    def column_names(self) -> Iterator[str]:
        yield from _names(self.variables)
        yield from (f"added[{column}]" for column in range(self.model_columns, self.size))

    def row_names(self) -> Iterator[str]:
        yield from _names(self.constraints)
        yield from (f"cut[{row}]" for row in range(self.model_rows, len(self.row_low)))


def _keys(component: Any) -> Any:
    return component.nodes if isinstance(component, Variable | Equations) else list(component.keys())


def _names(components: list[Any]) -> Iterator[str]:
    for component in components:
        name = component.name
        yield from (name if key is None else f"{name}[{key}]" for key in _keys(component))
