"""JSON and JSON Lines as a table: a row for each object of a list, a column for each key."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.cells import Exact
from scenarios.readers.options import TableOptions
from scenarios.readers.source import MAX_CELLS, decode, read_bytes
from scenarios.readers.table import Table

ZONE_KEY = re.compile(r"(.*\.)?(time[ _]?zone|tz)", re.IGNORECASE)
LAST = ".last."  # in the name of a column from the last object of a list within a row
_TOP = "top"  # the name of the file's own list
_OPENING = re.compile(r"""\{\s*["'}]|\[\s*[\[{\]]""")
_SPACE = re.compile(r"[\s\ufeff]*")

Record = dict[str, Any]


def read_json_table(path: Path, options: TableOptions, fits: Callable[[Table], bool]) -> Table | None:
    """None if the file is not JSON. Rows count the objects from 1, and a nested key is `outer.inner`.

    Of several lists in the file, the table is the one that `options.sheet` names, or else that `fits`.
    """
    if (text := _json_text(path, options.encoding)) is None:
        return None
    try:
        top = list(_objects(path, text))
        tables = {key: _table(path, records, options.decimal) for key, records in _lists(top).items()}
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a table") from None
    if not tables or (len(top) == len(tables) == 1 and [] in top[0].values() and not fits(tables[_TOP])):
        raise InputError(f"{path} holds no objects; it needs one for each row")
    if options.sheet is None:
        found = [key for key, table in tables.items() if fits(table)]
        if len(top) == 1 and len(found) > 1 and _TOP in found:  # a summary around the list
            found.remove(_TOP)
        found = found or [max(tables, key=lambda key: _dated_cells(tables[key]))]  # the caller names its lack
    else:
        found = [key for key in tables if key.lower() == options.sheet.lower()]
    if len(found) != 1:
        raise InputError(
            f"{path} has the lists {', '.join(map(repr, found or tables))}; choose one with `sheet`"
        )
    return tables[found[0]]


def _dated_cells(table: Table) -> int:
    dated = (LAST not in name and table.kind(column) == "time" for column, name in enumerate(table.names))
    return sum(dated) * len(table.rows)


def _json_text(path: Path, encoding: str | None) -> str | None:
    data = read_bytes(path)
    head = data[:1000].decode(json.detect_encoding(data), "ignore").lstrip()
    finds = _OPENING.search if "json" in path.suffix.lower() else _OPENING.match  # also below a comment
    return decode(path, data, encoding) if finds(head) else None


def _objects(path: Path, text: str) -> Iterator[Record]:
    """The objects of one JSON value, or of several in a row. Numbers stay as they are spelt."""

    def unique(pairs: list[tuple[str, Any]]) -> Record:
        record = dict(pairs)
        if twice := [key for key, value in pairs if value is not record[key] and value != record[key]]:
            raise InputError(f"{path} has an object with two values for {twice[0]!r}; keep one")
        return record

    decoder = json.JSONDecoder(
        object_pairs_hook=unique, parse_float=Exact, parse_int=Exact, parse_constant=str
    )
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            cause = error.msg if text[error.pos :].strip() else "it is cut off before its closing brackets"
            raise InputError(
                f"{path} line {error.lineno} column {error.colno} is not valid JSON: {cause}"
            ) from None
        for item in value if isinstance(value, list) else [value]:
            if not isinstance(item, dict | None):
                raise InputError(
                    f'{path} lists {str(item)[:40]}; each row is an object such as {{"name": 1}}'
                )
            if item:
                yield item


def _leaves(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _records_in(value: Any) -> list[Record]:
    return [item for item in value if item and isinstance(item, dict)] if isinstance(value, list) else []


def _lists(top: list[Record]) -> dict[str, list[Record]]:
    """Each list of objects by its key, joined over the file's objects. It inherits a zone stated around it."""
    lists = {_TOP: top} if top else {}
    for outer in top:
        leaves = dict(_leaves(outer))
        zone = {key: value for key, value in leaves.items() if ZONE_KEY.fullmatch(key)}
        for key, value in leaves.items():
            if records := _records_in(value):
                lists.setdefault(f"{key}[]" if key == _TOP else key, []).extend(zone | own for own in records)
    return lists


def _cells(record: Record, prefix: str = "") -> Iterator[tuple[str, str]]:
    """A list within a row gives its last object, which in ACN-Data is the driver's latest input."""
    for key, value in _leaves(record, prefix):
        if records := _records_in(value):
            yield from _cells(records[-1], key + LAST)
        elif isinstance(value, Exact):
            yield key, value
        elif not isinstance(value, list):
            yield key, "" if value is None else " ".join(str(value).split())


def _table(path: Path, records: list[Record], decimal: str | None) -> Table:
    rows = [dict(_cells(record)) for record in records]
    names = tuple(dict.fromkeys(name for row in rows for name in row))
    if len(names) * len(rows) > MAX_CELLS:
        raise InputError(f"{path} exceeds the limit of {MAX_CELLS:,} cells; cut it to the keys you need")
    columns = tuple(tuple(row.get(name, "") for row in rows) for name in names)
    return Table(path, names, columns, tuple(range(1, len(rows) + 1)), decimal=decimal)
