"""Which report a result gets."""

from dataclasses import replace

from gridloop.report import run
from gridloop.report.page import Contents
from gridloop.results import Result

_BY_COMMAND = {"run": run.contents}


def contents_of(result: Result) -> Contents:
    contents = _BY_COMMAND.get(result.summary["command"], lambda r: Contents("Study", "", [], {}))(result)
    return replace(contents, description=str(result.stated("description") or ""))
