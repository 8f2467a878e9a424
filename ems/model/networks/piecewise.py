"""The `piecewise` network model of Shafie-khah et al.: DistFlow, with segments for P² and Q²."""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ems.model.networks.distflow import DistFlow, Intervals
from ems.solving.symbols import Expression

_FIXED_KW = 1e-9


class Piecewise(DistFlow):
    """branch_loss   V² ℓ = P² + Q², where each square is a sum of secants and V is an estimate:

    magnitude     |P| = P₀ + Σ Δ_k,   0 ≤ Δ_k ≤ w,   P² ≈ P₀² + Σ (2 P₀ + (2k − 1) w) Δ_k
    rating        ℓ ≤ rating²

    V is first that of the forecast's lossless flow, and is updated once, to that of the relaxed plan.
    The segments span only what that branch can carry in that interval. Nothing but the cost of losses fills them
    in order, so where wasting power pays the model invents losses.
    """

    sees_reactive_loss = updates_voltages = True

    def declare(self) -> None:
        for name in ("segment", "forward", "backward"):
            self.block.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals))
        self.constraints("magnitude branch_loss")
        self.updated = False

    def refine(self, x: np.ndarray, final: bool, progress: float) -> bool:
        """Each `branch_loss` is replaced by one in which the loss has the factor V² / its first estimate."""
        if self.updated or not len(self.block.branch_loss):
            return False
        self.updated, program, factors = True, self.compiled.program, np.ones(self.powers.fixed.shape)
        for group in self.groups:
            squared = self.within_band(self.squared_voltages(group, x), group.slack_vm_pu)
            updated = np.abs(group.feeder.impedance) * group.feeder.ratio_after / squared
            ratios = np.divide(group.loss_per_kva2, updated, out=np.ones(updated.shape), where=updated > 0)
            factors[np.ix_(group.nodes, group.feeder.order)] = ratios[:, group.feeder.order]
            group.loss_per_kva2 = updated
        keys, columns = program.locate(self.block.loss_kva)
        scale, rows = np.ones(program.size), program.rows(self.block.branch_loss)
        scale[columns] = factors.flat[keys]
        program.add_rows(
            program.matrix()[rows] @ sparse.diags_array(scale), program.row_low[rows], program.row_high[rows]
        )
        program.drop_rows(rows)
        return True

    def branch(self, group: Intervals, k: int, j: int) -> tuple[Expression, Expression, Expression]:
        n, low, high = group.nodes[k], complex(group.low[k, j]), complex(group.high[k, j])
        factor = float(group.loss_per_kva2[k, j])
        p, p_loss = self._flow((n, j, "p"), low.real, high.real, factor)
        q, q_loss = self._flow((n, j, "q"), low.imag, high.imag, factor)
        loss = self.loss_variable(n, j)
        self.block.branch_loss[n, j] = loss == pyo.quicksum(p_loss + q_loss)
        return p, q, loss

    def _flow(
        self, key: tuple[int, int, str], low: float, high: float, factor: float
    ) -> tuple[Expression, list[Expression]]:
        """One flow, and the terms of `factor` times its square."""
        if high - low < _FIXED_KW:
            return low, [factor * low**2]
        block, count = self.block, self.window.ems.segments
        least = max(low, -high, 0.0)
        width = (max(high, -low) - least) / count
        segments = [block.segment[(*key, number)] for number in range(count)]
        for segment in segments:
            segment.setub(width)
        loss = [factor * (2 * least + (2 * k + 1) * width) * segment for k, segment in enumerate(segments)]
        loss.append(factor * least**2)
        size = pyo.quicksum(segments, least)
        if low >= 0 or high <= 0:
            return (size if low >= 0 else -size), loss
        block.magnitude[key] = block.forward[key] + block.backward[key] == size
        return block.forward[key] - block.backward[key], loss

    def loss_kva(self, group: Intervals, j: int, flows: np.ndarray) -> np.ndarray:
        squares = np.zeros(len(flows))
        for part in (np.real, np.imag):
            low, high, size = part(group.low[:, j]), part(group.high[:, j]), np.abs(part(flows))
            least = np.maximum(np.maximum(low, -high), 0.0)
            width = np.maximum((np.maximum(high, -low) - least) / self.window.ems.segments, 1e-300)
            within = (size - least) % width
            squares += size**2 + within * (width - within)  # a secant's height above the parabola
        return group.loss_per_kva2[:, j] * squares

    def limit_current(self, group: Intervals, k: int, j: int, branch: tuple[Expression, ...]) -> None:
        n, limit_kva = group.nodes[k], float(group.feeder.limit_kva[j])
        scale = 2 * limit_kva * float(abs(group.feeder.impedance[j]))  # to kVA, by the tangent at the rating
        self.block.rating[n, j] = branch[2] / scale - self.overload_kva(group, k) <= limit_kva / 2
