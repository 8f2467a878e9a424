"""The interface of a network model, and the soft limits that all of them share."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ems.model.compiled import Compiled
from ems.model.networks.sweep import Circuits, reference
from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.model.window.soft_prices import FAR_ABOVE
from ems.solving.components import Var
from scenarios.feeders import Feeder
from scenarios.site import GRID

NO_PINS = np.zeros(0, int), np.zeros(0), np.zeros(0)
LEAST_EFFECT = 0.05
"""Of the strongest bus's effect on a limit. A car or a store that has less is not moved to hold that limit."""
_COLLAPSE_PU = 0.7  # a margin above the nose of the voltage curve, which lies near 0.5


class NetworkModel:
    """Ties each balance's `loss_kw` (and `loss_kvar` where that exists) to the bus powers, and holds the limits.

    As it stands it is one lossless bus. The constructor adds Pyomo components; a model that learns adds
    rows to the compiled program in `start` and `refine`.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.slacks: list[Var] = []
        """Of its limits."""
        self.pins = NO_PINS
        """Columns, and the least and the most that the next round with fixed integers may give them."""

    def start(self, compiled: Compiled) -> None:
        """Called once the objective is set."""
        self.compiled = compiled

    def refine(self, x: np.ndarray, final: bool, progress: float) -> bool:
        """Improve the program around a solution. False if that solution is already accurate enough.

        `final`: the integers are fixed. `progress`: the share by which the objective fell in the last round.
        """
        return False

    def hold_limits_everywhere(self) -> None:
        """Called before integers are chosen again, which would otherwise move to where no limit is known yet."""

    @property
    def is_surcharged(self) -> bool:
        return False

    def surcharge(self, x: np.ndarray) -> float:
        """The part of the solver's objective that only steers the refinement."""
        return 0.0

    def voltages_pu(self, x: np.ndarray) -> np.ndarray:
        """As the model predicts them, [node, bus position]."""
        return np.ones((len(self.window.nodes), 1)) * ~self.window.dark[:, None]

    def accepted_band_pu(self, x: np.ndarray) -> np.ndarray | None:
        """[node, lowest or highest]: the voltage limits, widened where the plan breaks them."""
        return None

    def invented_kw(self, x: np.ndarray) -> np.ndarray:
        """By node: the planned loss above what the model's own equations mean for the planned flows."""
        return np.zeros(len(self.window.nodes))

    @property
    def selectors(self) -> np.ndarray:
        """The columns of binaries that decide nothing, but only tell which segment a flow is in."""
        return np.zeros(0, int)

    def selection(self, x: np.ndarray) -> np.ndarray:
        """The values of `selectors` that fit the flows of a solution."""
        return np.zeros(0)

    def remember(self, x: np.ndarray) -> dict[str, object]:
        """JSON data for the next window, which finds it in `situation.memory["network"]`."""
        return {}


class FeederModel(NetworkModel):
    """Adds the cases, and the priced slacks of the limits. A case is a live part of the feeder at a node.

    A voltage slack is the worst violation in a case, measured in the kW that would cause it at the weakest
    bus (`pu_per_kw`), so that its price compares with energy prices on any feeder. `overload_kva` is the worst
    excess of current, at nominal voltage.
    """

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        feeder, spec = window.setting.feeder, window.setting.case.feeder
        if feeder is None or spec is None:
            raise ValueError("a feeder model needs a feeder")
        self.feeder, self.spec, self.block = feeder, spec, window.block("network")
        self.part, self.live = np.nonzero([part.exists & ~part.dark for part in window.parts])
        """Each case's number of its part, and its node."""
        cases = list(zip(self.part.tolist(), self.live.tolist(), strict=True))
        self.sources = np.array([window.parts[k].leaders[n] or GRID for k, n in cases], object)
        self.circuits = Circuits.of(
            window.setting, [window.tree.topology[n].parts[k] for k, n in cases], self.sources
        )
        self.v_min_pu, self.v_max_pu = window.setting.planned_band_pu
        self.pu_per_kw = _weakest_pu_per_kw(feeder)
        self.soft_limits = [self._soften(part) for part in window.parts]

    def _soften(self, part: NumberedPart) -> Any:
        window, ems, hours, nodes = self.window, self.window.ems, self.window.hours, part.exists
        self.block.add_component(f"limits[{part.number}]", block := pyo.Block())
        block.too_low_kw, block.too_high_kw, block.overload_kva = (
            window.variable(nodes=nodes) for _ in range(3)
        )
        self.slacks += [block.too_low_kw, block.too_high_kw, block.overload_kva]
        low_price = window.last_price_per_kwh if ems.shed_for_voltage else window.soft_price_per_kwh
        window.penalty("low_voltage", block.too_low_kw, low_price * hours)
        if not ems.shed_for_voltage:
            # Even so, load goes before the voltage nears its collapse, past which no operating point exists.
            floor_pu = np.maximum(_COLLAPSE_PU, window.beliefs.switching.floor_pu * window.switched)
            sag_kw = window.param((self.v_min_pu - floor_pu).clip(min=0.0) / self.pu_per_kw)
            block.collapse_kw = window.variable(nodes=nodes)
            block.no_collapse = window.equations(
                lambda n: block.too_low_kw[n] - block.collapse_kw[n] <= sag_kw[n], nodes
            )
            window.penalty("low_voltage", block.collapse_kw, window.last_price_per_kwh * hours)
        window.penalty("high_voltage", block.too_high_kw, FAR_ABOVE * window.setting.price_scale * hours)
        window.penalty("overload", block.overload_kva, window.hard_price_per_kwh * hours)
        return block

    def accepted_band_pu(self, x: np.ndarray) -> np.ndarray:
        below_pu, above_pu = (
            self.pu_per_kw
            * np.max([self.compiled.values(block.component(name), x) for block in self.soft_limits], axis=0)
            for name in ("too_low_kw", "too_high_kw")
        )
        lowest_pu = np.minimum(self.v_min_pu - below_pu, self.spec.v_min_pu)
        return np.column_stack([lowest_pu, np.maximum(self.v_max_pu + above_pu, self.spec.v_max_pu)])

    def columns(self, blocks: Sequence[Any], name: str) -> np.ndarray:
        """By case, of a variable that each part's block has; −1 where it has no entry."""
        table = np.full((len(blocks), len(self.window.nodes)), -1)
        for row, block in zip(table, blocks, strict=True):
            nodes, columns = self.compiled.program.locate(block.component(name))
            row[nodes] = columns
        return table[self.part, self.live]

    def by_case(self, powers: np.ndarray) -> np.ndarray:
        """Bus powers by node, as those of each case's own buses."""
        return powers[self.live] * np.tile(self.circuits.has_bus, 2)

    def by_node(self, values: np.ndarray) -> np.ndarray:
        """The sum over each node's cases."""
        sums = np.zeros((len(self.window.nodes), *values.shape[1:]))
        np.add.at(sums, self.live, values)
        return sums


@lru_cache(maxsize=8)
def _weakest_pu_per_kw(feeder: Feeder) -> float:
    model = feeder.admittance
    zbus = reference(model, int(model.node_of_bus[feeder.slack])).apply(
        np.eye(model.ybus.shape[0], dtype=complex)
    )
    return float(np.abs(zbus.diagonal()).max()) / model.base_kva or 1e-6
