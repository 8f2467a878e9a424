"""One column of a file as a record in UTC and in gridloop's units. Files are parsed once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers import conventions
from scenarios.readers.axis import Axis, days_to_rows, find_axis, in_one_year, is_typical_year
from scenarios.readers.conventions import About
from scenarios.readers.intervals import (
    Intervals,
    Points,
    bridge,
    describe_steps,
    differences,
    place,
    usual_step,
)
from scenarios.readers.options import Label, Quantity, TimeOptions, parse_zone, resolve_file
from scenarios.readers.record import FileNote, Record, show_time
from scenarios.readers.roles import choose_column, choose_unit, given_unit
from scenarios.readers.source import file_stamp, read_rows
from scenarios.readers.stamps import Stamps
from scenarios.readers.table import Table, find_table
from scenarios.readers.units import OWN_UNITS, Unit

_NO_VALUE = (-9999, -9999.9, -99999, -999999)
_NO_WEATHER = (*_NO_VALUE, -7999, -9900, -999, -999.9, -99.9, 99.9, 999, 999.9, 9999, 99999, 999999)
POSSIBLE = {"irradiance": (-100, 2000), "temperature": (-90, 70), "wind_speed": (-1, 90)}
_LAYOUT_KEYS = ("sheet", "encoding", "separator", "decimal", "header_row", "day_first", "time_format")


@dataclass(frozen=True, eq=False)
class TimedTable:
    """A file whose rows have times."""

    name: str
    table: Table
    about: About
    axis: Axis
    numeric: tuple[int, ...]  # the columns that can hold a series
    typical_year: bool
    past_hour_s: float  # how late the stamps were that have been moved to the hour


@dataclass(frozen=True)
class _Keyed:
    """Options that a cache tells apart by `key` alone."""

    options: TimeOptions
    key: str

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self.key == other.key


def _keyed(options: TimeOptions, names: Sequence[str]) -> _Keyed:
    return _Keyed(options, repr([getattr(options, name) for name in names]))


def open_file(file: str, options: TimeOptions) -> TimedTable:
    path = resolve_file(file)
    keyed = _keyed(options, (*_LAYOUT_KEYS, "where", "time_column"))
    return _open_file(file, path.absolute(), file_stamp(path), keyed)


@lru_cache(maxsize=2)  # text takes room, and is needed again only for another `where`
def _read_table(path: Path, stamp: tuple[int, int], keyed: _Keyed) -> tuple[Table, About | None]:
    options = keyed.options
    rows, separator = read_rows(path, options.sheet, options.encoding, options.separator)
    if conventions.is_epw(rows):
        return conventions.read_epw(path, rows)
    return find_table(path, rows, separator, options.decimal, options.header_row), None


@lru_cache(maxsize=16)
def _open_file(name: str, path: Path, stamp: tuple[int, int], keyed: _Keyed) -> TimedTable:
    options = keyed.options
    table, about = _read_table(path, stamp, _keyed(options, _LAYOUT_KEYS))
    table = days_to_rows(table.where(options.where))
    axis = find_axis(table, options)
    numeric = tuple(c for c in range(len(table.names)) if c not in axis.columns and table.kind(c) == "number")
    if len(undated := np.flatnonzero(np.isnan(axis.stamps.wall_s))):
        raise table.error(undated[0], "the row has no date and time; complete it or remove it")
    about = about or conventions.describe(table)
    mixed_years = is_typical_year(axis.stamps)
    past_hour_s = 0.0
    if about.on_the_hour and usual_step(axis.stamps.wall_s) == HOUR_S:
        past_hour_s = float(np.median(axis.stamps.clock_s % HOUR_S))
        axis = replace(axis, stamps=replace(axis.stamps, clock_s=axis.stamps.clock_s // HOUR_S * HOUR_S))
    if mixed_years:
        axis = replace(axis, stamps=in_one_year(axis.stamps), ends=None)
    return TimedTable(name, table, about, axis, numeric, mixed_years or about.typical_year, past_hour_s)


def read_column(
    file: str, column: str | None, unit: str | None, quantity: Quantity, options: TimeOptions, zone: str
) -> Record:
    """`zone` is the case's; it holds where neither the options nor the file name one."""
    source = open_file(file, options)
    if column is None:
        index = choose_column(source.table, source.about, source.numeric, quantity)
    else:
        index = source.table.find(column)
    return record_column(source, index, unit, quantity, options, zone)


def record_column(
    source: TimedTable, column: int, unit: str | None, quantity: Quantity, options: TimeOptions, zone: str
) -> Record:
    return _record_column(
        source, column, unit, quantity, _keyed(options, list(TimeOptions.model_fields)), zone
    )


@lru_cache(maxsize=256)
def _record_column(
    source: TimedTable, column: int, given: str | None, quantity: Quantity, keyed: _Keyed, zone: str
) -> Record:
    table, about, axis, options = source.table, source.about, source.axis, keyed.options
    if column in axis.columns:
        raise InputError(f"{table.path}: {table.names[column]!r} holds times; choose another `column`")
    values = table.numbers(column)
    unit, warnings = choose_unit(table, about, column, given, quantity)
    named_zone = options.zone or axis.zone or about.zone
    if about.zone_doubt and not options.zone:
        warnings += (f"{table.path}: {about.zone_doubt}",)
    try:
        tz = parse_zone(named_zone or zone)
    except ValueError:
        raise InputError(
            f"{table.path} names the zone {named_zone}, which does not exist; give `zone`"
        ) from None
    points = Points(str(table.path), np.array(table.rows), axis.stamps, axis.ends, values, tz)
    label = options.label or about.labels.get(column) or axis.label
    if label is None and not options.cumulative:
        _refuse_likely_ends(points)
    if axis.ends is not None:
        label = "start"
    record = _record(points, table.names[column], unit, quantity, label or "start", options)
    if not options.label and column in about.labels:
        record = _completed(record, about.labels[column])
    typical = source.typical_year if options.typical_year is None else options.typical_year
    note = replace(record.note, file=source.name)
    if np.isnan(axis.stamps.offset_s).any():
        note = replace(note, zone=named_zone or f"{zone} (the case's)")
    if source.typical_year and typical:
        note = replace(note, span="a typical year, " + re.sub(r"\d{4}-", "", note.span))
    return replace(record, note=note, typical_year=typical, warnings=warnings + record.warnings)


def record_points(
    times: Sequence[datetime],
    values: Sequence[float | None],
    unit: str | None,
    quantity: Quantity,
    options: TimeOptions,
    zone: str,
) -> Record:
    """Values that a case lists with their times."""
    source = f"the series that begins at {times[0]}"
    wall_s = np.round([time.replace(tzinfo=UTC).timestamp() for time in times])
    offset_s = np.array([np.nan if (o := time.utcoffset()) is None else o.total_seconds() for time in times])
    stamps = Stamps(wall_s // DAY_S, wall_s % DAY_S, offset_s)
    rows = np.arange(1, len(times) + 1)
    points = Points(source, rows, stamps, None, np.array(values, dtype=float), parse_zone(zone))
    own = given_unit(unit, quantity, source) if unit else Unit(OWN_UNITS[quantity], quantity)
    return _record(points, "values", own, quantity, options.label or "start", options)


def _refuse_likely_ends(points: Points) -> None:
    wall_s = points.stamps.wall_s
    step_s = usual_step(wall_s)
    whole_days = step_s < DAY_S and wall_s.min() % DAY_S == step_s and wall_s.max() % DAY_S == 0
    if whole_days and np.isnan(points.stamps.offset_s).all():
        raise points.error(
            int(wall_s.argmin()),
            "the times run from one step past midnight to midnight, as if each named the end of its "
            "interval; say `label: end` or `label: start`",
        )


def _counts_up(name: str, values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    gains = np.diff(values)
    if len(gains) < 3 or (gains < 0).any() or (gains > 0).sum() < 3:
        return False
    named = re.search("reading|register|cumul|kumul|stand|index", name.lower())
    return bool(named or values[0] > 20 * gains.mean() or (len(gains) > 11 and np.ptp(gains.round(9)) > 0))


def _converted(points: Points, name: str, unit: Unit, label: Label, options: TimeOptions) -> Intervals:
    if options.cumulative and not unit.per_interval:
        raise InputError(f"{points.source}: `cumulative` is for energies, but {name!r} is in {unit.name}")
    intervals = place(points, "start" if options.cumulative else label, options.step)
    if options.cumulative:
        intervals = differences(points, intervals, options.max_gap)
    elif unit.per_interval and options.cumulative is None and _counts_up(name, intervals.values):
        raise InputError(
            f"{points.source}: {name!r} only rises, like the readings of a register; say `cumulative: true`, "
            "or `cumulative: false` if each row holds the energy of its own interval"
        )
    hours = (intervals.end - intervals.start) / HOUR_S if unit.per_interval else 1
    return replace(intervals, values=intervals.values * unit.factor / hours + unit.offset)


def _record(
    points: Points, name: str, unit: Unit, quantity: Quantity, label: Label, options: TimeOptions
) -> Record:
    low, high = POSSIBLE.get(unit.quantity, (-np.inf, np.inf))
    own = points.values * unit.factor + unit.offset
    codes = np.isin(points.values, _NO_WEATHER) & ((own < low) | (own > high))
    points = replace(
        points, values=np.where(codes | np.isin(points.values, _NO_VALUE), np.nan, points.values)
    )
    empty = InputError(f"{points.source}: {name!r} has no values; choose another `column`")
    if np.isnan(points.values).all():
        raise empty
    intervals = _converted(points, name, unit, label, options)
    values = intervals.values
    if not (known := ~np.isnan(values)).any():
        raise empty
    if len(wild := np.flatnonzero((values < low) | (values > high))):
        raise InputError(
            f"{points.source} row {intervals.rows[wild[0]]}: {name!r} comes to {values[wild[0]]:.6g} "
            f"{OWN_UNITS[quantity]}, which no weather has; check its `unit`, or leave the cell empty"
        )
    trace = bridge(intervals, options.max_gap)
    own_unit = OWN_UNITS[unit.quantity]
    same = (unit.factor, unit.offset, unit.per_interval) == (1, 0, False)
    note = FileNote(
        file=points.source,
        column=name,
        unit=unit.name if same else f"{unit.name} → {own_unit}",
        zone="offsets in the file",
        span=f"{show_time(trace.edges[0], points.zone)} to {show_time(trace.edges[-1], points.zone)}",
        step=describe_steps(intervals) + ("" if label == "start" else f", stamped at the {label}"),
        minimum=float(values[known].min()),
        mean=float(np.average(values[known], weights=(intervals.end - intervals.start)[known])),
        maximum=float(values[known].max()),
    )
    return Record(trace, note, points.zone, options.repeat, warnings=intervals.warnings)


def _completed(record: Record, label: Label) -> Record:
    """Hold the last value to midnight, which a publisher's own labels leave the file just short of."""
    edges = record.trace.edges.copy()
    step_s = edges[-1] - edges[-2]
    if label == "middle" and edges[-1] % step_s:
        edges[-1] += step_s / 2
    elif label == "end" and record.trace.values[-1] == 0 and record.note.unit.startswith("W/m"):
        edges[-1] += step_s
    return replace(record, trace=replace(record.trace, edges=edges))
