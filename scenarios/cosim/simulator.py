"""What the plant's and the controller's mosaik simulators agree on: time, and the one-entity pattern.

mosaik time is seconds since the world started. Everything happens at the start of a step, except that devices
commit, and the recorder writes, one second later: that second carries the feeder's answer back to the devices.
"""

from typing import Any, ClassVar

import mosaik_api_v3

COMMIT_DELAY_S = 1
ENTITY = "all"
Inputs = dict[str, dict[str, Any]]  # attribute, then source


class StepSimulator(mosaik_api_v3.Simulator):
    """A time-based simulator with one entity of model `Part`. Subclasses give `attributes` and `advance`."""

    attributes: ClassVar[tuple[str, ...]] = ()
    offset_s: ClassVar[int] = 0  # when in each step it runs

    def __init__(self, step_s: int, first_step: int) -> None:
        model = {"public": True, "params": [], "attrs": list(self.attributes)}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Part": model}})
        self.step_s, self.first_step = step_s, first_step
        self.outputs: dict[str, Any] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> dict[str, Any]:
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[dict[str, Any]]:
        return [{"eid": ENTITY, "type": model}]

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> int:
        if time < self.offset_s:
            return self.offset_s
        self.outputs = self.advance(self.first_step + time // self.step_s, inputs.get(ENTITY, {}))
        return time + self.step_s

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, dict[str, Any]]:
        return {ENTITY: {attribute: self.outputs.get(attribute) for attribute in outputs[ENTITY]}}

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        raise NotImplementedError


def only(inputs: Inputs, attribute: str) -> Any:
    """The value of an attribute that has one source."""
    return next(iter(inputs[attribute].values()))


def merged(inputs: Inputs, attribute: str) -> dict[str, Any]:
    """The union of the mappings that several sources send."""
    return {key: value for source in inputs.get(attribute, {}).values() for key, value in source.items()}
