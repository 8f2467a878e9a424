"""What boilers and CHP units have in common: they make heat from gas."""

from typing import Any

from scenarios.devices.base import DeviceSpec
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class HeatSourceSpec(DeviceSpec):
    gas_per_kwh: Series
    """Price of gas, by the heating value that the efficiencies refer to. It is known exactly."""

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        gas = sampler.series("gas_per_kwh", self.gas_per_kwh, "price")
        if gas.values.min() < 0:
            sampler.fault("gas_per_kwh", f"falls to {gas.values.min():g}; a gas price is zero or more")
        return super().truths(sampler) | {"gas_per_kwh": gas}

    def heat_cost_per_kwh(self, gas_per_kwh: Any) -> Any:
        """What its heat costs at this gas price."""
        raise NotImplementedError
