"""The plant's AC power flow: pandapower's Newton-Raphson, without rebuilding the network at each step.

`runpp` spends most of its time turning tables into matrices and back. Here the matrices that it built
when the feeder was loaded go straight to its `newtonpf`, with a start so close that Newton's method
seldom has to do more than accept it.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from scenarios.feeders import Admittance, Feeder
from scenarios.feeders.topology import Part, Wiring

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

_TOLERANCE_KVA = 1e-7  # at each node; a hundredth of runpp's default on a base of 1 MVA
_NEWTON_ITERATIONS = 30
_START_ITERATIONS = 40


class NotConverged(RuntimeError):
    """The network has no operating point for these powers, or Newton's method did not find it."""


@dataclass(frozen=True, eq=False)
class Flow:
    """One operating point."""

    slack_kw: float
    """What the slack source supplies: all consumption, that at its own bus included, plus the loss."""
    slack_kvar: float
    loss_kw: float
    """In all branches and shunts."""
    vm_pu: np.ndarray
    """By bus position."""
    line_p_kw: np.ndarray
    """Into each branch at its from end, in the order of `Admittance.branch_names`."""
    line_loss_kw: np.ndarray
    loading_pct: np.ndarray
    """Current over rated current at the worse end; NaN where there is no rating."""


def joined(wiring: Wiring, flows: Sequence[tuple[Part, Flow]]) -> Flow:
    """Of the whole feeder, from those of its live parts. The branches are those of `Wiring.names`."""
    if len(flows) == 1 and not wiring.branches:
        return flows[0][1]
    vm_pu, lines = np.zeros(len(wiring.normal.part_of_bus)), np.zeros((3, len(wiring.names)))
    lines[2, ~wiring.rated] = np.nan
    for part, flow in flows:
        vm_pu[part.has_bus] = flow.vm_pu[part.has_bus]
        lines[:, part.branches] = flow.line_p_kw, flow.line_loss_kw, flow.loading_pct
    totals = np.sum(
        [(0.0, 0.0, 0.0), *((own.slack_kw, own.slack_kvar, own.loss_kw) for _, own in flows)], axis=0
    )
    return Flow(totals.item(0), totals.item(1), totals.item(2), vm_pu, *lines)


@dataclass(frozen=True, eq=False)
class _Reference:
    """The network as seen from one slack node."""

    node: int
    others: np.ndarray
    zbus: "SuperLU"
    no_load: np.ndarray  # the other nodes' voltages with the slack at 1 p.u.; carries taps and phase shifts
    tolerance_pu: float


class PowerFlow:
    """Solves one feeder again and again. A result depends on the arguments alone, never on earlier calls."""

    def __init__(self, feeder: Feeder) -> None:
        from pandapower.pypower.newtonpf import newtonpf

        self.feeder = feeder
        self.seconds = 0.0
        """Time spent in `solve` so far."""
        self._newtonpf = newtonpf
        self._options = feeder.newton_case["options"] | {
            "max_iteration": _NEWTON_ITERATIONS,
            "voltage_depend_loads": False,
        }

    def solve(
        self,
        p_kw: np.ndarray,
        q_kvar: np.ndarray,
        slack: int | None = None,
        vm_pu: float | None = None,
        part: Part | None = None,
    ) -> Flow:
        """Solve for the consumption at each bus position, or raise NotConverged.

        With `slack`, the grid is disconnected and that bus position holds the island's voltage. `vm_pu`
        defaults to the feeder's `slack_vm_pu`. With `part`, only its buses may draw and its branches are listed.
        """
        started = perf_counter()
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # a singular Jacobian ends in NotConverged
                return self._solve(
                    part.model if part else self.feeder.admittance,
                    np.asarray(p_kw, float) + 1j * np.asarray(q_kvar, float),
                    self.feeder.slack if slack is None else slack,
                    self.feeder.slack_vm_pu if vm_pu is None else vm_pu,
                )
        finally:
            self.seconds += perf_counter() - started

    def _solve(self, model: Admittance, drawn_kva: np.ndarray, slack: int, vm_pu: float) -> Flow:
        if drawn_kva.shape != model.node_of_bus.shape:
            raise ValueError(f"powers of shape {drawn_kva.shape} for {len(model.node_of_bus)} buses")
        if not np.isfinite(drawn_kva).all():
            bus = self.feeder.buses[int(np.argmin(np.isfinite(drawn_kva)))]
            raise NotConverged(f"the power at bus {bus} is not a number")
        injected_pu = np.zeros(model.ybus.shape[0], complex)
        np.subtract.at(injected_pu, model.node_of_bus, drawn_kva / model.base_kva)
        reference = _reference(model, int(model.node_of_bus[slack]))
        if reference is None:  # a bus by itself
            return _flow(model, np.full(len(injected_pu), vm_pu, complex), complex(drawn_kva.sum()))
        v, converged, *_ = self._newtonpf(
            model.ybus,
            injected_pu,
            _start(model, reference, injected_pu, vm_pu),
            np.array([reference.node]),
            np.empty(0, int),
            reference.others,
            self.feeder.newton_case | {"internal": {}},
            self._options | {"tolerance_mva": reference.tolerance_pu},  # in fact per unit
        )
        if not converged:
            total = drawn_kva.sum()
            raise NotConverged(
                f"the power flow does not converge with {total.real:.6g} kW and {total.imag:.6g} kvar "
                f"drawn and the slack at bus {self.feeder.buses[slack]}"
            )
        return _flow(model, v, complex(drawn_kva.sum()))


@lru_cache(maxsize=64)
def _reference(model: Admittance, node: int) -> _Reference | None:
    from scipy.sparse.linalg import splu

    if not len(others := model.beside(node)):
        return None
    try:
        zbus = splu(model.ybus[others][:, others].tocsc())
    except RuntimeError as error:
        raise NotConverged("the network's admittance matrix is singular") from error
    no_load = zbus.solve(-model.ybus[others][:, [node]].toarray().ravel())
    return _Reference(node, others, zbus, no_load, max(_TOLERANCE_KVA / model.base_kva, model.rounding_pu))


def _start(model: Admittance, reference: _Reference, injected_pu: np.ndarray, vm_pu: float) -> np.ndarray:
    """Iterate v = v₀ + Z·conj(s / v) from the no-load voltages v₀ for as long as that helps."""
    s = injected_pu[reference.others]
    v = no_load = vm_pu * reference.no_load
    worst = np.inf
    for _ in range(_START_ITERATIONS):
        current = s / v
        following = no_load + reference.zbus.solve(current.conj())
        mismatch = np.abs(current * (following - v)).max()
        if not mismatch < worst:
            break
        v, worst = following, mismatch
        if worst * model.base_kva < _TOLERANCE_KVA / 10:
            break
    start = np.full(len(injected_pu), vm_pu, complex)
    start[reference.others] = v
    return start


def _flow(model: Admittance, v: np.ndarray, drawn_kva: complex) -> Flow:
    i_from, i_to = model.yf @ v, model.yt @ v
    from_kw = (v[model.from_node] * i_from.conj()).real * model.base_kva
    to_kw = (v[model.to_node] * i_to.conj()).real * model.base_kva
    loss_kva = complex((v * (model.ybus @ v).conj()).sum()) * model.base_kva
    loading = np.maximum(np.abs(i_from) / model.limit_from_pu, np.abs(i_to) / model.limit_to_pu)
    return Flow(
        slack_kw=drawn_kva.real + loss_kva.real,
        slack_kvar=drawn_kva.imag + loss_kva.imag,
        loss_kw=loss_kva.real,
        vm_pu=np.abs(v[model.node_of_bus]),
        line_p_kw=from_kw,
        line_loss_kw=from_kw + to_kw,
        loading_pct=np.where(
            np.isinf(model.limit_from_pu) & np.isinf(model.limit_to_pu), np.nan, 100 * loading
        ),
    )
