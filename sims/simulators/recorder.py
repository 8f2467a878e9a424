"""The mosaik simulator that keeps the books: running totals, the state at each period's end, and table rows."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from scenarios.cosim.simulator import COMMIT_DELAY_S, Inputs, StepSimulator, merged, only
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting
from sims.devices.base import Report
from sims.feeder.network import NetworkState
from sims.recording.tables import Tables

Snapshot = dict[str, Any]
"""The whole state of a run between two steps, as JSON data. `step` is the next one."""
OnPeriod = Callable[[dict[str, pd.DataFrame], Snapshot], None]

_VOLTAGE_TOLERANCE_PU = 1e-4
_OVERLOAD_PCT = 100.1
_RESERVE_TOLERANCE_KW = 1e-5
_SHED_TOLERANCE_KWH = 1e-6


class Recorder(StepSimulator):
    attributes = ("reports", "measurements", "network", "reading", "record")
    offset_s = COMMIT_DELAY_S

    def __init__(
        self, setting: Setting, start: Snapshot, stop_step: int, on_period: OnPeriod | None, tables: bool
    ) -> None:
        super().__init__(setting.clock.step_s, start["step"])
        self.setting, self.stop_step, self.on_period = setting, stop_step, on_period
        self.snapshot = start
        self.books = copy.deepcopy(start["books"])
        self.tables = Tables(setting) if tables else None

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        reports, reading, record = merged(inputs, "reports"), only(inputs, "reading"), only(inputs, "record")
        network: NetworkState = only(inputs, "network")
        cost = sum(
            self._book(report) for report in (reading["report"], *map(reports.get, self.setting.devices))
        )
        self._book_network(network, reading)
        if not reading["islanded"]:
            self._book_shedding(reports, network, reading)
        if control := reading["control"]:
            self._add({"corrected_kwh": abs(control["correction_kw"]) * self.setting.clock.step_h})
        if reading["required_reserve_kw"] is not None:
            self._book_reserve(reports, reading)
        if (price := reading.get("clearing_per_kwh")) is not None:
            bought_kwh = reading["bought_kw"] * self.setting.clock.step_h
            self._add({"market_kwh": bought_kwh, "market_payments": price * bought_kwh})
        if solve := record["solve"]:
            self._add({"solves": 1, "fallbacks": bool(solve["fallback"])})
            self._add({"solves_at_time_limit": solve["status"] == "time_limit"})
            self._add({"solves_inexact": solve["status"] == "inexact"})
            self._add({"solves_with_slack": bool(solve["slacks"])})
            if solve["fallback"]:
                self._add({solve["cause"]: 1}, "fallback_causes")
        if self.tables:
            self.tables.add(step, network, reading, reports, cost, solve)
        if (step + 1) % self.setting.period_steps == 0 or step + 1 == self.stop_step:
            self.snapshot = {
                "step": step + 1,
                "devices": merged(inputs, "measurements"),
                "meter": reading["meter"],
                "ems": record["state"],
                "books": copy.deepcopy(self.books),
            }
            rows = self.tables.take() if self.tables else {}
            if self.on_period:
                self.on_period(rows, self.snapshot)
        return {}

    def _add(self, amounts: Mapping[str, float], book: str = "totals") -> None:
        own = self.books.setdefault(book, {})
        for name, amount in amounts.items():
            own[name] = own.get(name, 0.0) + float(amount)

    def _book(self, report: Report) -> float:
        self._add(report.costs, "costs")
        self._add(report.totals)
        self._add(report.emissions_kg, "emissions_kg")
        for mistake in report.mistakes:
            self._add({mistake: 1}, "setpoint_mistakes")
        return sum(report.costs.values())

    def _book_shedding(
        self, reports: Mapping[str, Report], network: NetworkState, reading: Mapping[str, Any]
    ) -> None:
        """Load that is lost with the grid there, by its reason."""
        shed_kwh, lapsed_kwh = (
            sum(report.totals.get(key, 0.0) for report in reports.values())
            for key in ("unserved_kwh", "shift_lapsed_kwh")
        )
        reason = "power_flow" if network.collapsed else reading["sheds_for"] or "order"
        for key, kwh in ((reason, shed_kwh - lapsed_kwh), ("shift", lapsed_kwh)):
            if kwh > _SHED_TOLERANCE_KWH:
                self._add({key: kwh}, "shed_on_grid_kwh")

    def _book_reserve(self, reports: Mapping[str, Report], reading: Mapping[str, Any]) -> None:
        """What the devices really held, against what the controller worked out from its forecast."""
        held_kw = {name: report.reserve_kw or 0.0 for name, report in reports.items()}
        by_loads_kw = math.fsum(
            kw for name, kw in held_kw.items() if isinstance(self.setting.devices[name], LoadSpec)
        )
        required_kw, step_h = reading["required_reserve_kw"], self.setting.clock.step_h
        missing_kw = max(required_kw - math.fsum(held_kw.values()), reading["loads_reserve_kw"] - by_loads_kw)
        missing_kw = missing_kw if missing_kw > _RESERVE_TOLERANCE_KW else 0.0
        self._add(
            {"reserve_required_kwh": required_kw * step_h, "reserve_shortfall_kwh": missing_kw * step_h}
        )

    def _book_network(self, network: NetworkState, reading: Mapping[str, Any]) -> None:
        step_h, flow, limits = self.setting.clock.step_h, network.flow, self.setting.case.feeder
        self._add(
            {
                "loss_kwh": flow.loss_kw * step_h,
                "islanded_steps": reading["islanded"],
                "dark_steps": network.dark,
                "power_flow_failures": network.collapsed,
                "overload_steps": bool((flow.loading_pct > _OVERLOAD_PCT).any()),
            }
        )
        if not network.dark:
            low_pu, high_pu, seen = float(flow.vm_pu.min()), float(flow.vm_pu.max()), self.books["extremes"]
            seen["v_min_pu"] = min(seen.get("v_min_pu", low_pu), low_pu)
            seen["v_max_pu"] = max(seen.get("v_max_pu", high_pu), high_pu)
            beyond_pu = max(limits.v_min_pu - low_pu, high_pu - limits.v_max_pu) if limits else 0.0
            self._add({"voltage_violation_steps": beyond_pu > _VOLTAGE_TOLERANCE_PU})
        planned_kw, replayed_kw = reading["planned_loss_kw"], reading["plan_ac_loss_kw"]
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


def empty_books() -> dict[str, dict[str, float]]:
    return {name: {} for name in ("costs", "totals", "emissions_kg", "extremes", "losses_kwh")}
