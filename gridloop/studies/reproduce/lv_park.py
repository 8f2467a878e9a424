"""Sedighizadeh et al.: bids under two kinds of reserve, both fronts, and the battery's initial charge."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gridloop.results import Result
from gridloop.studies.pareto import pareto
from gridloop.studies.reproduce.equations import Equation, take_all_wind_and_sun
from gridloop.studies.reproduce.finding import Finding, of_size, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh

PAPER = "lv_park"
LOADS = ("homes", "shops", "industry")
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
_FULL = {"devices.battery.soc_initial": 1, "devices.battery.soc_final": 0}  # the paper has no final charge


class Row(NamedTuple):
    """The cost without and with bids, and the share of the demand that they cut."""

    without: float
    with_bids: float
    cut_pct: float

    @property
    def saving_pct(self) -> float:
        return saving_pct(self.without, self.with_bids)


_TABLE_4 = {
    "generators": Row(437.24, 241.25, saving_pct(1695, 1459.4)),
    "loads": Row(510.37, 267.33, saving_pct(1695, 1336.3)),
}


def findings() -> Iterator[Finding]:
    yield from _bids()
    yield from _fronts(pareto(PAPER, points=POINTS, overrides=WORST | UNLIMITED))
    yield from _initial_charge()
    yield from _compromises()
    yield _closed_loop()


def table_4(holders: str, *equations: Equation) -> Row:
    plans = [
        day_ahead(PAPER, WORST | UNLIMITED | RESERVES[holders] | bids, *equations) for bids in (NO_BIDS, {})
    ]
    served_kwh = (sum(expected_kwh(plan, plan.device_kw(name)) for name in LOADS) for plan in plans)
    without, with_bids = (sum(plan.accounts().values()) for plan in plans)
    return Row(without, with_bids, saving_pct(*served_kwh))


def _bids() -> Iterator[Finding]:
    rows = {holders: table_4(holders, take_all_wind_and_sun) for holders in RESERVES}
    for holders, row in rows.items():
        yield of_size(
            f"Bids cut the cost, with reserve from {holders}, by (%)",
            _TABLE_4[holders].saving_pct,
            row.saving_pct,
            f"{row.with_bids:.1f} against {row.without:.1f} ct. The bids' prices are assumed.",
        )
    yield of_size(
        "Bids cut the demand, with reserve from generators, by (%)",
        _TABLE_4["generators"].cut_pct,
        rows["generators"].cut_pct,
        "The bids were set from the other variant. Ours are called by the price, whoever holds the reserve.",
    )
    dearer = [-saving_pct(own["generators"].with_bids, own["loads"].with_bids) for own in (_TABLE_4, rows)]
    yield Finding(
        "Reserve from loads costs more than reserve from generators, with bids (%)",
        round(dearer[0], 1),
        round(dearer[1], 1),
        dearer[1] > 0.1,
        "The prices of reserve are assumed. Loads hold more, but a generator gives up sales for its headroom.",
        "direction",
    )
    published, ours = (own["loads"].cut_pct for own in (_TABLE_4, rows))
    yield Finding(
        "Bids cut the demand, with reserve from loads, by (%)",
        round(published, 1),
        round(ours, 1),
        abs(ours / published - 1) < 0.02,
        "The bids were set from this figure.",
        "construction",
    )
    yield of_size(
        "With dear wind and sun curtailed, bids cut the cost by (%)",
        _TABLE_4["generators"].saving_pct,
        table_4("generators").saving_pct,
        "With reserve from generators. The paper takes all wind and sun, whatever they bid.",
        "ours",
    )


def _fronts(front: Result) -> Iterator[Finding]:
    summary, table = front.summary, front.pareto
    if (table.status == "time_limit").any():
        raise RuntimeError("a point stopped at ems.time_limit, so the fronts cannot be compared")
    distinct, ends = summary["distinct"], summary["payoff"]
    cheapest, cleanest = ends["least_cost"], ends["least_emissions"]
    cleaner = saving_pct(cheapest["emissions_kg"], cleanest["emissions_kg"])
    yield of_size(
        "The cleanest plan emits less than the cheapest by (%)",
        saving_pct(1221.12, 713.34),
        cleaner,
        f"From {_point(cheapest)} to {_point(cleanest)}; Table 5 goes from 243 and 1,221 kg to 988 and 713 kg.",
    )
    yield Finding(
        f"AUGMECON gives a distinct point for each of {POINTS} solves",
        POINTS,
        distinct["augmecon"],
        distinct["augmecon"] == POINTS,
        "Points within 0.01 % of both ranges are one. Limits that fall into one gap of the front give one point.",
        "construction",
    )
    yield Finding(
        f"The weighted sum gives far fewer distinct points in {POINTS} solves",
        15,
        distinct["weighted_sum"],
        distinct["weighted_sum"] < distinct["augmecon"] / 2,
        "Judged at half of AUGMECON's. It finds only the corners of the front's convex hull.",
        "direction",
    )
    weighted = table[table.method == "weighted_sum"]
    theirs, chosen = weighted.loc[weighted.membership.idxmax()], summary["chosen"]
    cheaper = saving_pct(theirs["cost"], chosen["cost"])
    yield Finding(
        "AUGMECON's compromise is cheaper than the weighted sum's, and emits no more (% of cost)",
        1.6,
        round(cheaper, 1) + 0.0,
        cheaper > 0.01 and chosen["emissions_kg"] <= theirs["emissions_kg"],
        f"{_point(chosen)} against {_point(theirs)}. A weighted sum that is solved to optimality gives a point "
        "of the front, which no other plan beats in both objectives.",
        "direction",
    )


def _point(point: Any) -> str:
    return f"{point['cost']:.0f} ct and {point['emissions_kg']:.0f} kg"


def _least(objective: str, overrides: dict[str, Any]) -> float:
    plan = day_ahead(PAPER, WORST | overrides | {"ems.objective": objective})
    return sum(plan.accounts(objective).values())


def _initial_charge() -> Iterator[Finding]:
    refilled = {"devices.battery.soc_initial": 1}
    low, high, kept = (_least("cost", start) for start in ({}, _FULL, refilled))
    yield Finding(
        "A battery that starts at 150 kWh costs more than one at 5 kWh (%)",
        round(-saving_pct(313.5315, 367.3735), 1),
        round(-saving_pct(low, high), 1),
        high > low,
        f"Least cost: {high:.1f} against {low:.1f} ct. Energy that is there for nothing cannot raise the least "
        f"cost. It does if the battery must end full as well: {kept:.1f} ct.",
        "direction",
    )
    low, high = (_least("emissions", start) for start in ({}, _FULL))
    yield of_size(
        "A battery that starts at 150 kWh emits less than one at 5 kWh by (%)",
        saving_pct(923.4695, 835.1330),
        saving_pct(low, high),
        f"Least emissions: {high:.0f} against {low:.0f} kg. What charged the battery before the day is not counted.",
    )


def _compromises() -> Iterator[Finding]:
    low, high = (pareto(PAPER, overrides=WORST | start).summary["chosen"] for start in ({}, _FULL))
    note = f"{_point(high)} against {_point(low)}."
    yield of_size(
        "From 150 kWh, the compromise emits less than from 5 kWh by (%)",
        saving_pct(857.765, 768.086),
        saving_pct(low["emissions_kg"], high["emissions_kg"]),
        note,
    )
    yield Finding(
        "From 150 kWh, the compromise costs more than from 5 kWh (%)",
        round(-saving_pct(622.8077, 643.537), 1),
        round(-saving_pct(low["cost"], high["cost"]), 1),
        high["cost"] > low["cost"],
        f"{note} Energy that is there for nothing moves the whole front down.",
        "direction",
    )


def _closed_loop() -> Finding:
    without, with_bids = (closed_loop(PAPER, bids)["adjusted_cost"] for bids in (NO_BIDS, {}))
    return of_size(
        "In closed loop, with both reserves and all 16 scenarios, bids cut the cost by (%)",
        _TABLE_4["generators"].saving_pct,
        saving_pct(without, with_bids),
        f"{with_bids:.1f} against {without:.1f} ct.",
        "ours",
    )
