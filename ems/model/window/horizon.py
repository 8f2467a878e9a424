"""A window's nodes, and the forecasts as means over them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ems.futures.growing import build_tree
from ems.futures.month import Month
from ems.protocol import Beliefs, Situation
from scenarios.devices.base import DeviceSpec
from scenarios.site import GRID, series_key


class Horizon:
    def __init__(self, situation: Situation, beliefs: Beliefs) -> None:
        self.situation, self.setting, self.beliefs = situation, situation.setting, beliefs
        self.ems, self.tree = self.setting.case.ems, build_tree(situation, beliefs)
        self.nodes, self.hours = self.tree.nodes, self.tree.hours
        self.islanded, self.hypothetical = np.array(self.tree.islanded), np.array(self.tree.hypothetical)
        """`islanded` is where the grid is lost to the whole feeder; `off_grid` tells it for a device."""
        self.part_count = (
            max(len(own.parts) for own in self.tree.topology) if self.setting.wiring.branches else 1
        )

    @cached_property
    def part_of_bus(self) -> np.ndarray:
        """[node, bus position]. Each node numbers the connected parts of its topology, from 0 at the grid's bus."""
        return np.array([topology.part_of_bus for topology in self.tree.topology])

    @property
    def any_off_grid(self) -> np.ndarray:
        return self.islanded | (self.part_count > 1 and self.part_of_bus.any(axis=1))

    @property
    def switched(self) -> np.ndarray:
        """Where a switch is out of its normal position."""
        return np.array([topology.is_switched for topology in self.tree.topology])

    def part_of(self, owner: str, units: Sequence[int] | None = None) -> np.ndarray:
        """By node; −1 where its units are in several."""
        if self.part_count == 1:
            return np.zeros(len(self.nodes), int)
        parts = self.part_of_bus[
            :, self.setting.positions[owner][slice(None) if units is None else list(units)]
        ]
        return np.where(np.ptp(parts, axis=1), -1, parts[:, 0])

    def off_grid(self, owner: str, units: Sequence[int] | None = None) -> np.ndarray:
        """By node, whether a device, or any of these units of it, has no path to the grid."""
        return self.islanded if self.part_count == 1 else self.islanded | (self.part_of(owner, units) != 0)

    @cached_property
    def whole(self) -> np.ndarray:
        """Where a unit is on or off. Elsewhere it may be on for a share of the interval."""
        tree, span_s = self.tree, self.ems.integer_horizon if self.beliefs.plans_again else None
        until = max(tree.start[0] + (span_s or np.inf) / tree.step_s, tree.period_end)
        return ~self.hypothetical & (tree.starts < until)

    @cached_property
    def working(self) -> dict[str, DeviceSpec]:
        """The devices that are in service."""
        return {
            name: spec for name, spec in self.setting.devices.items() if name not in self.situation.failed
        }

    @cached_property
    def month(self) -> Month:
        return Month(self.situation)

    def limit_kw(self, key: str) -> np.ndarray:
        """One of the grid's, by node; infinite where there is none."""
        return self.series(GRID, key) if key in self.setting.inputs[GRID] else self.by_node(np.inf)

    def scenarios_of(self, owner: str) -> dict[str, np.ndarray]:
        """An owner's forecast series from now on, each [scenario, step] or [1, step]."""
        forecast, now = self.situation.forecast, self.situation.step
        fields = self.setting.inputs[owner]
        return {
            field: forecast.series[series_key(owner, field)][:, now - forecast.start :] for field in fields
        }

    def series(self, owner: str, field: str) -> np.ndarray:
        return self.average(self.scenarios_of(owner)[field])

    def average(
        self, scenarios: np.ndarray, start: ArrayLike | None = None, end: ArrayLike | None = None
    ) -> np.ndarray:
        """The mean over each node's steps (or over the steps given for it) in that node's scenario."""
        now, (count, steps) = self.situation.step, scenarios.shape
        first = (self.tree.starts if start is None else np.asarray(start)) - now
        last = (self.tree.ends if end is None else np.asarray(end)) - now
        sums = np.zeros((count + (count > 1), steps + 1))
        scenarios.cumsum(axis=1, out=sums[:count, 1:])
        if count == 1:
            return (sums[0][last] - sums[0][first]) / (last - first)
        sums[-1] = self.situation.forecast.probabilities @ sums[:-1]
        return (sums[self.tree.scenarios, last] - sums[self.tree.scenarios, first]) / (last - first)

    @cached_property
    def lateness(self) -> np.ndarray:
        """From 0 now to 1 at the horizon, for ties between doing a thing now and later."""
        starts = self.tree.starts
        return (starts - starts[0]) / (self.tree.ends.max() - starts[0])

    def by_node(self, values: ArrayLike) -> np.ndarray:
        array = np.empty(len(self.hours))
        array[:] = values
        return array

    def each(self, values: ArrayLike) -> list[float]:
        """Plain floats by node, which a loop handles far faster than numpy's."""
        return self.by_node(values).tolist()

    def where(self, condition: ArrayLike) -> list[int]:
        return np.flatnonzero(condition).tolist()
