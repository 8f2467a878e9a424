"""A hot-water tank."""

from pydantic import Field

from scenarios.devices.base import DeviceSpec, Sizes
from scenarios.fields import Fraction, NonNegative


class HeatStoreSpec(DeviceSpec):
    """A store of heat, which leaks in proportion to its content. Its `energy_kwh` is heat."""

    electrical = False
    setpoint_keys = ("heat_kw",)
    size_keys = Sizes(kwh="capacity_kwh")

    kind: str = "heat_store"
    capacity_kwh: NonNegative
    """Usable heat when full."""
    charge_kw: NonNegative | None = None
    """Most heat taken; no limit by default."""
    discharge_kw: NonNegative | None = None
    """Most heat given; no limit by default."""
    loss_per_h: float = Field(default=0.0, ge=0, lt=1)
    """Share of the stored heat lost in an hour."""
    soc_initial: Fraction = 0.5
    """How full it starts."""
    soc_final: Fraction | None = None
    """A soft floor at each window's end; `soc_initial` by default."""

    @property
    def final_kwh(self) -> float:
        return self.capacity_kwh * (self.soc_initial if self.soc_final is None else self.soc_final)
