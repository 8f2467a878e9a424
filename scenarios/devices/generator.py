"""A dispatchable unit: an engine, a microturbine, a fuel cell."""

from typing import Self

from pydantic import Field, model_validator

from scenarios.devices.base import DeviceSpec, Emissions, require_order
from scenarios.devices.reserve import ReserveOffer
from scenarios.fields import Duration, Fraction, NonNegative, Positive, parse_duration


class GeneratorSpec(DeviceSpec):
    """A generator. Its limits are stated as output, so they are positive."""

    setpoint_keys = ("on", "p_kw", "q_kvar", "reserve_kw")

    kind: str = "generator"
    p_min_kw: NonNegative = 0.0
    """Lowest output while running."""
    p_max_kw: NonNegative
    """Highest output."""
    cost_per_kwh: float = 0.0
    """Fuel and upkeep."""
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
    initially_on: bool = False
    """It starts the run at `p_min_kw`, free to stop."""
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
        return self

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
