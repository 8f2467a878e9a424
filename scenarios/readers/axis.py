"""Which columns of a table give its times, and what they say."""

import re
from dataclasses import dataclass, replace

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import HOUR_S
from scenarios.readers import date_parts
from scenarios.readers.cells import fold, words_in
from scenarios.readers.options import Label, TimeOptions
from scenarios.readers.stamps import Stamps, counts_time, date_in, day_order, read_stamps, split_ranges
from scenarios.readers.table import Table
from scenarios.readers.zones import fixed_offset_s, zone_in

START_WORDS = {"start", "started", "starting", "begin", "beginning", "beginn", "from", "von", "debut", "van"}
END_WORDS = {"end", "ended", "ending", "ende", "stop", "to", "until", "bis", "fin", "tot", "he"}
_CALENDAR = ("year", "month", "day", "hour", "minute")
_ZONE_COLUMNS = ("time zone", "timezone", "tz", "zeitzone", "utc offset")
_TIME_WORDS = "time|date|datum|zeit|stamp|epoch|unix|utc|^ts$|^yyyymmdd|^fecha$|^data$"


@dataclass(frozen=True)
class Axis:
    stamps: Stamps
    ends: Stamps | None = None  # if given, the stamps are starts
    columns: tuple[int, ...] = ()
    zone: str | None = None  # as the columns' names give it
    label: Label | None = None  # likewise
    numbered: bool = False  # the times come from the numbers of hours or periods


def _side(name: str) -> Label | None:
    words = set(words_in(name))
    starts, ends = bool(words & START_WORDS), bool(words & END_WORDS)
    return None if starts == ends else "start" if starts else "end"


def _zone(table: Table, name: str) -> str | None:
    """The zone in a column's name, or in a note such as `local_time in Europe/Berlin`."""
    notes = " ".join(" ".join(cells) for cells in table.notes)
    noted = re.search(rf"(?<!\w){re.escape(name)} in ([\w/+:-]+)", notes, re.IGNORECASE)
    return zone_in(name) or (zone_in(noted[1]) if noted else None)


def find_axis(table: Table, options: TimeOptions, usual_day_first: bool | None) -> Axis | None:
    """None for a table of bare values, which has no times."""
    named = [options.time_column] if isinstance(options.time_column, str) else options.time_column
    columns = [table.find(name, "time_column") for name in named or ()]
    pool = columns or range(len(table.names))
    parts = date_parts.find_parts(table, pool)
    if len(columns) > 2 and not date_parts.has_date(parts) and {table.kind(c) for c in columns} == {"number"}:
        parts = dict(zip(_CALENDAR, columns, strict=False))
    if {"year", "month", "day"} <= set(parts) or (columns and date_parts.has_date(parts)):
        timed = [column for column in pool if table.kind(column) == "time"]
    else:
        alone = len(columns) == 1
        timed = [c for c in columns if alone or c not in parts.values()] or _time_columns(table, options)
    if "hhmm" in parts and (parts["hhmm"] in timed or counts_time(table.columns[parts["hhmm"]])):
        del parts["hhmm"]
    order = day_order(table, timed, options.day_first, usual_day_first)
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
        dated = dated or _dates_apart(table, parts, bool(clocks), options, usual_day_first)
        if not dated:
            return None
        whole = _join_dates(table, dated, clocks or _numbered_clocks(table, parts, dated[0], options.step))
    axis = _choose(table, whole)
    if axis.ends is not None:  # an end without a date is on the start's day, or the next
        day = axis.stamps.day + (axis.ends.clock_s < axis.stamps.clock_s)
        axis = replace(
            axis, ends=replace(axis.ends, day=np.where(np.isnan(axis.ends.day), day, axis.ends.day))
        )
    zones = [c for c, name in enumerate(table.names) if fold(name) in _ZONE_COLUMNS and c not in timed]
    if zones and not (options.zone or axis.zone) and np.isnan(axis.stamps.offset_s).all():
        axis = _with_zone_column(table, axis, zones[0])
    # Beside whole times, an hour is no series, but a column named `period` may well be.
    calendar = [parts[part] for part in _CALENDAR if part in parts]
    return replace(axis, columns=(*axis.columns, *timed, *calendar, *zones))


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


def _dates_apart(
    table: Table, parts: dict[str, int], has_clock: bool, options: TimeOptions, usual_day_first: bool | None
) -> list[Axis]:
    """The dates from their parts, or from a title above times of day. None, if the table has no times at all."""
    if date_parts.has_date(parts):
        return [Axis(date_parts.dates_from(table, parts), columns=(parts.get("day", parts.get("doy", 0)),))]
    numbers = [table.numbers(parts[part]) for part in ("hour", "period") if part in parts]
    if (has_clock or any(np.nanmax(own) <= 100 for own in numbers)) and (date := date_in(table.notes)):
        title = replace(table, names=("",), columns=((date,),), rows=(1,), flaws=None)
        order = day_order(title, [0], options.day_first, usual_day_first)
        day = read_stamps(title, [date], options.model_copy(update={"time_format": None}), order)
        return [Axis(day.select(np.zeros(len(table.rows), dtype=int)))]
    if has_clock:
        raise InputError(
            f"{table.path} has times of day but no dates among {table.listing()}; add a column of dates, "
            "or give one day's values as {step: 1h, values: [...]}"
        )
    # Counting the rows would silently pass over times in an unknown spelling.
    if any(_may_hold_times(table, column) for column in range(len(table.names))):
        raise InputError(
            f"{table.path} has no column of dates among {table.listing()}; name it with `time_column` (and its "
            "spelling with `time_format`), or list the columns of year, month, day and hour there"
        )
    return []


def _may_hold_times(table: Table, column: int) -> bool:
    name, cells = table.names[column], table.columns[column]
    if len(table.names) == 1 or is_counter(table, column):
        return False
    years = table.names[2:] and len(set(cells)) < 30 and re.fullmatch(r"(19|20)\d\d", cells[0])
    spelled = table.kind(column) == "text" and cells[0][:1].isdigit()
    counted = counts_time(cells) and len(cells[0]) > 7
    return bool(
        re.search(_TIME_WORDS, fold(name)) or date_parts.part_named(name) or years or spelled or counted
    )


def is_counter(table: Table, column: int) -> bool:
    """Whether a column only numbers the rows, beside others that hold the values."""
    cells, name = table.columns[column], table.names[column]
    if (
        len(table.names) == 1
        or table.kind(column) != "number"
        or cells[0].rstrip("0").rstrip(".,") not in ("", "1")
    ):
        return False
    named = (
        name == "column 1" or date_parts.part_named(name) or re.search(f"{_TIME_WORDS}|hour|step", fold(name))
    )
    steps = np.diff(table.collecting().numbers(column))
    return bool(named and len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02))


def _numbered_clocks(table: Table, parts: dict[str, int], dates: Axis, step_s: float | None) -> list[Axis]:
    several_a_day = len(np.unique(dates.stamps.day)) < len(table.rows) and not dates.stamps.clock_s.any()
    part = next((part for part in ("hour", "hhmm", "period") if part in parts), None)
    if part is None or not (several_a_day or part == "hour"):
        return []
    column, none = parts[part], np.full(len(table.rows), np.nan)
    name, ends = table.names[column], None
    if part == "period":
        clock_s, end_s = date_parts.periods_from(table, column, step_s)
        ends = Stamps(none, end_s, none)
    else:
        clock_s = (
            date_parts.hours_from(table, parts) if part == "hour" else date_parts.hhmm_from(table, column)
        )
    label = "start" if ends else _side(name)
    return [Axis(Stamps(none, clock_s, none), ends, (column,), zone_in(name), label, part != "hhmm")]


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
        stamps, columns = replace(clock.stamps, day=day), clock.columns + own[0].columns
        joined.append(replace(clock, stamps=stamps, columns=columns, zone=zone, label=label))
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
