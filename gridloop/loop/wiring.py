"""The simulators of the loop, and the table of their connections."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ems.control.fast_layer import FastControl
from ems.control.simulator import EmsSimulator
from ems.protocol import Controller
from gridloop.loop.start import plant_devices
from scenarios.cosim.messages import MEASUREMENTS, METER, SWITCHES, Snapshot
from scenarios.cosim.simulator import ENTITY, Outputs, StepSimulator
from scenarios.site import Site
from scenarios.site.switchgear import Switchgear
from sims.simulators.devices import DeviceSimulator
from sims.simulators.feeder import FeederSimulator
from sims.simulators.recorder import Recorder
from sims.simulators.sources import SourceSimulator

Simulators = Mapping[str, StepSimulator]
"""By name, in the order in which they act at one time. A name must be none that a user may have given a simulator."""


class Connection(NamedTuple):
    sender: str
    receiver: str
    port: str
    backward: bool  # to a simulator that acts earlier, which gets the message a second later


def simulators(site: Site, controller: Controller, start: Snapshot, recorder: Recorder) -> Simulators:
    setting, first = site.setting, start["step"]
    return {
        "gridloop_sources": SourceSimulator(
            site, first, getattr(controller, "scenarios", setting.case.ems.scenarios)
        ),
        "ems": EmsSimulator(setting, first, controller, start["ems"]),
        "gridloop_devices": DeviceSimulator(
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
                    yield Connection(sender, receiver, port.name, other_place < place)


def first_messages(start: Snapshot) -> Outputs:
    """What the backward connections carry before their sender has acted, as far as that is read."""
    return (
        MEASUREMENTS.send(start["devices"])
        | METER.send(start["meter"])
        | SWITCHES.send(start.get("switches", {}))
    )


def step_in_turn(parts: Simulators, start: Snapshot, until_s: int) -> None:
    """Runs the loop without mosaik's scheduler, and to the same result."""
    sources = {name: [own for own in connections(parts) if own.receiver == name] for name in parts}
    latest: dict[str, Any] = first_messages(start)
    due_s = dict.fromkeys(parts, 0)
    while (time_s := min(due_s.values())) < until_s:
        for name, part in parts.items():
            if due_s[name] == time_s:
                inputs = {own.port: {own.sender: latest.get(own.port)} for own in sources[name]}
                due_s[name] = part.step(time_s, {ENTITY: inputs}, until_s)
                latest |= part.outputs
