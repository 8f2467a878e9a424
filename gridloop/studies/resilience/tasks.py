"""What a worker does: a whole day, or the rest of one from a saved state."""

import pickle
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from ems.protocol import Situation
from gridloop.loop.controller_choice import build_controller
from gridloop.loop.world import simulate
from gridloop.parts import adopt_kinds
from gridloop.results import RunFailed
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.entrants import Entrant
from gridloop.summary import failure_of, summarise
from scenarios.cosim.messages import Snapshot
from scenarios.devices.load import LoadSpec
from scenarios.site import Site
from sims.recording.tables import Tables

LOSS_KWH = 1e-3
"""Less than this is the solver's tolerance, and no loss of load."""
FIGURES = (
    "islanded_hours",
    "unserved_kwh",
    "critical_unserved_kwh",
    "cost",
    "adjusted_cost",
    "loss_kwh",
    "ev_shortfall_kwh",
    "discomfort_degree_hours",
    "emissions_kg",
    "dark_hours",
    "voltage_violation_hours",
    "v_min_pu",
    "v_max_pu",
    "solves",
    "fallbacks",
    "solves_at_time_limit",
    "seconds",
)
OF_CUSTOMERS = ("saidi_hours", "saifi")
OF_LINES = ("faults", "faulted_hours", "switch_operations", "partly_dark_hours")
FIRST_LOSS = {"all": "hours_to_loss", "critical": "hours_to_critical_loss"}
OF_FUEL = ("fuel_l", "renewable_share", "running_failures")
EMPTY_TANK = "hours_to_empty_tank"
_ONE_AT_A_TIME = threading.Lock()  # Pyomo is not safe in the threads of a Dask worker


@dataclass
class Outcome:
    row: dict[str, Any] = field(default_factory=dict)
    saved: dict[int, bytes] = field(default_factory=dict)  # by step: the snapshot and the controller
    warnings: list[str] = field(default_factory=list)  # those of its summary, without the site's
    notes: list[str] = field(default_factory=list)  # what the controller did wrong, in words that runs share
    by_bus_kwh: dict[str, float] = field(default_factory=dict)  # unserved


def failure(error: str) -> dict[str, Any]:
    return {"status": "failed", "error": " ".join(error.split())[:500]}


def perform(task: Callable[[Outcome], None]) -> Outcome:
    """Whatever the task raises becomes its outcome. The states that it had saved by then stay good."""
    outcome = Outcome()
    with _ONE_AT_A_TIME, threadpool_limits(1):
        try:
            task(outcome)
        except (Exception, SystemExit) as error:
            outcome.row = failure(f"{type(error).__name__}: {error}")
    return outcome


def fork_step(site: Site, draw: Draw) -> int:
    """The last scheduled decision up to the onset.

    Stopping a day within a period would issue a new forecast there, and so let one run's onset change the others.
    """
    onset = draw.spans[0][0]
    return onset - onset % site.setting.period_steps


def whole_day(entrant: Entrant, draw: Draw, save_at: Collection[int], to_end: bool, outcome: Outcome) -> None:
    """Without `to_end` it stops at the last state to save, and has no figures."""
    began = time.perf_counter()
    site, choice = _unpack(entrant, draw)
    controller = _Copying(build_controller(choice, site), save_at)
    snapshots = {}

    def on_period(snapshot: Snapshot) -> None:
        if snapshot["step"] in save_at:
            snapshots[snapshot["step"]] = pickle.dumps(snapshot)

    try:
        stop_step = None if to_end else max(save_at) + 1
        end = simulate(site, controller, stop_step=stop_step, on_period=on_period, mosaik=False)
    finally:
        for step in snapshots.keys() & controller.copies.keys():
            outcome.saved[step] = pickle.dumps((snapshots[step], controller.copies[step]))
    if to_end:
        _book(outcome, site, entrant, end, time.perf_counter() - began)


def outage_run(entrant: Entrant, draw: Draw, saved: bytes | None, outcome: Outcome) -> None:
    began = time.perf_counter()
    site, choice = _unpack(entrant, draw)
    start, controller = map(pickle.loads, pickle.loads(saved)) if saved else (None, None)
    if controller is None:
        controller = build_controller(choice, site)
    loads = {name: spec for name, spec in site.setting.devices.items() if isinstance(spec, LoadSpec)}
    names = {"all": list(loads), "critical": [name for name, spec in loads.items() if spec.critical]}
    tables = Tables(site.setting)
    end = simulate(site, controller, start=start, tables=tables, mosaik=False)
    rows = tables.take()
    devices, steps = rows["devices"], len(rows["system"])
    shed_kw = {
        load: devices.shed_kw.where(devices.device.isin(own), 0.0).to_numpy().reshape(steps, -1).sum(axis=1)
        for load, own in names.items()
    }
    _book(outcome, site, entrant, end, time.perf_counter() - began)
    clock = site.setting.clock
    onset, until = (step - (start["step"] if start else 0) for step in draw.first_outage(clock.steps))
    for load, column in FIRST_LOSS.items():
        lost = np.cumsum(shed_kw[load][onset:until]) * clock.step_h > LOSS_KWH
        outcome.row[column] = int(lost.argmax()) * clock.step_s / 3600 if lost.any() else None
    empty = np.zeros(steps, bool)
    for fuel, tank in site.setting.tanks.items():  # as each step begins
        first_l = start["devices"][tank.units[0]]["tank_l"] if start else tank.initial_l
        empty |= np.append(first_l, rows["fuels"].tank_l[rows["fuels"].fuel == fuel])[:-1] < tank.empty_l
    empty = empty[onset:until]
    outcome.row[EMPTY_TANK] = int(empty.argmax()) * clock.step_s / 3600 if empty.any() else None


class _Copying:
    """Copies a controller before some of its decisions, so that a fork also has what it keeps in attributes."""

    def __init__(self, controller: Any, steps: Collection[int]) -> None:
        self.controller, self.steps = controller, steps
        self.copies: dict[int, bytes] = {}
        if hasattr(controller, "scenarios"):
            self.scenarios = controller.scenarios

    def decide(self, situation: Situation) -> Any:
        if situation.step in self.steps:
            try:
                self.copies[situation.step] = cloudpickle.dumps(self.controller)
            except Exception:  # it holds a file or a solver, say: its runs start from the beginning
                self.steps = ()
        return self.controller.decide(situation)


def _unpack(entrant: Entrant, draw: Draw) -> tuple[Site, Any]:
    site, choice = pickle.loads(entrant.packed)
    adopt_kinds(site.setting)
    outages = site.outages if site.setting.off_grid else draw.outages
    return replace(site, seed=draw.seed, outages=outages, faults=draw.faults), choice


def _book(outcome: Outcome, site: Site, entrant: Entrant, end: Snapshot, seconds: float) -> None:
    summary, books = summarise(site, entrant.label, end, seconds), end["books"]
    if reason := failure_of(summary):
        raise RunFailed(reason)
    outcome.row = {
        "status": "ok",
        "error": None,
        **{name: summary.get(name, 0.0) for name in FIGURES + OF_FUEL + OF_CUSTOMERS + OF_LINES},
    }
    outcome.row["cost_terms"] = summary["cost_terms"]
    outcome.by_bus_kwh = summary["unserved_by_bus_kwh"]
    outcome.warnings = [warning for warning in summary["warnings"] if warning not in site.warnings]
    outcome.notes = [f"a decision fell back ({cause})" for cause in books.get("fallback_causes", ())]
    outcome.notes += books.get("setpoint_mistakes", ())
