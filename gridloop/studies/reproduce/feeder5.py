"""Erenoğlu et al.: seven cases with ever more flexibility, stochastic and deterministic."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ems.planning.problem import Plan
from gridloop.studies.reproduce.equations import take_all_wind_and_sun
from gridloop.studies.reproduce.finding import Finding, of_size, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh

PAPER = "feeder5"
SLOW_VAN_KW = 22.0  # assumed; the paper gives only the fast rate
CARS = ("van_1", "van_2", "cars_1", "cars_2", "cars_3")
_STEERED = {2: "the cars", 4: "the cars and the houses' cooling", 6: "the cars and all cooling"}
# Tables 6 and 7: the losses of the cases 1 to 7.
_PUBLISHED_KWH = {
    "stochastic": (3264.392, 3199.647, 3198.508, 3192.871, 3191.729, 3178.334, 3177.877),
    "deterministic": (3444.717, 3373.463, 3372.365, 3366.786, 3365.611, 3353.126, 3352.652),
}
_RESOLUTION_PCT = 0.1  # the network model's tolerance on losses
_WARMEST = {
    "devices.office_cooling.setpoint_c": {
        "default": 39,
        "periods": [{"from": "08:00", "to": "19:00", "value": 23}],
    },
    "devices.house_cooling.setpoint_c": {
        "default": 39,
        "periods": [{"from": "14:00", "to": "08:00", "value": 23}],
    },
}
"""The highest set-point whose deadband fits the comfort band."""


def variant(number: int, control: str = "tscm") -> dict[str, Any]:
    """The overrides that make the paper's case 1 (the base) to 7."""
    changes: dict[str, Any] = {f"devices.{name}.smart": number >= 2 for name in CARS}
    changes["devices.house_cooling.control"] = control if number >= 4 else "none"
    changes["devices.office_cooling.control"] = control if number >= 6 else "none"
    if number not in (3, 5, 7):
        changes |= {f"devices.{name}.charge_kw": SLOW_VAN_KW for name in ("van_1", "van_2")}
    return changes


def plan_of(overrides: dict[str, Any]) -> Plan:
    """The paper takes all wind and sun, by (12) and (13). A plan for least losses would rather curtail them."""
    return day_ahead(PAPER, overrides | {"ems.mip_gap": 1e-4}, take_all_wind_and_sun)


def loss_kwh(overrides: dict[str, Any]) -> float:
    return expected_kwh(plan := plan_of(overrides), plan.loss_kw)


def imports_kw(plan: Plan) -> np.ndarray:
    """Of each scenario at 09:00."""
    tree = plan.problem.window.tree
    return plan.grid_kw[tree.starts * tree.step_s == 3600]


def findings() -> Iterator[Finding]:
    ours_kwh = {
        model: [loss_kwh(variant(number) | {"ems.scenarios": count}) for number in range(1, 8)]
        for model, count in (("stochastic", 12), ("deterministic", 1))
    }
    published, ours = (_savings_pct(own["stochastic"]) for own in (_PUBLISHED_KWH, ours_kwh))
    for number, steered in _STEERED.items():
        yield of_size(
            f"Case {number} steers {steered}, and cuts losses by (%)",
            published[number],
            ours[number],
            "The size depends on the houses' cars and the buildings, which are assumed.",
        )
    yield from _imports()
    yield Finding(
        "Fast charging of the vans cuts losses further, case 3 against 2 (% of the base)",
        round(published[3] - published[2], 2),
        round(ours[3] - ours[2], 2) + 0.0,
        ours[3] - ours[2] > (published[3] - published[2]) / 2,
        f"Judged at half the published step. Least losses spread a van's 38 kWh over its nine hours, so the "
        f"assumed slow rate of {SLOW_VAN_KW:g} kW hardly binds.",
        "direction",
    )
    gaps = [saving_pct(own["deterministic"][-1], own["stochastic"][-1]) for own in (_PUBLISHED_KWH, ours_kwh)]
    yield Finding(
        "In case 7 the stochastic plan loses less than the deterministic one (%)",
        round(gaps[0], 2),
        round(gaps[1], 2),
        gaps[1] > _RESOLUTION_PCT,
        "Losses are convex in the flows, so a plan on the scenarios' mean expects less than one over the scenarios. "
        "The paper's deterministic run has other wind and sun than that mean, so it compares two different days.",
        "direction",
    )
    for model, kwh in ours_kwh.items():
        saved = _savings_pct(kwh)
        yield Finding(
            f"No case loses more than the one before it, {model} (% saved in case 7)",
            round(_savings_pct(_PUBLISHED_KWH[model])[7], 2),
            round(saved[7], 2),
            all(after - before > -_RESOLUTION_PCT for before, after in pairwise(saved.values())),
            f"Each case has more choice. The base loses {kwh[0]:.1f} kWh, and the cases 2 to 7 save "
            f"{', '.join(f'{saved[number]:.2f}' for number in range(2, 8))} %.",
            "construction",
        )
    yield _against_a_thermostat(ours_kwh["stochastic"])
    yield from _closed_loops(published[7])


def _savings_pct(losses_kwh: Any) -> dict[int, float]:
    return {number: saving_pct(losses_kwh[0], kwh) for number, kwh in enumerate(losses_kwh, 1)}


def _imports() -> Iterator[Finding]:
    kw = imports_kw(plan_of(variant(7)))
    low_kw, first_kw, third_kw, high_kw = np.quantile(kw, [0, 0.25, 0.75, 1])
    yield of_size(
        "The scenarios' imports at 09:00 have quartiles this far apart (kW)",
        548 - 244,
        third_kw - first_kw,
        f"They are {first_kw:.0f} and {third_kw:.0f} kW, against 244 and 548. Only the two ends were set.",
    )
    yield Finding(
        "The import at 09:00 ranges over the scenarios (kW)",
        "182 to 610",
        f"{low_kw:.0f} to {high_kw:.0f}",
        bool(np.allclose([low_kw, high_kw], [182, 610], rtol=0.02)),
        "The industry's peak and the wind's spread were set from these two figures.",
        "construction",
    )


def _against_a_thermostat(ours_kwh: list[float]) -> Finding:
    unsteered_kwh, steered_kwh, warm_kwh = ours_kwh[2], ours_kwh[6], loss_kwh(variant(3) | _WARMEST)
    share_pct = 100 * (unsteered_kwh - warm_kwh) / (unsteered_kwh - steered_kwh)
    return Finding(
        "Steered cooling saves by its timing (% of its saving that a warmer thermostat gives)",
        "under 50",
        round(share_pct, 1),
        share_pct < 50,
        f"Losses are {unsteered_kwh:.2f} kWh at 20 °C, {warm_kwh:.2f} at a fixed 23 °C, and {steered_kwh:.2f} steered. "
        "The paper credits the timing, and has no such rival.",
        "direction",
        "ours",
    )


def _closed_loops(published_pct: float) -> Iterator[Finding]:
    base_kwh = closed_loop(PAPER, variant(1))["loss_kwh"]
    for control in ("tscm", "dccm"):
        day = closed_loop(PAPER, variant(7, control))
        yield of_size(
            f"Case 7 cuts losses in closed loop, under {control.upper()}, by (%)",
            published_pct,
            saving_pct(base_kwh, day["loss_kwh"]),
            f"AC losses of the plant: {day['loss_kwh']:.2f} kWh against {base_kwh:.2f} kWh, with "
            f"{day['discomfort_degree_hours']:.2g} K h of discomfort. The paper has one figure, of a plan.",
            "ours",
        )
