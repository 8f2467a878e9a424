"""python -m benchmarks.readiness FOLDER: what a finished `resilience --vary` study says at equal cost.

Each setting of `stochastic` is set against the best of the other controllers: the lower convex hull of their points,
as a mix of two settings over the days reaches any point between them. Intervals come from resampling the days.
It then takes the study's runs as the population, and counts how often the interval of a smaller study holds its mean.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import gridloop
from gridloop.studies.runner.intervals import mean_of

_RESAMPLES = 2000


def best_rival_kwh(cost: float, costs: np.ndarray, kwh: np.ndarray) -> float:
    """The least loss for at most this cost; that of the cheapest rival where all cost more."""
    cost = max(cost, costs.min())
    cheaper, dearer = np.ix_(np.flatnonzero(costs <= cost), np.flatnonzero(costs > cost))
    share = (cost - costs[cheaper]) / (costs[dearer] - costs[cheaper])
    return float(
        min(kwh[cheaper].min(), (kwh[cheaper] + share * (kwh[dearer] - kwh[cheaper])).min(initial=np.inf))
    )


def at_equal_cost(result: gridloop.Result) -> None:
    runs = result.runs.assign(kwh=result.runs.unserved_kwh * result.runs.get("weight", 1.0))
    kwh = runs.pivot_table("kwh", "day", "controller", sort=False)
    costs = result.days.pivot_table("adjusted_cost", "day", "controller", sort=False)[kwh.columns]
    rival = ~kwh.columns.str.startswith("stochastic")

    def ratios(days: np.ndarray) -> list[float]:
        cost, lost = (table.to_numpy()[days].mean(axis=0) for table in (costs, kwh))
        return [lost[n] / best_rival_kwh(cost[n], cost[rival], lost[rival]) for n in np.flatnonzero(~rival)]

    drawn = np.random.default_rng(0).integers(len(kwh), size=(_RESAMPLES, len(kwh)))
    low, high = np.quantile([ratios(days) for days in drawn], [0.025, 0.975], axis=0)
    table = pd.DataFrame(
        {"ratio": ratios(np.arange(len(kwh))), "low": low, "high": high}, kwh.columns[~rival]
    )
    print(
        "Unserved energy over that of the best rival at the same cost", table.round(2).to_string(), sep="\n"
    )


def coverage(runs: pd.DataFrame, days: int, per_day: int, stratify: bool) -> float:
    random, weights = np.random.default_rng(0), runs.weight.to_numpy()
    kwh, truth = runs.unserved_kwh.to_numpy(), np.average(runs.unserved_kwh, weights=weights)
    of_days, held = list(runs.groupby("day").indices.values()), 0
    for _ in range(_RESAMPLES):
        chosen = [of_days[day] for day in random.integers(len(of_days), size=days)]
        if not stratify:  # failed starts as often as they happen
            chosen = [random.choice(own, per_day, p=weights[own] / weights[own].sum()) for own in chosen]
        rows = np.concatenate(chosen)
        _, low, high = mean_of(kwh[rows], np.repeat(range(days), per_day), weights[rows] if stratify else 1.0)
        held += low <= truth <= high
    return held / _RESAMPLES


def main(folder: str) -> None:
    result = gridloop.load_result(folder)
    at_equal_cost(result)
    if not result.summary.get("stratify"):
        return
    designs, per_day = list(product((10, 40), (False, True))), result.summary["draws_per_day"]
    held = {
        name: [coverage(runs.reset_index(), days, per_day, stratify) for days, stratify in designs]
        for name, runs in result.runs.groupby("controller", sort=False)
    }
    table = pd.DataFrame(held, pd.MultiIndex.from_tuples(designs, names=["days", "stratified"])).T
    print("Share of studies whose interval holds the mean", table.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
