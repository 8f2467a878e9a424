"""What a cell looks like: empty, a number, a date or time, or text."""

import re
import unicodedata
from typing import Literal

Kind = Literal["empty", "number", "time", "text"]


class Exact(str):
    """A number that a workbook or Parquet file stores as one, so that no decimal mark applies to it."""

    __slots__ = ()


class _Absent(str):
    __slots__ = ()


ABSENT = _Absent()
"""The cell of a series in a row that belongs to another series. Unlike an empty cell, it is no gap."""

MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", "?", "nan", "-nan", "na", "n/a", "n/e", "n.a.", "<na>", "nat", "null")
) | {"none", "#n/a", "#nv", "\\n", "unavailable", "unknown"}
NUMBER = re.compile(r"[+\-−–]?(?:\d[\d.,'’ \u00a0\u202f\u2009]{0,40}|[.,]\d{1,40})(?:[eE][+-]?\d{1,3})?")

COMMENT = re.compile(r"#(?![,;\t|]|$|N/?[AV]\b|[A-Z/0]+[!?])")  # but not a column `#`, nor #DIV/0!

MONTHS = (  # English, German, French, Spanish, Italian, Dutch
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz märz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september sept septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTH = "|".join(dict.fromkeys(form for name in " ".join(MONTHS).split() for form in (name, name[:3])))
_WORD = r"[^\W\d_]{3,10}"
_YEAR = r"(?:\d{4}|\d\d)"
DATE = (
    r"\d{4} ?[-/.年] ?\d\d? ?[-/.月] ?\d\d?日?"
    r"|(?:19|20)\d\d[-/:][0-3]\d\d(?!\d)"  # the day of the year
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}(?!\d)"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[-/ ]?{_WORD}\.?[-/, ]{{0,2}}{_YEAR}(?!\d)"
    rf"|{_WORD}\.?[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}(?!\d)"
    rf"|\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?"
)
COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )?"
YEARLESS = re.compile(  # the day, and the time of day if there is one
    rf"(\d\d?/\d\d?|\d\d-\d\d(?=[ T])|\d\d?\.\d\d?\.|\d\d?\.?[- ]?(?:{_MONTH})\.?|(?:{_MONTH})\.?[- ]\d\d?)"
    r"(?:,?[ T](\d\d?(?::\d\d| ?[ap]m).{0,30}))?",
    re.IGNORECASE,
)
_TIME = re.compile(
    rf"{WEEKDAY}(?:{DATE})(?:[ T_,:@/-].{{0,60}})?|{COMPACT_DATE}(?:[ T_:-]\d\d.{{0,30}}|\d\d:\d\d)"
    rf"|\d\d?:\d\d(?:[:\s+aApPZ–-].{{0,30}})?|\d\d\s[-–]\s\d\d|{YEARLESS.pattern}",
    re.IGNORECASE,
)


def kind_of(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return "empty"
    if _TIME.fullmatch(cell):
        return "time"
    return "number" if NUMBER.fullmatch(cell) else "text"


def fold(name: str) -> str:
    """A name without its letter case, accents and punctuation: `Wind_Speed (m/s)` is `wind speed m s`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def words_in(name: str) -> list[str]:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)).split()
