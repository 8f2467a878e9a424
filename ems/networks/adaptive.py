"""The `adaptive` network model, which learns the network from AC power flow around the plan itself."""

import numpy as np
from scipy import sparse

from ems.compiled import Compiled
from ems.networks.base import FeederModel
from ems.networks.sweep import Sweep
from ems.window import Var
from scenarios.site import GRID

_LOSS_TOLERANCE = {False: 0.01, True: 0.001}  # Σ|planned − AC| / ΣAC; by whether the integers are settled
_VOLTAGE_TOLERANCE_PU = 2e-5
_PREDICTION_TOLERANCE_PU = 4e-4
_CURRENT_TOLERANCE = 3e-4  # of the rating


class Adaptive(FeederModel):
    """No branch variables: only tangents, in the bus powers s, at the points s₀ that solutions have visited.

    loss ≥ L(s₀) + ∇L·(s − s₀)             wherever the planned loss was too low
    V(s₀) + ∇V·(s − s₀) within its limits   for the worst bus, wherever a limit was broken; likewise currents

    Where wasting power pays, a cut would let the solver invent losses. There, any loss above the latest tangent
    bears a surcharge larger than the gain, which holds the loss to that tangent and damps the step.
    """

    def start(self, compiled: Compiled) -> None:
        super().start(compiled)
        window, grid = self.window, self.window.model.grid
        self.base_cost = compiled.program.cost.copy()
        self.fixed, self.matrix = compiled.injections
        self.sweep = self._sweep(self.fixed + self._carried())
        self.predictor = self.sweep
        self.losses = [_Losses(self, grid.loss_kw, False), _Losses(self, grid.loss_kvar, True)]
        self.ceilings: dict[tuple[int, int], tuple[int, np.ndarray, float]] = {}
        if window.ems.objective == "cost":
            gain = -np.minimum(window.series(GRID, "buy_per_kwh"), window.series(GRID, "sell_per_kwh"))
            gain = np.maximum(gain, 0.0) * ~window.islanded / window.setting.price_scale
            self.losses[0].price = 1.1 * gain[self.losses[0].nodes]
        for losses in self.losses:
            losses.cut(np.ones(len(losses.nodes), bool))
        self._hold_limits(None)
        self._set_surcharges()

    def refine(self, x: np.ndarray, final: bool, moving: bool) -> bool:
        powers = self.compiled.bus_powers(x)
        self.predictor, self.sweep = self.sweep, self._sweep(powers)
        errors = [losses.errors(x) for losses in self.losses]
        tolerance = _LOSS_TOLERANCE[final]
        again = (self._hold_limits(x) and (final or self._far_out)) or moving or not self.sweep.exact.all()
        for losses, (wrong, invented, actual) in zip(self.losses, errors, strict=True):
            first = np.isin(losses.nodes, self.window.tree.coming)
            again |= any(wrong[part].sum() > tolerance * actual[part].sum() + 1e-6 for part in (first, ...))
            again |= bool(invented.any())
        if final and not again:
            drift_pu = np.abs(self.predictor.predicted_vm_pu(powers[self.live]) - self.sweep.vm_pu)
            again = drift_pu.max(initial=0.0) > _PREDICTION_TOLERANCE_PU
        if again:
            for losses, (wrong, invented, actual) in zip(self.losses, errors, strict=True):
                losses.price = np.where(invented, np.maximum(4 * losses.price, 0.05), losses.price)
                losses.cut((wrong > 0.5 * _LOSS_TOLERANCE[True] * actual + 1e-7) | (losses.price > 0))
            self._set_surcharges()
        return again

    def surcharge(self, x: np.ndarray) -> float:
        program, known = self.compiled.program, len(self.base_cost)
        return float((program.cost[:known] - self.base_cost) @ x[:known] + program.offset)

    def voltages_pu(self, x: np.ndarray) -> np.ndarray:
        voltages = np.zeros((len(self.window.nodes), len(self.feeder.buses)))
        voltages[self.live] = self.predictor.predicted_vm_pu(self.compiled.bus_powers(x)[self.live])
        return voltages

    def remember(self, x: np.ndarray) -> dict[str, object]:
        """The planned powers, where the next window takes its first cuts."""
        tree = self.window.tree
        path = [n for n in tree.paths[0] if not tree.islanded[n]]
        steered = (self.compiled.bus_powers(x) - self.fixed)[path]
        used = np.flatnonzero(np.abs(steered).max(axis=0, initial=0.0) > 1e-3)
        return {
            "ends": [tree.end[n] for n in path],
            "used": used.tolist(),
            "powers": steered[:, used].round(2).tolist(),
        }

    def _carried(self) -> np.ndarray:
        memory, tree = self.window.situation.memory.get("network", {}), self.window.tree
        steered = np.zeros_like(self.fixed)
        if memory.get("ends"):
            middle = (np.array(tree.start) + tree.end) / 2
            rows = np.minimum(np.searchsorted(memory["ends"], middle), len(memory["ends"]) - 1)
            steered[:, memory["used"]] = np.array(memory["powers"])[rows] * ~self.window.islanded[:, None]
        return steered

    def _sweep(self, powers: np.ndarray) -> Sweep:
        live = self.live
        return Sweep(self.feeder.admittance, self.slack_bus[live], self.slack_vm_pu[live], powers[live])

    def tangents(
        self, cases: np.ndarray, value: np.ndarray, gradient: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """value + gradient · (s − s₀) at the sweep's `cases`, as matrix @ x + constant."""
        nodes, width = self.live[cases], self.fixed.shape[1]
        places = (nodes[:, None] * width + np.arange(width)).ravel()
        spread = sparse.csr_array(
            (gradient.ravel(), places, np.arange(len(nodes) + 1) * width), (len(nodes), self.fixed.size)
        )
        matrix = spread @ self.matrix
        matrix.data[np.abs(matrix.data) < 1e-8] = 0.0
        matrix.eliminate_zeros()
        constant = value + (gradient * (self.fixed[nodes] - self.sweep.powers[cases])).sum(axis=1)
        return self.compiled.program.widened(matrix), constant

    def _set_surcharges(self) -> None:
        program, window = self.compiled.program, self.window
        program.cost[: len(self.base_cost)], program.offset = self.base_cost, 0.0
        for losses in self.losses:
            own = np.flatnonzero(losses.price)
            if len(own):
                nodes = losses.nodes[own]
                price = losses.price[own] * (window.tree.weight * window.hours)[nodes]
                price *= window.setting.price_scale / self.compiled.unit
                matrix, constant = losses.tangents(own)
                program.cost[losses.columns[own]] += price
                program.cost -= price @ matrix
                program.offset -= float(price @ constant)

    def _hold_limits(self, x: np.ndarray | None) -> bool:
        """Add a row for the worst violation of each kind at each node that its slack does not already admit."""
        model, sweep, block, vm_pu = self.feeder.admittance, self.sweep, self.block, self.sweep.vm_pu
        cases = np.arange(len(vm_pu))

        def admitted(slack: Var) -> np.ndarray:
            return np.zeros(len(cases)) if x is None else self.compiled.values(slack, x)[self.live]

        def unit_rows(buses: np.ndarray) -> np.ndarray:
            rows = np.zeros((len(buses), sweep.v.shape[1]), complex)
            rows[np.arange(len(buses)), model.node_of_bus[buses]] = 1 / self.pu_per_kw
            return rows

        steerable = model.node_of_bus != sweep.slack_node[:, None]  # the slack's own voltage is given
        bus = np.where(steerable, vm_pu, np.inf).argmin(axis=1)
        under_pu = self.v_min_pu - vm_pu[cases, bus] - admitted(block.too_low_kw) * self.pu_per_kw
        low = np.flatnonzero(under_pu > _VOLTAGE_TOLERANCE_PU)
        self._limit(low, unit_rows(bus[low]), self.v_min_pu / self.pu_per_kw, block.too_low_kw, -1)

        bus = np.where(steerable, vm_pu, -np.inf).argmax(axis=1)
        over_pu = vm_pu[cases, bus] - self.v_max_pu - admitted(block.too_high_kw) * self.pu_per_kw
        high = {(int(case), int(bus[case])) for case in np.flatnonzero(over_pu > _VOLTAGE_TOLERANCE_PU)}
        # Voltage is concave, so a tangent from elsewhere is too strict an upper limit: replace it.
        for (case, at), (_, gradient, constant) in self.ceilings.items():
            predicted_pu = (gradient @ sweep.powers[case] + constant) * self.pu_per_kw
            if predicted_pu > max(
                self.v_max_pu - _VOLTAGE_TOLERANCE_PU, vm_pu[case, at] + _VOLTAGE_TOLERANCE_PU
            ):
                high.add((case, at))
        if high:
            self.compiled.program.drop_rows([self.ceilings[key][0] for key in high if key in self.ceilings])
            own, buses = np.array(sorted(high)).T
            rows, gradient = self._limit(
                own, unit_rows(buses), self.v_max_pu / self.pu_per_kw, block.too_high_kw, 1
            )
            constant = vm_pu[own, buses] / self.pu_per_kw - (gradient * sweep.powers[own]).sum(axis=1)
            self.ceilings.update(zip(sorted(high), zip(rows, gradient, constant, strict=True), strict=True))

        limit_kva = np.append(model.limit_from_pu, model.limit_to_pu) * model.base_kva
        rated, hot = np.flatnonzero(np.isfinite(limit_kva)), cases[:0]
        if len(rated):
            ends = sparse.vstack([model.yf, model.yt], format="csr")[rated] * model.base_kva
            excess_kva = np.abs(ends @ sweep.v.T).T - limit_kva[rated] * (1 + _CURRENT_TOLERANCE)
            end = excess_kva.argmax(axis=1)
            hot = np.flatnonzero(excess_kva[cases, end] > admitted(block.overload_kva))
            self._limit(hot, ends[end[hot]].toarray(), limit_kva[rated][end[hot]], block.overload_kva, 1)
        self._far_out = bool(len(hot)) or max(under_pu.max(initial=0.0), over_pu.max(initial=0.0)) > 2e-4
        return bool(len(low) or high or len(hot))

    def _limit(
        self, cases: np.ndarray, rows: np.ndarray, limit: float | np.ndarray, slack: Var, sign: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """sign × (|rows · v| − limit) ≤ slack, to first order."""
        if not len(cases):
            return cases, rows
        program, gradient = self.compiled.program, self.sweep.magnitude_gradient(cases, rows)
        matrix, constant = self.tangents(cases, np.abs((rows * self.sweep.v[cases]).sum(axis=1)), gradient)
        slacks = program.rows_of((program.locate(slack)[1][self.live[cases]], 1.0))
        return program.add_rows(sign * matrix - slacks, -np.inf, sign * (limit - constant)), gradient


class _Losses:
    """The cuts under one loss variable, active or reactive."""

    def __init__(self, network: Adaptive, var: Var, reactive: bool) -> None:
        self.network, self.reactive = network, reactive
        nodes, columns = network.compiled.program.locate(var)
        live = np.isin(nodes, network.live)
        self.nodes, self.columns = nodes[live], columns[live]
        self.cases = np.searchsorted(network.live, self.nodes)
        self.price = np.zeros(len(self.nodes))  # of the surcharge, in multiples of the case's price scale
        self.cuts: list[tuple[np.ndarray, sparse.csr_array, np.ndarray]] = []

    def _actual(self) -> np.ndarray:
        loss_kva = self.network.sweep.loss_kva[self.cases]
        return loss_kva.imag if self.reactive else loss_kva.real

    def tangents(self, own: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        gradient = self.network.sweep.loss_gradient(self.cases[own], self.reactive)
        return self.network.tangents(self.cases[own], self._actual()[own], gradient)

    def cut(self, where: np.ndarray) -> None:
        own, program = np.flatnonzero(where), self.network.compiled.program
        if len(own):
            matrix, constant = self.tangents(own)
            program.add_rows(program.rows_of((self.columns[own], 1.0)) - matrix, constant, np.inf)
            self.cuts.append((own, matrix, constant))

    def errors(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each node: |planned − AC|, whether the plan lies above every cut, and |AC|."""
        planned, actual = x[self.columns], self._actual()
        supported = self.network.compiled.program.low[self.columns].copy()
        for own, matrix, constant in self.cuts:
            supported[own] = np.maximum(supported[own], matrix @ x[: matrix.shape[1]] + constant)
        invented = planned - np.maximum(supported, actual) > 1e-4 * np.abs(actual) + 1e-5
        wrong = np.where(self.network.sweep.exact[self.cases], np.abs(planned - actual), np.inf)
        return wrong * (0.2 if self.reactive else 1.0), invented, np.abs(actual)
