"""Which rows of a file are names, units, data and footers."""

import re
from collections import Counter
from itertools import zip_longest

from scenarios.readers.cells import Kind, fold, kind_of
from scenarios.readers.source import Row
from scenarios.readers.units import is_unit

Shape = dict[int, Kind]
"""The columns in which the body has times or numbers."""
TOTALS = ("total", "totals", "subtotal", "sum", "summe", "gesamt")
_TIME_NAME = r"((date ?)?time( ?stamp)?|date|datum|zeit(stempel|punkt)?)( utc)?"
_TYPES = r"(u?int(eger)?|float|double|real|decimal|number|numeric|string|text|datetime|timestamp)\d*( ns.*)?"
_KINDS_OF_VALUE = r"analog|counter|status|avg|average|mean|smp|sample|min|max|tot|total|sum|std|wvc|"


def find_shape(rows: list[Row]) -> Shape:
    kinds = [[kind_of(cell) for cell in cells[:60]] for _, cells in rows]
    data = [row for row in kinds if "number" in row or "time" in row]
    wide = [row for row in data if len(row) > 1]
    data = wide if len(wide) > len(data) / 8 else data
    timed = [row for row in data if "time" in row]
    data = timed if len(timed) > 1 and len(timed) > len(data) / 8 else data
    shape: Shape = {}
    for column, cells in enumerate(zip_longest(*data, fillvalue="empty")):
        counts = Counter(cells)
        kind: Kind = "time" if counts["time"] > counts["number"] else "number"
        if counts[kind] >= max(counts["text"], len(data) / 2):
            shape[column] = kind
    return shape


def _under(cells: list[str], shape: Shape, kind: Kind) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in shape if shape[column] == kind]


def _lead(cells: list[str], shape: Shape) -> str:
    return (_under(cells, shape, "time") or cells)[0]


def _fits(cells: list[str], shape: Shape) -> bool:
    if len(cells) == 2 < max(shape, default=0) and kind_of(cells[0]) == "text":
        return False  # a note, such as `Reading start,6/13/2024`
    if times := _under(cells, shape, "time"):
        return kind_of(times[0]) == "time"
    counts = Counter(map(kind_of, _under(cells, shape, "number")))
    return counts["number"] > counts["text"] and (len(cells) > 1 or len(shape) == 1)


def _is_wordy(cells: list[str], shape: Shape) -> bool:
    kinds = [kind_of(cell) for cell in cells]
    return "number" not in kinds and "time" not in kinds and len(cells) >= min(len(shape), 2)


def _gives_units(cells: list[str], shape: Shape) -> bool:
    below = _under(cells, shape, "number")
    return any(map(is_unit, below)) and all(is_unit(c) or len(c) < 5 or c[0] in "[(" for c in below)


def _gives_types(cells: list[str], shape: Shape) -> bool:
    """Whether a row says what sort of value each column has, as loggers write below the names."""
    below = [fold(cell) for cell in _under(cells, shape, "number")]
    if not (lead := _lead(cells, shape)) and len(set(below)) == 1 < len(below):
        return True
    pattern = _TYPES if lead else f"{_TYPES}|{_KINDS_OF_VALUE}"
    return any(below) and all(re.fullmatch(pattern, cell) for cell in below)


def find_header(rows: list[Row], shape: Shape) -> tuple[list[int], int]:
    """The row of names and that of units, as far as there are any, and the first row of the body."""
    fits = [_fits(cells, shape) for _, cells in rows]
    if not any(fits):
        return [0], 1
    # A block of metadata can look like data, but a wordy row soon follows it.
    ahead = [any(_is_wordy(c, shape) for _, c in rows[i + 1 : i + 3]) for i in range(len(rows))]
    first = next((i for i, fit in enumerate(fits[:-1]) if fit and fits[i + 1]), fits.index(True))
    while first and fits[first - 1] and not ahead[first - 1]:
        first -= 1
    while first and all(kind_of(cell) == "empty" for cell in rows[first - 1][1]):
        first -= 1
    if (
        len(shape) == len(rows[first][1]) == 1
    ):  # in a bare column, a spoilt first value must not pass for a name
        while first and re.fullmatch(
            r"(?i)[-+]?inf\w*|#.*|err\w*|\D{0,9}\d+[.,．]\d+\D{0,5}", " ".join(rows[first - 1][1])
        ):
            first -= 1
    if not first:
        return [], 0
    width = min(len(cells) for _, cells in rows[first : first + 5])
    wordy = [i for i in range(first) if _is_wordy(rows[i][1], shape) and len(rows[i][1]) >= width]
    top = first - 1
    if wordy and (_is_wordy(rows[top][1], shape) or not _names_numbers(rows[top][1], rows[wordy[-1]][1])):
        top = wordy[-1]
    start, units = top + 1, list[int]()
    if start < first and _is_wordy(
        rows[start][1], shape
    ):  # shorter than the body, as its last cells are empty
        if any(map(is_unit, rows[start][1])):
            return [top, start], start + 1
        start += _gives_types(rows[start][1], shape)
    if len(rows[top][1]) == 1 < width:
        return [], first  # a title, and no header
    least = min(len(rows[top][1]), 1 + max((c for c in shape if shape[c] == "number"), default=width))
    while top and len(rows[top - 1][1]) >= least and not rows[top - 1][1][0].endswith(":"):
        # `time,kW` below `Time zone,UTC` is a whole header below a note.
        own, above = (fold(_lead(rows[index][1], shape)) for index in (top, top - 1))
        is_whole = re.fullmatch(_TIME_NAME, own) and above and not re.fullmatch(_TIME_NAME, above)
        if not units and _gives_units(rows[top][1], shape) and not is_whole:
            units = [top]
        elif not (_gives_types(rows[top][1], shape) and _is_wordy(rows[top - 1][1], shape)):
            break
        top -= 1
    return [top, *units], start


def _names_numbers(cells: list[str], wordy: list[str]) -> bool:
    """Whether a row is a header such as `time,1001,1002`, and not a faulty first row below `wordy`."""
    return len(cells) > len(wordy) or bool(re.search("time|date|zeit|datum", fold(cells[0])))


def is_footer(cells: list[str], shape: Shape) -> bool:
    if times := _under(cells, shape, "time"):
        return kind_of(times[0]) != "time" and not times[0][:1].isdigit()
    if len(cells) == 1:
        return kind_of(cells[0]) == "text" or (len(shape) > 1 and kind_of(cells[0]) != "number")
    return fold(cells[0]) in TOTALS


def split_blocks(
    body: list[Row], header: list[list[str]], shape: Shape
) -> tuple[list[tuple[Row, list[str]]], list[Row]]:
    """Each row of data with the names above it, and the titles between blocks of rows."""
    names = header[0] if header else []
    known = set(fold(" ".join(names)).split())
    time = next((column for column in shape if shape[column] == "time"), None)
    data, titles = [], []
    for row in body:
        cells = row[1]
        if cells in header:  # joined files repeat their header
            names = header[0]
        elif time is None or "".join(cells[time : time + 1])[:1].isdigit() or _fits(cells, shape):
            data.append((row, names))
        elif (
            len(cells) == len(names) > 1
            and _is_wordy(cells, shape)
            and known & {*fold(" ".join(cells)).split()}
        ):
            names = cells
        elif fold(cells[0]) in TOTALS or (
            kind_of(cells[0]) == "text" and not any(c[:1].isdigit() for c in cells)
        ):
            titles.append(row)
        else:
            data.append((row, names))  # a faulty one
    return data, titles
