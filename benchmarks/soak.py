"""python -m benchmarks.soak [CASES] [DAYS]: seeded random cases, then `town33` for days on end with random outages.

Each is checked as the tests check their quick subset: energy balances, states are physical, nothing falls back.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_cases import assert_physical, check_seed

import gridloop


def main(cases: int = 400, days: int = 30) -> None:
    failed = []
    for seed in range(cases):
        try:
            check_seed(seed, faults=seed % 5 == 4)
        except Exception as error:  # go on, to show them all
            failed.append(seed)
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
    print(f"{cases - len(failed)} of {cases} random cases passed", flush=True)
    if days:
        overrides = {"time.start": "2024-07-02 00:00", "time.duration": f"{days}d", "outages.events": None}
        result = gridloop.run("town33", overrides=overrides)
        assert_physical(result)
        shown = (
            "solves",
            "fallbacks",
            "islanded_hours",
            "unserved_kwh",
            "ev_shortfall_kwh",
            "loss_model_error_pct",
        )
        print(f"{days} days passed:", {key: result.summary[key] for key in (*shown, "seconds", "warnings")})
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
