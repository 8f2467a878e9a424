"""What is lost if the grid or a line fails at a moment that nobody chose, and what it costs to be ready."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from gridloop.folder import Folder, claim
from gridloop.progress import Report, reporting
from gridloop.results import Result
from gridloop.studies.resilience import journal
from gridloop.studies.resilience.dispatch import Key, all_keys, work
from gridloop.studies.resilience.draws import Draw, chances, hourly_draws, line_draws, random_draws
from gridloop.studies.resilience.entrants import Choices, enter, labelled
from gridloop.studies.resilience.intervals import LEVEL
from gridloop.studies.resilience.places import by_place
from gridloop.studies.resilience.statistics import Design, fuel_lasts, statistics
from gridloop.studies.resilience.workers import check_count, open_pool
from gridloop.summary import versions
from scenarios.errors import Fault, InputError
from scenarios.fields import Duration
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site
from scenarios.site.faults import fault_shares, full_wiring

_RUNS = 100
_FEW_DAYS = 10
_SURE = 1 - 1e-16


def resilience(
    case: Source,
    *,
    runs: int | None = None,
    controllers: Choices = ("stochastic", "deterministic"),
    outage_days: bool = False,
    draws_per_day: int = 1,
    every_hour: str | None = None,
    every_line: str | None = None,
    at: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool | Report = False,
) -> Result:
    """Run every controller in closed loop through the same random outages and line faults.

    Args:
        runs: How many days to draw; 100 by default.
        controllers: Names, classes or objects, or a dict of them by label. Each is compared with those after it.
        outage_days: Draw only days that have an outage or a fault, and weight them by its probability.
        draws_per_day: How many runs share one outage-free day, and so its forecast errors and arrivals.
        every_hour: In place of random draws, start an outage this long, such as "3h", at each hour of one day.
        every_line: In place of random draws, take each line out in turn for this long, and rank them by harm.
        at: When those faults begin; by default so that they cover the run's highest demand.
        workers: Local processes; one for each core by default. With 1, all runs in this process.
        scheduler: The address of a Dask scheduler, in place of local processes.
        resume: Keep what `out` has finished, try its failures again, and add what is missing.

    The other arguments are those of `gridloop.run`.
    """
    began = time.perf_counter()
    site, choices = load_site(case, overrides, seed=seed), labelled(controllers)
    if site.setting.off_grid and (every_hour or not (every_line or site.setting.case.outages.random_faults)):
        advice = "is false, so there is no grid to lose; `run` and `compare` give unserved load and fuel"
        raise InputError([Fault("grid.connected", advice)])
    if every_hour and every_line:
        raise InputError("--every-hour and --every-line are two studies; give one of them")
    if at is not None and every_line is None:
        raise InputError("--at is the moment of the faults of --every-line; give that too, or leave it out")
    mode, flag = ("every_hour", "--every-hour") if every_line is None else ("every_line", "--every-line")
    if (duration := every_hour if every_line is None else every_line) is None:
        check_count("runs", runs := _RUNS if runs is None else runs)
        check_count("draws per day", draws_per_day)
        mode, length_s = "outage_days" if outage_days else "random", None
        draws = random_draws(site, runs, draws_per_day, outage_days)
    elif runs is not None or outage_days or draws_per_day != 1:
        raise InputError(f"{flag} draws nothing; leave out --runs, --outage-days and --draws-per-day")
    else:
        site, length_s = _with_lines(site) if every_line else site, _seconds(flag, duration)
        draws = line_draws(site, length_s, at) if every_line else hourly_draws(site, length_s)
    design = _design(site, mode)
    entrants = enter(site, choices, with_code=scheduler is not None)
    settings = {
        "mode": design.mode,
        "controllers": list(choices),
        "draws_per_day": int(draws_per_day),
        "outage_hours": length_s and length_s / 3600,
    }
    if every_line:
        settings["onset"] = site.setting.clock.iso(draws[0].spans[0][0] * site.setting.clock.step_s)
    claimed = partial(claim, out, "resilience", site.setting.case, settings=settings, source=case)
    keys = all_keys(entrants, draws)

    def complete(folder: Folder) -> Result:
        wanted, earlier_s = keys - _finished(folder.table("journal")), folder.state or 0.0
        with reporting(progress, "Simulations") as report:
            report(0, len(wanted))
            for done, (key, outcome) in enumerate(work(pool, site, entrants, draws, wanted), 1):
                folder.append(journal.entries(site, key, outcome))
                folder.checkpoint(earlier_s + time.perf_counter() - began)
                report(done, len(wanted))
        table, days = journal.tables(site, list(choices), draws, journal.latest(folder.table("journal")))
        folder.append({"runs": table, "days": days, **(estimates := statistics(table, days, design))})
        folder.append(by_place(site.setting, table, days, folder.table("journal_buses"), design))
        about = _summary(site, design, draws, table, days)
        about["fuel_lasts_hours"] = fuel_lasts(table, estimates["survival"])
        about["warnings"] += _on_notes(folder.table("notes"))
        folder.finish({**about, **settings, "seconds": earlier_s + time.perf_counter() - began})
        return folder.result()

    with open_pool(workers, scheduler) as pool:  # first, so that a wrong address costs no earlier results
        with claimed(resume=resume) as folder:
            if not folder.finished:
                return complete(folder)
            earlier = folder.result()
            kept = {
                name: earlier.tables[name]
                for name in ("journal", *journal.SIDE_TABLES)
                if name in earlier.tables
            }
            if earlier.summary["runs"] == len(draws) and keys <= _finished(earlier.journal):
                return earlier
        with claimed() as folder:  # a finished folder cannot grow, so start a new one from its journal
            folder.take_over(kept)
            folder.state = earlier.summary["seconds"]
            folder.checkpoint(folder.state)
            return complete(folder)


def _with_lines(site: Site) -> Site:
    """Able to have faults, though its case names none."""
    setting = site.setting
    wiring = full_wiring(setting.feeder) if setting.feeder and not setting.wiring.branches else setting.wiring
    if not any(own.length_km and not own.is_tie for own in wiring.branches):
        raise InputError("--every-line needs a feeder with lines; use --every-hour for a loss of the grid")
    return replace(
        site, setting=replace(setting, wiring=wiring, fault_shares=fault_shares(setting.case, wiring))
    )


def _finished(entries: pd.DataFrame) -> set[Key]:
    return {key for key, row in journal.latest(entries).items() if row["status"] == "ok"}


def _seconds(flag: str, duration: str) -> float:
    try:
        if (seconds := float(TypeAdapter(Duration).validate_python(duration))) > 0:
            return seconds
    except ValidationError:
        pass
    raise InputError(f"{flag} is {duration!r}; give the outage's length, such as 3h or 90min")


def _design(site: Site, mode: str) -> Design:
    clock, risk = site.setting.clock, site.setting.case.ems.risk
    probability = -float(np.expm1(np.log1p(-chances(site).clip(max=_SURE)).sum()))
    return Design(mode, probability, risk.confidence if risk else 0.95, clock.step_h)


def _summary(
    site: Site, design: Design, draws: Sequence[Draw], runs: pd.DataFrame, days: pd.DataFrame
) -> dict[str, Any]:
    case, clock = site.setting.case, site.setting.clock

    def failed(table: pd.DataFrame) -> dict[str, int]:
        return {
            label: int((own.status != "ok").sum()) for label, own in table.groupby("controller", sort=False)
        }

    return {
        "case": case.name,
        "seed": site.seed,
        "currency": case.currency,
        "hours": clock.steps * clock.step_h,
        "runs": len(draws),
        "days": draws[-1].day + 1,
        "runs_with_outage": sum(bool(draw.spans) for draw in draws),
        "grid_bus": site.setting.feeder and site.setting.buses[site.setting.feeder.slack],
        "outage_probability": design.outage_probability,
        "confidence": LEVEL,
        "cvar_confidence": design.cvar_confidence,
        "failed": failed(runs),
        "failed_days": failed(days),
        "warnings": [*site.warnings, *_on_draws(site, design, draws), *_on_results(runs, days)],
        "versions": versions(),
    }


def _on_draws(site: Site, design: Design, draws: Sequence[Draw]) -> list[str]:
    notes, days = [], draws[-1].day + 1
    for key in ("events", "faults"):
        if getattr(site.setting.case.outages, key):
            notes.append(f"the study sets its own outages; those of outages.{key} do not happen")
    if not design.is_drawn:
        if cut := sum(draw.spans[0][1] > site.setting.clock.steps for draw in draws):
            notes.append(
                f"the run's end cuts {cut} of the outages short; a longer time.duration shows them whole"
            )
    elif not any(draw.spans for draw in draws):
        notes.append("no run had an outage; use more runs, or --outage-days")
    elif days < min(_FEW_DAYS, len(draws)):
        notes.append(f"the runs share only {days} of the {_FEW_DAYS} days that a sound interval needs")
    return notes


def _on_notes(notes: pd.DataFrame) -> list[str]:
    return sorted({f"{row['controller']}: {row['note']}" for row in notes.to_dict("records")})


def _on_results(runs: pd.DataFrame, days: pd.DataFrame) -> list[str]:
    notes = []
    for name, table in (("runs", runs), ("outage-free days", days)):
        for label, own in table.groupby("controller", sort=False):
            if len(errors := own.error[own.status != "ok"]):
                notes.append(
                    f"{len(errors)} of {len(own)} {name} of {label} failed, the first with {errors.iloc[0]}. "
                    "Its figures and differences leave them out, and are biased if they were the hard ones"
                )
    if stopped := int((runs.solves_at_time_limit > 0).sum()):
        notes.append(
            f"in {stopped} runs a solve stopped at the time limit, so another study may give other results"
        )
    if fell_back := int((runs.fallbacks > 0).sum()):
        notes.append(f"in {fell_back} runs a decision failed and fell back on the last plan or the rules")
    return notes
