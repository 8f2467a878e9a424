"""The controller as a mosaik simulator: when it decides, and what happens when it cannot."""

import copy
import math
import pickle
import time
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from ems.control.fast_layer import sent_policies
from ems.control.rules import Rules
from ems.protocol import Controller, Decision, Order, Situation
from scenarios.clock import time_after
from scenarios.cosim.messages import (
    BREAKER,
    CUT,
    FORECAST,
    MEASUREMENTS,
    METER,
    ORDER,
    RECORD,
    SLICE,
    SWITCHES,
    Breaker,
    EmsState,
    SentOrder,
    SentPolicy,
    Solve,
)
from scenarios.cosim.simulator import Inputs, Outputs, StepSimulator
from scenarios.errors import InputError
from scenarios.site import Setting
from scenarios.site.switchgear import Switchgear
from scenarios.uncertainty import Forecast

T = TypeVar("T")


class EmsSimulator(StepSimulator):
    """Sends the setpoints in force in each slice. All that it sends is JSON data, so it can run over a socket.

    A decision that is missing, late or not a number is not used: the last plan goes on if it was made for the
    present state of the breaker and no line is out, and otherwise the rules take over. Either way it is recorded as a
    fallback.
    """

    reads = (MEASUREMENTS, METER, SLICE, BREAKER, FORECAST, SWITCHES, CUT)
    sends = (ORDER, RECORD)

    def __init__(self, setting: Setting, first_step: int, controller: Controller, state: EmsState) -> None:
        super().__init__(setting.clock.step_s, first_step)
        self.setting, self.controller, self.state = setting, controller, state
        self.setpoint_keys = {name: set(spec.setpoint_keys) for name, spec in setting.devices.items()}
        self.forecast: Forecast

    def situation(self, step: int, inputs: Inputs) -> Situation:
        """What the controller sees if it decides in this step. Its clock has whole seconds."""
        breaker, now_s = BREAKER.read(inputs), max(SLICE.read(inputs)["start_s"], step * self.step_s)
        return Situation(
            self.setting,
            min(math.ceil(now_s), (step + 1) * self.step_s - 1),
            _copy(MEASUREMENTS.read(inputs)),
            FORECAST.read(inputs) or self.forecast,
            breaker["islanded"],
            breaker["islanded_for_s"],
            tuple(breaker["failed"]),
            METER.read(inputs),
            _copy(self.state["memory"]),
            breaker["faults"],
            self._gear(now_s, inputs),
        )

    def _gear(self, now_s: float, inputs: Inputs) -> Switchgear:
        breaker = BREAKER.read(inputs)
        return Switchgear.of(self.setting, SWITCHES.read(inputs)).at(
            now_s, breaker["faults"], breaker["islanded"]
        )

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        now_s, solve = SLICE.read(inputs)["start_s"], None
        breaker, gear = BREAKER.read(inputs), self._gear(now_s, inputs)
        self.forecast = FORECAST.read(inputs) or self.forecast
        alarms = sum(measured.get("alarms", 0) for measured in MEASUREMENTS.read(inputs).values())
        if reason := self._reason(now_s, breaker, alarms, _lines(gear)):
            situation = self.situation(step, inputs)
            orders, solve = self._decide(situation, reason)
            self.state = {
                "orders": orders,
                "islanded": breaker["islanded"],
                "failed": breaker["failed"],
                "alarms": alarms,
                "memory": situation.memory,
            }
        orders = self.state["orders"]
        order = next((order for order in orders if order["until_s"] > now_s), orders[-1])
        if self.setting.wiring.branches:  # what its own order does at once is no news
            gear = gear.ordered(order.get("switches", {}), time_after(now_s, self.setting.switching_s))
            self.state = self.state | {
                "lines": _lines(gear.at(now_s, breaker["faults"], breaker["islanded"]))
            }
        return ORDER.send(order) | RECORD.send({"solve": solve, "state": self.state})

    def _reason(self, now_s: float, breaker: Breaker, alarms: int, lines: list[list[str]]) -> str:
        if breaker["islanded"] != self.state["islanded"]:
            return "islanded" if breaker["islanded"] else "reconnected"
        faulted, known = lines[0] if lines else [], self.state.get("lines", [])
        if faulted != (before := known[0] if known else []):
            return "fault" if set(faulted) - set(before) else "repair"
        if now_s % (self.setting.period_steps * self.step_s) == 0:
            return "period"
        if lines != known:
            return "switched"
        return "device" if (breaker["failed"], alarms) != (self.state["failed"], self.state["alarms"]) else ""

    def _decide(self, situation: Situation, reason: str) -> tuple[list[SentOrder], Solve]:
        started = time.perf_counter()
        decision = self.controller.decide(situation)
        seconds = time.perf_counter() - started
        if not isinstance(decision, Decision):
            decision = Decision([Order(situation.until_s, decision)] if decision is not None else [], "ok")
        status, ems = decision.status, self.setting.case.ems
        orders = self._plain_orders(decision, situation)
        if not orders:
            status = "no_solution" if status == "ok" else status
            cause = decision.details.get("cause") or "the controller returned no setpoints"
        elif cause := next(_not_numbers(orders), ""):
            status, orders = "invalid_setpoint", []
        elif seconds > (ems.period if ems.deadline is None else ems.deadline):
            status, orders, cause = "late", [], "the controller took longer than ems.deadline"
        fallback_to = ""
        if not orders:
            fallback_to, orders = "last_plan", self._last_plan(situation)
        if not orders:
            fallback_to, orders = "rules", self._plain_orders(Rules().decide(situation), situation)
        return orders, {
            "reason": reason,
            "status": status,
            "seconds": seconds,
            "fallback_to": fallback_to,
            "cause": cause and f"{status}: {cause}",
            "details": decision.details,
        }

    def _last_plan(self, situation: Situation) -> list[SentOrder]:
        left = [order for order in self.state["orders"] if order["until_s"] > situation.time_s]
        if (
            not left
            or left[-1]["until_s"] < situation.until_s
            or list(situation.failed) != self.state["failed"]
            or self.state.get("lines")
            or situation.faults
        ):
            return []
        coming = left[: 1 + sum(order["until_s"] < situation.until_s for order in left)]
        planned = [order["plan"].get("islanded", self.state["islanded"]) for order in coming]
        return left if all(islanded == situation.islanded for islanded in planned) else []

    def _plain_orders(self, decision: Decision, situation: Situation) -> list[SentOrder]:
        orders = [self._plain(order) for order in decision.orders]
        if self.setting.case.ems.fast_control:
            for order, policy in zip(orders, sent_policies(decision.orders, situation), strict=True):
                order["policy"] = policy
        return orders

    def _plain(self, order: Order) -> SentOrder:
        """The order as JSON data. A setpoint that no device would understand is the controller's bug."""
        if not isinstance(order.setpoints, Mapping):
            raise InputError(f"the controller returned {order.setpoints!r}; it must map devices to setpoints")
        setpoints, switches = {}, dict[str, bool]()
        for name, setpoint in order.setpoints.items():
            if (keys := self.setpoint_keys.get(name)) is None:
                if name in self.setting.wiring.by_name or name in self.setting.wiring.names:
                    switches.update([self._switch(name, setpoint)])
                    continue
                raise InputError(
                    f"the controller sent a setpoint to {name!r}, which is not a device of the case"
                )
            if not isinstance(setpoint, dict | Mapping) or (keys and not keys.issuperset(setpoint)):
                known = ", ".join(self.setting.devices[name].setpoint_keys)
                raise InputError(f"the controller sent {setpoint!r} to {name}; send a mapping of {known}")
            setpoints[name] = {key: _plain_value(name, key, value) for key, value in setpoint.items()}
        sent: SentOrder = {"until_s": float(order.until_s), "setpoints": setpoints, "plan": order.plan}
        if switches:
            sent["switches"] = switches
        return sent

    def _switch(self, name: str, setpoint: Any) -> tuple[str, bool]:
        wiring = self.setting.wiring
        if name not in wiring.by_name or (line := wiring.by_name[name].name) not in wiring.switches:
            raise InputError(
                f"the controller sent a setpoint to the line {name}, which is not among feeder.switches"
            )
        if (
            not isinstance(setpoint, Mapping)
            or set(setpoint) != {"closed"}
            or not (np.ndim(setpoint["closed"]) == 0 and setpoint["closed"] in (0, 1))
        ):
            raise InputError(
                f"the controller sent {setpoint!r:.80} to the switch {name}; send {{'closed': True}} or False"
            )
        return line, bool(setpoint["closed"])


def _lines(gear: Switchgear) -> list[list[str]]:
    topology = gear.topology
    return (
        [sorted(topology.faulted), sorted(topology.open)] if topology.faulted or topology.is_switched else []
    )


def _copy(data: T) -> T:
    """A deep one, in a tenth of the time of `deepcopy`."""
    try:
        return pickle.loads(pickle.dumps(data))
    except Exception:  # a run without a checkpoint may keep anything in its memory
        return copy.deepcopy(data)


def _plain_value(device: str, key: str, value: Any) -> Any:
    try:
        return value if type(value) in (float, int, bool) else np.asarray(value).tolist()
    except ValueError:  # lists of unequal depth
        raise InputError(
            f"the controller sent {key}: {value!r:.80} to {device}; send a number or a flat list"
        ) from None


def _not_numbers(orders: list[SentOrder]) -> Iterator[str]:
    for order in orders:
        for name, setpoint in order["setpoints"].items():
            for key, value in setpoint.items():
                if not _finite(value):
                    yield f"{key} of {name} is not a number"
        if (policy := order.get("policy")) and not math.isfinite(_sum_of_figures(policy)):
            yield "a figure of the policy is not a number"


def _finite(value: Any) -> bool:
    if isinstance(value, (float, int)):
        return math.isfinite(value)
    return isinstance(value, dict | list) and all(
        map(_finite, value.values() if isinstance(value, dict) else value)
    )


def _sum_of_figures(policy: SentPolicy) -> float:
    total = policy["grid_kw"] + policy["buy_per_kwh"] + policy["sell_per_kwh"] + policy["later_kwh"]
    total += sum(policy.get("voltage_band_pu") or ()) + (policy.get("max_loading_pct") or 0.0)
    for first, second in ((policy["peak_kw"], policy["exchange_max_kw"]), *policy["per_kwh"].values()):
        total += (first or 0.0) + (second or 0.0)
    return total
