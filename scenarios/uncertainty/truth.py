"""A true series, and what the forecaster needs to know about it."""

from dataclasses import dataclass

import numpy as np

from scenarios.uncertainty.spec import Driver


@dataclass(frozen=True)
class Truth:
    values: np.ndarray
    """One for each plant step from the run's start."""
    driver: Driver | None = None
    """Whose error it shares. Without one it is known exactly."""
    upper: float | np.ndarray | None = None
    """A physical ceiling: one number, or one for each value."""
    forecast: np.ndarray | None = None
    """The user's own forecast, one for each value. It replaces the synthetic error of the point forecast."""
    is_speed: bool = False
    """A wind speed rather than wind power."""

    def ceiling(self, window: slice) -> float | np.ndarray:
        if self.upper is None:
            return np.inf
        return self.upper[window] if isinstance(self.upper, np.ndarray) and self.upper.ndim else self.upper

    @property
    def floor(self) -> float:
        return 0.0 if self.driver in ("sun", "wind") else -np.inf
