"""`gridloop pareto`."""

import json
import shlex
from typing import Annotated

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Seed, Sets, default_out
from gridloop.cli.terminal import say, show_table, warn


def pareto(
    case: CaseArgument,
    points: Annotated[int, typer.Option(metavar="N", help="Solves of each method, both ends included.")] = 11,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Trade cost against emissions, and choose a compromise."""
    from gridloop.studies.pareto import pareto as study
    from scenarios.loading import load_case

    out = out or default_out(load_case(case, sets or ()).name, "pareto")
    result = study(case, points=points, seed=seed, overrides=sets or (), out=out, progress=not quiet)
    summary, table = result.summary, result.pareto
    warn(summary["warnings"])
    say(
        f"{summary['case']}, seed {summary['seed']}: the expected totals of {summary['hours']:g} h, by AUGMECON"
    )
    rows = table[(table.method == "augmecon") & ((table.distinct == 1) | (table.chosen == 1))]
    show_table(
        [
            (r["cost"], r["emissions_kg"], r["membership"], "chosen" * r["chosen"])
            for r in rows.to_dict("records")
        ],
        (f"Cost, {summary['currency']}", "Emissions, kg", "Membership", ""),
    )
    distinct = summary["distinct"]
    say(
        f"Distinct points: {distinct['augmecon']} by AUGMECON, {distinct['weighted_sum']} by the weighted sum"
    )
    changes = [
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in summary["run_with"].items()
    ]
    words = ["gridloop", "run", case, *(() if seed is None else ("--seed", str(seed)))]
    words += [word for change in (*(sets or ()), *changes) for word in ("--set", change)]
    say("To run the chosen compromise in closed loop:")
    say(f"  {shlex.join(words)}")
    say(f"Results are in {out}")
