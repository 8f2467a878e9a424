"""Marami Dizaji et al.: the day planned without islanding (case 1) and with it (case 2), without and with DR."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.planning.problem import Plan
from gridloop.studies.reproduce.finding import Finding, saving_pct
from gridloop.studies.reproduce.trials import closed_day, day_ahead, expected_kwh
from gridloop.summary import profit
from scenarios.site import GRID

PAPER = "feeder33"
SHIFTABLE = tuple(f"load_{bus}" for bus in (10, 13, 15, 17, 18))
TURBINES = ("turbine_2", "turbine_22")
Variant = tuple[int, bool]  # the paper's case, and whether loads can shift
_PUBLISHED: dict[Variant, float] = {
    (1, False): 924.58,
    (2, False): 967.33,
    (1, True): 627.37,
    (2, True): 966.62,
}
_RESOLUTION_PCT = 0.02  # twice the gap that the plans are solved to


def variant(case: int, shifting: bool) -> dict[str, Any]:
    changes: dict[str, Any] = {} if shifting else {f"devices.{name}": None for name in SHIFTABLE}
    return changes | ({"outages.random": None} if case == 1 else {})


@dataclass(frozen=True)
class Outcome:
    """The expectations of one day-ahead plan."""

    money: float  # the paper's objective, which has no term for unserved load
    cost: float
    unserved_kwh: float
    at_onset_kwh: float  # of that, in the first interval of an outage
    islanded_kwh: float  # the demand during outages
    shiftable_pct: float  # of the day's demand
    prices: tuple[float, float]  # the mean buying price that load is moved from, and to


def plan_outcome(overrides: dict[str, Any]) -> Outcome:
    plan = day_ahead(PAPER, overrides | {"ems.mip_gap": 1e-4})
    window, costs = plan.problem.window, plan.accounts()
    demands = {demand.owner: demand for demand in window.demands}
    demand_kw = sum(demand.p_kw for demand in demands.values())
    shifts = {name: getattr(window.setting.devices[name], "shift", None) for name in demands}
    movable_kw = sum(shift.down * demands[name].p_kw for name, shift in shifts.items() if shift)
    at_onset = np.isin(window.nodes, [branch[0] for branch in window.tree.branches])
    return Outcome(
        -profit(costs),
        sum(costs.values()),
        costs.get("unserved", 0.0) / demands[SHIFTABLE[0]].voll_per_kwh,  # all loads have one value
        expected_kwh(plan, plan.shed_kw * at_onset),
        expected_kwh(plan, demand_kw * window.islanded),
        100 * expected_kwh(plan, movable_kw + 0 * demand_kw) / expected_kwh(plan, demand_kw),
        _prices(plan),
    )


def _prices(plan: Plan) -> tuple[float, float]:
    window = plan.problem.window
    added_kw = sum(plan.device_kw(d.owner) - d.p_kw for d in window.demands if d.owner in SHIFTABLE)
    price = window.series(GRID, "buy_per_kwh")
    flows_kw = (np.maximum(sign * added_kw, 0.0) * ~window.islanded for sign in (-1, 1))
    away, to = (expected_kwh(plan, kw * price) / (expected_kwh(plan, kw) or np.nan) for kw in flows_kw)
    return away, to


def findings() -> Iterator[Finding]:
    plans = {key: plan_outcome(variant(*key)) for key in _PUBLISHED}
    yield from _islanding(plans)
    yield from _response(plans)
    yield from _closed_loops()


def _islanding(plans: dict[Variant, Outcome]) -> Iterator[Finding]:
    for shifting in (False, True):
        blind, wary = plans[1, shifting], plans[2, shifting]
        rise = -saving_pct(blind.money, wary.money)
        yield Finding(
            PAPER,
            f"Planning for islanding costs more, {'with' if shifting else 'without'} DR (%)",
            round(-saving_pct(_PUBLISHED[1, shifting], _PUBLISHED[2, shifting]), 2),
            round(rise, 2),
            rise > _RESOLUTION_PCT,
            f"Expected money: {wary.money:.2f} against {blind.money:.2f} EUR; {wary.cost:.2f} with unserved load at "
            "its value. Only the direction is judged, as the size follows from the assumed hazard and prices.",
        )
    wary = plans[2, True]
    yield Finding(
        PAPER,
        "The microgrid feeds its loads in an island (unserved, % of the demand in outages)",
        0,
        round(100 * wary.unserved_kwh / wary.islanded_kwh, 2),
        wary.unserved_kwh < 1e-3 * wary.islanded_kwh,
        f"The plan expects {wary.unserved_kwh:.1f} kWh unserved ({plans[2, False].unserved_kwh:.1f} without DR), "
        f"{wary.at_onset_kwh:.1f} of them in the 15 min that a turbine is assumed to take to start. "
        "The paper's model cannot shed load, and its turbines start at once.",
    )


def _response(plans: dict[Variant, Outcome]) -> Iterator[Finding]:
    published = {case: saving_pct(_PUBLISHED[case, False], _PUBLISHED[case, True]) for case in (1, 2)}
    ours = {case: saving_pct(plans[case, False].cost, plans[case, True].cost) for case in (1, 2)}
    for case, label in ((1, "ignored"), (2, "planned for")):
        before, after = plans[case, False], plans[case, True]
        yield Finding(
            PAPER,
            f"DR cuts the cost when islanding is {label} (%)",
            round(published[case], 2),
            round(ours[case], 2),
            ours[case] > _RESOLUTION_PCT,
            f"Expected cost: {after.cost:.2f} against {before.cost:.2f} EUR. In money alone it saves "
            f"{saving_pct(before.money, after.money):.2f} %.",
        )
    yield Finding(
        PAPER,
        "DR saves as much as published when islanding is ignored (%)",
        round(published[1], 2),
        round(ours[1], 2),
        abs(ours[1] / published[1] - 1) < 0.25,
        f"Judged within a quarter. With the assumed share, {plans[1, True].shiftable_pct:.1f} % of the feeder's "
        "demand can move. The paper gives neither its share nor its loads.",
    )
    yield Finding(
        PAPER,
        "DR saves much less once islanding is planned for (case 2's saving over case 1's)",
        round(published[2] / published[1], 3),
        round(ours[2] / ours[1], 3),
        ours[2] < ours[1] / 2,
        "Judged at one half. Here an outage is rare, so loads still follow the price on most days; and in an island, "
        "load that can wait need not be shed.",
    )
    for case in (1, 2):
        away, to = plans[case, True].prices
        yield Finding(
            PAPER,
            f"Load moves from dear hours to cheap ones, case {case} (EUR/kWh)",
            "dear to cheap",
            f"{away:.3f} to {to:.3f}",
            away > to,
            "Mean buying prices, weighted by the energy moved.",
        )


def _closed_loops() -> Iterator[Finding]:
    """The same day, on which no outage comes, under an EMS that ignores islanding and one that expects it."""
    blind, wary = (closed_day(PAPER, variant(case, False)) for case in (1, 2))
    costs = [day.summary["adjusted_cost"] for day in (blind, wary)]
    yield Finding(
        PAPER,
        "Planning for islanding costs more in closed loop, on a day without an outage (%)",
        round(-saving_pct(_PUBLISHED[1, False], _PUBLISHED[2, False]), 2),
        round(-saving_pct(*costs), 2),
        costs[1] > costs[0],
        f"Adjusted cost without DR: {costs[1]:.2f} against {costs[0]:.2f} EUR. The published figure is a plan's.",
    )
    for claim, names, column, factor in (
        ("keeps the battery fuller (mean kWh)", ("battery",), "energy_kwh", 1.0),
        ("keeps the cars fuller (mean kWh)", ("cars",), "energy_kwh", 1.0),
        ("raises the microturbines' output (kWh)", TURBINES, "p_kw", -blind.summary["hours"]),
    ):
        before, after = (factor * day.mean(names, column) for day in (blind, wary))
        yield Finding(
            PAPER,
            f"Planning for islanding {claim}",
            "higher",
            f"{after:.0f} against {before:.0f}",
            after > 1.01 * before,
            "In closed loop, on a day without an outage; judged at 1 %. The stores can give 152 kW and the "
            "turbines 2,000 kW, so running a turbine is the main way to prepare.",
        )
