"""What a controller is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from scenarios.cosim.messages import Expected
from scenarios.feeders.topology import Topology
from scenarios.site import GRID, Setting, Site, grid_limits_kw, series_key
from scenarios.site.switchgear import Switchgear
from scenarios.uncertainty import Forecast

Setpoints = Mapping[str, Mapping[str, Any]]
"""By device, such as {"store": {"p_kw": -50}}. A device that is left out follows its own default.

A switch takes {"6-7": {"closed": False}}, and stays as it is if it is left out."""


@dataclass(frozen=True)
class Situation:
    """Measurements and forecasts at the moment of a decision. Times are seconds since the run's start."""

    setting: Setting
    time_s: int
    """A step's start, or the moment of an event within one."""
    measurements: Mapping[str, Mapping[str, Any]]
    """By device: its state, and its `p_kw` in the last step."""
    forecast: Forecast
    islanded: bool = False
    islanded_for_s: float = 0.0
    failed: tuple[str, ...] = ()
    """Devices that are out of service."""
    meter: Mapping[str, Any] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)
    """The controller's own, for JSON data that must survive a resume or a fork."""
    faults: Mapping[str, float] = field(default_factory=dict)
    """The lines that are out, each with the seconds since it failed."""
    switchgear: Switchgear | None = None

    @cached_property
    def topology(self) -> Topology:
        """The open lines, and the `parts` that they leave."""
        lines = self.switchgear.topology if self.switchgear else self.setting.wiring.normal
        return lines.with_grid(not self.islanded)

    @property
    def switches(self) -> dict[str, bool]:
        """The lines that may be operated, and whether each is set to be closed."""
        set_open = (self.switchgear or Switchgear.of(self.setting)).set_open
        return {line: line not in set_open for line in self.setting.wiring.switches}

    def within(self, part: int, topology: Topology) -> "Situation":
        """As if one part were the whole site, and the other devices had failed. Of a fleet, its own units count."""
        if len(topology.parts) == 1:
            return self
        measurements, others = dict(self.measurements), []
        for name, positions in self.setting.positions.items():
            if not (inside := topology.part_of_bus[positions] == part).any():
                others.append(name)
            elif not inside.all():
                measurements[name] = own = {
                    **measurements[name],
                    "p_kw": measurements[name]["p_kw"] * inside.mean(),
                }
                if "present" in own:
                    own["present"] = (inside & own["present"]).tolist()
        return replace(
            self,
            measurements=measurements,
            failed=(*self.failed, *others),
            islanded=not topology.has_grid(part),
        )

    @property
    def step(self) -> int:
        return self.time_s // self.setting.clock.step_s

    @property
    def step_ends_s(self) -> range:
        """Of the present step, and of the others up to the next scheduled decision."""
        step_s = self.setting.clock.step_s
        return range((self.step + 1) * step_s, self.until_s + 1, step_s)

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

    @cached_property
    def limits_kw(self) -> list[np.ndarray]:
        """Of import and of export while the grid is there, for each step from now; infinite where there is none."""
        ahead, steps = slice(self.step - self.forecast.start, None), len(self.buy_per_kwh)
        return [
            kw[ahead] if np.ndim(kw) else np.full(steps, kw) for kw in grid_limits_kw(self.forecast.point)
        ]

    def expected(self, device: str, series: str) -> np.ndarray:
        """The mean forecast of a device's series, for each step from now to the horizon."""
        return self.forecast.point[series_key(device, series)][self.step - self.forecast.start :]

    def inputs(self, device: str) -> dict[str, np.ndarray]:
        """Of all its series, likewise."""
        return {key: self.expected(device, key) for key in self.setting.inputs[device]}

    @property
    def demand_kw(self) -> np.ndarray:
        """Of all working loads, [scenario, step from now]; one row where it is certain."""
        return self._demand_and_renewables_kw[0]

    @property
    def renewable_kw(self) -> np.ndarray:
        """The available wind and sun, likewise."""
        return self._demand_and_renewables_kw[1]

    @cached_property
    def _demand_and_renewables_kw(self) -> list[np.ndarray]:
        both = self.setting.demand_and_renewables_kw(self.forecast.series, self.failed)
        return [kw[:, self.step - self.forecast.start :] for kw in both]


class Contingency(NamedTuple):
    """A line fault that a window prepares for, standing in for others like it."""

    line: str
    shares: np.ndarray  # of them all, as in `Setting.fault_shares`
    restored: bool  # by a tie, after the switching time


@dataclass(frozen=True)
class Switching:
    """What a window takes as given about the lines; see ems.switching."""

    closed: Mapping[str, bool] = field(default_factory=dict)
    """The orders to the switches."""
    course: tuple[tuple[int, Topology], ...] = ()
    """Steps, and the lines from each on. The present ones hold before that."""
    floor_pu: float = 0.0
    """Load that a switch has picked up is shed before a voltage falls below this."""
    contingencies: tuple[Contingency, ...] = ()


@dataclass(frozen=True)
class Beliefs:
    """How a controller sees the future."""

    outages: Literal["hazard", "none", "known"] = "hazard"
    oracle: Site | None = None  # the truth, for `perfect`
    fixed_commitment: bool = False
    plans_again: bool = True
    reserve_soc: float = 0.0  # of each battery, kept for an outage
    switching: Switching = field(default_factory=Switching)
    spinning: bool = False  # units are kept running for an outage


class Merit(NamedTuple):
    """What a kWh is worth to a device while it consumes, and what one costs while it produces.

    The fast layer does not move the device on a side that has None.
    """

    consuming_per_kwh: float | None = None
    producing_per_kwh: float | None = None


class Policy(NamedTuple):
    """Lets the fast layer correct an order's setpoints in each step; see docs/3-reference/control.md."""

    merits: Mapping[str, Merit]
    """The devices that it may move."""
    grid_kw: float = 0.0
    """The exchange that the setpoints are meant to give."""
    buy_per_kwh: float | None = None
    sell_per_kwh: float | None = None
    """What the grid counts for in the merit order; by default its prices as forecast."""
    peak_kw: float | None = None
    """Hold the metered import at this, or at the peak that the month pays for already if that is higher."""
    exchange_max_kw: float | None = None
    """A limit both ways, beside the grid's own."""
    voltage_band_pu: tuple[float, float] | None = None
    """Hold every bus's voltage within this."""
    max_loading_pct: float | None = None
    """Hold the current of every line and transformer within this share of its rating."""


@dataclass
class Order:
    """Setpoints that hold until `until_s`, with what the controller expects of the network meanwhile."""

    until_s: float
    setpoints: Setpoints
    plan: Expected = field(default_factory=Expected)
    policy: Policy | None = None  # without one, the setpoints are obeyed as they stand


@dataclass
class Decision:
    """Orders in sequence; those past the coming period serve if a later decision fails. None means failure."""

    orders: list[Order]
    status: str = "ok"
    details: dict[str, Any] = field(default_factory=dict)  # for solves.csv


class Controller(Protocol):
    def decide(self, situation: Situation) -> Setpoints | Decision:
        """Called each period, and when the breaker or a line opens or closes, or a device fails or recovers."""
        ...
