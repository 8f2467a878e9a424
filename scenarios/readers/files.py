"""A file whose rows have times. Each is parsed once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers import green_button, layouts, nem12
from scenarios.readers.axis import Axis, find_axis
from scenarios.readers.intervals import usual_step
from scenarios.readers.notes import About, describe
from scenarios.readers.options import TimeOptions, resolve_file
from scenarios.readers.pvlib_files import read_with_pvlib
from scenarios.readers.source import decode, file_stamp, is_markup, read_bytes, rows_in
from scenarios.readers.stamps import NO_YEAR, Stamps
from scenarios.readers.table import Table
from scenarios.readers.tabulate import find_table

_LAYOUT_KEYS = ("sheet", "encoding", "separator", "decimal", "header_row")
_AXIS_KEYS = ("day_first", "time_format", "where", "time_column", "step")


@dataclass(frozen=True, eq=False)
class TimedTable:
    name: str
    table: Table
    about: About
    axis: Axis  # for bare values, seconds from the first
    numeric: tuple[int, ...]  # the columns that can hold a series
    bare: bool = False
    in_one_year: bool = False  # it has no years of its own, or another for each month
    past_hour_s: float = 0.0  # how late the stamps were that have been moved to the hour


@dataclass(frozen=True)
class Keyed:
    """Options that a cache tells apart by `key` alone."""

    options: TimeOptions
    key: str

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and self.key == other.key


def keyed(options: TimeOptions, names: Sequence[str]) -> Keyed:
    return Keyed(options, repr([getattr(options, name) for name in names]))


def open_file(file: str, options: TimeOptions, column: str | None = None) -> TimedTable:
    path = resolve_file(file)
    key = keyed(options, _LAYOUT_KEYS + _AXIS_KEYS)
    return _open_file(file, path.absolute(), file_stamp(path), key, layouts.asked_by(column))


@lru_cache(maxsize=2)  # text takes room, and is needed again only for another `where`
def _read_table(path: Path, stamp: tuple[int, int], key: Keyed, asked: layouts.Asked) -> Table:
    options, data = key.options, read_bytes(path)
    if is_markup(data) and green_button.is_green_button(text := decode(path, data, options.encoding)):
        return green_button.read_green_button(path, text)
    rows, separator = rows_in(path, data, options.sheet, options.encoding, options.separator)
    if table := read_with_pvlib(path, rows):
        return table
    table = nem12.read_nem12(path, rows) if nem12.is_nem12(rows) else layouts.unfolded(path, rows, asked)
    if table:
        return replace(table, separator=separator, decimal=options.decimal)
    may_be_one_column = not options.separator and asked == "name"
    if separator and may_be_one_column and (joined := layouts.rejoined(path, rows, separator)):
        rows, separator = joined, None
    return find_table(path, rows, separator, options.decimal, options.header_row, flaws={})


@lru_cache(maxsize=16)
def _open_file(name: str, path: Path, stamp: tuple[int, int], key: Keyed, asked: layouts.Asked) -> TimedTable:
    options = key.options
    table = _read_table(path, stamp, keyed(options, _LAYOUT_KEYS), asked).where(options.where).collecting()
    about = describe(table)
    if about.publisher.time_column and not options.time_column:
        options = options.model_copy(update={"time_column": about.publisher.time_column})
    found = find_axis(table, options, about.publisher.day_first)
    axis = found or _counted(table, options.step)
    undated = np.isnan(axis.stamps.wall_s)
    table.flag(np.flatnonzero(undated), lambda _: "the row has no date and time; complete it or remove it")
    if undated.any():
        kept = np.flatnonzero(~undated)
        table = replace(table.select(kept), flaws=table.flaws)
        axis = replace(axis, stamps=axis.stamps.select(kept), ends=axis.ends and axis.ends.select(kept))
    series = tuple(c for c in range(table.first_series, len(table.names)) if c not in axis.columns)
    # A lone column is read whatever it holds, so that an error names its cells.
    numeric = tuple(c for c in series if len(series) == 1 or table.kind(c) == "number")
    source = TimedTable(name, table, about, axis, numeric, bare=found is None)
    if about.publisher.on_the_hour and usual_step(axis.stamps.wall_s) == HOUR_S:
        stamps = replace(axis.stamps, clock_s=axis.stamps.clock_s // HOUR_S * HOUR_S)
        past_hour_s = float(np.median(axis.stamps.clock_s % HOUR_S))
        source = replace(source, axis=(axis := replace(axis, stamps=stamps)), past_hour_s=past_hour_s)
    if found and (_is_yearless(table, axis.stamps) or _has_mixed_years(axis.stamps)):
        source = replace(
            source, axis=replace(axis, stamps=_in_one_year(axis.stamps), ends=None), in_one_year=True
        )
    return source


def _counted(table: Table, step_s: float | None) -> Axis:
    """The times of bare values. In a single column, an empty line is a gap, unless whole days remain."""
    if not step_s:
        raise InputError(
            f"{table.path} has no column of dates among {table.listing()}; if it holds bare values, counted "
            "from time.start, give their `step`; else name the dates with `time_column` and `time_format`"
        )
    count = np.arange(len(table.rows), dtype=float)
    if len(table.names) == 1 < len(count) and len(count) * step_s % DAY_S:
        lines = np.array(table.rows) - table.rows[0]
        count = lines / np.gcd.reduce(lines)
    return Axis(Stamps(0 * count, count * step_s, 0 * count), label="start")


def _is_yearless(table: Table, stamps: Stamps) -> bool:
    if stamps.day[0].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970 != NO_YEAR:
        return False
    if usual_step(stamps.wall_s) > 7 * DAY_S:
        raise table.error(0, "the date has no year or no day; write it in full, as in 2024-05-01")
    return True


def _has_mixed_years(stamps: Stamps) -> bool:
    """Whether each month follows the one before in the calendar but comes from another year."""
    months = np.unique(
        (stamps.wall_s - (stamps.clock_s == DAY_S)).astype("datetime64[s]").astype("datetime64[M]")
    )
    numbers = np.sort(months.astype(int) % 12)
    if np.ptp(months.astype(int)) < 12 or (np.diff(numbers) != 1).any():
        return False
    return bool(np.diff(np.unique(_in_one_year(stamps).day)).max() <= 1)


def _in_one_year(stamps: Stamps) -> Stamps:
    """The same calendar days in 2001, or in 2004 if 29 February is among them."""
    days = stamps.day.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, into_month = months.astype(int) % 12, days - months
    year = "2004" if ((month == 1) & (into_month.astype(int) == 28)).any() else "2001"
    day = ((np.datetime64(year, "M") + month).astype("datetime64[D]") + into_month).astype(float)
    if len(day) > 1 and day[-1] == day.min() and day[-2] - day[-1] >= 364 and not stamps.clock_s[-1]:
        day[-1] = day[-2] + 1  # the midnight that ends the year
    return replace(stamps, day=day)
