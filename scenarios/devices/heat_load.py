"""Demand for heat."""

from scenarios.devices.base import DeviceSpec
from scenarios.fields import Positive
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class HeatLoadSpec(DeviceSpec):
    """A demand on the site's heat network. It shares the forecast error of the electrical loads."""

    electrical = False
    setpoint_keys = ("served",)

    kind: str = "heat_load"
    heat_kw: Series
    """Demand."""
    voll_per_kwh: Positive | None = None
    """Value of lost heat; by default a fifth of the default value of lost load."""

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        demand = sampler.series("heat_kw", self.heat_kw, "power", "load")
        if demand.values.min() < 0:
            sampler.fault("heat_kw", f"falls to {demand.values.min():g}; a demand is zero or more")
        return {"heat_kw": demand}
