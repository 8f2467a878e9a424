"""Cars at their chargers, alone or in a lot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.futures.known_cars import known_stays
from ems.model.devices.base import DeviceBlock, Values, by_unit, pool_numbers, rows
from ems.model.devices.ev_envelopes import (
    Ranges,
    envelopes,
    expected_stays,
    idle_chargers,
    split_into_cohorts,
)
from ems.model.devices.ev_least_power import Cohort, add_least_power
from ems.model.recourse import Recourse
from ems.model.window.ledger import SLIGHT
from ems.solving.components import Var
from ems.solving.symbols import Formula, Param
from scenarios.devices.ev import EvSpec

_NOTHING, _NEGLIGIBLE_KWH = 1e-7, 1e-5  # too little for a variable, and for a balance
_SHORT_KWH = 1e-4  # above the solver's rounding
_ALL_TAKEN = 1e-4  # of a charger
_SCALABLE_KWH = 1e-3  # dividing by less would give the solver factors that it cannot handle
_NEARLY_EMPTY, _NEARLY_FULL = 0.3, 0.7  # the λ of the tangents, each toward the limit that it guards
_ALIKE = 0.2  # of a period: cars that come and go within this share of it are not worth a cohort each


class CarsBlock(DeviceBlock[EvSpec]):
    """A cohort's state is `spare`: the energy its cars hold above the least that still meets every target.

    energy_balance   spare = spare_before + (η_c charge − discharge / η_d) Δt − rise of the least + short − taken
    chargers         Σ charge / charge_kw + discharge / discharge_kw ≤ cars that can be served at once
    0 ≤ spare ≤ Σ (most − least) of the cars still there; `taken` is spare energy that leaves with a car

    For one car this is exact, and for a cohort in the first interval. Later, `full_cars` and `empty_cars` keep
    the plan from counting on the power of cars that would already be at their limit.
    """

    def build(self) -> None:
        window, spec, tree = self.window, self.spec, self.window.tree
        self.pooled = spec.is_pooled(window.ems.group_above)
        self.discharge_kw = spec.discharge_kw * spec.smart
        steps, places = np.unique([tree.start, tree.end], return_inverse=True)
        edges_s = tree.times_s(steps)
        known = known_stays(window.situation, window.beliefs, self.name, spec)
        self.cohorts: list[list[Cohort]] = []  # by group
        self.unused_kw: list[Var] = []
        self.cars, all_stays = self.groups(self.pooled), []
        for cars in self.cars:
            own = known[np.isin(known["car"], cars)]
            expected, weights = expected_stays(window, self.name, spec, self.measured, cars)
            stays, weights = np.concatenate([own, expected]), np.concatenate([np.ones(len(own)), weights])
            all_stays.append((stays, weights))
            limits = envelopes(spec, stays, weights, edges_s, self.pooled, self.measured)
            # A lone car's cohorts are the stay that is known, and those that may come.
            split = split_into_cohorts(limits, spec.cohorts if self.pooled else 2, _ALIKE * window.ems.period)
            self.cohorts.append(
                [
                    self._build_cohort(cars, n, limits.ranges(chosen, *places.reshape(2, -1)))
                    for n, chosen in enumerate(split)
                ]
            )
            if spec.smart and spec.charge_min_kw:
                chargers = add_least_power(window, self.name, spec, cars, self.cohorts[-1])
                self.unused_kw.append(chargers.unused_kw)
        self.usable_chargers = window.by_node(np.inf)  # that the plan can count on
        if spec.active_limit < spec.count:
            stays, weights = map(np.concatenate, zip(*all_stays, strict=True))
            self.usable_chargers = spec.active_limit - idle_chargers(window, spec, stays, weights)
            self._share_chargers(window.param(self.usable_chargers))

    def _share_chargers(self, chargers: Param) -> None:
        spec, cohorts = self.spec, [cohort for group in self.cohorts for cohort in group]
        ratings = [(cohort.block.charge_kw, spec.charge_kw) for cohort in cohorts]
        ratings += [(cohort.block.discharge_kw, self.discharge_kw) for cohort in cohorts]
        self.block.chargers = self.window.equations(
            lambda n: sum(var.get(n) * (1 / kw) for var, kw in ratings if kw) <= chargers[n],
            self.window.by_node(sum(cohort.present for cohort in cohorts)) > spec.active_limit,
        )

    def _build_cohort(self, cars: list[int], number: int, ranges: Ranges) -> Cohort:
        window, spec, hours, weight = self.window, self.spec, self.window.hours, ranges.weight
        part = window.block(f"device[{self.name}#{cars[0] + 1}.{number}]")
        rise_kwh, present = ranges.rise_kwh, weight @ ranges.plugged_h / hours
        staying_kwh = weight @ (ranges.after_kwh * ranges.stays)
        leaving_kwh, due_kwh = weight @ ranges.after_kwh - staying_kwh, weight @ np.maximum(rise_kwh, 0.0)
        # No car can take more than the room that it may have, nor give more than it may hold.
        gained_kwh = np.minimum(
            ranges.plugged_h * spec.charge_kw * spec.charge_efficiency - rise_kwh, ranges.after_kwh
        )
        lost_kwh = np.minimum(
            ranges.plugged_h * self.discharge_kw / spec.discharge_efficiency + rise_kwh, ranges.before_kwh
        )
        in_kw = weight @ np.maximum(gained_kwh + rise_kwh, 0.0) / spec.charge_efficiency / hours
        out_kw = weight @ np.maximum(lost_kwh - rise_kwh, 0.0) * spec.discharge_efficiency / hours

        amounts = {"charge_kw": in_kw, "discharge_kw": out_kw, "spare_kwh": staying_kwh}
        amounts |= {"taken_kwh": leaving_kwh, "short_kwh": due_kwh}
        for name, most in amounts.items():
            part.add_component(name, window.variable(0.0, most, most > _NOTHING))
        charge, discharge, spare, taken, short = (part.component(name).get for name in amounts)
        active = sum(amounts.values()) > _NEGLIGIBLE_KWH
        reached = Formula(lambda n: spare(n) + taken(n))
        before = Formula(lambda n: window.before(Formula(spare), n, 0.0))
        gain, loss = (
            window.param(hours * spec.charge_efficiency),
            window.param(hours / spec.discharge_efficiency),
        )
        rise, most_out = window.param(weight @ rise_kwh), window.param(out_kw)
        if spec.smart and len(part.charge_kw):
            charging = Recourse.of(window).vary(
                self.name, part.charge_kw, 1.0, part=window.part_of(self.name, cars)
            )
            limits = window.param(0.0), window.param(staying_kwh + leaving_kwh)
            Recourse.of(window).keep_within(part, reached, limits, [(charging, gain)])
            charge = charging.mean
        part.energy_balance = window.equations(
            lambda n: (
                reached[n] - gain[n] * charge(n) + loss[n] * discharge(n) - short(n) == before[n] - rise[n]
            ),
            active,
        )
        # Charging that is forgone must not come back as V2G.
        out_per_kwh = window.param(out_kw / np.maximum(due_kwh, _SCALABLE_KWH))
        part.no_short_sale = window.equations(
            lambda n: discharge(n) + out_per_kwh[n] * short(n) <= most_out[n],
            (out_kw > _NOTHING) & (due_kwh > _SCALABLE_KWH),
        )
        window.exclusive.append((part.charge_kw, part.discharge_kw))
        self._limit_by_state(part, ranges, gained_kwh, lost_kwh, before, reached, active)
        self._account(part, cars)
        return Cohort(part, ranges, present, in_kw)

    def _limit_by_state(
        self,
        part: Any,
        ranges: Ranges,
        gained_kwh: np.ndarray,
        lost_kwh: np.ndarray,
        before: Formula,
        reached: Formula,
        active: np.ndarray,
    ) -> None:
        """With every car at the same share λ of its own range, one interval can take the spare energy up to
        Σ min(after, λ before + gained) and down to Σ max(0, λ before − lost). These are a tangent to each."""
        window, weight, before_kwh = self.window, ranges.weight, ranges.before_kwh
        free_up, free_down = (
            _NEARLY_FULL * before_kwh + gained_kwh < ranges.after_kwh,
            _NEARLY_EMPTY * before_kwh > lost_kwh,
        )
        total_kwh = weight @ before_kwh
        up, down = (
            weight @ (before_kwh * free) / np.maximum(total_kwh, 1e-9) for free in (free_up, free_down)
        )
        # Where no car is free, or none is held back, the bounds on power and energy say the same.
        held_back = (~free_down & ((before_kwh > 0) | (ranges.rise_kwh > 0))).any(axis=0)
        mixed_up, mixed_down = (up > 1e-6) & (up < 1 - 1e-6), (down > 1e-6) & held_back
        up_kwh = window.param(weight @ np.where(free_up, gained_kwh, ranges.after_kwh))
        down_kwh, rises, falls = map(window.param, (weight @ (lost_kwh * free_down), up, down))
        where = active & (total_kwh > _SCALABLE_KWH)
        part.full_cars = window.equations(
            lambda n: reached[n] <= rises[n] * before[n] + up_kwh[n], where & mixed_up
        )
        part.empty_cars = window.equations(
            lambda n: reached[n] >= falls[n] * before[n] - down_kwh[n], where & mixed_down
        )

    def _account(self, part: Any, cars: list[int]) -> None:
        window, spec, hours = self.window, self.spec, self.window.hours
        window.draw(self.name, part.charge_kw, units=cars)
        window.draw(self.name, part.discharge_kw, -1.0, units=cars)
        window.cost("wear", part.discharge_kw, spec.wear_cost_per_kwh * hours)
        window.cost("ev_tariffs", part.charge_kw, -spec.charge_tariff_per_kwh * hours)
        window.cost("ev_tariffs", part.discharge_kw, spec.discharge_tariff_per_kwh * hours)
        # With the grid there, only a limit is a reason to let a car leave short.
        price = window.setting.inconvenience(spec.shortfall_per_kwh)
        forced_per_kwh = window.forced_per_kwh * ~window.off_grid(self.name, cars)
        planned = np.maximum(window.firm(price, spec.shortfall_per_kwh is None), forced_per_kwh)
        if not spec.smart:  # the plant cuts them for want of supply, but nobody can for a line or a voltage
            planned = np.where(window.limited, planned, window.last_price_per_kwh)
        window.service("ev_shortfall", part.short_kwh, price, planned)
        round_trip = spec.charge_efficiency * spec.discharge_efficiency
        window.cost("refill", part.discharge_kw, window.refill_per_kwh * hours / round_trip)
        window.nudge(part.discharge_kw, SLIGHT)
        window.nudge(part.charge_kw, SLIGHT * (1 + window.lateness))

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        p_kw, present = np.zeros((2, len(nodes), len(self.cohorts)))
        short_kwh = 0.0
        for group, cohorts in enumerate(self.cohorts):
            for cohort in cohorts:
                p_kw[:, group] += values(cohort.block.charge_kw) - values(cohort.block.discharge_kw)
                present[:, group] += cohort.present[nodes]
                short_kwh += values(cohort.block.short_kwh).sum()
        for group, unused_kw in enumerate(self.unused_kw):
            p_kw[:, group] += values(unused_kw)
        # A plan with a shortfall has no room for more, which chargers would take to meet their targets. But where
        # the chargers are what is short, the lot knows best how to share them.
        chargers_left = self.usable_chargers[nodes] - p_kw.sum(axis=1) / (self.spec.charge_kw or 1.0)
        capped = (short_kwh > _SHORT_KWH) & (chargers_left > _ALL_TAKEN)
        if self.pooled:
            pools = {"pools": [pool_numbers(self.cars)] * len(nodes)} if len(self.cars) > 1 else {}
            until_s = self.window.tree.ends[nodes] * self.window.tree.step_s
            return rows(p_kw=by_unit(self.cars, p_kw, shared=True), until_s=until_s, capped=capped, **pools)
        return rows(p_kw=p_kw / np.maximum(present, 1e-9), capped=capped)  # while the car is there
