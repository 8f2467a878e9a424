"""Electrical storage."""

from typing import Self

from pydantic import Field, model_validator

from scenarios.devices.base import DeviceSpec, Emissions, Sizes, require_order
from scenarios.devices.reserve import ReserveOffer
from scenarios.fields import Efficiency, Fraction, NonNegative


class BatterySpec(DeviceSpec):
    """A battery. Power limits hold at the AC terminal."""

    setpoint_keys = ("p_kw", "q_kvar", "reserve_kw", "floor_kwh")
    size_keys = Sizes(kw="discharge_kw", kwh="capacity_kwh")

    kind: str = "battery"
    capacity_kwh: NonNegative
    """Energy at a state of charge of 1."""
    charge_kw: NonNegative
    """Highest charging power."""
    discharge_kw: NonNegative
    """Highest discharging power."""
    charge_efficiency: Efficiency = 1.0
    """Energy stored per kWh drawn."""
    discharge_efficiency: Efficiency = 1.0
    """Energy delivered per kWh taken from the store."""
    soc_min: Fraction = 0.0
    """It does not discharge below this."""
    soc_max: Fraction = 1.0
    """It does not charge above this."""
    soc_initial: Fraction | None = None
    """Default: midway between `soc_min` and `soc_max`."""
    soc_final: Fraction | None = None
    """A soft floor at each window's end; `soc_initial` by default."""
    self_discharge_per_day: float = Field(default=0.0, ge=0, lt=1)
    """Share of the stored energy lost in a day."""
    wear_cost_per_kwh: NonNegative = 0.0
    """Per kWh delivered."""
    emissions_kg_per_kwh: Emissions = Emissions()
    """Of what it delivers, beside those of the energy that charged it."""
    charge_from_grid: bool = True
    """False: it charges at most what the site's sun and wind give at that moment, in an island too."""
    reactive_kvar: NonNegative | None = None
    """Reactive power that the EMS may dispatch either way. Unset: none, but no limit as an island's slack."""
    grid_forming: bool = False
    """It can be an island's slack."""
    reserve: ReserveOffer | None = None
    """Its offer to the case's `reserve`: spare power that its stored energy can keep up."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        require_order(self, "soc_min", "soc_max")
        require_order(self, "soc_final", "soc_max")
        return self

    @property
    def initial_kwh(self) -> float:
        middle = (self.soc_min + self.soc_max) / 2
        return self.capacity_kwh * (middle if self.soc_initial is None else self.soc_initial)

    @property
    def final_kwh(self) -> float:
        wanted = self.initial_kwh if self.soc_final is None else self.soc_final * self.capacity_kwh
        return min(wanted, self.soc_max * self.capacity_kwh)

    def forming_rank(self) -> tuple[int, float] | None:
        able = self.grid_forming and self.discharge_kw > 0 and self.capacity_kwh > 0
        return (0, -self.discharge_kw) if able else None
