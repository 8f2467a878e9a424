"""A generator. Setpoints: `on` (by default whether `p_kw` asks for output), `p_kw`, `q_kvar` and `reserve_kw`."""

import math
from typing import Any

from scenarios.devices.generator import GeneratorSpec
from scenarios.uncertainty.streams import stream
from sims.devices import reserve
from sims.devices.base import Offer, Physics, Report, Role, Settled, Step, clip
from sims.devices.setpoints import AMOUNT, NUMBER, OUTPUT, SWITCH, Form

_TOLERANCE_KW = 1e-6


class Generator(Physics[GeneratorSpec]):
    """The unit itself enforces its minimum times and ramp, whatever it is told.

    State: `status` (off, starting or on); `held_until_s`, before which that status cannot change;
    `output_kw` in the last step; `alarms`, the number of failed starts.
    """

    def initial_state(self) -> dict[str, Any]:
        on = self.spec.initially_on
        return {
            "status": "on" if on else "off",
            "held_until_s": 0.0,
            "output_kw": self.spec.p_min_kw if on else 0.0,
            "alarms": 0,
        }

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
        wanted_kw = -step.setpoint.get("p_kw", 0.0) if _wants_on(step) else 0.0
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

    def _switch(self, step: Step, ramp_kw: float) -> dict[str, Any]:
        spec, state, now_s = self.spec, dict(self.state), step.time_s
        self._starts = self._stops = 0
        if step.failed or now_s < state["held_until_s"]:
            return state
        if state["status"] == "on":
            if not _wants_on(step) and state["output_kw"] <= max(spec.p_min_kw, ramp_kw) + _TOLERANCE_KW:
                self._stops = 1
                state.update(status="off", held_until_s=now_s + spec.min_down)
            return state
        if state["status"] == "off" and _wants_on(step):
            self._starts = 1
            state.update(status="starting", held_until_s=now_s + spec.start_delay)
        if state["status"] == "starting" and now_s >= state["held_until_s"]:
            # Keyed by the moment, so that every controller that starts it then has the same luck.
            if (
                stream(self.site.seed, "start", self.name, int(now_s)).random()
                < spec.start_failure_probability
            ):
                state.update(status="off", held_until_s=now_s + spec.retry_after, alarms=state["alarms"] + 1)
            else:
                state.update(status="on", held_until_s=now_s + spec.min_up)
        return state

    def commit(self, step: Step, settled: Settled) -> Report:
        spec, state = self.spec, self._next
        if (settled.dead and state["status"] == "on") or (step.failed and state["status"] == "starting"):
            state.update(status="off", held_until_s=step.time_s + spec.min_down)  # tripped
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
        return report


def _wants_on(step: Step) -> bool:
    return bool(step.setpoint.get("on", step.setpoint.get("p_kw", 0.0) < 0))
