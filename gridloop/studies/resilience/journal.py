"""runs.csv and days.csv, put in order from the journal."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridloop.studies.resilience.dispatch import Key
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.tasks import EMPTY_TANK, FIRST_LOSS
from gridloop.studies.runner.totals import FIGURES, OF_CUSTOMERS, OF_FUEL, OF_LINES
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting, Site
from scenarios.site.span import Span


def columns(setting: Setting) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of a day, and of a run."""
    of_fuel, of_lines = OF_FUEL * bool(setting.case.fuels), OF_LINES * bool(setting.wiring.branches)
    of_day = ("status", "error", *FIGURES, *of_fuel, *OF_CUSTOMERS, *of_lines)
    return of_day, (*of_day, *FIRST_LOSS.values(), *[EMPTY_TANK] * bool(setting.tanks))


def tables(
    span: Span, labels: Sequence[str], draws: Sequence[Draw], rows: Mapping[Any, Mapping[str, Any]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and the outage-free days."""
    runs, days, (of_day, of_run) = [], [], columns(span.first.setting)
    demand_kw = cache(lambda date: _demand_kw(span.site(date)))
    dated = {
        draw.day: {"day": draw.day, "seed": draw.seed}
        | ({"start": span.first.setting.clock.iso(span.starts_s[draw.date])} if span.starts_s[1:] else {})
        for draw in draws
    }
    described = [
        {
            "run": draw.run,
            **dated[draw.day],
            **_described(span.site(draw.date).setting, draw, demand_kw(draw.date)),
        }
        for draw in draws
    ]
    if any(draw.first_starts or draw.weight != 1 for draw in draws):
        for draw, about in zip(draws, described, strict=True):
            failing = (name for name, fails in draw.first_starts.items() if fails)
            about.update(weight=draw.weight, first_start_fails=", ".join(failing))
    for label in labels:
        for day, about in dated.items():
            row = rows[Key(label, "day", day)]
            days.append({"controller": label, **about, **{name: row.get(name) for name in of_day}})
        for draw, about in zip(draws, described, strict=True):
            row = rows[Key(label, "run", draw.run) if draw.spans else Key(label, "day", draw.day)]
            figures = {name: row.get(name) for name in of_run} | ({} if draw.spans else {"seconds": 0.0})
            runs.append({"controller": label, **about, **figures})
    return pd.DataFrame(runs), pd.DataFrame(days)


def _demand_kw(site: Site) -> np.ndarray:
    """Of all loads, and of the critical ones."""
    steps = site.setting.clock.steps
    demand_kw = np.zeros((2, steps))
    for name, spec in site.setting.devices.items():
        if isinstance(spec, LoadSpec):
            own_kw = site.values(name, "p_kw")[:steps].clip(0)
            surge = site.surges[name][:steps] if name in site.surges else 1.0
            demand_kw += np.outer([1, spec.critical], own_kw * surge)
    return demand_kw


def _described(setting: Setting, draw: Draw, demand_kw: np.ndarray) -> dict[str, Any]:
    clock = setting.clock
    row: dict[str, Any] = {"outages": len(draw.outages) + sum(map(len, draw.faults.values()))}
    if setting.wiring.branches:
        row["faulted_lines"] = ", ".join(draw.faults)
    row |= dict.fromkeys(("onset", "onset_hours", "first_outage_hours"))
    if draw.spans:
        onset, until = (step * clock.step_s for step in draw.first_outage(clock.steps))
        row.update(
            onset=clock.iso(onset), onset_hours=onset / 3600, first_outage_hours=(until - onset) / 3600
        )
    kwh = sum((demand_kw[:, a:b].sum(axis=1) * clock.step_h for a, b in draw.spans), np.zeros(2))
    row["cut_short"] = int(any(end > clock.steps for _, end in draw.spans))
    return row | {"islanded_demand_kwh": kwh[0], "islanded_critical_demand_kwh": kwh[1]}
