"""What a report consists of. Text here is plain: the template escapes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True)
class Tile:
    """One headline figure."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""
    alarming: bool = False


@dataclass(frozen=True)
class Chart:
    """A Plotly figure as plain data, which spares every run the time that Plotly's classes take."""

    title: str
    caption: str
    data: list[Json]
    layout: Json


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]


Parts = dict[str, Callable[[], Chart | Table | None]]
"""By name, in the page's order. A part gives None where the result has nothing for it."""


@dataclass(frozen=True)
class Contents:
    subject: str
    answer: str
    tiles: Sequence[Tile]
    parts: Parts
    description: str = ""


def amount(value: Any, decimals: int | None = None) -> str:
    """Three significant digits, but every digit before the point. What is missing is a dash, never 0."""
    if not isinstance(value, Real) or not math.isfinite(value):
        return "–"
    number = round(float(value), 6) + 0.0
    if decimals is not None:
        text = f"{round(number, decimals) + 0.0:,.{decimals}f}"
    elif abs(number) >= 100 or number.is_integer():
        text = f"{number:,.0f}"
    else:
        text = f"{number:.{2 - math.floor(math.log10(abs(number)))}f}".rstrip("0").rstrip(".")
    return text.replace("-", "−")


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def in_words(key: str) -> str:
    text = key.replace("_", " ")
    return "EV" + text[2:] if text.split(" ")[0] == "ev" else text[:1].upper() + text[1:]
