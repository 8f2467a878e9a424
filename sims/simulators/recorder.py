"""The simulator that records: it keeps the books, fills the tables, and takes a snapshot after each period."""

from collections.abc import Callable
from typing import Protocol

from scenarios.cosim.messages import MEASUREMENTS, RECORD, Snapshot
from scenarios.cosim.simulator import COMMIT_DELAY_S, Inputs, Outputs, StepSimulator
from scenarios.site import Setting
from sims.recording.books import Bookkeeper
from sims.recording.tables import Recorded
from sims.simulators.ports import READING, RECORDED, REPORTS, SWITCHED

OnPeriod = Callable[[Snapshot], object]


class StepLog(Protocol):
    """The run's `Tables`, or a study's own record of the little that it needs."""

    def add(self, step: Recorded) -> None: ...


class Recorder(StepSimulator):
    reads = (REPORTS, MEASUREMENTS, READING, RECORD, SWITCHED)
    sends = (RECORDED,)
    offset_s = COMMIT_DELAY_S

    def __init__(
        self, setting: Setting, start: Snapshot, stop_step: int, on_period: OnPeriod, tables: StepLog | None
    ) -> None:
        super().__init__(setting.clock.step_s, start["step"])
        self.period_steps, self.stop_step = setting.period_steps, stop_step
        self.on_period, self.tables, self.snapshot = on_period, tables, start
        self.keeper = Bookkeeper(setting, start["books"])

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        reports, reading, record = REPORTS.read(inputs), READING.read(inputs), RECORD.read(inputs)
        cost = self.keeper.book(reading, reports, record["solve"])
        self.keeper.book_switching(switched := SWITCHED.read(inputs))
        self.keeper.book_interruptions(step, reports, reading)
        self.keeper.book_tanks(step, states := MEASUREMENTS.read(inputs))
        if self.tables:
            self.tables.add(Recorded(step, reading, reports, states, cost, record["solve"], switched.changes))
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
