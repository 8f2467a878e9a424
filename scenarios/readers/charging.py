"""Tables of EV charging events: one row for each stay at a charger."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.readers.axis import END_WORDS, START_WORDS
from scenarios.readers.options import Name, TableOptions, parse_zone, resolve_file
from scenarios.readers.stamps import (
    Stamps,
    counts_time,
    day_order,
    read_stamps,
    show_wall,
    utc_candidates,
    words_in,
    zone_in,
)
from scenarios.readers.table import Table, read_table
from scenarios.readers.units import parse_unit, unit_in

_ARRIVE = START_WORDS | {"arrive", "arrival", "arrived", "connect", "connection", "connected", "in", "plugin"}
_ARRIVE |= {"ankunft"}
_DEPART = END_WORDS | {
    "depart",
    "departure",
    "departed",
    "disconnect",
    "disconnected",
    "disconnection",
    "out",
}
_DEPART |= {"plugout", "unplug", "unplugged", "leave", "abfahrt"}
_CHARGER_LIMIT_KW = 1500  # beyond the largest chargers for trucks


class ChargingFile(TableOptions):
    """A table with one row for each charging event."""

    file: Name
    """The file, relative to the case file."""
    arrive_column: Name | tuple[Name, Name] | None = None
    """The column of plug-in times, or [date, time]. Default: the one named like start or arrival."""
    depart_column: Name | tuple[Name, Name] | None = None
    """The column of plug-out times, or [date, time]. Default: the one named like end or departure."""
    energy_column: Name | None = None
    """The column of the energy delivered. Default: the one named like energy or kWh."""
    power_column: Name | None = None
    """The column of the highest charging power. Default: the one named like max power, if there is one."""
    energy_unit: str | None = None
    """Wh, kWh or MWh. Default: as the column's name says, else kWh."""
    power_unit: str | None = None
    """W, kW or MW. Default: as the column's name says, else kW."""


def _has(table: Table, column: int, pattern: str) -> bool:
    return bool(re.search(pattern, "".join(words_in(table.names[column]))))


def _time_columns(table: Table, named: str | tuple[str, str] | None, words: set[str], key: str) -> list[int]:
    if named is not None:
        return [table.find(name, key) for name in ([named] if isinstance(named, str) else named)]
    timed = [
        column
        for column, cells in enumerate(table.columns)
        if table.kind(column) == "time" or (table.kind(column) == "number" and counts_time(cells))
    ]
    joined = "|".join(word for word in words if len(word) > 3)
    found = [
        c for c in timed if words & set(words_in(table.names[c])) or _has(table, c, f"(?<!dis)({joined})")
    ]
    dated = [c for c in found if not re.match(r"\d\d?:", max(table.columns[c][:20], key=len))]
    if len(dated) != 1 or len(found) > 2:
        raise InputError(
            f"{table.path}: name the column with `{key}`; it can be {table.listing(found or None)}"
        )
    if ":" in max(table.columns[dated[0]][:20], key=len):
        return dated
    return dated + [column for column in found if column not in dated]


def _instants(
    table: Table, columns: list[int], spec: ChargingFile, day_first: bool, zone: str
) -> tuple[np.ndarray, np.ndarray]:
    parts = [read_stamps(table, table.columns[column], spec, day_first) for column in columns]
    stamps: Stamps = replace(parts[-1], day=parts[0].day)
    names = " ".join(table.names[column] for column in columns)
    if len(blank := np.flatnonzero(np.isnan(stamps.wall_s))):
        raise table.error(blank[0], f"{names!r} has no date and time; complete the row or remove it")
    zone = spec.zone or zone_in(names) or zone
    earlier, later = utc_candidates(stamps, parse_zone(zone))
    if len(skipped := np.flatnonzero(np.isnan(earlier))):
        moment = show_wall(stamps.wall_s[skipped[0]])
        raise table.error(skipped[0], f"the clocks in {zone} skip {moment}; name the file's `zone`")
    return earlier, later


def _amounts(table: Table, named: str | None, given: str | None, energy: bool) -> np.ndarray:
    """Energies in kWh or powers in kW."""
    what, own = ("energy", "kWh") if energy else ("power", "kW")

    def fits(column: int) -> bool:
        if unit := unit_in(table.names[column], "power"):
            named_so = unit.quantity == "power" and unit.per_interval == energy
        else:
            named_so = _has(table, column, "energ|kwh" if energy else "power|leistung")
        return named_so and not _has(table, column, "avg|average|mean|cost|price|capacity|requested")

    found = [c for c in range(len(table.names)) if table.kind(c) == "number" and fits(c)]
    if named is not None:
        found = [table.find(named, f"{what}_column")]
    if not found and not energy:
        return np.full(len(table.rows), np.nan)
    if len(found) != 1:
        raise InputError(
            f"{table.path}: name the column with `{what}_column`; it can be {table.listing(found or None)}"
        )
    name = table.names[found[0]]
    unit = parse_unit(given) if given else unit_in(name, "power") or parse_unit(own)
    if unit is None or unit.quantity != "power" or unit.per_interval != energy:
        raise InputError(f"{table.path}: {name!r} needs a unit of {what}, as in `{what}_unit: {own}`")
    values = table.numbers(found[0]) * unit.factor
    if len(bad := np.flatnonzero((values < 0) | (np.isnan(values) & energy))):
        raise table.error(bad[0], f"{name!r} is {table.columns[found[0]][bad[0]]!r}; it must be 0 or more")
    if not given and len(wild := np.flatnonzero(values > _CHARGER_LIMIT_KW)):
        raise table.error(
            wild[0], f"{values[wild[0]]:g} {own} in {name!r} is more than a vehicle takes; give `{what}_unit`"
        )
    return values


def read_charging_events(spec: ChargingFile, default_zone: str) -> pd.DataFrame:
    """`arrive` and `depart` in UTC, `energy_kwh` and `max_kw` (NaN if unknown), in order of arrival.

    The index is the row in the file. A time in the hour that autumn repeats is its first pass,
    unless a departure would then come before its arrival.
    """
    table = read_table(
        resolve_file(spec.file),
        sheet=spec.sheet,
        encoding=spec.encoding,
        separator=spec.separator,
        decimal=spec.decimal,
        header_row=spec.header_row,
    ).where(spec.where)
    arrivals = _time_columns(table, spec.arrive_column, _ARRIVE, "arrive_column")
    departures = _time_columns(table, spec.depart_column, _DEPART, "depart_column")
    day_first = day_order(table, arrivals + departures, spec.day_first)
    zone = zone_in(table.names[arrivals[0]]) or zone_in(table.names[departures[0]]) or default_zone
    arrive, _ = _instants(table, arrivals, spec, day_first, zone)
    earlier, later = _instants(table, departures, spec, day_first, zone)
    depart = np.where(earlier < arrive, later, earlier)
    if len(backwards := np.flatnonzero(depart < arrive)):
        raise table.error(
            backwards[0], "the vehicle departs before it arrives; correct it, or check `day_first`"
        )
    max_kw = _amounts(table, spec.power_column, spec.power_unit, energy=False)
    events = pd.DataFrame(
        {
            "arrive": pd.to_datetime(arrive, unit="s", utc=True),
            "depart": pd.to_datetime(depart, unit="s", utc=True),
            "energy_kwh": _amounts(table, spec.energy_column, spec.energy_unit, energy=True),
            "max_kw": np.where(max_kw > 0, max_kw, np.nan),
        },
        index=pd.Index(table.rows, name="row"),
    )
    return events.sort_values(["arrive", "depart", "energy_kwh"])
