"""Tables that do not have a row for each time: hours across the columns, and bare columns of values."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import COMMENT, fold, kind_of
from scenarios.readers.date_parts import part_named
from scenarios.readers.header import TOTALS
from scenarios.readers.numbers import parse_number
from scenarios.readers.source import Row
from scenarios.readers.stamps import counts_time, date_in
from scenarios.readers.table import HEAD_ROWS, Table, series_table
from scenarios.readers.units import brackets, is_unit

_CLOCK = r"\d\d?:\d\d[^(\[]*|\d\d? ?[ap]m|\d\d? ?[-–] ?\d\d?"
_NUMBERED = (
    r"(?:(?:h|he|hr|hh|hour(?: ending)?|hora|ora|heure|stunde|sp|period[eo]?|interval|qh?|kwh?)[ _.]?)?"
    r"(\d{1,3})(?:\.0|[ab]| ?h|q([1-4]))?"
)


def _times_across(cells: list[str]) -> tuple[str, dict[int, str]]:
    """A name for the times of a day that a row lists, and each of them by its column."""
    bare = [re.sub(r" ?[(\[].*", "", cell) for cell in cells]
    clocks = {i: cell for i, cell in enumerate(bare) if re.fullmatch(_CLOCK, cell, re.IGNORECASE)}
    if len(clocks) >= 23:
        clocks = {i: re.sub(r"^(\d+) ?[-–] ?(\d+)$", r"\1:00 - \2:00", cell) for i, cell in clocks.items()}
        if re.fullmatch(r"0?0:00(:00)?|12(:00)? ?am", clocks[max(clocks)], re.IGNORECASE):
            clocks[max(clocks)] = "24:00"
        return "time of day", {
            i: re.sub(r"(?i)^(\d+) ?([ap]m)", r"\1:00 \2", cell) for i, cell in clocks.items()
        }
    matches = {i: match for i, cell in enumerate(bare) if (match := re.fullmatch(_NUMBERED, cell, re.I))}
    numbers = np.array([int(m[1]) * 4 - 4 + int(m[2]) if m[2] else int(m[1]) for m in matches.values()])
    if len(numbers) >= 23 and numbers[0] <= 1 and np.isin(np.diff(numbers), (0, 1)).all():
        count = numbers[-1] + 1 - numbers[0]
        if any(abs(count - 24 * per_hour) <= per_hour for per_hour in (1, 2, 4, 6, 12)):
            return "period", {i: str(n + 1 - numbers[0]) for i, n in zip(matches, numbers, strict=True)}
    return "", {}


def unfolded(path: Path, rows: list[Row], column: str | None) -> Table | None:
    """The table of a file that has a column for each time of day, if it is one.

    A row is a day, where a column gives dates. Else it is a series, and the date stands in a title.
    """
    wide = ((index, cells) for index, (_, cells) in enumerate(rows[:HEAD_ROWS]) if len(cells) >= 23)
    top, (axis, times) = next(((i, found) for i, c in wide if (found := _times_across(c))[1]), (0, ("", {})))
    header = rows[top][1] if times else []
    others = [i for i in range(len(header)) if i not in times]
    if not times or any(kind_of(header[i]) in ("time", "number") for i in others):
        return None
    notes, body, date = [], [], None
    for index, (number, own) in enumerate(rows):
        cells = own + [""] * (len(header) - len(own))
        valued = sum(kind_of(cells[i]) == "number" for i in times)
        if index > top and valued and _times_across(own)[1] != times and fold(cells[0]) not in TOTALS:
            body.append((number, cells, date))
        elif index != top and not _times_across(own)[1]:
            notes.append(tuple(own))
            date = date_in(notes[-1:]) or date
    first = [body[0][1][i] for i in others] if body else []
    parts = {part_named(header[i]) for i in others}
    dated = any(kind_of(c) == "time" or (c and counts_time([c])) for c in first) or parts & {"day", "doy"}
    if axis == "period":  # numbered columns may as well be meters
        timed = "hour" in parts or any(
            re.search(r":[0-5]\d", re.sub(r"0?0:00(:00)?|12:00(:00)? AM", "", cells[i]))
            for _, cells, _ in body[:3]
            for i in others
        )
        if timed or column in [header[i] for i in times] or not (dated or date or body[1:100] == []):
            return None
    if long := next(((n, cells) for n, cells, _ in body if len(cells) > len(header) + 1), None):
        raise InputError(
            f"{path} row {long[0]}: {len(long[1])} cells stand below the {len(header)} names of the header; "
            "put numbers with a comma in quotes, or give `separator`"
        )
    unit = "".join(f" [{unit}]" for unit in brackets(header[min(times)]) if is_unit(unit))
    keys = [*(header[i] or f"column {i + 1}" for i in others), axis] if dated else ["date", axis]
    entries = []
    for number, cells, date in body:
        if not dated and date is None:
            raise InputError(
                f"{path} row {number} has the hours of a day, but no date in a column or a title"
            )
        key = [cells[i] for i in others] if dated else [date or ""]
        name = "" if dated else " ".join(cells[i] for i in others if kind_of(cells[i]) == "text")
        entries += [(number, (*key, time), (name or "value") + unit, cells[i]) for i, time in times.items()]
    return replace(series_table(path, keys, entries), notes=tuple(notes[:HEAD_ROWS]))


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
