"""Numbers with either decimal mark and any thousands separator."""

import math
import re
from collections.abc import Iterable

from scenarios.readers.cells import MISSING, NUMBER, Exact

_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", " ": "'", "\u00a0": "'", "\u202f": "'", "\u2009": "'"})
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}']\d{{3}})+|[1-9]\d?(?:{other_escaped}\d\d)+{other_escaped}\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other, other_escaped in ((".", ",", ","), (",", ".", r"\."))
}
_GROUPED_WITH_EXPONENT = {".": re.compile(r".*[,'].*[eE]"), ",": re.compile(r".*[.'].*[eE]")}


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a cell that marks a missing value; None for one that is no number with this decimal mark."""
    if cell.lower() in MISSING:
        return math.nan
    if not isinstance(cell, Exact):
        cell = cell.translate(_PLAIN)
        if not _SPELLINGS[decimal].fullmatch(cell) or _GROUPED_WITH_EXPONENT[decimal].match(cell):
            return None
        cell = cell.replace("'", "").replace("," if decimal == "." else ".", "").replace(",", ".")
    return number if math.isfinite(number := float(cell)) else None


def depends_on_mark(cell: str) -> bool:
    return ("." in cell or "," in cell) and not isinstance(cell, Exact) and bool(NUMBER.fullmatch(cell))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only: 0,125 can, 1,125 cannot."""
    for cell in filter(depends_on_mark, cells):
        marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None
