"""Dates and times that stand in parts: year, month and day, the day of the year, hours, numbered periods."""

import re
from collections.abc import Iterable

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers.cells import MONTHS, words_in
from scenarios.readers.stamps import NO_YEAR, Stamps, month_number
from scenarios.readers.table import Table
from scenarios.readers.zones import FIXED_ZONES_H

_PARTS = {
    "year": "year|jahr|yyyy|yr|ano|annee|anno|jaar",
    "month": "month|monat|mo|mes|mois|mese|maand",
    "day": "day|tag|dy|dia|jour|giorno|dag|day of month",
    "doy": "doy|day of (the )?year|dayofyear|julian day|j ?day|yday|ddd",
    "hour": "hour|stunde|hr|he|hh|hour (ending|beginning|of day)|hours|hora|ora|heure|uur",
    "minute": "minutes?",
    "period": "(settlement |trading )?period[eo]?|interval( number)?",
    "hhmm": f"hh ?mm|hr ?mn|time|lst|{'|'.join(FIXED_ZONES_H).lower()}",
}
_AFTER = {
    "month": ("year", "mm"),
    "day": ("month", "dd"),
    "minute": ("hour", "min|mm|mi|mn"),
}  # else doubtful


def part_named(name: str) -> str | None:
    words = " ".join(words_in(re.sub(r"[\[(].*", "", name)))
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, words)), None)


def find_parts(table: Table, columns: Iterable[int]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for column in columns:
        name = table.names[column]
        part = part_named(name)
        for later, (earlier, names) in _AFTER.items():
            if parts.get(earlier) == column - 1 and re.fullmatch(names, name.lower()):
                part = later
        named_month = part == "month" and table.columns[column][0].lower()[:3] in " ".join(MONTHS)
        if part and (table.kind(column) == "number" or named_month):
            parts[part] = column
    return parts


def _within(table: Table, column: int, low: int, high: float, whole: bool = True) -> np.ndarray:
    cells = table.columns[column]
    values = table.numbers(column)
    bad = ~((values >= low) & (values <= high) & ((values % 1 == 0) | (not whole)))
    table.flag(
        np.flatnonzero(bad),
        lambda i: f"{table.names[column]!r} is {cells[i]!r}; it must be from {low} to {high:g}",
    )
    return np.where(bad, np.nan, values)


def _months(table: Table, column: int) -> np.ndarray:
    if table.kind(column) != "number":
        numbers = (str(month_number(cell.lower().rstrip(".")) or cell) for cell in table.columns[column])
        table = table.with_column(column, numbers)
    return _within(table, column, 1, 12)


def has_date(parts: dict[str, int]) -> bool:
    return {"month", "day"} <= set(parts) or "doy" in parts or {"year", "day"} <= set(parts)


def dates_from(table: Table, parts: dict[str, int]) -> Stamps:
    count = len(table.rows)
    year = _within(table, parts["year"], 1900, 2200) if "year" in parts else np.full(count, float(NO_YEAR))
    by_month = {"month", "day"} <= set(parts)
    column = parts["day"] if by_month else parts.get("doy", parts.get("day", 0))
    month = _months(table, parts["month"]) if by_month else np.ones(count)
    day = _within(table, column, 1, 31) if by_month else _within(table, column, 1, 367, whole=False)
    if not by_month and "year" not in parts and np.nanmax(day) < 366.01:
        day += (day >= 60) & (366 not in day[:-1])  # a year of 365 days, laid on a leap year
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, after = ((months + n).astype("datetime64[D]").astype(float) for n in (0, 1 if by_month else 12))
    days = first + day - 1 + 0 * year * month
    beyond = days > after - by_month
    span = months if by_month else months.astype("datetime64[Y]")
    table.flag(
        np.flatnonzero(beyond),
        lambda i: f"{span[i]} has no day {table.columns[column][i]}".replace(f"{NO_YEAR}-", "month "),
    )
    days[beyond] = np.nan
    clock_s = np.zeros(count) if {"hour", "hhmm"} & set(parts) else np.round(days % 1 * 1440) * 60
    return Stamps(days // 1, clock_s, np.full(count, np.nan))


def hours_from(table: Table, parts: dict[str, int]) -> np.ndarray:
    """Seconds after midnight. An hour may be the 25th of a long day."""
    clock_s = np.round(_within(table, parts["hour"], 0, 25, whole="minute" in parts) * 60) * 60
    return clock_s + _within(table, parts["minute"], 0, 59) * 60 if "minute" in parts else clock_s


def hhmm_from(table: Table, column: int) -> np.ndarray:
    hhmm = _within(table, column, 0, 2400)
    if np.nanmax(hhmm) <= 24:
        raise InputError(
            f"{table.path}: {table.names[column]!r} may count hours or minutes; "
            "name the column `hour`, or write times as 13:00"
        )
    table.flag(
        np.flatnonzero(hhmm % 100 > 59),
        lambda i: f"{table.columns[column][i]!r} is no time of day such as 1330",
    )
    return np.where(hhmm % 100 > 59, np.nan, hhmm // 100 * HOUR_S + hhmm % 100 * 60)


def periods_from(table: Table, column: int, step_s: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends, in seconds after midnight, of periods that are numbered within their day."""
    number = _within(table, column, 0, 1500)
    number += 1 - min(np.nanmin(number), 1)
    most = np.nanmax(number)
    length_s = next((HOUR_S / n for n in (1, 2, 4, 6, 12) if abs(most - 24 * n) <= n), step_s)
    if length_s is None or most * length_s > DAY_S + HOUR_S:
        raise InputError(
            f"{table.path}: {table.names[column]!r} counts to {most:.0f}, which is no whole day; "
            "say how long a period is with `step`"
        )
    return (number - 1) * length_s, number * length_s
