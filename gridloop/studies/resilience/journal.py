"""runs.csv and days.csv, put in order from the journal."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridloop.studies.resilience.days import Day
from gridloop.studies.resilience.dispatch import Key
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.tasks import EMPTY_TANK, FIRST_LOSS
from gridloop.studies.runner.totals import FIGURES, OF_CUSTOMERS, OF_FUEL, OF_LINES, WORST
from scenarios.clock import time_after
from scenarios.site import Setting
from scenarios.site.span import Span


def columns(setting: Setting) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of a day, and of a run."""
    of_fuel, of_lines = OF_FUEL * bool(setting.case.fuels), OF_LINES * bool(setting.wiring.branches)
    of_feeder = ("overload_hours", *WORST) * bool(setting.feeder)
    of_day = ("status", "error", *FIGURES, *of_fuel, *OF_CUSTOMERS, *of_lines, *of_feeder)
    return of_day, (*of_day, *FIRST_LOSS.values(), *[EMPTY_TANK] * bool(setting.tanks))


def tables(
    span: Span,
    by_date: Mapping[int, Day],
    labels: Sequence[str],
    draws: Sequence[Draw],
    rows: Mapping[Any, Mapping[str, Any]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and the outage-free days."""
    runs, days, (of_day, of_run) = [], [], columns(span.first.setting)
    so_far_kwh = cache(lambda date: _so_far_kwh(by_date[date]))
    dated = {
        draw.day: {"day": draw.day, "seed": draw.seed}
        | ({"start": span.first.setting.clock.iso(span.starts_s[draw.date])} if span.starts_s[1:] else {})
        for draw in draws
    }
    described = [
        {
            "run": draw.run,
            **dated[draw.day],
            **_described(by_date[draw.date], draw, so_far_kwh(draw.date)),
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


def _so_far_kwh(day: Day) -> np.ndarray:
    """The demand of all loads, and of the critical ones, up to each step's edge."""
    setting = day.continuation.setting
    demand_kw = np.zeros((2, setting.data_steps + 1))
    for name, kw in day.demand_kw(day.continuation).items():
        demand_kw[:, 1:] += np.outer([1, day.loads[name].critical], kw)
    return demand_kw.cumsum(axis=1) * setting.clock.step_h


def _described(day: Day, draw: Draw, so_far_kwh: np.ndarray) -> dict[str, Any]:
    clock, data_end_s = day.clock, day.data_end_s
    row: dict[str, Any] = {"outages": len(draw.outages) + sum(map(len, draw.faults.values()))}
    if day.site.setting.wiring.branches:
        row["faulted_lines"] = ", ".join(draw.faults)
    row |= dict.fromkeys(("onset", "onset_hours", "first_outage_hours", "unseen_hours"))
    if draw.spans:
        onset_s, end_s = draw.spans[0]
        row.update(onset=clock.iso(onset_s), onset_hours=onset_s / 3600)
        row["first_outage_hours"] = time_after(min(end_s, data_end_s), -onset_s) / 3600
        row["unseen_hours"] = max(end_s - data_end_s, 0.0) / 3600
    row["cut_short"] = int(any(end_s > data_end_s for _, end_s in draw.spans))
    edges = np.minimum(np.reshape(draw.spans, (-1, 2)), data_end_s) / clock.step_s
    steps = np.arange(so_far_kwh.shape[1])
    kwh = [float(np.diff(np.interp(edges, steps, so_far)).sum()) for so_far in so_far_kwh]
    return row | {"islanded_demand_kwh": kwh[0], "islanded_critical_demand_kwh": kwh[1]}
