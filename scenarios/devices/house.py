"""Air-conditioned houses and offices."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.devices.base import FleetSpec, require_order
from scenarios.fields import Efficiency, NonNegative, Positive
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler
from scenarios.uncertainty.streams import stream


@dataclass(frozen=True)
class Buildings:
    """The thermal data of each unit."""

    conductance_kw_per_k: np.ndarray
    capacity_kwh_per_k: np.ndarray
    initial_c: np.ndarray


class HouseSpec(FleetSpec):
    """A building's air conditioner: C dT/dt = (T_out − T)/R + gains − cop × power. It only cools."""

    setpoint_keys = ("setpoint_c", "compressors", "until_s", "p_max_kw")

    kind: str = "house"
    rated_kw: NonNegative = 2.0
    """Electrical power of the compressor, which is on or off."""
    cop: Positive = 3.0
    """Heat removed per kWh."""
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
    comfort_min_c: float = 21.0
    """Bottom of the comfort band."""
    comfort_max_c: float = 25.0
    """Top of the comfort band."""
    setpoint_c: float | None = None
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
        if self.comfort_max_c - self.comfort_min_c < self.deadband_k:
            raise ValueError(f"the comfort band must be at least deadband_k ({self.deadband_k:g} K) wide")
        return self

    @property
    def setpoint_range_c(self) -> tuple[float, float]:
        """The set-points whose deadband lies inside the comfort band."""
        return self.comfort_min_c + self.deadband_k / 2, self.comfort_max_c - self.deadband_k / 2

    @property
    def nominal_c(self) -> float:
        low, high = self.setpoint_range_c
        return (low + high) / 2 if self.setpoint_c is None else min(max(self.setpoint_c, low), high)

    def buildings(self, name: str) -> Buildings:
        """The buildings belong to the site, not to the day, so the run's seed does not change them."""
        r, c, phase = stream(0, "buildings", name).uniform(-1, 1, (self.count, 3)).T * (self.count > 1)
        start = self.nominal_c + phase * self.deadband_k / 2
        return Buildings(
            1 / (self.resistance_k_per_kw * (1 + self.spread * r)),
            self.capacity_kwh_per_k * (1 + self.spread * c),
            start if self.initial_c is None else np.full(self.count, self.initial_c),
        )

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        truths = {"temp_c": sampler.weather("temp_c", "temp")}
        if self.solar_aperture_m2:
            truths["ghi_w_m2"] = sampler.weather("ghi_w_m2", "sun")
        return truths

    def needs_short_intervals(self) -> bool:
        return self.control == "dccm"
