"""Every controller on the same day."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from gridloop.folder import claim
from gridloop.progress import Report, reporting
from gridloop.results import Result
from gridloop.studies.resilience.draws import Draw
from gridloop.studies.resilience.entrants import Choices, Entrant, enter, labelled
from gridloop.studies.resilience.tasks import FIGURES, OF_CUSTOMERS, OF_FUEL, OF_LINES, Outcome, whole_day
from gridloop.studies.resilience.workers import Pool, open_pool
from gridloop.summary import versions
from scenarios.case.settings import CONTROLLERS, ISLAND_RULES
from scenarios.loading import Overrides, Source, load_site
from scenarios.site import Site


def compare(
    case: Source,
    *,
    controllers: Choices | None = None,
    workers: int | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    progress: bool | Report = False,
) -> Result:
    """Run each controller in closed loop, on the same forecasts, arrivals and outages.

    Args:
        controllers: Names, classes or objects, or a dict of them by label. By default the built-in ones;
            `load_following` and `cycle_charging` only for a site without a grid.
        workers: Local processes; one for each core by default. With 1, all runs in this process.

    The other arguments are those of `gridloop.run`.
    """
    began = time.perf_counter()
    site = load_site(case, overrides, seed=seed)
    usual = [name for name in CONTROLLERS if site.setting.off_grid or name not in ISLAND_RULES]
    choices = labelled(usual if controllers is None else controllers)
    entrants, setting = enter(site, choices), site.setting
    with open_pool(workers) as pool, claim(out, "compare", setting.case, source=case) as folder:
        outcomes: dict[str, Outcome] = {}
        with reporting(progress, "Controllers") as report:
            report(0, len(entrants))
            for label, outcome in _run_all(pool, site, entrants):
                outcomes[label] = outcome
                report(len(outcomes), len(entrants))
        outcomes = {label: outcomes[label] for label in choices}
        failed = {label: own.row["error"] for label, own in outcomes.items() if own.row["error"]}
        warnings = [*site.warnings, *(f"{label} failed with {error}" for label, error in failed.items())]
        warnings += [f"{label}: {warning}" for label, own in outcomes.items() for warning in own.warnings]
        folder.append({"compare": _table(outcomes)})
        folder.finish(
            {
                "case": setting.case.name,
                "seed": site.seed,
                "currency": setting.case.currency,
                "hours": setting.clock.steps * setting.clock.step_h,
                "controllers": list(choices),
                "failed": list(failed),
                "cost_terms": {label: own.row.get("cost_terms", {}) for label, own in outcomes.items()},
                "warnings": warnings,
                "seconds": time.perf_counter() - began,
                "versions": versions(),
            }
        )
        return folder.result()


def _run_all(pool: Pool, site: Site, entrants: Sequence[Entrant]) -> Iterator[tuple[str, Outcome]]:
    running = 0
    for entrant in entrants:
        if running == pool.size:
            yield pool.next_done()
            running -= 1
        pool.start(
            entrant.label,
            partial(whole_day, entrant, Draw(0, 0, site.seed, site.outages, site.faults), (), True),
        )
        running += 1
    for _ in range(running):
        yield pool.next_done()


def _table(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    rows = [{"controller": label, **outcome.row} for label, outcome in outcomes.items()]
    table = pd.DataFrame(
        rows, columns=["controller", "status", "error", *FIGURES, *OF_FUEL, *OF_CUSTOMERS, *OF_LINES]
    )
    best = table.adjusted_cost.min()
    excess_pct = 100 * (table.adjusted_cost - best) / abs(best) if abs(best) > 1e-6 else float("nan")
    return table.assign(above_best_pct=excess_pct)
