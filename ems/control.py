"""What a controller is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from scenarios.site import GRID, Setting, series_key
from scenarios.uncertainty import Forecast

Setpoints = Mapping[str, Mapping[str, Any]]
"""By device, such as {"store": {"p_kw": -50}}. A device that is left out follows its own default."""


@dataclass(frozen=True)
class Situation:
    """Measurements and forecasts at the moment of a decision. Times are seconds since the run's start."""

    setting: Setting
    time_s: int
    measurements: Mapping[str, Mapping[str, Any]]
    """By device: its state, and its `p_kw` in the last step."""
    forecast: Forecast
    islanded: bool = False
    islanded_for_s: float = 0.0
    failed: tuple[str, ...] = ()
    """Devices that are out of service."""
    meter: Mapping[str, float] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)
    """The controller's own, for JSON data that must survive a resume or a fork."""

    @property
    def step(self) -> int:
        return self.time_s // self.setting.clock.step_s

    @property
    def until_s(self) -> int:
        """When the next scheduled decision is due."""
        period_s = self.setting.period_steps * self.setting.clock.step_s
        return self.time_s - self.time_s % period_s + period_s

    @property
    def buy_per_kwh(self) -> np.ndarray:
        return self.expected(GRID, "buy_per_kwh")

    @property
    def sell_per_kwh(self) -> np.ndarray:
        return self.expected(GRID, "sell_per_kwh")

    def expected(self, device: str, series: str) -> np.ndarray:
        """The mean forecast of a device's series, for each step from now to the horizon."""
        return self.forecast.point[series_key(device, series)][self.step - self.forecast.start :]


@dataclass
class Order:
    """Setpoints that hold until `until_s`, with what the controller expects of the network meanwhile."""

    until_s: float
    setpoints: Setpoints
    plan: dict[str, Any] = field(default_factory=dict)  # islanded, loss_kw, bus_kw, bus_kvar, leader


@dataclass
class Decision:
    """Orders in sequence; those past the coming period serve if a later decision fails. None means failure."""

    orders: list[Order]
    status: str = "ok"
    details: dict[str, Any] = field(default_factory=dict)  # for solves.csv


class Controller(Protocol):
    def decide(self, situation: Situation) -> Setpoints | Decision:
        """Called each period, and when the breaker opens or closes or a device fails or recovers."""
        ...
