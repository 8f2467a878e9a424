"""A file as a table: the header and the body, found among titles, comments and footers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import COMMENT, MISSING, Kind, kind_of
from scenarios.readers.numbers import depends_on_mark, parse_number, proven_mark
from scenarios.readers.source import MAX_CELLS, Row, read_rows
from scenarios.readers.units import is_unit

_HEAD_ROWS = 400  # the header is sought among these


def fold(name: str) -> str:
    """A name without its letter case, accents and punctuation: `Wind_Speed (m/s)` is `wind speed m s`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: tuple[str, ...]  # `column 3` where the file gives none
    columns: tuple[tuple[str, ...], ...]  # trimmed text, one tuple for each name
    rows: tuple[int, ...]  # the number of each body row in the file, from 1
    notes: tuple[tuple[str, ...], ...] = ()  # the cells of title, comment and footer rows
    separator: str | None = None  # None in a workbook or Parquet file
    decimal: str | None = None  # as the user gave it

    def error(self, index: int, message: str) -> InputError:
        """An error at the body row `index`."""
        return InputError(f"{self.path} row {self.rows[index]}: {message}")

    def listing(self, columns: Sequence[int] | None = None) -> str:
        names = [repr(self.names[i]) for i in (range(len(self.names)) if columns is None else columns)]
        return ", ".join(names[:25]) + (f" and {len(names) - 25} more" if len(names) > 25 else "")

    def find(self, name: str, key: str = "column") -> int:
        """The column of this name, else the only one whose name holds these words."""
        wanted, folded = fold(name), [fold(own) for own in self.names]
        bare = [fold(re.split(r" [\[(]", own)[0]) for own in self.names]
        for matches in (
            [own == name for own in self.names],
            [own == wanted for own in folded],
            [own == wanted for own in bare],
            [f" {wanted} " in f" {own} " for own in folded],
        ):
            if len(found := [index for index, match in enumerate(matches) if match]) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.path}: `{key}: {name}` fits {self.listing(found)}; give one whole name "
                    f"or its place, as in `{key}: column {found[0] + 1}`"
                )
        if (place := re.fullmatch(r"column (\d{1,6})", wanted)) and 0 < int(place[1]) <= len(self.names):
            return int(place[1]) - 1
        hint = "" if name.isascii() else " (if they look garbled, name the file's `encoding`)"
        raise InputError(f"{self.path} has no column {name!r}; `{key}` can be {self.listing()}{hint}")

    def kind(self, column: int) -> Kind:
        """What most of the cells that are not empty look like."""
        cells = self.columns[column]
        kinds = Counter(map(kind_of, cells[:: len(cells) // 50 + 1]))
        if set(kinds) == {"empty"}:
            kinds = Counter(map(kind_of, set(cells)))
        del kinds["empty"]
        return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")

    def numbers(self, column: int) -> np.ndarray:
        """A column as floats, with NaN where a cell is empty or says `-`, `NaN` or the like."""
        cells, decimal = self.columns[column], self.decimal or self._decimal_mark(column)
        values = [parse_number(cell, decimal) for cell in cells]
        if None in values:
            index = values.index(None)
            other = parse_number(cells[index], "." if decimal == "," else ",") is not None
            fix = f" with `decimal: '{decimal}'`; use one mark" if other else "; correct it or leave it empty"
            raise self.error(index, f"{cells[index][:60]!r} in {self.names[column]!r} is not a number{fix}")
        return np.array(values, dtype=float)

    def _decimal_mark(self, column: int) -> str:
        cells = self.columns[column]
        doubtful = next((index for index, cell in enumerate(cells) if depends_on_mark(cell)), None)
        if doubtful is None:
            return "."
        if mark := proven_mark(cells):
            return mark
        others = (cells for index, cells in enumerate(self.columns) if self.kind(index) == "number")
        marks = {mark for cells in others if (mark := proven_mark(cells))}
        if len(marks) == 1:
            return marks.pop()
        if not marks and self.separator == "," and "." in cells[doubtful]:
            return "."
        raise self.error(
            doubtful,
            f"the mark in {cells[doubtful]!r} may set off decimals or thousands; "
            "give the decimal mark as `decimal: '.'` or `decimal: ','`",
        )

    def select(self, indices: Sequence[int]) -> "Table":
        """Only these body rows."""
        columns = tuple(tuple(cells[index] for index in indices) for cells in self.columns)
        return replace(self, columns=columns, rows=tuple(self.rows[index] for index in indices))

    def where(self, wanted: dict[str, str] | None) -> "Table":
        """Only the rows in which the named columns hold the given text."""
        table = self
        for name, text in (wanted or {}).items():
            cells = table.columns[table.find(name, "where")]
            if not (kept := [index for index, cell in enumerate(cells) if cell.lower() == text.lower()]):
                examples = ", ".join(map(repr, list(dict.fromkeys(cells))[:10]))
                raise InputError(f"{self.path}: no row has {text!r} in {name!r}; `where` can name {examples}")
            table = table.select(kept)
        return table


def read_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> Table:
    """Read CSV in any encoding and dialect, xlsx or Parquet. `header_row` counts from 1; 0 is none."""
    path = Path(path)
    return find_table(path, *read_rows(path, sheet, encoding, separator), decimal, header_row)


def find_table(
    path: Path, rows: list[Row], separator: str | None, decimal: str | None, header_row: int | None
) -> Table:
    comments = [row for row in rows if _is_comment(row[1])]
    rows = [row for row in rows if not (_is_comment(row[1]) or all(c.lower() in MISSING for c in row[1]))]
    if not rows:
        raise InputError(f"{path} is empty")
    shape = _shape(rows[:_HEAD_ROWS])
    if header_row is None:
        top, start = _find_header(rows[:_HEAD_ROWS], shape)
    else:
        top = sum(number < header_row for number, _ in rows)
        start = sum(number <= header_row for number, _ in rows)
    end = len(rows)
    while end > start and _is_footer(rows[end - 1][1], shape):
        end -= 1
    header = [cells for _, cells in rows[top:start]]
    body = [row for row in rows[start:end] if row[1] not in header]  # joined files repeat their header
    if not body:
        raise InputError(f"{path} has no rows of data below a header; check `header_row` and `separator`")
    above = [cells for number, cells in comments if number < body[0][0]]
    if not header and above:  # numpy and gnuplot write the header as a comment
        cells = [
            cell.strip("# ") for part in above[-1] for cell in part.lstrip("# ").split(separator or "\t")
        ]
        header = [cells] if len(cells) == len(body[0][1]) else []
    width = max(len(cells) for _, cells in body)
    names = [name if not unit else f"{name} [{unit.strip('[]()')}]" for name, unit in _stacked(header)]
    if header and width > len(names) and (separator == "," or width > len(names) + 1):
        number, cells = next(row for row in body if len(row[1]) > len(names))
        raise InputError(
            f"{path} row {number}: {len(cells)} cells stand below the {len(names)} names of the header; "
            "put numbers with a comma in quotes, or give `separator` or `header_row`"
        )
    if (width := max(width, len(names))) * len(body) > MAX_CELLS:
        raise InputError(f"{path} exceeds the limit of {MAX_CELLS:,} cells; cut it to the columns you need")
    columns = list(zip_longest(*(cells for _, cells in body), fillvalue=""))
    return Table(
        path,
        tuple(name or f"column {i + 1}" for i, name in zip_longest(range(width), names)),
        tuple(columns + [("",) * len(body)] * (width - len(columns))),
        tuple(number for number, _ in body),
        tuple(tuple(cells) for _, cells in (comments[:100] + rows[:top] + rows[end:])[:_HEAD_ROWS]),
        separator,
        decimal,
    )


def _is_comment(cells: list[str]) -> bool:
    return bool(COMMENT.match(cells[0]))


def _stacked(header: list[list[str]]) -> list[tuple[str, str]]:
    """Each name with the cell below it, if the header has a row of units."""
    return list(zip_longest(header[0] if header else [], header[1] if header[1:] else [], fillvalue=""))


def _shape(rows: list[Row]) -> dict[int, Kind]:
    """The columns in which the body has times or numbers."""
    kinds = [[kind_of(cell) for cell in cells[:60]] for _, cells in rows]
    data = [row for row in kinds if "number" in row or "time" in row]
    data = [row for row in data if len(row) > 1] or data
    timed = [row for row in data if "time" in row]
    data = timed if len(timed) > 1 and len(timed) > len(data) / 8 else data
    shape: dict[int, Kind] = {}
    for column, cells in enumerate(zip_longest(*data, fillvalue="empty")):
        counts = Counter(cells)
        kind: Kind = "time" if counts["time"] > counts["number"] else "number"
        if counts[kind] >= max(counts["text"], len(data) / 2):
            shape[column] = kind
    return shape


def _fits(cells: list[str], shape: dict[int, Kind]) -> bool:
    kinds = {column: kind_of(cells[column]) if column < len(cells) else "empty" for column in shape}
    if times := [column for column in shape if shape[column] == "time"]:
        return kinds[times[0]] == "time"
    counts = Counter(kinds.values())
    return counts["number"] > counts["text"] and (len(cells) > 1 or len(shape) == 1)


def _is_wordy(cells: list[str], shape: dict[int, Kind]) -> bool:
    kinds = [kind_of(cell) for cell in cells]
    return "number" not in kinds and "time" not in kinds and len(cells) >= min(len(shape), 2)


def _find_header(rows: list[Row], shape: dict[int, Kind]) -> tuple[int, int]:
    """Where the header begins and where the body does."""
    fits = [_fits(cells, shape) for _, cells in rows]
    if not any(fits):
        return 0, 1
    # A block of metadata can look like data, but a wordy row soon follows it.
    ahead = [any(_is_wordy(c, shape) for _, c in rows[i + 1 : i + 3]) for i in range(len(rows))]
    first = next((i for i, fit in enumerate(fits[:-1]) if fit and fits[i + 1]), fits.index(True))
    while first and fits[first - 1] and not ahead[first - 1]:
        first -= 1
    if not first:
        return 0, 0
    width = min(len(cells) for _, cells in rows[first : first + 5])
    wordy = [i for i in range(first) if _is_wordy(rows[i][1], shape) and len(rows[i][1]) >= width]
    top = first - 1
    if wordy and (_is_wordy(rows[top][1], shape) or not _names_numbers(rows[top][1], rows[wordy[-1]][1])):
        top = wordy[-1]
    if top + 1 < first and _is_wordy(rows[top + 1][1], shape) and any(map(is_unit, rows[top + 1][1])):
        return top, top + 2
    cells = rows[top][1]
    if len(cells) == 1 < width:
        return first, first  # a title, and no header
    below = [cells[column] for column in shape if shape[column] == "number" and column < len(cells)]
    units = any(map(is_unit, below)) and all(is_unit(c) or len(c) < 5 or c[0] in "[(" for c in below)
    if units and top and len(rows[top - 1][1]) >= len(cells) and not rows[top - 1][1][0].endswith(":"):
        return top - 1, top + 1
    return top, top + 1


def _names_numbers(cells: list[str], wordy: list[str]) -> bool:
    """Whether a row is a header such as `time,1001,1002`, and not a faulty first row below `wordy`."""
    return len(cells) > len(wordy) or bool(re.search("time|date|zeit|datum", fold(cells[0])))


def _is_footer(cells: list[str], shape: dict[int, Kind]) -> bool:
    if times := [column for column in shape if shape[column] == "time"]:
        cell = cells[times[0]] if times[0] < len(cells) else ""
        return kind_of(cell) != "time" and not cell[:1].isdigit()
    if len(cells) == 1 and len(shape) > 1:
        return kind_of(cells[0]) != "number"
    return fold(cells[0]) in ("total", "sum", "summe")
