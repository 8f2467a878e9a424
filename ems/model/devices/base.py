"""What a device kind gives the optimiser."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from ems.model.window import Window
from ems.solving.components import Var
from scenarios.devices.base import DeviceSpec

S = TypeVar("S", bound=DeviceSpec)
Values = Callable[[Var], np.ndarray]
"""Gives a variable's solution at the nodes being read, with zero where it has no entry. It reads an array by node
in the same way, which matters where an order is the mean of several scenarios."""


class DeviceBlock(Generic[S]):
    """Builds one device's Pyomo block, and reads its setpoints from a solution."""

    def __init__(self, window: Window, name: str, spec: S) -> None:
        self.window, self.name, self.spec = window, name, spec
        self.measured = window.situation.measurements[name]
        self.build()

    @cached_property
    def block(self) -> Any:
        return self.window.block(f"device[{self.name}]")

    @cached_property
    def off_grid(self) -> np.ndarray:
        """By node, whether the device has no path to the grid."""
        return self.window.off_grid(self.name)

    def groups(self, pooled: bool) -> list[list[int]]:
        """The units of a fleet: each by itself, or together as far as they stay connected to each other."""
        window, positions = self.window, self.window.setting.positions[self.name]
        if not pooled or window.part_count == 1:
            return [list(range(len(positions)))] if pooled else [[unit] for unit in range(len(positions))]
        # A fault that is only prepared for splits no group, or each would multiply the fleets' equations.
        places = np.unique(
            window.part_of_bus[~window.hypothetical][:, positions], axis=1, return_inverse=True
        )[1]
        return [np.flatnonzero(places == place).tolist() for place in np.unique(places)]

    def build(self) -> None:
        raise NotImplementedError

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        """One setpoint for each of `nodes`, which follow each other in time."""
        raise NotImplementedError


def rows(**columns: Any) -> list[dict[str, Any]]:
    """Setpoints from one array for each key."""
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def by_unit(groups: Sequence[Sequence[int]], table: np.ndarray, shared: bool = False) -> np.ndarray:
    """A setpoint's column from one for each group: the fleet's, or one for each unit. A `shared` total is divided."""
    if len(groups) == 1:
        return table[:, 0]
    numbers = pool_numbers(groups)
    return table[:, numbers] / np.bincount(numbers)[numbers] if shared else table[:, numbers]


def pool_numbers(groups: Sequence[Sequence[int]]) -> list[int]:
    return [
        number for _, number in sorted((unit, number) for number, own in enumerate(groups) for unit in own)
    ]
