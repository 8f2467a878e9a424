"""Which columns of a table give its times, and what they say."""

import re
from dataclasses import dataclass, replace

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers.options import Label, TimeOptions
from scenarios.readers.stamps import (
    Stamps,
    counts_time,
    day_order,
    fixed_offset_s,
    read_stamps,
    split_ranges,
    words_in,
    zone_in,
)
from scenarios.readers.table import Table, fold

START_WORDS = {"start", "started", "starting", "begin", "beginning", "beginn", "from", "von", "debut", "van"}
END_WORDS = {"end", "ended", "ending", "ende", "stop", "to", "until", "bis", "fin", "tot", "he"}
_PARTS = {
    "year": ("year", "jahr", "yyyy", "yr"),
    "month": ("month", "monat", "mo"),
    "day": ("day", "tag", "dy"),
    "hour": ("hour", "stunde", "hr", "he", "hour ending", "hour beginning", "hour of day", "hours"),
    "minute": ("minute", "minutes"),
}
_ZONE_COLUMNS = ("time zone", "timezone", "tz", "zeitzone", "utc offset")
_TIME_WORDS = "time|date|datum|zeit|stamp|epoch|unix|utc|^ts$"


@dataclass(frozen=True)
class Axis:
    stamps: Stamps
    ends: Stamps | None = None  # if given, the stamps are starts
    columns: tuple[int, ...] = ()
    zone: str | None = None  # as the columns' names give it
    label: Label | None = None  # likewise, or as the times imply


def _side(name: str) -> Label | None:
    words = set(words_in(name))
    starts, ends = bool(words & START_WORDS), bool(words & END_WORDS)
    return None if starts == ends else "start" if starts else "end"


def _zone(table: Table, name: str) -> str | None:
    """The zone in a column's name, or in a note such as `local_time in Europe/Berlin`."""
    notes = " ".join(" ".join(cells) for cells in table.notes)
    noted = re.search(rf"(?<!\w){re.escape(name)} in ([\w/+:-]+)", notes, re.IGNORECASE)
    return zone_in(name) or (zone_in(noted[1]) if noted else None)


def days_to_rows(table: Table) -> Table:
    """Unfold a table that has a row for each day and a column for each time of day."""
    clocks = [column for column, name in enumerate(table.names) if re.match(r"\d\d?:\d\d", name)]
    if len(clocks) < 23:
        return table
    others = [column for column in range(len(table.names)) if table.kind(column) in ("time", "text")]
    others = [column for column in others if column not in clocks]
    times = [table.names[column] for column in clocks]
    if times[-1] in ("0:00", "00:00", "00:00:00"):
        times[-1] = "24:00"
    kept = table.select(np.repeat(np.arange(len(table.rows)), len(clocks)).tolist())
    values = tuple(table.columns[column][row] for row in range(len(table.rows)) for column in clocks)
    return replace(
        kept,
        names=(*(table.names[column] for column in others), "time of day", "value"),
        columns=(*(kept.columns[column] for column in others), tuple(times) * len(table.rows), values),
    )


def find_axis(table: Table, options: TimeOptions) -> Axis:
    named = [options.time_column] if isinstance(options.time_column, str) else options.time_column
    columns = [table.find(name, "time_column") for name in named or ()]
    pool = columns or range(len(table.names))
    parts = {
        part: column
        for part, names in _PARTS.items()
        for column in pool
        if fold(re.sub(r"[\[(].*", "", table.names[column])) in names and table.kind(column) == "number"
    }
    if {"year", "month", "day"} <= set(parts):
        timed = [column for column in pool if table.kind(column) == "time"]
    else:
        timed = [c for c in columns if c not in parts.values()] or _time_columns(table, options)
    order = day_order(table, timed, options.day_first)
    found: list[Axis] = []
    for column in timed:
        cells, name = table.columns[column], table.names[column]
        if not options.time_format and (ranges := split_ranges(cells)):
            start, end = (read_stamps(table, half, options, order) for half in ranges)
            found.append(Axis(start, end, (column,), _zone(table, name), "start"))
        else:
            stamps = read_stamps(table, cells, options, order)
            found.append(Axis(stamps, None, (column,), _zone(table, name), _side(name)))
    dated = [axis for axis in found if not np.isnan(axis.stamps.day).all()]
    clocks = [axis for axis in found if np.isnan(axis.stamps.day).all()]
    whole = [axis for axis in dated if np.nanmax(axis.stamps.clock_s) > 0]
    if whole and not clocks:  # starts may all lie at midnight
        whole = [axis for axis in dated if axis.label == "start" or np.nanmax(axis.stamps.clock_s) > 0]
    elif not whole:
        whole = _join_dates(table, dated or _from_parts(table, parts), clocks or _from_hours(table, parts))
    axis = _choose(table, whole)
    if axis.ends is not None:  # an end without a date is on the start's day, or the next
        day = axis.stamps.day + (axis.ends.clock_s < axis.stamps.clock_s)
        axis = replace(
            axis, ends=replace(axis.ends, day=np.where(np.isnan(axis.ends.day), day, axis.ends.day))
        )
    elif axis.label is None and (axis.stamps.clock_s == DAY_S).any() and (axis.stamps.clock_s > 0).all():
        axis = replace(axis, label="end")
    zones = [c for c, name in enumerate(table.names) if fold(name) in _ZONE_COLUMNS and c not in timed]
    if zones and not (options.zone or axis.zone) and np.isnan(axis.stamps.offset_s).all():
        axis = _with_zone_column(table, axis, zones[0])
    return replace(axis, columns=(*timed, *parts.values(), *zones))


def _with_zone_column(table: Table, axis: Axis, column: int) -> Axis:
    cells = table.columns[column]
    offsets = {cell: fixed_offset_s(cell) for cell in set(cells)}
    if None not in offsets.values():
        return replace(
            axis, stamps=replace(axis.stamps, offset_s=np.array([offsets[cell] for cell in cells]))
        )
    if len(offsets) == 1 and (zone := zone_in(cells[0])):
        return replace(axis, zone=zone)
    index = [offsets[cell] for cell in cells].index(None)
    raise table.error(index, f"{cells[index]!r} in {table.names[column]!r} is no known zone; give `zone`")


def _time_columns(table: Table, options: TimeOptions) -> list[int]:
    columns = range(len(table.names))
    timed = [column for column in columns if table.kind(column) == "time"]
    if any(not re.match(r"\d\d?:|\d\d - ", max(table.columns[column][:20], key=len)) for column in timed):
        return timed
    named = [column for column in columns if re.search(_TIME_WORDS, fold(table.names[column]))]
    if options.time_format:
        return named[:1] or [0]
    return [c for c in named if table.kind(c) == "number" and counts_time(table.columns[c])] + timed


def _whole_numbers(table: Table, column: int, low: int, high: int) -> np.ndarray:
    values = table.numbers(column)
    if len(bad := np.flatnonzero(~((values >= low) & (values <= high) & (values % 1 == 0)))):
        cell = table.columns[column][bad[0]]
        raise table.error(bad[0], f"{table.names[column]!r} is {cell!r}; it must be from {low} to {high}")
    return values


def _from_parts(table: Table, parts: dict[str, int]) -> list[Axis]:
    if not {"year", "month", "day"} <= set(parts):
        raise InputError(
            f"{table.path} has no column of dates among {table.listing()}; name it with `time_column` "
            "(and its spelling with `time_format`), or give the values as {step: 1h, values: [...]}"
        )
    year = _whole_numbers(table, parts["year"], 1900, 2200)
    month = ((year - 1970) * 12 + _whole_numbers(table, parts["month"], 1, 12) - 1).astype("datetime64[M]")
    day = month.astype("datetime64[D]") + (_whole_numbers(table, parts["day"], 1, 31).astype(int) - 1)
    if len(bad := np.flatnonzero(day.astype("datetime64[M]") != month)):
        raise table.error(bad[0], f"{month[bad[0]]} has no day {table.columns[parts['day']][bad[0]]}")
    return [Axis(Stamps(day.astype(float), 0 * year, np.nan * year), columns=(parts["day"],))]


def _from_hours(table: Table, parts: dict[str, int]) -> list[Axis]:
    if "hour" not in parts:
        return []
    name = table.names[parts["hour"]]
    clock_s = _whole_numbers(table, parts["hour"], 0, 24) * HOUR_S
    if "minute" in parts:
        clock_s += _whole_numbers(table, parts["minute"], 0, 59) * 60
        if (clock_s > DAY_S).any():
            raise table.error(int(clock_s.argmax()), "the time lies past 24:00; count hours from 0 to 23")
    stamps = Stamps(np.nan * clock_s, clock_s, np.nan * clock_s)
    return [Axis(stamps, None, (parts["hour"],), zone_in(name), _side(name))]


def _join_dates(table: Table, dates: list[Axis], clocks: list[Axis]) -> list[Axis]:
    """Each column of clock times with the column of dates that belongs to it."""
    joined = []
    for clock in clocks:
        own = [date for date in dates if date.label == clock.label] or dates
        if len(own) > 1:
            raise _several(table, [*dates, *clocks])
        day = own[0].stamps.day
        if clock.label == "end" and len(dates) == 1 and any(other.label != "end" for other in clocks):
            day = np.nan * day
        zone, label = clock.zone or own[0].zone, clock.label or own[0].label
        joined.append(replace(clock, stamps=replace(clock.stamps, day=day), zone=zone, label=label))
    return joined or dates


def _several(table: Table, axes: list[Axis]) -> InputError:
    names = table.listing([axis.columns[0] for axis in axes])
    return InputError(f"{table.path} has times in {names}; choose with `time_column`")


def _choose(table: Table, axes: list[Axis]) -> Axis:
    """One time for each row, from starts and ends that may each be given in UTC and in local time."""

    def one(twins: list[Axis]) -> Axis:
        for twin in twins[1:]:
            apart_s = twin.stamps.wall_s - twins[0].stamps.wall_s
            apart_s = apart_s[~np.isnan(apart_s)]
            if (np.abs(apart_s) > 14 * HOUR_S).any() or (apart_s % 900).any() or len(set(apart_s)) > 2:
                raise _several(table, axes)
        zoned = [twin for twin in twins if twin.zone or not np.isnan(twin.stamps.offset_s).all()]
        if len(twins) > 1 and not zoned:
            raise _several(table, axes)
        return min(zoned or twins, key=lambda twin: twin.zone != "UTC")

    starts, ends = [a for a in axes if a.label != "end"], [a for a in axes if a.label == "end"]
    if not starts or not ends:
        return one(axes)
    start, end = one(starts), one(ends)
    if start.zone and end.zone and start.zone != end.zone:
        return replace(start, label="start")
    return replace(start, ends=start.ends or end.stamps, zone=start.zone or end.zone, label="start")


def is_typical_year(stamps: Stamps) -> bool:
    """Whether each month follows the one before in the calendar but comes from another year."""
    months = np.unique(
        (stamps.wall_s - (stamps.clock_s == DAY_S)).astype("datetime64[s]").astype("datetime64[M]")
    )
    numbers = np.sort(months.astype(int) % 12)
    if np.ptp(months.astype(int)) < 12 or (np.diff(numbers) != 1).any():
        return False
    days = np.unique(in_one_year(stamps).day)
    return bool(np.diff(days).max() <= 1)


def in_one_year(stamps: Stamps) -> Stamps:
    """The same calendar days in 2001, or in 2004 if 29 February is among them."""
    days = stamps.day.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, into_month = months.astype(int) % 12, days - months
    year = "2004" if ((month == 1) & (into_month.astype(int) == 28)).any() else "2001"
    return replace(
        stamps, day=((np.datetime64(year, "M") + month).astype("datetime64[D]") + into_month).astype(float)
    )
