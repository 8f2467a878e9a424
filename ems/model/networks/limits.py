"""The voltage and current rows of the `adaptive` model, added only where a limit is broken."""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import FeederModel
from ems.model.networks.sweep import Sweep
from ems.model.networks.tangents import tangents

_VOLTAGE_TOLERANCE_PU = 2e-5
_BREACH_TOLERANCE = 2e-3  # of a violation that the plan already pays for


class _Tangent(NamedTuple):
    """sign × (value + gradient · (s − point) − limit) ≤ slack"""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    limit: float


class Limits:
    def __init__(self, network: FeederModel, compiled: Compiled) -> None:
        self.network, self.compiled, self.model = network, compiled, network.feeder.admittance
        self.too_low, self.too_high, self.overload = (
            network.columns(network.soft_limits, name)
            for name in ("too_low_kw", "too_high_kw", "overload_kva")
        )
        self.ceilings: dict[tuple[int, int], tuple[int, np.ndarray, float]] = {}  # by case and bus
        self.latest: dict[tuple[int, int, int], _Tangent] = {}  # by sign, circuit and place

    def _worst(self, sweep: Sweep) -> list[tuple[np.ndarray, np.ndarray]]:
        """For low voltage, high voltage and current: where each case is worst, and how far past its tolerance."""
        network, vm_pu = self.network, sweep.vm_pu
        excesses = [
            np.where(network.circuits.steerable, beyond - _VOLTAGE_TOLERANCE_PU, -np.inf) / network.pu_per_kw
            for beyond in (network.v_min_pu - vm_pu, vm_pu - network.v_max_pu)
        ]
        return [*((excess.argmax(axis=1), excess.max(axis=1)) for excess in excesses), sweep.overload_kva]

    def kept(self, sweep: Sweep) -> np.ndarray:
        """The cases that keep every limit, and that no earlier upper limit holds back."""
        kept = np.all([excess <= 0 for _, excess in self._worst(sweep)], axis=0)
        for (case, _), (_, gradient, constant) in self.ceilings.items():
            kept[case] &= (
                gradient @ sweep.powers[case] + constant < self.network.v_max_pu / self.network.pu_per_kw
            )
        return kept

    def hold(self, sweep: Sweep, x: np.ndarray | None) -> int:
        """Add a row for each worst violation that the solution's slack does not admit; returns how many."""
        network, slacks, broken = self.network, (self.too_low, self.too_high, self.overload), []
        for (places, excess), slack in zip(self._worst(sweep), slacks, strict=True):
            admitted = 0.0 if x is None else x[slack]
            cases = np.flatnonzero(excess > (1 + _BREACH_TOLERANCE) * admitted)
            broken.append((cases, places[cases]))
        (low, low_buses), high, (hot, hot_ends) = broken
        floor = network.v_min_pu / network.pu_per_kw
        for cases, places, sign, (rows, limit) in (
            (low, low_buses, -1, (self._voltages(low_buses), floor)),
            (hot, hot_ends, 1, sweep.worst_ends(hot)),
        ):
            found = self._tangents(sweep, cases, rows, limit)
            self._add(cases, found, self.overload if sign > 0 else self.too_low, sign)
            circuits = network.circuits.numbers[cases].tolist()
            self.latest.update(zip(zip(repeat(sign), circuits, places.tolist()), found, strict=True))
        return (
            len(low)
            + len(hot)
            + self._renew_ceilings(sweep, set(zip(*(a.tolist() for a in high), strict=True)))
        )

    def _renew_ceilings(self, sweep: Sweep, broken: set[tuple[int, int]]) -> int:
        """Voltage is concave, so a tangent from elsewhere is too strict an upper limit: it is replaced, not kept."""
        network, vm_pu = self.network, sweep.vm_pu
        for (case, bus), (_, gradient, constant) in self.ceilings.items():
            predicted_pu = (gradient @ sweep.powers[case] + constant) * network.pu_per_kw
            if predicted_pu > max(
                network.v_max_pu - _VOLTAGE_TOLERANCE_PU, vm_pu[case, bus] + _VOLTAGE_TOLERANCE_PU
            ):
                broken.add((case, bus))
        if keys := sorted(broken):
            self.compiled.program.drop_rows([self.ceilings[key][0] for key in keys if key in self.ceilings])
            cases, buses = np.array(keys).T
            limit = network.v_max_pu / network.pu_per_kw
            found = self._tangents(sweep, cases, self._voltages(buses), limit)
            rows, gradient = (
                self._add(cases, found, self.too_high, 1),
                np.array([tangent.gradient for tangent in found]),
            )
            constant = vm_pu[cases, buses] / network.pu_per_kw - (gradient * sweep.powers[cases]).sum(axis=1)
            self.ceilings.update(zip(keys, zip(rows, gradient, constant, strict=True), strict=True))
        return len(keys)

    def _voltages(self, buses: np.ndarray) -> np.ndarray:
        rows = np.zeros((len(buses), self.model.ybus.shape[0]), complex)
        rows[np.arange(len(buses)), self.model.node_of_bus[buses]] = 1 / self.network.pu_per_kw
        return rows

    def _tangents(
        self, sweep: Sweep, cases: np.ndarray, rows: np.ndarray, limit: float | np.ndarray
    ) -> list[_Tangent]:
        """To |rows · v|, with one row for each case."""
        if not len(cases):
            return []
        value, gradient = np.abs((rows * sweep.v[cases]).sum(axis=1)), sweep.magnitude_gradient(cases, rows)
        return list(map(_Tangent, sweep.powers[cases], value, gradient, np.broadcast_to(limit, len(cases))))

    def _add(self, cases: np.ndarray, found: list[_Tangent], slack: np.ndarray, sign: int) -> np.ndarray:
        """One row for each case; returns them."""
        if not len(cases):
            return cases
        program, (point, value, gradient, limit) = (
            self.compiled.program,
            map(np.array, zip(*found, strict=True)),
        )
        matrix, constant = tangents(self.compiled, self.network.live[cases], point, value, gradient)
        slacks = program.rows_of((slack[cases], 1.0))
        return program.add_rows(sign * matrix - slacks, -np.inf, sign * (limit - constant))

    def hold_everywhere(self) -> None:
        """A tangent to a current or a lower voltage limit holds in every interval that has the same circuit."""
        for (sign, circuit, _), tangent in self.latest.items():
            cases = np.flatnonzero(self.network.circuits.numbers == circuit)
            self._add(cases, [tangent] * len(cases), self.overload if sign > 0 else self.too_low, sign)
        self.latest = {}
