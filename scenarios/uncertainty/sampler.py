"""Turns a case's series into values for each step, collecting every fault instead of stopping at one."""

from typing import Any

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import Fault, InputError
from scenarios.series import FileNote, Quantity, Sampled, sample
from scenarios.series.weather import Weather, WeatherSpec, sample_weather
from scenarios.uncertainty import Truth


class Sampler:
    """`prefix` is the case key of the part being read, so that faults name their full key."""

    def __init__(self, clock: Clock, steps: int, weather: WeatherSpec | None) -> None:
        self.clock, self.steps = clock, steps
        self.prefix = ""
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        self.notes: list[tuple[str, FileNote]] = []
        self._seen: dict[tuple[int, str], tuple[Any, Sampled]] = {}
        self._weather: Weather | None = None
        self._weather_failed = False
        if weather is not None:
            try:
                self._weather = sample_weather(weather, clock, steps)
            except InputError as error:
                self.adopt("weather", error)
                self._weather_failed = True
            else:
                for name, sampled in self._weather.series.items():
                    self._record(f"weather.{name}", sampled)

    def fault(self, key: str, message: str) -> None:
        self.faults.append(Fault(self.prefix + key, message))

    def warn(self, key: str, message: str) -> None:
        self.warnings.append(f"{self.prefix}{key} {message}")

    def adopt(self, key: str, error: InputError) -> None:
        """Take over a reader's faults, under the key that named its file."""
        for fault in error.faults:
            full = fault.key if fault.key.startswith(key + ".") else ".".join(filter(None, (key, fault.key)))
            self.fault(full, f"{fault.where} {fault.message}".strip())

    def series(self, key: str, series: Any, quantity: Quantity, driver: Any = None) -> Truth:
        """`driver` names the forecast error that applies: load, price, sun, wind, temp or None."""
        if (id(series), quantity) not in self._seen:
            try:
                sampled = sample(series, quantity, self.clock, self.steps)
                self._record(self.prefix + key, sampled)
            except InputError as error:
                self.adopt(key, error)
                sampled = Sampled(np.zeros(self.steps), None, (), ())
            self._seen[id(series), quantity] = series, sampled  # holding the series keeps its id unique
        sampled = self._seen[id(series), quantity][1]
        return Truth(sampled.values, driver, forecast=sampled.forecast)

    def has_weather(self, name: str) -> bool:
        return self._weather is not None and name in {*self._weather.series, *self._weather.unreadable}

    def weather(self, name: str, driver: Any = None, instead: str = "") -> Truth:
        if self._weather is None or name not in self._weather.series:
            if self._weather and (error := self._weather.unreadable.get(name)):
                needs = f"needs weather.{name}, which weather.file cannot give"
                self.faults += [Fault(self.prefix.rstrip("."), f"{needs}: {f.message}") for f in error.faults]
            elif not self._weather_failed:
                other = f", or give this device {instead}" if instead else ""
                message = f"needs weather.{name}; give it as a series or through weather.file{other}"
                self.faults.append(Fault(self.prefix.rstrip("."), message))
            return Truth(np.zeros(self.steps), driver)
        sampled = self._weather.series[name]
        return Truth(sampled.values, driver, forecast=sampled.forecast)

    @property
    def location(self) -> tuple[float, float] | None:
        weather = self._weather
        if weather is None or weather.latitude is None or weather.longitude is None:
            return (0.0, 0.0) if self._weather_failed else None
        return weather.latitude, weather.longitude

    @property
    def wind_height_m(self) -> float:
        return self._weather.wind_height_m if self._weather else 10.0

    def _record(self, key: str, sampled: Sampled) -> None:
        self.notes += [(key, note) for note in sampled.notes]
        self.warnings += [f"{key}: {warning}" for warning in sampled.warnings]
