"""Shafie-khah et al.: the operator's profit without and with demand response and cars, and over their number."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ems.planning.problem import Plan
from gridloop.studies.reproduce.equations import least_heat, power_factor_band
from gridloop.studies.reproduce.finding import Finding, of_size, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh
from gridloop.summary import profit
from scenarios.site import GRID

PAPER = "feeder15"
SWEEP = (0, 60, 120, 180, 240, 300, 360)
NO_RESPONSE: dict[str, Any] = {"feeder.programme": None}
# Its (25) and (45) come without numbers. The boiler's fifth and the loads' power factor are assumed.
_EQUATIONS = least_heat("boiler", 120.0), power_factor_band("chp", 0.95)
_AS_PUBLISHED: dict[str, Any] = {
    "ems.network": "piecewise",
    "ems.voltage_margin_pu": 0,
    "devices.chp.q_max_kvar": 132,
}
_FLEETS = 3  # drawn by its (5) to (7)


class Outcome(NamedTuple):
    """The expectations of a day-ahead plan."""

    f1: float
    f2: float
    f3: float
    f4: float
    f5: float
    f6: float
    profit: float
    charging_price: float = np.nan  # the mean wholesale price of what the cars draw
    discharging_price: float = np.nan

    @property
    def listed(self) -> str:
        return ", ".join(f"F{number} {amount:.0f}" for number, amount in enumerate(self[:6], 1))


_TABLE_2 = Outcome(0, 3652.914, 3982.90, 0, 0, 0, -323.343)
_TABLE_3 = Outcome(3053.4, 2530.7, 4127.7, 746.9, 242.03, 50.01, 417.46)


def with_cars(count: int) -> dict[str, Any]:
    return {"devices.lot.count": count} if count else {"devices.lot": None}


def plan_outcome(overrides: dict[str, Any], fleets: int = _FLEETS) -> Outcome:
    """The mean over fleets, each of which its plan knows."""
    seeds = range(1 if "devices.lot" in overrides else fleets)
    plans = (day_ahead(PAPER, _AS_PUBLISHED | overrides, *_EQUATIONS, fleet=seed) for seed in seeds)
    return Outcome(*np.mean([_outcome(plan) for plan in plans], axis=0).tolist())


def _outcome(plan: Plan) -> Outcome:
    window, costs = plan.problem.window, plan.accounts()
    lot_kw, price = plan.device_kw("lot"), window.series(GRID, "buy_per_kwh")
    flows_kw = np.maximum(lot_kw, 0.0), np.maximum(-lot_kw, 0.0)
    drawn_kwh, given_kwh = (expected_kwh(plan, kw) for kw in flows_kw)
    lot = window.setting.devices.get("lot")
    paid, fetched = (expected_kwh(plan, kw * price) / (expected_kwh(plan, kw) or np.nan) for kw in flows_kw)
    return Outcome(
        drawn_kwh * getattr(lot, "charge_tariff_per_kwh", 0.0),
        -costs["sales"],
        costs["grid_import"] + costs["gas"],
        given_kwh * getattr(lot, "discharge_tariff_per_kwh", 0.0),
        costs.get("wear", 0.0),
        costs.get("dr_incentive", 0.0) + costs.get("dr_penalty", 0.0),
        profit(costs),
        paid,
        fetched,
    )


def findings() -> Iterator[Finding]:
    bare = plan_outcome(NO_RESPONSE | with_cars(0))
    sweep = {count: plan_outcome(with_cars(count)) for count in SWEEP}
    yield from _scenarios(bare, sweep[0], sweep[300])
    yield from _sweep(sweep)
    yield calibration(bare)
    before, after = (closed_loop(PAPER, changes)["profit"] for changes in (NO_RESPONSE | with_cars(0), {}))
    yield of_size(
        "In closed loop, DR and 300 cars raise the profit by (% of scenario 1's purchases)",
        100 * (_TABLE_3.profit - _TABLE_2.profit) / _TABLE_2.f3,
        100 * (after - before) / bare.f3,
        f"From {before:.2f} to {after:.2f} EUR, with AC losses and cars that come unannounced.",
        "ours",
    )


def calibration(bare: Outcome) -> Finding:
    published, ours = (own.f2 / own.f3 for own in (_TABLE_2, bare))
    return Finding(
        "Without DR and cars the operator makes a loss (sales over purchases, F2 / F3)",
        round(published, 3),
        round(ours, 3),
        abs(ours / published - 1) < 0.01,
        f"The tariff was set from this ratio. {bare.listed}; a profit of {bare.profit:.0f} EUR.",
        "construction",
    )


def _scenarios(bare: Outcome, responding: Outcome, full: Outcome) -> Iterator[Finding]:
    for claim, term, note in (
        (
            "DR and 300 cars raise the profit by",
            "profit",
            f"DR alone changes it by {responding.profit - bare.profit:+.0f} EUR, and the cars by "
            f"{full.profit - responding.profit:+.0f}. The cars' tariff is assumed to be the loads'.",
        ),
        ("The cars pay, F1", "f1", "Their charge on arrival and their target are assumed."),
        ("The cars are paid, F4", "f4", "The price curve and the cars' hours are assumed."),
    ):
        published, ours = (
            100 * (getattr(after, term) - getattr(before, term)) / before.f3
            for before, after in ((_TABLE_2, _TABLE_3), (bare, full))
        )
        yield of_size(f"{claim} (% of scenario 1's purchases)", published, ours, note)
    yield Finding(
        "With DR and 300 cars the operator makes a profit (EUR)",
        _TABLE_3.profit,
        round(full.profit, 2),
        full.profit > 0,
        f"{full.listed}.",
        "direction",
    )
    yield Finding(
        "DR lowers the sales to loads, F2 (%)",
        round(saving_pct(_TABLE_2.f2, _TABLE_3.f2), 2),
        round(saving_pct(bare.f2, full.f2), 2),
        full.f2 < bare.f2,
        "The paper gives no time-of-use prices; the assumed ones lie evenly around the flat tariff.",
        "direction",
    )
    yield Finding(
        "Cars discharge at higher wholesale prices than they charge at (EUR/kWh)",
        "higher",
        f"{full.discharging_price:.3f} against {full.charging_price:.3f}",
        full.discharging_price > full.charging_price,
        "No plan of least cost does otherwise.",
        "construction",
    )


def _sweep(sweep: dict[int, Outcome]) -> Iterator[Finding]:
    first = next((count for count, outcome in sweep.items() if outcome.profit > 0), np.inf)
    yield Finding(
        "The operator breaks even at (cars)",
        "210 or 300",
        first if first in sweep else f"over {SWEEP[-1]}",
        210 <= first <= 300,
        f"The first profitable count, in steps of {SWEEP[1]}.",
        "size",
    )
    for term, name in (("profit", "The profit"), ("f1", "F1"), ("f3", "F3"), ("f4", "F4, and F5 with it,")):
        amounts = [getattr(outcome, term) for outcome in sweep.values()]
        yield Finding(
            f"{name} rises from {SWEEP[0]} to {SWEEP[-1]} cars (EUR)",
            "rises",
            f"{amounts[0]:.0f} to {amounts[-1]:.0f}",
            all(after > before for before, after in pairwise(amounts)),
            f"At each step: {', '.join(f'{amount:.0f}' for amount in amounts)}. Each car must be charged; the lower "
            "voltage limit caps the lot's power, and without exports it can discharge only into the loads.",
            "construction" if term in ("f1", "f3") else "direction",
        )
