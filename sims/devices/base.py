"""The two-phase step of a device: it offers a power, the feeder settles it, the device commits to that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Generic, TypeVar

from scenarios.clock import time_after
from scenarios.devices.base import DeviceSpec
from scenarios.site import Site
from sims.devices.setpoints import Form

S = TypeVar("S", bound=DeviceSpec)
Units = Any  # a float, or for a fleet an array with one entry for each unit


class Role(IntEnum):
    """How a device helps when the slack cannot balance the site; see sims.feeder.settlement."""

    DEMAND = 0
    RENEWABLE = 1
    DISPATCHABLE = 2


@dataclass(frozen=True, slots=True)
class Step:
    """What reaches a device in one step, or in one slice of a step."""

    time_s: float
    inputs: Mapping[str, float]  # the spec's truths, now
    setpoint: Mapping[str, Any]  # empty: the device follows its own default
    islanded: bool = False  # it has no path to the grid; or some unit of a fleet has none
    failed: bool = False
    split: Units | None = None  # where the feeder is in several parts: whether each unit is without the grid

    @property
    def off_grid(self) -> Units:
        return self.islanded if self.split is None else self.split


class HeatRole(IntEnum):
    """How a device takes part in the heat balance; see sims.feeder.heat."""

    DEMAND = 0
    RECOVERED = 1
    STORE = 2
    BOILER = 3


@dataclass(frozen=True, slots=True)
class HeatOffer:
    """The heat that a device would take (negative: give), and the range that it can be moved in."""

    role: HeatRole
    kw: float = 0.0
    min_kw: float = 0.0
    max_kw: float = 0.0
    value_per_kwh: float = 0.0  # of a demand; the cost of a boiler's heat
    per_kw: float = 0.0  # heat is the electrical power times this; recovered heat is at least `kw`


@dataclass(slots=True)
class Offer:
    """The power that a device would take, and the range that it can be moved in."""

    p_kw: Units = 0.0
    p_min_kw: Units = 0.0
    p_max_kw: Units = 0.0
    role: Role = Role.DEMAND
    value_per_kwh: float = 0.0  # the least valuable demand is cut first
    q_kvar: Units = 0.0  # reactive power is q_kvar + kvar_per_kw × p
    kvar_per_kw: Units = 0.0
    q_range_kvar: tuple[float, float] | None = None  # None: fixed, but unlimited as the slack
    can_form: bool = False
    heat: HeatOffer | None = None
    reserve_kw: float = 0.0  # how much of the range below p_kw is held as reserve
    call_per_kwh: float = 0.0  # what a load is paid when its reserve is deployed
    bid_per_kwh: float = 0.0  # of a load's dearest reduction that is already in p_kw
    steer_kw: tuple[Units, Units] | None = None
    """Where the fast layer may move it, if not in all of its range."""
    least_kw: Units = 0.0  # a demand that cannot have this much takes nothing
    last_resort_kw: Units | None = None
    """How far it may be lowered, at a loss of service, where nothing else holds a line or a voltage."""


@dataclass(frozen=True, slots=True)
class Settled:
    p_kw: Units
    q_kvar: Units
    dead: bool = False  # the device has failed, or its part of the feeder is dark
    heat_kw: float = 0.0  # taken from the site's heat network
    correction_kw: float = 0.0  # the part of p_kw that the fast layer added to the offer


@dataclass(slots=True)
class Report:
    """What a step did. Costs and totals are summed over the run, by name."""

    setpoint_kw: Units | None = None
    energy_kwh: Units | None = None
    temp_c: Units | None = None
    shed_kw: Units | None = None
    costs: dict[str, float] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    emissions_kg: dict[str, float] = field(default_factory=dict)
    heat_kw: float | None = None
    heat_shed_kw: float | None = None
    reserve_kw: float | None = None
    deployed_kw: float | None = None
    bid_kw: float | None = None
    mistakes: tuple[str, ...] = ()  # in its setpoint; the simulator fills them in
    comfort_min_c: float | None = None
    comfort_max_c: float | None = None
    interrupted_share: float | None = None
    """The share of its customers that is shed; None if it has none, or they ask for nothing."""
    lost_reach_kwh: float = 0.0
    """What cars can no longer make up before they leave, because they got too little in this slice."""


class Physics(Generic[S]):
    """A device's physics, which knows nothing of mosaik.

    `state` is all that it remembers, as plain JSON data: it is what the controller measures and what a
    checkpoint holds. `commit` replaces it and never changes it in place. A change of its entry `alarms`
    makes the controller decide again at once.

    An event within a step cuts it into slices, and the device takes each like a step. `step_s` and `step_h` are
    the length of the present one. In `commit` they may be shorter than in `offer`, so read them each time.
    """

    def __init__(self, name: str, spec: S, site: Site) -> None:
        self.name, self.spec, self.site = name, spec, site
        self.clock = site.setting.clock
        self.step_s: float = site.setting.clock.step_s
        self.step_h = site.setting.clock.step_h
        self.state: dict[str, Any] = self.initial_state()

    def initial_state(self) -> dict[str, Any]:
        return {}

    def setpoint_forms(self) -> dict[str, Form]:
        """Of the setpoints that this device reads; others are not checked."""
        return {}

    def offer(self, step: Step) -> Offer:
        raise NotImplementedError

    def holds_until_s(self, step: Step, settled: Settled) -> float:
        """When it can no longer keep to what was settled, as a store that runs empty. The slice ends there."""
        return math.inf

    def end_s(self, step: Step) -> float:
        return time_after(step.time_s, self.step_s)

    def in_outage(self, step: Step) -> bool:
        """It has lost a grid that it otherwise has."""
        return step.islanded and not self.site.setting.off_grid

    def commit(self, step: Step, settled: Settled) -> Report:
        """Follows `offer` for the same step."""
        raise NotImplementedError

    def stored_kwh(self) -> float:
        """Electricity that the present state will yield or save later, for `adjusted_cost`."""
        return 0.0

    def stored_heat_kwh(self) -> float:
        """Heat that the present state holds, likewise."""
        return 0.0


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
