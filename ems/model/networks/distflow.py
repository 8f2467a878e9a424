"""What `lossless`, `quadratic` and `piecewise` share: Baran and Wu's DistFlow on a radial feeder."""

from dataclasses import dataclass
from math import cos, pi, sin
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ems.model.networks.base import FeederModel
from ems.model.networks.demands import JunctionPowers
from ems.model.networks.radial import Radial, radial
from ems.model.networks.sweep import Circuit
from ems.model.window import Window
from ems.solving.symbols import Expression

_POLYGON_SIDES = 16  # inside the rating's circle, so that at most 2 % of a rating goes unused
_RELUCTANCE = 1e-4  # to use reactive power, as a share of the price


@dataclass
class Intervals:
    """The nodes of a window that share a circuit. Arrays are [position in `nodes`, junction]."""

    nodes: list[int]
    parts: list[int]
    feeder: Radial
    slack_vm_pu: float
    shunt_kva: np.ndarray
    loss_per_kva2: np.ndarray  # |z| / V², at an estimate of V
    forecast: np.ndarray  # the lossless flows of the fixed powers alone
    low: np.ndarray  # the least and the most that can flow, P and Q each on its own
    high: np.ndarray
    most_loss_kva: np.ndarray


class DistFlow(FeederModel):
    """For the branch from i to j, with flows P and Q at j, and ℓ the square of its current:

    active_flow     P_j = p_j + Σ over the branches k that leave j of (P_k + r_k ℓ_k); likewise reactive_flow
    voltage_drop    V_j² = V_i² − 2 (r P_j + x Q_j) − |z|² ℓ_j
    total_loss      loss = Σ r ℓ + shunts

    A subclass says what ℓ is. A limit that no dispatch can reach gets no row.
    """

    has_losses = True
    sees_reactive_loss = False
    updates_voltages = False

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self.powers, block = JunctionPowers(window, self.feeder.admittance), self.block
        for name in ("flow_kw", "flow_kvar", "loss_kva", "voltage_kw"):
            block.add_component(name, pyo.Var(pyo.Any, dense=False))
        self.constraints(
            "active_flow reactive_flow total_loss total_reactive_loss",
            "voltage_drop lowest_voltage highest_voltage rating",
        )
        self.declare()
        self.groups = [self._intervals(circuit, cases) for circuit, cases in self.circuits.among()]
        for group in self.groups:
            too_low, too_high = self._voltages_at_risk(group)
            for k in range(len(group.nodes)):
                self._add_node(group, k, too_low[k], too_high[k])
        if not self.sees_reactive_loss:
            self._spare_reactive_power()

    # What a subclass defines

    def declare(self) -> None:
        """Add the components that `branch` fills."""

    def branch(self, group: Intervals, k: int, j: int) -> tuple[Expression, Expression, Expression]:
        """P, Q and the loss |z| ℓ in kVA of one branch at one node."""
        n = group.nodes[k]
        return self.block.flow_kw[n, j], self.block.flow_kvar[n, j], 0.0

    def loss_kva(self, group: Intervals, j: int, flows: np.ndarray) -> np.ndarray:
        """The loss that the model means for these flows of a branch. It is convex in them."""
        return np.zeros(len(flows))

    def limit_current(self, group: Intervals, k: int, j: int, branch: tuple[Expression, ...]) -> None:
        """P² + Q² ≤ (V × rating)², as a polygon."""
        n, (p, q, _), feeder = group.nodes[k], branch, group.feeder
        vm_pu = float(np.sqrt(abs(feeder.impedance[j]) / group.loss_per_kva2[k, j]))
        reach_kva = float(feeder.limit_kva[j]) * cos(pi / _POLYGON_SIDES)
        low, high = complex(group.low[k, j]), complex(group.high[k, j])
        for side in range(_POLYGON_SIDES):
            angle = (2 * side + 1) * pi / _POLYGON_SIDES
            a, b = cos(angle) / vm_pu, sin(angle) / vm_pu
            if max(a * low.real, a * high.real) + max(b * low.imag, b * high.imag) > reach_kva:
                self.block.rating[n, j, side] = a * p + b * q - self.overload_kva(group, k) <= reach_kva

    # Building

    def loss_variable(self, n: int, j: int) -> Expression:
        """Under one number, as the compiled program locates variables by a whole index."""
        return self.block.loss_kva[n * self.powers.fixed.shape[1] + j]

    def overload_kva(self, group: Intervals, k: int) -> Expression:
        return self.soft_limits[group.parts[k]].overload_kva[group.nodes[k]]

    def constraints(self, *names: str) -> None:
        for name in " ".join(names).split():
            self.block.add_component(name, pyo.Constraint(pyo.Any))

    def within_band(self, squared: np.ndarray, slack_vm_pu: float) -> np.ndarray:
        """An estimate of V²."""
        return squared.clip(min(self.v_min_pu, slack_vm_pu) ** 2, max(self.v_max_pu, slack_vm_pu) ** 2)

    def _intervals(self, circuit: Circuit, cases: np.ndarray) -> Intervals:
        nodes, powers, feeder = self.live[cases], self.powers, radial(circuit.model, circuit.slack_node)
        slack_vm_pu, none = circuit.slack_vm_pu, np.zeros(powers.fixed[nodes].shape)
        forecast = feeder.flows(powers.fixed[nodes] + feeder.shunt_kva * slack_vm_pu**2, none)
        squared = feeder.squared_voltages(slack_vm_pu, feeder.drops(forecast, none))
        squared = self.within_band(squared, slack_vm_pu)
        shunt_kva = squared * (feeder.shunt_kva if self.has_losses else 1j * feeder.shunt_kva.imag)
        group = Intervals(
            nodes.tolist(),
            self.part[cases].tolist(),
            feeder,
            slack_vm_pu,
            shunt_kva,
            np.abs(feeder.impedance) * feeder.ratio_after / squared,
            forecast,
            powers.low[nodes] + shunt_kva,
            powers.high[nodes] + shunt_kva,
            none,
        )
        # No branch that has an operating point loses more than it can deliver; this keeps the ranges finite.
        ceiling_kva = sum(np.abs(feeder.flows(ends, none)) for ends in (group.low, group.high))
        for j in reversed(feeder.order):
            low, high = group.low[:, j], group.high[:, j]
            corners = [p.real + 1j * q.imag for p in (low, high) for q in (low, high)]
            most_kva = np.max([self.loss_kva(group, j, corner) for corner in corners], axis=0)
            if self.updates_voltages:  # the ranges must hold at any voltage that the update may find
                most_kva *= squared[:, j] / self.within_band(np.zeros(1), slack_vm_pu)
            group.most_loss_kva[:, j] = most_kva = np.minimum(most_kva, ceiling_kva[:, j])
            rise, fall = _signed_parts(feeder.direction[j])
            group.low[:, feeder.parent[j]] += low + fall * most_kva
            group.high[:, feeder.parent[j]] += high + rise * most_kva
        return group

    def _voltages_at_risk(self, group: Intervals) -> tuple[np.ndarray, np.ndarray]:
        """Where a voltage can pass its lower and its upper limit without a neighbour's being worse."""
        feeder, none = group.feeder, np.zeros(group.low.shape)
        corners = [p.real + 1j * q.imag for p in (group.low, group.high) for q in (group.low, group.high)]
        least = np.min([feeder.drops(corner, none) for corner in corners], axis=0)
        most = np.max([feeder.drops(corner, group.most_loss_kva) for corner in corners], axis=0)
        too_low = feeder.squared_voltages(group.slack_vm_pu, most) < self.v_min_pu**2
        too_high = feeder.squared_voltages(group.slack_vm_pu, least) > self.v_max_pu**2
        has_bus = np.isin(np.arange(len(feeder.parent)), self.feeder.admittance.node_of_bus)
        has_bus &= np.isin(np.arange(len(has_bus)), feeder.order)  # the slack's voltage is given
        falls = (least >= 0) & (feeder.ratio_before * feeder.ratio_after == 1) & has_bus
        for j in feeder.order:
            if has_bus[feeder.parent[j]]:
                too_low[:, feeder.parent[j]] &= ~falls[:, j]
                too_high[:, j] &= ~falls[:, j]
        return too_low & has_bus, too_high & has_bus

    def _add_node(self, group: Intervals, k: int, too_low: np.ndarray, too_high: np.ndarray) -> None:
        n = group.nodes[k]
        feeder = group.feeder
        block = self.block
        grid = self.window.balances[group.parts[k]]
        reach_kva2 = np.maximum(group.low[k].real ** 2, group.high[k].real ** 2)
        reach_kva2 += np.maximum(group.low[k].imag ** 2, group.high[k].imag ** 2)
        hot = (
            reach_kva2 * group.loss_per_kva2[k]
            > np.abs(feeder.impedance)
            * np.minimum(feeder.limit_kva, 1e30) ** 2
            * cos(pi / _POLYGON_SIDES) ** 2
        )
        branches: dict[int, tuple[Expression, ...]] = {}
        if self.has_losses or hot.any() or too_low.any() or too_high.any():
            branches = {j: self.branch(group, k, j) for j in feeder.order}
        drawn, shunts = self.powers.fixed[n] + group.shunt_kva[k], group.shunt_kva[k].sum()
        for part, take, flow, total, loss in (
            (0, np.real, block.active_flow, block.total_loss, grid.loss_kw),
            (1, np.imag, block.reactive_flow, block.total_reactive_loss, grid.loss_kvar),
        ):
            share, fixed, terms = (
                take(feeder.direction).tolist(),
                take(drawn).tolist(),
                self.powers.terms[part],
            )
            for j, own in branches.items():
                onward = [branches[c][part] + share[c] * branches[c][2] for c in feeder.children[j]]
                _require(flow, (n, j), own[part] - pyo.quicksum(terms[n][j] + onward), fixed[j])
            if n in loss:
                lost = pyo.quicksum(share[j] * own[2] for j, own in branches.items())
                total[n, group.parts[k]] = loss[n] - lost == max(
                    float(take(shunts)), -np.inf if part else 0.0
                )
        for j in np.flatnonzero(hot).tolist():
            self.limit_current(group, k, j, branches[j])
        self._limit_voltages(group, k, branches, too_low, too_high)

    def _limit_voltages(
        self, group: Intervals, k: int, branches: dict[int, Any], too_low: np.ndarray, too_high: np.ndarray
    ) -> None:
        """`voltage_kw` is (V² − 1) / 2 in the unit of the soft limits, which keeps the coefficients near one."""
        feeder, block, unit = group.feeder, self.block, 2 * self.pu_per_kw
        n, soft, needed = group.nodes[k], self.soft_limits[group.parts[k]], too_low | too_high
        for j in reversed(feeder.order):
            needed[feeder.parent[j]] |= needed[j]
        voltage = {feeder.slack: (group.slack_vm_pu**2 - 1) / unit}
        for j in (j for j in feeder.order if needed[j]):
            (p, q, loss), z = branches[j], complex(feeder.impedance[j] * feeder.ratio_after[j]) / unit
            ratio = float(feeder.ratio_before[j] * feeder.ratio_after[j])
            voltage[j] = own = block.voltage_kw[n, j]
            block.voltage_drop[n, j] = (
                own - ratio * voltage[feeder.parent[j]] + 2 * z.real * p + 2 * z.imag * q + abs(z) * loss
                == (ratio - 1) / unit
            )
            if too_low[j]:
                limit = self.v_min_pu
                block.lowest_voltage[n, j] = own + limit * soft.too_low_kw[n] >= (limit**2 - 1) / unit
            if too_high[j]:
                limit = self.v_max_pu
                block.highest_voltage[n, j] = own - limit * soft.too_high_kw[n] <= (limit**2 - 1) / unit

    def _spare_reactive_power(self) -> None:
        """Where reactive power costs no loss, any value would do. It stays zero until a limit needs it."""
        window = self.window
        for number, source in enumerate(window.reactive):
            self.block.add_component(f"reactive_use_{number}", part := pyo.Block())
            leads = set(self.live[self.sources == source.owner].tolist())
            nodes = [n for n in source.var if n not in leads]
            part.size_kvar, part.at_least = window.variable(nodes=nodes), pyo.Constraint(pyo.Any)
            for n in nodes:
                for sign in (1, -1):
                    part.at_least[n, sign] = part.size_kvar[n] >= sign * source.var[n]
            window.nudge(part.size_kvar, _RELUCTANCE)

    # Reading a solution

    def _solved(self, group: Intervals, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flows and the losses."""
        p_kw, q_kvar = np.hsplit(self.compiled.bus_powers(x)[group.nodes], 2)
        drawn, loss_kva = group.shunt_kva.copy(), np.zeros(self.powers.fixed.shape)
        np.add.at(drawn.T, self.feeder.admittance.node_of_bus, (p_kw + 1j * q_kvar).T)
        keys, columns = self.compiled.program.locate(self.block.loss_kva)
        loss_kva.flat[keys] = x[columns]
        return group.feeder.flows(drawn, loss_kva[group.nodes]), loss_kva[group.nodes]

    def squared_voltages(self, group: Intervals, x: np.ndarray) -> np.ndarray:
        return group.feeder.squared_voltages(group.slack_vm_pu, group.feeder.drops(*self._solved(group, x)))

    def voltages_pu(self, x: np.ndarray) -> np.ndarray:
        squared = np.zeros(self.powers.fixed.shape)
        for group in self.groups:
            own = [group.feeder.slack, *group.feeder.order]
            squared[np.ix_(group.nodes, own)] = self.squared_voltages(group, x)[:, own]
        return np.sqrt(squared.clip(min=0.0))[:, self.feeder.admittance.node_of_bus]

    def invented_kw(self, x: np.ndarray) -> np.ndarray:
        invented = np.zeros(len(self.window.nodes))
        for group in self.groups:
            flows, loss_kva = self._solved(group, x)
            for j in group.feeder.order:
                excess_kva = loss_kva[:, j] - self.loss_kva(group, j, flows[:, j])
                invented[group.nodes] += group.feeder.direction[j].real * excess_kva.clip(min=0.0)
        return invented


class Lossless(DistFlow):
    """Linear DistFlow: ℓ = 0."""

    has_losses = False


def _signed_parts(value: complex) -> tuple[complex, complex]:
    positive = complex(max(value.real, 0.0), max(value.imag, 0.0))
    return positive, value - positive


def _require(constraint: Any, index: tuple[int, ...], expression: Expression, value: float) -> None:
    """A flow that nothing can change is a constant, and needs no row."""
    if not isinstance(expression, int | float):
        constraint[index] = expression == value
