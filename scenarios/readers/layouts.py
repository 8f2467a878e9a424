"""Tables that do not have a row for each time: hours across the columns, and bare columns of values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import COMMENT, COMPACT_DATE, fold, kind_of
from scenarios.readers.date_parts import part_named
from scenarios.readers.header import TOTALS
from scenarios.readers.numbers import parse_number
from scenarios.readers.source import Row
from scenarios.readers.stamps import date_in
from scenarios.readers.table import Entry, Table
from scenarios.readers.tabulate import HEAD_ROWS, series_table
from scenarios.readers.units import brackets, is_unit

_CLOCK = r"\d\d?:\d\d[^(\[]*|\d\d? ?[ap]m|\d\d? ?[-–] ?\d\d?"
_NUMBERED = (
    r"(?:(?:h|he|hr|hh|hour(?: ending)?|hora|ora|heure|stunde|sp|period[eo]?|interval|qh?|kwh?)[ _.]?)?"
    r"(\d{1,3})(?:\.0|[ab]| ?h|q([1-4]))?"
)


Asked = Literal["name", "number", "place"]


def asked_by(column: str | None) -> Asked:
    """All that a layout needs to know of `column`, so that one reading of a file serves all its columns."""
    if re.fullmatch(_NUMBERED, column or "", re.IGNORECASE):
        return "number"
    return "place" if re.fullmatch(r"column \d+", fold(column or "")) else "name"


def _times_across(cells: list[str]) -> tuple[str, dict[int, str]]:
    """A name for the times of a day that a row lists, and each of them by its column."""
    bare = [re.sub(r" ?[(\[].*", "", cell) for cell in cells]
    clocks = {i: cell for i, cell in enumerate(bare) if re.fullmatch(_CLOCK, cell, re.IGNORECASE)}
    if len(clocks) >= 23:
        clocks = {i: re.sub(r"^(\d+) ?[-–] ?(\d+)$", r"\1:00 - \2:00", cell) for i, cell in clocks.items()}
        if re.fullmatch(r"(?i)(23|11).* (0?0:00(:00)?|12(:00)? ?am)", " ".join([*clocks.values()][-2:])):
            clocks[max(clocks)] = "24:00"
        return "time of day", {
            i: re.sub(r"(?i)^(\d+) ?([ap]m)", r"\1:00 \2", cell) for i, cell in clocks.items()
        }
    matches = {i: match for i, cell in enumerate(bare) if (match := re.fullmatch(_NUMBERED, cell, re.I))}
    numbers = np.array([int(m[1]) * 4 - 4 + int(m[2]) if m[2] else int(m[1]) for m in matches.values()])
    if len(numbers) >= 23 and numbers.min() <= 1 and np.diff(np.sort(numbers)).max() == 1:
        count = np.ptp(numbers) + 1
        if any(abs(count - 24 * per_hour) <= per_hour for per_hour in (1, 2, 4, 6, 12)):
            return "period", {i: str(n + 1 - numbers.min()) for i, n in zip(matches, numbers, strict=True)}
    return "", {}


def _may_be_meters(names: list[str], labels: list[str]) -> bool:
    """Whether numbered columns stand beside times of day, so that their numbers mean something else."""
    cells = (re.sub(r"\b0?0:00(:00)?|12:00(:00)? AM", "", cell.replace("T", " ")) for cell in labels)
    return bool({"hour", "period"} & set(map(part_named, names))) or any(
        re.search(r":[0-5]\d", c) for c in cells
    )


@dataclass(frozen=True)
class _Day:
    number: int
    labels: list[str]  # the cells beside the values
    title_date: str | None
    values: list[tuple[str, str]]  # each after its time of day
    surplus: int  # numbers beyond the header's last name


def _days(rows: list[Row], top: int, header: list[str]) -> tuple[list[_Day], list[tuple[str, ...]]]:
    """The rows of values, and the notes. Joined files repeat their header, with as many hours as their day has."""
    days, notes, date, times = list[_Day](), list[tuple[str, ...]](), None, _times_across(header)[1]
    for number, own in rows:
        cells = own + [""] * (len(header) - len(own))
        if own[: min(times)] == header[: min(times)] and (again := _times_across(own)[1]):
            header, times = own, again
        elif number < top or fold(own[0]) in TOTALS or all(kind_of(cells[i]) != "number" for i in times):
            notes.append(tuple(own))
            date = date_in(notes[-1:]) or date
        else:
            labels = [cell for i, cell in enumerate(cells[: len(header)]) if i not in times]
            surplus = sum(kind_of(cell) == "number" for cell in cells[len(header) :])
            values = [(time, "" if surplus else cells[i]) for i, time in times.items()]
            days.append(_Day(number, labels, date, values, surplus))
    return days, notes


def unfolded(path: Path, rows: list[Row], asked: Asked) -> Table | None:
    """The table of a file that has a column for each time of day, if it is one.

    A row is a day, where a column gives dates. Else it is a series, and the date stands in a title.
    """
    top, header = next(
        (row for row in rows[:HEAD_ROWS] if len(row[1]) > 22 and _times_across(row[1])[1]), (0, [])
    )
    axis, times = _times_across(header)
    names = [name or f"column {i + 1}" for i, name in enumerate(header) if i not in times]
    if not times or {"time", "number"} & set(map(kind_of, names)):
        return None
    days, notes = _days(rows, top, header)
    labels = [label for day in days[:3] for label in day.labels]
    dated = {"day", "doy", "date"} & {part_named(name) or fold(name) for name in names} or any(
        kind_of(label) == "time" or re.fullmatch(COMPACT_DATE, label) for label in labels
    )
    meters = asked == "number" and (dated or "text" not in map(kind_of, labels))
    undated = [] if dated else [day.number for day in days if not day.title_date]
    if axis == "period" and (_may_be_meters(names, labels) or meters or undated[1:] or not days):
        return None
    if undated:
        raise InputError(
            f"{path} row {undated[0]} has the hours of a day, but no column or title has its date"
        )
    unit = "".join(f" [{unit}]" for unit in brackets(header[min(times)]) if is_unit(unit))
    entries = list[Entry]()
    for day in days:
        name = "" if dated else " ".join(label for label in day.labels if kind_of(label) == "text")
        keys = day.labels if dated else [day.title_date or ""]
        entries += [(day.number, (*keys, time), (name or "value") + unit, cell) for time, cell in day.values]
    table = series_table(path, [*(names if dated else ["date"]), axis], entries)
    flaws = {
        day.number: f"{path} row {day.number}: it has {day.surplus} more numbers than the header has names; "
        "name each column, and put numbers with a comma in quotes"
        for day in days
        if day.surplus
    }
    return replace(table, notes=tuple(notes[:HEAD_ROWS]), flaws=flaws)


def rejoined(path: Path, rows: list[Row], separator: str) -> list[Row] | None:
    """The rows of a bare column that was split at the commas of its numbers or the spaces of its name."""
    lines = [cells for _, cells in rows[:HEAD_ROWS] if not COMMENT.match(cells[0])]
    data = [cells for cells in lines if kind_of(cells[0]) in ("number", "time")]
    split = [cells for cells in data if len(cells) > 1]
    if separator not in ", " or len(data) * 2 < len(lines):
        return None
    if split:
        named = any(len(cells) == len(split[0]) for cells in lines[: lines.index(data[0])][-1:])
        whole = (any(parse_number(separator.join(c), mark) is not None for mark in ".,") for c in split)
        if named or not all(whole) or max(len(cells[0]) for cells in split) > 7:
            return None
        if [cells[0] for cells in split[:3]] in (["0", "1", "2"], ["1", "2", "3"]) and split == data:
            raise InputError(
                f"{path}: {separator.join(split[0])!r} may be one number or two cells; "
                f"say `separator: '{separator}'` if it is two, or `separator: ';'` if it is one"
            )
    return [(number, [separator.join(cells)]) for number, cells in rows]
