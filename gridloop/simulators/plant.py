"""The plant in a user's mosaik world: the loop's own simulators, stepped in turn inside one."""

import logging
import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ems.control.simulator import EmsSimulator
from gridloop.api import finish_run
from gridloop.folder import claim
from gridloop.folder.run_log import RunLog
from gridloop.loop.start import first_snapshot
from gridloop.loop.wiring import EMS, SOURCES, Turns, plant_around
from gridloop.simulators.base import ORDER, SITE, STATE, CaseSimulator, model, only_value
from scenarios.cosim import messages
from scenarios.cosim.simulator import Inputs, Outputs, StepSimulator
from scenarios.cosim.snapshot import Snapshot
from scenarios.errors import InputError
from scenarios.loading import Overrides, Source
from scenarios.loading.tree import did_you_mean
from scenarios.site import GRID, series_key
from sims.recording.means import LEVELS, mean_over, mean_voltage_pu
from sims.recording.tables import Recorded
from sims.simulators.outside import finite_numbers
from sims.simulators.ports import VALUES
from sims.simulators.recorder import Recorder

_OF_SITE = ["grid_kw", "loss_kw", "islanded", "cost"]
_OF_DEVICE = ["p_kw", "q_kvar", "energy_kwh", "shed_kw", "temp_c"]
_MODELS = {
    SITE: model([STATE, ORDER, *_OF_SITE]),
    "Device": model(_OF_DEVICE, "name"),
    "Bus": model(["vm_pu", "p_kw", "q_kvar"], "name"),
    "Input": model(["value"], "device", "series"),
    "Setpoint": model(["value"], "device", "key"),
}
_HEARD_LATE = (
    "something happened within a step, and the EMS in another world hears of it only at the next; "
    "use a time.step that outages and start delays fit, or gridloop.run"
)


class _Link(StepSimulator):
    """Stands in the EMS's place, and sends what came from outside."""

    reads, sends = EmsSimulator.reads, EmsSimulator.sends
    received: Outputs

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        if self.earlier_slices:  # the EMS answers once in a step, so its order stands through all slices
            return self.received | messages.RECORD.send(self.received[messages.RECORD.name] | {"solve": None})
        return self.received


class MosaikPlant(CaseSimulator):
    """At a step's start it takes its inputs, and gives that step's results."""

    def __init__(self) -> None:
        super().__init__(_MODELS, "first_state")
        self.entities: dict[str, tuple[str, Any]] = {}  # by id: the model, and what it stands for
        self.held: dict[str, dict[str, float]] = {}  # by id, then source
        self.controller, self.closing = "none", ExitStack()
        self.log: RunLog | None = None
        self.slices: list[Recorded] = []  # of the last step

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        case: Source | None = None,
        overrides: Overrides = (),
        seed: int | None = None,
        out: str | Path | None = None,
    ) -> dict[str, Any]:
        self.load(time_resolution, case, overrides, seed)
        setting, start = self.site.setting, first_snapshot(self.site)
        if out is not None:  # `run` cannot resume it without the world
            claimed = claim(out, "run", setting.case, settings={"connect": "an own world"}, source=case)
            self.log = RunLog(self.site, self.closing.enter_context(claimed))
        self.link, self.idle = _Link(setting.clock.step_s, 0), start["ems"]
        self.recorder = Recorder(setting, start, setting.clock.steps, self._reach, self)
        self.turns = Turns(plant_around(self.link, self.site, 1, start, self.recorder), start)
        self._look_at(0)
        return self.meta

    def first_state(self) -> dict[str, Any]:
        return self.state

    def create(self, num: int, model: str, **names: Any) -> list[dict[str, Any]]:
        if num != 1:
            raise InputError(f"create each {model} by itself, and not {num} at once")
        setting, device = self.site.setting, names.get("device")
        meant: Any = None
        if model == "Bus":
            meant = list(map(str, setting.buses)).index(_known("bus", names.get("name"), setting.buses))
        elif model == "Device":
            meant = _known("device", names.get("name"), setting.devices)
        elif model == "Input":
            owner = GRID if device is None else _known("device", device, setting.devices)
            meant = series_key(owner, _known("series", names.get("series"), setting.inputs[owner]))
        elif model == "Setpoint":
            keys = setting.devices[device := _known("device", device, setting.devices)].setpoint_keys
            meant = device, _known("key", names.get("key"), keys or [names.get("key")])
        eid = SITE if model == SITE else f"{model} {' '.join(map(str, names.values()))} #{len(self.entities)}"
        self.entities[eid] = model, meant
        return [{"eid": eid, "type": model}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        step, clock = self.step_at(time), self.site.setting.clock
        for eid, given in inputs.items():
            if eid != SITE:
                sent = {
                    source: value for source, value in given.get("value", {}).items() if value is not None
                }
                self.held.setdefault(eid, {}).update(finite_numbers(eid, sent))
        self.turns.latest[VALUES.name] |= self._sums("Input")
        self.link.received = self._with_setpoints(only_value(inputs, ORDER))
        self.slices = []
        self.turns.run((step + 1) * clock.step_s)
        if self.slices[1:] and self.controller != "none" and _HEARD_LATE not in self.site.warnings:
            self.site = replace(self.site, warnings=(*self.site.warnings, _HEARD_LATE))
            logging.getLogger("gridloop").warning("warning: %s", _HEARD_LATE)
        if step + 1 < clock.steps:
            self._look_at(step + 1)
        elif self.log:
            self.log.save()
            finish_run(self.site, self.controller, self.log, self.recorder.snapshot)
        return time + self.step_ticks

    def _reach(self, snapshot: Snapshot) -> None:
        if self.log:
            self.log.reach(snapshot)

    def add(self, recorded: Recorded) -> None:
        self.slices.append(recorded)
        if self.log:
            self.log.tables.add(recorded)

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        found = {eid: self._results(*self.entities[eid]) for eid in outputs}
        return {eid: {name: found[eid].get(name) for name in names} for eid, names in outputs.items()}

    def finalize(self) -> None:
        with self.closing:
            if self.log and not self.log.folder.finished:
                self.log.save()
                logging.getLogger("gridloop").warning(
                    "warning: the world stopped before the case's end, so %s has no summary",
                    self.log.folder.path,
                )

    def _look_at(self, step: int) -> None:
        """What the EMS measures as that step begins."""
        self.turns.act(SOURCES)
        step_s, seen = self.site.setting.clock.step_s, self.turns.inputs(EMS)
        sent = (port for port in self.link.reads if port not in (messages.FORECAST, messages.CUT))
        measured = {port.name: port.read(seen) for port in sent}
        self.state = {"time_and_step_s": [step * step_s, step_s], "messages": measured}

    def _sums(self, model: str) -> dict[Any, float]:
        """A source's value holds until its next, and several sources add up."""
        sums: dict[Any, float] = {}
        for eid, own in self.held.items():
            if own and self.entities[eid][0] == model:
                sums[self.entities[eid][1]] = math.fsum([sums.get(self.entities[eid][1], 0.0), *own.values()])
        return sums

    def _with_setpoints(self, received: Mapping[str, Any] | None) -> Outputs:
        """A device that has a setpoint from outside hears nothing of the EMS, or of its fast layer."""
        sent = messages.ORDER.send({"until_s": math.inf, "setpoints": {}, "plan": {}})
        sent |= messages.RECORD.send({"solve": None, "state": self.idle})
        if received:
            self.controller, sent = received["controller"], received["messages"]
        order, own = dict(sent[messages.ORDER.name]), dict[str, dict[str, float]]()
        for (device, key), value in self._sums("Setpoint").items():
            own.setdefault(device, {})[key] = value
        order["setpoints"] = order["setpoints"] | own
        if policy := order.get("policy"):
            order["policy"] = policy | {
                "per_kwh": {n: kept for n, kept in policy["per_kwh"].items() if n not in own}
            }
        return sent | {messages.ORDER.name: order}

    def _results(self, model: str, meant: Any) -> dict[str, Any]:
        """The means over the step."""
        hours = [recorded.reading.hours for recorded in self.slices]
        by_slice = [self._results_in(recorded, model, meant) for recorded in self.slices]
        results = by_slice[-1].copy()
        for name in results.keys() - {STATE, *LEVELS} if hours[1:] else ():
            values = [found.get(name, np.nan) for found in by_slice]
            if name == "vm_pu":
                results[name] = mean_voltage_pu(np.array(values)[:, None], hours).item()
            else:
                results[name] = sum(values) if name == "cost" else mean_over(values, hours)
        return results

    def _results_in(self, recorded: Recorded, model: str, meant: Any) -> dict[str, Any]:
        """Those of a fleet are its sums, and its mean temperature."""
        network = recorded.reading.network
        if model == SITE:
            figures = (
                float(network.grid_kw),
                float(network.flow.loss_kw),
                recorded.reading.islanded,
                recorded.cost,
            )
            return {STATE: self.state, **dict(zip(_OF_SITE, figures, strict=True))}
        if model == "Bus":
            values = {"vm_pu": network.flow.vm_pu, "p_kw": network.bus_kw, "q_kvar": network.bus_kvar}
            return {name: own.item(meant) for name, own in values.items()}
        if model != "Device":
            return {}
        settled, report = network.settled[meant], recorded.reports[meant]
        units = settled.p_kw, settled.q_kvar, report.energy_kwh, report.shed_kw, report.temp_c
        return {
            name: float(np.mean(own) if name == "temp_c" else np.nansum(own))
            for name, own in zip(_OF_DEVICE, units, strict=True)
            if own is not None
        }


def _known(what: str, name: Any, known: Any) -> str:
    if str(name) not in (names := list(map(str, known))):
        raise InputError(
            f"there is no {what} {name}{did_you_mean(str(name), names)}; there are: {', '.join(names) or 'none'}"
        )
    return str(name)
