"""Runs one case as `gridloop run` would, and prints where the time went as JSON. Used by the other benchmarks."""

import json
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import gridloop
from ems.control.simulator import EmsSimulator
from ems.planning.problem import Problem
from ems.solving.solvers import Highs
from gridloop.loop import world
from scenarios.cosim.simulator import StepSimulator
from sims.feeder.powerflow import PowerFlow
from sims.simulators.plant import DeviceSimulator
from sims.simulators.recorder import Recorder

SECONDS: Counter[str] = Counter()
_inside: list[str] = []


def clock(owner: Any, name: str, part: str) -> None:
    """Count a function's own time, without that of the clocked functions that it calls."""
    function: Callable[..., Any] = getattr(owner, name)

    @wraps(function)
    def timed(*arguments: Any, **keywords: Any) -> Any:
        started = time.perf_counter()
        _inside.append(part)
        try:
            return function(*arguments, **keywords)
        finally:
            elapsed = time.perf_counter() - started
            SECONDS[_inside.pop()] += elapsed  # type: ignore[assignment]
            if _inside:
                SECONDS[_inside[-1]] -= elapsed  # type: ignore[assignment]

    setattr(owner, name, timed)


def peak_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
    # On Linux ru_maxrss starts at the parent's size, which would hide a smaller peak.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def main(case: str, out: str) -> None:
    for owner, name, part in (
        (world, "simulate", "mosaik"),
        (StepSimulator, "step", "plant"),
        (DeviceSimulator, "step", "plant"),
        (Recorder, "advance", "results"),
        (PowerFlow, "solve", "power flow"),
        (EmsSimulator, "advance", "cuts and plans"),
        (Problem, "__init__", "model building"),
        (Highs, "_run", "HiGHS"),
    ):
        clock(owner, name, part)
    summary = gridloop.run(case, out=out).summary
    print(json.dumps({"summary": summary, "parts": SECONDS, "peak_mb": peak_mb()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
