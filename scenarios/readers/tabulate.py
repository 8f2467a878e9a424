"""The rows of a file made into a table: the header and the body, found among titles, comments and footers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.cells import ABSENT, COMMENT, MISSING
from scenarios.readers.header import Shape, find_header, find_shape, is_footer, split_blocks
from scenarios.readers.source import MAX_CELLS, Row, read_rows
from scenarios.readers.table import Entry, Table

HEAD_ROWS = 400  # the header is sought among these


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
