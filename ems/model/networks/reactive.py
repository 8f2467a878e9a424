"""The reactive dispatch of least loss, by Newton's method.

Reactive power is free, so the loss has a flat optimum in it, and cuts taken at LP vertices need dozens of rounds
to find that optimum. One cut taken at the optimum itself bounds the loss just as well.
"""

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import FeederModel
from ems.model.networks.sweep import Sweep

_LEADER_USE = 0.98  # of the slack's reactive range; the rest absorbs what later rounds change
_REGULARISATION, _STIFFNESS = 1e-6, 1e4  # of the Hessian: to make it regular, and to hold a sum
_ACTIVE_SET_STEPS = 8


class ReactiveGuide:
    """Arrays are [case, reactive source]."""

    def __init__(self, network: FeederModel, compiled: Compiled) -> None:
        window, model, live = network.window, network.feeder.admittance, network.live
        self.compiled, self.live, self.sources = compiled, live, window.reactive
        self.columns = np.column_stack([compiled.program.locate(s.var)[1][live] for s in self.sources])
        self.buses = np.array([window.setting.positions[source.owner][0] for source in self.sources])
        self.places = len(network.feeder.buses) + self.buses
        owners = np.array([source.owner for source in self.sources])
        self.leads = network.sources[:, None] == owners
        self.free = network.circuits.has_bus[:, self.buses] & ~self.leads
        self.kvar = np.zeros(self.columns.shape)
        self.whole = np.zeros(len(live), bool)
        """Where every source is either on or off, so that rounding will not move its limits."""
        nodes = model.node_of_bus[self.buses]
        self.resistance = np.zeros((len(live), len(nodes), len(nodes)))
        for circuit, cases in network.circuits.among():
            seen = circuit.seen
            turn = seen.no_load[nodes] / np.abs(seen.no_load[nodes])  # undoes transformers' phase shifts
            units = np.zeros((len(nodes), model.ybus.shape[0]), complex)
            units[np.arange(len(nodes)), nodes] = turn
            self.resistance[cases] = (seen.apply(units)[:, nodes] / turn).real / model.base_kva

    def begin(self, x: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """Take the limits from a solution; returns its cases' bus powers with the last best dispatch put in."""
        program = self.compiled.program
        running = np.column_stack(
            [
                np.broadcast_to(
                    s.running(lambda var: self.compiled.values(var, x)), len(self.compiled.window.nodes)
                )
                for s in self.sources
            ]
        )[self.live].clip(0, 1)
        self.whole = (running % 1 == 0).all(axis=1)
        self.low, self.high = program.low[self.columns] * running, program.high[self.columns] * running
        self.kvar, last = x[self.columns], self.kvar
        return self._moved(powers, np.where(self.free, np.clip(last, self.low, self.high), self.kvar))

    def step(self, sweep: Sweep) -> np.ndarray:
        """The bus powers after one Newton step, with the Hessian 2 R / V²."""
        gradient = sweep.loss_gradient(np.arange(len(self.live)))[:, self.places]
        vm_pu = sweep.vm_pu[:, self.buses]
        hessian = 2 * self.resistance / (vm_pu[:, :, None] * vm_pu[:, None, :])
        size = np.maximum(np.abs(hessian).max(axis=(1, 2), keepdims=True), 1e-15)
        # Sources at one bus are interchangeable.
        hessian = hessian + _REGULARISATION * size * np.eye(len(self.buses))
        low, high = ((limit - self.kvar) * self.free for limit in (self.low, self.high))
        change = _box_minimum(hessian, gradient, low, high)
        total_low, total_high = self._room_of_leader(sweep, _LEADER_USE)
        total = np.clip(change.sum(axis=1), total_low, total_high)
        if (binds := total != change.sum(axis=1)).any():  # the others must make up what the slack cannot give
            stiff = _STIFFNESS * size[binds]
            pull = gradient[binds] - stiff[:, 0] * total[binds, None]
            change[binds] = _box_minimum(hessian[binds] + stiff, pull, low[binds], high[binds])
        return self._moved(sweep.powers, self.kvar + change)

    def leader_copes(self, sweep: Sweep) -> np.ndarray:
        low, high = self._room_of_leader(sweep, (1 + _LEADER_USE) / 2)
        return (low <= 0) & (high >= 0)

    def _room_of_leader(self, sweep: Sweep, use: float) -> tuple[np.ndarray, np.ndarray]:
        """How far the others' total can change before an island's slack reaches a reactive limit."""
        others_kvar = np.hsplit(sweep.powers, 2)[1].sum(axis=1) - (self.kvar * self.leads).sum(axis=1)
        leader_kvar, limited = -(others_kvar + sweep.loss_kva.imag), self.leads.any(axis=1)
        low, high = (use * (limit * self.leads).sum(axis=1) for limit in (self.low, self.high))
        return np.where(limited, leader_kvar - high, -np.inf), np.where(limited, leader_kvar - low, np.inf)

    def _moved(self, powers: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        powers = powers.copy()
        np.add.at(powers.T, self.places, (kvar - self.kvar).T)
        self.kvar = kvar
        return powers

    def pins(self, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Columns and values that fix the best dispatch at these nodes."""
        chosen = where[:, None] & self.free
        return self.columns[chosen], self.kvar[chosen]


def _box_minimum(hessian: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """min ½ dᵀ H d + gᵀ d within bounds, for a batch, by an active set. Always within bounds, if not always optimal."""
    identity, diagonal = np.eye(gradient.shape[1]), np.einsum("nii->ni", hessian)
    change, bound = np.zeros_like(gradient), low >= high
    for _ in range(_ACTIVE_SET_STEPS):
        system = np.where(bound[:, :, None], identity, hessian)
        free = np.linalg.solve(system, np.where(bound, change, -gradient)[:, :, None])[:, :, 0]
        trial = free - bound * ((hessian @ free[:, :, None])[:, :, 0] + gradient) / diagonal
        change, last = np.clip(trial, low, high), bound
        bound = (trial <= low) | (trial >= high)
        if (bound == last).all():
            break
    return change
