"""Tangents in the bus powers as rows of the program, and the cuts that they make under a loss."""

import numpy as np
from scipy import sparse

from ems.model.compiled import Compiled
from ems.model.networks.sweep import Sweep

_REACTIVE_LEEWAY = 5  # times the tolerance, as reactive loss only enters a limit
_INVENTED_SHARE, _INVENTED_KW = 1e-4, 1e-5  # above the rounding of the sweep and of the solver


def tangents(
    compiled: Compiled, nodes: np.ndarray, point: np.ndarray, value: np.ndarray, gradient: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """value + gradient · (s − point) for the bus powers s of each node, as matrix @ x + constant."""
    fixed, injections = compiled.injections
    width = fixed.shape[1]
    places, pointers = (nodes[:, None] * width + np.arange(width)).ravel(), np.arange(len(nodes) + 1) * width
    matrix = sparse.csr_array((gradient.ravel(), places, pointers), (len(nodes), fixed.size)) @ injections
    matrix.data[np.abs(matrix.data) < 1e-8] = 0.0
    matrix.eliminate_zeros()
    return compiled.program.widened(matrix), value + (gradient * (fixed[nodes] - point)).sum(axis=1)


class LossCuts:
    """The cuts under one loss variable, active or reactive. Arrays follow `cases`, those that have it."""

    def __init__(self, compiled: Compiled, nodes: np.ndarray, columns: np.ndarray, reactive: bool) -> None:
        self.compiled, self.reactive, self.cases = compiled, reactive, np.flatnonzero(columns >= 0)
        self.nodes, self.columns = nodes[self.cases], columns[self.cases]
        self.coming = np.isin(self.nodes, compiled.window.tree.coming)
        self.surcharge = np.zeros(len(self.nodes))  # per kWh, in multiples of the case's price scale
        self._cuts: list[tuple[np.ndarray, sparse.csr_array, np.ndarray]] = []

    def actual(self, sweep: Sweep) -> np.ndarray:
        loss_kva = sweep.loss_kva[self.cases]
        return loss_kva.imag if self.reactive else loss_kva.real

    def tangents(self, sweep: Sweep, own: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        cases = self.cases[own]
        gradient = sweep.loss_gradient(cases, self.reactive)
        return tangents(
            self.compiled, self.nodes[own], sweep.powers[cases], self.actual(sweep)[own], gradient
        )

    def cut(self, sweep: Sweep, where: np.ndarray) -> None:
        own, program = np.flatnonzero(where), self.compiled.program
        if len(own):
            matrix, constant = self.tangents(sweep, own)
            program.add_rows(program.rows_of((self.columns[own], 1.0)) - matrix, constant, np.inf)
            self._cuts.append((own, matrix, constant))

    def wrong(self, sweep: Sweep, x: np.ndarray, tolerance: float) -> tuple[bool, np.ndarray]:
        """Whether Σ|planned − AC| / Σ|AC| is too large, in the window or its coming period; and at which nodes."""
        actual = self.actual(sweep)
        error = np.where(sweep.exact[self.cases], np.abs(x[self.columns] - actual), np.inf)
        over = error - tolerance * (_REACTIVE_LEEWAY if self.reactive else 1) * np.abs(actual) - 1e-7
        return bool(over.sum() > 0 or over[self.coming].sum() > 0), over > -error

    def invented(self, sweep: Sweep, x: np.ndarray) -> np.ndarray:
        return self.excess(sweep, x) > _INVENTED_SHARE * np.abs(self.actual(sweep)) + _INVENTED_KW

    def excess(self, sweep: Sweep, x: np.ndarray) -> np.ndarray:
        """How far the planned loss lies above the AC loss and above every cut."""
        supported = np.maximum(self.compiled.program.low[self.columns], self.actual(sweep))
        for own, matrix, constant in self._cuts:
            supported[own] = np.maximum(supported[own], matrix @ x[: matrix.shape[1]] + constant)
        return x[self.columns] - supported
