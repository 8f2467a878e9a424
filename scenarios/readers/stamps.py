"""Dates and times as files spell them, and their way from the wall clock to UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers.cells import COMPACT_DATE, DATE, MISSING, MONTHS, WEEKDAY, YEARLESS, fold
from scenarios.readers.options import TableOptions
from scenarios.readers.table import Indices, Table
from scenarios.readers.zones import fixed_offset_s

NO_YEAR = 1904  # stands in where a file gives none; a leap year, so that every day exists
ABOUT_THE_EXPORT = r"generated|created|exported|downloaded|updated|printed|issued|emisi[oó]n|erstellt|stand:"
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25569
_DATED = re.compile(rf"{WEEKDAY}?({DATE}|{COMPACT_DATE})(?:[ T_,:@-]+|(?<=\d{{8}})|$)(.*)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?|(\d\d?)(\d\d)(\d\d)?)?"
    r" ?(?:([ap])\.?m\.?)? ?(?:uhr|h)? ?"
    r"\(?((?:utc|gmt)? ?[+−-]\d\d?(?::?\d\d)?|[a-z]{1,4})?\)?(?:\[[\w/]+\])?",
    re.IGNORECASE,
)
_RANGE = re.compile(r" (?:-|–|—|to|bis) |–|(?<=[\dZ])/(?=\d{4}-)")


@dataclass(frozen=True)
class Stamps:
    """One time for each row; NaN where a row has none."""

    day: np.ndarray  # since 1970
    clock_s: np.ndarray  # 24:00 stays with its day
    offset_s: np.ndarray  # NaN where the cell gives none

    @property
    def wall_s(self) -> np.ndarray:
        return self.day * DAY_S + self.clock_s

    def select(self, indices: Indices) -> "Stamps":
        return Stamps(self.day[indices], self.clock_s[indices], self.offset_s[indices])


def date_in(notes: Sequence[Sequence[str]]) -> str | None:
    """The one date that titles give, other than that of the export."""
    found = set()
    for cells in notes:
        for before, cell in zip(["", *cells], cells, strict=False):
            if not re.search(
                ABOUT_THE_EXPORT, cell if re.search(r"\d", before) else before + cell, re.IGNORECASE
            ):
                found |= set(re.findall(rf"(?<![\w.])(?:{DATE})", cell))
    return found.pop() if len(found) == 1 else None


def split_ranges(cells: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The starts and ends of cells such as `12.05.2024 13:00 - 14:00`, if they are ranges."""
    pattern = _RANGE
    if re.search(r"(?:^|\s)\d\d?:\d\d-\d\d?:\d\d$", cells[0]):
        # 13:00-14:00 is a range, but 13:00-07:00 in every row is an offset.
        if len({cell[-5:] for cell in cells[:200]}) <= min(2, len(cells) - 1):
            return None
        pattern = re.compile(r"(?<=:\d\d)-")
    pairs = [pattern.split(cell, maxsplit=1) for cell in cells[:20]]
    if not any(len(pair) == 2 and (":" in pair[0]) == (":" in pair[1]) for pair in pairs):
        return None  # at most a date, a dash and a time
    pairs = [[*pattern.split(cell, maxsplit=1), ""] for cell in cells]
    return [pair[0].strip() for pair in pairs], [pair[1].strip() for pair in pairs]


@lru_cache(maxsize=100_000)
def _clock(text: str) -> tuple[float, float]:
    """Seconds after midnight and the offset. Raises ValueError."""
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    parts = match.groups()[:3] if match[1] else match.groups()[3:6]
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in parts)
    if minute > 59 or second > 60 or hour * 60 + minute > 1440 or (match[7] and hour > 12):
        raise ValueError(text)
    if match[7]:
        hour = hour % 12 + (12 if match[7].lower() == "p" else 0)
    if (offset_s := fixed_offset_s(match[8]) if match[8] else np.nan) is None:
        raise ValueError(text)
    return round(hour * HOUR_S + minute * 60 + second), offset_s


def month_number(word: str) -> int:
    """From 1 to 12; 0 for a word that names no month."""
    found = [i for i, names in enumerate(MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 else 0


def _day(text: str, day_first: bool) -> int:
    """Days since 1970. Raises ValueError."""
    if text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    digits, word = (
        re.findall(r"\d+", text),
        re.findall(r"[a-z]{3,}", re.sub(r"\d(st|nd|rd|th)", "", fold(text))),
    )
    numbers = [int(part) for part in digits]
    if len(digits) == 2 and len(digits[1]) == 3:
        return datetime.strptime(" ".join(digits), "%Y %j").toordinal() - _EPOCH
    if word:
        (day, year), month = numbers[::-1] if len(digits[0]) == 4 else numbers, month_number(word[0])
    elif len(digits[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    if year < 100:
        year += 2000 if year < 69 else 1900
    if not 1900 <= year <= 2200:
        raise ValueError(text)
    return date(year, month, day).toordinal() - _EPOCH


def day_order(table: Table, columns: Sequence[int], stated: bool | None, usual: bool | None = None) -> bool:
    """Whether days come before months: by `day_first`, the dates, the columns' names or the publisher."""
    if stated is not None:
        return stated
    proof: dict[bool, tuple[int, str]] = {}
    doubt = None
    pattern = re.compile(rf"{WEEKDAY}(\d\d?)([-/.]) ?(\d\d?)[-/.] ?\d{{2,4}}(?!\d)")
    short = re.compile(r"(\d\d?)([-/])(\d\d?)")
    for column in columns:
        for index, cell in enumerate(table.columns[column]):
            match = (short if YEARLESS.fullmatch(cell) else pattern).match(cell)
            if match and (first := int(match[1])) != (second := int(match[3])):
                if (first > 12) != (second > 12):
                    proof.setdefault(first > 12, (index, match[0]))
                elif match[2] != ".":  # nobody writes the month first with dots
                    doubt = doubt or (index, match[0])
    if len(proof) == 2:
        (_, earlier), (index, later) = sorted(proof.values())
        raise table.error(index, f"{later} and {earlier} put day and month in different orders; use one")
    if proof or not doubt:
        return next(iter(proof), True)
    hints = " ".join(table.names[column].lower() for column in columns)
    if hint := re.search(
        r"\b(dd?|tt|mm?)[-/.](dd?|mm?)(?:[-/.][yj]|\b)", re.sub(r"[yj]+[-/.]\S+", "", hints)
    ):
        return hint[1][0] != "m"
    if usual is not None:
        return usual
    raise table.error(
        doubt[0],
        f"{doubt[1]} may have the day or the month first; say `day_first: true` or `day_first: false`",
    )


def counts_time(cells: Sequence[str]) -> bool:
    """Whether numbers could be times: 20240512, Unix seconds or milliseconds, or a spreadsheet's days."""
    pattern = (
        rf"{COMPACT_DATE}(?:\d\d){{0,3}}(?:\.0)?|[12]\d{{9}}(?:\d{{3}})?(?:\.\d+)?|[3-6]\d{{4}}(?:[.,]\d+)?"
    )
    return all(re.fullmatch(pattern, cell) for cell in cells[:20] if cell)


def read_stamps(table: Table, cells: Sequence[str], options: TableOptions, day_first: bool) -> Stamps:
    """Cells that hold a date, a time of day or both."""
    day_of = cache(lambda text: _day(text, day_first))

    def read(cell: str) -> tuple[float, float, float]:
        if cell.lower() in MISSING:
            return np.nan, np.nan, np.nan
        if options.time_format:
            dated = re.search("%[YyGcx]", options.time_format)
            moment = datetime.strptime(
                cell if dated else f"{NO_YEAR} {cell}",
                options.time_format if dated else f"%Y {options.time_format}",
            )
            shift = moment.utcoffset()
            clock_s = moment.hour * HOUR_S + moment.minute * 60 + moment.second
            return moment.toordinal() - _EPOCH, clock_s, np.nan if shift is None else shift.total_seconds()
        if re.fullmatch(r"1\d{9}(?:\d{3})?(?:\.\d+)?", cell) and not cell.startswith("19"):
            return *divmod(round(float(cell) / (1e3 if float(cell) > 1e11 else 1)), DAY_S), 0.0
        if re.fullmatch(r"[3-6]\d{4}(?:[.,]\d+)?", cell):
            seconds = (float(cell.replace(",", ".")) - _EXCEL_EPOCH_DAYS) * DAY_S
            return *divmod(
                round(seconds / 60) * 60 if abs((seconds + 30) % 60 - 30) < 5 else round(seconds), DAY_S
            ), np.nan
        cell = re.sub(r"^(\d{8,})\.0$", r"\1", cell)  # as pandas writes a column with gaps
        if match := YEARLESS.fullmatch(cell):
            return day_of(f"{match[1]} {NO_YEAR}"), *_clock(match[2] or "")
        if match := _DATED.fullmatch(cell):
            return day_of(match[1]), *_clock(match[2])
        return np.nan, *_clock(cell)

    parsed, bad = {}, set()
    for cell in dict.fromkeys(cells):
        try:
            parsed[cell] = read(cell)
        except (ValueError, re.error):
            parsed[cell] = read("")
            bad.add(cell)
    table.flag(
        [index for index, cell in enumerate(cells) if cell in bad],
        lambda i: (
            f"{cells[i][:60]!r} is not a date and time such as 2024-05-12 18:00; correct it, "
            "or check `time_column`, `day_first` and `time_format`"
        ),
    )
    return Stamps(*np.array([parsed[cell] for cell in cells], dtype=float).T)


def utc_candidates(stamps: Stamps, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later instant that each stamp can mean; NaN where the clocks skip it."""
    wall_s = stamps.wall_s
    local = np.isnan(stamps.offset_s) & ~np.isnan(wall_s)
    index = pd.DatetimeIndex(wall_s[local].astype(np.int64).astype("datetime64[s]"))
    both = []
    for summer in (True, False):
        aware = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        utc_s = wall_s - stamps.offset_s
        utc_s[local] = np.where(aware.isna(), np.nan, aware.as_unit("s").asi8)
        both.append(utc_s)
    return np.minimum(*both), np.maximum(*both)


def shifted(stamps: Stamps, seconds: float) -> Stamps:
    return replace(stamps, clock_s=stamps.clock_s + seconds)


def show_wall(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"
