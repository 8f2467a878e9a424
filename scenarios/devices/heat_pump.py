"""A heat pump on the site's heat network."""

from collections.abc import Mapping
from typing import Any

from scenarios.devices.base import DeviceSpec, Sizes
from scenarios.devices.curves import Cop, cop_at
from scenarios.fields import Efficiency, NonNegative
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class HeatPumpSpec(DeviceSpec):
    """Makes heat for the site's `heat_load`s from electricity. It can run at any share of its rating."""

    setpoint_keys = ("p_kw",)
    size_keys = Sizes(kw="rated_kw")

    kind: str = "heat_pump"
    rated_kw: NonNegative
    """Highest electrical power."""
    cop: Cop = 3.0
    """Heat per kWh: a number, or points of outdoor °C and COP."""
    power_factor: Efficiency = 1.0
    """Lagging."""

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        return {"temp_c": sampler.weather("temp_c", "temp")} if isinstance(self.cop, tuple) else {}

    def cop_in(self, inputs: Mapping[str, Any]) -> Any:
        """From one step's inputs, or from arrays of them."""
        return cop_at(self.cop, inputs.get("temp_c", 0.0))
