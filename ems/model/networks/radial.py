"""A radial feeder as seen from its slack, and the DistFlow recursion on it, in numpy.

A junction is an electrical node of the feeder. Each but the slack is fed by one branch, which shares its number;
those of other parts of the feeder are in no `order`.
Flows are taken where a branch ends, in kW + j kvar. Arrays over cases are [case, junction].
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from scenarios.feeders import Admittance


@dataclass(frozen=True, eq=False)
class Radial:
    slack: int
    order: list[int]  # parents first, without the slack
    parent: list[int]
    children: list[list[int]]
    impedance: np.ndarray  # p.u. of voltage for each kVA
    ratio_before: np.ndarray  # a tap multiplies V² by this ahead of the impedance
    ratio_after: np.ndarray  # or behind it
    limit_kva: np.ndarray  # the rated current through the impedance, times nominal voltage
    shunt_kva: np.ndarray  # drawn at nominal voltage

    @property
    def direction(self) -> np.ndarray:
        """The kW + j kvar in each kVA that a branch loses."""
        return self.impedance / np.maximum(np.abs(self.impedance), 1e-300)

    def flows(self, drawn_kva: np.ndarray, loss_kva: np.ndarray) -> np.ndarray:
        flows, lost = drawn_kva.astype(complex), loss_kva * self.direction
        for j in reversed(self.order):
            flows[:, self.parent[j]] += flows[:, j] + lost[:, j]
        return flows

    def drops(self, flows: np.ndarray, loss_kva: np.ndarray) -> np.ndarray:
        """Of V² along each impedance: 2 (r P + x Q) + |z|² I²."""
        return 2 * (self.impedance.conj() * flows).real + np.abs(self.impedance) * loss_kva

    def squared_voltages(self, slack_vm_pu: float, drops: np.ndarray) -> np.ndarray:
        squared = np.full(drops.shape, slack_vm_pu**2)
        for j in self.order:
            squared[:, j] = self.ratio_after[j] * (
                self.ratio_before[j] * squared[:, self.parent[j]] - drops[:, j]
            )
        return squared


@lru_cache(maxsize=64)
def radial(model: Admittance, slack: int) -> Radial:
    count, branches = len(model.shunt_pu), np.arange(len(model.from_node))
    graph = sparse.csr_array((np.ones(len(branches)), (model.from_node, model.to_node)), (count, count))
    order, parent = breadth_first_order(graph, slack, directed=False)
    forward = parent[model.to_node] == model.from_node
    fed = np.where(forward, model.to_node, model.from_node)

    def by_junction(values: np.ndarray, at_slack: float) -> np.ndarray:
        result = np.full(count, at_slack, values.dtype)
        result[fed] = values
        return result

    return Radial(
        slack=slack,
        order=order[1:].tolist(),
        parent=parent.tolist(),
        children=[np.flatnonzero(parent == j).tolist() for j in range(count)],
        impedance=by_junction((model.r_pu + 1j * model.x_pu) / model.base_kva, 0.0),
        ratio_before=by_junction(np.where(forward, model.tap**-2.0, 1.0), 1.0),
        ratio_after=by_junction(np.where(forward, 1.0, model.tap**2.0), 1.0),
        limit_kva=by_junction(
            np.minimum(model.limit_from_pu * model.tap, model.limit_to_pu) * model.base_kva, np.inf
        ),
        shunt_kva=model.shunt_pu.conj() * model.base_kva,
    )
