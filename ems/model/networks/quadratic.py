"""The `quadratic` network model of Erenoğlu et al.: a loss b|f| + c f² of each active flow, by SOS2."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from ems.model.networks.distflow import DistFlow, Intervals
from ems.solving.symbols import Expression

_FIXED_KW = 1e-9
_MOST_KVAR_PER_KW = 3  # bounds b where little active power flows


class Quadratic(DistFlow):
    """branch_loss   r ℓ = b |f| + c f², interpolated between the breakpoints X_k of the active flow f:

    f = X₀ + Σ Δ_k,   0 ≤ Δ_k ≤ w_k
    filled_first    Δ_k ≥ w_k z_k,   opened_after    Δ_k+1 ≤ w_k+1 z_k,   z binary

    This is SOS2 in its incremental form, whose relaxation is the convex hull. The paper has no reactive power.
    Here c = r / V², and b stands for the reactive flow, so that the loss is right at the forecast demand.
    """

    def declare(self) -> None:
        self.block.segment_kw = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
        self.block.full = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
        self.constraints("filled_first opened_after branch_loss")
        self._edges_kw: list[tuple[int, int, float]] = []  # for each binary: its node, branch and breakpoint

    def branch(self, group: Intervals, k: int, j: int) -> tuple[Expression, Expression, Expression]:
        n, block, loss = group.nodes[k], self.block, self.loss_variable(group.nodes[k], j)
        points, losses = (values.tolist() for values in self._curve(group, k, j))
        widths = [b - a for a, b in pairwise(points)]
        segments = [block.segment_kw[n, j, number] for number in range(len(widths))]
        for number, (segment, width) in enumerate(zip(segments, widths, strict=True)):
            segment.setub(width)
            if number:
                full = block.full[len(self._edges_kw)]
                block.filled_first[n, j, number] = segments[number - 1] >= widths[number - 1] * full
                block.opened_after[n, j, number] = segment <= width * full
                self._edges_kw.append((n, j, points[number]))
        rises = zip(pairwise(losses), widths, segments, strict=True)
        block.branch_loss[n, j] = loss == pyo.quicksum(
            ((b - a) / width * segment for (a, b), width, segment in rises), losses[0]
        )
        return pyo.quicksum(segments, points[0]), block.flow_kvar[n, j], loss

    def _curve(self, group: Intervals, k: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        """The breakpoints over what the branch can carry, zero among them, and the loss in kVA at each."""
        low, high, count = group.low[k, j].real, group.high[k, j].real, self.window.ems.segments
        if high - low < _FIXED_KW:
            points = np.array([low])
        elif low < -_FIXED_KW and high > _FIXED_KW and count > 1:
            back = min(max(round(count * low / (low - high)), 1), count - 1)
            points = np.append(np.linspace(low, 0, back + 1)[:-1], np.linspace(0, high, count - back + 1))
        else:
            points = np.linspace(low, high, count + 1)
        p_kw, q_kvar = abs(group.forecast[k, j].real), abs(group.forecast[k, j].imag)
        reactive_kw = q_kvar**2 / max(p_kw, q_kvar / _MOST_KVAR_PER_KW, _FIXED_KW)
        return points, group.loss_per_kva2[k, j] * (reactive_kw * np.abs(points) + points**2)

    def loss_kva(self, group: Intervals, j: int, flows: np.ndarray) -> np.ndarray:
        return np.array([np.interp(flow, *self._curve(group, k, j)) for k, flow in enumerate(flows.real)])

    @property
    def selectors(self) -> np.ndarray:
        return self.compiled.program.locate(self.block.full)[1]

    def selection(self, x: np.ndarray) -> np.ndarray:
        flows_kw = np.zeros(self.powers.fixed.shape)
        for group in self.groups:
            flows_kw[np.ix_(group.nodes, group.feeder.order)] = self._solved(group, x)[0].real[
                :, group.feeder.order
            ]
        nodes, branches, edges_kw = np.array(self._edges_kw).T
        return flows_kw[nodes.astype(int), branches.astype(int)] > edges_kw
