"""Electric cars, each with a charger of its own."""

from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from scenarios.devices.base import FleetSpec, require_order
from scenarios.fields import (
    DAY_S,
    ClockTime,
    Duration,
    Efficiency,
    Fraction,
    Moment,
    NonNegative,
    Positive,
    Spec,
    parse_duration,
)
from scenarios.readers.charging import ChargingFile


class _Gaussian(Spec):
    @model_validator(mode="before")
    @classmethod
    def _plain_value_is_certain(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Spec) else {"mean": value}


class RandomTime(_Gaussian):
    """A truncated Gaussian time of day. A plain `18:00` is certain."""

    mean: ClockTime
    """Before truncation."""
    sd: Duration = parse_duration("0s")
    """Standard deviation before truncation."""
    min: ClockTime | None = None
    """Earliest; three standard deviations before the mean by default."""
    max: ClockTime | None = None
    """Latest; three standard deviations after the mean by default."""

    @property
    def limits(self) -> tuple[float, float]:
        """Around the mean, so that a limit on the other side of midnight works."""
        before = 3 * self.sd if self.min is None else (self.mean - self.min) % DAY_S
        after = 3 * self.sd if self.max is None else (self.max - self.mean) % DAY_S
        return self.mean - before, self.mean + after

    @model_validator(mode="after")
    def _within_a_day(self) -> Self:
        low, high = self.limits
        if high - low > DAY_S:
            raise ValueError("min, mean and max must follow each other within 24 hours")
        return self


class RandomShare(_Gaussian):
    """A truncated Gaussian state of charge. A plain number is certain."""

    mean: Fraction
    """Before truncation."""
    sd: NonNegative = 0.0
    """Standard deviation before truncation."""
    min: Fraction = 0.0
    """Lowest."""
    max: Fraction = 1.0
    """Highest."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min", "mean", "max")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return self.min, self.max


class DeclaredDeparture(Spec):
    """The Gaussian error of the departure time that a driver declares on arrival."""

    sd: Duration = parse_duration("0s")
    """Standard deviation."""
    too_late: Duration = parse_duration("0s")
    """Drivers declare a time that is this much after their departure, on average."""
    too_early: Duration = parse_duration("0s")
    """Or this much before it."""

    @property
    def mean_s(self) -> float:
        return self.too_late - self.too_early


class Stay(Spec):
    arrive: Moment
    """When the car plugs in."""
    depart: Moment
    """When it leaves."""
    soc_arrival: Fraction | None = None
    """Default: the mean of the device's `soc_arrival`."""
    soc_target: Fraction | None = None
    """Default: the device's."""


class Trip(Spec):
    leave: ClockTime
    """Every day."""
    back: ClockTime
    """On the next day if before `leave`."""
    energy_kwh: NonNegative
    """Taken from the car's battery, not from the bus."""


class EvSpec(FleetSpec):
    """Cars that come at random (`arrival`, `departure`), from a list (`stays`, `events`) or make `trips`."""

    setpoint_keys = ("p_kw", "until_s", "pools", "capped")

    kind: str = "ev"
    capacity_kwh: Positive = 60.0
    """Of each car."""
    charge_kw: NonNegative = 7.4
    """Of each car, at the AC terminal."""
    charge_min_kw: NonNegative = 0.0
    """A car takes nothing, or at least this. Only the step in which it finishes has a lower mean."""
    discharge_kw: NonNegative = 0.0
    """Of each car; above zero for V2G."""
    charge_efficiency: Efficiency = 1.0
    """Energy stored per kWh drawn."""
    discharge_efficiency: Efficiency = 1.0
    """Energy delivered per kWh taken from the car."""
    soc_min: Fraction = 0.0
    """V2G stops here."""
    soc_max: Fraction = 1.0
    """Charging stops here."""
    soc_arrival: RandomShare = RandomShare(mean=0.4)
    """With `trips`, its mean is the charge at the run's start."""
    soc_target: Fraction = 0.8
    """Wanted at each departure."""
    arrival: RandomTime | None = None
    """Each car comes once a day. Beside a list, it is only what the EMS believes."""
    departure: RandomTime | None = None
    """On the next day if its mean is before that of `arrival`."""
    stays: tuple[Stay, ...] | None = None
    """The stays that really happen; `count` must cover those that overlap."""
    events: ChargingFile | None = None
    """A table of charging events, in place of `stays`; each car arrives short of its target by its energy."""
    booked: bool = False
    """The EMS knows the listed stays in advance."""
    trips: tuple[Trip, ...] | None = Field(default=None, min_length=1)
    """A daily timetable, known to the EMS; the cars are plugged in between trips and keep their charge."""
    declared_departure: DeclaredDeparture | None = None
    """On arrival each driver declares a departure, which is all that the EMS and the charger know of it. By
    default it is the true one; `{sd: 45min}` gives it an error."""
    smart: bool = True
    """False: the EMS cannot steer the cars, which charge to their target on arrival."""
    cohorts: int = Field(default=4, ge=1, le=100)
    """The EMS splits a group into at most this many, by when its cars come and go. More is closer, and slower."""
    wear_cost_per_kwh: NonNegative = 0.0
    """Per kWh delivered by V2G."""
    charge_tariff_per_kwh: NonNegative = 0.0
    """Drivers pay this for each kWh drawn."""
    discharge_tariff_per_kwh: NonNegative = 0.0
    """Drivers are paid this for each kWh delivered."""
    shortfall_per_kwh: NonNegative | None = None
    """Cost of each kWh missing at departure; by default a fifth of the default VoLL."""

    @model_validator(mode="after")
    def _one_pattern(self) -> Self:
        require_order(self, "soc_min", "soc_target", "soc_max")
        require_order(self, "charge_min_kw", "charge_kw")
        if (self.arrival is None) != (self.departure is None):
            raise ValueError("arrival and departure go together; give both")
        lists = [key for key in ("stays", "events", "trips") if getattr(self, key) is not None]
        if len(lists) > 1 or (self.trips and self.arrival):
            raise ValueError("give only one of stays, events and trips, and no arrival beside trips")
        if not lists and self.arrival is None:
            raise ValueError("say when the cars come: arrival and departure, or stays, events or trips")
        if self.declared_departure and (self.trips or self.booked):
            raise ValueError(
                "declared_departure is for unannounced cars; trips and booked stays keep their times"
            )
        return self

    @cached_property
    def events_read(self) -> dict[str, Any]:
        """The table of `events` by zone, kept here so that a site carries it to workers that lack the file."""
        return {}

    def needs_short_intervals(self) -> bool:
        return self.charge_min_kw > 0

    def is_pooled(self, group_above: int) -> bool:
        """Whether a plan gives the cars one total power, and leaves it to the lot to share that out."""
        return self.count > group_above or self.active_limit < self.count

    @property
    def active_limit(self) -> int:
        """How many cars can draw or deliver power at once."""
        return self.count
