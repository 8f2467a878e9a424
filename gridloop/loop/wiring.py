"""The simulators of the loop, and the table of their connections."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ems.control.fast_layer import FastControl
from ems.control.simulator import EmsSimulator
from ems.protocol import Controller
from gridloop.loop.start import plant_devices
from scenarios.cosim.messages import MEASUREMENTS, METER, SWITCHES
from scenarios.cosim.simulator import ENTITY, Inputs, Outputs, StepSimulator
from scenarios.cosim.snapshot import Snapshot
from scenarios.site import Site
from scenarios.site.switchgear import Switchgear
from sims.simulators.devices import DeviceSimulator
from sims.simulators.feeder import FeederSimulator
from sims.simulators.recorder import Recorder
from sims.simulators.sources import SourceSimulator

Simulators = Mapping[str, StepSimulator]
"""By name, in the order in which they act at one time. A name must be none that a user may have given a simulator."""
SOURCES, EMS, DEVICES = "gridloop_sources", "ems", "gridloop_devices"


class Connection(NamedTuple):
    sender: str
    receiver: str
    port: str
    backward: bool  # to a simulator that acts earlier, which gets the message a second later
    wakes: bool


def simulators(site: Site, controller: Controller, start: Snapshot, recorder: Recorder) -> Simulators:
    ems = EmsSimulator(site.setting, start["step"], controller, start["ems"])
    return plant_around(ems, site, scenarios_for(controller, site), start, recorder)


def scenarios_for(controller: Controller, site: Site) -> int:
    return getattr(controller, "scenarios", site.setting.case.ems.scenarios)


def plant_around(
    ems: StepSimulator, site: Site, scenarios: int, start: Snapshot, recorder: Recorder
) -> Simulators:
    setting, first = site.setting, start["step"]
    return {
        SOURCES: SourceSimulator(site, first, scenarios),
        EMS: ems,
        DEVICES: DeviceSimulator(
            site,
            first,
            list(plant_devices(site, start).values()),
            Switchgear.of(setting, start.get("switches")),
        ),
        "feeder": FeederSimulator(site, first, start["meter"], FastControl(setting)),
        "recorder": recorder,
    }


def connections(parts: Simulators) -> Iterator[Connection]:
    """Each port, from the simulator that sends it to all that read it."""
    for place, (sender, own) in enumerate(parts.items()):
        for other_place, (receiver, other) in enumerate(parts.items()):
            for port in own.sends:
                if port in other.reads:
                    yield Connection(sender, receiver, port.name, other_place < place, port.wakes)


def first_messages(start: Snapshot) -> Outputs:
    """What the backward connections carry before their sender has acted, as far as that is read."""
    return (
        MEASUREMENTS.send(start["devices"])
        | METER.send(start["meter"])
        | SWITCHES.send(start.get("switches", {}))
    )


class Turns:
    """Steps the simulators without mosaik's scheduler, and to the same result. It can pause anywhere."""

    def __init__(self, parts: Simulators, start: Snapshot) -> None:
        self.parts, self.due_s = parts, dict.fromkeys(parts, 0)
        self.latest: dict[str, Any] = first_messages(start)  # by port
        self._sources = {
            name: [(own.port, own.sender) for own in connections(parts) if own.receiver == name]
            for name in parts
        }
        self._waking = {
            name: [link for link in connections(parts) if link.sender == name and link.wakes]
            for name in parts
        }

    def run(self, until_s: int) -> None:
        while (time_s := min(self.due_s.values())) < until_s:
            for name, due_s in self.due_s.items():
                if due_s == time_s:
                    self.act(name)

    def act(self, name: str) -> None:
        part, time_s = self.parts[name], self.due_s[name]
        self.due_s[name] = part.step(time_s, {ENTITY: self.inputs(name)}, time_s)
        self.latest |= part.outputs
        for link in self._waking[name]:
            if link.port in part.outputs:
                self.due_s[link.receiver] = time_s + link.backward

    def inputs(self, name: str) -> Inputs:
        latest = self.latest
        return {port: {sender: latest.get(port)} for port, sender in self._sources[name]}
