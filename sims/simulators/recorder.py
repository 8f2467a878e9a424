"""The simulator that records: it keeps the books, fills the tables, and takes a snapshot after each period."""

import math
from collections.abc import Callable
from typing import Protocol

from scenarios.cosim.messages import CUT, MEASUREMENTS, RECORD
from scenarios.cosim.simulator import COMMIT_DELAY_S, Inputs, Outputs, StepSimulator
from scenarios.cosim.snapshot import Snapshot
from scenarios.site import Setting
from sims.metering.reading import owner_of
from sims.recording.books import Bookkeeper
from sims.recording.tables import Recorded
from sims.simulators.ports import OVERRIDES, READING, RECORDED, REPORTS, SWITCHED

OnPeriod = Callable[[Snapshot], object]


class StepLog(Protocol):
    """The run's `Tables`, or a study's own record of the little that it needs. It gets each slice."""

    def add(self, step: Recorded) -> None: ...


class Recorder(StepSimulator):
    reads = (REPORTS, MEASUREMENTS, READING, RECORD, SWITCHED, OVERRIDES)
    sends = (RECORDED, CUT)
    offset_s = COMMIT_DELAY_S

    def __init__(
        self, setting: Setting, start: Snapshot, stop_step: int, on_period: OnPeriod, tables: StepLog | None
    ) -> None:
        super().__init__(setting.clock.step_s, start["step"])
        self.period_steps, self.stop_step = setting.period_steps, stop_step
        self.on_period, self.tables, self.snapshot = on_period, tables, start
        self.keeper = Bookkeeper(setting, start["books"], start["step"])
        self.booked_s = (0.0, math.inf)  # only the slices that begin within this span count

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        reports, reading, record = REPORTS.read(inputs), READING.read(inputs), RECORD.read(inputs)
        switched, states, cost = SWITCHED.read(inputs), MEASUREMENTS.read(inputs), 0.0
        if self.booked_s[0] <= reading.start_s < self.booked_s[1]:
            cost = self.keeper.book(reading, reports, record["solve"])
            self.keeper.book_switching(reading, switched)
            self.keeper.book_tanks(reading, states)
            self.keeper.book_cars(reading, reports, states, record["state"]["failed"])
            driven = list(map(owner_of, OVERRIDES.read(inputs))) if OVERRIDES.name in inputs else []
            self.keeper.plan_watch.book(reading, reports, states, record, driven)
        if self.tables:
            self.tables.add(Recorded(step, reading, reports, states, cost, record["solve"], switched.changes))
        self.step_goes_on = not reading.ends_step
        if self.step_goes_on:
            return RECORDED.send(step) | CUT.send(reading.end_s)
        if (step + 1) % self.period_steps == 0 or step + 1 == self.stop_step:
            self.snapshot = {
                "step": step + 1,
                "devices": states,
                "meter": reading.meter,
                "ems": record["state"],
                "books": self.keeper.so_far(),
                "switches": switched.gear.state(),
            }
            self.on_period(self.snapshot)
        return RECORDED.send(step)
