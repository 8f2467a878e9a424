"""A generator. Setpoints: `on` (by default whether `p_kw` asks for output), `p_kw`, `q_kvar` and `reserve_kw`."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from scenarios.devices.generator import GeneratorSpec
from scenarios.site.tanks import DROP_L
from scenarios.uncertainty.streams import stream
from sims.devices import reserve
from sims.devices.base import Offer, Physics, Report, Role, Settled, Step, clip
from sims.devices.setpoints import AMOUNT, NUMBER, OUTPUT, SWITCH, Form

_TOLERANCE_KW = 1e-6


class Generator(Physics[GeneratorSpec]):
    """The unit itself enforces its minimum times and ramp, whatever it is told.

    State: `status` (off, starting or on); `held_until_s`, before which that status cannot change;
    `output_kw` in the last step; `alarms`, which counts failed starts, failures and empty tanks.
    With a fuel: `burnt_l` in the last step, and `tank_l`, what is left in its tank if that can run out.

    With a tank, the input `tank_l` is its level, and `fuel_l` what this unit may take of that in this step.
    """

    def initial_state(self) -> dict[str, Any]:
        on, tank = self.spec.initially_on, self.site.setting.tanks.get(self.spec.fuel or "")
        return {
            "status": "on" if on else "off",
            "held_until_s": 0.0,
            "output_kw": self.spec.p_min_kw if on else 0.0,
            "alarms": 0,
            **({"tank_l": tank.initial_l} if tank else {}),
        }

    @property
    def _seed(self) -> int:
        return self.site.seed if self.site.failure_seed is None else self.site.failure_seed

    @cached_property
    def _mishaps_s(self) -> list[float]:
        """It fails at each of these moments at which it runs, so all controllers have the same luck."""
        setting, times_s, draws = self.site.setting, [0.0], stream(self._seed, "failures", self.name)
        while self.spec.mean_time_to_failure and times_s[-1] < setting.data_steps * self.step_s:
            times_s.append(times_s[-1] + draws.exponential(self.spec.mean_time_to_failure))
        return [*times_s[1:], math.inf]

    def setpoint_forms(self) -> dict[str, Form]:
        held = {"reserve_kw": AMOUNT} if self.spec.reserve else {}
        return {"on": SWITCH, "p_kw": OUTPUT, "q_kvar": NUMBER, **held}

    def offer(self, step: Step) -> Offer:
        spec = self.spec
        ramp_kw = (spec.ramp_kw_per_h or math.inf) * self.step_h
        self._next = self._switch(step, ramp_kw)
        if self._next["status"] != "on":
            self._offer = Offer()
            return self._offer
        last_kw = self.state["output_kw"]
        self._lowest_kw = max(spec.p_min_kw, last_kw - ramp_kw)
        highest_kw = clip(last_kw + ramp_kw, spec.p_min_kw, spec.p_max_kw)
        wanted_kw = -step.setpoint.get("p_kw", 0.0) if wants_on(step.setpoint) else 0.0
        wanted_kw = clip(wanted_kw, self._lowest_kw, highest_kw)
        if "fuel_l" in step.inputs:
            highest_kw = self._within_fuel(step.inputs["fuel_l"], wanted_kw, highest_kw)
        self._offer = offer = Offer(
            -clip(wanted_kw, self._lowest_kw, highest_kw),
            -highest_kw,
            -self._lowest_kw,
            Role.DISPATCHABLE,
            q_kvar=clip(step.setpoint.get("q_kvar", 0.0), *(spec.reactive_range_kvar or (0.0, 0.0))),
            q_range_kvar=spec.reactive_range_kvar,
            can_form=spec.grid_forming,
        )
        if spec.reserve and (required := self.site.setting.case.reserve):
            reach_kw = (spec.ramp_kw_per_h or math.inf) * required.response / 3600
            offer.reserve_kw = reserve.held_kw(spec.reserve, step, min(spec.p_max_kw + offer.p_kw, reach_kw))
        return offer

    def _within_fuel(self, fuel_l: float, wanted_kw: float, highest_kw: float) -> float:
        """The highest output. A unit that lacks the fuel for a whole step runs as it is told until it is dry."""
        needed_l = float(self.spec.burn_l_per_h(wanted_kw)) * self.step_h
        self._runs_dry = needed_l > fuel_l + DROP_L
        if self._runs_dry:
            self._lowest_kw = wanted_kw * fuel_l / needed_l
            return self._lowest_kw
        return clip(self.spec.most_output_kw(fuel_l / self.step_h), wanted_kw, highest_kw)

    def _switch(self, step: Step, ramp_kw: float) -> dict[str, Any]:
        spec, state, now_s = self.spec, dict(self.state), step.time_s
        self._starts = self._stops = 0
        self._runs_dry = False
        if step.inputs.get("tank_l", math.inf) <= DROP_L or (spec.standby and not step.islanded):
            self._stops = int(state["status"] != "off")
            return state if state["status"] == "off" else _tripped(state, now_s + spec.min_down)
        if step.failed or now_s < state["held_until_s"]:
            return state
        if state["status"] == "on":
            if (
                not wants_on(step.setpoint)
                and state["output_kw"] <= max(spec.p_min_kw, ramp_kw) + _TOLERANCE_KW
            ):
                self._stops = 1
                state.update(status="off", held_until_s=now_s + spec.min_down)
            return state
        if state["status"] == "off" and wants_on(step.setpoint):
            self._starts = 1
            state.update(status="starting", held_until_s=now_s + spec.start_delay)
        if state["status"] == "starting" and now_s >= state["held_until_s"]:
            if self._start_fails(state, now_s):
                state.update(status="off", held_until_s=now_s + spec.retry_after, alarms=state["alarms"] + 1)
            else:
                state.update(status="on", held_until_s=now_s + spec.min_up)
        return state

    def _start_fails(self, state: dict[str, Any], now_s: float) -> bool:
        first_step, fails = self.site.first_starts.get(self.name, (math.inf, False))
        if now_s >= first_step * self.step_s and "tried" not in state:
            state["tried"] = True
            return fails
        # Keyed by the moment, so that every controller that starts it then has the same luck.
        chance = self.spec.start_failure_probability
        return bool(chance) and stream(self._seed, "start", self.name, int(now_s)).random() < chance

    def commit(self, step: Step, settled: Settled) -> Report:
        spec, state = self.spec, self._next
        if (settled.dead and state["status"] == "on") or (step.failed and state["status"] == "starting"):
            state = _tripped(state, step.time_s + spec.min_down)
        # Below its minimum the unit burns the difference in a load bank.
        output_kw = max(-settled.p_kw, self._lowest_kw) if state["status"] == "on" else 0.0
        failed_starts = state["alarms"] - self.state["alarms"]
        self.state = {**state, "output_kw": output_kw}
        output_kwh = output_kw * self.step_h
        running_h = self.step_h * (state["status"] != "off")
        report = Report(
            setpoint_kw=step.setpoint.get("p_kw"),
            costs={
                "fuel": spec.cost_per_kwh * output_kwh + spec.no_load_cost_per_h * running_h,
                "start_stop": spec.start_cost * self._starts + spec.stop_cost * self._stops,
            },
            totals={
                "generated_kwh": output_kwh,
                "dumped_kwh": output_kwh + settled.p_kw * self.step_h,
                "starts": self._starts,
                "failed_starts": failed_starts,
            },
            emissions_kg=spec.emissions_kg_per_kwh.of(output_kwh),
        )
        if spec.reserve:
            reserve.book(report, spec.reserve, self._offer, settled, self.step_h)
        if spec.fuel:
            self._burn(spec.fuel, step, report)
        if spec.mean_time_to_failure:
            self._wear(step, report)
        return report

    def _burn(self, name: str, step: Step, report: Report) -> None:
        fuel, state, most_l = (
            self.site.setting.case.fuels[name],
            self.state,
            step.inputs.get("fuel_l", math.inf),
        )
        burnt_l = 0.0
        if state["status"] == "on":
            burnt_l = float(self.spec.burn_l_per_h(state["output_kw"])) * self.step_h
            burnt_l = most_l if self._runs_dry else min(burnt_l, most_l)
            if self._runs_dry:
                state = _tripped(state, step.time_s + self.step_s + self.spec.min_down)
        self.state = state | {
            "burnt_l": burnt_l,
            "alarms": state["alarms"] + (0 < burnt_l >= most_l - DROP_L),
        }
        report.costs["fuel"] += fuel.price_per_l * burnt_l
        report.totals["fuel_l"] = burnt_l
        for gas, kg in fuel.emissions_kg_per_l.of(burnt_l).items():
            report.emissions_kg[gas] = report.emissions_kg.get(gas, 0.0) + kg

    def _wear(self, step: Step, report: Report) -> None:
        """A failure takes hold at the step's end, so the controller can answer at once, as to a scripted one."""
        end_s, next_s = step.time_s + self.step_s, self._mishaps_s[bisect_left(self._mishaps_s, step.time_s)]
        report.totals["running_failures"] = fails = self.state["status"] == "on" and next_s < end_s
        if fails:
            repaired_s = end_s + max(self.spec.repair_time, self.spec.min_down)
            self.state = _tripped(self.state, repaired_s) | {"alarms": self.state["alarms"] + 1}


def wants_on(setpoint: Mapping[str, Any]) -> bool:
    return bool(setpoint.get("on", setpoint.get("p_kw", 0.0) < 0))


def _tripped(state: Mapping[str, Any], until_s: float) -> dict[str, Any]:
    return {**state, "status": "off", "held_until_s": until_s, "output_kw": 0.0}
