"""Air-conditioned houses.

Setpoints: `setpoint_c` (TSCM), reached in a straight line by `until_s` if that is given; or `compressors`
(DCCM). Each is one value for the fleet (for `compressors`, how many run) or a list with one for each unit.
In an island, `p_max_kw` sheds the air conditioners down to that total, like any other load.
"""

from functools import cached_property
from typing import Any

import numpy as np

from scenarios.devices.house import Buildings, HouseSpec
from scenarios.devices.load import kvar_per_kw
from sims.devices.base import Offer, Physics, Report, Settled, Step
from sims.devices.setpoints import AMOUNT, NUMBER, Form


class Houses(Physics[HouseSpec]):
    """Temperatures follow the exact exponential, and thermostats switch at the exact moment."""

    @cached_property
    def buildings(self) -> Buildings:
        return self.spec.buildings(self.name)

    @cached_property
    def tau_h(self) -> np.ndarray:
        return self.buildings.capacity_kwh_per_k / self.buildings.conductance_kw_per_k

    def initial_state(self) -> dict[str, Any]:
        count = self.spec.count
        return {
            "temp_c": self.buildings.initial_c.tolist(),
            "running": [False] * count,
            "setpoint_c": [self.spec.nominal_c] * count,
        }

    def setpoint_forms(self) -> dict[str, Form]:
        if self.spec.control == "none":
            return {"p_max_kw": AMOUNT}
        return {
            "setpoint_c": NUMBER._replace(units=self.spec.count),
            "compressors": AMOUNT._replace(units=self.spec.count),
            "until_s": NUMBER,
            "p_max_kw": AMOUNT,
        }

    def offer(self, step: Step) -> Offer:
        spec, start_c = self.spec, np.array(self.state["temp_c"])
        gains_kw = spec.internal_gain_kw + spec.solar_aperture_m2 * step.inputs.get("ghi_w_m2", 0.0) / 1000
        self._warm_c = step.inputs["temp_c"] + gains_kw / self.buildings.conductance_kw_per_k
        self._setpoint_c, running = self._thermostats(step, start_c)
        self._end_c, self._running, on_h, self._discomfort = self._cycle(start_c, running)
        self._wanted_kw = spec.rated_kw * on_h / self.step_h
        allowed_kw = step.setpoint.get("p_max_kw", np.inf) if step.islanded else np.inf
        total_kw = self._wanted_kw.sum()
        p_kw = self._wanted_kw * (max(allowed_kw, 0.0) / total_kw if total_kw > max(allowed_kw, 0.0) else 1.0)
        offer = Offer(
            p_kw, 0.0, self._wanted_kw, kvar_per_kw=kvar_per_kw(spec.power_factor), steer_kw=(p_kw, p_kw)
        )
        if spec.control != "none":  # the fast layer may pause compressors within the band, or run them sooner
            aim_c = np.clip(step.setpoint.get("setpoint_c", spec.comfort_max_c), *spec.setpoint_range_c)
            least_kw, most_kw = (self._reaching_kw(start_c, end_c) for end_c in (spec.comfort_max_c, aim_c))
            offer.steer_kw = least_kw.clip(0.0, p_kw), most_kw.clip(p_kw, spec.rated_kw)
        return offer

    def _reaching_kw(self, start_c: np.ndarray, end_c: Any) -> np.ndarray:
        """The even power that ends the step at this temperature."""
        kept = np.exp(-self.step_h / self.tau_h)
        steady_c = (end_c - kept * start_c) / (1 - kept)
        return (self._warm_c - steady_c) * self.buildings.conductance_kw_per_k / self.spec.cop

    def commit(self, step: Step, settled: Settled) -> Report:
        cut = np.abs(settled.p_kw - self._wanted_kw) > 1e-12
        if np.any(cut):  # the power that it got instead is spread evenly over the step
            start_c, aim_c = np.array(self.state["temp_c"]), self._steady_c(settled.p_kw)
            self._end_c = np.where(cut, self._after(start_c, aim_c, self.step_h), self._end_c)
            self._discomfort = np.where(cut, self._outside(start_c, aim_c, self.step_h), self._discomfort)
        self.state = {
            "temp_c": self._end_c.tolist(),
            "running": self._running.tolist(),
            "setpoint_c": self._setpoint_c.tolist(),
        }
        degree_hours = float(self._discomfort.sum())
        price = self.site.setting.inconvenience(self.spec.discomfort_per_degree_hour)
        return Report(
            temp_c=self._end_c,
            costs={"discomfort": price * degree_hours},
            totals={"discomfort_degree_hours": degree_hours},
        )

    def stored_kwh(self) -> float:
        """Cold below the top of the band; heat above it is charged as discomfort instead."""
        below_k = np.maximum(self.spec.comfort_max_c - np.array(self.state["temp_c"]), 0.0)
        return float(self.buildings.capacity_kwh_per_k @ below_k) / self.spec.cop

    def _thermostats(self, step: Step, temp_c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's set-point, always inside the comfort band, and whether it starts the step running."""
        spec, (low_c, high_c) = self.spec, self.spec.setpoint_range_c
        last_c, running = np.array(self.state["setpoint_c"]), np.array(self.state["running"])
        order = step.setpoint if spec.control != "none" else {}
        if "compressors" in order:
            told = np.asarray(order["compressors"])
            on = told > 0.5 if told.ndim else np.argsort(np.argsort(-temp_c, kind="stable")) < np.round(told)
            setpoint_c = np.where(on, low_c, high_c)  # so the thermostat only acts at the band's edges
            return setpoint_c, np.where(setpoint_c != last_c, on, running)
        aim_c = np.clip(np.broadcast_to(order.get("setpoint_c", spec.nominal_c), spec.count), low_c, high_c)
        # A jump of the set-point would switch every compressor at once.
        share = self.step_s / max(order.get("until_s", 0.0) - step.time_s, self.step_s)
        return last_c + share * (aim_c - last_c), running

    def _cycle(self, temp_c: np.ndarray, running: np.ndarray) -> tuple[np.ndarray, ...]:
        """Run the thermostats for one step: end temperature, end status, hours on, degree hours outside."""
        half_k = self.spec.deadband_k / 2
        low_c, high_c = self._setpoint_c - half_k, self._setpoint_c + half_k
        cold_c = self._steady_c(self.spec.rated_kw)
        running = (running | (temp_c >= high_c)) & (temp_c > low_c)
        left_h = np.full(len(temp_c), self.step_h)
        on_h, outside = np.zeros(len(temp_c)), np.zeros(len(temp_c))
        while left_h.any():
            aim_c, switch_c = np.where(running, cold_c, self._warm_c), np.where(running, low_c, high_c)
            switch_h = self._hours_to(temp_c, aim_c, switch_c)
            switches, span_h = (switch_h <= left_h) & (left_h > 0), np.minimum(switch_h, left_h)
            outside += self._outside(temp_c, aim_c, span_h)
            on_h += span_h * running
            temp_c = np.where(switches, switch_c, self._after(temp_c, aim_c, span_h))
            running, left_h = running ^ switches, left_h - span_h
            if switches.any():  # whole cycles end where they began, inside the band
                cooling_h = self._hours_to(high_c, cold_c, low_c)
                cycle_h = cooling_h + self._hours_to(low_c, self._warm_c, high_c)
                whole = switches & (cycle_h <= left_h)
                cycles, left_h[whole] = np.divmod(left_h[whole], cycle_h[whole])
                on_h[whole] += cycles * cooling_h[whole]
        return temp_c, running, on_h, outside

    def _steady_c(self, power_kw: Any) -> np.ndarray:
        return self._warm_c - self.spec.cop * power_kw / self.buildings.conductance_kw_per_k

    def _after(self, temp_c: np.ndarray, aim_c: np.ndarray, hours: Any) -> np.ndarray:
        return aim_c + (temp_c - aim_c) * np.exp(-hours / self.tau_h)

    def _hours_to(self, temp_c: np.ndarray, aim_c: np.ndarray, mark_c: Any) -> np.ndarray:
        """Time until the temperature passes the mark on its way to `aim_c`; infinite if it never does."""
        passes = ((temp_c - mark_c) * (mark_c - aim_c) >= 0) & (mark_c != aim_c)
        ratio = np.divide(temp_c - aim_c, mark_c - aim_c, out=np.full(len(temp_c), np.inf), where=passes)
        return self.tau_h * np.log(ratio)

    def _outside(self, temp_c: np.ndarray, aim_c: np.ndarray, hours: Any) -> np.ndarray:
        """Degree hours outside the comfort band."""
        end_c, total = self._after(temp_c, aim_c, hours), np.zeros(len(temp_c))
        for sign, edge_c in ((1, self.spec.comfort_max_c), (-1, self.spec.comfort_min_c)):
            before, after = sign * (temp_c - edge_c) > 1e-9, sign * (end_c - edge_c) > 1e-9
            if before.any() or after.any():
                cross_h = np.minimum(self._hours_to(temp_c, aim_c, edge_c), hours) * (before ^ after)
                from_h, to_h = np.where(before, 0.0, cross_h), np.where(after, hours, cross_h)
                change_k = self._after(temp_c, aim_c, to_h) - self._after(temp_c, aim_c, from_h)
                total += sign * ((aim_c - edge_c) * (to_h - from_h) - self.tau_h * change_k)
        return total
