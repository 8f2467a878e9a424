"""Houses that are cooled, heated or both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values, by_unit, pool_numbers, rows
from ems.model.devices.house_course import Course, limits_by_node
from ems.model.recourse import Recourse
from ems.model.window.ledger import SLIGHT
from ems.model.window.soft_prices import JUST_BELOW
from ems.solving.components import Variable
from ems.solving.symbols import Formula
from scenarios.devices.curves import cop_at
from scenarios.devices.house import HouseSpec
from scenarios.devices.load import kvar_per_kw

_LEEWAY_K = 1e-7  # for rounding
_IDLE = 1e-6


@dataclass(frozen=True)
class _Side:
    """A group's cooling, or its heating."""

    name: str
    rated_kw: float
    effect_k: np.ndarray  # on an interval's end, of one compressor that runs through it
    running: Variable  # the mean number of compressors
    beyond_k: Variable  # the edge of the band that it guards


class HousesBlock(DeviceBlock[HouseSpec]):
    """A group is one building with the summed conductance G and capacity C. With a = exp(−Δt G / C):

    heat_balance   T = a T_before + (1 − a) (T_out + (gains + COP × rated × (heaters − compressors)) / G)
    thermostat     with the grid there, it is no further outside than the thermostats allow, whatever it would save
    T = within + too_warm − too_cold, with `within` a set-point whose deadband fits the comfort band

    `compressors` and `heaters` are the mean numbers that run. Under DCCM a single house's are binary in the coming
    period, and a group's are rounded to whole ones so that the sum over time is kept.
    """

    def build(self) -> None:
        window, spec = self.window, self.spec
        self.pooled = spec.count > window.ems.group_above or spec.control == "none"
        self.houses = self.groups(self.pooled)
        forecast = window.scenarios_of(self.name)
        self.inputs = {key: window.average(series) for key, series in forecast.items()}
        self.band = spec.band(self.inputs)
        self.limits_c = limits_by_node(
            window, spec.band({key: series[0] for key, series in forecast.items()})
        )
        self.initial_c: list[float] = []
        self.cuts: dict[int, list[Variable]] = {}  # by the first unit of a group
        self.parts = [self._build_group(units) for units in self.houses]

    def _course(self, units: list[int]) -> Course:
        window, spec, buildings = self.window, self.spec, self.spec.buildings(self.name)
        conductance, capacities = (
            buildings.conductance_kw_per_k[units].sum(),
            buildings.capacity_kwh_per_k[units],
        )
        outdoor_c, kept = self.inputs["temp_c"], np.exp(-window.hours * conductance / capacities.sum())
        return Course(
            window.tree,
            float(np.average(np.array(self.measured["temp_c"])[units], weights=capacities)),
            kept,
            outdoor_c + len(units) * spec.gains_kw(self.inputs) / conductance,
            (1 - kept) * cop_at(spec.cop, outdoor_c) * spec.rated_kw / conductance,
            (1 - kept) * cop_at(spec.heating_cop, outdoor_c) * spec.heating_kw / conductance,
            len(units),
            window.off_grid(self.name, units),
        )

    def _build_group(self, units: list[int]) -> Any:
        window, spec, course = self.window, self.spec, self._course(units)
        part, (low_c, high_c) = window.block(f"device[{self.name}#{units[0] + 1}]"), self.limits_c
        self.initial_c.append(initial_c := course.initial_c)
        most: Any = course.count, course.count
        held = course.holding(spec, self.band) if spec.control == "none" else None
        if held:  # the thermostats do as they please, unless power runs short
            most, (low_c, high_c) = np.where(held.catches_up, course.count, held.running), held.limits_c
        # No thermostat acts yet on a start within its deadband.
        if 0 < initial_c - high_c[0] <= spec.deadband_k / 2 + _LEEWAY_K:
            high_c = np.where(high_c == high_c[0], initial_c, high_c)
        if spec.heating_kw and 0 < low_c[0] - initial_c <= spec.deadband_k / 2 + _LEEWAY_K:
            low_c = np.where(low_c == low_c[0], initial_c, low_c)
        whole = window.tree.coming if spec.control == "dccm" and course.count == 1 else ()
        part.compressors = window.variable(0.0, most[0], integer=whole)
        part.heaters = window.variable(0.0, most[1], None if spec.heating_kw else (), integer=whole)
        part.within_c = window.variable(low_c, high_c)
        part.too_warm_k, part.too_cold_k = window.variable(), window.variable()
        temp_c = Formula(lambda n: part.within_c[n] + part.too_warm_k[n] - part.too_cold_k[n])
        keep, drift, cooling, heating = map(
            window.param, (course.kept, (1 - course.kept) * course.free_c, course.cooling_k, course.heating_k)
        )
        part.heat_balance = window.equations(
            lambda n: (
                temp_c[n] + cooling[n] * part.compressors[n] - heating[n] * part.heaters.get(n)
                == drift[n] + keep[n] * window.before(temp_c, n, initial_c)
            )
        )
        price = window.setting.inconvenience(spec.discomfort_per_degree_hour) * course.count * window.hours
        window.cost("discomfort", part.too_warm_k, price)
        window.cost("discomfort", part.too_cold_k, price)
        unsteered_c = course.within(low_c, high_c)
        cools = _Side("cooling", spec.rated_kw, course.cooling_k, part.compressors, part.too_warm_k)
        self._add_side(part, units, cools, course, unsteered_c - high_c)
        sides = [(cools, self.band.max_c - high_c)]
        if spec.heating_kw:
            heats = _Side("heating", spec.heating_kw, course.heating_k, part.heaters, part.too_cold_k)
            self._add_side(part, units, heats, course, low_c - unsteered_c)
            sides.append((heats, low_c - self.band.min_c))
            part.one_mode = window.equations(lambda n: part.compressors[n] + part.heaters[n] <= course.count)
            window.exclusive.append((part.compressors, part.heaters))
        if held:
            for (side, inside_k), sign, catches_up in zip(sides, (1, -1), held.catches_up, strict=False):
                block = window.block(f"{part.local_name}.{side.name}.unsteered")
                self._catch_up(block, temp_c, held.temp_c, sign, catches_up)
                self._tolerate(block, side, inside_k, price)
        return part

    def _catch_up(
        self, block: Any, temp_c: Formula, held_c: np.ndarray, sign: int, nodes: np.ndarray
    ) -> None:
        """catching_up   after a cut, thermostats run until the house is back on their course, and no further"""
        course_c = self.window.param(held_c)
        block.catching_up = self.window.equations(
            lambda n: sign * (temp_c[n] - course_c[n]) >= -_LEEWAY_K, nodes
        )

    def _tolerate(self, block: Any, side: _Side, inside_k: np.ndarray, price: np.ndarray) -> None:
        """A thermostat's set-point stands in for the band's edge, but the `inside_k` between them are no discomfort."""
        window = self.window
        block.inside_k = window.variable(0.0, inside_k.clip(min=0.0))
        block.within_band = window.equations(lambda n: block.inside_k[n] <= side.beyond_k[n])
        window.cost("discomfort", block.inside_k, -price)
        window.penalty("discomfort", block.inside_k, JUST_BELOW * price, hedge=True)

    def _add_side(
        self, part: Any, units: list[int], side: _Side, course: Course, excess_k: np.ndarray
    ) -> None:
        """With the grid there, it gets further out than `excess_k` only by what the plant has to `cut`."""
        window, spec, real = self.window, self.spec, ~self.window.hypothetical
        connected = real & ~course.off_grid
        own = window.block(f"{part.local_name}.{side.name}")
        own.cut, own.from_cuts_k = window.variable(nodes=connected), window.variable(nodes=real)
        self.cuts.setdefault(units[0], []).append(own.cut)
        keep, effect_k, allowed_k = map(
            window.param, (course.kept, side.effect_k, excess_k.clip(min=0.0) + _LEEWAY_K)
        )
        own.drift_from_cuts = window.equations(
            lambda n: (
                own.from_cuts_k[n] - keep[n] * window.before(own.from_cuts_k, n, 0.0)
                == effect_k[n] * own.cut.get(n)
            ),
            real,
        )
        own.thermostat = window.equations(
            lambda n: side.beyond_k[n] - own.from_cuts_k[n] <= allowed_k[n], connected
        )
        window.penalty("discomfort", own.cut, window.forced_per_kwh * side.rated_kw * window.hours)
        window.nudge(side.running, SLIGHT)
        window.draw(
            self.name, side.running, side.rated_kw, side.rated_kw * kvar_per_kw(spec.power_factor), units
        )
        if spec.control != "none" and side.rated_kw:
            Recourse.of(window).steer_only(
                self.name,
                side.running,
                side.rated_kw,
                lambda values: self._heats(values, part) == (side.running is part.heaters),
            )

    def _end_c(self, values: Values, part: Any) -> np.ndarray:
        return values(part.within_c) + values(part.too_warm_k) - values(part.too_cold_k)

    def _heats(self, values: Values, part: Any) -> np.ndarray:
        """The mode that the thermostats are put in. While nothing runs, it guards the nearer edge of the band."""
        spec, cools = self.spec, values(part.compressors) > _IDLE
        if not (spec.heating_kw and spec.rated_kw):
            return np.full(len(cools), spec.heating_kw > 0)
        middle_c = values(self.window.by_node((self.band.min_c + self.band.max_c) / 2))
        return (values(part.heaters) > _IDLE) | (~cools & (self._end_c(values, part) < middle_c))

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        def by_group(read: Any) -> np.ndarray:
            return np.column_stack([read(part) for part in self.parts])

        def for_plant(table: np.ndarray, shared: bool = False) -> np.ndarray:
            return by_unit(self.houses, table, shared) if self.pooled else table

        window, spec, heats = self.window, self.spec, by_group(lambda part: self._heats(values, part))
        running = np.where(
            heats, by_group(lambda p: values(p.heaters)), by_group(lambda p: values(p.compressors))
        )
        beyond_k = np.where(
            heats, by_group(lambda p: values(p.too_cold_k)), by_group(lambda p: values(p.too_warm_k))
        )
        duty = running / [len(units) for units in self.houses]
        end_c = by_group(lambda part: self._end_c(values, part))
        # The planned temperature; or, to keep every compressor off or on, a deadband beyond its whole course.
        start_c, switched = (
            np.vstack([self.initial_c, end_c[:-1]]),
            np.isclose(duty, duty.round(), atol=_IDLE),
        )
        above_c, below_c = (
            np.maximum(start_c, end_c) + spec.deadband_k,
            np.minimum(start_c, end_c) - spec.deadband_k,
        )
        aim_c = np.where(switched, np.where((duty > 0.5) == heats, above_c, below_c), end_c)
        aim_c = aim_c.clip(*(window.by_node(c)[nodes, None] for c in (self.band.low_c, self.band.high_c)))
        setpoints = rows(setpoint_c=for_plant(aim_c), until_s=window.tree.ends[nodes] * window.tree.step_s)
        whole = np.diff(np.round(running.cumsum(axis=0)), axis=0, prepend=0).clip(0, spec.count)
        off_grid = np.column_stack([window.off_grid(self.name, own) for own in self.houses])
        split = self.pooled and len(self.houses) > 1
        # The plant cuts houses by itself at the grid's limit, but not for a line or a voltage.
        cut = np.column_stack([sum(map(values, self.cuts[units[0]])) > _IDLE for units in self.houses])
        cut &= window.setting.feeder is not None
        for k, node in enumerate(nodes):
            if spec.control == "dccm" and node in window.tree.coming:  # later, a duty cycle is a set-point
                setpoints[k] = {"compressors": for_plant(whole, shared=True)[k].tolist()}
            elif switched[k].all():  # nothing to smooth
                del setpoints[k]["until_s"]
            if spec.heating_kw:
                setpoints[k]["heating"] = for_plant(heats)[k].tolist()
            if spec.control == "none":
                setpoints[k] = {}
            if (capped := cut[k] | (off_grid[node] & (beyond_k[k] > 1e-6))).any():
                most_kw = (
                    running[k]
                    * np.where(heats[k], spec.heating_kw, spec.rated_kw)
                    * (off_grid[node] | cut[k])
                )
                setpoints[k]["p_max_kw"] = (
                    for_plant(
                        np.where(capped, most_kw, spec.count * max(spec.heating_kw, spec.rated_kw))[None],
                        shared=True,
                    )[0].tolist()
                    if split or (cut[k].any() and len(self.houses) > 1)
                    else float(most_kw.sum())
                )
                setpoints[k] |= {"capped": True} if cut[k].any() else {}
            if split and setpoints[k].keys() & {"compressors", "p_max_kw"}:
                setpoints[k]["pools"] = pool_numbers(self.houses)
        return setpoints
