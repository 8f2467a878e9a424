"""A finished simulation as a row of a study's journal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridloop.results import RunFailed
from gridloop.studies.runner.outcomes import Outcome
from gridloop.summary import failure_of
from scenarios.cosim.snapshot import Books
from scenarios.site import Site

FIGURES = (
    *("islanded_hours", "unserved_kwh", "critical_unserved_kwh", "cost", "adjusted_cost", "loss_kwh"),
    *("ev_shortfall_kwh", "discomfort_degree_hours", "emissions_kg", "dark_hours", "voltage_violation_hours"),
    *("v_min_pu", "v_max_pu", "solves", "fallbacks", "solves_at_time_limit", "seconds"),
)
OF_FUEL = ("fuel_l", "renewable_share", "running_failures")
OF_CUSTOMERS = ("saidi_hours", "saifi")
OF_LINES = ("faults", "faulted_hours", "switch_operations", "partly_dark_hours")
TOTALS = (*FIGURES, *OF_FUEL, *OF_CUSTOMERS, *OF_LINES, "overload_hours")
WORST = ("loading_max_pct", "worst_branch", "worst_bus", "worst_bus_vm_pu")
"""The branch and the bus are those furthest beyond their limits, if any is."""


def book(outcome: Outcome, site: Site, summary: Mapping[str, Any], books: Books) -> None:
    """`notes` say what the controller did wrong in words that runs share; `warnings` are the run's own."""
    if reason := failure_of(summary):
        raise RunFailed(reason)
    outcome.row |= {name: summary.get(name, 0.0) for name in TOTALS} | _worst(site, summary)
    notes = [f"a decision fell back ({cause})" for cause in books.get("fallback_causes", ())]
    by_bus_kwh = summary["unserved_by_bus_kwh"] if site.setting.feeder else {}
    outcome.tables |= {
        "notes": [{"note": note} for note in (*notes, *books.get("setpoint_mistakes", ()))],
        "warnings": [{"warning": own} for own in summary["warnings"] if own not in site.warnings],
        "cost_terms": [{"term": term, "cost": cost} for term, cost in summary["cost_terms"].items()],
        "journal_buses": [{"bus": bus, "unserved_kwh": kwh} for bus, kwh in by_bus_kwh.items()],
    }


def _worst(site: Site, summary: Mapping[str, Any]) -> dict[str, Any]:
    worst, limits = summary["worst"] or {}, site.setting.case.feeder
    row = dict.fromkeys(WORST) | {"loading_max_pct": summary["loading_max_pct"]}
    if "overload" in worst:
        row["worst_branch"] = worst["overload"]["element"]
    if limits and (buses := [worst[kind] for kind in ("low_voltage", "high_voltage") if kind in worst]):
        bus = max(buses, key=lambda bus: abs(bus["vm_pu"] - (limits.v_min_pu + limits.v_max_pu) / 2))
        row |= {"worst_bus": bus["element"], "worst_bus_vm_pu": bus["vm_pu"]}
    return row


def on_limits(runs: pd.DataFrame, names: pd.Series) -> list[str]:
    """One warning for all runs with an overload, and one for voltages. `names` tell the runs apart."""
    if "worst_branch" not in runs:  # an earlier release began the study, or the site has no feeder
        return []
    notes = []
    if count := int((runs.overload_hours > 0).sum()):
        notes.append(f"in {count} of {len(runs)} runs a line or transformer was overloaded")
        if runs.worst_branch.notna().any():  # a run that stops early has the hours of its day, but no element
            run = runs.loc[runs.loading_max_pct.astype(float).idxmax()]
            notes[-1] += (
                f"; the worst is {names[run.name]}, with overloads for {run.overload_hours:.3g} h "
                f"and {run.worst_branch} at up to {run.loading_max_pct:.1f} %"
            )
    if count := int((runs.voltage_violation_hours > 0).sum()):
        notes.append(f"in {count} of {len(runs)} runs a voltage was outside its limits")
        if runs.worst_bus.notna().any():
            run = runs.loc[(runs.worst_bus_vm_pu.astype(float) - 1).abs().idxmax()]
            notes[-1] += (
                f"; the worst is {names[run.name]}, with violations for {run.voltage_violation_hours:.3g} h "
                f"and {run.worst_bus} at {run.worst_bus_vm_pu:.4f} p.u."
            )
    return notes


def on_decisions(runs: pd.DataFrame) -> list[str]:
    notes = []
    if stopped := int((runs.solves_at_time_limit > 0).sum()):
        notes.append(
            f"in {stopped} runs a solve stopped at the time limit, so another study may give other results"
        )
    if fell_back := int((runs.fallbacks > 0).sum()):
        notes.append(f"in {fell_back} runs a decision failed and fell back on the last plan or the rules")
    return notes


def about(site: Site) -> dict[str, Any]:
    """How a study's summary begins."""
    case, clock = site.setting.case, site.setting.clock
    return {
        "case": case.name,
        "seed": site.seed,
        "currency": case.currency,
        "hours": clock.steps * clock.step_h,
    }
