"""The messages between the plant and the controller. All but the forecast are JSON data, as a checkpoint is."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

from scenarios.cosim.simulator import Port
from scenarios.site.switchgear import SwitchState
from scenarios.uncertainty import Forecast

State = dict[str, Any]
"""Of one device, or of the meter. Its keys are the kind's own."""


class Slice(TypedDict):
    """A step, or the part of one up to the next event. The plant may end it earlier, unless it is the `last`."""

    start_s: float
    end_s: float
    last: bool  # the step has no room for another


class Breaker(TypedDict):
    islanded: bool
    islanded_for_s: float
    failed: list[str]  # devices
    faults: dict[str, float]  # by line, the seconds since it failed


class Expected(TypedDict, total=False):
    """The plan behind an order: what the controller expects of the network while it holds."""

    islanded: bool
    leaders: list[str]  # the islands' slacks
    leader: str | None  # in their place, in a checkpoint of release 1
    loss_kw: float
    bus_kw: list[float]
    bus_kvar: list[float]
    device_kw: dict[str, float]  # each working device's mean power
    reserve_kw: float
    loads_reserve_kw: float
    scheduled_kw: float  # reserve is deployed against an import above this
    sheds_for: str


def leaders_of(plan: Expected) -> list[str]:
    return plan.get("leaders") or list(filter(None, [plan.get("leader")]))


class SentPolicy(TypedDict):
    """A Policy, with what the fast layer cannot work out within a step."""

    per_kwh: dict[str, list[float | None]]  # by device: while it consumes, and while it produces
    grid_kw: float
    buy_per_kwh: float
    sell_per_kwh: float
    peak_kw: float | None
    exchange_max_kw: float | None
    until_step: int
    later_kwh: float  # what the orders after it import within its last metering interval
    voltage_band_pu: NotRequired[list[float] | None]
    max_loading_pct: NotRequired[float | None]


class SentOrder(TypedDict):
    until_s: float
    setpoints: dict[str, dict[str, Any]]
    plan: Expected
    policy: NotRequired[SentPolicy | None]
    switches: NotRequired[dict[str, bool]]  # whether each is to be closed


class EmsState(TypedDict):
    """The orders in force, what was known when they were made, and the controller's memory."""

    orders: list[SentOrder]
    islanded: bool
    failed: list[str]
    alarms: int
    lines: NotRequired[list[list[str]]]  # the faulted ones and the open ones, unless all is normal
    memory: dict[str, Any]


class Solve(TypedDict):
    """One decision."""

    reason: str
    status: str
    seconds: float
    fallback_to: str
    cause: str
    details: Mapping[str, Any]  # the controller's own columns of solves.csv, and its `outlook` for plans.csv


class Record(TypedDict):
    solve: Solve | None
    state: EmsState


SLICE = Port[Slice]("slice")
CUT = Port[float]("cut", wakes=True)
"""The moment at which a slice ended before its step did."""
BREAKER = Port[Breaker]("breaker")
FORECAST = Port[Forecast | None]("forecast")
MEASUREMENTS = Port[dict[str, State]]("measurements")
METER = Port[State]("meter")
SWITCHES = Port[SwitchState]("switches")
ORDER = Port[SentOrder]("order")
RECORD = Port[Record]("record")
