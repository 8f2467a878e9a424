"""A SERIES in each of its forms, and its means over the steps of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from scenarios.clock import Clock
from scenarios.fields import Duration, Moment, Spec
from scenarios.readers.columns import read_column, record_points
from scenarios.readers.options import Label, Name, Quantity, TimeOptions, resolve_file
from scenarios.readers.record import FileNote, Record, run_means
from scenarios.readers.trace import interval_means
from scenarios.series.tariffs import Period, hidden_periods, period_means

__all__ = [
    "FileNote",
    "FileSeries",
    "Quantity",
    "Sampled",
    "Series",
    "StepSeries",
    "TimeOfUse",
    "TimedSeries",
    "resolve_file",
    "sample",
]


class _Adjustable(Spec):
    scale: float = 1.0
    """Multiplies the values, and those of `forecast`."""
    add: "Series | None" = None
    """A SERIES added after `scale`, also to `forecast`: a fee on top of a market price."""
    forecast: "Series | None" = None
    """A SERIES that the EMS sees in place of these values: your own forecast of them."""

    @model_validator(mode="after")
    def _adjusted_once(self) -> Self:
        inner = self.forecast
        if isinstance(inner, _Adjustable):
            if inner.forecast is not None:
                raise ValueError("a forecast has no forecast of its own")
            if (self.scale != 1 and inner.scale != 1) or (self.add is not None and inner.add is not None):
                raise ValueError("`scale` and `add` apply to the forecast too; do not repeat them inside it")
        return self


class StepSeries(_Adjustable):
    """Values at a fixed step, counted from `time.start` and repeated when they run out."""

    step: Annotated[Duration, Field(ge=1)]
    """How long each value holds."""
    values: Annotated[tuple[float, ...], Field(min_length=1)]
    """The values, in the unit that the series' key names."""


class TimedSeries(_Adjustable):
    """Values with their times. A pandas Series becomes this."""

    times: Annotated[tuple[Moment, ...], Field(min_length=2)]
    """The time of each value; without an offset it is in the case's zone."""
    values: tuple[float | None, ...]
    """The values; null where one is missing."""
    unit: str | None = None
    """The unit of the values. Default: the one that the series' key names."""
    label: Label = "start"
    """Which point of its interval a time names."""
    step: Annotated[Duration, Field(gt=0)] | None = None
    """How long each value holds at most. Default: the spacing of the times."""
    max_gap: Duration = Field(default="2h", validate_default=True)
    """Gaps up to this long are filled by a straight line, with a warning; longer ones are errors."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.times) != len(self.values):
            raise ValueError(f"there are {len(self.times)} times but {len(self.values)} values")
        return self


class FileSeries(_Adjustable, TimeOptions):
    """A column of a CSV, xlsx, Parquet, meter or weather file."""

    file: Name
    """The file, relative to the case file."""
    column: Name | None = None
    """The column's name, or a part of it that no other has. Needed where several could be meant."""
    unit: str | None = None
    """The unit in the file, such as kW, kWh, EUR/MWh, ct/kWh or pu. Needed where the file gives none."""


class TimeOfUse(_Adjustable):
    """Values by the hour, weekday and month on the local clock."""

    default: float
    """The value outside all periods."""
    periods: Annotated[tuple[Period, ...], Field(max_length=600)] = ()
    """Where periods overlap, the later one in the list holds."""

    @model_validator(mode="after")
    def _all_periods_count(self) -> Self:
        if hidden := hidden_periods(self.periods):
            raise ValueError(
                f"period {hidden[0] + 1} never holds, because later ones cover it; put exceptions last"
            )
        return self


_FORMS: dict[str, type[_Adjustable]] = {
    "file": FileSeries,
    "times": TimedSeries,
    "periods": TimeOfUse,
    "default": TimeOfUse,
    "values": StepSeries,
    "column": FileSeries,
    "step": StepSeries,
}


def _from_pandas(series: pd.Series) -> dict[str, Any]:
    if not isinstance(series.index, pd.DatetimeIndex) or series.index.hasnans:
        raise ValueError("a pandas Series needs a DatetimeIndex without NaT")
    if not pd.api.types.is_numeric_dtype(series):
        raise ValueError(f"a pandas Series must hold numbers, not {series.dtype}")
    values = series.to_numpy(dtype=float, na_value=np.nan).tolist()
    return {
        "times": [time.isoformat() for time in series.index],
        "values": [None if np.isnan(value) else value for value in values],
    }


def _choose_form(value: Any) -> Any:
    """Validate against the one form that the keys point to, so that errors speak of that form only."""
    if isinstance(value, _Adjustable):
        return value
    if isinstance(value, pd.Series):
        value = _from_pandas(value)
    if isinstance(value, Mapping):
        if isinstance(value.get("values"), pd.Series):
            value = {**value, **_from_pandas(value["values"])}
        for key, form in _FORMS.items():
            if key in value:
                return form.model_validate(value)
    elif isinstance(value, Real | str) and not isinstance(value, bool):
        try:
            if np.isfinite(number := float(value)):
                return number
        except (ValueError, OverflowError):
            pass
    raise ValueError(
        "write a number, {step: 1h, values: [...]}, {file: data.csv} or {default: 0.2, periods: [...]}"
    )


_Mapping = StepSeries | FileSeries | TimeOfUse | TimedSeries
Series = Annotated[float | _Mapping, BeforeValidator(_choose_form)]


@dataclass(frozen=True)
class Sampled:
    """Means over each step from the run's start. A forecast is as long as the values."""

    values: np.ndarray
    forecast: np.ndarray | None = None
    notes: tuple[FileNote, ...] = ()
    warnings: tuple[str, ...] = ()


def sample(series: Series, quantity: Quantity, clock: Clock, steps: int) -> Sampled:
    """Means over `steps` steps; over fewer, but never fewer than the run has, where the data end."""
    if not isinstance(series, _Adjustable):
        return Sampled(np.full(steps, float(series)))
    own = _unadjusted(series, quantity, clock, steps)
    added = sample(series.add or 0.0, quantity, clock, steps)
    seen = own if series.forecast is None else sample(series.forecast, quantity, clock, steps)
    parts = (own, added, seen)
    length = min(len(part.values) for part in parts)
    forecast = None
    if series.forecast is not None or added.forecast is not None:
        added_seen = added.values if added.forecast is None else added.forecast
        seen_values = seen.values if seen.forecast is None else seen.forecast
        forecast = series.scale * seen_values[:length] + added_seen[:length]
    return Sampled(
        series.scale * own.values[:length] + added.values[:length],
        forecast,
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )


def sample_record(record: Record, clock: Clock, steps: int) -> Sampled:
    values, warnings = run_means(record, clock, steps)
    return Sampled(values, None, (record.note,), warnings)


def _unadjusted(series: _Mapping, quantity: Quantity, clock: Clock, steps: int) -> Sampled:
    if isinstance(series, StepSeries):
        onto = clock.skipped_s + clock.step_s * np.arange(steps + 1.0)
        places = np.arange(int(onto[0] // series.step), int(onto[-1] // series.step) + 2)
        values = np.take(series.values, places[:-1], mode="wrap")
        return Sampled(interval_means(series.step * places, values, onto))
    if isinstance(series, TimeOfUse):
        return Sampled(period_means(series.default, series.periods, clock, steps))
    sampled = sample_record(read_record(series, quantity, clock), clock, steps)
    return sampled if isinstance(series, FileSeries) else replace(sampled, notes=())


def read_record(series: FileSeries | TimedSeries, quantity: Quantity, clock: Clock) -> Record:
    if isinstance(series, FileSeries):
        return read_column(series.file, series.column, series.unit, quantity, series, clock)
    options = TimeOptions.model_construct(label=series.label, step=series.step, max_gap=series.max_gap)
    return record_points(series.times, series.values, series.unit, quantity, options, clock.zone)
