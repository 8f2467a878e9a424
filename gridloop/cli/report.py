"""`gridloop report`."""

from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.terminal import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run or study.")],
) -> None:
    """Draw a result folder's report.html again."""
    from gridloop.report import write_report

    say(f"Wrote {folder / write_report(folder).name}")
