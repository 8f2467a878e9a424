"""python -m benchmarks.stochastic_value [SEEDS] [NAME ...]: what the scenarios and the fast layer are worth.

Every controller meets the same seeds. Prints Markdown rows, with 95 % intervals of the paired differences.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import gridloop
from gridloop.studies.runner.intervals import mean_of

WITHOUT_LAYER = {"ems.fast_control": False}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "campus": ("campus", {"time.duration": "5d"}),
    "town33": ("town33", {"outages": None}),
}
ENTRANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "`stochastic`": ("stochastic", {}),
    "`deterministic`": ("deterministic", {}),
    "`rules`": ("rules", {}),
    "`perfect`": ("perfect", {}),
    "`stochastic` without the layer": ("stochastic", WITHOUT_LAYER),
    "`deterministic` without the layer": ("deterministic", WITHOUT_LAYER),
}


def adjusted_cost(name: str, entrant: str, seed: int) -> float:
    (case, own), (controller, more) = CASES[name], ENTRANTS[entrant]
    summary = gridloop.run(case, controller=controller, seed=seed, overrides=own | more).summary
    if summary["fallbacks"]:
        raise RuntimeError(f"{entrant} fell back on {name} with seed {seed}, so its cost means nothing")
    return summary["adjusted_cost"]


def main(seeds: int, names: list[str]) -> None:
    print("| Case | Controller | Adjusted cost | Above `stochastic`, % |\n| --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for name in names:
            runs = {e: [pool.submit(adjusted_cost, name, e, seed) for seed in range(seeds)] for e in ENTRANTS}
            costs = {entrant: np.array([run.result() for run in own]) for entrant, own in runs.items()}
            base = costs["`stochastic`"]
            for entrant, own in costs.items():
                mean, low, high = mean_of(100 * (own - base) / base.mean(), np.arange(seeds))
                above = "" if own is base else f"{mean:.2f} ({low:.2f} to {high:.2f})"
                print(f"| `{name}` | {entrant} | {own.mean():,.0f} | {above} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 12, sys.argv[2:] or list(CASES))
