"""A wind turbine."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from scenarios.devices.curves import PowerCurve
from scenarios.devices.load import scaled
from scenarios.devices.renewable import RenewableSpec
from scenarios.fields import Fraction, NonNegative, Positive
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class WindSpec(RenewableSpec):
    """Wind: output rises with (vᵏ − cut_inᵏ) from cut-in to rated speed, and is zero past cut-out."""

    driver = "wind"

    kind: str = "wind"
    cut_in_m_s: NonNegative = 3.0
    """No output below this speed."""
    rated_m_s: Positive = 12.0
    """Full output from this speed."""
    cut_out_m_s: Positive = 25.0
    """No output above this speed."""
    curve_exponent: Positive = 3.0
    """k: 3 for a cubic curve, 1 for a straight line."""
    power_curve: PowerCurve | None = None
    """Points of m/s and the share of `rated_kw`, in place of the four keys above. Outside them it gives nothing."""
    hub_height_m: Positive | None = None
    """By default the weather's wind speed is taken as the speed at the hub."""
    shear_exponent: Fraction = 1 / 7
    """Of the power law that carries the speed from `weather.wind_height_m` to the hub."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the speeds must rise: cut_in_m_s < rated_m_s <= cut_out_m_s")
        return self

    def weather_truths(self, sampler: Sampler) -> dict[str, Truth]:
        speed = replace(sampler.weather("wind_m_s", "wind", instead="available_kw"), is_speed=True)
        gain = (
            (self.hub_height_m / sampler.wind_height_m) ** self.shear_exponent if self.hub_height_m else 1.0
        )
        return {"wind_m_s": scaled(speed, Truth(np.full(len(speed.values), gain)))}

    def from_weather_kw(self, inputs: Mapping[str, Any]) -> Any:
        if self.power_curve:
            speeds, shares = zip(*self.power_curve, strict=True)
            return self.rated_kw * np.interp(inputs["wind_m_s"], speeds, shares, left=0.0, right=0.0)
        speed, k = np.maximum(inputs["wind_m_s"], 0.0), self.curve_exponent
        share = (speed**k - self.cut_in_m_s**k) / (self.rated_m_s**k - self.cut_in_m_s**k)
        return self.rated_kw * share * (speed <= self.cut_out_m_s)
