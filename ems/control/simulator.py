"""The controller as a mosaik simulator: when it decides, and what happens when it cannot."""

import copy
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ems.control.fast_layer import plain_policies
from ems.control.rules import Rules
from ems.protocol import Controller, Decision, Order, Situation
from scenarios.cosim.simulator import Inputs, StepSimulator, merged, only
from scenarios.errors import InputError
from scenarios.site import Setting
from scenarios.uncertainty import Forecast

_NO_DETAILS = {"scenarios": 0, "binaries": 0, "objective": None, "gap": None, "intervals": 0, "rounds": 0}


class EmsSimulator(StepSimulator):
    """Sends the setpoints in force at each step. All that it sends is JSON data, so it can run over a socket.

    A decision that is missing, late or not a number is not used: the last plan goes on if it was made for the
    present state of the breaker, and otherwise the rules take over. Either way it is recorded as a fallback.
    """

    attributes = ("measurements", "meter", "breaker", "forecast", "setpoints", "plan", "policy", "record")

    def __init__(
        self, setting: Setting, first_step: int, controller: Controller, state: Mapping[str, Any]
    ) -> None:
        super().__init__(setting.clock.step_s, first_step)
        self.setting, self.controller = setting, controller
        self.state = {"orders": [], "islanded": False, "failed": [], "alarms": 0, "memory": {}, **state}
        self.forecast: Forecast

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        breaker, measurements = only(inputs, "breaker"), merged(inputs, "measurements")
        self.forecast = only(inputs, "forecast") or self.forecast
        now_s, solve = step * self.step_s, None
        alarms = sum(measured.get("alarms", 0) for measured in measurements.values())
        if reason := self._reason(step, breaker, alarms):
            situation = Situation(
                self.setting,
                now_s,
                copy.deepcopy(measurements),
                self.forecast,
                breaker["islanded"],
                breaker["islanded_for_s"],
                tuple(breaker["failed"]),
                only(inputs, "meter"),
                copy.deepcopy(self.state["memory"]),
            )
            orders, solve = self._decide(situation)
            solve["reason"] = reason
            self.state = {"orders": orders, "alarms": alarms, "memory": situation.memory}
            self.state |= {key: breaker[key] for key in ("islanded", "failed")}
        orders = self.state["orders"]
        order = next((order for order in orders if order["until_s"] > now_s), orders[-1])
        return {
            "setpoints": order["setpoints"],
            "plan": order["plan"],
            "policy": order.get("policy"),  # a checkpoint of format 1 has none
            "record": {"solve": solve, "state": self.state},
        }

    def _reason(self, step: int, breaker: Mapping[str, Any], alarms: int) -> str:
        if breaker["islanded"] != self.state["islanded"]:
            return "islanded" if breaker["islanded"] else "reconnected"
        if step % self.setting.period_steps == 0:
            return "period"
        return "device" if (breaker["failed"], alarms) != (self.state["failed"], self.state["alarms"]) else ""

    def _decide(self, situation: Situation) -> tuple[list[dict[str, Any]], dict[str, Any]]:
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
        solve = {**_NO_DETAILS, "solver_seconds": 0.0, "slacks": "", "outlook": [], **decision.details}
        solve |= {"status": status, "seconds": seconds, "fallback": int(bool(fallback_to))}
        return orders, solve | {"fallback_to": fallback_to, "cause": cause and f"{status}: {cause}"}

    def _last_plan(self, situation: Situation) -> list[dict[str, Any]]:
        left = [order for order in self.state["orders"] if order["until_s"] > situation.time_s]
        if (
            not left
            or left[-1]["until_s"] < situation.until_s
            or list(situation.failed) != self.state["failed"]
        ):
            return []
        coming = left[: 1 + sum(order["until_s"] < situation.until_s for order in left)]
        planned = [order["plan"].get("islanded", self.state["islanded"]) for order in coming]
        return left if all(islanded == situation.islanded for islanded in planned) else []

    def _plain_orders(self, decision: Decision, situation: Situation) -> list[dict[str, Any]]:
        orders = [self._plain(order) for order in decision.orders]
        if self.setting.case.ems.fast_control:
            for order, policy in zip(orders, plain_policies(decision.orders, situation), strict=True):
                order["policy"] = policy
        return orders

    def _plain(self, order: Order) -> dict[str, Any]:
        """The order as JSON data. A setpoint that no device would understand is the controller's bug."""
        if not isinstance(order.setpoints, Mapping):
            raise InputError(f"the controller returned {order.setpoints!r}; it must map devices to setpoints")
        setpoints = {}
        for name, setpoint in order.setpoints.items():
            if name not in self.setting.devices:
                raise InputError(
                    f"the controller sent a setpoint to {name!r}, which is not a device of the case"
                )
            keys = self.setting.devices[name].setpoint_keys
            if not isinstance(setpoint, Mapping) or (keys and not setpoint.keys() <= set(keys)):
                raise InputError(
                    f"the controller sent {setpoint!r} to {name}; send a mapping of {', '.join(keys)}"
                )
            setpoints[name] = {key: _plain_value(name, key, value) for key, value in setpoint.items()}
        return {"until_s": float(order.until_s), "setpoints": setpoints, "plan": order.plan}


def _plain_value(device: str, key: str, value: Any) -> Any:
    try:
        return value if type(value) in (float, int, bool) else np.asarray(value).tolist()
    except ValueError:  # lists of unequal depth
        raise InputError(
            f"the controller sent {key}: {value!r:.80} to {device}; send a number or a flat list"
        ) from None


def _not_numbers(orders: list[dict[str, Any]]) -> Iterator[str]:
    for order in orders:
        for name, setpoint in order["setpoints"].items():
            yield from (f"{key} of {name} is not a number" for key in setpoint if not _finite(setpoint[key]))
        if not _finite(order.get("policy"), True):
            yield "a figure of the policy is not a number"


def _finite(value: Any, or_none: bool = False) -> bool:
    if isinstance(value, dict | list):
        return all(_finite(item, or_none) for item in (value.values() if isinstance(value, dict) else value))
    return (or_none and value is None) or (isinstance(value, int | float) and math.isfinite(value))
