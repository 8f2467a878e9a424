"""The closed loop, as a function."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gridloop.folder import Folder, claim
from gridloop.loop.controller_choice import build_controller, controller_name
from gridloop.progress import Report, reporting
from gridloop.results import Result, RunFailed
from gridloop.signals import sigterm_as_ctrl_c
from scenarios.cosim.snapshot import Snapshot
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site

if TYPE_CHECKING:
    from gridloop.folder.run_log import RunLog
    from gridloop.rl.environment import MicrogridEnv


def run(
    case: Source,
    *,
    seed: int | None = None,
    controller: Any = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool | Report = False,
    connect: Callable[..., Any] | None = None,
    ems_process: bool = False,
) -> Result:
    """Run a case in closed loop. Nothing is written without `out`, and nothing printed without `progress`.

    Args:
        case: A Case, a built-in name, a path, or a dict shaped like a case file.
        seed: In place of the case's.
        controller: In place of the case's: a built-in name, `package.module:Class`, a class, or any
            object with `decide(situation)`.
        overrides: Changes to the case, such as `{"ems.scenarios": 20}`.
        out: The folder for the run files. gridloop's earlier results there are replaced.
        resume: Go on from the last checkpoint in `out`. Your own controller gets back what it kept
            in `situation.memory`.
        progress: True for a bar on stderr, or a function of the steps done and their total.
        connect: Adds your own simulators to the mosaik world.
        ems_process: Run the controller in a process of its own, over mosaik's socket protocol on loopback.

    Raises:
        RunFailed: Every decision fell back on the rules. The files are written all the same.
    """
    site = site_for(case, overrides, seed, controller)
    return run_site(
        site,
        controller,
        out=out,
        resume=resume,
        progress=progress,
        connect=connect,
        ems_process=ems_process,
        source=case,
    )


def make_env(
    case: Source,
    overrides: Overrides = (),
    *,
    over: str | None = None,
    look_ahead: str | None = None,
    actions: Iterable[str] | None = None,
) -> "MicrogridEnv":
    """A Gymnasium environment on the case's plant. It needs the extra `rl`.

    Args:
        over: Start each episode on a random day of this long a span after `time.start`, such as "365d".
        look_ahead: How far the observed forecasts reach; `ems.horizon` by default.
        actions: The names of those that the policy has. Other devices follow their own defaults.
    """
    from gridloop.rl import ID, gymnasium

    options: dict[str, Any] = {
        "overrides": overrides,
        "over": over,
        "look_ahead": look_ahead,
        "actions": actions,
    }
    return cast("MicrogridEnv", gymnasium.make(ID, disable_env_checker=True, case=case, **options).unwrapped)


def site_for(case: Source, overrides: Overrides, seed: int | None, controller: Any) -> Site:
    """The site, with the chosen controller's name in its case, so that case.yaml tells what ran."""
    name = None if controller is None else controller_name(controller)
    return load_site(case, overrides, seed=seed, controller=name)


def run_site(
    site: Site,
    controller: Any = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool | Report = False,
    connect: Callable[..., Any] | None = None,
    ems_process: bool = False,
    source: Source | None = None,
) -> Result:
    from gridloop.summary import failure_of

    case = site.setting.case
    built = build_controller(case.controller if controller is None else controller, site)
    if ems_process and not (isinstance(controller, str | type | None) and "__main__" not in case.controller):
        raise InputError("another process must import the controller; name it as package.module:Class")
    settings = {"connect": connect is not None}
    with (
        sigterm_as_ctrl_c(),
        claim(out, "run", case, resume=resume, settings=settings, source=source) as folder,
    ):
        if not folder.finished:
            with reporting(progress, "Steps") as report:
                _simulate(site, built, folder, report, connect=connect, ems_process=ems_process)
        result = folder.result()
    if reason := failure_of(result.summary):
        raise RunFailed(f"{reason}. The files are in {out}" if out else reason, result)
    return result


def _simulate(site: Site, controller: Any, folder: Folder, report: Report, **wiring: Any) -> None:
    from gridloop.folder.run_log import RunLog
    from gridloop.loop.world import simulate

    steps, log = site.setting.clock.steps, RunLog(site, folder)

    def on_period(reached: Snapshot) -> None:
        log.reach(reached)
        report(reached["step"], steps)

    report(log.start["step"] if log.start else 0, steps)
    try:
        end = simulate(site, controller, start=log.start, on_period=on_period, tables=log.tables, **wiring)
    finally:
        log.save()
    finish_run(site, site.setting.case.controller, log, end)


def finish_run(site: Site, controller: str, log: "RunLog", end: Snapshot) -> None:
    from gridloop.summary import summarise
    from sims.metering.bills import monthly_bills

    log.folder.append({"bills": monthly_bills(site.setting, log.folder.table("system"))})
    log.folder.finish(summarise(site, controller, end, log.seconds))
