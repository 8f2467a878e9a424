"""Progress of long work: a bar on stderr, a user's callback, or nothing."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Report = Callable[[int, int], object]
"""Called with the amount done and the total."""


@contextmanager
def reporting(progress: bool | Report, label: str) -> Iterator[Report]:
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda done, total: None
    else:
        with _bar(label) as report:
            yield report


@contextmanager
def _bar(label: str) -> Iterator[Report]:
    from rich import progress as columns
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if not (console.is_terminal or console.is_jupyter):  # a log file gets a line for each tenth
        tenths, began = {0}, time.monotonic()
        first: list[int] = []  # what a resumed run had already done

        def log(done: int, total: int) -> None:
            first[:] = first or [done]
            if (tenth := 10 * done // max(total, 1)) not in tenths:
                tenths.add(tenth)
                left_s = (time.monotonic() - began) * (total - done) / max(done - first[0], 1)
                left = f", about {timedelta(seconds=round(left_s))} left" if left_s >= 1 else ""
                console.print(f"{label}: {done} of {total}{left}", soft_wrap=True)

        yield log
        return
    with columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(),
        columns.MofNCompleteColumn(),
        columns.TimeElapsedColumn(),
        columns.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        speed_estimate_period=300,
        redirect_stdout=False,  # the solver's interface swaps these streams itself
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
