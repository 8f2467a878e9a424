"""Result tables as CSV text and back. Numbers come back exactly, and names as they were."""

import io
import re
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

_NAMES = (
    *("device", "kind", "case", "controller", "model", "method", "paper", "finding", "reason", "status"),
    *("fuel", "inverter", "source"),
)
_NAMES_OR_NUMBERS = ("bus", "line")
# A spreadsheet computes a cell that starts with one of these, unless an apostrophe comes first.
_NEEDS_APOSTROPHE = re.compile(r"[\s=+\-@'＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value) + 0.0)  # adding zero turns −0.0 into 0.0
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    text = value.isoformat() if isinstance(value, datetime) else str(value)
    text = "'" + text if _NEEDS_APOSTROPHE.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series) -> list[str]:
    """Formats each distinct value once; most cells of a result table repeat."""
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiO"  # these need no pandas Index
    codes, distinct = pd.factorize(column.to_numpy() if plain else column)
    if column.dtype != np.float64:
        texts = [_cell(value) for value in distinct.tolist()]
    else:
        texts = list(map(repr, (distinct + 0.0).tolist()))
        if column.name in _NAMES_OR_NUMBERS:  # pandas turns whole numbers beside a gap into floats
            texts = [text.removesuffix(".0") for text in texts]
    return np.array([*texts, ""], dtype=object)[codes].tolist()  # a missing value has the code −1


def header(frame: pd.DataFrame) -> bytes:
    return (",".join(_cell(str(name)) for name in frame.columns) + "\n").encode()


def rows(frame: pd.DataFrame) -> bytes:
    if not len(frame):
        return b""
    lines = map(",".join, zip(*(_cells(column) for _, column in frame.items()), strict=True))
    return ("\n".join(lines) + "\n").encode()


def _original(text: Any) -> Any:
    return text.removeprefix("'") if isinstance(text, str) else text


def _in_zone(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """By the zone's name where that is right, so that a join with the user's own times stays in the zone.

    pandas turns a name into pytz, which has no summer time after 2037.
    """
    by_name, exact = times.tz_convert(zone), times.tz_convert(ZoneInfo(zone))
    return by_name if by_name.tz_localize(None).equals(exact.tz_localize(None)) else exact


def read_table(source: Path | bytes, zone: str) -> pd.DataFrame:
    """`time` comes back in `zone`; `bus` and `line` as integers unless some have names."""
    try:
        frame = pd.read_csv(
            io.BytesIO(source) if isinstance(source, bytes) else source,
            dtype=dict.fromkeys(("time", *_NAMES, *_NAMES_OR_NUMBERS), object),
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip",
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    for name in frame.columns:
        if pd.api.types.is_numeric_dtype(frame[name]):
            continue
        codes, distinct = pd.factorize(frame[name])
        values: Any = np.array([_original(text) for text in distinct], dtype=object)
        if name == "time":
            values = _in_zone(pd.to_datetime(values, utc=True, format="ISO8601"), zone).array
        elif name in _NAMES_OR_NUMBERS and all(
            re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in values
        ):
            numbers = values.astype(np.int64)
            values = pd.array(numbers) if (codes < 0).any() else numbers
        frame[name] = pd.api.extensions.take(values, codes, allow_fill=True)
    return frame.rename(columns=_original)
