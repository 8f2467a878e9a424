"""What the devices draw at each junction of the feeder: a fixed part, variable terms, and their range."""

import numpy as np

from ems.model.window import Window
from ems.solving.components import Var
from ems.solving.symbols import Expression
from scenarios.feeders import Admittance


class JunctionPowers:
    """Arrays are [node, junction] in kW + j kvar. `terms[0]` are active and `terms[1]` reactive."""

    def __init__(self, window: Window, model: Admittance) -> None:
        shape = len(window.nodes), len(model.shunt_pu)
        self.fixed = np.zeros(shape, complex)
        factors: dict[tuple[int, int], tuple[Var, np.ndarray]] = {}
        for draw in window.draws:
            for junction, share in zip(model.node_of_bus[draw.buses].tolist(), draw.shares, strict=True):
                power = share * (draw.p + 1j * draw.q)
                if draw.var is None:
                    self.fixed[:, junction] += power
                else:
                    key = id(draw.var), junction
                    factors[key] = draw.var, power + factors.get(key, (None, 0.0))[1]
        self.low, self.high = self.fixed.copy(), self.fixed.copy()
        self.terms: list[list[list[list[Expression]]]] = [
            [[[] for _ in range(shape[1])] for _ in window.nodes] for _ in range(2)
        ]
        for (_, junction), (var, power) in factors.items():
            nodes = list(var.keys())
            bounds = np.array([entry.bounds for entry in var.values()], float).reshape(-1, 2)
            for terms, unit, factor in zip(self.terms, (1, 1j), (power.real, power.imag), strict=True):
                ends = factor[nodes, None] * bounds
                self.low[nodes, junction] += unit * ends.min(axis=1)
                self.high[nodes, junction] += unit * ends.max(axis=1)
                for n, entry, value in zip(nodes, var.values(), factor[nodes].tolist(), strict=True):
                    if value:
                        terms[n][junction].append(value * entry)
