"""What a worker does: a stretch of an outage-free day, or a run with outages from a state that was saved there."""

import math
import pickle
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle

from gridloop.loop.start import empty_books, first_snapshot
from gridloop.loop.world import simulate
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.runner.entrants import Entrant, unpack_site
from gridloop.studies.runner.outcomes import Outcome
from gridloop.studies.runner.totals import TOTALS, book
from gridloop.summary import failure_of, summarise
from scenarios.cosim.snapshot import Snapshot
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting, Site
from sims.recording.tables import Recorded

LOSS_KWH = 1e-3
"""Less than this is the solver's tolerance, and no loss of load."""
FIRST_LOSS = {"all": "hours_to_loss", "critical": "hours_to_critical_loss"}
EMPTY_TANK = "hours_to_empty_tank"
_MONEY = ("cost", "adjusted_cost")
_SUMS = [name for name in TOTALS if name not in ("v_min_pu", "v_max_pu", "renewable_share", "seconds")]


class Packed(NamedTuple):
    """A day's site, and the one on which a run goes on after the day's end."""

    site: bytes
    continuation: bytes | None


def fork_step(setting: Setting, draw: Draw, foresees: bool = False) -> int:
    """The last scheduled decision up to the onset, or up to when a controller that `foresees` it would.

    Stopping a day within a period would issue a new forecast there, and so let one run's onset change the others.
    """
    seen = int(max(draw.spans[0][0] - foresees * setting.case.ems.horizon, 0) // setting.clock.step_s)
    return seen - seen % setting.period_steps


def calm_stretch(
    entrant: Entrant,
    packed: Packed,
    seed: int,
    saved: bytes | None,
    save_at: Collection[int],
    earlier_s: float | None,
    outcome: Outcome,
) -> None:
    """With `earlier_s`, the time that the stretches before it took, it goes on to the day's end and has figures."""
    began, loop = time.perf_counter(), _Loop(entrant, packed, Draw(0, 0, seed, ()), saved)

    def on_period(snapshot: Snapshot) -> None:
        if snapshot["step"] in save_at:
            with suppress(Exception):  # it holds a file or a solver, say: its runs start from the beginning
                outcome.saved[snapshot["step"]] = cloudpickle.dumps(
                    (snapshot, None if entrant.foresees else loop.controller)
                )

    if earlier_s is not None:
        loop.run_to(loop.site.setting.clock.steps, on_period=on_period)
        loop.book(outcome, loop.summary(earlier_s + time.perf_counter() - began))
    loop.run_to(max(save_at, default=0), on_period=on_period)


def outage_run(
    entrant: Entrant,
    packed: Packed,
    draw: Draw,
    saved: Mapping[int, bytes | None],
    stop_step: int,
    outages_only: bool,
    outcome: Outcome,
) -> None:
    """`saved` has the outage-free day's state at or before each step that the run needs it at, the fork first.

    A run that stops before or after the day's end counts as its outage-free day, and what its outages add up to the
    stop. So each day has its own losses once, and each outage all of its own.
    """
    began, fork = time.perf_counter(), min(saved)
    loop, booked_s = _Loop(entrant, packed, draw, saved[fork]), (0.0, math.inf)
    if draw.alone:
        loop.run_to(fork_step(loop.site.setting, draw))
        loop.reached, booked_s = loop.reached | {"books": empty_books()}, draw.spans[0]
        loop.failure_seed = draw.failure_seed
    watch, valued = _FirstLosses(loop.site.setting, draw), not (draw.alone or outages_only)
    loop.run_to(stop_step, tables=watch, booked_s=booked_s)
    summary = loop.summary(0.0, valued)

    def calm_up_to(step: int) -> dict[str, Any]:
        calm = _Loop(entrant, packed, Draw(0, 0, draw.seed, ()), saved[step])
        calm.run_to(step)
        return calm.summary(0.0, valued)

    if not draw.alone and stop_step != (steps := loop.site.setting.clock.steps) and not failure_of(summary):
        summary = _for_one_day(summary, calm_up_to(stop_step), calm_up_to(steps))
    loop.book(outcome, summary | {"seconds": time.perf_counter() - began})
    outcome.row |= watch.hours


def _for_one_day(run: dict[str, Any], calm: Mapping[str, Any], day: Mapping[str, Any]) -> dict[str, Any]:
    """From the summaries of a run and of its outage-free day up to one moment, and that of the whole day."""
    totals = {name: run[name] + (day[name] - calm[name]) for name in _SUMS if name in run}
    totals |= {name: max(total, 0.0) for name, total in totals.items() if name not in _MONEY}
    run_kwh, calm_kwh, day_kwh = (summary["unserved_by_bus_kwh"] for summary in (run, calm, day))
    by_bus_kwh = {
        bus: run_kwh.get(bus, 0.0) + (day_kwh.get(bus, 0.0) - calm_kwh.get(bus, 0.0))
        for bus in run_kwh | day_kwh
    }
    return run | totals | {"unserved_by_bus_kwh": {bus: kwh for bus, kwh in by_bus_kwh.items() if kwh > 1e-9}}


class _Loop:
    """The closed loop from a saved state. A saved controller has what it keeps in attributes."""

    def __init__(self, entrant: Entrant, packed: Packed, draw: Draw, saved: bytes | None) -> None:
        self.entrant, self.packed, self.draw = entrant, packed, draw
        self.failure_seed: int | None = None
        self.site = self._struck(packed.site)
        self.reached: Snapshot
        self.reached, controller = pickle.loads(saved) if saved else (first_snapshot(self.site), None)
        self.controller = entrant.controller(self.site) if controller is None else controller

    def run_to(self, stop_step: int, **options: Any) -> None:
        steps = self.site.setting.clock.steps
        self._simulate(self.site, min(stop_step, steps), options)
        if stop_step > max(steps, self.reached["step"]):
            assert self.packed.continuation is not None
            later = self._struck(self.packed.continuation)
            if self.entrant.foresees:  # it knows the site that it was built for
                self.controller = self.entrant.controller(later)
            self._simulate(later, stop_step, options)

    def summary(self, seconds: float, valued: bool = True) -> dict[str, Any]:
        """Unless its stores are `valued`, it has no adjusted cost."""
        site = self.site
        if self.reached["step"] > site.setting.clock.steps and not site.setting.off_grid:
            site = replace(site, outages=())  # the grid is back to refill the stores
        return summarise(site, self.entrant.label, self.reached, seconds, whole=valued)

    def book(self, outcome: Outcome, summary: Mapping[str, Any]) -> None:
        book(outcome, self.site, summary, self.reached["books"])
        stop = {"hours": summary["hours"], "buses_with_loss": len(outcome.tables["journal_buses"])}
        outcome.tables["journal_stops"] = [stop]

    def _simulate(self, site: Site, stop_step: int, options: Mapping[str, Any]) -> None:
        site = site if self.failure_seed is None else replace(site, failure_seed=self.failure_seed)
        self.reached = simulate(
            site, self.controller, start=self.reached, stop_step=stop_step, mosaik=False, **options
        )

    def _struck(self, packed: bytes) -> Site:
        site, draw = unpack_site(packed), self.draw
        outages = site.outages if site.setting.off_grid else draw.outages
        starts = {name: (draw.spans[0][0], fails) for name, fails in draw.first_starts.items()}
        return replace(site, seed=draw.seed, outages=outages, faults=draw.faults, first_starts=starts)


class _FirstLosses:
    """The hours from the first outage's onset to its first loss of load, and to an empty tank."""

    def __init__(self, setting: Setting, draw: Draw) -> None:
        loads = {name: spec for name, spec in setting.devices.items() if isinstance(spec, LoadSpec)}
        critical = [name for name, spec in loads.items() if spec.critical]
        self.loads = {FIRST_LOSS["all"]: list(loads), FIRST_LOSS["critical"]: critical}
        self.tanks, (self.onset_s, self.end_s) = setting.tanks.values(), draw.spans[0]
        self.lost_kwh, self.hours = dict.fromkeys(self.loads, 0.0), dict[str, float]()

    def add(self, recorded: Recorded) -> None:
        reading = recorded.reading
        if not self.onset_s <= reading.start_s < self.end_s:
            return
        for column, names in self.loads.items():
            self.lost_kwh[column] += reading.hours * sum(
                recorded.reports[name].shed_kw or 0.0 for name in names
            )
            if self.lost_kwh[column] > LOSS_KWH:
                self._note(column, reading.start_s)
        for tank in self.tanks:
            empty_s = tank.empty_since_s(recorded.states, reading.start_s, reading.end_s)
            if empty_s is not None and empty_s < self.end_s:
                self._note(EMPTY_TANK, empty_s)

    def _note(self, column: str, time_s: float) -> None:
        self.hours.setdefault(column, round((time_s - self.onset_s) / 3600, 7))
