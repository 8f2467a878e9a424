"""`gridloop compare`."""

from typing import Annotated

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Resume, Scheduler, Seed, Sets, Workers, default_out
from gridloop.cli.terminal import say, show_table, warn

_CONTROLLERS = (
    "Built-in names, or your own as package.module:Class. Default: the built-in ones that suit the case."
)
_COLUMNS = {
    "controller": "Controller",
    "cost": "Cost",
    "adjusted_cost": "Adjusted",
    "above_best_pct": "Above best, %",
    "unserved_kwh": "Unserved, kWh",
    "ev_shortfall_kwh": "EV short, kWh",
    "discomfort_degree_hours": "Discomfort, K h",
    "overload_hours": "Overloaded, h",
    "voltage_violation_hours": "Voltage violations, h",
    "fuel_l": "Fuel, l",
    "loss_kwh": "Losses, kWh",
    "seconds": "Time, s",
}
_UNLESS_ZERO = ("overload_hours", "voltage_violation_hours", "fuel_l")


def compare(
    case: CaseArgument,
    controllers: Annotated[str | None, typer.Option(metavar="A,B", help=_CONTROLLERS)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    resume: Resume = False,
    quiet: Quiet = False,
) -> None:
    """Run every controller on the same day."""
    from gridloop.studies.compare import compare as study
    from scenarios.loading import load_case

    out = out or default_out(load_case(case, sets or ()).name, "compare")
    result = study(
        case,
        controllers=controllers,
        workers=workers,
        scheduler=scheduler,
        seed=seed,
        overrides=sets or (),
        out=out,
        resume=resume,
        progress=not quiet,
    )
    summary = result.summary
    warn(summary["warnings"])
    say(f"{summary['case']}, seed {summary['seed']}, costs in {summary['currency']}")
    idle = [key for key in _UNLESS_ZERO if key not in result.compare or not result.compare[key].any()]
    shown = {key: label for key, label in _COLUMNS.items() if key not in idle}
    show_table(result.compare[list(shown)].itertuples(index=False), list(shown.values()))
    say(f"Results are in {out}")
    if summary["failed"]:
        raise typer.Exit(1)
