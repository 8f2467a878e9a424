"""The base of every spec, and the field types that people type: durations, clock times, moments."""

import re
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
)

HOUR_S = 3600
DAY_S = 86400
_UNIT_S = {"d": DAY_S, "h": HOUR_S, "min": 60, "s": 1}
_UNIT_NAMES = {
    **dict.fromkeys(("d", "day", "days"), "d"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
}
_PART = r"(\d+(?:\.\d*)?(?:e-?\d+)?|\.\d+)\s*([a-z]+)\s*"


class Spec(BaseModel):
    """A frozen, validated part of a case. Unknown keys are errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class Seconds(float):
    """A duration that has been parsed, as opposed to a bare number, which has no unit."""


def parse_duration(value: Any) -> Seconds:
    """Seconds in `5min`, `3 h`, `1h30min` or a timedelta."""
    if isinstance(value, Seconds):
        return value
    if hasattr(value, "total_seconds") and value.total_seconds() >= 0:
        return Seconds(value.total_seconds())
    text = str(value).strip().lower()
    parts = re.findall(_PART, text) if len(text) < 64 and re.fullmatch(f"(?:{_PART})+", text) else []
    if text != "0" and (not parts or any(unit not in _UNIT_NAMES for _, unit in parts)):
        raise ValueError("write a duration with its unit, such as 5min, 3h or 2d")
    return Seconds(sum(float(number) * _UNIT_S[_UNIT_NAMES[unit]] for number, unit in parts))


def format_duration(seconds: float) -> str:
    for unit in ("h", "min"):
        if seconds % _UNIT_S[unit] == 0:
            return f"{int(seconds // _UNIT_S[unit])}{unit}"
    return f"{seconds:.12g}s"


def _parse_clock(value: Any) -> Seconds:
    if isinstance(value, Seconds):
        return value
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    seconds = int(match[1]) * HOUR_S + int(match[2]) * 60 + int(match[3] or 0) if match else -1
    if not 0 <= seconds <= DAY_S:
        raise ValueError("write a time of day from 00:00 to 24:00, such as 18:30")
    return Seconds(seconds)


def _format_clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def _parse_moment(value: Any) -> datetime:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    try:
        return datetime.fromisoformat(re.sub(r"(?<=[ T])(\d:)", r"0\1", str(value).strip()))
    except ValueError:
        raise ValueError("write a date and time such as 2024-05-12 18:00") from None


def _within_the_calendar(moment: datetime) -> datetime:
    if not 1700 <= moment.year <= 2200:  # pandas' times reach little further
        raise ValueError("the year must be from 1700 to 2200")
    return moment


def _bus_name(value: Any) -> int | str:
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__index__")):
        raise ValueError("name a bus by its number or its name in the feeder")
    return int(value) if not isinstance(value, str) or re.fullmatch(r"0|[1-9]\d*", value) else value


def _text(description: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "format": description})


Duration = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(format_duration), _text("span")]
"""Seconds; written with a unit."""
ClockTime = Annotated[float, BeforeValidator(_parse_clock), PlainSerializer(_format_clock), _text("clock")]
"""Seconds after local midnight on the wall clock; written 18:30."""
Moment = Annotated[
    datetime,
    BeforeValidator(_parse_moment),
    AfterValidator(_within_the_calendar),
    PlainSerializer(lambda t: t.isoformat(" ")),
    _text("moment"),
]
"""Without an offset it is in the case's zone; `Clock.seconds` resolves it."""
Bus = Annotated[int | str, BeforeValidator(_bus_name)]
LineName = tuple[Bus, Bus] | str
"""A line by its two buses, in either order, or by its name in lines.csv."""
NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
