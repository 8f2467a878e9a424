"""Calling HiGHS in a process where other software may use it too, and learning why a call failed."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import highspy

T = TypeVar("T")


def in_own_thread(solve: Callable[[], T]) -> T:
    """HiGHS keeps a pool of workers for each calling thread, sized by its first solve, and refuses any solve
    that asks for another size. Our own thread neither meets the user's pool nor leaves one to meet."""
    return _thread_of(os.getpid()).submit(solve).result()


@cache
def _thread_of(process_id: int) -> ThreadPoolExecutor:
    """Kept, as a new thread adds milliseconds to a solve. A forked process does not inherit it."""
    return ThreadPoolExecutor(1, "highs")


def complaint(highs: Any, method: str, *arguments: Any) -> str:
    """Call a method. Returns HiGHS's own words if it fails, and nothing if it succeeds or only warns."""
    call = getattr(highs, method)
    if call(*arguments) != highspy.HighsStatus.kError:
        return ""
    # The reason is only in the log, which is too slow to keep on, so the failed call is repeated with it.
    lines: list[str] = []
    highs.cbLogging.subscribe(lambda event: lines.append(event.message))
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("output_flag", True)
    status = call(*arguments)
    highs.setOptionValue("output_flag", False)
    highs.cbLogging.clear()
    if status != highspy.HighsStatus.kError:
        return ""
    errors = (" ".join(line.split()[1:]) for line in lines if line.startswith("ERROR"))
    return f"HiGHS failed in {method}: {next(errors, 'it gave no reason')}"
