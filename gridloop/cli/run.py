"""`gridloop run`."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Resume, Seed, Sets, default_out
from gridloop.cli.terminal import figure, printable, say, show_table, warn

_CONTROLLERS = (
    "stochastic, deterministic, day_ahead, rules, perfect, fixed_reserve, spinning_reserve, "
    "load_following, cycle_charging, or your own as package.module:Class."
)
_WORST = {
    "loading_max_pct": "overload",
    "v_min_pu": "low_voltage",
    "v_max_pu": "high_voltage",
    "ev_shortfall_kwh": "ev_shortfall",
    "discomfort_degree_hours": "discomfort",
}
_ALWAYS = (
    ("cost", "Cost", "{currency}"),
    ("adjusted_cost", "Cost, stored energy valued", "{currency}"),
    ("unserved_kwh", "Unserved load", "kWh"),
)
_UNLESS_ZERO = (
    ("critical_unserved_kwh", "Unserved critical load", "kWh"),
    ("overload_hours", "Overloaded", "h"),
    ("voltage_violation_hours", "Voltage outside its limits", "h"),
    ("islanded_hours", "Islanded", "h"),
    ("faults", "Line faults", ""),
    ("switch_operations", "Switch operations", ""),
    ("saidi_hours", "SAIDI", "h"),
    ("saifi", "SAIFI", ""),
    ("fuel_l", "Fuel", "l"),
    ("renewable_share", "Renewable share", ""),
    ("running_failures", "Failures while running", ""),
    ("ev_shortfall_kwh", "EV shortfall", "kWh"),
    ("discomfort_degree_hours", "Discomfort", "K h"),
    ("unserved_heat_kwh", "Unserved heat", "kWh"),
    ("corrected_kwh", "Corrected in real time", "kWh"),
    ("shifted_kwh", "Load shifted", "kWh"),
    ("bid_kwh", "Demand bids delivered", "kWh"),
    ("reserve_held_kwh", "Reserve held", "kW h"),
    ("reserve_deployed_kwh", "Reserve deployed", "kWh"),
    ("reserve_shortfall_kwh", "Reserve short", "kW h"),
    ("clearing_per_kwh", "Mean clearing price", "{currency}/kWh"),
    ("emissions_kg", "Emissions", "kg"),
    ("loss_kwh", "Losses", "kWh"),
    ("loss_error_pct", "Planned losses against the plant", "%"),
    ("loss_model_error_pct", "Planned losses against AC at the planned powers", "%"),
)


def run(
    case: CaseArgument,
    controller: Annotated[str | None, typer.Option(metavar="NAME", help=_CONTROLLERS)] = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    resume: Resume = False,
    quiet: Quiet = False,
) -> None:
    """Run a case in closed loop and write its results."""
    from gridloop.api import run_site, site_for
    from gridloop.results import RunFailed

    site = site_for(case, sets or (), seed, controller)
    warn(site.warnings)  # now, so that a wrong input need not cost a whole run
    out = out or default_out(site.setting.case.name)
    try:
        summary = run_site(site, out=out, resume=resume, progress=not quiet, source=case).summary
    except RunFailed as failure:
        print(f"The run failed: {printable(str(failure))}", file=sys.stderr)
        raise typer.Exit(1) from None
    warn(warning for warning in summary["warnings"] if warning not in site.warnings)
    say(f"{summary['case']}, controller {summary['controller']}, seed {summary['seed']}")
    show_table(_rows(summary, site.setting.feeder is not None))
    say(f"Results are in {out}")


def _rows(summary: Mapping[str, Any], has_feeder: bool) -> list[tuple[str, Any, str]]:
    shown = [*_ALWAYS, *(row for row in _UNLESS_ZERO if figure(summary.get(row[0])) not in ("0", "-"))]
    if has_feeder:
        shown += [("v_min_pu", "Lowest voltage", "pu"), ("v_max_pu", "Highest voltage", "pu")]
    if summary.get("loading_max_pct") is not None:
        shown.append(("loading_max_pct", "Highest loading", "%"))
    shown += [("solves", "Solves", ""), ("fallbacks", "Fallbacks", ""), ("seconds", "Time", "s")]
    return [
        (label, summary[key], unit.format(currency=summary["currency"]) + _where(summary, key))
        for key, label, unit in shown
    ]


def _where(summary: Mapping[str, Any], key: str) -> str:
    """The element at which a figure is beyond its limit."""
    found = (summary.get("worst") or {}).get(_WORST.get(key))
    return f", {'worst ' * (found['elements'] > 1)}at {found['element']}" if found else ""
