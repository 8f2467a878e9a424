"""What a worker does: a stretch of an outage-free day, or a run with outages from a state that was saved there."""

import pickle
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle

from gridloop.loop.start import empty_books, first_snapshot
from gridloop.loop.world import simulate
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.runner.entrants import Entrant, unpack_site
from gridloop.studies.runner.outcomes import Outcome
from gridloop.studies.runner.totals import book
from gridloop.summary import summarise
from scenarios.cosim.messages import Snapshot
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting, Site
from sims.recording.tables import Recorded

LOSS_KWH = 1e-3
"""Less than this is the solver's tolerance, and no loss of load."""
FIRST_LOSS = {"all": "hours_to_loss", "critical": "hours_to_critical_loss"}
EMPTY_TANK = "hours_to_empty_tank"


def fork_step(setting: Setting, draw: Draw, foresees: bool = False) -> int:
    """The last scheduled decision up to the onset, or up to when a controller that `foresees` it would.

    Stopping a day within a period would issue a new forecast there, and so let one run's onset change the others.
    """
    seen = max(draw.spans[0][0] - foresees * round(setting.case.ems.horizon / setting.clock.step_s), 0)
    return seen - seen % setting.period_steps


def calm_stretch(
    entrant: Entrant,
    packed: bytes,
    seed: int,
    saved: bytes | None,
    save_at: Collection[int],
    earlier_s: float | None,
    outcome: Outcome,
) -> None:
    """With `earlier_s`, the time that the stretches before it took, it goes on to the day's end and has figures."""
    began, site = time.perf_counter(), _struck(packed, Draw(0, 0, seed, ()))
    start, controller = _restored(entrant, site, saved)

    def on_period(snapshot: Snapshot) -> None:
        if snapshot["step"] in save_at:
            with suppress(Exception):  # it holds a file or a solver, say: its runs start from the beginning
                outcome.saved[snapshot["step"]] = cloudpickle.dumps(
                    (snapshot, None if entrant.foresees else controller)
                )

    stop_step = max(save_at) if earlier_s is None else None
    end = simulate(site, controller, start=start, stop_step=stop_step, on_period=on_period, mosaik=False)
    if earlier_s is not None:
        book(
            outcome,
            site,
            summarise(site, entrant.label, end, earlier_s + time.perf_counter() - began),
            end["books"],
        )


def outage_run(
    entrant: Entrant, packed: bytes, draw: Draw, saved: bytes | None, whole: bool, outcome: Outcome
) -> None:
    """Unless it is `whole`, it stops as its last outage ends."""
    began, site = time.perf_counter(), _struck(packed, draw)
    stop_step = None if whole else min(draw.spans[-1][1], site.setting.clock.steps)
    start, controller = _restored(entrant, site, saved)
    if draw.alone:
        start = simulate(site, controller, start=start, stop_step=fork_step(site.setting, draw), mosaik=False)
        start, site = start | {"books": empty_books()}, replace(site, failure_seed=draw.failure_seed)
    watch = _FirstLosses(site.setting, draw, start)
    end = simulate(site, controller, start=start, stop_step=stop_step, tables=watch, mosaik=False)
    summary = summarise(site, entrant.label, end, time.perf_counter() - began, whole=whole)
    book(outcome, site, summary, end["books"])
    outcome.row |= watch.hours


def _struck(packed: bytes, draw: Draw) -> Site:
    site = unpack_site(packed)
    outages = site.outages if site.setting.off_grid else draw.outages
    starts = {name: (draw.spans[0][0], fails) for name, fails in draw.first_starts.items()}
    return replace(site, seed=draw.seed, outages=outages, faults=draw.faults, first_starts=starts)


def _restored(entrant: Entrant, site: Site, saved: bytes | None) -> tuple[Snapshot, Any]:
    """A saved controller has what it keeps in attributes. One that foresees is built anew, to know this run."""
    start, controller = pickle.loads(saved) if saved else (first_snapshot(site), None)
    return start, entrant.controller(site) if controller is None else controller


class _FirstLosses:
    """The hours from the first outage's onset to its first loss of load, and to an empty tank."""

    def __init__(self, setting: Setting, draw: Draw, start: Snapshot) -> None:
        loads = {name: spec for name, spec in setting.devices.items() if isinstance(spec, LoadSpec)}
        critical = [name for name, spec in loads.items() if spec.critical]
        self.loads = {FIRST_LOSS["all"]: list(loads), FIRST_LOSS["critical"]: critical}
        self.setting, self.outage, self.before = setting, range(*draw.spans[0]), start["devices"]
        self.lost_kwh, self.hours = dict.fromkeys(self.loads, 0.0), dict[str, float]()

    def add(self, recorded: Recorded) -> None:
        before, self.before = self.before, dict(recorded.states)
        if recorded.step not in self.outage:
            return
        clock = self.setting.clock
        hours = (recorded.step - self.outage.start) * clock.step_s / 3600
        for column, names in self.loads.items():
            self.lost_kwh[column] += clock.step_h * sum(
                recorded.reports[name].shed_kw or 0.0 for name in names
            )
            if self.lost_kwh[column] > LOSS_KWH:
                self.hours.setdefault(column, hours)
        if any(before[tank.units[0]]["tank_l"] < tank.empty_l for tank in self.setting.tanks.values()):
            self.hours.setdefault(EMPTY_TANK, hours)
