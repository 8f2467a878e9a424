"""`gridloop validate`."""

from typing import Annotated, Any

import typer

from gridloop.cli.options import CaseArgument, Out, Quiet, Seed, Sets, default_out
from gridloop.cli.terminal import say, show_table, warn

_MODELS = "Some of adaptive, lossless, quadratic and piecewise. Default: all."
_SEGMENTS = "Numbers of segments to try in piecewise and quadratic, such as 2,5,10."
_SHOWN = {
    "ac_loss_kwh": "AC loss kWh",
    "loss_error_pct": "Error at plan %",
    "invented_loss_kwh": "Invented kWh",
    "max_voltage_error_pu": "Voltage error pu",
    "ac_cost": "AC cost",
    "ac_penalty": "Penalty",
    "seconds": "Seconds",
}


def validate(
    case: CaseArgument,
    models: Annotated[str | None, typer.Option(metavar="A,B", help=_MODELS)] = None,
    segments: Annotated[str | None, typer.Option(metavar="N,M", help=_SEGMENTS)] = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Check the linear network models against AC power flow."""
    from gridloop.studies.validate import validate as study
    from scenarios.loading import parse_case

    out = out or default_out(parse_case(case, sets or ()).name, "validate")
    result = study(
        case, seed=seed, overrides=sets or (), out=out, progress=not quiet, models=models, segments=segments
    )
    warn(result.summary["warnings"])
    table = result.validation
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    say(f"{result.summary['case']}, seed {result.summary['seed']}, costs in {result.summary['currency']}")
    limits = {None: None, 0: "broken", 1: "kept"}
    show_table(
        [(_name(r), r["status"], *(r[key] for key in _SHOWN), limits[r["keeps_limits"]]) for r in rows],
        ("Model", "Status", *_SHOWN.values(), "Limits"),
    )
    for row in rows:
        if row["note"]:
            say(f"{_name(row)}: {row['note']}")
    say(
        "The error is against AC power flow at the plan's own powers; `run` also gives that against the plant."
    )
    say(f"Results are in {out}")


def _name(row: dict[Any, Any]) -> str:
    return str(row["model"]) + (f" ({int(row['segments'])})" if row["segments"] else "")
