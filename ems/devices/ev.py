"""Cars at their chargers, alone or in a lot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.devices.base import DeviceBlock, Values, groups, rows
from ems.devices.ev_envelopes import Envelopes, envelopes, expected_stays, known_stays
from scenarios.devices.ev import EvSpec


class CarsBlock(DeviceBlock[EvSpec]):
    """A group's state is `spare`: the energy its cars hold above the least that still meets every target.

    energy_balance   spare = spare_before + (η_c charge − discharge / η_d) Δt − rise of the least + short − taken
    chargers         charge / charge_kw + discharge / discharge_kw ≤ cars that can be served at once
    0 ≤ spare ≤ Σ (most − least) of the cars still there; `taken` is spare energy that leaves with a car

    For one car this is exact, and for a group in the first interval. Later, `full_cars` and `empty_cars` keep
    the plan from counting on the power of cars that would already be at their limit.
    """

    def build(self) -> None:
        window, spec = self.window, self.spec
        self.pooled = spec.count > window.ems.group_above or spec.active_limit < spec.count
        steps, places = np.unique([window.tree.start, window.tree.end], return_inverse=True)
        self.first, self.last = places.reshape(2, -1)
        known = known_stays(window, self.name, spec, self.measured)
        self.parts = []
        for cars in groups(spec, self.pooled):
            own = known[np.isin(known["car"], cars)]
            expected, weights = expected_stays(window, self.name, spec, self.measured, cars)
            stays, weights = np.concatenate([own, expected]), np.concatenate([np.ones(len(own)), weights])
            self.parts.append(
                self._build_group(cars, envelopes(spec, stays, weights, steps * window.tree.step_s))
            )

    def _build_group(self, cars: list[int], limits: Envelopes) -> tuple[Any, np.ndarray]:
        window, spec, weight = self.window, self.spec, limits.weight
        part = window.block(f"device[{self.name}#{cars[0] + 1}]")
        plugged_h = limits.plugged_h[:, self.last] - limits.plugged_h[:, self.first]  # row by node
        rise_kwh = limits.least_kwh[:, self.last] - limits.least_kwh[:, self.first]
        width_kwh = limits.most_kwh - limits.least_kwh
        before_kwh = width_kwh[:, self.first] * (limits.gone_s[:, None] > limits.edges_s[self.first])
        after_kwh = width_kwh[:, self.last] * (limits.gone_s[:, None] > limits.edges_s[self.first])
        staying_kwh = weight @ (after_kwh * (limits.gone_s[:, None] > limits.edges_s[self.last]))
        leaving_kwh, due_kwh = weight @ after_kwh - staying_kwh, weight @ np.maximum(rise_kwh, 0.0)
        present = weight @ plugged_h / window.hours
        served, discharge_kw = np.minimum(present, spec.active_limit), spec.discharge_kw * spec.smart

        # No car can take more than the room that it may have, nor give more than it may hold.
        gained_kwh = np.minimum(plugged_h * spec.charge_kw * spec.charge_efficiency - rise_kwh, after_kwh)
        lost_kwh = np.minimum(plugged_h * discharge_kw / spec.discharge_efficiency + rise_kwh, before_kwh)
        most_in_kw = weight @ np.maximum(gained_kwh + rise_kwh, 0.0) / spec.charge_efficiency / window.hours
        most_out_kw = weight @ np.maximum(lost_kwh - rise_kwh, 0.0) * spec.discharge_efficiency / window.hours

        busy = window.where(present > 1e-9)
        part.charge_kw = window.variable(0.0, np.minimum(served * spec.charge_kw, most_in_kw), busy)
        part.discharge_kw = window.variable(
            0.0, np.minimum(served * discharge_kw, most_out_kw), busy if discharge_kw else ()
        )
        part.spare_kwh = window.variable(0.0, staying_kwh)
        part.taken_kwh = window.variable(0.0, leaving_kwh, window.where(leaving_kwh > 1e-9))
        part.short_kwh = window.variable(0.0, due_kwh, window.where(due_kwh > 1e-9))
        charge, discharge, taken, short = (
            dict(var.items()) for var in (part.charge_kw, part.discharge_kw, part.taken_kwh, part.short_kwh)
        )
        gain, loss = (
            window.each(window.hours * spec.charge_efficiency),
            window.each(window.hours / spec.discharge_efficiency),
        )
        rise, due, cars_served = window.each(weight @ rise_kwh), window.each(due_kwh), window.each(served)
        self.reached = [part.spare_kwh[n] + taken.get(n, 0) for n in window.nodes]
        part.energy_balance = window.constraint(
            lambda n: (
                self.reached[n] - gain[n] * charge.get(n, 0) + loss[n] * discharge.get(n, 0) - short.get(n, 0)
                == window.before(part.spare_kwh, n, 0.0) - rise[n]
            )
        )
        if discharge_kw and spec.charge_kw:
            part.chargers = window.constraint(
                lambda n: charge[n] / spec.charge_kw + discharge[n] / discharge_kw <= cars_served[n], busy
            )
            # Charging that is forgone must not come back as V2G.
            part.no_short_sale = window.constraint(
                lambda n: (
                    discharge[n] + cars_served[n] * discharge_kw / due[n] * short[n]
                    <= cars_served[n] * discharge_kw
                ),
                (n for n in discharge if n in short and due[n] > 1e-3),
            )
            window.exclusive.append((part.charge_kw, part.discharge_kw))
        self._limit_by_state(part, weight, before_kwh, after_kwh, gained_kwh, lost_kwh)
        self._account(part, cars)
        return part, present

    def _limit_by_state(
        self,
        part: Any,
        weight: np.ndarray,
        before: np.ndarray,
        after: np.ndarray,
        gained: np.ndarray,
        lost: np.ndarray,
    ) -> None:
        """With every car at the same share λ of its own range, one interval can take the group's spare energy up to
        Σ min(after, λ before + gained) and down to Σ max(0, λ before − lost). These are a tangent to each."""
        window, total_kwh = self.window, weight @ before
        free_up, free_down = 0.7 * before + gained < after, 0.3 * before > lost
        per_total = np.divide(1.0, total_kwh, out=np.zeros(len(total_kwh)), where=total_kwh > 1e-6)
        up_slope, down_slope = (weight @ (before * free) * per_total for free in (free_up, free_down))
        up_kwh, down_kwh = (
            window.each(weight @ np.where(free_up, gained, after)),
            window.each(weight @ (lost * free_down)),
        )
        up, down, reached = window.each(up_slope), window.each(down_slope), self.reached
        # Where all cars or none are free, the bounds on power and energy say the same.
        mixed_up, mixed_down = ((slope > 1e-6) & (slope < 1 - 1e-6) for slope in (up_slope, down_slope))
        part.full_cars = window.constraint(
            lambda n: reached[n] <= up[n] * window.before(part.spare_kwh, n, 0.0) + up_kwh[n],
            window.where(mixed_up),
        )
        part.empty_cars = window.constraint(
            lambda n: reached[n] >= down[n] * window.before(part.spare_kwh, n, 0.0) - down_kwh[n],
            window.where(mixed_down),
        )

    def _account(self, part: Any, cars: list[int]) -> None:
        window, spec, hours = self.window, self.spec, self.window.hours
        window.draw(self.name, part.charge_kw, units=cars)
        window.draw(self.name, part.discharge_kw, -1.0, units=cars)
        window.cost("wear", part.discharge_kw, spec.wear_cost_per_kwh * hours)
        window.cost("ev_tariffs", part.charge_kw, -spec.charge_tariff_per_kwh * hours)
        window.cost("ev_tariffs", part.discharge_kw, spec.discharge_tariff_per_kwh * hours)
        window.cost("ev_shortfall", part.short_kwh, window.setting.inconvenience(spec.shortfall_per_kwh))
        refill = window.refill_per_kwh * hours
        window.cost(
            "refill", part.discharge_kw, refill / (spec.charge_efficiency * spec.discharge_efficiency)
        )
        window.nudge(part.discharge_kw, 1e-5)
        window.nudge(part.charge_kw, 1e-5)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        p_kw = np.column_stack([values(part.charge_kw) - values(part.discharge_kw) for part, _ in self.parts])
        if self.pooled:
            return rows(
                p_kw=p_kw[:, 0], until_s=np.array(self.window.tree.end)[nodes] * self.window.tree.step_s
            )
        present = np.column_stack([present[nodes] for _, present in self.parts])
        return rows(p_kw=p_kw / np.maximum(present, 1e-9))  # while the car is there
