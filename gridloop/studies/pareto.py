"""Cost against emissions: the front of the day-ahead plan, and a compromise on it."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ems.solving.choice import check_solver
from gridloop.folder import claim
from gridloop.progress import Report, reporting
from gridloop.results import Result
from gridloop.studies.pareto_front import Front
from gridloop.summary import versions
from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.fields import format_duration
from scenarios.loading import Overrides, Source, load_site

MAX_POINTS = 1000


def pareto(
    case: Source,
    *,
    points: int = 11,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    progress: bool | Report = False,
) -> Result:
    """The front by AUGMECON and by the weighted sum, `points` solves each. The table is `result.pareto`.

    `summary["run_with"]` holds the overrides that make `gridloop.run` follow the chosen compromise.
    """
    if isinstance(points, bool) or not isinstance(points, int | np.integer) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points is {points!r}; give a whole number from 2 to {MAX_POINTS}")
    site = load_site(case, overrides, seed=seed)
    if changes := _changes(site.setting.case):
        site = load_site(site.setting.case, changes)
    stated = site.setting.case
    check_solver(stated.ems.solver)
    with claim(out, "pareto", stated, source=case) as folder, reporting(progress, "Solves") as report:
        began = time.perf_counter()
        front = Front(site, lambda done: report(min(done, 2 * points), 2 * points))
        table = front.table(points)
        report(2 * points, 2 * points)
        chosen = table[table.chosen == 1].iloc[0]
        summary = {
            "case": stated.name,
            "seed": site.seed,
            "currency": stated.currency,
            "hours": stated.time.duration / 3600,
            "points": points,
            "payoff": {"least_cost": front.cheapest.totals, "least_emissions": front.cleanest.totals},
            "chosen": {key: float(chosen[key]) for key in ("cost", "emissions_kg", "membership")},
            "distinct": {method: int(rows.distinct.sum()) for method, rows in table.groupby("method")},
            "run_with": {
                **changes,
                "ems.emission_budget_kg": float(np.ceil(chosen.emissions_kg * 1e3) / 1e3),
            },
            "warnings": [*site.warnings, *_warnings(front, table)],
            "seconds": time.perf_counter() - began,
            "versions": versions(),
        }
        folder.append({"pareto": table})
        folder.finish(summary)
        return folder.result()


def _changes(case: Case) -> dict[str, Any]:
    """What makes the first window the whole run, and its objective the plain expected cost."""
    ems = case.ems
    wanted = (
        ("time.duration", case.time.duration > ems.horizon, format_duration(ems.horizon)),
        ("ems.stop_at_end", not ems.stop_at_end, True),
        ("ems.objective", not ems.minimises_money, "cost"),
        ("ems.risk", ems.risk is not None, None),
        ("ems.emission_price_per_kg", ems.emission_price_per_kg > 0, 0.0),
        ("ems.emission_budget_kg", ems.emission_budget_kg is not None, None),
    )
    return {key: value for key, differs, value in wanted if differs}


def _warnings(front: Front, table: pd.DataFrame) -> list[str]:
    late, slacks = (table.status == "time_limit").sum(), sorted(set(" ".join(table.slacks).split()))
    texts = (
        (not front.has_trade_off, "the cheapest plan is also the cleanest, so the front is one point"),
        (late, f"{late} points stopped at the time limit, so they may lie off the front"),
        (slacks, f"some points break soft limits ({', '.join(slacks)}); see pareto.csv"),
    )
    return [text for applies, text in texts if applies]
