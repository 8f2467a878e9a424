"""How one driver's error moves each of its series, within the series' bounds."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from scenarios.fields import DAY_S
from scenarios.uncertainty.marginals import beta_factor, relative_factor
from scenarios.uncertainty.spec import ErrorModel
from scenarios.uncertainty.truth import Truth


@dataclass(frozen=True)
class Perturbation:
    """Paths of one driver's error over a window. With `probabilities`, their weighted mean is zero."""

    model: ErrorModel
    window: slice
    scores: np.ndarray  # [paths, steps]
    growth: np.ndarray  # [steps]
    unit: float | np.ndarray | None  # what `sd` is counted in, for an error that is added; None if relative
    held: np.ndarray | slice = field(default_factory=lambda: slice(None))  # whose added error each step takes
    probabilities: np.ndarray | None = None
    _factors: dict[object, np.ndarray] = field(default_factory=dict, init=False)  # many series share one

    def around(self, centre: np.ndarray, truth: Truth) -> np.ndarray:
        """[paths, steps] of one series."""
        ceiling = truth.ceiling(self.window)
        if self.unit is not None:
            paths = centre + ((self.model.sd or 0.0) * self.unit * self.growth * self.scores)[:, self.held]
        else:
            paths = centre * self._factor(centre, ceiling, truth.is_speed)
        if truth.upper is None or not (cut := (paths > ceiling).any(axis=0)).any():
            return paths
        paths = np.minimum(paths, ceiling)
        if self.probabilities is None:
            return paths
        # Give back what the ceiling cut off, to each path in proportion to the room above it.
        room = np.where(cut, ceiling - paths, 0)
        mean_room, lost = self.probabilities @ room, centre - self.probabilities @ paths
        share = np.divide(lost, mean_room, out=np.zeros_like(lost), where=mean_room > 0)
        return np.minimum(paths + np.clip(share, 0, 1) * room, ceiling)

    def _factor(self, centre: np.ndarray, ceiling: float | np.ndarray, is_speed: bool) -> np.ndarray:
        share = None
        if self.model.distribution == "beta":
            top = np.where(np.isfinite(ceiling), ceiling, 2 * centre)
            share = np.divide(centre, top, out=np.zeros(len(centre)), where=top > 0).round(10)
        key = is_speed if share is None else share.tobytes()
        if key not in self._factors:
            if share is None:
                factor = relative_factor(self.model, self.scores, self.growth, is_speed)
            else:
                factor = beta_factor(share, (self.model.sd or 0.0) * self.growth, self.scores)
            if self.probabilities is not None:
                mean = self.probabilities @ factor
                factor = np.divide(
                    factor, mean, out=np.ones_like(factor), where=(mean > 0) & (self.growth > 0)
                )
            self._factors[key] = factor
        return self._factors[key]


def trading_starts(prices: Iterable[Truth], window: slice, step_s: int) -> np.ndarray:
    """For each step of the window, the first of its trading interval, counted from the window's start.

    An interval lasts until a price changes, and at most an hour. An error that moved within one would offer
    storage a spread that no market has.
    """
    hour = max(3600 // step_s, 1)
    steps = np.arange(max(window.start // hour - 24, 0) * hour, window.stop)
    changed = np.any([np.diff(price.values[steps], prepend=np.nan) != 0 for price in prices], axis=0)
    since = steps - np.maximum.accumulate(steps * changed)
    return np.maximum(steps - since % hour - window.start, 0)[window.start - steps[0] :]


def price_level(prices: Iterable[Truth], window: slice, step_s: int) -> np.ndarray:
    """For each step, the mean absolute price of the 24 hours up to it, of the dearest series.

    Unlike the price itself, this is not zero where the price crosses zero. It looks back only, so that it
    is the same in every forecast and for every length of run.
    """
    day = max(DAY_S // step_s, 1)
    first = max(window.start + 1 - day, 0)
    ends = np.arange(window.start, window.stop) + 1 - first
    begins = np.maximum(ends - day, 0)
    sums = np.cumsum([np.append(0, np.abs(price.values[first : window.stop])) for price in prices], axis=1)
    return (sums[:, ends] - sums[:, begins]).max(axis=0) / (ends - begins)
