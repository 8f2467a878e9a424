"""Erenoğlu et al.: seven cases with ever more flexibility, stochastic and deterministic."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ems.planning.problem import Plan, Problem
from ems.protocol import Beliefs
from gridloop.loop.start import first_situation
from gridloop.studies.reproduce.finding import Finding, saving_pct
from gridloop.studies.reproduce.trials import closed_loop, expected_kwh, finished, site_of
from scenarios.devices.renewable import RenewableSpec

PAPER = "feeder5"
SLOW_VAN_KW = 22.0  # assumed; the paper gives only the fast rate
CARS = ("van_1", "van_2", "cars_1", "cars_2", "cars_3")
_CASES = {
    2: "EVs",
    3: "EVs, fast charging",
    4: "EVs and the houses' cooling",
    5: "EVs and the houses' cooling, fast charging",
    6: "EVs and all cooling",
    7: "EVs and all cooling, fast charging",
}
# Tables 6 and 7: the savings of the cases 1 to 7, and the losses of case 7.
_PUBLISHED_PCT = {
    "stochastic": (0.0, 1.98, 2.02, 2.19, 2.22, 2.63, 2.65),
    "deterministic": (0.0, 2.06, 2.10, 2.26, 2.29, 2.65, 2.67),
}
_PUBLISHED_KWH = {"stochastic": 3177.877, "deterministic": 3352.652}
_RESOLUTION_PCT = 0.1  # the network model's tolerance on losses


def variant(number: int, control: str = "tscm") -> dict[str, Any]:
    """The overrides that make the paper's case 1 (the base) to 7."""
    changes: dict[str, Any] = {f"devices.{name}.smart": number >= 2 for name in CARS}
    changes["devices.house_cooling.control"] = control if number >= 4 else "none"
    changes["devices.office_cooling.control"] = control if number >= 6 else "none"
    if number not in (3, 5, 7):
        changes |= {f"devices.{name}.charge_kw": SLOW_VAN_KW for name in ("van_1", "van_2")}
    return changes | {"ems.mip_gap": 1e-4}


def uncurtailed_plan(overrides: dict[str, Any]) -> Plan:
    """The paper takes all wind and sun, by (12) and (13). A plan for least losses would rather curtail them."""
    problem = Problem(first_situation(site_of(PAPER, overrides)), Beliefs())
    program, devices = problem.compiled.program, problem.window.setting.devices
    for draw in problem.window.draws:
        if isinstance(devices[draw.owner], RenewableSpec) and draw.var is not None:
            columns = program.locate(draw.var)[1]
            program.low[columns] = program.high[columns]
    return finished(problem.solve())


def findings() -> Iterator[Finding]:
    ours_kwh = {}
    for model in _PUBLISHED_PCT:
        scenarios = {"ems.scenarios": 12 if model == "stochastic" else 1}
        plans = (uncurtailed_plan(variant(number) | scenarios) for number in range(1, 8))
        ours_kwh[model] = [expected_kwh(plan, plan.loss_kw) for plan in plans]
        yield from _cases(model, ours_kwh[model])
    yield from _sizes([saving_pct(ours_kwh["stochastic"][0], kwh) for kwh in ours_kwh["stochastic"]])
    published = saving_pct(_PUBLISHED_KWH["deterministic"], _PUBLISHED_KWH["stochastic"])
    ours = saving_pct(ours_kwh["deterministic"][-1], ours_kwh["stochastic"][-1])
    yield Finding(
        PAPER,
        "In case 7 the stochastic plan loses less than the deterministic one (%)",
        round(published, 2),
        round(ours, 2),
        ours > _RESOLUTION_PCT,
        "Losses are convex in the flows, so a plan on the scenarios' mean expects less than one over the scenarios. "
        "The paper's deterministic run has other wind and sun than that mean, so it compares two different days.",
    )
    yield from _closed_loops()


def _cases(model: str, ours_kwh: list[float]) -> Iterator[Finding]:
    published, ours = _PUBLISHED_PCT[model], [saving_pct(ours_kwh[0], kwh) for kwh in ours_kwh]
    for number, steered in _CASES.items():
        yield Finding(
            PAPER,
            f"Case {number} ({steered}) cuts losses, {model} (%)",
            published[number - 1],
            round(ours[number - 1], 2),
            ours[number - 1] > _RESOLUTION_PCT,
            f"Day-ahead plan: {ours_kwh[number - 1]:.2f} kWh against {ours_kwh[0]:.2f} kWh. "
            "Only the direction is judged, as the size follows from assumed loads and buildings.",
        )
    worst_step = min(after - before for before, after in pairwise(ours))
    yield Finding(
        PAPER,
        f"No case loses more than the one before it, {model} (smallest step, % of the base)",
        round(min(after - before for before, after in pairwise(published)), 2),
        round(worst_step, 2) + 0.0,
        worst_step > -_RESOLUTION_PCT,
        f"Steps below {_RESOLUTION_PCT} % are within the network model's tolerance.",
    )


def _sizes(ours: list[float]) -> Iterator[Finding]:
    published = _PUBLISHED_PCT["stochastic"]
    yield Finding(
        PAPER,
        "The savings are as large as published, stochastic (%)",
        f"{published[1]} to {published[-1]}",
        f"{ours[1]:.2f} to {ours[-1]:.2f}",
        all(abs(own / theirs - 1) < 0.25 for own, theirs in zip(ours[1:], published[1:], strict=True)),
        "Judged within a quarter of each figure. The size depends on the share of the losses that the inflexible "
        "industry causes, and on the houses' cars; the paper's curves are lost, so both are assumed.",
    )
    yield Finding(
        PAPER,
        "Fast charging of the vans cuts losses further, case 3 against 2 (% of the base)",
        round(published[2] - published[1], 2),
        round(ours[2] - ours[1], 2) + 0.0,
        ours[2] - ours[1] > (published[2] - published[1]) / 2,
        f"Judged at half the published step. Least losses spread a van's 38 kWh over its nine hours, so the "
        f"assumed slow rate of {SLOW_VAN_KW:g} kW hardly binds.",
    )


def _closed_loops() -> Iterator[Finding]:
    base_kwh = closed_loop(PAPER, variant(1))["loss_kwh"]
    for control in ("tscm", "dccm"):
        day = closed_loop(PAPER, variant(7, control) | {"ems.mip_gap": 1e-3})
        saved = saving_pct(base_kwh, day["loss_kwh"])
        yield Finding(
            PAPER,
            f"Case 7 cuts losses in closed loop, by {control.upper()} (%)",
            2.65,
            round(saved, 2),
            saved > _RESOLUTION_PCT,
            f"AC losses of the plant: {day['loss_kwh']:.2f} kWh against {base_kwh:.2f} kWh, with "
            f"{day['discomfort_degree_hours']:.2g} K h of discomfort. The paper has one figure, of a plan.",
        )
