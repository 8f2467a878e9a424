"""Houses and offices that are cooled, heated or both."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.devices.base import FleetSpec, require_order
from scenarios.devices.curves import Cop, cop_at
from scenarios.fields import Efficiency, NonNegative, Positive
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler
from scenarios.uncertainty.streams import stream

_WORTH_A_WARNING_K = 0.1


@dataclass(frozen=True)
class Buildings:
    """The thermal data of each unit."""

    conductance_kw_per_k: np.ndarray
    capacity_kwh_per_k: np.ndarray
    offset_k: np.ndarray  # from the set-point, at the start


class Band(NamedTuple):
    """Numbers for one step, or arrays of them."""

    min_c: Any
    max_c: Any
    low_c: Any  # with `high_c`, the set-points whose deadband lies inside the band
    high_c: Any
    nominal_c: Any


class HouseSpec(FleetSpec):
    """A building with a thermostat: C dT/dt = (T_out − T)/R + gains ± COP × power."""

    setpoint_keys = ("setpoint_c", "compressors", "heating", "until_s", "p_max_kw", "pools", "capped")
    schedules = ("comfort_min_c", "comfort_max_c", "setpoint_c")

    kind: str = "house"
    rated_kw: NonNegative = 2.0
    """Electrical power of the cooling compressor, which is on or off; 0 for a house that only heats."""
    cop: Cop = 3.0
    """Heat removed per kWh: a number, or points of outdoor °C and COP."""
    heating_kw: NonNegative = 0.0
    """Electrical power of the heating, which is on or off."""
    heating_cop: Cop = 3.0
    """Heat added per kWh, likewise; 1 for a resistance heater."""
    power_factor: Efficiency = 1.0
    """Lagging."""
    resistance_k_per_kw: Positive = 4.0
    """R, between inside and outside."""
    capacity_kwh_per_k: Positive = 3.0
    """C, of the air and the mass that follows it."""
    internal_gain_kw: NonNegative = 0.3
    """Heat from people and appliances."""
    solar_aperture_m2: NonNegative = 0.0
    """Heat gained per unit of global horizontal irradiance."""
    spread: float = Field(default=0.1, ge=0, le=0.5)
    """In a fleet, each unit's R and C lie within this share of the stated values."""
    comfort_min_c: Series = 21.0
    """Bottom of the comfort band."""
    comfort_max_c: Series = 25.0
    """Top of the comfort band."""
    setpoint_c: Series | None = None
    """What the thermostat holds when nobody steers it; the middle of the band by default."""
    deadband_k: float = Field(default=0.5, ge=0.05)
    """The thermostat switches half of this above and below its set-point."""
    initial_c: float | None = None
    """Default: `setpoint_c`, with a fleet spread over the deadband."""
    control: Literal["tscm", "dccm", "none"] = "tscm"
    """The EMS steers the set-point (`tscm`), the compressor (`dccm`), or nothing."""
    discomfort_per_degree_hour: NonNegative | None = None
    """Cost of one unit being 1 K outside the band for an hour; by default a fifth of the default VoLL."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        require_order(self, "comfort_min_c", "setpoint_c", "comfort_max_c")
        low_c, high_c = self.comfort_min_c, self.comfort_max_c
        if isinstance(low_c, float) and isinstance(high_c, float) and high_c - low_c < self.deadband_k:
            raise ValueError(f"the comfort band must be at least deadband_k ({self.deadband_k:g} K) wide")
        return self

    def band(self, inputs: Mapping[str, Any]) -> Band:
        """From one step's inputs, or from arrays of them. A key that is a plain number is not among those."""
        min_c, max_c, wanted_c = (inputs.get(key, getattr(self, key)) for key in self.schedules)
        low_c, high_c = min_c + self.deadband_k / 2, max_c - self.deadband_k / 2
        nominal_c = (low_c + high_c) / 2 if wanted_c is None else np.clip(wanted_c, low_c, high_c)
        return Band(min_c, max_c, low_c, high_c, nominal_c)

    def gains_kw(self, inputs: Mapping[str, Any]) -> Any:
        """Of one unit."""
        return self.internal_gain_kw + self.solar_aperture_m2 * inputs.get("ghi_w_m2", 0.0) / 1000

    def heats(self, band: Band, indoor_c: Any, drifts_to_c: Any) -> Any:
        """Whether a thermostat that is told no mode heats, rather than cools."""
        if not (self.heating_kw and self.rated_kw):
            return np.full(np.shape(indoor_c + drifts_to_c), self.heating_kw > 0)
        in_the_cold = drifts_to_c < (band.min_c + band.max_c) / 2
        return (indoor_c < band.min_c) | (in_the_cold & (indoor_c <= band.max_c))

    def buildings(self, name: str) -> Buildings:
        """The buildings belong to the site, not to the day, so the run's seed does not change them."""
        r, c, phase = stream(0, "buildings", name).uniform(-1, 1, (self.count, 3)).T * (self.count > 1)
        return Buildings(
            1 / (self.resistance_k_per_kw * (1 + self.spread * r)),
            self.capacity_kwh_per_k * (1 + self.spread * c),
            phase * self.deadband_k / 2,
        )

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        truths = {"temp_c": sampler.weather("temp_c", "temp")}
        if self.solar_aperture_m2:
            truths["ghi_w_m2"] = sampler.weather("ghi_w_m2", "sun")
        for key in self.schedules:
            if not isinstance(series := getattr(self, key), float | None):
                truths[key] = sampler.series(key, series, "temperature")
        if not sampler.faults:
            steps = min(len(truth.values) for truth in truths.values())
            self._check_band({key: truth.values[:steps] for key, truth in truths.items()}, sampler)
        return truths

    def _check_band(self, inputs: Mapping[str, np.ndarray], sampler: Sampler) -> None:
        clock, band, zeros = sampler.clock, self.band(inputs), np.zeros(len(inputs["temp_c"]))
        wanted_c = inputs.get("setpoint_c", band.nominal_c if self.setpoint_c is None else self.setpoint_c)
        narrow = zeros + band.high_c - band.low_c < -1e-9
        outside = zeros + np.maximum(band.min_c - wanted_c, wanted_c - band.max_c) > 1e-9
        for key, wrong, problem in (
            ("comfort_max_c", narrow, f"is less than deadband_k ({self.deadband_k:g} K) above comfort_min_c"),
            ("setpoint_c", outside, "lies outside the comfort band"),
        ):
            if wrong.any():
                return sampler.fault(key, f"{problem} at {clock.iso(wrong.argmax() * clock.step_s)}")
        for key, what, (miss_k, step) in zip(
            ("heating_kw", "rated_kw"), ("below", "above"), self._misses(inputs, band, sampler), strict=True
        ):
            if miss_k > _WORTH_A_WARNING_K:
                sampler.warn(
                    key,
                    f"is {getattr(self, key):g}, so no control can keep the house in its comfort band: "
                    f"at best it is {miss_k:.2g} K {what} it at {clock.iso(step * clock.step_s)}",
                )

    def _misses(
        self, inputs: Mapping[str, np.ndarray], band: Band, sampler: Sampler
    ) -> list[tuple[float, int]]:
        """The most that the stated building must get too cold in the run, and too warm; each with its step."""
        outdoor_c, r = inputs["temp_c"], self.resistance_k_per_kw
        free_c = outdoor_c + r * self.gains_kw(inputs)
        warmest_c = free_c + r * self.heating_kw * cop_at(self.heating_cop, outdoor_c)
        coolest_c = free_c - r * self.rated_kw * cop_at(self.cop, outdoor_c)
        kept, misses = math.exp(-sampler.clock.step_h / (r * self.capacity_kwh_per_k)), []
        for columns in ((warmest_c, band.min_c, band.max_c), (-coolest_c, -band.max_c, -band.min_c)):
            rows = np.column_stack(np.broadcast_arrays(*columns))[: sampler.clock.steps].tolist()
            best_c, worst = (
                rows[0][2],
                (0.0, 0),
            )  # always as far from the edge as the band and the power allow
            for step, (aim_c, edge_c, far_edge_c) in enumerate(rows):
                best_c = min(aim_c + kept * (best_c - aim_c), far_edge_c)
                worst = max(worst, (edge_c - best_c, step))
            misses.append(worst)
        return misses

    def unit_customers(self) -> float:
        return 1.0

    def needs_short_intervals(self) -> bool:
        return self.control == "dccm"
