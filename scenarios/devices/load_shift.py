"""How far a load can be moved in time."""

from typing import Any

from pydantic import Field

from scenarios.fields import DAY_S, Duration, Fraction, NonNegative, Seconds, Spec


class Shift(Spec):
    """Energy-neutral shifting: what is taken away is made up, earlier or later, within the same span."""

    down: Fraction
    """Share of the demand that can be moved away at any moment."""
    up: NonNegative | None = None
    """Share of the demand that can be added at any moment. Default: `down`."""
    span: Duration = Field(default=Seconds(DAY_S), gt=0)
    """The energy balances at each multiple of this from the run's start. What is still owed then is unserved."""
    cost_per_kwh: NonNegative = 0.0
    """Paid for each kWh moved."""

    @property
    def up_share(self) -> float:
        return self.down if self.up is None else self.up

    def deadline(self, step: Any, step_s: int) -> Any:
        """The step at which the span that holds `step` (a number or an array) ends."""
        span_steps = max(round(self.span / step_s), 1)
        return (step // span_steps + 1) * span_steps
