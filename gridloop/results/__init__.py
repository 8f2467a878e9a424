"""What a run or a study returns, and the files that hold it."""

from gridloop.results.result import (
    CASE,
    CHECKPOINT,
    FORMAT,
    MANIFEST,
    REPORT,
    SUMMARY,
    Result,
    RunFailed,
    load_result,
    stamped,
)

__all__ = [
    "CASE",
    "CHECKPOINT",
    "FORMAT",
    "MANIFEST",
    "REPORT",
    "SUMMARY",
    "Result",
    "RunFailed",
    "load_result",
    "stamped",
]
