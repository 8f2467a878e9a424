"""python -m benchmarks.soak [CASES] [DAYS] [SITES]: seeded random cases, `town33` for days on end, and exact sites.

Each is checked as the tests check their quick subset: energy balances, states are physical, nothing falls back.
The sites have exact forecasts, so the plant must also keep to its plans and their limits, and beat the rules.
"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from exact_checks import CHECKS, faults_of
from exact_sites import exact_site
from random_cases import assert_physical, check_seed
from rare_keys import rare_case

import gridloop


def soak_random_cases(cases: int) -> bool:
    passed = 0
    for seed in range(cases):
        try:
            check_seed(seed, faults=seed % 5 == 4)
            assert_physical(gridloop.run(rare_case(seed)))
            passed += 1
        except Exception as error:  # go on, to show them all
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
    print(f"{passed} of {cases} random cases passed, without and with the rare keys", flush=True)
    return passed == cases


def soak_town(days: int) -> None:
    overrides = {"time.start": "2024-07-02 00:00", "time.duration": f"{days}d", "outages.events": None}
    result = gridloop.run("town33", overrides=overrides)
    assert_physical(result)
    shown = (
        *("solves", "fallbacks", "islanded_hours", "unserved_kwh", "ev_shortfall_kwh"),
        *("loss_model_error_pct", "seconds", "warnings"),
    )
    print(f"{days} days passed:", {key: result.summary[key] for key in shown})


def soak_exact_sites(sites: int) -> bool:
    failed = Counter({check.__name__: 0 for check in CHECKS})
    for seed in range(sites):
        try:
            faults = faults_of(exact_site(seed))
        except Exception as error:
            faults = {type(error).__name__: (0, str(error))}
        failed.update(faults.keys())
        for check, (_, text) in faults.items():
            print(f"site {seed}: {check}: {text}", flush=True)
    for check, count in failed.items():
        print(f"{check}: {count} of {sites} exact sites")
    return not any(count for check, count in failed.items() if not check.startswith("within_resolution"))


def main(cases: int = 400, days: int = 30, sites: int = 0) -> None:
    passed = soak_random_cases(cases)
    if days:
        soak_town(days)
    if sites:
        passed &= soak_exact_sites(sites)
    sys.exit(not passed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
