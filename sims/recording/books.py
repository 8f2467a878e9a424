"""A run's running totals."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np

from scenarios.cosim.messages import Solve, State
from scenarios.cosim.snapshot import Books
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting
from sims.devices.base import Report
from sims.feeder.switching import Switched
from sims.metering.reading import Reading
from sims.recording.episodes import SITE, Episodes
from sims.recording.interruptions import Interruptions
from sims.recording.plan_watch import PlanWatch
from sims.recording.short_cars import why_cars_fall_behind

Book = Literal[
    "costs",
    "totals",
    "emissions_kg",
    "losses_kwh",
    "shed_on_grid_kwh",
    "fallback_causes",
    "setpoint_mistakes",
    "unserved_by_load_kwh",
]
_VOLTAGE_TOLERANCE_PU = 1e-4
_OVERLOAD_PCT = 100.1
_RESERVE_TOLERANCE_KW = 1e-5
_SHED_TOLERANCE_KWH = 1e-6
_EPISODES_OF_TOTALS = {
    "dumped_kwh": "dumped",
    "unserved_heat_kwh": "unserved_heat",
    "ev_shortfall_kwh": "ev_shortfall",
    "discomfort_degree_hours": "discomfort",
}
"""The devices' totals whose place and time are kept, each with its kind of episode."""
_ROUNDING = 1e-9


def _copy(books: Books) -> Books:
    copied = cast(Books, {name: dict(book) for name, book in cast(dict[str, Any], books).items()})
    if "episodes" in books:
        copied["episodes"] = {kind: dict(by_element) for kind, by_element in books["episodes"].items()}
    return copied


class Bookkeeper:
    def __init__(self, setting: Setting, books: Books, first_step: int) -> None:
        self.setting, self.books = setting, _copy(books)
        self.interruptions = Interruptions(setting, self.books, first_step)
        # Books of an earlier release get no episodes, as those of the rest of the run would pass for all.
        self.episodes = Episodes(self.books.get("episodes", {}))
        self.plan_watch = PlanWatch(setting, self.books, self.episodes)
        self.buses = [str(bus) for bus in setting.buses]

    def so_far(self) -> Books:
        books = _copy(self.books)
        if self.plan_watch.plan:
            books["plan_in_force"] = copy.deepcopy(self.plan_watch.plan)
        return books

    def book(self, reading: Reading, reports: Mapping[str, Report], solve: Solve | None) -> float:
        """Enters one slice, and returns its cost."""
        step_h, cost = reading.hours, sum(map(self._book, (reading.report, *reports.values())))
        self._book_network(reading)
        self._book_customers(reports, reading)
        self._note_devices(reports, reading)
        if (budget_kg := self.setting.case.ems.emission_budget_kg) is not None:
            self._note_emissions(reports, reading, budget_kg)
        if not reading.islanded:
            self._book_shedding(reports, reading)
        if reading.control:
            self._add({"corrected_kwh": abs(reading.control.correction_kw) * step_h})
        if reading.required_reserve_kw is not None:
            self._book_reserve(reports, reading, reading.required_reserve_kw)
        if reading.clearing and (price := reading.clearing.per_kwh) is not None:
            bought_kwh = reading.clearing.bought_kw * step_h
            self._add({"market_kwh": bought_kwh, "market_payments": price * bought_kwh})
        if solve:
            self._add({"solves": 1, "fallbacks": bool(solve["fallback_to"])})
            self._add({"solves_at_time_limit": solve["status"] == "time_limit"})
            self._add({"solves_inexact": solve["status"] == "inexact"})
            self._add({"solves_with_slack": bool(solve["details"].get("slacks"))})
            if solve["fallback_to"]:
                self._add({solve["cause"]: 1}, "fallback_causes")
        return cost

    def book_switching(self, reading: Reading, switched: Switched) -> None:
        if switched.topology.wiring.branches:
            causes = [change.cause for change in switched.changes]
            self._add({"faults": causes.count("fault"), "switch_operations": causes.count("switch")})
            self._add({"faulted_steps": bool(switched.topology.faulted) * self._steps(reading)})
            self._add(dict.fromkeys(switched.mistakes, 1), "setpoint_mistakes")

    def _book_customers(self, reports: Mapping[str, Report], reading: Reading) -> None:
        if "customers" not in self.books:  # the steps before a checkpoint of release 1 are not known
            return
        self.interruptions.book(reading, reports)
        for name, report in reports.items():
            if (kwh := report.totals.get("unserved_kwh", 0.0)) > _SHED_TOLERANCE_KWH:
                self._add({name: kwh}, "unserved_by_load_kwh")

    def book_tanks(self, reading: Reading, states: Mapping[str, State]) -> None:
        for fuel, tank in self.setting.tanks.items():
            if (empty_s := tank.empty_since_s(states, reading.start_s, reading.end_s)) is not None:
                self.books.setdefault("tank_empty_after_h", {}).setdefault(fuel, empty_s / 3600)
                if empty_s < reading.end_s:
                    self.episodes.note("empty_tank", {fuel: 1.0}, empty_s, reading.end_s)

    def book_cars(
        self,
        reading: Reading,
        reports: Mapping[str, Report],
        states: Mapping[str, State],
        failed: Collection[str],
    ) -> None:
        for name, report in reports.items():
            if report.lost_reach_kwh > _SHED_TOLERANCE_KWH:
                present = sum(states[name]["present"])
                reason = (
                    "failure"
                    if name in failed
                    else why_cars_fall_behind(self.setting, name, reading, present)
                )
                self.episodes.note_totals(
                    f"cars_behind:{reason}", {name: report.lost_reach_kwh}, reading.start_s, reading.end_s
                )

    def _note_devices(self, reports: Mapping[str, Report], reading: Reading) -> None:
        found: dict[str, dict[str, float]] = {}
        for name, report in reports.items():
            for key, amount in report.totals.items():
                if key in _EPISODES_OF_TOTALS and amount > _ROUNDING:
                    found.setdefault(_EPISODES_OF_TOTALS[key], {})[name] = amount
        for kind, amounts in found.items():
            self.episodes.note_totals(kind, amounts, reading.start_s, reading.end_s)

    def _note_emissions(self, reports: Mapping[str, Report], reading: Reading, budget_kg: float) -> None:
        sources = (("the grid", reading.report), *reports.items())
        emitted_kg = {name: kg for name, report in sources if (kg := sum(report.emissions_kg.values()))}
        self.episodes.note_totals("emissions", emitted_kg, reading.start_s, reading.end_s)
        if math.fsum(self.books["emissions_kg"].values()) > budget_kg + _ROUNDING:
            step_start_s = reading.start_s - reading.start_s % self.setting.clock.step_s
            self.episodes.note("over_budget", {SITE: 1.0}, step_start_s, reading.end_s)

    def _note_where(
        self, kind: str, names: Sequence[str], levels: np.ndarray, where: np.ndarray, reading: Reading
    ) -> None:
        """Of buses or branches."""
        found = {names[n]: levels.item(n) for n in np.flatnonzero(where).tolist()}
        self.episodes.note(kind, found, reading.start_s, reading.end_s)

    def _steps(self, reading: Reading) -> float:
        return (reading.end_s - reading.start_s) / self.setting.clock.step_s

    def _add(self, amounts: Mapping[str, float], book: Book = "totals") -> None:
        own = self.books.setdefault(book, {})
        for name, amount in amounts.items():
            own[name] = own.get(name, 0.0) + float(amount)

    def _book(self, report: Report) -> float:
        if report.totals:
            self._add(report.totals)
        if report.emissions_kg:
            self._add(report.emissions_kg, "emissions_kg")
        for mistake in report.mistakes:
            self._add({mistake: 1}, "setpoint_mistakes")
        if not report.costs:
            return 0.0
        self._add(report.costs, "costs")
        return sum(report.costs.values())

    def _book_shedding(self, reports: Mapping[str, Report], reading: Reading) -> None:
        """Load that is lost with the grid there, by its reason."""
        if len((topology := reading.network.topology).parts) > 1:
            off_grid, positions = topology.off_grid, self.setting.positions
            reports = {name: own for name, own in reports.items() if not off_grid[positions[name]].any()}
        shed_kwh, lapsed_kwh = (
            {name: kwh for name, report in reports.items() if (kwh := report.totals.get(key))}
            for key in ("unserved_kwh", "shift_lapsed_kwh")
        )
        reason = "power_flow" if reading.network.collapsed else reading.sheds_for or "order"
        cut_kwh = {name: kwh - lapsed_kwh.get(name, 0.0) for name, kwh in shed_kwh.items()}
        for key, by_load_kwh in ((reason, cut_kwh), ("shift", lapsed_kwh)):
            if (total_kwh := sum(by_load_kwh.values())) > _SHED_TOLERANCE_KWH:
                self._add({key: total_kwh}, "shed_on_grid_kwh")
                affected = {name: kwh for name, kwh in by_load_kwh.items() if kwh > _ROUNDING}
                self.episodes.note_totals(f"shed:{key}", affected, reading.start_s, reading.end_s)

    def _book_reserve(self, reports: Mapping[str, Report], reading: Reading, required_kw: float) -> None:
        """What the devices really held, against what the controller worked out from its forecast."""
        held_kw = {name: report.reserve_kw or 0.0 for name, report in reports.items()}
        by_loads_kw = math.fsum(
            kw for name, kw in held_kw.items() if isinstance(self.setting.devices[name], LoadSpec)
        )
        of_site_kw, step_h = required_kw - math.fsum(held_kw.values()), reading.hours
        missing_kw = max(of_site_kw, reading.loads_reserve_kw - by_loads_kw)
        if missing_kw > _RESERVE_TOLERANCE_KW:
            holder = "the site" if of_site_kw >= missing_kw else "the loads"
            self.episodes.note("reserve", {holder: missing_kw}, reading.start_s, reading.end_s)
        missing_kw = missing_kw if missing_kw > _RESERVE_TOLERANCE_KW else 0.0
        self._add(
            {"reserve_required_kwh": required_kw * step_h, "reserve_shortfall_kwh": missing_kw * step_h}
        )

    def _book_network(self, reading: Reading) -> None:
        network, steps = reading.network, self._steps(reading)
        step_h, flow = reading.hours, network.flow
        self._add(
            {
                "loss_kwh": flow.loss_kw * step_h,
                "islanded_steps": reading.islanded * steps,
                "dark_steps": network.dark * steps,
                "power_flow_failures": network.collapsed,
                "overload_steps": self._book_loading(reading) * steps,
            }
        )
        if network.topology.wiring.branches:
            partly_dark = None in network.sources and not network.dark
            self._add({"partly_dark_steps": partly_dark * steps})
            if partly_dark:
                self._note_where("partly_dark", self.buses, np.ones(len(self.buses)), ~network.live, reading)
        if network.dark:
            self.episodes.note("dark", {SITE: 1.0}, reading.start_s, reading.end_s)
        else:
            self._add({"voltage_violation_steps": self._book_voltages(reading) * steps})
        if network.collapsed:
            weakest = int(np.where(network.live, flow.vm_pu, np.inf).argmin())
            sag_pu = {self.buses[weakest]: 1 - flow.vm_pu.item(weakest)}
            self.episodes.note("power_flow", sag_pu, reading.start_s, reading.end_s)
        planned_kw, replayed_kw = reading.planned_loss_kw, reading.plan_ac_loss_kw
        if planned_kw is not None and replayed_kw is not None:
            losses_kw = {
                "planned": planned_kw,
                "replayed": replayed_kw,
                "real": flow.loss_kw,
                "total_error": abs(planned_kw - flow.loss_kw),
                "model_error": abs(planned_kw - replayed_kw),
                "forecast_error": abs(replayed_kw - flow.loss_kw),
            }
            self._add({name: kw * step_h for name, kw in losses_kw.items()}, "losses_kwh")

    def _book_loading(self, reading: Reading) -> bool:
        """Whether a branch is overloaded."""
        loading_pct, seen = reading.network.flow.loading_pct, self.books["extremes"]
        if not len(loading_pct) or math.isnan(most_pct := float(np.fmax.reduce(loading_pct))):
            return False
        seen["loading_max_pct"] = max(seen.get("loading_max_pct", most_pct), most_pct)
        if overloaded := most_pct > _OVERLOAD_PCT:
            names = self.setting.wiring.names
            self._note_where("overload", names, loading_pct, loading_pct > _OVERLOAD_PCT, reading)
        return overloaded

    def _book_voltages(self, reading: Reading) -> bool:
        """Whether one is outside its limits."""
        network, limits, seen = reading.network, self.setting.case.feeder, self.books["extremes"]
        vm_pu = network.flow.vm_pu
        live_pu = vm_pu[network.live] if None in network.sources else vm_pu
        low_pu, high_pu = float(live_pu.min()), float(live_pu.max())
        seen["v_min_pu"] = min(seen.get("v_min_pu", low_pu), low_pu)
        seen["v_max_pu"] = max(seen.get("v_max_pu", high_pu), high_pu)
        if not limits or max(limits.v_min_pu - low_pu, high_pu - limits.v_max_pu) <= _VOLTAGE_TOLERANCE_PU:
            return False
        for kind, beyond_pu in (
            ("low_voltage", limits.v_min_pu - vm_pu),
            ("high_voltage", vm_pu - limits.v_max_pu),
        ):
            self._note_where(
                kind, self.buses, beyond_pu, network.live & (beyond_pu > _VOLTAGE_TOLERANCE_PU), reading
            )
        return True
