"""A file as a table: the header and the body, found among titles, comments and footers."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import ABSENT, COMMENT, MISSING, Kind, fold, kind_of
from scenarios.readers.header import Shape, find_header, find_shape, is_footer, split_blocks
from scenarios.readers.numbers import depends_on_mark, parse_number, proven_mark
from scenarios.readers.source import MAX_CELLS, Row, read_rows

HEAD_ROWS = 400  # the header is sought among these
Indices = Sequence[int] | np.ndarray
Entry = tuple[int, Sequence[str], str, str]
"""A row's number, the cells that tell it from others, the name of its series, and its value."""


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: tuple[str, ...]  # `column 3` where the file gives none
    columns: tuple[tuple[str, ...], ...]  # trimmed text, one tuple for each name
    rows: tuple[int, ...]  # the number of each body row in the file, from 1
    notes: tuple[tuple[str, ...], ...] = ()  # the cells of title, comment and footer rows
    separator: str | None = None  # None in a workbook or Parquet file
    decimal: str | None = None  # as the user gave it
    first_series: int = 0  # the columns before this one only tell the rows apart
    flaws: dict[int, str] | None = None  # collects the faults of single rows; without it they are raised
    unfiltered: "Table | None" = None  # with the rows that `where` left out

    def error(self, index: int, message: str) -> InputError:
        """An error at the body row `index`."""
        return InputError(f"{self.path} row {self.rows[index]}: {message}")

    def flag(self, indices: Indices, message: Callable[[int], str], *, any_number: bool = False) -> None:
        """Note faults that matter only to a run that needs those rows. Many alike show a misreading."""
        many = not any_number and len(indices) > min(max(3, len(self.rows) / 100), len(self.rows) / 2)
        for index in indices:
            if self.flaws is None or many:
                raise self.error(index, message(index))
            self.flaws.setdefault(self.rows[index], f"{self.path} row {self.rows[index]}: {message(index)}")

    def collecting(self) -> "Table":
        """A copy that collects further flaws for itself."""
        return replace(self, flaws=dict(self.flaws or {}))

    def listing(self, columns: Sequence[int] | None = None) -> str:
        return listed(self.names[i] for i in (range(len(self.names)) if columns is None else columns))

    def find(self, name: str, key: str = "column") -> int:
        """The column of this name, else the only one whose name holds these words."""
        wanted, folded = fold(name), [fold(own) for own in self.names]
        bare = [fold(re.split(r" [\[(]", own)[0]) for own in self.names]
        above = zip(*(cells for cells in self.notes if len(cells) == len(self.names) > 1), strict=True)
        for matches in (
            [own == name for own in self.names],
            [own == wanted for own in folded],
            [own == wanted for own in bare],
            [f" {wanted} " in f" {own} " for own in folded],
            [wanted in map(fold, cells) for cells in above],
        ):
            found = [index for index, match in enumerate(matches) if match]
            if key == "column":
                found = [index for index in found if self.kind(index) != "time"] or found
            if len(found) == 1:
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
        """A column as floats, with NaN where a cell is empty, says `-` or the like, or is flawed."""
        cells, decimal = self.columns[column], self.decimal or self._decimal_mark(column)
        values = [parse_number(cell, decimal) for cell in cells]
        bad = [index for index, value in enumerate(values) if value is None]
        other = [i for i in bad if parse_number(cells[i], "." if decimal == "," else ",") is not None]

        def fault(index: int) -> str:
            return f"{cells[index][:60]!r} in {self.names[column]!r} is not a number"

        self.flag(other, lambda i: f"{fault(i)} with `decimal: '{decimal}'`; use one mark")
        self.flag(bad, lambda i: f"{fault(i)}; correct it or leave it empty", any_number=True)
        return np.array(values, dtype=float)

    def _decimal_mark(self, column: int) -> str:
        cells = self.columns[column]
        doubtful = next((index for index, cell in enumerate(cells) if depends_on_mark(cell)), None)
        if doubtful is None:
            return "."
        if mark := proven_mark(cells) or proven_mark((self.unfiltered or self).columns[column]):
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

    def select(self, indices: Indices) -> "Table":
        """Only these body rows."""
        kept = np.asarray(indices, dtype=int).tolist()
        columns = tuple(tuple(cells[index] for index in kept) for cells in self.columns)
        rows = tuple(self.rows[index] for index in kept)
        gone = set(self.rows) - set(rows) if self.flaws else ()
        flaws = None if self.flaws is None else {r: text for r, text in self.flaws.items() if r not in gone}
        return replace(self, columns=columns, rows=rows, flaws=flaws)

    def where(self, wanted: Mapping[str, str | Sequence[str]] | None) -> "Table":
        """Only the rows in which each named column holds the given label, or one of the given labels."""
        table = self
        for name, given in (wanted or {}).items():
            cells = table.columns[table.find(name, "where")]
            labels = {label.lower(): label for label in ([given] if isinstance(given, str) else given)}
            if absent := sorted(labels.keys() - set(map(str.lower, cells))):
                raise InputError(
                    f"{self.path}: no row has {labels[absent[0]]!r} in {name!r}; "
                    f"`where` can name {listed(cells, 10)}"
                )
            kept = [index for index, cell in enumerate(cells) if cell.lower() in labels]
            table = replace(table.select(kept), unfiltered=self)
        return table


def listed(texts: Iterable[str], most: int = 25) -> str:
    shown = [repr(text) for text in dict.fromkeys(texts)]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def _check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{path} exceeds the limit of {MAX_CELLS:,} cells; cut it to the columns you need")


def series_table(path: Path, keys: Sequence[str], entries: Sequence[Entry]) -> Table:
    """A table with the columns `keys`, and then one for each series."""
    if not entries:
        raise InputError(f"{path} holds no values; export it again")
    names = tuple(dict.fromkeys(entry[2] for entry in entries))
    _check_cells(path, len(entries) * (len(keys) + len(names)))
    columns = [*zip(*(entry[1] for entry in entries), strict=True)]
    columns += [tuple(value if own == name else ABSENT for _, _, own, value in entries) for name in names]
    rows = tuple(entry[0] for entry in entries)
    return Table(path, (*keys, *names), tuple(columns), rows, first_series=len(keys))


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
    path: Path,
    rows: list[Row],
    separator: str | None,
    decimal: str | None,
    header_row: int | None,
    flaws: dict[int, str] | None = None,
) -> Table:
    comments = [row for row in rows if COMMENT.match(row[1][0])]
    rows = [row for row in rows if not COMMENT.match(row[1][0])]
    if any(len(cells) > 1 for _, cells in rows[-HEAD_ROWS:]):  # in a bare column, `NaN` holds a place
        rows = [row for row in rows if not all(cell.lower() in MISSING for cell in row[1])]
    rows = [row for row in rows if not all(re.fullmatch(r":?[-=_]{3,}:?|", cell) for cell in row[1])]
    if not rows:
        raise InputError(f"{path} is empty")
    shape = find_shape(rows[:HEAD_ROWS])
    if header_row is None:
        heads, start = find_header(rows[:HEAD_ROWS], shape)
    else:
        start = sum(number <= header_row for number, _ in rows)
        heads = [start - 1] if start and rows[start - 1][0] == header_row else []
    end = len(rows)
    while end > start and is_footer(rows[end - 1][1], shape):
        end -= 1
    header = [rows[index][1] for index in heads]
    data, titles = split_blocks(rows[start:end], header, shape)
    if not data:
        raise InputError(f"{path} has no rows of data below a header; check `header_row` and `separator`")
    body = [row for row, _ in data]
    if not header and (
        above := [cells for number, cells in comments if number < body[0][0] and cells != ["#"]]
    ):
        # numpy and gnuplot write the header as a comment.
        cells = [c.strip("# ") for part in above[-1] for c in part.lstrip("# ").split(separator or "\t")]
        if len(cells) == len(body[0][1]) or (len(cells) > len(body[0][1]) > 2 and separator != " "):
            header, comments = [cells], [row for row in comments if row[1] is not above[-1]]
    notes = [row for index, row in enumerate(rows[:start]) if index not in heads]
    notes = (comments[:100] + notes + rows[end:] + titles)[:HEAD_ROWS]
    numbers = tuple(number for number, _ in body)
    table = Table(
        path, (), (), numbers, tuple(tuple(cells) for _, cells in notes), separator, decimal, 0, flaws
    )
    return _by_block(_filled(table, header, body, shape), [names for _, names in data], shape)


def _filled(table: Table, header: list[list[str]], body: list[Row], shape: Shape) -> Table:
    stacked = zip_longest(*[*header, [], []][:2], fillvalue="")
    names = [f"{name} [{unit.strip('[]()')}]".strip() if unit else name for name, unit in stacked]
    lines = [cells for _, cells in body]
    if header:
        long = [i for i, cells in enumerate(lines) if len(cells) > len(names) + (table.separator != ",")]
        table.flag(
            long,
            lambda i: (
                f"{len(lines[i])} cells stand below the {len(names)} names of the header; "
                "put numbers with a comma in quotes, or give `separator` or `header_row`"
            ),
        )
        for index in long:
            lines[index] = [
                c if shape.get(i) != "number" else "" for i, c in enumerate(lines[index][: len(names)])
            ]
    width = max(len(names), *map(len, lines))
    _check_cells(table.path, width * len(lines))
    columns = list(zip_longest(*lines, fillvalue=""))
    return replace(
        table,
        names=tuple(name or f"column {i + 1}" for i, name in zip_longest(range(width), names)),
        columns=tuple(columns + [("",) * len(lines)] * (width - len(columns))),
    )


def _by_block(table: Table, headers: list[list[str]], shape: Shape) -> Table:
    """Where a later block of rows gives a column of numbers another name, it is another series."""
    if all(header == headers[0] for header in headers):
        return table
    names, columns = list[str](), list[tuple[str, ...]]()
    for column, (first, cells) in enumerate(zip(table.names, table.columns, strict=True)):
        own = [
            first if shape.get(column) != "number" or header[column] == headers[0][column] else header[column]
            for header in headers
        ]
        for name in dict.fromkeys(own):
            names.append(name)
            _check_cells(table.path, len(names) * len(cells))
            columns.append(tuple(cell if of == name else ABSENT for cell, of in zip(cells, own, strict=True)))
    return replace(table, names=tuple(names), columns=tuple(columns))
