"""Marzband et al.: the MILP against rules, on a normal day, with a load surge, and without wind and sun."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridloop.api import run_site
from gridloop.results import Result
from gridloop.studies.reproduce.finding import Finding, saving_pct
from gridloop.studies.reproduce.trials import site_of

PAPER = "home"
BOTH = "with both events"
SITUATIONS: dict[str, dict[str, Any]] = {
    "on a normal day": {"surges": [], "outages.failures": []},
    "with the load surge": {"outages.failures": []},
    "with the loss of wind and sun": {"surges": []},
    BOTH: {},
}
_PUBLISHED_PCT = 21.0
_PEAK_HOURS = range(19, 23)


def day(controller: str, overrides: dict[str, Any]) -> Result:
    result = run_site(site_of(PAPER, overrides, controller=controller))
    if result.summary["fallbacks"] or result.summary["solves_at_time_limit"]:
        raise RuntimeError(
            f"a run of {PAPER} fell back or ran out of time, so its figures cannot be compared"
        )
    return result


def supply_cost(result: Result) -> float:
    """Without unserved load, whose assumed value would otherwise decide the comparison."""
    summary = result.summary
    return float(summary["adjusted_cost"] - summary["cost_terms"].get("unserved", 0.0))


def findings() -> Iterator[Finding]:
    days = {name: (day("stochastic", own), day("rules", own)) for name, own in SITUATIONS.items()}
    for name, (milp, rules) in days.items():
        saved = saving_pct(supply_cost(rules), supply_cost(milp))
        unserved_kwh = [result.summary["unserved_kwh"] for result in (milp, rules)]
        yield Finding(
            PAPER,
            f"The MILP is cheaper than the rules {name} (%)",
            _PUBLISHED_PCT if name == BOTH else "cheaper",
            round(saved, 1),
            saved > 0 and milp.summary["adjusted_cost"] < rules.summary["adjusted_cost"],
            f"Closed loop: {supply_cost(milp):.2f} against {supply_cost(rules):.2f} EUR, with "
            f"{unserved_kwh[0]:.2f} and {unserved_kwh[1]:.2f} kWh unserved. The MILP must also be the cheaper "
            "with unserved load at its value.",
        )
    yield from _size(*days[BOTH])
    yield from _dispatch(*days[BOTH])


def _size(milp: Result, rules: Result) -> Iterator[Finding]:
    saved = saving_pct(supply_cost(rules), supply_cost(milp))
    rigid = saving_pct(supply_cost(rules), supply_cost(day("stochastic", {"devices.house.shift": None})))
    yield Finding(
        PAPER,
        "The saving is as large as published (%)",
        _PUBLISHED_PCT,
        round(saved, 1),
        abs(saved / _PUBLISHED_PCT - 1) < 0.25,
        "Judged within a quarter. The size follows from assumed prices and limits, and from the rules: the "
        f"paper's are lost, and ours shift no load. If the MILP shifts none either, it saves {rigid:.1f} %.",
    )


def _hourly(table: pd.DataFrame, column: str) -> pd.Series:
    return table.groupby(table.time.dt.hour)[column].mean()


def _dispatch(milp: Result, rules: Result) -> Iterator[Finding]:
    prices = [_hourly(result.system, "clearing_per_kwh") for result in (milp, rules)]
    lower_pct = 100 * float((prices[0] < prices[1] - 1e-6).mean())
    yield Finding(
        PAPER,
        "The MILP lowers the clearing price in most hours (% of hours)",
        79.0,
        round(lower_pct, 1),
        lower_pct > 50,
        f"Consumers pay {milp.summary['clearing_per_kwh']:.3f} against {rules.summary['clearing_per_kwh']:.3f} "
        "EUR/kWh. The dearest seller sets the price, and a small import that saves running the turbine lifts it. "
        "The paper's sellers choose their bids, and its clearing algorithm is lost; ours ask their marginal cost.",
    )
    drawn_kw = [_hourly(r.devices[r.devices.device == "house"], "p_kw") for r in (milp, rules)]
    moved_kwh = float((drawn_kw[1] - drawn_kw[0])[list(_PEAK_HOURS)].sum())
    yield Finding(
        PAPER,
        "Load is shifted out of the hours from 19:00 to 23:00 (kWh)",
        25.0,
        round(moved_kwh, 1),
        moved_kwh > 0.1,
        "Only the direction is judged. The paper's evening demand exceeds its turbine; the public profile's does not.",
    )
    exported_kwh = milp.summary["export_kwh"]
    yield Finding(
        PAPER,
        "Nothing is sold to the grid (kWh)",
        0.0,
        round(exported_kwh, 1),
        exported_kwh < 0.1,
        "The evening's market price is above the turbine's assumed cost, so selling pays.",
    )
