"""Upward reserve: what a case requires, and what a device offers."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.fields import Duration, Fraction, NonNegative, Positive, Spec, parse_duration


class ReserveSpec(Spec):
    """Spare power that is held while the grid is there. The requirement is the sum of the first four keys."""

    fixed_kw: NonNegative = 0.0
    """Required at all times."""
    demand_share: Fraction = 0.0
    """Of the loads' forecast demand."""
    renewable_share: Fraction = 0.0
    """Of the forecast of available wind and sun."""
    renewable_error: NonNegative = 0.0
    """Times the largest fall of wind and sun below their forecast among the scenarios; 1 covers them all."""
    demand_part_from_loads: bool = False
    """Only loads can hold the part that `demand_share` asks for."""
    response: Duration = Field(default=parse_duration("15min"), gt=0)
    """A generator holds no more than it can ramp in this time."""
    sustain: Duration = Field(default=parse_duration("1h"), gt=0)
    """A battery holds no more than its energy can keep up for this long."""
    hold_schedule: bool = False
    """Deploy it whenever the import would exceed the plan's, and not only at the grid's limit."""
    shortfall_per_kw_h: Positive | None = None
    """What a plan gives up at most for a kW of reserve for an hour. By default too little to shed load for."""

    @model_validator(mode="after")
    def _requires_something(self) -> Self:
        if not (self.fixed_kw or self.demand_share or self.renewable_share or self.renewable_error):
            raise ValueError("give fixed_kw, demand_share, renewable_share or renewable_error above zero")
        if self.demand_part_from_loads and not self.demand_share:
            raise ValueError("demand_part_from_loads needs a demand_share above zero")
        return self


class ReserveOffer(Spec):
    """A device's offer to hold reserve. `{}` offers all that it can, for nothing."""

    price_per_kw_h: NonNegative = 0.0
    """Paid for each kW held for an hour."""
    max_kw: NonNegative | None = None
    """The most that it holds; by default all that it has to spare."""

    @property
    def limit_kw(self) -> float:
        return np.inf if self.max_kw is None else self.max_kw


class LoadReserveOffer(ReserveOffer):
    """A load's offer to be cut on call."""

    share: Fraction
    """Of its demand, at most."""
    call_per_kwh: NonNegative
    """Paid for each kWh that is cut, on top of the price for holding."""

    def most_kw(self, demand_kw: Any) -> Any:
        return np.clip(self.share * demand_kw, 0.0, self.limit_kw)
