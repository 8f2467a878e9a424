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
from scenarios.readers.columns import POSSIBLE, TimedTable, open_file, record_column
from scenarios.readers.options import Name, Quantity, TimeOptions
from scenarios.readers.record import Record
from scenarios.readers.roles import height_in, stated_unit, weather_columns
from scenarios.readers.sun import horizontal_from_plane, hours_after_noon
from scenarios.readers.table import fold
from scenarios.readers.units import OWN_UNITS
from scenarios.series import FileSeries, Sampled, Series, sample, sample_record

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
    """An EPW, TMY3, PVGIS, NSRDB, MIDC or Open-Meteo file, or a table with columns named like these keys."""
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


def sample_weather(spec: WeatherSpec, clock: Clock, steps: int) -> Weather:
    given = {key: value for key in _KEYS if (value := getattr(spec, key)) is not None}
    sources = [open_file(spec.file, spec)] if spec.file else []
    records = _file_records(sources[0], spec, clock.zone) if sources else {}
    named = {key: open_file(s.file, s) for key, s in given.items() if isinstance(s, FileSeries)}
    sources += named.values()
    latitude = _first(spec.latitude, *(source.about.latitude for source in sources))
    longitude = _first(spec.longitude, *(source.about.longitude for source in sources))
    if longitude is not None and "ghi_w_m2" in records:
        records["ghi_w_m2"] = _checked_against_sun(records["ghi_w_m2"], longitude)
    series = {
        key: sample_record(_clipped(records[key], key), clock, steps) for key in _KEYS if key in records
    }
    if "ghi_w_m2" in series:
        series |= _components(records, series["ghi_w_m2"], clock)
    for key, value in given.items():
        series[key] = _physical(sample(value, _QUANTITIES[key], clock, steps), key)
    if "ghi_w_m2" in named:
        series["ghi_w_m2"] = _checked_as_global(series["ghi_w_m2"])
    height_m = None
    wind_source = named.get("wind_m_s") if "wind_m_s" in given else next(iter(sources), None)
    if wind_source and "wind_m_s" in series:
        height_m = height_in(series["wind_m_s"].notes[0].column) or wind_source.about.wind_height_m
    return Weather(series, latitude, longitude, spec.wind_height_m or height_m or 10.0)


def _components(records: dict[str, Record], ghi: Sampled, clock: Clock) -> dict[str, Sampled]:
    """Direct and diffuse irradiance. They are optional, so a gap in them must not stop a run."""
    keys = [key for key in ("dni_w_m2", "dhi_w_m2") if key in records]
    whole = replace(clock, steps=len(ghi.values))
    try:
        return {key: sample_record(_clipped(records[key], key), whole, whole.steps) for key in keys}
    except InputError as error:
        warning = f"direct and diffuse irradiance are left out: {error}"
        return {"ghi_w_m2": replace(ghi, warnings=(*ghi.warnings, warning))}


def _checked_as_global(ghi: Sampled) -> Sampled:
    note = ghi.notes[0]
    if not re.search(r"direct|diffuse|tilted|\b(dni|dhi|poa|g[bd]? [in]|gd h)\b", fold(note.column)):
        return ghi
    warning = f"{note.file}: {note.column!r} is used as global horizontal irradiance, which it is not"
    return replace(ghi, warnings=(*ghi.warnings, warning))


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


def _warned(record: Record, message: str) -> Record:
    return replace(record, warnings=(*record.warnings, f"{record.note.file}: {message}"))


def _checked_against_sun(record: Record, longitude: float) -> Record:
    if abs(late_h := hours_after_noon(record.trace, longitude)) < 1:
        return record
    side = "after" if late_h > 0 else "before"
    return _warned(
        record, f"the irradiance peaks {abs(late_h):.1f} h {side} solar noon; check `zone` and `label`"
    )


def _file_records(source: TimedTable, spec: WeatherSpec, zone: str) -> dict[str, Record]:
    """What the file has of the quantities that the case does not give itself."""
    table, records = source.table, {}
    columns = {key: weather_columns(table, source.numeric, key) for key in _QUANTITIES}
    for key, quantity in _QUANTITIES.items():
        found = columns[key]
        if getattr(spec, key if key in _KEYS else "ghi_w_m2") is not None or not found:
            continue
        unit = stated_unit(table, source.about, found[0], quantity)
        if len(found) == 1 and unit and unit.suits(quantity):
            if key in _KEYS or set(table.columns[found[0]]) - {"9999", "9999.0"}:  # EPW's mark for no value
                records[key] = record_column(source, found[0], None, quantity, spec, zone)
        elif key in _KEYS:
            fault, keys = ("could each be", "") if len(found) > 1 else ("has no unit for", ", unit: ...")
            raise InputError(
                f"{table.path}: {table.listing(found)} {fault} {key}; "
                f"add `{key}: {{file: {table.path.name}, column: ...{keys}}}` to `weather`"
            )
    if spec.ghi_w_m2 is None and "ghi_w_m2" not in records:
        records |= _derived_irradiance(source, spec, zone, records)
    if not records and not any(columns.values()) and spec.ghi_w_m2 is None:
        raise InputError(
            f"{table.path} has no irradiance, air temperature or wind speed among {table.listing()}; "
            f"name each column, as in `ghi_w_m2: {{file: {table.path.name}, column: ...}}`"
        )
    return records


def _summed(parts: list[Record]) -> Record:
    first, name = parts[0], " + ".join(part.note.column for part in parts)
    if not all(np.array_equal(part.trace.edges, first.trace.edges) for part in parts):
        raise InputError(f"{first.note.file}: the parts of {name} cover different times; give `ghi_w_m2`")
    values = np.sum([part.trace.values for part in parts], axis=0)
    filled = np.logical_or.reduce([part.trace.filled for part in parts])
    low, mean, high = (float(figure(values)) for figure in (np.nanmin, np.nanmean, np.nanmax))
    note = replace(first.note, column=name, minimum=low, mean=mean, maximum=high)
    return replace(first, trace=replace(first.trace, values=values, filled=filled), note=note)


def _derived_irradiance(
    source: TimedTable, spec: WeatherSpec, zone: str, records: dict[str, Record]
) -> dict[str, Record]:
    """Horizontal irradiance from its direct and diffuse parts, or from PVGIS's irradiance on a plane."""
    about = source.about
    names = {fold(source.table.names[column]).removesuffix(" w m2"): column for column in source.numeric}

    def total(*parts: str) -> Record:
        return _summed([record_column(source, names[part], None, "irradiance", spec, zone) for part in parts])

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
    plane = _warned(
        plane,
        f"horizontal irradiance is estimated from that on a plane tilted by {about.tilt_deg:g}°; "
        "an export with a slope of 0 is more exact",
    )
    return {
        key: replace(plane, trace=replace(plane.trace, values=values)) for key, values in estimated.items()
    }


@lru_cache(maxsize=4)
def _from_plane(
    plane: bytes, times: bytes, site: tuple[float, float], tilt_deg: float, azimuth_deg: float
) -> dict[str, np.ndarray]:
    return horizontal_from_plane(np.frombuffer(plane), np.frombuffer(times), site, tilt_deg, azimuth_deg)
