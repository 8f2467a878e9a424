"""Shafie-khah et al.: the operator's profit without and with demand response and cars, and over their number."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gridloop.studies.reproduce.finding import Finding, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead, expected_kwh
from gridloop.summary import profit
from scenarios.site import GRID

PAPER = "feeder15"
SWEEP = (0, 60, 120, 180, 240, 300, 360)
NO_RESPONSE: dict[str, Any] = {"feeder.programme": None}
_UNLIMITED: dict[str, Any] = {
    "feeder.v_min_pu": 0.5,
    "grid.export_max_kw": 1e4,
    "grid.sell_per_kwh": {"file": "builtin:prices.csv", "repeat": True},
}
_ASSUMED_LEVEL = (
    "The sign of the profit follows from the retail tariff against the wholesale price. The paper gives no tariff and "
    "its price curve is lost; with the assumed tariff the margin on the loads covers the heat, which earns nothing."
)


@dataclass(frozen=True)
class Outcome:
    """The expectations of one day-ahead plan."""

    terms: tuple[float, ...]  # the paper's F1 to F6
    profit: float
    charging_price: float  # the mean wholesale price of what the cars draw
    discharging_price: float
    sold_kwh: float  # to the loads
    seconds: float


def with_cars(count: int) -> dict[str, Any]:
    return {"devices.lot.count": count} if count else {"devices.lot": None}


def plan_outcome(overrides: dict[str, Any]) -> Outcome:
    plan = day_ahead(PAPER, overrides)
    window, costs = plan.problem.window, plan.accounts()
    lot_kw, price = plan.device_kw("lot"), window.series(GRID, "buy_per_kwh")
    flows_kw = np.maximum(lot_kw, 0.0), np.maximum(-lot_kw, 0.0)
    drawn_kwh, given_kwh = (expected_kwh(plan, kw) for kw in flows_kw)
    lot = window.setting.devices.get("lot")
    terms = (
        drawn_kwh * getattr(lot, "charge_tariff_per_kwh", 0.0),
        -costs["sales"],
        costs["grid_import"] + costs["gas"],
        given_kwh * getattr(lot, "discharge_tariff_per_kwh", 0.0),
        costs.get("wear", 0.0),
        costs.get("dr_incentive", 0.0) + costs.get("dr_penalty", 0.0),
    )
    paid, fetched = (expected_kwh(plan, kw * price) / (expected_kwh(plan, kw) or np.nan) for kw in flows_kw)
    sold_kwh = sum(expected_kwh(plan, plan.device_kw(demand.owner)) for demand in window.demands)
    return Outcome(terms, profit(costs), paid, fetched, sold_kwh, plan.seconds)


def findings() -> Iterator[Finding]:
    bare = plan_outcome(NO_RESPONSE | with_cars(0))
    sweep = {count: plan_outcome(with_cars(count)) for count in SWEEP}
    yield from _scenarios(bare, sweep[0], sweep[300])
    yield from _sweep(sweep, plan_outcome(with_cars(SWEEP[-1]) | _UNLIMITED))
    before, after = (closed_loop(PAPER, changes)["profit"] for changes in (NO_RESPONSE | with_cars(0), {}))
    yield Finding(
        PAPER,
        "DR and 300 cars raise the profit in closed loop (EUR)",
        740.8,
        round(after - before, 2),
        after > before,
        f"From {before:.2f} to {after:.2f}, with AC losses and the day's real cars. The published figure is a plan's.",
    )
    yield Finding(
        PAPER,
        "The plan with 300 cars takes no longer than published (s)",
        140,
        round(sweep[300].seconds, 1),
        sweep[300].seconds <= 140,
        "Building and solving on this machine. The lot is planned as one group, and the paper plans each car.",
    )


def _listed(outcome: Outcome) -> str:
    return ", ".join(f"F{number} {amount:.0f}" for number, amount in enumerate(outcome.terms, 1))


def _scenarios(bare: Outcome, responding: Outcome, full: Outcome) -> Iterator[Finding]:
    yield Finding(
        PAPER,
        "Without DR and cars the operator makes a loss (profit, EUR)",
        -323.343,
        round(bare.profit, 2),
        bare.profit < 0,
        f"{_listed(bare)}. {_ASSUMED_LEVEL}",
    )
    yield Finding(
        PAPER,
        "With DR and 300 cars it makes a profit (EUR)",
        417.46,
        round(full.profit, 2),
        full.profit > 0,
        f"{_listed(full)}. The sign follows from the assumed tariffs.",
    )
    yield Finding(
        PAPER,
        "DR and 300 cars raise the profit (EUR)",
        740.8,
        round(full.profit - bare.profit, 2),
        full.profit > bare.profit,
        f"DR alone changes it by {responding.profit - bare.profit:+.2f}, and the cars by "
        f"{full.profit - responding.profit:+.2f}.",
    )
    fall = saving_pct(bare.terms[1], full.terms[1])
    yield Finding(
        PAPER,
        "DR lowers the sales to loads, F2 (%)",
        30.72,
        round(fall, 2),
        fall > 0,
        f"The loads take {full.sold_kwh:.0f} against {bare.sold_kwh:.0f} kWh, at a mean price of "
        f"{full.terms[1] / full.sold_kwh:.4f} against {bare.terms[1] / bare.sold_kwh:.4f} EUR/kWh. The paper gives no "
        "time-of-use prices; the assumed ones lie evenly around the flat tariff.",
    )
    yield Finding(
        PAPER,
        "Cars discharge at higher wholesale prices than they charge at (EUR/kWh)",
        "higher",
        f"{full.discharging_price:.3f} against {full.charging_price:.3f}",
        full.discharging_price > full.charging_price,
        "Means weighted by the energy.",
    )


def _sweep(sweep: dict[int, Outcome], unlimited: Outcome) -> Iterator[Finding]:
    """`unlimited` has the most cars, no lower voltage limit, and a market for exports."""

    def rises(values: list[float]) -> bool:
        return all(after > before for before, after in pairwise(values))

    profits = [outcome.profit for outcome in sweep.values()]
    span = f"{SWEEP[0]} to {SWEEP[-1]} cars"
    yield Finding(
        PAPER,
        f"The profit rises with the number of cars ({span}, EUR)",
        "rises",
        f"{profits[0]:.0f} to {profits[-1]:.0f}",
        rises(profits),
        "; ".join(f"{count} cars: {outcome.profit:.2f}" for count, outcome in sweep.items()),
    )
    for number, name in (
        (1, "Sales to cars"),
        (3, "Purchases"),
        (4, "Payments to cars"),
        (5, "Wear payments"),
    ):
        amounts = [outcome.terms[number - 1] for outcome in sweep.values()]
        yield Finding(
            PAPER,
            f"{name}, F{number}, rise with the number of cars ({span}, EUR)",
            "rise",
            f"{amounts[0]:.0f} to {amounts[-1]:.0f}",
            rises(amounts),
            f"At each step of the sweep: {', '.join(f'{amount:.0f}' for amount in amounts)}. The lower voltage limit "
            "caps the lot's charging, and without exports it can discharge only into the loads. "
            f"Free of both, {SWEEP[-1]} cars give {unlimited.terms[number - 1]:.0f}.",
        )
    first = next((count for count, outcome in sweep.items() if outcome.profit > 0), None)
    yield Finding(
        PAPER,
        "The operator breaks even at (cars)",
        "210 or 300",
        f"over {SWEEP[-1]}" if first is None else first or "no loss without cars",
        first is not None and 210 <= first <= 300,
        _ASSUMED_LEVEL,
    )
