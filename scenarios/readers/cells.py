"""What a cell looks like: empty, a number, a date or time, or text."""

import re
from typing import Literal

Kind = Literal["empty", "number", "time", "text"]


class Exact(str):
    """A number that a workbook or Parquet file stores as one, so that no decimal mark applies to it."""

    __slots__ = ()


MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", "?", "nan", "-nan", "na", "n/a", "n/e", "n.a.", "<na>", "nat", "null")
) | {"none", "#n/a", "#nv", "\\n"}
NUMBER = re.compile(r"[+\-−–]?(?:\d[\d.,'’ \u00a0\u202f\u2009]{0,40}|[.,]\d{1,40})(?:[eE][+-]?\d{1,3})?")

COMMENT = re.compile(r"#(?![,;\t|]|$|N/?[AV]\b|[A-Z/0]+[!?])")  # but not a column `#`, nor #DIV/0!

_WORD = r"[^\W\d_]{3,10}"
_YEAR = r"(?:\d{4}|\d\d)"
DATE = (
    r"\d{4} ?[-/.年] ?\d\d? ?[-/.月] ?\d\d?日?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}(?!\d)"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[-/ ]?{_WORD}\.?[-/, ]{{0,2}}{_YEAR}(?!\d)"
    rf"|{_WORD}\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}(?!\d)"
    rf"|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?"
)
COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )?"
_TIME = re.compile(
    rf"{WEEKDAY}(?:{DATE})(?:[ T_,:@/-].{{0,60}})?|{COMPACT_DATE}[ T_:-]\d\d.{{0,30}}"
    r"|\d\d?:\d\d(?:[:\s+aApPZ–-].{0,30})?|\d\d\s[-–]\s\d\d",
    re.IGNORECASE,
)


def kind_of(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return "empty"
    if _TIME.fullmatch(cell):
        return "time"
    return "number" if NUMBER.fullmatch(cell) else "text"
