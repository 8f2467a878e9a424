"""journal.csv holds each simulation as it finishes; runs.csv and days.csv are put in order from it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridloop.studies.resilience.dispatch import Key
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.tasks import (
    EMPTY_TANK,
    FIGURES,
    FIRST_LOSS,
    OF_CUSTOMERS,
    OF_FUEL,
    OF_LINES,
    Outcome,
)
from scenarios.devices.load import LoadSpec
from scenarios.site import Site


def _columns(site: Site) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of a day, and of a run."""
    of_day = (
        "status",
        "error",
        *FIGURES,
        *OF_FUEL * bool(site.setting.case.fuels),
        *OF_CUSTOMERS,
        *OF_LINES * bool(site.setting.wiring.branches),
    )
    return of_day, (*of_day, *FIRST_LOSS.values(), *[EMPTY_TANK] * bool(site.setting.tanks))


SIDE_TABLES = ("notes", "journal_buses")
"""What a controller did wrong, and where load was lost. Only a study that has such rows has these."""


def entries(site: Site, key: Key, outcome: Outcome) -> dict[str, pd.DataFrame]:
    tables = {
        "journal": pd.DataFrame(
            [{**key._asdict(), **{name: outcome.row.get(name) for name in _columns(site)[1]}}]
        )
    }
    if outcome.notes:
        tables["notes"] = pd.DataFrame({**key._asdict(), "note": outcome.notes})
    if site.setting.feeder and (kwh := outcome.by_bus_kwh):
        tables["journal_buses"] = pd.DataFrame(
            {**key._asdict(), "bus": list(kwh), "unserved_kwh": list(kwh.values())}
        )
    return tables


def latest(journal: pd.DataFrame) -> dict[Key, dict[str, Any]]:
    """A failure that was tried again has several rows."""
    return {Key(row["controller"], row["kind"], row["number"]): row for row in journal.to_dict("records")}


def tables(
    site: Site, labels: Sequence[str], draws: Sequence[Draw], rows: Mapping[Key, Mapping[str, Any]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and the outage-free days."""
    runs, days = [], []
    described, (of_day, of_run) = _described(site, draws), _columns(site)
    for label in labels:
        for day, seed in {draw.day: draw.seed for draw in draws}.items():
            row = rows[Key(label, "day", day)]
            days.append({"controller": label, "day": day, "seed": seed, **{n: row.get(n) for n in of_day}})
        for draw, about in zip(draws, described, strict=True):
            row = rows[Key(label, "run", draw.run) if draw.spans else Key(label, "day", draw.day)]
            figures = {name: row.get(name) for name in of_run} | ({} if draw.spans else {"seconds": 0.0})
            runs.append({"controller": label, **about, **figures})
    return pd.DataFrame(runs), pd.DataFrame(days)


def _described(site: Site, draws: Sequence[Draw]) -> list[dict[str, Any]]:
    clock = site.setting.clock
    demand_kw = np.zeros((2, clock.steps))
    for name, spec in site.setting.devices.items():
        if isinstance(spec, LoadSpec):
            own_kw = site.values(name, "p_kw")[: clock.steps].clip(0)
            surge = site.surges[name][: clock.steps] if name in site.surges else 1.0
            demand_kw += np.outer([1, spec.critical], own_kw * surge)
    rows = []
    for draw in draws:
        row: dict[str, Any] = {
            "run": draw.run,
            "day": draw.day,
            "seed": draw.seed,
            "outages": len(draw.outages) + sum(map(len, draw.faults.values())),
        }
        if site.setting.wiring.branches:
            row["faulted_lines"] = ", ".join(draw.faults)
        row |= dict.fromkeys(("onset", "onset_hours", "first_outage_hours"))
        if draw.spans:
            onset, until = (step * clock.step_s for step in draw.first_outage(clock.steps))
            row.update(
                onset=clock.iso(onset), onset_hours=onset / 3600, first_outage_hours=(until - onset) / 3600
            )
        kwh = sum((demand_kw[:, a:b].sum(axis=1) * clock.step_h for a, b in draw.spans), np.zeros(2))
        row["cut_short"] = int(any(end > clock.steps for _, end in draw.spans))
        rows.append(row | {"islanded_demand_kwh": kwh[0], "islanded_critical_demand_kwh": kwh[1]})
    return rows
