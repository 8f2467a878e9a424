"""The mosaik simulators of the plant itself: one for each kind of device, and the feeder."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.cosim.simulator import COMMIT_DELAY_S, ENTITY, Inputs, StepSimulator, merged, only
from scenarios.site import GRID, Site, series_key
from sims.devices.base import Offer, Physics, Report, Settled, Step
from sims.devices.setpoints import mistakes
from sims.feeder.heat import settle_heat
from sims.feeder.network import Network, NetworkState
from sims.feeder.powerflow import NotConverged
from sims.feeder.steering import Regulator, Steering
from sims.metering.market import clear
from sims.metering.meter import Meter


class DeviceSimulator(StepSimulator):
    """Steps devices twice in each step: they offer, and a second later commit to what the feeder settled.

    `overrides` are values of series that come from other simulators.
    """

    attributes = (
        "values",
        "overrides",
        "breaker",
        "setpoints",
        "network",
        "offers",
        "reports",
        "measurements",
    )

    def __init__(self, site: Site, first_step: int, devices: Sequence[Physics]) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.devices = devices
        fields = site.setting.inputs
        self.keys = {
            d.name: [(field, series_key(d.name, field)) for field in fields[d.name]] for d in devices
        }
        self.steps: dict[str, Step] = {}
        self.mistakes: dict[str, tuple[str, ...]] = {}
        self.surges = site.surges
        self.budgeted = site.setting.case.ems.emission_budget_kg is not None

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> int:
        if time % self.step_s:
            self.outputs = self._commit(only(inputs[ENTITY], "network").settled)
            return time - COMMIT_DELAY_S + self.step_s
        values = merged(inputs[ENTITY], "values") | merged(inputs[ENTITY], "overrides")
        self.outputs = self.outputs | self._offer(
            self.first_step * self.step_s + time, values, inputs[ENTITY]
        )
        return time + COMMIT_DELAY_S

    def _offer(self, time_s: int, values: Mapping[str, float], inputs: Inputs) -> dict[str, Any]:
        breaker, setpoints, offers = only(inputs, "breaker"), only(inputs, "setpoints"), {}
        for device in self.devices:
            name = device.name
            own = {field: values[key] for field, key in self.keys[name]}
            if name in self.surges:
                factor = self._surge(name, time_s)
                own |= {field: factor * own[field] for field in ("p_kw", "q_kvar") if field in own}
            step = Step(time_s, own, setpoints.get(name, {}), breaker["islanded"], name in breaker["failed"])
            if name not in self.steps or step.setpoint != self.steps[name].setpoint:
                self.mistakes[name] = tuple(mistakes(name, step.setpoint, device.setpoint_forms()))
            try:
                offer = device.offer(step)
            except Exception as error:  # a user's kind need not state its forms
                error.add_note(f"In the device {name}, with the setpoint {step.setpoint!r:.200}")
                raise
            self.steps[name], offers[name] = step, Offer() if step.failed else offer
        return {"offers": offers}

    def _surge(self, name: str, time_s: float) -> float:
        return self.surges[name].item(int(time_s // self.step_s))

    def _commit(self, settled: Mapping[str, Settled]) -> dict[str, Any]:
        reports, measurements = {}, {}
        for device in self.devices:
            step, own, before = self.steps[device.name], settled[device.name], device.state
            reports[device.name] = device.commit(
                step, Settled(own.p_kw, own.q_kvar, True) if step.failed else own
            )
            if self.mistakes[device.name]:
                reports[device.name] = replace(reports[device.name], mistakes=self.mistakes[device.name])
            if device.name in self.surges:
                device.state = _with_surge(device.state, before, self._surge(device.name, step.time_s))
            if self.budgeted:
                device.state = _with_emissions(device.state, before, reports[device.name])
            p_kw = own.p_kw if isinstance(own.p_kw, float) else float(own.p_kw.sum())
            measurements[device.name] = {**device.state, "p_kw": p_kw}
        return {"reports": reports, "measurements": measurements}


def _with_surge(state: Mapping[str, Any], before: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The controller measures a surge, and its end, one step late; each makes it decide again."""
    return {
        **state,
        "surge": factor,
        "alarms": before.get("alarms", 0) + (factor != before.get("surge", 1.0)),
    }


def _with_emissions(state: Mapping[str, Any], before: Mapping[str, Any], report: Report) -> dict[str, Any]:
    """Under an emission budget each device, and the meter, counts what it has emitted since the run's start."""
    return {**state, "emitted_kg": before.get("emitted_kg", 0.0) + float(sum(report.emissions_kg.values()))}


class FeederSimulator(StepSimulator):
    """Settles the devices' offers with a full AC power flow, then their heat, and meters the exchange with the grid.

    It also runs the power flow on the injections that the controller planned, which separates the error of the
    controller's network model from the error of its forecast.
    """

    attributes = ("values", "breaker", "offers", "plan", "policy", "network", "meter", "reading")

    def __init__(self, site: Site, first_step: int, meter: Meter, regulator: Regulator) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.network, self.meter, self.regulator = Network(site.setting), meter, regulator
        self.checked: tuple[Any, float | None] = (None, None)

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        plan, values = only(inputs, "plan"), merged(inputs, "values")
        islanded = only(inputs, "breaker")["islanded"]
        offers = merged(inputs, "offers")
        steering = None
        if policy := only(inputs, "policy"):
            ceiling_kw = self.regulator.ceiling_kw(policy, step, self.meter.state)
            steering = Steering(
                self.regulator, policy, offers, ceiling_kw, islanded, plan.get("loss_kw") or 0.0
            )
        state = self.network.step(
            offers, islanded, plan.get("leader"), plan.get("scheduled_kw", np.inf), steering
        )
        state = replace(state, settled=settle_heat(offers, state.settled))
        buy, sell = (values[series_key(GRID, key)] for key in ("buy_per_kwh", "sell_per_kwh"))
        if plan != self.checked[0]:
            self.checked = plan, self._loss_of_plan_kw(plan)
        before = self.meter.state
        report = self.meter.read(step * self.step_s, state.grid_kw, buy, sell)
        if self.network.setting.case.ems.emission_budget_kg is not None:
            self.meter.state = _with_emissions(self.meter.state, before, report)
        reading = {
            "islanded": islanded,
            "buy_per_kwh": buy,
            "sell_per_kwh": sell,
            "planned_loss_kw": plan.get("loss_kw"),
            "plan_ac_loss_kw": self.checked[1],
            "report": report,
            "control": _control(steering, state),
            "sheds_for": "limit" if self.network.at_import_limit(state) else plan.get("sheds_for"),
            "meter": self.meter.state,
            "required_reserve_kw": None if islanded else plan.get("reserve_kw"),
            "loads_reserve_kw": plan.get("loads_reserve_kw", 0.0),
        }
        if self.network.setting.case.market:
            reading["clearing_per_kwh"], reading["bought_kw"] = clear(
                self.network.setting, offers, state, values
            )
        return {"network": state, "meter": self.meter.state, "reading": reading}

    def _loss_of_plan_kw(self, plan: Mapping[str, Any]) -> float | None:
        if "bus_kw" not in plan:
            return plan.get("loss_kw")  # a dark island, or a controller that plans no losses
        leader = plan.get("leader")
        island_bus = None if leader is None else int(self.network.setting.positions[leader][0])
        try:
            return self.network.flow(np.array(plan["bus_kw"]), np.array(plan["bus_kvar"]), island_bus).loss_kw
        except NotConverged:
            return None


def _control(steering: Steering | None, state: NetworkState) -> dict[str, float] | None:
    """A row of control.csv."""
    if steering is None:
        return None
    return {
        "planned_grid_kw": steering.policy["grid_kw"],
        "uncorrected_grid_kw": np.nan if state.dark else steering.uncorrected_kw,
        "ceiling_kw": steering.ceiling_kw if math.isfinite(steering.ceiling_kw) else np.nan,
        "correction_kw": math.fsum(own.correction_kw for own in state.settled.values()),
    }
