"""What the two simulators share: a case, and the world's time."""

from collections.abc import Mapping
from typing import Any

import mosaik_api_v3

from gridloop.api import site_for
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source

STATE, ORDER = "state", "order"
SITE = "Site"


def model(attributes: list[str], *parameters: str) -> dict[str, Any]:
    return {"public": True, "params": list(parameters), "attrs": attributes}


class CaseSimulator(mosaik_api_v3.Simulator):
    """It steps once in each `time.step`, and the world's time 0 is `time.start`."""

    def __init__(self, models: Mapping[str, Any], *methods: str) -> None:
        meta = {"api_version": "3.0", "type": "time-based", "models": dict(models)}
        super().__init__({**meta, "extra_methods": ["until", *methods]})

    def load(
        self,
        time_resolution: float,
        case: Source | None,
        overrides: Overrides,
        seed: int | None,
        controller: Any = None,
    ) -> None:
        if case is None:
            raise InputError(
                'a simulator of gridloop needs its case, as in world.start("Plant", case="town33")'
            )
        self.site = site_for(case, overrides, seed, controller)
        step_s = self.site.setting.clock.step_s
        self.step_ticks = round(step_s / time_resolution)
        if abs(self.step_ticks * time_resolution - step_s) > 1e-9 * step_s:
            raise InputError(
                f"time.step is {step_s} s, which is no multiple of the world's time_resolution ({time_resolution:g} s)"
            )

    def until(self) -> int:
        """The world's time at which the case ends."""
        return self.site.setting.clock.steps * self.step_ticks

    def step_at(self, time: int) -> int:
        if time >= self.until():
            raise InputError(
                f"the case ends at the world's time {self.until()}; stop there, or raise time.duration"
            )
        return time // self.step_ticks


def only_value(inputs: Mapping[str, Any], attribute: str) -> Any:
    """Of the one source that the site's attribute may have, or None."""
    if len(values := list(inputs.get(SITE, {}).get(attribute, {}).values())) > 1:
        raise InputError(
            f"{len(values)} entities are connected to {attribute}; a plant has one EMS, and an EMS one plant"
        )
    return values[0] if values else None
