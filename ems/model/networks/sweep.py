"""AC power flow for all intervals and scenarios at once, with exact sensitivities.

It iterates v = v₀ + Z conj(s / v), where Z inverts the admittance matrix without the slack, so it holds for
meshed networks, transformers and shunts too. It serves the optimiser only: the judge is always pandapower.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scenarios.feeders import Admittance
from scenarios.feeders.topology import Part
from scenarios.site import Setting

_TOLERANCE_PU = 1e-7
_GRADIENT_TOLERANCE = 1e-4  # of its size
_ITERATIONS = 60
_CARRIED_TOLERANCE = 0.01
_CURRENT_TOLERANCE = 3e-4  # of the rating
_DENSE_NODES = 300


@dataclass(frozen=True)
class Reference:
    """The network as seen from one slack node. The functions act on rows, and ignore the slack's own entry."""

    no_load: np.ndarray
    apply: Callable[[np.ndarray], np.ndarray]  # Z
    apply_transposed: Callable[[np.ndarray], np.ndarray]


@lru_cache(maxsize=256)
def reference(model: Admittance, slack: int) -> Reference:
    count = model.ybus.shape[0]
    others = model.beside(slack)
    factors = splu(model.ybus[others][:, others].tocsc())

    def solve(rows: np.ndarray, trans: str = "N") -> np.ndarray:
        result = np.zeros(rows.shape, complex)
        result[:, others] = factors.solve(rows[:, others].T, trans).T
        return result

    no_load = solve(-model.ybus[:, [slack]].toarray().T)[0]
    no_load[np.delete(np.arange(count), others)] = 1.0  # the slack; and nodes of other parts, which divide
    if count > _DENSE_NODES:
        return Reference(no_load, solve, lambda rows: solve(rows, "T"))
    transposed = solve(np.eye(count, dtype=complex))
    return Reference(no_load, lambda rows: rows @ transposed, lambda rows: rows @ transposed.T)


class Circuit(NamedTuple):
    model: Admittance
    slack_node: int
    slack_vm_pu: float

    @property
    def seen(self) -> Reference:
        return reference(self.model, self.slack_node)


@dataclass(frozen=True)
class Circuits:
    """The network of each of many cases: a connected part of the feeder, with its slack."""

    feeder: Admittance
    distinct: list[Circuit]
    numbers: np.ndarray  # by case, its place among those
    has_bus: np.ndarray  # [case, bus position]

    @classmethod
    def of(cls, setting: Setting, parts: Sequence[Part], sources: Sequence[str] | np.ndarray) -> Self:
        assert setting.feeder is not None
        feeder, places = setting.feeder.admittance, dict[tuple[Part, str], int]()
        numbers = np.array(
            [places.setdefault(key, len(places)) for key in zip(parts, sources, strict=True)], int
        )
        slacks = [(part.model, *setting.slack_of(source)) for part, source in places]
        distinct = [Circuit(model, feeder.node_of_bus.item(bus), vm_pu) for model, bus, vm_pu in slacks]
        has_bus = np.array([part.has_bus for part, _ in places], bool).reshape(-1, len(feeder.node_of_bus))
        return cls(feeder, distinct, numbers, has_bus[numbers])

    def among(self, cases: np.ndarray | None = None) -> Iterator[tuple[Circuit, np.ndarray]]:
        """Each circuit, with the positions in `cases` that have it."""
        numbers = self.numbers if cases is None else self.numbers[cases]
        for number in np.unique(numbers):
            yield self.distinct[number], np.flatnonzero(numbers == number)

    @cached_property
    def steerable(self) -> np.ndarray:
        """[case, bus position]: all of a case's buses but the slack's, whose voltage is given."""
        slack_nodes = np.array([own.slack_node for own in self.distinct], int)[self.numbers]
        return self.has_bus & (self.feeder.node_of_bus != slack_nodes[:, None])


class Sweep:
    """The solved state of many cases. Powers are rows of consumption: kW of each bus, then kvar of each bus.

    A case beyond what the network can carry is scaled down until it has a solution; `powers` says where it ended.
    """

    def __init__(self, circuits: Circuits, powers: np.ndarray, near: "Sweep | None" = None) -> None:
        self.circuits, self.model = circuits, circuits.feeder
        self.powers, self.exact = powers.copy(), np.ones(len(powers), bool)
        self.v, self.current = np.zeros((2, len(powers), self.model.ybus.shape[0]), complex)
        everywhere = self._injected(powers)
        for circuit, cases in circuits.among():
            network = circuit.seen
            no_load = np.full((len(cases), 1), circuit.slack_vm_pu) * network.no_load
            injected = everywhere[cases]
            self.v[cases], failed = _fixed_point(
                network, no_load, injected, near.v[cases] if near else no_load
            )
            if failed.any():
                beyond = cases[failed]
                self.v[beyond], scale = _most_carried(network, no_load[failed], injected[failed])
                self.powers[beyond] *= scale
                everywhere[beyond] *= scale
                self.exact[beyond] = False
            self.current[cases] = (circuit.model.ybus @ self.v[cases].T).T
        self._coupling = (everywhere / self.v**2).conj()

    def where(self, cases: np.ndarray, other: "Sweep") -> "Sweep":
        """These cases of this state, and the rest of the other."""
        mixed = object.__new__(Sweep)
        mixed.model, mixed.circuits = self.model, self.circuits
        mixed.exact = np.where(cases, self.exact, other.exact)
        for name in ("powers", "v", "current", "_coupling"):
            setattr(mixed, name, np.where(cases[:, None], getattr(self, name), getattr(other, name)))
        return mixed

    @cached_property
    def loss_kva(self) -> np.ndarray:
        return (self.v * self.current.conj()).sum(axis=1) * self.model.base_kva

    @cached_property
    def vm_pu(self) -> np.ndarray:
        return np.abs(self.v[:, self.model.node_of_bus])

    @cached_property
    def overload_kva(self) -> tuple[np.ndarray, np.ndarray]:
        """For each case, the branch end that is furthest beyond its rating, and by how much; −inf without ratings."""
        ends, excess_kva = np.zeros(len(self.v), int), np.full(len(self.v), -np.inf)
        for circuit, cases in self.circuits.among():
            rows, limit_kva = rated_ends(circuit.model)
            if len(limit_kva):
                beyond_kva = np.abs(rows @ self.v[cases].T).T - limit_kva * (1 + _CURRENT_TOLERANCE)
                ends[cases], excess_kva[cases] = beyond_kva.argmax(axis=1), beyond_kva.max(axis=1)
        return ends, excess_kva

    def worst_ends(self, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that give their currents from the voltages, and their ratings."""
        rows, limit_kva = np.zeros(self.v[cases].shape, complex), np.zeros(len(cases))
        for circuit, own in self.circuits.among(cases):
            (matrix, limits), ends = rated_ends(circuit.model), self.overload_kva[0][cases[own]]
            rows[own], limit_kva[own] = matrix[ends].toarray(), limits[ends]
        return rows, limit_kva

    def loading_rows(self, case: int, branches: np.ndarray) -> np.ndarray:
        """Those that give the loading of a case's branches from its voltages, in per cent and at the worse end."""
        model = self.circuits.distinct[self.circuits.numbers[case]].model
        at_from = 100 * model.yf[branches].toarray() / model.limit_from_pu[branches, None]
        at_to = 100 * model.yt[branches].toarray() / model.limit_to_pu[branches, None]
        return np.where(
            (np.abs(at_from @ self.v[case]) >= np.abs(at_to @ self.v[case]))[:, None], at_from, at_to
        )

    def loss_gradient(self, cases: np.ndarray, reactive: bool = False) -> np.ndarray:
        own, through = self.current[cases].conj(), self.v[cases].conj()
        for circuit, places in self.circuits.among(cases):
            through[places] = (circuit.model.ybus.T @ through[places].T).T
        return self.gradient(
            cases, (1j * (through - own) if reactive else own + through) * self.model.base_kva
        )

    def magnitude_gradient(self, cases: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Of |row · v|, with one row for each case: a voltage, or a branch's current."""
        value = (rows * self.v[cases]).sum(axis=1, keepdims=True)
        return self.gradient(cases, rows * value.conj() / np.maximum(np.abs(value), 1e-12))

    def gradient(self, cases: np.ndarray, c: np.ndarray) -> np.ndarray:
        """Of any f with df = Re(c · dv), per kW and kvar. It solves the adjoint λ + conj(D Zᵀ λ) = c."""
        response = np.zeros_like(c)
        for circuit, own in self.circuits.among(cases):
            network, seed, coupling = circuit.seen, c[own], self._coupling[cases[own]]
            response[own] = _iterate(
                lambda mu: network.apply_transposed(seed - (coupling * mu).conj()),  # noqa: B023 - used at once
                np.zeros_like(seed),
            )
        by_bus = -(response / self.v[cases].conj())[:, self.model.node_of_bus] / self.model.base_kva
        return np.hstack([by_bus.real, by_bus.imag])

    def predicted_vm_pu(self, powers: np.ndarray) -> np.ndarray:
        """The voltages at other powers, to first order."""
        seed, change = (self._injected(powers - self.powers) / self.v).conj(), np.zeros_like(self.v)
        for circuit, own in self.circuits.among():
            network, first, coupling = circuit.seen, seed[own], self._coupling[own]
            change[own] = _iterate(lambda dv: network.apply(first - coupling * dv.conj()), change[own])  # noqa: B023
        magnitude = np.abs(self.v)
        return (magnitude + (self.v.conj() * change).real / magnitude)[:, self.model.node_of_bus]

    def _injected(self, powers: np.ndarray) -> np.ndarray:
        buses, nodes = len(self.model.node_of_bus), self.v.shape[1]
        injected = np.empty((len(powers), buses), complex)
        injected.real, injected.imag = powers[:, :buses], powers[:, buses:]
        injected *= -1 / self.model.base_kva
        if np.array_equal(self.model.node_of_bus, np.arange(nodes)):
            return injected
        return (_node_of_bus(self.model) @ injected.T).T


@lru_cache(maxsize=256)
def rated_ends(model: Admittance) -> tuple[sparse.csr_matrix, np.ndarray]:
    """In kVA at nominal voltage."""
    limit_kva = np.append(model.limit_from_pu, model.limit_to_pu) * model.base_kva
    rated = np.flatnonzero(np.isfinite(limit_kva))
    return sparse.vstack([model.yf, model.yt], format="csr")[rated] * model.base_kva, limit_kva[rated]


@lru_cache(maxsize=8)
def _node_of_bus(model: Admittance) -> sparse.csr_array:
    buses = len(model.node_of_bus)
    return sparse.csr_array(
        (np.ones(buses), (model.node_of_bus, np.arange(buses))), (model.ybus.shape[0], buses)
    )


def _fixed_point(
    network: Reference, no_load: np.ndarray, injected: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            v, last = no_load + network.apply((injected / v).conj()), v
            if _size(v - last) < _TOLERANCE_PU:
                return v, np.zeros(len(v), bool)
        return v, ~(np.abs(v - last).max(axis=1) < _TOLERANCE_PU)


def _size(values: np.ndarray) -> float:
    """The largest real or imaginary part, which is far quicker to find than the largest magnitude."""
    return np.abs(np.ascontiguousarray(values).view(float)).max(initial=0.0)


def _most_carried(
    network: Reference, no_load: np.ndarray, injected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The voltages at the largest share of the powers that has a solution, and that share, by bisection."""
    v, low, high = no_load.copy(), np.zeros((len(no_load), 1)), np.ones((len(no_load), 1))
    while len(own := np.flatnonzero((high - low > _CARRIED_TOLERANCE * high) & (high > 1e-12))):
        middle = (low[own] + high[own]) / 2
        trial, failed = _fixed_point(network, no_load[own], middle * injected[own], v[own])
        high[own[failed]], low[own[~failed]], v[own[~failed]] = (
            middle[failed],
            middle[~failed],
            trial[~failed],
        )
    return v, low


def _iterate(update: Callable[[np.ndarray], np.ndarray], value: np.ndarray) -> np.ndarray:
    for _ in range(_ITERATIONS):
        value, last = update(value), value
        if _size(value - last) <= _GRADIENT_TOLERANCE * _size(value):
            break
    return value
