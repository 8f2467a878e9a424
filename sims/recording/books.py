"""A run's running totals."""

import math
from collections.abc import Mapping
from typing import Any, Literal, cast

from scenarios.cosim.messages import Solve, State
from scenarios.cosim.snapshot import Books
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting
from sims.devices.base import Report
from sims.feeder.switching import Switched
from sims.metering.reading import Reading
from sims.recording.interruptions import Interruptions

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


def _copy(books: Books) -> Books:
    return cast(Books, {name: dict(book) for name, book in cast(dict[str, Any], books).items()})


class Bookkeeper:
    def __init__(self, setting: Setting, books: Books, first_step: int) -> None:
        self.setting, self.books = setting, _copy(books)
        self.interruptions = Interruptions(setting, self.books, first_step)

    def so_far(self) -> Books:
        return _copy(self.books)

    def book(self, reading: Reading, reports: Mapping[str, Report], solve: Solve | None) -> float:
        """Enters one slice, and returns its cost."""
        step_h, cost = reading.hours, sum(map(self._book, (reading.report, *reports.values())))
        self._book_network(reading)
        self._book_customers(reports, reading)
        if not reading.islanded:
            self._book_shedding(reports, reading)
        if reading.control:
            self._add({"corrected_kwh": abs(reading.control.correction_kw) * step_h})
        if reading.required_reserve_kw is not None:
            self._book_reserve(reports, reading.required_reserve_kw, reading.loads_reserve_kw, step_h)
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
            sum(report.totals.get(key, 0.0) for report in reports.values())
            for key in ("unserved_kwh", "shift_lapsed_kwh")
        )
        reason = "power_flow" if reading.network.collapsed else reading.sheds_for or "order"
        for key, kwh in ((reason, shed_kwh - lapsed_kwh), ("shift", lapsed_kwh)):
            if kwh > _SHED_TOLERANCE_KWH:
                self._add({key: kwh}, "shed_on_grid_kwh")

    def _book_reserve(
        self, reports: Mapping[str, Report], required_kw: float, of_loads_kw: float, step_h: float
    ) -> None:
        """What the devices really held, against what the controller worked out from its forecast."""
        held_kw = {name: report.reserve_kw or 0.0 for name, report in reports.items()}
        by_loads_kw = math.fsum(
            kw for name, kw in held_kw.items() if isinstance(self.setting.devices[name], LoadSpec)
        )
        missing_kw = max(required_kw - math.fsum(held_kw.values()), of_loads_kw - by_loads_kw)
        missing_kw = missing_kw if missing_kw > _RESERVE_TOLERANCE_KW else 0.0
        self._add(
            {"reserve_required_kwh": required_kw * step_h, "reserve_shortfall_kwh": missing_kw * step_h}
        )

    def _book_network(self, reading: Reading) -> None:
        network, steps = reading.network, self._steps(reading)
        step_h, flow, limits = reading.hours, network.flow, self.setting.case.feeder
        self._add(
            {
                "loss_kwh": flow.loss_kw * step_h,
                "islanded_steps": reading.islanded * steps,
                "dark_steps": network.dark * steps,
                "power_flow_failures": network.collapsed,
                "overload_steps": bool((flow.loading_pct > _OVERLOAD_PCT).any()) * steps,
            }
        )
        if network.topology.wiring.branches:
            self._add({"partly_dark_steps": (None in network.sources and not network.dark) * steps})
        if not network.dark:
            vm_pu = flow.vm_pu[network.live] if None in network.sources else flow.vm_pu
            low_pu, high_pu, seen = float(vm_pu.min()), float(vm_pu.max()), self.books["extremes"]
            seen["v_min_pu"] = min(seen.get("v_min_pu", low_pu), low_pu)
            seen["v_max_pu"] = max(seen.get("v_max_pu", high_pu), high_pu)
            beyond_pu = max(limits.v_min_pu - low_pu, high_pu - limits.v_max_pu) if limits else 0.0
            self._add({"voltage_violation_steps": (beyond_pu > _VOLTAGE_TOLERANCE_PU) * steps})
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
