"""A net's own loads and generators, each as a constant power at a bus."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import acos, tan
from typing import Any

import pandapower as pp
import pandas as pd

from scenarios.feeders.model import BusName, GeneratorKind

TABLES = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")

_KINDS: dict[GeneratorKind, re.Pattern[str]] = {
    "pv": re.compile(r"(?<![a-z])(pv(?![a-z])|solar|photovolt)"),
    "wind": re.compile(r"(?<![a-z])((wp|wt|wka|wea)(?![a-z])|wind)"),
}


@dataclass(frozen=True)
class Injection:
    """One element at an index of `net.bus`. Consumption is positive."""

    table: str
    number: int
    bus: int
    p_kw: float
    q_kvar: float
    kind: GeneratorKind = "other"

    @property
    def generates(self) -> bool:
        return self.p_kw < 0 or (self.p_kw == 0 and self.table.endswith("gen"))


def in_service(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    """The rows of a table that are in service, at a bus that is."""
    rows = net[table][net[table].in_service.astype(bool)]
    return rows[rows.bus.isin(net.bus.index[net.bus.in_service])] if "bus" in rows else rows


def listed(items: Iterable[object], most: int = 12) -> str:
    """`1, 2, 3 and 40 more`."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def injections(net: pp.pandapowerNet, solved: pp.pandapowerNet) -> Iterator[Injection]:
    """Everything in service that draws or feeds power, as `runpp` counts it, except storage.

    A generator has the power that it has in `solved` where that can differ from the one it states.
    """
    for table, sign in (("load", 1e3), ("sgen", -1e3), ("asymmetric_load", 1e3), ("asymmetric_sgen", -1e3)):
        phases = ("_a", "_b", "_c") if table.startswith("asymmetric") else ("",)
        rows = _as_solved(solved, table) if table == "sgen" and _limited(solved) else in_service(net, table)
        for row in rows.itertuples():
            p_kw = sign * row.scaling * sum(getattr(row, f"p{phase}_mw") for phase in phases)
            q_kvar = sign * row.scaling * sum(getattr(row, f"q{phase}_mvar") for phase in phases)
            yield Injection(table, row.Index, row.bus, p_kw, q_kvar, _kind(row) if sign < 0 else "other")
    for row in in_service(net, "motor").itertuples():
        p_kw = 1e3 * row.pn_mech_mw * row.scaling * row.loading_percent / row.efficiency_percent
        yield Injection("motor", row.Index, row.bus, p_kw, p_kw * tan(acos(row.cos_phi)))
    for row in in_service(net, "ward").itertuples():
        yield Injection("ward", row.Index, row.bus, 1e3 * row.ps_mw, 1e3 * row.qs_mvar)
    for row in _as_solved(solved, "gen").itertuples():
        yield Injection("gen", row.Index, row.bus, -1e3 * row.p_mw, -1e3 * row.q_mvar, _kind(row))


def _limited(net: pp.pandapowerNet) -> bool:
    return any(net.user_pf_options.get(key) for key in ("enforce_p_lims", "enforce_q_lims"))


def _as_solved(solved: pp.pandapowerNet, table: str) -> pd.DataFrame:
    """Generators with their results as their powers. One that is cut off keeps its own, to be refused."""
    rows, results = solved[table], solved[f"res_{table}"]
    supplied = solved.res_bus.vm_pu[rows.bus].notna().to_numpy()
    powers = {
        key: results[key].where(supplied, rows.get(key, 0) * rows.scaling) for key in ("p_mw", "q_mvar")
    }
    return rows.assign(**powers, scaling=1.0)


def simplifications(net: pp.pandapowerNet, names: Mapping[int, BusName]) -> Iterator[str]:
    """Say how `injections` departs from the net."""
    loads = in_service(net, "load")
    dependent = loads.filter(regex="^const_[zi]_").fillna(0).ne(0).any(axis=1)
    for table, rows, change in (
        ("load", loads[dependent], "voltage dependence is left out; the power is constant"),
        ("asymmetric_load", None, "the three phases are summed into a balanced load"),
        ("asymmetric_sgen", None, "the three phases are summed into a balanced generator"),
        ("motor", None, "taken as a load of constant power"),
        ("ward", None, "the constant power is a load; what the impedance draws counts as loss"),
        (
            "gen",
            None,
            "does not hold its voltage; it feeds the reactive power that does so at the feeder's own loads",
        ),
    ):
        if len(rows := in_service(net, table) if rows is None else rows):
            yield f"{table} {listed(rows.index)}: {change}"
    if len(stores := in_service(net, "storage")):
        each = (
            f"{s.Index} (bus {names[s.bus]}, {1e3 * s.p_mw * s.scaling:g} kW)" for s in stores.itertuples()
        )
        yield (
            f"storage {listed(each)}: stands idle, since no store can hold one power for a whole run; "
            "add a storage device to have it dispatched"
        )


def _kind(row: Any) -> GeneratorKind:
    """From `type`, else SimBench's `profile`, else `name`."""
    for column in ("type", "profile", "name"):
        text = str(getattr(row, column, "")).lower()
        for kind, pattern in _KINDS.items():
            if pattern.search(text):
                return kind
    return "other"
