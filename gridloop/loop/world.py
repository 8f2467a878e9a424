"""Running the closed loop."""

import asyncio
import math
from collections.abc import Callable
from contextlib import nullcontext

from ems.protocol import Controller
from gridloop.loop.ems_process import ems_in_own_process
from gridloop.loop.on_mosaik import Ports, run_on_mosaik
from gridloop.loop.start import first_snapshot
from gridloop.loop.wiring import Turns, simulators
from gridloop.parts import adopt_kinds
from gridloop.signals import run_in_thread
from scenarios.cosim.snapshot import Snapshot
from scenarios.site import Site
from sims.simulators.recorder import OnPeriod, Recorder, StepLog


def simulate(
    site: Site,
    controller: Controller,
    *,
    start: Snapshot | None = None,
    stop_step: int | None = None,
    on_period: OnPeriod | None = None,
    tables: StepLog | None = None,
    mosaik: bool = True,
    connect: Callable[[Ports], None] | None = None,
    ems_process: bool = False,
    booked_s: tuple[float, float] = (0.0, math.inf),
) -> Snapshot:
    """Run the closed loop from `start` (the run's beginning by default) up to `stop_step`, and fill `tables`.

    A study that has no use for `connect` or `ems_process` can do without `mosaik`, and spare its scheduler.
    With `ems_process`, another process builds the controller that the case names, and runs it. The books count
    only what happens within `booked_s`.
    """
    adopt_kinds(site.setting)
    first = start or first_snapshot(site)
    stop_step = site.setting.clock.steps if stop_step is None else stop_step
    if first["step"] >= stop_step:
        return first
    recorder = Recorder(site.setting, first, stop_step, on_period or (lambda snapshot: None), tables)
    recorder.booked_s = booked_s
    parts, until_s = (
        simulators(site, controller, first, recorder),
        (stop_step - first["step"]) * recorder.step_s,
    )

    def run() -> None:
        with ems_in_own_process(site, first) if ems_process else nullcontext() as remote:
            run_on_mosaik(
                site, parts, first, until_s, remote, connect, lambda: recorder.snapshot["step"] == stop_step
            )

    if not mosaik:
        Turns(parts, first).run(until_s)
    elif _in_event_loop():  # as in Jupyter: mosaik needs an event loop of its own, and so a thread
        run_in_thread(run)
    else:
        run()
    return recorder.snapshot


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
