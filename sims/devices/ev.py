"""Cars at their chargers, alone or in a lot.

Setpoint: `p_kw`, for the fleet or as a list with one entry for each car. With `until_s`, a fleet's power is a
mean to be met by then. With `pools`, a number for each car, the cars of one number share the sum of their entries.
A charger takes more than it is told where its car would otherwise miss its target, unless the setpoint is `capped`.
Without a setpoint, cars charge to their target at once.
"""

from bisect import bisect_right
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.devices.ev import EvSpec
from sims.devices.base import Offer, Physics, Report, Settled, Step
from sims.devices.lot import IDLE_KW, ROUNDING_KW, Lot, Needs, shared_kw
from sims.devices.setpoints import NUMBER, SWITCH, Form, pools

_NEVER_S = -1e9


class Cars(Physics[EvSpec]):
    """State, for each car: `present`, `energy_kwh`, and of its latest stay `arrive_s`, `arrival_kwh`, `depart_s`
    and `target_kwh`.

    `depart_s` is the declared departure. A car that stays beyond it is taken to leave after each step.
    """

    @cached_property
    def stays(self) -> np.ndarray:
        return self.site.setting.stays(self.name, self.site.seed)

    @cached_property
    def _arrivals_s(self) -> list[float]:
        return self.stays["arrive_s"].tolist()

    def initial_state(self) -> dict[str, Any]:
        zeros = [0.0] * self.spec.count
        empty = {"present": [False] * len(zeros), "energy_kwh": zeros, "depart_s": zeros, "target_kwh": zeros}
        return self._with_arrivals(
            {**empty, "arrive_s": [_NEVER_S] * len(zeros), "until_s": 0.0, "owed_kwh": 0.0}, -np.inf, 0.0
        )

    def _with_arrivals(self, state: dict[str, Any], after_s: float, until_s: float) -> dict[str, Any]:
        first, end = bisect_right(self._arrivals_s, after_s), bisect_right(self._arrivals_s, until_s)
        if first == end:
            return state
        new = self.stays[first:end]
        kept_kwh = np.maximum(np.array(state["energy_kwh"])[new["car"]] - new["trip_kwh"], 0.0)
        arrival_kwh = np.where(np.isnan(new["arrival_kwh"]), kept_kwh, new["arrival_kwh"])
        changes = {
            "present": True,
            "energy_kwh": arrival_kwh,
            "arrive_s": new["arrive_s"],
            "arrival_kwh": arrival_kwh,
            "depart_s": np.maximum(new["declared_s"], self._step_end_s(until_s)),
            "target_kwh": new["target_kwh"],
        }
        for key, values in changes.items():
            column = np.array(state.get(key, state["energy_kwh"]))  # `arrival_kwh` comes with the first car
            column[new["car"]] = values
            state = {**state, key: column.tolist()}
        return state

    def _step_end_s(self, time_s: float) -> float:
        return (time_s // self.clock.step_s + 1) * self.clock.step_s

    def setpoint_forms(self) -> dict[str, Form]:
        power = NUMBER if self.spec.discharge_kw else Form(0.0, meaning="it has no discharge_kw")
        by_car = {
            "p_kw": power._replace(units=self.spec.count),
            "pools": NUMBER._replace(units=self.spec.count),
        }
        return by_car | {"until_s": NUMBER, "capped": SWITCH} if self.spec.smart else {}

    def offer(self, step: Step) -> Offer:
        spec, needs = self.spec, self._needs(step.time_s)
        told = step.setpoint.get("p_kw") if spec.smart else None
        lot = Lot(spec.count, spec.active_limit)
        if told is None:
            lot.raise_to(needs.target_kw, np.inf, needs.lax_in_kw)
        else:
            # In an island the controller may need the energy for more valuable load.
            needs = needs._replace(
                low_kw=np.where(step.off_grid, np.minimum(needs.low_kw, 0.0), needs.low_kw)
            )
            capped = bool(step.setpoint.get("capped"))
            low_kw = needs.floor_kw if capped else needs.low_kw
            if totals_kw := self._totals_kw(step):
                rounds_up = "until_s" in step.setpoint and not (capped or step.islanded)
                lot.raise_to(low_kw, np.inf, needs.lax_in_kw)
                for cars, total_kw in totals_kw:
                    lot.p_kw[cars] = shared_kw(
                        lot.among(cars), spec, needs.among(cars), low_kw * cars, total_kw, rounds_up
                    )[cars]
            else:
                wanted_kw = np.clip(told, low_kw, needs.high_kw)
                too_little = wanted_kw < needs.on_kw - ROUNDING_KW
                wanted_kw = np.where(too_little, np.minimum(wanted_kw, 0.0), wanted_kw)
                lot.raise_to(wanted_kw, np.inf, needs.lax_in_kw)
                lot.lower_to(wanted_kw, -np.inf, needs.lax_out_kw)
        self._wanted_kw = p_kw = lot.p_kw
        given_kw, drawn_kw = np.minimum(p_kw, 0.0), np.maximum(p_kw, 0.0)
        offer = Offer(p_kw, given_kw, drawn_kw, steer_kw=(p_kw, p_kw), least_kw=needs.on_kw)
        if told is not None:
            # The fast layer may put charging off while the target stays within reach, or bring it forward.
            has_charger = (p_kw > 0) | ((p_kw == 0) & (sum(self.state["present"]) <= spec.active_limit))
            offer.steer_kw = (
                needs.low_kw.clip(given_kw, p_kw),
                np.maximum(drawn_kw, needs.target_kw * has_charger),
            )
            offer.last_resort_kw = given_kw
        return offer

    def _slack_kwh(self, energy_kwh: np.ndarray, time_s: float) -> np.ndarray:
        """Laxity, as energy: what each car could still gain before it leaves, less what it needs."""
        spec, left_h = self.spec, (np.array(self.state["depart_s"]) - time_s) / 3600
        return spec.charge_kw * spec.charge_efficiency * left_h - (self.state["target_kwh"] - energy_kwh)

    def _needs(self, time_s: float) -> Needs:
        spec, state = self.spec, self.state
        present, energy_kwh = np.array(state["present"]), np.array(state["energy_kwh"])
        missing_kwh, slack_kwh = state["target_kwh"] - energy_kwh, self._slack_kwh(energy_kwh, time_s)
        left_h = (np.array(state["depart_s"]) - time_s) / 3600
        room_kwh = spec.soc_max * spec.capacity_kwh - energy_kwh
        high_kw = np.clip(self._power_kw(room_kwh), 0, spec.charge_kw) * present
        target_kw = np.minimum(self._power_kw(missing_kwh), high_kw) * present
        floor_kw = (
            self._power_kw(spec.soc_min * spec.capacity_kwh - energy_kwh).clip(-spec.discharge_kw, 0.0)
            * present
        )
        due_kwh = spec.charge_kw * spec.charge_efficiency * self.step_h - slack_kwh
        low_kw = self._power_kw(due_kwh).clip(floor_kw, high_kw)
        if spec.active_limit < np.count_nonzero(present) and spec.charge_kw:
            low_kw = self._with_queue(low_kw, target_kw, missing_kwh * present, left_h * present)
        on_kw = np.minimum(np.where(target_kw > IDLE_KW, target_kw, high_kw), spec.charge_min_kw)
        if spec.charge_min_kw:
            low_kw = np.where(low_kw > ROUNDING_KW, np.maximum(low_kw, on_kw), np.minimum(low_kw, 0.0))
        lax_in_kw = slack_kwh / (spec.charge_efficiency * self.step_h)
        lax_out_kw = slack_kwh * spec.discharge_efficiency / self.step_h
        return Needs(floor_kw, low_kw, target_kw, high_kw, on_kw, lax_in_kw, lax_out_kw, left_h)

    def _with_queue(
        self, low_kw: np.ndarray, target_kw: np.ndarray, missing_kwh: np.ndarray, left_h: np.ndarray
    ) -> np.ndarray:
        """Raise the least power of the cars that could not all get a charger later. A car holds one for whole steps."""
        spec, left = self.spec, np.ceil(left_h / self.clock.step_h - 1e-9)
        step_kwh = spec.charge_kw * spec.charge_efficiency * self.clock.step_h
        needed = np.clip(np.ceil(missing_kwh / step_kwh - 1e-9), 0, left)
        spans = np.unique(np.append(left, left - needed + 1)).clip(min=1)[:, None]
        due = np.maximum(
            needed - np.maximum(left - spans, 0), 0
        )  # steps that each car needs within each span
        excess = due.sum(axis=1) - spec.active_limit * (spans[:, 0] - 1)
        must_start = int(excess.max(where=due.any(axis=1), initial=-1e9))
        added_by_v2g = np.ceil(spec.discharge_kw * self.clock.step_h / spec.discharge_efficiency / step_kwh)
        if must_start + spec.active_limit * added_by_v2g > 0:
            low_kw = np.maximum(low_kw, np.minimum(target_kw, 0.0))
        urgent = np.lexsort((left, np.where(needed > 0, left - needed, np.inf)))[: max(must_start, 0)]
        one_step_less_kw = self._power_kw(missing_kwh - (needed - 1) * step_kwh).clip(max=target_kw)
        low_kw[urgent] = np.maximum(low_kw[urgent], one_step_less_kw[urgent])
        return low_kw

    def _power_kw(self, gain_kwh: np.ndarray) -> np.ndarray:
        """Power at the terminal that changes a car's energy by this much in one step."""
        spec = self.spec
        return (
            gain_kwh
            * np.where(gain_kwh > 0, 1 / spec.charge_efficiency, spec.discharge_efficiency)
            / self.step_h
        )

    def _owed_kwh(self, step: Step) -> Any:
        """Of the fleet, or by car under `pools`."""
        owed_kwh = np.array(self.state["owed_kwh"])
        same = step.setpoint.get("until_s") == self.state["until_s"]
        return owed_kwh if same and owed_kwh.ndim == np.ndim(step.setpoint["p_kw"]) else 0.0

    def _totals_kw(self, step: Step) -> list[tuple[np.ndarray, float]]:
        left_h = max(step.setpoint.get("until_s", 0.0) - step.time_s, self.step_s) / 3600
        p_kw = np.add(step.setpoint["p_kw"], self._owed_kwh(step) / left_h)
        return pools({**step.setpoint, "p_kw": p_kw}, "p_kw", self.spec.count)

    def commit(self, step: Step, settled: Settled) -> Report:
        spec, state, end_s = self.spec, self.state, self.end_s(step)
        p_kw = np.broadcast_to(settled.p_kw, spec.count)
        drawn_kwh, given_kwh = np.maximum(p_kw, 0.0) * self.step_h, np.maximum(-p_kw, 0.0) * self.step_h
        energy_kwh = (
            state["energy_kwh"] + drawn_kwh * spec.charge_efficiency - given_kwh / spec.discharge_efficiency
        )
        energy_kwh = np.clip(energy_kwh, 0.0, spec.capacity_kwh)
        present = np.array(state["present"])
        leaving = np.isin(np.arange(spec.count), self.stays["car"][self.stays["depart_s"] == end_s])
        short_kwh = (state["target_kwh"] - energy_kwh)[leaving]
        shortfall_kwh = float(short_kwh[short_kwh > 1e-6].sum())
        beyond_reach_kwh = [
            np.maximum(-self._slack_kwh(kwh, time_s), 0.0)
            for kwh, time_s in ((np.array(state["energy_kwh"]), step.time_s), (energy_kwh, end_s))
        ]
        lost_reach_kwh = float((beyond_reach_kwh[1] - beyond_reach_kwh[0])[present].sum())
        told, owed_kwh = step.setpoint.get("p_kw"), 0.0
        if told is not None and ("pools" in step.setpoint or not np.ndim(told)):
            owed_kwh = (
                self._owed_kwh(step) + (told - (p_kw if np.ndim(told) else p_kw.sum())) * self.step_h
            ).tolist()
        staying = present & ~leaving
        state = {
            **state,
            "present": staying.tolist(),
            "depart_s": np.maximum(state["depart_s"], staying * self._step_end_s(end_s)).tolist(),
            "energy_kwh": energy_kwh.tolist(),
            "until_s": step.setpoint.get("until_s", 0.0),
            "owed_kwh": owed_kwh,
        }
        self.state = self._with_arrivals(state, step.time_s, end_s)
        drawn, given = float(drawn_kwh.sum()), float(given_kwh.sum())
        costs = {
            "wear": spec.wear_cost_per_kwh * given,
            "ev_shortfall": self.site.setting.inconvenience(spec.shortfall_per_kwh) * shortfall_kwh,
        }
        if spec.charge_tariff_per_kwh or spec.discharge_tariff_per_kwh:
            costs["ev_tariffs"] = spec.discharge_tariff_per_kwh * given - spec.charge_tariff_per_kwh * drawn
        return Report(
            setpoint_kw=None if told is None else np.where(present, self._wanted_kw, np.nan),
            energy_kwh=np.where(present, energy_kwh, np.nan),
            costs=costs,
            totals={"ev_shortfall_kwh": shortfall_kwh, "ev_charged_kwh": drawn, "ev_discharged_kwh": given},
            lost_reach_kwh=lost_reach_kwh,
        )

    def stored_kwh(self) -> float:
        """Negative: what the cars that are present are still owed. Cars with trips count their charge."""
        energy_kwh = np.array(self.state["energy_kwh"])
        if self.spec.trips:
            if not np.any(self.state["depart_s"]):  # away since before the run
                return self.spec.count * self.spec.soc_arrival.mean * self.spec.capacity_kwh
            return float(energy_kwh.sum())
        over_kwh = (energy_kwh - self.state["target_kwh"]) * self.state["present"]
        usable = self.spec.discharge_efficiency * (self.spec.discharge_kw > 0)
        return float((over_kwh * np.where(over_kwh < 0, 1 / self.spec.charge_efficiency, usable)).sum())
