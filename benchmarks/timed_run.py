"""Runs one case, and prints where the processor time of its loop went as JSON. Used by the other benchmarks."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Any

import gridloop
from benchmarks.timed_call import peak_mb
from ems.control.simulator import EmsSimulator
from ems.planning.problem import Problem
from ems.solving.highs import Highs
from gridloop.loop import world
from sims.feeder.powerflow import PowerFlow
from sims.simulators.devices import DeviceSimulator
from sims.simulators.feeder import FeederSimulator
from sims.simulators.recorder import Recorder
from sims.simulators.sources import SourceSimulator

SECONDS: Counter[str] = Counter()
_inside: list[str] = []


def clock(owner: Any, name: str, part: str) -> None:
    """Count a function's own time, without that of the clocked functions that it calls."""
    function: Callable[..., Any] = getattr(owner, name)

    @wraps(function)
    def timed(*arguments: Any, **keywords: Any) -> Any:
        started = time.process_time()
        _inside.append(part)
        try:
            return function(*arguments, **keywords)
        finally:
            elapsed = time.process_time() - started
            SECONDS[_inside.pop()] += elapsed  # type: ignore[assignment]
            if _inside:
                SECONDS[_inside[-1]] -= elapsed  # type: ignore[assignment]

    setattr(owner, name, timed)


def main(case: str, out: str) -> None:
    for owner, name, part in (
        (world, "simulate", "mosaik"),
        (SourceSimulator, "advance", "forecasts"),
        (FeederSimulator, "advance", "plant"),
        (DeviceSimulator, "step", "plant"),
        (Recorder, "advance", "results"),
        (PowerFlow, "solve", "power flow"),
        (EmsSimulator, "advance", "cuts and plans"),
        (Problem, "__init__", "model building"),
        (Highs, "_run", "HiGHS"),
    ):
        clock(owner, name, part)
    gridloop.run(case, controller="deterministic", overrides={"time.duration": "1h"})  # for its imports
    SECONDS.clear()
    summary = gridloop.run(case, out=out).summary
    print(json.dumps({"summary": summary, "parts": SECONDS, "peak_mb": peak_mb()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
