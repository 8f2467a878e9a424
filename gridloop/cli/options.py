"""The arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A built-in name (see `gridloop cases`) or a case file.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Seed of every random draw.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change the case, as in ems.scenarios=20. Repeatable."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Folder for the results. Default: under results/.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the folder's last checkpoint.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]

_WINDOWS_DEVICES = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"


def default_out(case_name: str, command: str = "run") -> Path:
    """results/NAME for a run and results/NAME-COMMAND for a study, so that neither replaces the other."""
    name = re.sub(r"[^\w.-]+", "-", case_name)[:60].strip(".-") or "case"
    name = f"_{name}" if re.fullmatch(_WINDOWS_DEVICES, name) else name
    return Path("results", name if command == "run" else f"{name}-{command}")
