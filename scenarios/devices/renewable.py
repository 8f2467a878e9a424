"""What PV and wind have in common: free power that can be curtailed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from scenarios.devices.base import DeviceSpec, Sizes
from scenarios.devices.load import scaled
from scenarios.fields import NonNegative
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class RenewableSpec(DeviceSpec):
    driver: ClassVar[Literal["sun", "wind"]]
    setpoint_keys = ("p_kw",)
    size_keys = Sizes(kw="rated_kw")

    rated_kw: NonNegative | None = None
    """Highest AC output; needed unless `available_kw` is given."""
    available_kw: Series | None = None
    """Available output, in place of the weather."""
    scale: Series = 1.0
    """Multiplies `available_kw`."""
    kvar_per_kw: float = 0.0
    """Reactive power produced with each kW."""
    cost_per_kwh: float = 0.0
    """Paid for each kWh produced; negative for a premium."""

    @model_validator(mode="after")
    def _has_size(self) -> Self:
        if self.available_kw is None and self.rated_kw is None:
            raise ValueError("give rated_kw (output from the weather) or available_kw (a series)")
        if self.available_kw is None and self.scale != 1:
            raise ValueError("scale applies to available_kw; change rated_kw instead")
        return self

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        if self.available_kw is None:
            return self.weather_truths(sampler)
        truth = sampler.series("available_kw", self.available_kw, "power", self.driver)
        truth = scaled(truth, sampler.series("scale", self.scale, "factor"))
        low, high = truth.values.min(), truth.values.max()
        if low < 0 and -low > 0.05 * high:  # a little below zero is an inverter's night-time draw
            sampler.fault("available_kw", f"falls to {low:g}; available output is positive")
        if self.rated_kw is not None and high > self.rated_kw * 1.001:
            sampler.warn("available_kw", f"reaches {high:g} and is cut off at rated_kw ({self.rated_kw:g})")
        return {
            "available_kw": replace(truth, values=truth.values.clip(0, self.rated_kw), upper=self.rated_kw)
        }

    def output_kw(self, inputs: Mapping[str, Any]) -> Any:
        """Available output, from one step's inputs or from arrays of them."""
        power = inputs["available_kw"] if "available_kw" in inputs else self.from_weather_kw(inputs)
        return np.minimum(np.maximum(power, 0.0), np.inf if self.rated_kw is None else self.rated_kw)

    def weather_truths(self, sampler: Sampler) -> dict[str, Truth]:
        raise NotImplementedError

    def from_weather_kw(self, inputs: Mapping[str, Any]) -> Any:
        raise NotImplementedError
