"""Sedighizadeh et al.: bids under two kinds of reserve, both fronts, and the battery's initial charge."""

from collections.abc import Iterator
from typing import Any

from gridloop.results import Result
from gridloop.studies.pareto import pareto
from gridloop.studies.reproduce.finding import Finding, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead, expected_kwh

PAPER = "lv_park"
LOADS = ("homes", "shops")
POINTS = 77
WORST: dict[str, Any] = {
    "uncertainty.worst": True,
    "uncertainty.sun.sd": None,
    "uncertainty.wind.sd": None,
    "ems.mip_gap": 1e-5,
}
"""The paper plans for its worst scenario, which without a further forecast error is that of its Table 7."""
UNLIMITED = {
    "devices.battery.capacity_kwh": 2000,
    "devices.battery.soc_min": 0,
    "devices.battery.soc_initial": 0.5,
}
"""Its section 4.1 has a battery without a limit. A day at 30 kW cannot fill or empty this one."""
NO_BIDS: dict[str, Any] = {f"devices.{name}.bids": [] for name in LOADS}
RESERVES: dict[str, dict[str, Any]] = {
    "generators": {"reserve.demand_share": 0, "reserve.demand_part_from_loads": False}
    | {f"devices.{name}.reserve": None for name in LOADS},
    "loads": {"reserve.renewable_error": 0}
    | {f"devices.{name}.reserve": None for name in ("microturbine", "fuel_cell")},
}
_TABLE_4 = {"generators": (437.24, 241.25), "loads": (510.37, 267.33)}  # without and with bids


def findings() -> Iterator[Finding]:
    yield from _bids()
    yield from _fronts(pareto(PAPER, points=POINTS, overrides=WORST | UNLIMITED))
    yield from _initial_charge()
    yield _closed_loop()


def _bids() -> Iterator[Finding]:
    costs, saved = {}, {}
    for holders, reserve in RESERVES.items():
        plans = [day_ahead(PAPER, WORST | UNLIMITED | reserve | bids) for bids in (NO_BIDS, {})]
        costs[holders] = without, with_bids = [sum(plan.accounts().values()) for plan in plans]
        served_kwh = [sum(expected_kwh(plan, plan.device_kw(name)) for name in LOADS) for plan in plans]
        saved[holders] = saving_pct(without, with_bids)
        broken = sorted({slack for plan in plans for slack in plan.slacks_used})
        yield Finding(
            PAPER,
            f"Bids cut the cost, with reserve from {holders} (%)",
            round(saving_pct(*_TABLE_4[holders]), 1),
            round(saved[holders], 1),
            saved[holders] > 0.1,
            f"Plan for the worst scenario: {with_bids:.1f} against {without:.1f} ct, and {served_kwh[1]:.0f} kWh "
            f"of demand against {served_kwh[0]:.0f}. Only the direction is judged."
            + f" The plans break soft limits: {', '.join(broken)}."
            * bool(broken),
        )
    published = {holders: saving_pct(*pair) for holders, pair in _TABLE_4.items()}
    yield Finding(
        PAPER,
        "The savings are as large as published (%)",
        " and ".join(f"{pct:.1f}" for pct in published.values()),
        " and ".join(f"{pct:.1f}" for pct in saved.values()),
        all(abs(saved[holders] / published[holders] - 1) < 0.25 for holders in saved),
        "Judged within a quarter. The size follows from the bids, which the paper gives only in lost figures.",
    )
    dearer = [-saving_pct(own["generators"][1], own["loads"][1]) for own in (_TABLE_4, costs)]
    yield Finding(
        PAPER,
        "Reserve from loads costs more than reserve from generators, with bids (%)",
        round(dearer[0], 1),
        round(dearer[1], 1),
        dearer[1] > 0.1,
        "Only the direction is judged, as the prices of reserve are assumed. Loads hold more, but a generator "
        "gives up sales for its headroom, and wind and sun are most uncertain in the dearest hours.",
    )


def _fronts(front: Result) -> Iterator[Finding]:
    summary, table = front.summary, front.pareto
    if (table.status == "time_limit").any():
        raise RuntimeError("a point stopped at ems.time_limit, so the fronts cannot be compared")
    distinct, ends = summary["distinct"], summary["payoff"]
    cheapest, cleanest = ends["least_cost"], ends["least_emissions"]
    cleaner = saving_pct(cheapest["emissions_kg"], cleanest["emissions_kg"])
    yield Finding(
        PAPER,
        "The cleanest plan emits less than the cheapest, and costs more (% of emissions)",
        round(saving_pct(1221.12, 713.34), 1),
        round(cleaner, 1),
        cleaner > 1 and cleanest["cost"] > cheapest["cost"],
        f"From {_point(cheapest)} to {_point(cleanest)}; Table 5 goes from 243 and 1,221 kg to 988 and 713 kg.",
    )
    yield Finding(
        PAPER,
        f"AUGMECON gives a distinct point for each of {POINTS} solves",
        POINTS,
        distinct["augmecon"],
        distinct["augmecon"] == POINTS,
        "Points within 0.01 % of both ranges are one. Limits that fall into one gap of the front give one point.",
    )
    yield Finding(
        PAPER,
        f"The weighted sum gives far fewer distinct points in {POINTS} solves",
        15,
        distinct["weighted_sum"],
        distinct["weighted_sum"] < distinct["augmecon"] / 2,
        "Judged at half of AUGMECON's. It finds only the corners of the front's convex hull.",
    )
    weighted = table[table.method == "weighted_sum"]
    theirs, chosen = weighted.loc[weighted.membership.idxmax()], summary["chosen"]
    cheaper = saving_pct(theirs["cost"], chosen["cost"])
    yield Finding(
        PAPER,
        "AUGMECON's compromise is cheaper than the weighted sum's, and emits no more (% of cost)",
        1.6,
        round(cheaper, 1) + 0.0,
        cheaper > 0.01 and chosen["emissions_kg"] <= theirs["emissions_kg"],
        f"{_point(chosen)} against {_point(theirs)}. A weighted sum that is solved to optimality gives a point "
        "of the front, which no other plan beats in both objectives.",
    )


def _point(point: Any) -> str:
    return f"{point['cost']:.0f} ct and {point['emissions_kg']:.0f} kg"


def _least(objective: str, overrides: dict[str, Any]) -> float:
    plan = day_ahead(PAPER, WORST | overrides | {"ems.objective": objective})
    return sum(plan.accounts(objective).values())


def _initial_charge() -> Iterator[Finding]:
    refilled = {"devices.battery.soc_initial": 1}
    full = refilled | {"devices.battery.soc_final": 0}  # the paper has no final charge
    low, high, kept = (_least("cost", start) for start in ({}, full, refilled))
    yield Finding(
        PAPER,
        "A battery that starts at 150 kWh costs more than one at 5 kWh (%)",
        round(-saving_pct(313.5315, 367.3735), 1),
        round(-saving_pct(low, high), 1),
        high > low,
        f"Least cost: {high:.1f} against {low:.1f} ct. Energy that is there for nothing cannot raise the least "
        f"cost. It does if the battery must end full as well: {kept:.1f} ct.",
    )
    low, high = (_least("emissions", start) for start in ({}, full))
    yield Finding(
        PAPER,
        "A battery that starts at 150 kWh emits less than one at 5 kWh (%)",
        round(saving_pct(923.4695, 835.1330), 1),
        round(saving_pct(low, high), 1),
        high < low,
        f"Least emissions: {high:.0f} against {low:.0f} kg. What charged the battery before the day is not counted.",
    )


def _closed_loop() -> Finding:
    without, with_bids = (closed_loop(PAPER, bids) for bids in (NO_BIDS, {}))
    saved = saving_pct(without["adjusted_cost"], with_bids["adjusted_cost"])
    service = [day["cost"] + day["profit"] for day in (with_bids, without)]
    return Finding(
        PAPER,
        "Bids cut the cost in closed loop, with both reserves and all 16 scenarios (%)",
        round(saving_pct(*_TABLE_4["generators"]), 1),
        round(saved, 1),
        saved > 0.1,
        f"{with_bids['adjusted_cost']:.1f} against {without['adjusted_cost']:.1f} ct, of which {service[0]:.1f} and "
        f"{service[1]:.1f} are unserved load and cars left short. Only the direction is judged.",
    )
