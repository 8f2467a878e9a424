"""Air-conditioned houses."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ems.futures.tree import ROOT
from ems.model.devices.base import DeviceBlock, Values, groups, rows
from ems.model.recourse import Recourse
from ems.model.window.ledger import SLIGHT
from ems.solving.symbols import Formula, Param
from scenarios.devices.house import HouseSpec
from scenarios.devices.load import kvar_per_kw

_LEEWAY_K = 1e-7  # for rounding


class HousesBlock(DeviceBlock[HouseSpec]):
    """A group is one building with the summed conductance G and capacity C. With a = exp(−Δt G / C):

    heat_balance   T = a T_before + (1 − a) (T_out + (gains − cop × rated × compressors) / G)
    thermostat     with the grid there, too_warm is no more than the thermostats allow, whatever it would save
    T = within + too_warm − too_cold, with `within` a set-point whose deadband fits the comfort band

    `compressors` is the mean number that run. Under DCCM a single house's is binary in the coming period, and a
    group's is rounded to whole compressors so that the sum over time is kept.
    """

    def build(self) -> None:
        self.pooled = self.spec.count > self.window.ems.group_above or self.spec.control == "none"
        self.count = self.spec.count if self.pooled else 1  # in a group
        self.initial_c: list[float] = []
        self.parts = [self._build_group(units) for units in groups(self.spec, self.pooled)]

    def _build_group(self, units: list[int]) -> Any:
        window, spec, count = self.window, self.spec, self.count
        part = window.block(f"device[{self.name}#{units[0] + 1}]")
        buildings = spec.buildings(self.name)
        conductance, capacities = (
            buildings.conductance_kw_per_k[units].sum(),
            buildings.capacity_kwh_per_k[units],
        )
        initial_c = float(np.average(np.array(self.measured["temp_c"])[units], weights=capacities))
        self.initial_c.append(initial_c)
        sun_kw = (
            window.series(self.name, "ghi_w_m2") * spec.solar_aperture_m2 / 1000
            if spec.solar_aperture_m2
            else 0
        )
        warm_c = window.series(self.name, "temp_c") + count * (spec.internal_gain_kw + sun_kw) / conductance
        decay = np.exp(-window.hours * conductance / capacities.sum())
        kept, drift_c = window.each(decay), window.each((1 - decay) * warm_c)
        cooling_k = window.each((1 - decay) * spec.cop * spec.rated_kw / conductance)

        low, high = np.zeros(len(window.nodes)), np.full(len(window.nodes), float(count))
        if spec.control == "none":  # the thermostats do as they please, unless power runs short
            high = self._holding(initial_c, kept, drift_c, cooling_k)
        whole = window.tree.coming if spec.control == "dccm" and count == 1 else ()
        part.compressors = window.variable(low, high, integer=whole)
        low_c, top_c = spec.setpoint_range_c
        top_c = spec.nominal_c if spec.control == "none" else top_c
        if top_c < initial_c <= top_c + spec.deadband_k / 2 + _LEEWAY_K:  # no thermostat acts on that yet
            top_c = initial_c
        part.within_c = window.variable(low_c, top_c)
        part.too_warm_k, part.too_cold_k = window.variable(), window.variable()
        temp_c = Formula(lambda n: part.within_c[n] + part.too_warm_k[n] - part.too_cold_k[n])
        keep, drift, cooling = map(window.param, (kept, drift_c, cooling_k))
        part.heat_balance = window.equations(
            lambda n: (
                temp_c[n] + cooling[n] * part.compressors[n] - keep[n] * window.before(temp_c, n, initial_c)
                == drift[n]
            )
        )
        self._obey_thermostats(
            part,
            window.param(self._least_excess_k(initial_c, top_c, kept, drift_c, cooling_k)),
            keep,
            cooling,
        )
        price = window.setting.inconvenience(spec.discomfort_per_degree_hour) * count * window.hours
        window.cost("discomfort", part.too_warm_k, price)
        window.cost("discomfort", part.too_cold_k, price)
        window.nudge(part.compressors, SLIGHT)
        if spec.control != "none" and spec.rated_kw:
            Recourse.of(window).steer_only(self.name, part.compressors, spec.rated_kw)
        window.draw(
            self.name, part.compressors, spec.rated_kw, spec.rated_kw * kvar_per_kw(spec.power_factor), units
        )
        return part

    def _least_excess_k(
        self, initial_c: float, top_c: float, kept: list[float], drift_c: list[float], cooling_k: list[float]
    ) -> list[float]:
        """How far above the top set-point the thermostats would let it get, with no cooling in an island."""
        temp_c = {ROOT: initial_c}
        for n, parent in enumerate(self.window.tree.parent):
            free_c = kept[n] * temp_c[parent] + drift_c[n]
            coolest_c = free_c - cooling_k[n] * self.count * (not self.window.tree.islanded[n])
            temp_c[n] = min(max(top_c, coolest_c), free_c)
        return [max(temp_c[n] - top_c, 0.0) for n in self.window.nodes]

    def _obey_thermostats(self, part: Any, excess_k: Param, kept: Param, cooling_k: Param) -> None:
        """With the grid there, a house gets warmer than that only by the compressors that the plant has to `cut`."""
        window, nodes = self.window, ~self.window.hypothetical
        connected = ~window.islanded
        part.cut, part.from_cuts_k = window.variable(nodes=connected), window.variable(nodes=nodes)
        part.heat_from_cuts = window.equations(
            lambda n: (
                part.from_cuts_k[n] - kept[n] * window.before(part.from_cuts_k, n, 0.0)
                == cooling_k[n] * part.cut.get(n)
            ),
            nodes,
        )
        part.thermostat = window.equations(
            lambda n: part.too_warm_k[n] - part.from_cuts_k[n] <= excess_k[n] + _LEEWAY_K, connected
        )
        window.penalty("discomfort", part.cut, window.forced_per_kwh * self.spec.rated_kw * window.hours)

    def _holding(
        self, initial_c: float, kept: list[float], drift_c: list[float], cooling_k: list[float]
    ) -> np.ndarray:
        """How many compressors run to hold the nominal set-point."""
        running, temp_c = np.zeros(len(kept)), {ROOT: initial_c}
        for n, parent in enumerate(self.window.tree.parent):
            free_c = kept[n] * temp_c[parent] + drift_c[n]
            if cooling_k[n]:
                running[n] = min(max((free_c - self.spec.nominal_c) / cooling_k[n], 0.0), self.spec.count)
            temp_c[n] = free_c - cooling_k[n] * running[n]
        return running

    def _setpoints_c(self, by_group: Callable[[str], np.ndarray], duty: np.ndarray) -> np.ndarray:
        """The planned temperature; or, to keep every compressor off or on, a deadband beyond its whole course."""
        end_c = by_group("within_c") + by_group("too_warm_k") - by_group("too_cold_k")
        start_c, deadband_k = np.vstack([self.initial_c, end_c[:-1]]), self.spec.deadband_k
        aim_c = np.select(
            [np.isclose(duty, 0, atol=1e-6), np.isclose(duty, 1)],
            [np.maximum(start_c, end_c) + deadband_k, np.minimum(start_c, end_c) - deadband_k],
            end_c,
        )
        return aim_c.clip(*self.spec.setpoint_range_c)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        def by_group(name: str) -> np.ndarray:
            return np.column_stack([values(getattr(part, name)) for part in self.parts])

        def for_plant(table: np.ndarray) -> np.ndarray:
            return table[:, 0] if self.pooled else table

        window, compressors = self.window, by_group("compressors")
        until_s = window.tree.ends[nodes] * window.tree.step_s
        duty = compressors / self.count
        setpoints = rows(setpoint_c=for_plant(self._setpoints_c(by_group, duty)), until_s=until_s)
        whole = np.diff(np.round(compressors.cumsum(axis=0)), axis=0, prepend=0).clip(0, self.spec.count)
        switched = np.asarray(np.isclose(duty, duty.round()).all(axis=1))
        for k, node in enumerate(nodes):
            if self.spec.control == "none":
                setpoints[k] = {}
            elif (
                self.spec.control == "dccm" and node in window.tree.coming
            ):  # later, a duty cycle is a set-point
                setpoints[k] = {"compressors": for_plant(whole)[k].tolist()}
            elif switched[k]:  # all off or all on: nothing to smooth
                del setpoints[k]["until_s"]
            if window.islanded[node] and by_group("too_warm_k")[k].max() > 1e-6:
                setpoints[k]["p_max_kw"] = float(compressors[k].sum()) * self.spec.rated_kw
        return setpoints
