"""Which report a result gets."""

from dataclasses import replace

from gridloop.report import run
from gridloop.report.page import Contents
from gridloop.report.studies import compare, pareto, reproduce, resilience, schedule, sweep, validate
from gridloop.results import Result

_BY_COMMAND = {
    "run": run.contents,
    "schedule": schedule.contents,
    "compare": compare.contents,
    "validate": validate.contents,
    "resilience": resilience.contents,
    "sweep": sweep.contents,
    "pareto": pareto.contents,
    "reproduce": reproduce.contents,
}


def contents_of(result: Result) -> Contents:
    command = result.summary["command"]
    if command in _BY_COMMAND:
        contents = _BY_COMMAND[command](result)
    else:
        contents = Contents(
            command, f"This study has no pictures. Its tables: {', '.join(result.tables)}.", [], {}
        )
    return replace(contents, description=str(result.stated("description") or ""))
