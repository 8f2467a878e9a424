"""An appliance that runs once a day, in one block."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from scenarios.clock import Clock
from scenarios.devices.base import DeviceSpec
from scenarios.fields import DAY_S, ClockTime, Duration, Efficiency, NonNegative, Positive, format_duration
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class Job(NamedTuple):
    """One day's run. Its times lie on whole steps."""

    opens_s: int
    latest_s: int  # to start
    due_s: int


class ApplianceSpec(DeviceSpec):
    """A dishwasher, a pump or a kiln. Once started it runs to its end, and only a lack of power interrupts it."""

    setpoint_keys = ("on", "capped")

    kind: str = "appliance"
    p_kw: NonNegative
    """While it runs."""
    duration: Duration = Field(gt=0)
    """Of the block."""
    earliest: ClockTime = Field(default="00:00", validate_default=True)
    """It starts then if nobody steers it."""
    done_by: ClockTime = Field(default="24:00", validate_default=True)
    """On the next day if that is not after `earliest`."""
    power_factor: Efficiency = 1.0
    """Lagging."""
    voll_per_kwh: Positive | None = None
    """What is not done in time is unserved load at this value; by default that of any load."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.duration > self._span_s:
            duration, span = format_duration(self.duration), format_duration(self._span_s)
            raise ValueError(f"duration is {duration}, but there are only {span} from earliest to done_by")
        return self

    @property
    def _span_s(self) -> float:
        return (self.done_by - self.earliest) % DAY_S or DAY_S

    def jobs(self, clock: Clock, from_s: float, until_s: float) -> list[Job]:
        """Those that are open at some time in this span. One that opened before the run counts if it still fits."""
        step_s, first, jobs = clock.step_s, clock.day(from_s) - timedelta(days=2), []
        length_s = math.ceil(self.duration / step_s - 1e-9) * step_s
        for days in range((clock.day(until_s) - first).days + 1):
            day = first + timedelta(days=days)
            opens_s = math.ceil(clock.on_day(day, self.earliest) / step_s) * step_s
            due_s = math.floor(clock.on_day(day, self.earliest + self._span_s) / step_s) * step_s
            opens_s = min(
                opens_s, due_s - length_s
            )  # a clock change, or the steps, may leave too little time
            if due_s >= length_s and due_s > from_s and opens_s < until_s:
                jobs.append(Job(max(opens_s, 0), due_s - length_s, due_s))
        return jobs

    def left_s(self, job: Job, measured: Mapping[str, Any]) -> float:
        """How long it must still run for this job."""
        return self.duration - measured["done_s"] * (measured["due_s"] == job.due_s)

    def edges_s(self, clock: Clock, now_s: float, until_s: float, measured: Mapping[str, Any]) -> list[float]:
        jobs = (job for job in self.jobs(clock, now_s, until_s) if self.left_s(job, measured))
        return [time_s for job in jobs for time_s in job]

    def needs_short_intervals(self) -> bool:
        return True

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        if DAY_S % sampler.clock.step_s:
            sampler.fault("kind", "is appliance, which runs once a day; time.step must divide 24h")
        return {}
