"""A dispatchable unit: an engine, a microturbine, a fuel cell."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.devices.base import DeviceSpec, Emissions, Sizes, require_order
from scenarios.devices.curves import FuelCurve
from scenarios.devices.reserve import ReserveOffer
from scenarios.fields import Duration, Fraction, NonNegative, Positive, parse_duration


class GeneratorSpec(DeviceSpec):
    """A generator. Its limits are stated as output, so they are positive."""

    setpoint_keys = ("on", "p_kw", "q_kvar", "reserve_kw", "least_kw")
    size_keys = Sizes(kw="p_max_kw")

    kind: str = "generator"
    p_min_kw: NonNegative = 0.0
    """Lowest output while running."""
    p_max_kw: NonNegative
    """Highest output."""
    cost_per_kwh: float = 0.0
    """Upkeep, and the fuel unless `fuel` names one."""
    fuel: str | None = None
    """One of the case's `fuels`."""
    fuel_curve: FuelCurve | None = None
    """Points of kW and litres an hour while running, up to `p_max_kw`. Below the first, its line goes on."""
    no_load_cost_per_h: NonNegative = 0.0
    """Paid while it is on, whatever the output."""
    start_cost: NonNegative = 0.0
    """Paid for each attempt to start."""
    stop_cost: NonNegative = 0.0
    """Paid for each stop."""
    min_up: Duration = parse_duration("0s")
    """Counted from when it first delivers."""
    min_down: Duration = parse_duration("0s")
    """Counted from the stop."""
    ramp_kw_per_h: Positive | None = None
    """Up and down. It may always start to, and stop from, `p_min_kw`."""
    q_min_kvar: float | None = Field(default=None, le=0)
    """Most reactive power absorbed, as a negative output; −`q_max_kvar` by default."""
    q_max_kvar: NonNegative | None = None
    """Most reactive power produced. Unset: none, but no limit as an island's slack."""
    start_delay: Duration = parse_duration("0s")
    """From the command to the first power."""
    start_failure_probability: Fraction = 0.0
    """Chance that an attempt to start fails."""
    retry_after: Duration = Field(default=parse_duration("1h"), gt=0)
    """Time lost to a failed start."""
    mean_time_to_failure: Duration | None = Field(default=None, ge=60)
    """Mean running time between random failures; none by default."""
    repair_time: Duration = Field(default=parse_duration("24h"), gt=0)
    """How long such a failure lasts."""
    initially_on: bool = False
    """It starts the run at `p_min_kw`, free to stop."""
    standby: bool = False
    """It runs only while there is no grid, and drops out at once when that returns."""
    grid_forming: bool = False
    """It can be an island's slack while running."""
    emissions_kg_per_kwh: Emissions = Emissions()
    """Of its output."""
    reserve: ReserveOffer | None = None
    """Its offer to the case's `reserve`: headroom while it runs, within its ramp."""

    @model_validator(mode="after")
    def _limits(self) -> Self:
        require_order(self, "p_min_kw", "p_max_kw")
        if self.q_min_kvar is not None and self.q_max_kvar is None:
            raise ValueError("q_min_kvar needs q_max_kvar beside it")
        if (self.fuel is None) != (self.fuel_curve is None):
            raise ValueError("fuel and fuel_curve go together; give both")
        if self.fuel_curve and (last_kw := self.fuel_curve[-1][0]) < self.p_max_kw:
            raise ValueError(f"fuel_curve ends at {last_kw:g} kW; it must reach p_max_kw ({self.p_max_kw:g})")
        if self.burn_l_per_h(self.p_min_kw) < -1e-9:
            raise ValueError(
                f"fuel_curve leads below zero litres at p_min_kw ({self.p_min_kw:g}); add a point there"
            )
        return self

    def burn_l_per_h(self, output_kw: Any) -> Any:
        """While it runs."""
        if not self.fuel_curve:
            return 0.0 * output_kw
        kw, l_per_h = zip(*self.fuel_curve, strict=True)
        below_kw, first_slope = (
            np.minimum(output_kw - kw[0], 0.0),
            (l_per_h[1] - l_per_h[0]) / (kw[1] - kw[0]),
        )
        return np.interp(output_kw, kw, l_per_h) + first_slope * below_kw

    @property
    def curve_kw(self) -> np.ndarray:
        """The ends of its range, and the curve's points between them."""
        inner = (kw for kw, _ in self.fuel_curve or () if self.p_min_kw < kw < self.p_max_kw)
        return np.array(sorted({self.p_min_kw, *inner, self.p_max_kw}))

    def most_output_kw(self, l_per_h: float) -> float:
        """On so much fuel; at least `p_min_kw`."""
        return float(np.interp(l_per_h, self.burn_l_per_h(kw := self.curve_kw), kw))

    @property
    def fuel_line(self) -> tuple[float, float]:
        """The line through the curve's two ends: litres an hour at no output, and litres for each kWh."""
        low, high = (float(self.burn_l_per_h(kw)) for kw in (self.p_min_kw, self.p_max_kw))
        per_kwh = (high - low) / (self.p_max_kw - self.p_min_kw or np.inf)
        return low - per_kwh * self.p_min_kw, per_kwh

    def with_fuel_at(self, price_per_l: float) -> Self:
        """With `fuel_line` in its two running costs, for a merit order."""
        idle_l_per_h, l_per_kwh = self.fuel_line
        costs = {
            "cost_per_kwh": self.cost_per_kwh + price_per_l * l_per_kwh,
            "no_load_cost_per_h": self.no_load_cost_per_h + price_per_l * idle_l_per_h,
        }
        return self.model_copy(update=costs)

    @property
    def reactive_range_kvar(self) -> tuple[float, float] | None:
        """As consumption, like every `q_kvar`."""
        if self.q_max_kvar is None:
            return None
        return -self.q_max_kvar, self.q_max_kvar if self.q_min_kvar is None else -self.q_min_kvar

    def running_cost_per_kwh(self) -> float:
        return abs(self.cost_per_kwh) + (self.no_load_cost_per_h / self.p_max_kw if self.p_max_kw else 0.0)

    def forming_rank(self) -> tuple[int, float] | None:
        return (1, -self.p_max_kw) if self.grid_forming and self.p_max_kw > 0 else None

    def delay_s(self) -> float:
        return self.start_delay

    def needs_short_intervals(self) -> bool:
        return self.ramp_kw_per_h is not None
