"""Houses that are cooled, heated or both.

Setpoints: `setpoint_c` (TSCM), reached in a straight line by `until_s` if that is given; or `compressors`
(DCCM); and `heating`, whether these are for the heating rather than the cooling. Each is one value for the fleet
(for `compressors`, how many run) or a list with one for each unit. In an island, or if it is `capped`, `p_max_kw`
sheds the compressors down to that total, like any other load. With `pools`, a number for each unit, the units of one
number share the sum of their entries in `compressors` and `p_max_kw`.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.devices.curves import cop_at
from scenarios.devices.house import Band, Buildings, HouseSpec
from scenarios.devices.load import kvar_per_kw
from scenarios.fields import DAY_S
from sims.devices.base import Offer, Physics, Report, Settled, Step
from sims.devices.setpoints import AMOUNT, NUMBER, SWITCH, Form, pools


class Houses(Physics[HouseSpec]):
    """Temperatures follow the exact exponential, and thermostats switch at the exact moment.

    Within a step each unit either cools (its `_sign` is 1) or heats (−1), and the one mirrors the other.
    """

    @cached_property
    def buildings(self) -> Buildings:
        return self.spec.buildings(self.name)

    @cached_property
    def tau_h(self) -> np.ndarray:
        return self.buildings.capacity_kwh_per_k / self.buildings.conductance_kw_per_k

    def initial_state(self) -> dict[str, Any]:
        spec, count = self.spec, self.spec.count
        nominal_c = float(spec.band(self._inputs(slice(0, 1))).nominal_c)
        start_c = (
            nominal_c + self.buildings.offset_k if spec.initial_c is None else np.full(count, spec.initial_c)
        )
        return {"temp_c": start_c.tolist(), "running": [False] * count, "setpoint_c": [nominal_c] * count}

    def _inputs(self, steps: slice) -> dict[str, float]:
        """Their means."""
        keys = self.site.setting.inputs[self.name]
        return {key: float(self.site.values(self.name, key)[steps].mean()) for key in keys}

    def setpoint_forms(self) -> dict[str, Form]:
        shedding = {
            "p_max_kw": AMOUNT._replace(units=self.spec.count),
            "pools": NUMBER._replace(units=self.spec.count),
            "capped": SWITCH,
        }
        if self.spec.control == "none":
            return shedding
        return {
            "setpoint_c": NUMBER._replace(units=self.spec.count),
            "compressors": AMOUNT._replace(units=self.spec.count),
            "heating": SWITCH._replace(units=self.spec.count),
            "until_s": NUMBER,
            **shedding,
        }

    def offer(self, step: Step) -> Offer:
        spec, start_c = self.spec, np.array(self.state["temp_c"])
        order, outdoor_c = step.setpoint if spec.control != "none" else {}, step.inputs["temp_c"]
        self._offered_h = self.step_h
        self._band = band = spec.band(step.inputs)
        self._free_c = outdoor_c + spec.gains_kw(step.inputs) / self.buildings.conductance_kw_per_k
        self._heating = heating = self._mode(order, start_c)
        self._sign, self._rated_kw = (
            np.where(heating, -1.0, 1.0),
            np.where(heating, spec.heating_kw, spec.rated_kw),
        )
        self._cop = np.where(heating, cop_at(spec.heating_cop, outdoor_c), cop_at(spec.cop, outdoor_c))
        self._setpoint_c, running = self._thermostats(order, step.time_s, start_c)
        self._end_c, self._running, on_h, self._discomfort = self._cycle(start_c, running)
        self._wanted_kw = self._rated_kw * on_h / self.step_h
        p_kw = self._capped_kw(step)
        offer = Offer(
            p_kw, 0.0, self._wanted_kw, kvar_per_kw=kvar_per_kw(spec.power_factor), steer_kw=(p_kw, p_kw)
        )
        if spec.control != "none":  # the fast layer may pause compressors within the band, or run them sooner
            edge_c = np.where(heating, band.min_c, band.max_c)
            aim_c = np.clip(order.get("setpoint_c", edge_c), band.low_c, band.high_c)
            least_kw, most_kw = (self._reaching_kw(start_c, end_c) for end_c in (edge_c, aim_c))
            offer.steer_kw = least_kw.clip(0.0, p_kw), most_kw.clip(p_kw, self._rated_kw)
            offer.last_resort_kw = 0 * p_kw if order else None
        return offer

    def _capped_kw(self, step: Step) -> np.ndarray:
        p_kw = self._wanted_kw.copy()
        obeys = np.logical_or(step.off_grid, bool(step.setpoint.get("capped")))
        if not ("p_max_kw" in step.setpoint and obeys.any()):
            return p_kw
        for units, allowed_kw in pools(
            {"pools": np.arange(len(p_kw)), **step.setpoint}, "p_max_kw", len(p_kw)
        ):
            if (total_kw := p_kw[units & obeys].sum()) > max(allowed_kw, 0.0):
                p_kw[units & obeys] *= max(allowed_kw, 0.0) / total_kw
        return p_kw

    def _mode(self, order: Mapping[str, Any], temp_c: np.ndarray) -> np.ndarray:
        """Whether each unit heats. One that is outside its band turns towards it, whatever it is told."""
        spec, band = self.spec, self._band
        own = spec.heats(band, temp_c, self._free_c)
        if "heating" not in order or not (spec.heating_kw and spec.rated_kw):
            return own
        return np.where(
            (temp_c < band.min_c) | (temp_c > band.max_c), own, np.asarray(order["heating"]) > 0.5
        )

    def _reaching_kw(self, start_c: np.ndarray, end_c: Any) -> np.ndarray:
        """The even power that ends the step at this temperature."""
        kept = np.exp(-self.step_h / self.tau_h)
        steady_c = (end_c - kept * start_c) / (1 - kept)
        return self._sign * (self._free_c - steady_c) * self.buildings.conductance_kw_per_k / self._cop

    def commit(self, step: Step, settled: Settled) -> Report:
        if self.step_h != self._offered_h:  # the slice has ended early
            self.offer(step)
        cut = np.abs(settled.p_kw - self._wanted_kw) > 1e-12
        if np.any(cut):  # the power that it got instead is spread evenly over the step
            start_c, aim_c = np.array(self.state["temp_c"]), self._steady_c(settled.p_kw)
            self._end_c = np.where(cut, self._after(start_c, aim_c, self.step_h), self._end_c)
            self._discomfort = np.where(cut, self._outside(start_c, aim_c, self.step_h), self._discomfort)
        self.state = {
            "temp_c": self._end_c.tolist(),
            "running": self._running.tolist(),
            "setpoint_c": self._setpoint_c.tolist(),
            **({"heating": self._heating.tolist()} if self.spec.heating_kw else {}),
        }
        degree_hours = float(self._discomfort.sum())
        price = self.site.setting.inconvenience(self.spec.discomfort_per_degree_hour)
        return Report(
            temp_c=self._end_c,
            comfort_min_c=self._band.min_c,
            comfort_max_c=self._band.max_c,
            interrupted_share=0.0,  # a house whose compressor is held off still has its supply
            costs={"discomfort": price * degree_hours},
            totals={"discomfort_degree_hours": degree_hours},
        )

    @cached_property
    def closing(self) -> tuple[bool, float, Band]:
        """Whether it heats on the run's last day, at which COP, and its band in the last step."""
        spec, steps = self.spec, self.site.setting.clock.steps
        day = self._inputs(slice(max(steps - max(DAY_S // self.clock.step_s, 1), 0), steps))
        band, free_c = spec.band(day), day["temp_c"] + spec.gains_kw(day) * spec.resistance_k_per_kw
        heats = bool(spec.heats(band, band.nominal_c, free_c))
        cop = cop_at(spec.heating_cop if heats else spec.cop, day["temp_c"])
        return heats, float(cop), spec.band(self._inputs(slice(steps - 1, steps)))

    def stored_kwh(self) -> float:
        """Cold below the top of the band, or warmth above its bottom. Beyond those it is discomfort instead."""
        (heats, cop, band), temp_c = self.closing, np.array(self.state["temp_c"])
        inside_k = np.maximum(temp_c - band.min_c if heats else band.max_c - temp_c, 0.0)
        return float(self.buildings.capacity_kwh_per_k @ inside_k) / cop

    def _thermostats(
        self, order: Mapping[str, Any], now_s: float, temp_c: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's set-point, always inside the comfort band, and whether it starts the step running."""
        band, turned = self._band, self._heating != self.state.get("heating", False)
        last_c = np.where(turned, temp_c, self.state["setpoint_c"]).clip(band.low_c, band.high_c)
        running = self.state["running"] & ~turned
        if "compressors" in order:
            on, need = np.full(len(temp_c), np.greater(order["compressors"], 0.5)), self._sign * temp_c
            for units, count in pools(order, "compressors", len(on)):
                on[units] = np.argsort(np.argsort(-need[units], kind="stable")) < np.round(count)
            # So the thermostat only acts at the band's edges.
            setpoint_c = np.where(on != self._heating, band.low_c, band.high_c)
            return setpoint_c, np.where(turned | (setpoint_c != last_c), on, running)
        aim_c = np.clip(order.get("setpoint_c", band.nominal_c), band.low_c, band.high_c)
        # A jump of the set-point would switch every compressor at once.
        share = self.step_s / max(order.get("until_s", 0.0) - now_s, self.step_s)
        return last_c + share * (aim_c - last_c), running

    def _cycle(self, temp_c: np.ndarray, running: np.ndarray) -> tuple[np.ndarray, ...]:
        """Run the thermostats for one step: end temperature, end status, hours on, degree hours outside."""
        sign, half_k = self._sign, self._sign * self.spec.deadband_k / 2
        stop_c, start_c = self._setpoint_c - half_k, self._setpoint_c + half_k
        driven_c = self._steady_c(self._rated_kw)
        running = (running | (sign * temp_c >= sign * start_c)) & (sign * temp_c > sign * stop_c)
        left_h = np.full(len(temp_c), self.step_h)
        on_h, outside = np.zeros(len(temp_c)), np.zeros(len(temp_c))
        while left_h.any():
            aim_c, switch_c = np.where(running, driven_c, self._free_c), np.where(running, stop_c, start_c)
            switch_h = self._hours_to(temp_c, aim_c, switch_c)
            switches, span_h = (switch_h <= left_h) & (left_h > 0), np.minimum(switch_h, left_h)
            outside += self._outside(temp_c, aim_c, span_h)
            on_h += span_h * running
            temp_c = np.where(switches, switch_c, self._after(temp_c, aim_c, span_h))
            running, left_h = running ^ switches, left_h - span_h
            if switches.any():  # whole cycles end where they began, inside the band
                running_h = self._hours_to(start_c, driven_c, stop_c)
                cycle_h = running_h + self._hours_to(stop_c, self._free_c, start_c)
                whole = switches & (cycle_h <= left_h)
                cycles, left_h[whole] = np.divmod(left_h[whole], cycle_h[whole])
                on_h[whole] += cycles * running_h[whole]
        return temp_c, running, on_h, outside

    def _steady_c(self, power_kw: Any) -> np.ndarray:
        return self._free_c - self._sign * self._cop * power_kw / self.buildings.conductance_kw_per_k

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
        for sign, edge_c in ((1, self._band.max_c), (-1, self._band.min_c)):
            before, after = sign * (temp_c - edge_c) > 1e-9, sign * (end_c - edge_c) > 1e-9
            if before.any() or after.any():
                cross_h = np.minimum(self._hours_to(temp_c, aim_c, edge_c), hours) * (before ^ after)
                from_h, to_h = np.where(before, 0.0, cross_h), np.where(after, hours, cross_h)
                change_k = self._after(temp_c, aim_c, to_h) - self._after(temp_c, aim_c, from_h)
                total += sign * ((aim_c - edge_c) * (to_h - from_h) - self.tau_h * change_k)
        return total
