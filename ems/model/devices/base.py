"""What a device kind gives the optimiser."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from ems.model.window import Window
from ems.solving.components import Var
from scenarios.devices.base import DeviceSpec, FleetSpec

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

    def build(self) -> None:
        raise NotImplementedError

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        """One setpoint for each of `nodes`, which follow each other in time."""
        raise NotImplementedError


def rows(**columns: Any) -> list[dict[str, Any]]:
    """Setpoints from one array for each key."""
    lists = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def groups(spec: FleetSpec, pooled: bool) -> list[list[int]]:
    """The units of a fleet: all in one group, or each in its own."""
    return [list(range(spec.count))] if pooled else [[unit] for unit in range(spec.count)]
