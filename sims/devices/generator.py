"""A generator.

Setpoints: `on` (by default whether `p_kw` asks for output), `p_kw`, `q_kvar`, `reserve_kw`, and `least_kw`, an output
to keep up even if its load bank has to take it.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from scenarios.clock import INSTANT_S, time_after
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
    `output_kw` in the last step; `alarms`, which counts what the controller must hear of at once.
    `started` marks a unit that is still starting only because it has not joined its bus yet.
    With a fuel: `burnt_l` in the last step, and `tank_l`, what is left in its tank if that can run out.

    With a tank, the input `tank_l` is its level.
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
        while self.spec.mean_time_to_failure and times_s[-1] < setting.data_steps * self.clock.step_s:
            times_s.append(time_after(times_s[-1], draws.exponential(self.spec.mean_time_to_failure)))
        return [*times_s[1:], math.inf]

    def setpoint_forms(self) -> dict[str, Form]:
        held = {"reserve_kw": AMOUNT} if self.spec.reserve else {}
        return {"on": SWITCH, "p_kw": OUTPUT, "q_kvar": NUMBER, "least_kw": AMOUNT, **held}

    def offer(self, step: Step) -> Offer:
        spec = self.spec
        ramp_kw = (spec.ramp_kw_per_h or math.inf) * self.step_h
        self._next = self._switch(step, ramp_kw)
        if self._next["status"] != "on":
            self._offer = Offer()
            return self._offer
        last_kw = self.state["output_kw"]
        highest_kw = clip(last_kw + ramp_kw, spec.p_min_kw, spec.p_max_kw)
        kept_up_kw = min(step.setpoint.get("least_kw", 0.0), highest_kw)
        self._lowest_kw = max(spec.p_min_kw, last_kw - ramp_kw, kept_up_kw)
        wanted_kw = -step.setpoint.get("p_kw", 0.0) if wants_on(step.setpoint) else 0.0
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
        """The state in this slice, unless its bus turns out to be dead."""
        spec, state, now_s = self.spec, dict(self.state), step.time_s
        self._starts = self._stops = self._failed_starts = 0
        if step.inputs.get("tank_l", math.inf) <= DROP_L or (spec.standby and not step.islanded):
            self._stops = int(state["status"] != "off")
            return state if state["status"] == "off" else _stopped(state, time_after(now_s, spec.min_down))
        if step.failed or now_s < state["held_until_s"]:
            return state
        if state["status"] == "on":
            if (
                not wants_on(step.setpoint)
                and state["output_kw"] <= max(spec.p_min_kw, ramp_kw) + _TOLERANCE_KW
            ):
                self._stops = 1
                state.update(status="off", held_until_s=time_after(now_s, spec.min_down))
            return state
        if "started" in state and state["held_until_s"] < now_s and not wants_on(step.setpoint):
            self._stops = 1  # it has waited for its bus in vain
            return _stopped(state, time_after(now_s, spec.min_down))
        if state["status"] == "off" and wants_on(step.setpoint):
            self._starts = 1
            state.update(status="starting", held_until_s=time_after(now_s, spec.start_delay))
        self._end_start(state, now_s)
        if state.pop("started", False):
            state.update(status="on", held_until_s=time_after(now_s, spec.min_up))
        return state

    def _end_start(self, state: dict[str, Any], time_s: float) -> None:
        """Of a start whose delay is over by then."""
        if state["status"] != "starting" or time_s < state["held_until_s"] or "started" in state:
            return
        if self._start_fails(state, time_s):
            self._failed_starts += 1
            retry_s = time_after(time_s, self.spec.retry_after)
            state.update(status="off", held_until_s=retry_s, alarms=state["alarms"] + 1)
        else:  # a plan has whole steps, so it is made again where a unit comes in within one
            within_step = self.spec.start_delay > 0 and time_s % self.clock.step_s != 0
            state.update(started=True, alarms=state["alarms"] + within_step)

    def _start_fails(self, state: dict[str, Any], now_s: float) -> bool:
        first_s, fails = self.site.first_starts.get(self.name, (math.inf, False))
        if now_s >= first_s and "tried" not in state:
            state["tried"] = True
            return fails
        # Keyed by the moment, so that every controller that starts it then has the same luck.
        chance = self.spec.start_failure_probability
        return bool(chance) and stream(self._seed, "start", self.name, int(now_s)).random() < chance

    def _next_mishap_s(self, step: Step) -> float:
        return self._mishaps_s[bisect_right(self._mishaps_s, step.time_s)]

    def holds_until_s(self, step: Step, settled: Settled) -> float:
        state = self._next
        if step.failed:
            return math.inf
        if self._failed_starts or self._trips(settled):
            return step.time_s + INSTANT_S
        if state["status"] == "on" and wants_on(step.setpoint):
            return self._next_mishap_s(step)
        awaited = state["status"] != "off" or wants_on(step.setpoint) or self.in_outage(step)
        free_s = state["held_until_s"] if awaited and state["held_until_s"] > step.time_s else math.inf
        return min(free_s, self._next_mishap_s(step)) if state["status"] == "on" else free_s

    def _trips(self, settled: Settled) -> bool:
        """A running unit trips as its bus goes dead. One that is just coming in waits for the bus instead."""
        return settled.dead and self.state["status"] == self._next["status"] == "on"

    def _output_kw(self, settled: Settled) -> float:
        """Below its minimum the unit burns the difference in a load bank."""
        return max(-settled.p_kw, self._lowest_kw) if self._runs(settled) else 0.0

    def _runs(self, settled: Settled) -> bool:
        return self._next["status"] == "on" and not settled.dead

    def burn_l_per_h(self, settled: Settled) -> float:
        return float(self.spec.burn_l_per_h(self._output_kw(settled))) if self._runs(settled) else 0.0

    def commit(self, step: Step, settled: Settled) -> Report:
        spec, state, output_kw = self.spec, self._next, self._output_kw(settled)
        if self._trips(settled) or (step.failed and state["status"] != "off"):
            state = _stopped(state, time_after(step.time_s, spec.min_down))
        elif settled.dead and state["status"] == "on":
            state = state | {"status": "starting", "started": True, "held_until_s": step.time_s}
        output_kwh = output_kw * self.step_h
        running_h = self.step_h * (state["status"] != "off")
        fails = self._runs(settled) and self._next_mishap_s(step) <= self.end_s(step)
        self.state = self._at_end(step, state | {"output_kw": output_kw}, fails)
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
                "failed_starts": self._failed_starts,
            },
            emissions_kg=spec.emissions_kg_per_kwh.of(output_kwh),
        )
        if spec.reserve:
            reserve.book(report, spec.reserve, self._offer, settled, self.step_h)
        if spec.fuel:
            self._burn(spec.fuel, self.burn_l_per_h(settled) * self.step_h, report)
        if spec.mean_time_to_failure:
            report.totals["running_failures"] = fails
        return report

    def _at_end(self, step: Step, state: dict[str, Any], fails: bool) -> dict[str, Any]:
        """With what happens as the slice ends, so that the controller can answer at once."""
        spec, end_s = self.spec, self.end_s(step)
        if fails:
            repaired_s = time_after(end_s, max(spec.repair_time, spec.min_down))
            return _stopped(state, repaired_s) | {"alarms": state["alarms"] + 1}
        if state["status"] == "off":
            free_again = step.time_s < state["held_until_s"] <= end_s and self.in_outage(step)
            return state | {"alarms": state["alarms"] + free_again}
        self._end_start(state, end_s)
        return state

    def _burn(self, name: str, burnt_l: float, report: Report) -> None:
        fuel = self.site.setting.case.fuels[name]
        self.state = self.state | {"burnt_l": burnt_l}
        report.costs["fuel"] += fuel.price_per_l * burnt_l
        report.totals["fuel_l"] = burnt_l
        for gas, kg in fuel.emissions_kg_per_l.of(burnt_l).items():
            report.emissions_kg[gas] = report.emissions_kg.get(gas, 0.0) + kg


def wants_on(setpoint: Mapping[str, Any]) -> bool:
    return bool(setpoint.get("on", setpoint.get("p_kw", 0.0) < 0))


def _stopped(state: Mapping[str, Any], until_s: float) -> dict[str, Any]:
    kept = {key: value for key, value in state.items() if key != "started"}
    return kept | {"status": "off", "held_until_s": until_s, "output_kw": 0.0}
