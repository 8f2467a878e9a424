"""The way in for other simulators: what they send during a step becomes that step's value of a series.

The plant needs a step's mean at the step's start, and a mosaik connection cannot look ahead. So the `Inlet` goes
through the step with the other simulators first, while the `Outlet` holds the plant back until it has the means.
"""

import asyncio
import math
from collections.abc import Generator
from typing import Any

import mosaik_api_v3
import numpy as np

from scenarios.cosim.simulator import Inputs, StepSimulator
from scenarios.errors import InputError
from scenarios.site import Site
from sims.simulators.ports import OVERRIDES


class Inlet(mosaik_api_v3.Simulator):
    """One entity for each series. A source's value holds until its next, and several sources add up."""

    def __init__(self, site: Site, first_step: int) -> None:
        model = {"public": True, "params": ["key"], "attrs": ["value"], "trigger": ["value"]}
        super().__init__({"api_version": "3.0", "type": "hybrid", "models": {"Input": model}})
        self.site, self.first_step, self.step_s = site, first_step, site.setting.clock.step_s
        self.means: asyncio.Queue[dict[str, float]] = asyncio.Queue()
        self._held: dict[str, dict[str, float]] = {}  # by series, then source
        self._changes: dict[str, list[tuple[int, float]]] = {}  # within this step: the second, and the sum

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> dict[str, Any]:
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[dict[str, Any]]:
        return [{"eid": params["key"], "type": model}]

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> Generator[Any, None, int]:
        step, second = divmod(time, self.step_s)
        for key, given in inputs.items():
            self._held.setdefault(key, {}).update(finite_numbers(key, given["value"]))
            self._changes.setdefault(key, []).append((second, math.fsum(self._held[key].values())))
        if second < self.step_s - 1:
            return time - second + self.step_s - 1
        self.means.put_nowait({key: self._mean(key, self.first_step + step) for key in self._changes})
        self._changes = {key: [(0, changes[-1][1])] for key, changes in self._changes.items()}
        yield self.means.join()  # so that the others stay one step ahead of the plant, and no more
        return time + self.step_s

    def _mean(self, key: str, step: int) -> float:
        """Before a source's first value, the case's own series holds."""
        seconds, values = zip((0, self.site.truths[key].values.item(step)), *self._changes[key], strict=True)
        held_s, last = np.diff([*seconds, self.step_s]), values[-1]
        return last + math.fsum(held_s * np.subtract(values, last)) / self.step_s  # exact for a constant

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {}


class Outlet(StepSimulator):
    sends = (OVERRIDES,)

    def __init__(self, inlet: Inlet) -> None:
        super().__init__(inlet.step_s, inlet.first_step)
        self.means = inlet.means

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> Any:
        self.outputs = OVERRIDES.send((yield self.means.get()))
        self.means.task_done()
        return time + self.step_s


def finite_numbers(key: str, by_source: dict[str, Any]) -> dict[str, float]:
    values = list(by_source.values())
    if not all(isinstance(value, int | float | np.number) and math.isfinite(value) for value in values):
        raise InputError(f"the simulator connected to {key} sent {values}; it must send a finite number")
    return by_source
