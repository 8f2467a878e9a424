"""A task, and what comes back from the process that did it."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

Row = dict[str, Any]
_ONE_AT_A_TIME = threading.Lock()  # Pyomo is not safe in the threads of a Dask worker


@dataclass
class Outcome:
    row: Row = field(default_factory=lambda: {"status": "ok", "error": None})  # of journal.csv
    tables: dict[str, list[Row]] = field(default_factory=dict)  # rows of the study's side tables
    saved: dict[int, bytes] = field(
        default_factory=dict
    )  # for the jobs that follow it; kept if it fails later
    seconds: float = 0.0


Task = Callable[[Outcome], None]


def failed(error: str) -> Outcome:
    return Outcome({"status": "failed", "error": " ".join(error.split())[:500]})


def perform(tasks: Sequence[Task]) -> list[Outcome]:
    """Whatever a task raises becomes its outcome."""
    outcomes = []
    with _ONE_AT_A_TIME, threadpool_limits(1):
        for task in tasks:
            outcome, began = Outcome(), time.perf_counter()
            try:
                task(outcome)
            except (Exception, SystemExit) as error:
                outcome.row, outcome.tables = failed(f"{type(error).__name__}: {error}").row, {}
            outcome.seconds = time.perf_counter() - began
            outcomes.append(outcome)
    return outcomes
