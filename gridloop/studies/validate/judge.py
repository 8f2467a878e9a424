"""One plan's figures against AC power flow."""

from typing import Any

import numpy as np
import pandas as pd

from ems.model.networks.base import FeederModel
from ems.planning.problem import Plan
from ems.solving.solver import NoSolution
from gridloop.studies.schedule_rows import expected_kwh, scenario_rows, size_of
from gridloop.studies.validate.replay import RATING_TOLERANCE, VOLTAGE_TOLERANCE_PU, Replay, replay
from gridloop.studies.validate.settle import settle
from scenarios.site import LIMITS

COLUMNS = [
    *(
        "model",
        "segments",
        "status",
        "planned_loss_kwh",
        "ac_loss_kwh",
        "loss_error_pct",
        "invented_loss_kwh",
    ),
    *(
        "max_voltage_error_pu",
        "planned_cost",
        "ac_cost",
        "ac_penalty",
        "keeps_limits",
        "voltage_violation_pu",
    ),
    *("overload_pct", "grid_excess_kw", "ac_failures", "gap", "seconds", "solver_seconds", "intervals"),
    *("columns", "rows", "binaries", "note"),
]
PLAN_LOSSES = [
    *("model", "segments", "scenario", "probability", "time", "hours", "islanded"),
    *("planned_loss_kw", "ac_loss_kw", "invented_loss_kw"),
]
PLAN_BUSES = ["model", "segments", "scenario", "time", "bus", "p_kw", "q_kvar", "planned_vm_pu", "ac_vm_pu"]


def judge(plan: Plan) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """The plan's row of validation.csv, and its rows of plan_losses.csv and plan_buses.csv."""
    network, x = plan.problem.network, plan.outcome.x
    if not isinstance(network, FeederModel):
        raise ValueError("only a plan on a feeder can be judged")
    ac, vm_pu, invented_kw = replay(plan, network), network.voltages_pu(x), network.invented_kw(x)
    (rows, nodes), ac_loss_kw = scenario_rows(plan), ac.loss_kw.sum(axis=0)
    error_kw = np.abs([plan.values(own.loss_kw) for own in network.window.balances] - ac.loss_kw).sum(axis=0)
    losses = rows.assign(
        planned_loss_kw=plan.loss_kw[nodes], ac_loss_kw=ac_loss_kw[nodes], invented_loss_kw=invented_kw[nodes]
    )
    names, (p_kw, q_kvar) = list(network.feeder.buses), plan.bus_powers
    by_bus = {"p_kw": p_kw, "q_kvar": q_kvar, "planned_vm_pu": vm_pu, "ac_vm_pu": ac.vm_pu}
    buses = rows.loc[rows.index.repeat(len(names))].assign(
        bus=names * len(nodes), **{column: values[nodes].ravel() for column, values in by_bus.items()}
    )
    total_kw, failures = ac_loss_kw[nodes].sum(), int(np.isnan(ac_loss_kw[nodes]).sum())
    row = {
        "status": plan.outcome.status,
        "planned_loss_kwh": expected_kwh(plan, plan.loss_kw),
        "ac_loss_kwh": expected_kwh(plan, ac_loss_kw),
        "loss_error_pct": 100 * error_kw[nodes].sum() / total_kw if total_kw > 1e-9 else np.nan,
        "invented_loss_kwh": expected_kwh(plan, invented_kw),
        "max_voltage_error_pu": np.abs(vm_pu - ac.vm_pu).max(),
        "planned_cost": sum(plan.accounts().values()),
        "ac_failures": failures,
        "gap": plan.outcome.gap,
        "seconds": plan.seconds,
        "solver_seconds": plan.solver_seconds,
        **size_of(plan),
    }
    if failures:
        row |= {
            "keeps_limits": 0,
            "note": f"AC power flow has no solution in {failures} intervals of the plan",
        }
    else:
        row |= _under_ac(plan, ac)
    return row, losses, buses


def _under_ac(plan: Plan, ac: Replay) -> dict[str, Any]:
    window = plan.problem.window
    grid_kw = (
        (plan.bus_powers[0] * (window.part_of_bus == 0)).sum(axis=1) + ac.loss_kw[0]
    ) * ~window.islanded
    over_kw, under_kw = (
        (sign * grid_kw - window.limit_kw(key)).clip(min=0.0)
        for sign, key in zip((1, -1), LIMITS, strict=True)
    )
    violation_pu = max(ac.too_low_pu.max(), ac.too_high_pu.max())
    overload_pct, excess_kw = max(ac.loading_pct.max() - 100, 0.0), (over_kw + under_kw).max()
    tolerance_kw = RATING_TOLERANCE * plan.bus_powers[0].clip(min=0.0).sum(axis=1).max()
    row = {
        "voltage_violation_pu": violation_pu,
        "overload_pct": overload_pct,
        "grid_excess_kw": excess_kw,
        "keeps_limits": int(
            violation_pu <= VOLTAGE_TOLERANCE_PU
            and overload_pct <= 100 * RATING_TOLERANCE
            and excess_kw <= tolerance_kw
        ),
    }
    try:
        settled = settle(plan, ac)
    except NoSolution as failure:
        return row | {"note": f"its cost under AC could not be settled ({failure})"}
    beyond_grid = (
        expected_kwh(plan, (over_kw + under_kw - tolerance_kw).clip(min=0.0)) * window.hard_price_per_kwh
    )
    return row | {
        "ac_cost": sum(settled.accounts().values()),
        "ac_penalty": sum(settled.accounts("penalty").values()) + beyond_grid,
    }
