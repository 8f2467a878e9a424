"""Every controller on the same day."""

import time
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridloop.folder import Folder
from gridloop.loop.world import simulate
from gridloop.progress import Report
from gridloop.results import Result
from gridloop.studies.runner import Study, conduct
from gridloop.studies.runner.entrants import Choices, Entrant, enter, labelled, pack_site, unpack_site
from gridloop.studies.runner.jobs import Job, Key
from gridloop.studies.runner.outcomes import Outcome, Row
from gridloop.studies.runner.totals import TOTALS, WORST, about, book
from gridloop.summary import summarise
from scenarios.case.settings import ISLAND_RULES
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site

_USUAL = ("stochastic", "deterministic", "day_ahead", "rules", "perfect")


def compare(
    case: Source,
    *,
    controllers: Choices | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool | Report = False,
) -> Result:
    """Run each controller in closed loop, on the same forecasts, arrivals and outages.

    Args:
        controllers: Names, classes or objects, or a dict of them by label. By default the built-in ones
            but the two reserve rules; `load_following` and `cycle_charging` only for a site without a grid.

    The other arguments are those of `gridloop.resilience`.
    """
    site = load_site(case, overrides, seed=seed)
    usual = [*_USUAL, *ISLAND_RULES * site.setting.off_grid]
    study = _Comparison(site, labelled(usual if controllers is None else controllers), scheduler is not None)
    return conduct(
        study, source=case, workers=workers, scheduler=scheduler, out=out, resume=resume, progress=progress
    )


class _Comparison(Study):
    command, label = "compare", "Controllers"
    key_columns, side_tables = ("controller",), ("cost_terms", "warnings")

    def __init__(self, site: Site, choices: Mapping[str, Any], with_code: bool) -> None:
        self.site, self.case, self.packed = site, site.setting.case, pack_site(site, with_code=with_code)
        self.entrants = enter(site, choices, with_code=with_code)
        self.keys, self.columns = [(label,) for label in choices], ("status", "error", *TOTALS, *WORST)
        self.settings = {"controllers": list(choices)}

    def jobs(self, wanted: Collection[Key]) -> Iterator[Job]:
        for entrant in self.entrants:
            if (entrant.label,) in wanted:
                yield Job((entrant.label,), partial(_run, entrant, self.packed))

    def conclude(self, folder: Folder, rows: Mapping[Key, Row]) -> dict[str, Any]:
        table = pd.DataFrame([rows[key] for key in self.keys])
        best = table.adjusted_cost.min()
        excess_pct = 100 * (table.adjusted_cost - best) / abs(best) if abs(best) > 1e-6 else float("nan")
        folder.append({"compare": table.assign(above_best_pct=excess_pct)})
        failed = table[table.status != "ok"]
        warnings = [
            *self.site.warnings,
            *(f"{own.controller} failed with {own.error}" for own in failed.itertuples()),
        ]
        for (label,), own in self.side_rows(folder, "warnings").items():
            warnings += [f"{label}: {row['warning']}" for row in own]
        terms = self.side_rows(folder, "cost_terms")
        return {
            **about(self.site),
            "failed": list(failed.controller),
            "cost_terms": {
                label: {row["term"]: row["cost"] for row in own} for (label,), own in terms.items()
            },
            "warnings": warnings,
        }


def _run(entrant: Entrant, packed: bytes, outcome: Outcome) -> None:
    began, site = time.perf_counter(), unpack_site(packed)
    end = simulate(site, entrant.controller(site), mosaik=False)
    book(outcome, site, summarise(site, entrant.label, end, time.perf_counter() - began), end["books"])
