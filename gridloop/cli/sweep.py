"""`gridloop sweep`."""

from typing import Annotated

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Resume, Scheduler, Seed, Sets, Workers, default_out
from gridloop.cli.terminal import figure, say, show_table, warn

_VARY = "A key of the case and its values. Repeatable. KEY1,KEY2=A,B gives both keys each value."
_ROWS_SHOWN = 40
_COLUMNS = {
    "adjusted_cost": "Adjusted cost",
    "unserved_kwh": "Unserved, kWh",
    "emissions_kg": "Emissions, kg",
    "annualised_cost": "Annualised cost",
    "cost_per_kwh": "Per kWh",
}


def sweep(
    case: CaseArgument,
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,C", help=_VARY)],
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds for each combination, from --seed on.")] = 1,
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="A built-in name, or your own as package.module:Class.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    resume: Resume = False,
    quiet: Quiet = False,
) -> None:
    """Run every combination of some keys' values, and find the best size."""
    from gridloop.studies.sweep import sweep as study
    from scenarios.loading import parse_case

    out = out or default_out(parse_case(case, sets or (), controller=controller).name, "sweep")
    result = study(
        case,
        vary,
        seeds=seeds,
        controller=controller,
        workers=workers,
        scheduler=scheduler,
        seed=seed,
        overrides=sets or (),
        out=out,
        resume=resume,
        progress=not quiet,
    )
    summary, table = result.summary, result.combinations
    warn(summary["warnings"])
    means = f", means over {seeds} seeds" * (seeds > 1)
    say(f"{summary['case']}: {len(table)} combinations{means}, costs in {summary['currency']}")
    shown = {keys[0]: keys[0] for keys in summary["varied"]} | {
        k: label for k, label in _COLUMNS.items() if k in table
    }
    rows = [
        [*(row[key] for key in shown), "failed" if row["failed"] else "best" * row.get("best", 0)]
        for row in table.head(_ROWS_SHOWN).to_dict("records")
    ]
    show_table(rows, [*shown.values(), ""])
    if len(table) > _ROWS_SHOWN:
        say(f"  and {len(table) - _ROWS_SHOWN} more in combinations.csv")
    if best := summary["best"]:
        say(
            "The lowest annualised cost: "
            + ", ".join(f"{key} = {figure(value)}" for key, value in best.items())
        )
    say(f"Results are in {out}")
    if summary["failed"]:
        raise typer.Exit(1)
