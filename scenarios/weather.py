"""The weather of a run, from a weather file, from single series, or from both."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from scenarios.clock import Clock
from scenarios.fields import Positive
from scenarios.readers.options import Name, Quantity, TimeOptions
from scenarios.series import FileSeries, Sampled, Series, sample

_QUANTITIES: dict[str, Quantity] = {
    "ghi_w_m2": "irradiance",
    "temp_c": "temperature",
    "wind_m_s": "wind_speed",
}


class WeatherSpec(TimeOptions):
    """Sun, air temperature and wind at the site."""

    file: Name | None = None
    """An EPW, TMY3, PVGIS, NSRDB, MIDC or Open-Meteo file, or a table with columns named like the keys below."""
    ghi_w_m2: Series | None = None
    """Global horizontal irradiance, in place of the file's."""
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
    series: dict[str, Sampled]
    latitude: float | None
    longitude: float | None
    wind_height_m: float


def sample_weather(spec: WeatherSpec, clock: Clock, steps: int) -> Weather:
    series = {}
    for key, quantity in _QUANTITIES.items():
        given = getattr(spec, key)
        if given is None and spec.file:
            given = FileSeries(file=spec.file, column=key, repeat=spec.repeat, zone=spec.zone)
        if given is not None:
            series[key] = sample(given, quantity, clock, steps)
    return Weather(series, spec.latitude, spec.longitude, spec.wind_height_m or 10.0)
