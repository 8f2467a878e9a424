"""Marzband et al.: the MILP against rules, on a normal day, with a load surge, and without wind and sun."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridloop.api import run_site
from gridloop.results import Result
from gridloop.studies.reproduce.finding import Assumptions, Finding, of_size, saving_pct
from gridloop.studies.reproduce.trials import site_of

PAPER = "home"
NORMAL: dict[str, Any] = {"surges": [], "outages.failures": []}
_SURGE_HOURS, _CALM_HOURS = (15, 16), (19, 20)
_SIZE = {"devices.house.p_kw.scale": 34.25}
"""190 kWh a day: in the paper, the evening's 40 % exceed what the turbine gives at its rating."""
_PUBLISHED_PCT = 21.0
_PEAK_HOURS = range(19, 23)


def day(controller: str, overrides: dict[str, Any]) -> Result:
    result = run_site(site_of(PAPER, _SIZE | overrides, controller=controller))
    if result.summary["fallbacks"] or result.summary["solves_at_time_limit"]:
        raise RuntimeError(
            f"a run of {PAPER} fell back or ran out of time, so its figures cannot be compared"
        )
    return result


def supply_cost(result: Result) -> float:
    """Without unserved load, whose assumed value would otherwise decide the comparison."""
    summary = result.summary
    return float(summary["adjusted_cost"] - summary["cost_terms"].get("unserved", 0.0))


def foreseen() -> dict[str, Any]:
    """The paper plans once, in hours, for a day whose forecast has both events, and no error comes true."""
    case = site_of(PAPER).setting.case
    quarters = np.repeat(case.model_dump()["devices"]["house"]["scale"]["values"], 6)
    surge = np.where(np.isin(range(24), _SURGE_HOURS), case.surges[0].factor, 1.0)
    working = {"step": "1h", "values": [float(hour not in _CALM_HOURS) for hour in range(24)]}
    return NORMAL | {
        "time.step": "1h",
        "uncertainty": None,
        "devices.house.scale": {"step": "1h", "values": (quarters * surge).tolist()},
        "devices.pv.scale": working,
        "devices.wind.scale": working,
    }


def findings() -> Iterator[Finding]:
    known = foreseen()
    milp, rules = day("day_ahead", known), day("rules", known)
    rigid = saving_pct(
        supply_cost(rules), supply_cost(day("day_ahead", known | {"devices.house.shift": None}))
    )
    note = (
        f"Its rules are lost, and ours shift no load. If the MILP shifts none either, it saves {rigid:.1f} %."
    )
    yield from _savings("with one plan that knows of both events", milp, rules, note, "paper")
    yield from _dispatch(milp, rules)
    note = "The paper plans once, and knows of the events."
    for name, overrides in (
        ("planning each hour, surprised by both events", {}),
        ("planning each hour, on a normal day", NORMAL),
    ):
        yield from _savings(name, day("stochastic", overrides), day("rules", overrides), note, "ours")


def _savings(
    name: str, milp: Result, rules: Result, note: str, assumptions: Assumptions
) -> Iterator[Finding]:
    saved = saving_pct(supply_cost(rules), supply_cost(milp))
    yield of_size(f"The MILP saves against the rules, {name} (%)", _PUBLISHED_PCT, saved, note, assumptions)
    yield Finding(
        f"It is the cheaper with unserved load at its value, {name} (EUR)",
        "cheaper",
        " against ".join(f"{result.summary['adjusted_cost']:.2f}" for result in (milp, rules)),
        milp.summary["adjusted_cost"] < rules.summary["adjusted_cost"],
        f"They leave {milp.summary['unserved_kwh']:.2f} and {rules.summary['unserved_kwh']:.2f} kWh unserved.",
        "construction" if assumptions == "paper" else "direction",  # an optimum on the truth cannot lose
        assumptions,
    )


def _hourly(table: pd.DataFrame, column: str) -> pd.Series:
    return table.groupby(table.time.dt.hour)[column].mean()


def _dispatch(milp: Result, rules: Result) -> Iterator[Finding]:
    prices = [_hourly(result.system, "clearing_per_kwh") for result in (milp, rules)]
    lower_pct = 100 * float((prices[0] < prices[1] - 1e-6).mean())
    yield Finding(
        "The MILP lowers the clearing price in most hours (% of hours)",
        79.0,
        round(lower_pct, 1),
        lower_pct > 50,
        f"Consumers pay {milp.summary['clearing_per_kwh']:.3f} against {rules.summary['clearing_per_kwh']:.3f} "
        "EUR/kWh. The dearest seller sets the price, and a small import that saves running the turbine lifts it. "
        "The paper's sellers choose their bids, and its clearing algorithm is lost; ours ask their marginal cost.",
        "direction",
    )
    drawn_kw = [_hourly(r.devices[r.devices.device == "house"], "p_kw") for r in (milp, rules)]
    moved_kwh = float((drawn_kw[1] - drawn_kw[0])[list(_PEAK_HOURS)].sum())
    yield of_size(
        "Load is shifted out of the hours from 19:00 to 23:00 (kWh)",
        25.0,
        moved_kwh,
        "The share of the demand that can move is assumed.",
    )
    exported_kwh = milp.summary["export_kwh"]
    yield Finding(
        "Nothing is sold to the grid (kWh)",
        0.0,
        round(exported_kwh, 1),
        exported_kwh < 0.1,
        "The evening's market price is above the turbine's assumed cost, so selling pays.",
        "direction",
    )
