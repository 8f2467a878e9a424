"""The weather of a run, from a weather file, from single series, or from both."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from scenarios.clock import Clock
from scenarios.errors import Fault, InputError
from scenarios.fields import Positive
from scenarios.readers.cells import fold
from scenarios.readers.columns import record_column
from scenarios.readers.files import TimedTable, open_file
from scenarios.readers.options import Name, Quantity, TimeOptions
from scenarios.readers.record import Record, summed
from scenarios.readers.roles import height_in, stated_unit, weather_columns
from scenarios.readers.sun import doubt_about, horizontal_from_plane
from scenarios.readers.units import OWN_UNITS
from scenarios.readers.values import POSSIBLE
from scenarios.series.forms import (
    FileSeries,
    Sampled,
    Series,
    TimedSeries,
    read_record,
    sample,
    sample_record,
)

_QUANTITIES: dict[str, Quantity] = {
    "ghi_w_m2": "irradiance",
    "temp_c": "temperature",
    "wind_m_s": "wind_speed",
    "dni_w_m2": "irradiance",
    "dhi_w_m2": "irradiance",
}
_KEYS = ("ghi_w_m2", "temp_c", "wind_m_s")


class WeatherSpec(TimeOptions):
    """Sun, air temperature and wind at the site."""

    file: Name | None = None
    """A weather file such as EPW, TMY3, PVGIS or NSRDB, or a table with columns named like these keys."""
    ghi_w_m2: Series | None = None
    """Global horizontal irradiance, in place of all the file's irradiance."""
    temp_c: Series | None = None
    """Air temperature, in place of the file's."""
    wind_m_s: Series | None = None
    """Wind speed, in place of the file's."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """Degrees north. Default: the file's."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees east. Default: the file's."""
    wind_height_m: Positive | None = None
    """The height at which the wind speed holds. Default: the one the file names, else 10."""


@dataclass(frozen=True)
class Weather:
    series: dict[str, Sampled]  # those of ghi_w_m2, dni_w_m2, dhi_w_m2, temp_c and wind_m_s that exist
    latitude: float | None
    longitude: float | None
    wind_height_m: float
    unreadable: dict[str, InputError]  # what the file has but cannot give; a fault only if a device needs it


def sample_weather(spec: WeatherSpec, clock: Clock, steps: int) -> Weather:
    given = {key: value for key in _KEYS if (value := getattr(spec, key)) is not None}
    sources = [open_file(spec.file, spec)] if spec.file else []
    series, records, unreadable = _from_file(sources[0], spec, clock, steps) if sources else ({}, {}, {})
    named = {key: open_file(s.file, s, s.column) for key, s in given.items() if isinstance(s, FileSeries)}
    sources += named.values()
    latitude = _first(spec.latitude, *(source.about.latitude for source in sources))
    longitude = _first(spec.longitude, *(source.about.longitude for source in sources))
    for key, value in given.items():
        series[key] = _physical(sample(value, _QUANTITIES[key], clock, steps), key)
    if "ghi_w_m2" in named:
        series["ghi_w_m2"] = _checked_as_global(series["ghi_w_m2"])
    sun, scale = records.get("ghi_w_m2"), 1.0
    if isinstance(spec.ghi_w_m2, FileSeries | TimedSeries):
        sun, scale = read_record(spec.ghi_w_m2, "irradiance", clock), spec.ghi_w_m2.scale
    if sun and "ghi_w_m2" in series and (doubt := doubt_about(sun, scale, clock, latitude, longitude)):
        series["ghi_w_m2"] = _warned(series["ghi_w_m2"], f"{sun.note.file}: {doubt}")
    height_m = None
    wind_source = named.get("wind_m_s") if "wind_m_s" in given else next(iter(sources), None)
    if wind_source and "wind_m_s" in series:
        height_m = height_in(series["wind_m_s"].notes[0].column) or wind_source.about.wind_height_m
    return Weather(series, latitude, longitude, spec.wind_height_m or height_m or 10.0, unreadable)


def _from_file(
    source: TimedTable, spec: WeatherSpec, clock: Clock, steps: int
) -> tuple[dict[str, Sampled], dict[str, Record], dict[str, InputError]]:
    """What the file has of the quantities that the case does not give itself, and why it fails to give others."""
    table = source.table
    series, records, unreadable = dict[str, Sampled](), dict[str, Record](), dict[str, InputError]()
    for key in (key for key in _KEYS if getattr(spec, key) is None):
        try:
            if record := _read(source, key, spec, clock):
                records[key] = record
            elif key == "ghi_w_m2":
                records |= _derived_irradiance(source, spec, clock)
            if key in records:
                series[key] = sample_record(_clipped(records[key], key), clock, steps)
        except InputError as error:
            unreadable[key] = error
    if unreadable and not series and spec.ghi_w_m2 is None and spec.temp_c is None:
        raise next(iter(unreadable.values()))
    if (
        not records
        and spec.ghi_w_m2 is None
        and not any(weather_columns(table, source.about, source.numeric, key) for key in _QUANTITIES)
    ):
        raise InputError(
            f"{table.path} has no irradiance, air temperature or wind speed among {table.listing()}; "
            f"name each column, as in `ghi_w_m2: {{file: {table.path.name}, column: ...}}`"
        )
    if "ghi_w_m2" in series:
        series |= _components(source, spec, records, series["ghi_w_m2"], clock)
    return series, records, unreadable


def _read(source: TimedTable, key: str, spec: WeatherSpec, clock: Clock) -> Record | None:
    table, quantity = source.table, _QUANTITIES[key]
    if not (found := weather_columns(table, source.about, source.numeric, key)):
        return None
    unit = stated_unit(table, source.about, found[0], quantity)
    if len(found) == 1 and unit and unit.suits(quantity):
        if key in _KEYS or set(table.columns[found[0]]) - {"9999", "9999.0"}:  # EPW's mark for no value
            return record_column(source, found[0], None, quantity, spec, clock)
    elif key in _KEYS:
        fault, keys = ("could each be", "") if len(found) > 1 else ("has no unit for", ", unit: ...")
        raise InputError(
            f"{table.path}: {table.listing(found)} {fault} {key}; "
            f"add `{key}: {{file: {table.path.name}, column: ...{keys}}}` to `weather`"
        )
    return None


def _components(
    source: TimedTable, spec: WeatherSpec, records: dict[str, Record], ghi: Sampled, clock: Clock
) -> dict[str, Sampled]:
    """Direct and diffuse irradiance. They are optional, so a fault in them must not stop a run."""
    whole = replace(clock, steps=len(ghi.values))
    try:
        found = {key: records.get(key) or _read(source, key, spec, clock) for key in ("dni_w_m2", "dhi_w_m2")}
        return {
            key: sample_record(_clipped(own, key), whole, whole.steps) for key, own in found.items() if own
        }
    except InputError as error:
        return {"ghi_w_m2": _warned(ghi, f"direct and diffuse irradiance are left out: {error}")}


def _warned(sampled: Sampled, warning: str) -> Sampled:
    return replace(sampled, warnings=(*sampled.warnings, warning))


def _checked_as_global(ghi: Sampled) -> Sampled:
    note = ghi.notes[0]
    if not re.search(r"direct|diffuse|tilted|\b(dni|dhi|poa|g[bd]? [in]|gd h)\b", fold(note.column)):
        return ghi
    return _warned(
        ghi, f"{note.file}: {note.column!r} is used as global horizontal irradiance, which it is not"
    )


def _first(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _clipped(record: Record, key: str) -> Record:
    """Pyranometers read a little below zero at night."""
    if key == "temp_c":
        return record
    return replace(record, trace=replace(record.trace, values=record.trace.values.clip(0) + 0.0))


def _physical(sampled: Sampled, key: str) -> Sampled:
    low, high = POSSIBLE[_QUANTITIES[key]]
    if len(wild := sampled.values[(sampled.values < low) | (sampled.values > high)]):
        unit = OWN_UNITS[_QUANTITIES[key]]
        raise InputError([Fault(f"weather.{key}", f"comes to {wild[0]:g}; no weather has that in {unit}")])
    if key == "temp_c":
        return sampled
    forecast = None if sampled.forecast is None else sampled.forecast.clip(0)
    return replace(sampled, values=sampled.values.clip(0), forecast=forecast)


def _derived_irradiance(source: TimedTable, spec: WeatherSpec, clock: Clock) -> dict[str, Record]:
    """Horizontal irradiance from its direct and diffuse parts, or from PVGIS's irradiance on a plane."""
    about = source.about
    names = {fold(source.table.names[column]).removesuffix(" w m2"): column for column in source.numeric}

    def total(*parts: str) -> Record:
        records = [record_column(source, names[part], None, "irradiance", spec, clock) for part in parts]
        return summed(records, " + ".join(record.note.column for record in records))

    if {"direct radiation", "diffuse radiation"} <= set(names):
        return {"ghi_w_m2": total("direct radiation", "diffuse radiation")}
    parts = next((parts for parts in (["g i"], ["gb i", "gd i", "gr i"]) if set(parts) <= set(names)), None)
    if parts is None:
        return {}
    plane = total(*parts)
    if about.tilt_deg == 0:
        return {"ghi_w_m2": plane}
    latitude, longitude = _first(about.latitude, spec.latitude), _first(about.longitude, spec.longitude)
    if about.tilt_deg is None or about.azimuth_deg is None or latitude is None or longitude is None:
        raise InputError(
            f"{source.table.path} has irradiance on a plane, but not the plane's fixed slope, azimuth and "
            "place; export it with a slope of 0, or give `ghi_w_m2`"
        )
    # PVGIS's values hold at their stamps, some minutes past the hour.
    arrays = (plane.trace.values.tobytes(), (plane.trace.edges[:-1] + source.past_hour_s).tobytes())
    estimated = _from_plane(*arrays, (latitude, longitude), about.tilt_deg, about.azimuth_deg)
    warning = (
        f"{source.name}: horizontal irradiance is estimated from that on a plane tilted by "
        f"{about.tilt_deg:g}°; an export with a slope of 0 is more exact"
    )
    plane = replace(plane, warnings=(*plane.warnings, warning))
    return {
        key: replace(plane, trace=replace(plane.trace, values=values)) for key, values in estimated.items()
    }


@lru_cache(maxsize=4)
def _from_plane(
    plane: bytes, times: bytes, site: tuple[float, float], tilt_deg: float, azimuth_deg: float
) -> dict[str, np.ndarray]:
    return horizontal_from_plane(np.frombuffer(plane), np.frombuffer(times), site, tilt_deg, azimuth_deg)
