"""A case in closed loop, for every combination of some of its keys' values."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridloop.api import site_for
from gridloop.folder import Folder
from gridloop.loop.world import simulate
from gridloop.progress import Report
from gridloop.results import Result
from gridloop.studies.runner import Study, conduct
from gridloop.studies.runner.axes import Axis, Vary, axes_of, cell_of
from gridloop.studies.runner.entrants import Entrant, enter, pack_site, unpack_site
from gridloop.studies.runner.jobs import Job, Key
from gridloop.studies.runner.outcomes import Outcome, Row, failure
from gridloop.studies.runner.totals import TOTALS, WORST, about, book, on_decisions, on_limits
from gridloop.studies.runner.varied_keys import checked_axes
from gridloop.studies.sweep.economics import ANNUAL, Served, annual_costs, doubts
from gridloop.studies.sweep.ranking import cautions, means_and_best
from gridloop.studies.sweep.variants import check_size, combinations, on_fixed_profiles, variant
from gridloop.summary import summarise
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source
from scenarios.loading.layers import stack
from scenarios.loading.tree import Block
from scenarios.site import Site, with_seed


def sweep(
    case: Source,
    vary: Vary,
    *,
    seeds: int = 1,
    controller: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    out: str | Path | None = None,
    resume: bool = False,
    progress: bool | Report = False,
) -> Result:
    """Run every combination of the values in closed loop. The tables are `result.sweep` and `result.combinations`.

    Args:
        vary: The values by key, such as `{"devices.store.capacity_kwh": [0, 100, 200]}`. Keys that are joined by
            commas take each value together. A device with a size of zero is absent.
        seeds: How many each combination meets, counting up from `seed`.
        resume: Keep what `out` has finished, try its failures again, and add further values and seeds.

    The other arguments are those of `gridloop.run` and `gridloop.resilience`.
    """
    axes, site = axes_of(vary), site_for(case, overrides, seed, controller)
    if controller is not None and any("controller" in axis.keys for axis in axes):
        raise InputError("the controller is varied; leave out --controller")
    base = stack(case, overrides, [])
    axes = checked_axes(base, axes)
    check_size(axes, seeds)
    study = _Sweep(site, base, axes, int(seeds), controller, scheduler is not None)
    study.refuse_if_none_runs()
    return conduct(
        study, source=case, workers=workers, scheduler=scheduler, out=out, resume=resume, progress=progress
    )


class _Sweep(Study):
    command, label = "sweep", "Runs"
    key_columns, side_tables = ("combination", "seed"), ("cost_terms", "notes", "warnings")

    def __init__(
        self, site: Site, base: Block, axes: Sequence[Axis], seeds: int, controller: Any, with_code: bool
    ) -> None:
        self.site, self.case, self.base, self.axes = site, site.setting.case, base, axes
        self.controller, self.with_code = controller, with_code
        self.combinations, self.seeds = combinations(axes), range(site.seed, site.seed + seeds)
        self.keys = [(name, seed) for name in self.combinations for seed in self.seeds]
        self.columns = ("status", "error", *TOTALS, "served_kwh", *ANNUAL, *WORST, "default_voll_per_kwh")
        self.settings = {"varied": [list(axis.keys) for axis in axes]}
        self.extent = {"values": [[cell_of(value) for value in axis.values] for axis in axes], "seeds": seeds}

    def _prepared(self, name: str) -> tuple[Entrant, bytes]:
        site = site_for(variant(self.base, self.combinations[name]), (), self.site.seed, self.controller)
        label = site.setting.case.controller
        choices = {label: label if self.controller is None else self.controller}
        return enter(site, choices, with_code=self.with_code)[0], pack_site(site, with_code=self.with_code)

    def refuse_if_none_runs(self) -> None:
        errors = []
        for name in self.combinations:
            try:
                self._prepared(name)
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def jobs(self, wanted: Collection[Key]) -> Iterator[Job]:
        for name in self.combinations:
            if seeds := [seed for seed in self.seeds if (name, seed) in wanted]:
                try:
                    task = partial(_run, *self._prepared(name))
                except Exception as error:
                    task = partial(_refuse, "; ".join(str(error).splitlines()))
                yield from (Job((name, seed), partial(task, seed)) for seed in seeds)

    def conclude(self, folder: Folder, rows: Mapping[Key, Row]) -> dict[str, Any]:
        runs = pd.DataFrame([rows[key] for key in self.keys])
        runs = runs.drop(columns=list(ANNUAL) if runs.annualised_cost.isna().all() else [])
        values = pd.DataFrame(
            [{key: cell_of(value) for key, value in own.items()} for own in self.combinations.values()],
            index=list(self.combinations),
            dtype=object,
        )
        means = means_and_best(runs)
        notes = [row["note"] for own in self.side_rows(folder, "notes").values() for row in own]
        warnings = [*dict.fromkeys(notes), *_on_runs(runs, self.side_rows(folder, "warnings"))]
        warnings += [
            *on_fixed_profiles(self.site.setting, list(values)),
            *cautions(self.axes, values, runs, means),
        ]
        table = runs.set_index("combination").drop(columns="default_voll_per_kwh")
        table = table.assign(best=means.best) if "best" in means else table
        folder.append(
            {"sweep": pd.concat([values.loc[table.index], table], axis=1), "combinations": values.join(means)}
        )
        best = values[means.best == 1].to_dict("records") if "best" in means else []
        return {
            **about(self.site),
            "controller": self.site.setting.case.controller,
            "runs": len(runs),
            "failed": int((runs.status != "ok").sum()),
            "best": best[0] if best else None,
            "warnings": warnings,
        }


def _on_runs(runs: pd.DataFrame, warnings: Mapping[Key, list[Row]]) -> Iterator[str]:
    if len(lost := runs[runs.status != "ok"]):
        yield f"{len(lost)} of {len(runs)} runs failed, the first at {lost.combination.iloc[0]}: {lost.error.iloc[0]}"
    yield from on_decisions(runs)
    yield from on_limits(runs, runs.combination + ", seed " + runs.seed.astype(str))
    if warned := [own[0]["warning"] for own in warnings.values() if own]:
        yield f"{len(warned)} of {len(runs)} runs have warnings in warnings.csv, such as: {warned[0]}"


def _run(entrant: Entrant, packed: bytes, seed: int, outcome: Outcome) -> None:
    began, site = time.perf_counter(), with_seed(unpack_site(packed), seed)
    end = simulate(site, entrant.controller(site), tables=(served := Served(site.setting)), mosaik=False)
    summary = summarise(site, entrant.label, end, time.perf_counter() - began)
    book(outcome, site, summary, end["books"])
    outcome.row |= {"served_kwh": served.kwh, **annual_costs(site.setting, summary, served.kwh)}
    outcome.row["default_voll_per_kwh"] = site.setting.default_voll_per_kwh
    outcome.tables["notes"] += [{"note": note} for note in (*site.warnings, *doubts(site))]


def _refuse(reason: str, seed: int, outcome: Outcome) -> None:
    outcome.row = failure(reason)
