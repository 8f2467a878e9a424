"""A PV plant."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field

from scenarios.devices.renewable import RenewableSpec
from scenarios.fields import Efficiency
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler

MAX_IRRADIANCE_W_M2 = 1400.0
_EQUATORIAL_DEG = 10.0  # within this latitude a plant may sensibly face either way


class PvSpec(RenewableSpec):
    """PV, by pvlib's PVWatts DC model with Ross's cell temperature."""

    driver = "sun"

    kind: str = "pv"
    tilt_deg: float = Field(default=0.0, ge=0, le=90)
    """From the horizontal. A tilted plant needs the weather's latitude and longitude."""
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    """Clockwise from north. Default: towards the equator, so 180 north of it and 0 south of it."""
    temp_coefficient_per_k: float = Field(default=-0.004, ge=-0.02, le=0)
    """Change of output with cell temperature; without `weather.temp_c` the air is at 20 °C."""
    noct_c: float = Field(default=45.0, ge=20, le=80)
    """Nominal operating cell temperature."""
    system_efficiency: Efficiency = 0.96
    """From DC to the AC terminal; the default is PVWatts's nominal inverter efficiency."""

    @property
    def faces_a_direction(self) -> bool:
        """Whether `azimuth_deg` has any effect."""
        return bool(self.tilt_deg) and self.available_kw is None

    def placed(self, latitude: float) -> Self:
        if self.azimuth_deg is not None or not self.faces_a_direction:
            return self
        return self.model_copy(update={"azimuth_deg": 0.0 if latitude < 0 else 180.0})

    def weather_truths(self, sampler: Sampler) -> dict[str, Truth]:
        sun = sampler.weather("ghi_w_m2", "sun", instead="available_kw")
        if self.tilt_deg:
            forecast = None if sun.forecast is None else self._in_plane(sampler, sun.forecast, measured=False)
            sun = replace(sun, values=self._in_plane(sampler, sun.values, measured=True), forecast=forecast)
        truths = {"irradiance_w_m2": replace(sun, upper=max(MAX_IRRADIANCE_W_M2, sun.values.max()))}
        if sampler.has_weather("temp_c"):
            truths["temp_c"] = sampler.weather("temp_c", "temp")
        return truths

    def _in_plane(self, sampler: Sampler, ghi: np.ndarray, *, measured: bool) -> np.ndarray:
        """Isotropic transposition; beam and diffuse come from the weather, or else from Erbs's model."""
        from pvlib import irradiance, solarposition

        if sampler.location is None:
            sampler.fault(
                "tilt_deg", "needs the site's position; give weather.latitude and weather.longitude"
            )
            return ghi
        latitude = sampler.location[0]
        facing_deg = self.placed(latitude).azimuth_deg
        if abs(latitude) > _EQUATORIAL_DEG and facing_deg in ((180,) if latitude < 0 else (0, 360)):
            sampler.warn(
                "azimuth_deg",
                f"is {facing_deg:g}, which faces away from the equator at latitude {latitude:g}; "
                "it counts clockwise from north, and is towards the equator if left out",
            )
        times = sampler.clock.local((np.arange(len(ghi)) + 0.5) * sampler.clock.step_s)
        position = solarposition.get_solarposition(times, *sampler.location)
        zenith, azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
        if measured and sampler.has_weather("dni_w_m2") and sampler.has_weather("dhi_w_m2"):
            dni, dhi = (np.resize(sampler.weather(key).values, len(ghi)) for key in ("dni_w_m2", "dhi_w_m2"))
        else:
            split = irradiance.erbs(ghi, zenith, times.dayofyear.to_numpy())
            dni, dhi = split["dni"], split["dhi"]
        plane = irradiance.get_total_irradiance(self.tilt_deg, facing_deg, zenith, azimuth, dni, ghi, dhi)
        return np.nan_to_num(np.asarray(plane["poa_global"], dtype=float))

    def from_weather_kw(self, inputs: Mapping[str, Any]) -> Any:
        from pvlib import pvsystem, temperature

        sun = inputs["irradiance_w_m2"]
        cell_c = temperature.ross(sun, inputs.get("temp_c", 20.0), noct=self.noct_c)
        dc_kw = pvsystem.pvwatts_dc(sun, cell_c, self.rated_kw, self.temp_coefficient_per_k)
        return self.system_efficiency * dc_kw
