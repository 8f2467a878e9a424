"""Result tables for drawing: checked, since a folder may have been edited or copied in part."""

from collections.abc import Iterator, Sequence
from numbers import Real
from zoneinfo import ZoneInfo

import pandas as pd

from gridloop.results import Result
from scenarios.errors import InputError

# Only some cases have them, or the folders of earlier releases do not.
_OPTIONAL = ("heat_kw", "heat_shed_kw", "fuel_l", "comfort_min_c", "comfort_max_c", "normally_open", "weight")
_TIMES = ("time", "solved_at", "arrive", "depart")


def table(result: Result, name: str, labels: Sequence[str] = (), values: Sequence[str] = ()) -> pd.DataFrame:
    """With no rows if the file is absent. `labels` come as text, or as times; `values` as floats."""
    if name not in result.tables:
        return pd.DataFrame(columns=[*labels, *values])
    return _checked(result, name, result.tables[name], labels, values)


def needed(result: Result, name: str, labels: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """A table without which there is no report."""
    if (frame := table(result, name, labels, values)).empty:
        raise damaged(result, name, "is missing or empty")
    return frame


def pieces(result: Result, name: str, labels: Sequence[str], values: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Like `table`, for a long one. No piece is empty."""
    for piece in result.chunks(name) if name in result.tables else ():
        if len(piece := _checked(result, name, piece, labels, values)):
            yield piece


def figure_of(result: Result, key: str) -> float | None:
    """A number of summary.json."""
    value = result.summary.get(key)
    return float(value) if isinstance(value, Real) else None


def currency_of(result: Result) -> str:
    return str(result.summary.get("currency") or result.stated("currency") or "currency")


def damaged(result: Result, name: str, problem: str) -> InputError:
    file = result.folder / f"{name}.csv" if result.folder else f"the table {name}"
    return InputError(
        f"{file} {problem}; the report needs it as gridloop wrote it, so restore it or run again"
    )


def _checked(
    result: Result, name: str, frame: pd.DataFrame, labels: Sequence[str], values: Sequence[str]
) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for column in (name for name in _OPTIONAL if name in values and name not in frame):
        frame[column] = float("nan")
    if missing := [column for column in (*labels, *values) if column not in frame]:
        raise damaged(result, name, f"has no column {', '.join(missing)}")
    for column in (*labels, *values):
        try:
            if column in values:
                frame[column] = frame[column].astype(float)
            elif column not in _TIMES:
                frame[column] = frame[column].astype(str).where(frame[column].notna(), "")
            elif frame[column].isna().any():
                raise damaged(result, name, f"has a row without {column}")
            else:
                times = pd.to_datetime(frame[column], utc=True, format="ISO8601")
                frame[column] = times.dt.tz_convert(ZoneInfo(result.zone))
        except InputError:
            raise
        except (ValueError, TypeError):
            what = "a number" if column in values else "a time"
            raise damaged(result, name, f"has something in {column} that is not {what}") from None
    return frame
