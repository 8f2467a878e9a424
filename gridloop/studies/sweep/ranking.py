"""Each combination's means over the seeds, the best one, and what to bear in mind about it."""

from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from gridloop.studies.runner.axes import Axis
from gridloop.studies.runner.intervals import mean_of
from gridloop.studies.sweep.economics import ANNUAL

_WITH_RANGE = ("adjusted_cost", "unserved_kwh", "emissions_kg", "annualised_cost")
_MEANS = ("cost", *_WITH_RANGE[:-1], "critical_unserved_kwh", "fuel_l", "served_kwh", *ANNUAL)


def means_and_best(runs: pd.DataFrame) -> pd.DataFrame:
    """By combination. One with a failed run is never the best, as that may have been its hard one."""
    names, done = runs.combination.unique(), runs[runs.status == "ok"]
    seeds = done[[name for name in _MEANS if name in runs]].astype(float).groupby(done.combination)
    ranges = seeds[[name for name in _WITH_RANGE if name in runs]]
    counts = (
        pd.DataFrame({"runs": runs.status == "ok", "failed": runs.status != "ok"})
        .groupby(runs.combination)
        .sum()
    )
    means = counts.join([seeds.mean(), ranges.min().add_suffix("_min"), ranges.max().add_suffix("_max")]).loc[
        names
    ]
    if "annualised_cost" in means:
        means["best"] = means.index.isin(_ranked(means)[:1]).astype(int)
    return means


def _ranked(means: pd.DataFrame) -> pd.Index:
    return means.annualised_cost[means.failed == 0].dropna().sort_values(kind="stable").index


def cautions(
    axes: Sequence[Axis], values: pd.DataFrame, runs: pd.DataFrame, means: pd.DataFrame
) -> Iterator[str]:
    done = runs[runs.status == "ok"]
    for axis in axes:
        others = [key for key in values if key not in axis.keys]
        groups = done.join(values.astype(str), on="combination").groupby([*others, "seed"])
        seen = groups[
            [name for name in ("cost", "emissions_kg", "loss_kwh", "annualised_cost") if name in done]
        ]
        if len(done) and groups.size().max() > 1 and (seen.nunique() <= 1).all(axis=None):
            yield f"{axis.keys[0]} changed no result"
    if done.default_voll_per_kwh.nunique() > 1 and done.unserved_kwh.max() > 1e-3:
        yield "the default value of lost load follows the prices, and differs between the runs; state voll_per_kwh"
    if "best" not in means or not len(ranked := _ranked(means)):
        return
    best_runs = done[done.combination == ranked[0]]
    for column, what in (
        ("overload_hours", "overloads a line or transformer"),
        ("voltage_violation_hours", "breaks a voltage limit"),
    ):
        if column in done and (hours := best_runs[column].max()) > 0:
            yield f"the best combination {what} for up to {hours:.3g} h of a run, which its cost does not count"
    for axis in axes:
        key, sizes = axis.keys[0], [value for value in axis.values if isinstance(value, Real)]
        if key.startswith("devices.") and key.endswith(("_kw", "_kwh", ".count")) and len(sizes) > 1:
            ends = {"largest": max(sizes)} | ({"smallest": min(sizes)} if min(sizes) else {})
            for end in (end for end, size in ends.items() if size == values.loc[ranked[0], key]):
                yield f"the best {key} is the {end} that was tried; a better one may lie beyond it"
    if len(ranked) > 1:
        best, second = (done.annualised_cost[done.combination == name].to_numpy() for name in ranked[:2])
        if mean_of(second - best, np.arange(len(best))).low < 0:
            yield f"the best combination's lead over {ranked[1]} may be chance; use more seeds"
