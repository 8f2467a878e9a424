"""`gridloop reproduce`."""

import textwrap
from typing import Annotated, Any

import typer

from gridloop.cli.options import Out, Quiet, Resume, Scheduler, Workers, default_out
from gridloop.cli.terminal import figure, say, show_table, warn

_NAMES = "feeder5, home, feeder15, lv_park or feeder33. Default: all five, which takes several minutes."
_KINDS = {"size": "in size", "direction": "in direction", "construction": "by construction"}
_WHOSE = {"paper": "the paper's", "ours": "our"}


def reproduce(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help=_NAMES)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    resume: Resume = False,
    quiet: Quiet = False,
) -> None:
    """Run a paper's study, beside its published figures."""
    from gridloop.studies.reproduce import reproduce as study

    out = out or default_out(name or "papers", "reproduce")
    result = study(name, workers=workers, scheduler=scheduler, out=out, resume=resume, progress=not quiet)
    warn(result.summary["warnings"])
    for paper, table in result.reproduction.groupby("paper", sort=False):
        about, rows = result.summary["papers"][paper], table.to_dict("records")
        say(f"{paper} ({about['authors']})")
        for assumptions, kinds in about.get("score", {}).items():
            counts = (
                f"{own['agree']} of {own['findings']} {_KINDS[kind]}"
                for kind, own in kinds.items()
                if own["findings"]
            )
            say(
                f"  Findings that hold under {_WHOSE[assumptions]} assumptions: {', '.join(counts) or 'none tried'}"
            )
        show_table(
            [
                (
                    r["finding"],
                    r.get("assumptions"),
                    r.get("kind"),
                    _cell(r["published"]),
                    _cell(r["ours"]),
                    "yes" if r["agrees"] else "no",
                )
                for r in rows
            ],
            ("Finding", "Assumptions", "Kind", "Published", "Ours", "Holds"),
        )
        for note in dict.fromkeys(row["note"] for row in rows if not row["agrees"]):
            for line in textwrap.wrap(f"Why not: {note}", 110, initial_indent="  ", subsequent_indent="    "):
                say(line)
        say()
    say(f"Results are in {out}")


def _cell(value: Any) -> str:
    """A column that mixes figures and words is read as text."""
    try:
        return figure(float(value))
    except ValueError:
        return str(value)
