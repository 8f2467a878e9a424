"""The rows of the run files."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scenarios.cosim.messages import Solve, State
from scenarios.site import GRID, LIMITS, Setting
from sims.devices.base import Report
from sims.feeder.network import NetworkState
from sims.feeder.switching import Change
from sims.metering.reading import Control, Reading

SOLVE_COLUMNS = (
    *("time", "reason", "status", "scenarios", "binaries", "objective", "gap", "seconds", "fallback"),
    *("fallback_to", "intervals", "rounds", "solver_seconds", "slacks"),
)
_NO_DETAILS = {
    "scenarios": 0,
    "binaries": 0,
    "intervals": 0,
    "rounds": 0,
    "solver_seconds": 0.0,
    "slacks": "",
}
PLAN_COLUMNS = ("solved_at", "time", "hours", "islanded", "grid_kw", "loss_kw", "stored_kwh")
_REPORTED = ("setpoint_kw", "energy_kwh", "temp_c", "shed_kw", "heat_kw", "heat_shed_kw")
_OFFERED = ("bid_kw", "reserve_kw", "deployed_kw")  # only in a case that has bids or reserve
_BAND = ("comfort_min_c", "comfort_max_c")  # only in a case where one varies
_SHED = 2 + _REPORTED.index("shed_kw")


class Recorded(NamedTuple):
    """All that one step gave."""

    step: int
    reading: Reading
    reports: Mapping[str, Report]
    states: Mapping[str, State]  # after it
    cost: float
    solve: Solve | None
    changes: Sequence[Change]


class _Step(NamedTuple):
    number: int
    system: dict[str, Any]
    devices: np.ndarray  # [unit, column]
    reading: Reading
    solve: Solve | None
    states: Mapping[str, State]
    changes: Sequence[Change]


class Tables:
    """Collects steps until they are taken. DataFrames cost as much for one step as for hundreds."""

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
        self.reported += _BAND * any(key in own for own in setting.inputs.values() for key in _BAND)
        self.buses = pd.DataFrame({"bus": setting.buses})
        self.lines = pd.DataFrame({"line": setting.wiring.names})
        self._steps: list[_Step] = []
        self._shape, self._of_report = (len(units), 2 + len(self.reported)), attrgetter(*self.reported)

    def add(self, recorded: Recorded) -> None:
        step, reading, reports, states, cost, solve, changes = recorded
        network, devices = reading.network, np.full(self._shape, np.nan)
        for name, span in self.spans.items():
            settled = network.settled[name]
            for column, value in enumerate((settled.p_kw, settled.q_kvar, *self._of_report(reports[name]))):
                if value is not None:
                    devices[span, column] = value
        shed_kw = devices[:, _SHED]
        system = {
            "islanded": int(reading.islanded),
            "grid_kw": network.grid_kw + 0.0,
            "loss_kw": float(network.flow.loss_kw),
            "planned_loss_kw": _number(reading.planned_loss_kw),
            "shed_kw": float(shed_kw[shed_kw == shed_kw].sum()),
            "buy_per_kwh": reading.buy_per_kwh,
            "cost": cost + 0.0,
            "sell_per_kwh": reading.sell_per_kwh,
            "plan_ac_loss_kw": _number(reading.plan_ac_loss_kw),
            "dark": int(network.dark),
            "slack": _label(network.sources[0]),
        }
        if self.setting.wiring.branches:
            system |= {
                "faults": len(network.topology.faulted),
                "islands": sum(source not in (None, GRID) for source in network.sources),
                "dark_buses": int((~network.live).sum()),
            }
        if self.setting.case.reserve:
            system |= {
                "required_reserve_kw": _number(reading.required_reserve_kw),
                "reserve_kw": math.fsum(report.reserve_kw or 0.0 for report in reports.values()),
                "deployed_kw": math.fsum(report.deployed_kw or 0.0 for report in reports.values()),
            }
        if reading.clearing:
            system["clearing_per_kwh"] = _number(reading.clearing.per_kwh)
        for key, kw in zip(LIMITS, reading.limits_kw, strict=True):
            if (
                not isinstance(getattr(self.setting.case.grid, key), float | None)
                and not self.setting.off_grid
            ):
                system[key] = kw
        self._steps.append(_Step(step, system, devices, reading, solve, states, changes))

    def take(self, end_step: float = math.inf) -> dict[str, pd.DataFrame]:
        """The rows before this step that have not been taken yet. There must be some."""
        steps = [step for step in self._steps if step.number < end_step]
        del self._steps[: len(steps)]
        iso = cache(self.setting.clock.iso)
        times = [iso(step.number * self.setting.clock.step_s) for step in steps]
        timed, networks = list(zip(times, steps, strict=True)), [step.reading.network for step in steps]
        solves = [(time, step.solve) for time, step in timed if step.solve]
        buses = [np.array([own.bus_kw, own.bus_kvar, own.flow.vm_pu]).T for own in networks]
        lines = [
            np.array([own.flow.line_p_kw, own.flow.line_loss_kw, own.flow.loading_pct]).T for own in networks
        ]
        outlooks = ((time, row) for time, solve in solves for row in solve["details"].get("outlook", ()))
        plans = [{**row, "solved_at": time, "time": iso(row["time_s"])} for time, row in outlooks]
        control = [(time, *step.reading.control) for time, step in timed if step.reading.control]
        changes = [(time, *change) for time, step in timed for change in step.changes]
        return {
            "system": pd.DataFrame([{"time": time, **step.system} for time, step in timed]),
            "devices": _long(
                times, self.units, [s.devices for s in steps], ("p_kw", "q_kvar", *self.reported)
            ),
            "buses": _long(times, self.buses, buses, ("p_kw", "q_kvar", "vm_pu")).assign(
                source=np.concatenate([_sources(own) for own in networks])
            ),
            "lines": _long(times, self.lines, lines, ("p_kw", "loss_kw", "loading_pct")),
            "solves": pd.DataFrame([_solve_row(*solve) for solve in solves], columns=SOLVE_COLUMNS),
            "plans": pd.DataFrame(plans, columns=PLAN_COLUMNS),
            "control": pd.DataFrame(control, columns=["time", *Control._fields]),
            "switching": pd.DataFrame(changes, columns=["time", *Change._fields]),
            **self._shared(timed),
        }

    def _shared(self, timed: list[tuple[str, _Step]]) -> dict[str, pd.DataFrame]:
        """Of the fuels and the inverters, if the case has any."""
        case, devices = self.setting.case, self.setting.devices
        burners = {
            f: [n for n, spec in devices.items() if getattr(spec, "fuel", None) == f] for f in case.fuels
        }
        fuels = [
            (
                time,
                fuel,
                sum(step.states[n]["burnt_l"] for n in own),
                step.states[own[0]].get("tank_l", np.nan),
            )
            for time, step in timed
            for fuel, own in burners.items()
            if own
        ]
        inverters = [
            (time, name, sum(step.states[device]["p_kw"] for device in own.devices), own.ac_kw)
            for time, step in timed
            for name, own in case.inverters.items()
        ]
        tables = {
            "fuels": (fuels, ["time", "fuel", "burnt_l", "tank_l"]),
            "inverters": (inverters, ["time", "inverter", "p_kw", "ac_kw"]),
        }
        return {name: pd.DataFrame(rows, columns=columns) for name, (rows, columns) in tables.items() if rows}


def _label(source: str | None) -> str:
    return "" if source is None else source or "grid"


def _sources(network: NetworkState) -> np.ndarray:
    return np.array([_label(source) for source in network.sources], object)[network.topology.part_of_bus]


def _solve_row(time: str, solve: Solve) -> dict[str, Any]:
    numbers = {key: _number(solve["details"].get(key)) for key in ("objective", "gap")}
    fallback = int(bool(solve["fallback_to"]))
    return {**_NO_DETAILS, **solve["details"], **solve, **numbers, "time": time, "fallback": fallback}


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _long(
    times: list[str], labels: pd.DataFrame, steps: list[np.ndarray], columns: Sequence[str]
) -> pd.DataFrame:
    values = np.concatenate(steps).T + 0.0  # no negative zeros
    table = {"time": np.repeat(np.array(times, object), len(labels))}
    table |= {name: np.tile(labels[name].to_numpy(), len(times)) for name in labels}
    return pd.DataFrame(table | dict(zip(columns, values, strict=True)))
