"""What a reader must know before trusting a study's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gridloop.studies.resilience.days import Day
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.statistics import Design
from gridloop.studies.resilience.tasks import LOSS_KWH
from gridloop.studies.runner.totals import on_decisions, on_limits
from scenarios.devices.generator import GeneratorSpec
from scenarios.site import Site

_FEW_DAYS = 10
_FEW_RUNS = 3
_NEGLIGIBLE_H = 1 / 60  # of a unit's full output


def doubts(
    site: Site,
    design: Design,
    draws: Sequence[Draw],
    by_date: Mapping[int, Day],
    runs: pd.DataFrame,
    days: pd.DataFrame,
    notes: pd.DataFrame,
) -> list[str]:
    found = (
        _on_draws(site, design, draws)
        + _on_ends(by_date, draws)
        + _on_ramps(site)
        + _on_failures(runs, days)
        + _on_rare_losses(runs, design)
    )
    names = "run " + runs.run.astype(str) + " of " + runs.controller.astype(str)
    return found + on_decisions(runs) + on_limits(runs, names) + _on_notes(notes)


def _on_draws(site: Site, design: Design, draws: Sequence[Draw]) -> list[str]:
    notes, days = [], draws[-1].day + 1
    for key in ("events", "faults"):
        if getattr(site.setting.case.outages, key):
            notes.append(f"the study sets its own outages; those of outages.{key} do not happen")
    if not design.is_drawn:
        return notes
    if not any(draw.spans for draw in draws):
        notes.append("no run had an outage; use more runs, or --outage-days")
    elif days < min(_FEW_DAYS, len(draws)):
        notes.append(f"the runs share only {days} of the {_FEW_DAYS} days that a sound interval needs")
    return notes


def _on_ends(by_date: Mapping[int, Day], draws: Sequence[Draw]) -> list[str]:
    unseen_s = [end_s - by_date[draw.date].data_end_s for draw in draws for _, end_s in draw.spans]
    if not (cut := sum(seconds > 0 for seconds in unseen_s)):
        return []
    return [
        f"the data end too early for {cut} of the {len(unseen_s)} outages ({100 * cut / len(unseen_s):.3g} %), which "
        f"are cut short by up to {max(unseen_s) / 3600:.3g} h. What they would lose after that is missing from the "
        "unserved energy, SAIDI and the costs; give series that reach further"
    ]


def _on_ramps(site: Site) -> list[str]:
    """The plant lets a unit take a whole step's rise as the step begins."""
    step_h, early_kwh = site.setting.clock.step_h, {}
    for name, unit in site.setting.devices.items():
        if isinstance(unit, GeneratorSpec) and unit.ramp_kw_per_h:
            range_kw, rise_kw = unit.p_max_kw - unit.p_min_kw, unit.ramp_kw_per_h * step_h
            whole_steps, rest_kw = divmod(range_kw, rise_kw)
            kwh = (whole_steps * rise_kw**2 + rest_kw**2) / (2 * unit.ramp_kw_per_h)
            if kwh > unit.p_max_kw * _NEGLIGIBLE_H:
                early_kwh[name] = kwh
    if not early_kwh:
        return []
    return [
        f"the ramps of {', '.join(early_kwh)} are taken in whole steps, so each gives up to "
        f"{max(early_kwh.values()):.3g} kWh too much as it loads up; where no battery would make that up, "
        "use a shorter time.step"
    ]


def _on_rare_losses(runs: pd.DataFrame, design: Design) -> list[str]:
    names = []
    for label, own in runs[runs.status == "ok"].groupby("controller", sort=False):
        kwh = np.sort(own.unserved_kwh.to_numpy(float) * design.weights(own))
        if kwh[-1] > LOSS_KWH and len(kwh) > 2 * _FEW_RUNS and kwh[-_FEW_RUNS:].sum() > kwh.sum() / 2:
            names.append(str(label))
    if not (names and design.is_drawn):
        return []
    remedy = "more days" if "weight" in runs else "--stratify, and more days"
    return [
        f"under {', '.join(names)}, {_FEW_RUNS} runs lose over half of all that is lost, so larger losses may "
        f"not have been drawn, and the interval may be too short; use {remedy}"
    ]


def _on_notes(notes: pd.DataFrame) -> list[str]:
    return sorted({f"{row['controller']}: {row['note']}" for row in notes.to_dict("records")})


def _on_failures(runs: pd.DataFrame, days: pd.DataFrame) -> list[str]:
    notes = []
    for name, table in (("runs", runs), ("outage-free days", days)):
        for label, own in table.groupby("controller", sort=False):
            if len(errors := own.error[own.status != "ok"]):
                notes.append(
                    f"{len(errors)} of {len(own)} {name} of {label} failed, the first with {errors.iloc[0]}. "
                    "Its figures and differences leave them out, and are biased if they were the hard ones"
                )
    return notes
