"""The rows of the run files."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.site import Setting
from sims.devices.base import Report
from sims.feeder.network import NetworkState

SOLVE_COLUMNS = (
    *("time", "reason", "status", "scenarios", "binaries", "objective", "gap", "seconds", "fallback"),
    *("fallback_to", "intervals", "rounds", "solver_seconds", "slacks"),
)
PLAN_COLUMNS = ("solved_at", "time", "hours", "islanded", "grid_kw", "loss_kw", "stored_kwh")
CONTROL_COLUMNS = ("time", "planned_grid_kw", "uncorrected_grid_kw", "ceiling_kw", "correction_kw")
_REPORTED = ("setpoint_kw", "energy_kwh", "temp_c", "shed_kw", "heat_kw", "heat_shed_kw")
_OFFERED = ("bid_kw", "reserve_kw", "deployed_kw")  # only in a case that has bids or reserve
_SHED = 2 + _REPORTED.index("shed_kw")


class Tables:
    """Collects steps as arrays, and turns them into DataFrames once a period."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        units: list[tuple[str, str, int | str]] = []
        self.spans = {}
        for name, spec in setting.devices.items():
            buses = [setting.buses[position] for position in setting.positions[name]]
            self.spans[name] = slice(len(units), len(units) + len(buses))
            units += [(unit, spec.kind, bus) for unit, bus in zip(spec.unit_names(name), buses, strict=True)]
        self.units = pd.DataFrame(units, columns=["device", "kind", "bus"])
        offers = (
            getattr(spec, key, None) for spec in setting.devices.values() for key in ("bids", "reserve")
        )
        self.reported = _REPORTED + (_OFFERED if any(offers) else ())
        self.buses = pd.DataFrame({"bus": setting.buses})
        self.lines = pd.DataFrame({"line": setting.feeder.admittance.branch_names if setting.feeder else ()})
        self._rows: dict[str, list[Any]] = {}
        self.take()

    def add(
        self,
        step: int,
        network: NetworkState,
        reading: Mapping[str, Any],
        reports: Mapping[str, Report],
        cost: float,
        solve: Mapping[str, Any] | None,
    ) -> None:
        clock, flow, rows = self.setting.clock, network.flow, self._rows
        time = clock.iso(step * clock.step_s)
        devices = np.full((2 + len(self.reported), len(self.units)), np.nan)
        for name, span in self.spans.items():
            devices[0, span], devices[1, span] = network.settled[name].p_kw, network.settled[name].q_kvar
            for row, column in enumerate(self.reported, 2):
                if (value := getattr(reports[name], column)) is not None:
                    devices[row, span] = value
        rows["devices"].append(devices)
        rows["buses"].append(np.array([network.bus_kw, network.bus_kvar, flow.vm_pu]))
        rows["lines"].append(np.array([flow.line_p_kw, flow.line_loss_kw, flow.loading_pct]))
        rows["system"].append(
            {
                "time": time,
                "islanded": int(reading["islanded"]),
                "grid_kw": network.grid_kw + 0.0,
                "loss_kw": float(flow.loss_kw),
                "planned_loss_kw": _number(reading["planned_loss_kw"]),
                "shed_kw": float(np.nansum(devices[_SHED])),
                "buy_per_kwh": reading["buy_per_kwh"],
                "cost": cost + 0.0,
                "sell_per_kwh": reading["sell_per_kwh"],
                "plan_ac_loss_kw": _number(reading["plan_ac_loss_kw"]),
                "dark": int(network.dark),
                "slack": network.leader or ("" if network.dark else "grid"),
            }
        )
        if self.setting.case.reserve:
            rows["system"][-1] |= {
                "required_reserve_kw": _number(reading["required_reserve_kw"]),
                "reserve_kw": math.fsum(report.reserve_kw or 0.0 for report in reports.values()),
                "deployed_kw": math.fsum(report.deployed_kw or 0.0 for report in reports.values()),
            }
        if self.setting.case.market:
            rows["system"][-1]["clearing_per_kwh"] = _number(reading["clearing_per_kwh"])
        if reading["control"]:
            rows["control"].append({"time": time, **reading["control"]})
        if solve:
            rows["solves"].append(
                {**solve, "time": time, **{key: _number(solve[key]) for key in ("objective", "gap")}}
            )
            rows["plans"] += [
                {**row, "solved_at": time, "time": clock.iso(row["time_s"])} for row in solve["outlook"]
            ]

    def take(self) -> dict[str, pd.DataFrame]:
        """The rows since the last call."""
        rows, self._rows = (
            self._rows,
            {name: [] for name in ("system", "devices", "buses", "lines", "solves", "plans", "control")},
        )
        if not rows:
            return {}
        times = [row["time"] for row in rows["system"]]
        return {
            "system": pd.DataFrame(rows["system"]),
            "devices": _long(times, self.units, rows["devices"], ("p_kw", "q_kvar", *self.reported)),
            "buses": _long(times, self.buses, rows["buses"], ("p_kw", "q_kvar", "vm_pu")),
            "lines": _long(times, self.lines, rows["lines"], ("p_kw", "loss_kw", "loading_pct")),
            "solves": pd.DataFrame(rows["solves"], columns=SOLVE_COLUMNS),
            "plans": pd.DataFrame(rows["plans"], columns=PLAN_COLUMNS),
            "control": pd.DataFrame(rows["control"], columns=CONTROL_COLUMNS),
        }


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _long(
    times: list[str], labels: pd.DataFrame, steps: list[np.ndarray], columns: Sequence[str]
) -> pd.DataFrame:
    values = np.concatenate(steps, axis=1) + 0.0  # no negative zeros
    table = {"time": np.repeat(np.array(times, object), len(labels))}
    table |= {name: np.tile(labels[name].to_numpy(), len(times)) for name in labels}
    return pd.DataFrame(table | dict(zip(columns, values, strict=True)))
