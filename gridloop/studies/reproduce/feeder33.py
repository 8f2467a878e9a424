"""Marami Dizaji et al.: the day planned without islanding (case 1) and with it (case 2), without and with DR."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ems.model.devices.ev import CarsBlock
from ems.planning.problem import Plan
from gridloop.studies.reproduce.equations import first_stage_modes
from gridloop.studies.reproduce.finding import Assumptions, Finding, of_size, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh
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
_GAP = 5e-4
_AS_PUBLISHED: dict[str, Any] = {
    **{
        f"devices.{name}.{key}": value
        for name in TURBINES
        for key, value in (("start_delay", "0s"), ("start_failure_probability", 0))
    },
    **{
        f"devices.{name}.{way}_efficiency": 1
        for name in ("battery", "cars")
        for way in ("charge", "discharge")
    },
}
_EQUATIONS = (
    first_stage_modes("battery", 5.0),
    first_stage_modes("cars"),
)  # it gives no least power for the cars
_READINESS = {
    "battery": "keeps the battery fuller (mean kWh)",
    "cars": "keeps the cars fuller (mean kWh above their least)",
    "turbines": "raises the microturbines' output (kWh)",
}


def variant(case: int, shifting: bool) -> dict[str, Any]:
    changes: dict[str, Any] = {} if shifting else {f"devices.{name}": None for name in SHIFTABLE}
    return changes | ({"outages.random": None} if case == 1 else {})


@dataclass(frozen=True)
class Outcome:
    """The expectations of one day-ahead plan."""

    money: float  # the paper's objective, which has no term for unserved load
    unserved_pct: float  # of the demand during outages
    shiftable_pct: float  # of the day's demand
    prices: tuple[float, float]  # the mean buying price that load is moved from, and to
    readiness: dict[str, float]


def plan_outcome(overrides: dict[str, Any], as_published: bool = True) -> Outcome:
    own, equations = (_AS_PUBLISHED, _EQUATIONS) if as_published else ({}, ())
    plan = day_ahead(PAPER, own | {"ems.mip_gap": _GAP} | overrides, *equations)
    window, costs = plan.problem.window, plan.accounts()
    demands = {demand.owner: demand for demand in window.demands}
    demand_kw = sum(demand.p_kw for demand in demands.values())
    shifts = {name: getattr(window.setting.devices[name], "shift", None) for name in demands}
    movable_kw = sum(shift.down * demands[name].p_kw for name, shift in shifts.items() if shift)
    unserved_kwh = costs.get("unserved", 0.0) / demands[SHIFTABLE[0]].voll_per_kwh  # all loads have one value
    return Outcome(
        -profit(costs),
        100 * unserved_kwh / (expected_kwh(plan, demand_kw * window.islanded) or np.inf),
        100 * expected_kwh(plan, movable_kw + 0 * demand_kw) / expected_kwh(plan, demand_kw),
        _prices(plan),
        _readiness(plan),
    )


def _prices(plan: Plan) -> tuple[float, float]:
    window = plan.problem.window
    added_kw = sum(plan.device_kw(d.owner) - d.p_kw for d in window.demands if d.owner in SHIFTABLE)
    price = window.series(GRID, "buy_per_kwh")
    flows_kw = (np.maximum(sign * added_kw, 0.0) * ~window.islanded for sign in (-1, 1))
    away, to = (expected_kwh(plan, kw * price) / (expected_kwh(plan, kw) or np.nan) for kw in flows_kw)
    return away, to


def _readiness(plan: Plan) -> dict[str, float]:
    """The stores' means are those of the hours with a grid."""
    blocks, connected = plan.problem.blocks, 1.0 * ~plan.problem.window.islanded
    cohorts = cast(CarsBlock, blocks["cars"]).cohorts
    spare_kwh = np.sum([plan.values(cohort.block.spare_kwh) for group in cohorts for cohort in group], axis=0)
    hours = expected_kwh(plan, connected)
    return {
        "battery": expected_kwh(plan, plan.values(blocks["battery"].block.energy_kwh) * connected) / hours,
        "cars": expected_kwh(plan, spare_kwh * connected) / hours,
        "turbines": -sum(expected_kwh(plan, plan.device_kw(name)) for name in TURBINES),
    }


def findings() -> Iterator[Finding]:
    plans = {key: plan_outcome(variant(*key)) for key in _PUBLISHED}
    yield from _islanding(plans[1, False], plans[2, False], "Planning for islanding", "paper")
    yield from _response(plans)
    blind, wary = (plan_outcome(variant(case, False), as_published=False) for case in (1, 2))
    yield from _islanding(blind, wary, "With start delays, failed starts and losses, it", "ours")
    blind_cost, wary_cost = (closed_loop(PAPER, variant(case, False))["adjusted_cost"] for case in (1, 2))
    yield of_size(
        "In closed loop, on a day without an outage, it costs more by (%)",
        -saving_pct(_PUBLISHED[1, False], _PUBLISHED[2, False]),
        -saving_pct(blind_cost, wary_cost),
        f"Adjusted cost without DR: {wary_cost:.2f} against {blind_cost:.2f} EUR.",
        "ours",
    )


def _islanding(blind: Outcome, wary: Outcome, subject: str, assumptions: Assumptions) -> Iterator[Finding]:
    yield of_size(
        f"{subject} costs more, without DR, by (%)",
        -saving_pct(_PUBLISHED[1, False], _PUBLISHED[2, False]),
        -saving_pct(blind.money, wary.money),
        f"Expected money: {wary.money:.2f} against {blind.money:.2f} EUR. The hazard and the prices are assumed.",
        assumptions,
    )
    yield Finding(
        f"{subject} feeds all loads in an island (unserved, % of the demand in outages)",
        0,
        round(wary.unserved_pct, 2) + 0.0,
        wary.unserved_pct < 0.1,
        "The paper's model cannot shed load. Ours sheds while a turbine starts, or where that is cheaper.",
        "direction",
        assumptions,
    )
    for key, claim in _READINESS.items():
        before, after = blind.readiness[key], wary.readiness[key]
        yield Finding(
            f"{subject} {claim}",
            "higher",
            f"{after:.0f} against {before:.0f}",
            after > 1.01 * before,
            "Judged at 1 %. The stores can give 152 kW and the turbines 2,000 kW, so the turbines carry an island.",
            "construction" if key == "turbines" else "direction",
            assumptions,
        )


def _response(plans: dict[Variant, Outcome]) -> Iterator[Finding]:
    published = {case: saving_pct(_PUBLISHED[case, False], _PUBLISHED[case, True]) for case in (1, 2)}
    ours = {case: saving_pct(plans[case, False].money, plans[case, True].money) for case in (1, 2)}
    yield of_size(
        "With islanding ignored, DR cuts the cost by (%)",
        published[1],
        ours[1],
        f"With the assumed share, {plans[1, True].shiftable_pct:.1f} % of the feeder's demand can move. "
        "The paper gives neither its share nor its loads.",
    )
    yield Finding(
        "DR saves much less once islanding is planned for (case 2's saving over case 1's)",
        round(published[2] / published[1], 3),
        round(ours[2] / ours[1], 3),
        ours[2] < ours[1] / 2,
        "Judged at one half. Here an outage is rare, so loads still follow the price on most days.",
        "direction",
    )
    away, to = plans[1, True].prices
    yield Finding(
        "Load moves from dear hours to cheap ones, and that cuts the cost (EUR/kWh)",
        "dear to cheap",
        f"{away:.3f} to {to:.3f}",
        away > to and ours[1] > 0,
        "Mean buying prices, weighted by the energy moved. A plan that may shift load cannot cost more.",
        "construction",
    )
