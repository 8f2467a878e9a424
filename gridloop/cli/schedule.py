"""`gridloop schedule`."""

from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Seed, Sets, default_out
from gridloop.cli.terminal import say, show_table, warn

_CONTROLLERS = "stochastic, deterministic, fixed_reserve, spinning_reserve, day_ahead or perfect."


def schedule(
    case: CaseArgument,
    controller: Annotated[str | None, typer.Option(metavar="NAME", help=_CONTROLLERS)] = None,
    lp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the programme to FILE.lp.")
    ] = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Make one day-ahead plan, without the plant."""
    from gridloop.studies.schedule import schedule as study
    from scenarios.loading import parse_case

    out = out or default_out(parse_case(case, sets or (), controller=controller).name, "schedule")
    summary = study(
        case, seed=seed, overrides=sets or (), out=out, progress=not quiet, controller=controller, lp=lp
    ).summary
    warn(summary["warnings"])
    currency, gap = summary["currency"], summary["gap"]
    say(f"{summary['case']}, controller {summary['controller']}, seed {summary['seed']}: {summary['status']}")
    show_table(
        [
            ("Expected cost, lower bound", summary["cost"], currency),
            *((f"  {term}", amount, currency) for term, amount in summary["cost_terms"].items() if amount),
            ("Unserved load", summary["unserved_kwh"], "kWh"),
            ("Losses", summary["loss_kwh"], "kWh"),
            ("Emissions", summary["emissions_kg"], "kg"),
            ("Gap", None if gap is None else round(100 * gap, 4), "%"),
            ("Time", summary["seconds"], "s"),
        ]
    )
    say("After the first period each scenario knows its future, so on average a real controller pays more.")
    say(f"Results are in {out}")
