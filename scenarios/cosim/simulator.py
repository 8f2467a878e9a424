"""What every simulator of the loop is built on: time, and ports with a type.

mosaik time is seconds since the world started. Everything happens at the start of a step, except that devices
commit, and the recorder writes, one second later: that second carries the feeder's answer back to the devices.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import mosaik_api_v3

COMMIT_DELAY_S = 1
ENTITY = "all"
Inputs = dict[str, dict[str, Any]]  # attribute, then source
Outputs = dict[str, Any]
T = TypeVar("T")


@dataclass(frozen=True)
class Port(Generic[T]):
    """A mosaik attribute that has one sender. mypy holds both of its ends to the type of its message."""

    name: str

    def send(self, message: T) -> Outputs:
        return {self.name: message}

    def read(self, inputs: Inputs) -> T:
        (message,) = inputs[self.name].values()
        return message


class StepSimulator(mosaik_api_v3.Simulator):
    """A time-based simulator with one entity of model `Part`. Subclasses name their ports, and give `advance`."""

    reads: ClassVar[tuple[Port[Any], ...]] = ()
    sends: ClassVar[tuple[Port[Any], ...]] = ()
    offset_s: ClassVar[int] = 0  # when in each step it runs

    def __init__(self, step_s: int, first_step: int) -> None:
        model = {"public": True, "params": [], "attrs": [port.name for port in self.reads + self.sends]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Part": model}})
        self.step_s, self.first_step = step_s, first_step
        self.outputs: Outputs = {}

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> dict[str, Any]:
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[dict[str, Any]]:
        return [{"eid": ENTITY, "type": model}]

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> int:
        if time < self.offset_s:
            return self.offset_s
        self.outputs = self.advance(self.first_step + time // self.step_s, inputs.get(ENTITY, {}))
        return time + self.step_s

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Outputs]:
        return {ENTITY: {attribute: self.outputs.get(attribute) for attribute in outputs[ENTITY]}}

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        raise NotImplementedError
