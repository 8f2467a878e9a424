"""Tables of EV charging events: one row for each stay at a charger."""

import re
from dataclasses import replace
from datetime import UTC

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.fields import DAY_S
from scenarios.readers.axis import END_WORDS, START_WORDS
from scenarios.readers.cells import NUMBER, words_in
from scenarios.readers.json_table import LAST, ZONE_KEY, read_json_table
from scenarios.readers.notes import describe
from scenarios.readers.options import Name, TableOptions, parse_zone, resolve_file
from scenarios.readers.stamps import (
    Stamps,
    counts_time,
    day_order,
    read_stamps,
    show_wall,
    utc_candidates,
)
from scenarios.readers.table import Table
from scenarios.readers.tabulate import read_table
from scenarios.readers.units import Unit, parse_unit, unit_in
from scenarios.readers.zones import zone_in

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
_OTHER_AMOUNTS = "avg|average|mean|cost|price|capacity|permile|perkm"
_WITH_UNIT = re.compile(rf"({NUMBER.pattern}) ?([^\W\d_].{{0,9}})")
_LONGEST_STAY_S = 7 * DAY_S  # assumed where one end of a stay is unknown
_CHARGER_LIMIT_KW = 1500  # beyond the largest chargers for trucks


class ChargingFile(TableOptions):
    """A table with one row for each charging event, or JSON with one object for each."""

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


def _is_of_the_stay(table: Table, column: int) -> bool:
    """Not what the driver asked for, nor one of several readings. Such a column is used only if named."""
    return LAST not in table.names[column] and not _has(table, column, "requested")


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
    found = [c for c in found if _is_of_the_stay(table, c)]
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
    blank = np.isnan(stamps.wall_s)
    table.flag(
        np.flatnonzero(blank), lambda _: f"{names!r} has no date and time; complete the row or remove it"
    )
    zone = spec.zone or zone_in(names) or zone
    try:
        clocks = parse_zone(zone) if np.isnan(stamps.offset_s[~blank]).any() else UTC
    except ValueError:
        raise InputError(
            f"{table.path} gives its times the zone {zone[:80]!r}, which is not one known zone; "
            "name the file's `zone`, or choose rows with `where`"
        ) from None
    earlier, later = utc_candidates(stamps, clocks)
    if len(skipped := np.flatnonzero(np.isnan(earlier) & ~blank)):
        moment = show_wall(stamps.wall_s[skipped[0]])
        raise table.error(skipped[0], f"the clocks in {zone} skip {moment}; name the file's `zone`")
    return earlier, later


def _split_units(table: Table, column: int) -> tuple[Table, list[Unit | None]]:
    """The table with `12.5` for each cell such as `12.5 kWh` in a column, and the unit of each cell."""
    cells, units = list(table.columns[column]), list[Unit | None]()
    for index, cell in enumerate(cells):
        match = _WITH_UNIT.fullmatch(cell)
        units.append(unit := parse_unit(match[2]) if match else None)
        if match and unit:
            cells[index] = match[1].strip()
    return table.with_column(column, cells), units


def _measures(unit: Unit | None, energy: bool) -> bool:
    return unit is not None and unit.quantity == "power" and unit.per_interval == energy


def _amount_column(table: Table, named: str | None, energy: bool) -> int | None:
    """The column of the energies or the powers. The latter may be absent."""
    what = "energy" if energy else "power"
    if named is not None:
        return table.find(named, f"{what}_column")

    def named_so(column: int) -> bool:
        if unit := unit_in(table.names[column], "power"):
            return _measures(unit, energy)
        return _has(table, column, "energ|kwh" if energy else "power|leistung")

    columns = [
        c for c in range(len(table.names)) if _is_of_the_stay(table, c) and not _has(table, c, _OTHER_AMOUNTS)
    ]
    with_units = [
        c
        for c in columns
        if table.kind(c) == "text" and any(_measures(u, energy) for u in _split_units(table, c)[1])
    ]
    by_name = list(filter(named_so, columns))
    found = [c for c in by_name if table.kind(c) == "number" or c in with_units]
    if energy:  # failing numbers, the column whose cells an error should show
        found = found or with_units or by_name
    if len(found) > 1 or (energy and not found):
        raise InputError(
            f"{table.path}: name the column with `{what}_column`; it can be {table.listing(found or None)}"
        )
    return found[0] if found else None


def _amounts(table: Table, named: str | None, given: str | None, energy: bool) -> np.ndarray:
    """Energies in kWh or powers in kW. A cell's own unit comes before the column's."""
    what, own = ("energy", "kWh") if energy else ("power", "kW")
    if (column := _amount_column(table, named, energy)) is None:
        return np.full(len(table.rows), np.nan)
    name, cells = table.names[column], table.columns[column]
    stated = parse_unit(given) if given else unit_in(name, "power")
    if (given or stated) and not _measures(stated, energy):
        raise InputError(f"{table.path}: {name!r} needs a unit of {what}, as in `{what}_unit: {own}`")
    bare, units = _split_units(table, column)
    values, usual = bare.numbers(column), stated.factor if stated else 1.0
    mixed = not stated and any(unit and unit.factor != usual for unit in units)
    problems = {}
    for index, (cell, unit) in enumerate(zip(cells, units, strict=True)):
        if table.rows[index] in (table.flaws or ()):
            continue
        if unit and not _measures(unit, energy):
            problem = f"it must be in a unit of {what}, such as {own}"
        elif values[index] < 0 or (energy and np.isnan(values[index])):
            problem = "it must be 0 or more" if cell else "complete the row or remove it"
        elif mixed and not unit and values[index] > 0:
            problem = f"other cells have a unit, so give it one, or give `{what}_unit`"
        else:
            values[index] *= unit.factor if unit else usual
            continue
        problems[index] = f"{name!r} is {repr(cell) if cell else 'empty'}; {problem}"
    table.flag(list(problems), problems.__getitem__)
    table.flag(
        [] if given else np.flatnonzero(values > _CHARGER_LIMIT_KW),
        lambda i: (
            f"{values[i]:g} {own} in {name!r} is more than a vehicle takes; "
            + ("correct it" if units[i] else f"give `{what}_unit`")
        ),
    )
    return values


def _read(spec: ChargingFile) -> Table:
    def holds_events(table: Table) -> bool:
        try:
            _time_columns(table, spec.arrive_column, _ARRIVE, "arrive_column")
            _time_columns(table, spec.depart_column, _DEPART, "depart_column")
            _amount_column(table, spec.energy_column, energy=True)
        except InputError:
            return False
        return True

    path = resolve_file(spec.file)
    return read_json_table(path, spec, holds_events) or read_table(
        path,
        sheet=spec.sheet,
        encoding=spec.encoding,
        separator=spec.separator,
        decimal=spec.decimal,
        header_row=spec.header_row,
    )


def _zone_column(table: Table) -> str | None:
    """What a column such as `timezone` says. Several zones are listed, to be refused if a time needs one."""
    columns = (
        cells for name, cells in zip(table.names, table.columns, strict=True) if ZONE_KEY.fullmatch(name)
    )
    return ", ".join(sorted({cell for cells in columns for cell in cells if cell})) or None


def read_charging_events(
    spec: ChargingFile, default_zone: str, needed_s: tuple[float, float] = (-np.inf, np.inf)
) -> pd.DataFrame:
    """`arrive` and `depart` in UTC, `energy_kwh` and `max_kw` (NaN if unknown), in order of arrival.

    The index is the row in the file, or the place in its JSON list. A time in the hour that autumn
    repeats is its first pass, unless a departure would then come before its arrival. Faulty rows outside
    `needed_s`, in seconds since 1970, are left out, and `attrs["flaws"]` says why.
    """
    table = _read(spec).where(spec.where).collecting()
    arrivals = _time_columns(table, spec.arrive_column, _ARRIVE, "arrive_column")
    departures = _time_columns(table, spec.depart_column, _DEPART, "depart_column")
    day_first = day_order(table, arrivals + departures, spec.day_first)
    zone = zone_in(table.names[arrivals[0]]) or zone_in(table.names[departures[0]])
    zone = zone or _zone_column(table) or describe(table).zone or default_zone
    arrive, _ = _instants(table, arrivals, spec, day_first, zone)
    earlier, later = _instants(table, departures, spec, day_first, zone)
    depart = np.where(earlier < arrive, later, earlier)
    table.flag(
        np.flatnonzero(depart < arrive),
        lambda _: "the vehicle departs before it arrives; correct it, or check `day_first`",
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
    flaws = table.flaws or {}
    first = np.where(np.isnan(arrive), depart - _LONGEST_STAY_S, np.fmin(arrive, depart))
    last = np.where(np.isnan(depart), arrive + _LONGEST_STAY_S, np.fmax(arrive, depart))
    flawed = events.index.isin(list(flaws))
    if len(needed := events.index[flawed & ~((last <= needed_s[0]) | (first >= needed_s[1]))]):
        raise InputError(flaws[needed[0]])
    events = events[~flawed].sort_values(["arrive", "depart", "energy_kwh"])
    events.attrs["flaws"] = list(flaws.values())
    return events
