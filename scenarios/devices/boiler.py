"""A gas boiler."""

from typing import Any

from scenarios.devices.base import Emissions, Sizes
from scenarios.devices.heat_source import HeatSourceSpec
from scenarios.fields import Efficiency, NonNegative


class BoilerSpec(HeatSourceSpec):
    """A boiler. It has no minimum output, as it can cycle within a step, and it needs no electricity."""

    electrical = False
    setpoint_keys = ("heat_kw",)
    size_keys = Sizes(kw="heat_max_kw")

    kind: str = "boiler"
    heat_max_kw: NonNegative
    """Highest output."""
    efficiency: Efficiency = 1.0
    """Heat per kWh of gas."""
    emissions_kg_per_kwh: Emissions = Emissions()
    """Of its heat."""

    def heat_cost_per_kwh(self, gas_per_kwh: Any) -> Any:
        return gas_per_kwh / self.efficiency
