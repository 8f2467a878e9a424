"""A table of text: its columns by name, its numbers, and the faults of its rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.cells import Kind, fold, kind_of
from scenarios.readers.numbers import depends_on_mark, parse_number, proven_mark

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

    def with_column(self, column: int, cells: Iterable[str]) -> "Table":
        return replace(self, columns=(*self.columns[:column], tuple(cells), *self.columns[column + 1 :]))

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
