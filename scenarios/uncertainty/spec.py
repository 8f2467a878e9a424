"""The `uncertainty` key of a case."""

import math
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from scenarios.fields import HOUR_S, Duration, Fraction, NonNegative, Seconds, Spec
from scenarios.uncertainty.arrays import orthogonal_array

Driver = Literal["load", "price", "sun", "wind", "temp"]
DRIVERS: tuple[Driver, ...] = get_args(Driver)
_MAX_PRODUCT = 1000


class _Given(Spec):
    probability: Annotated[Fraction, Field(gt=0)]
    """Its probability. Those of one driver add up to 1."""


class FactorScenario(_Given):
    """One given future of load, price, sun or wind."""

    factor: NonNegative | Annotated[list[NonNegative], Field(min_length=1)]
    """Multiplies the forecast: a number, or one for each hour from `time.start`, repeated."""

    @property
    def hourly(self) -> np.ndarray:
        return np.atleast_1d(self.factor)


class OffsetScenario(_Given):
    """One given future of the outdoor temperature."""

    offset_k: float | Annotated[list[float], Field(min_length=1)]
    """Is added to the forecast: a number, or one for each hour from `time.start`, repeated."""

    @property
    def hourly(self) -> np.ndarray:
        return np.atleast_1d(self.offset_k)


class _Error(Spec):
    correlation_time: Annotated[Duration, Field(gt=0)] = Seconds(4 * HOUR_S)
    """How long an error lasts. At this lead time the error has reached 93 % of `sd`."""


class _RelativeError(_Error):
    sd: Fraction | None = None
    """Standard deviation of the error at a long lead time, as a fraction of the value."""
    scenarios: Annotated[list[FactorScenario], Field(min_length=1)] | None = None
    """The given scenarios, for `method: product`."""


class LoadError(_RelativeError):
    """The forecast error of all loads."""

    distribution: Literal["normal"] = "normal"
    """The shape of the error."""


class PriceError(_RelativeError):
    """The forecast error of prices: one shift, the same for buying and selling."""

    sd: Fraction | None = None
    """Standard deviation at a long lead time, as a fraction of the last 24 hours' mean absolute price."""
    distribution: Literal["normal"] = "normal"
    """The shape of the error."""


class SunError(_RelativeError):
    """The forecast error of irradiance and PV power."""

    distribution: Literal["normal", "beta"] = "normal"
    """The shape of the error. `beta` lies between zero and the series' ceiling."""


class WindError(_RelativeError):
    """The forecast error of wind power and wind speed."""

    sd: Fraction | None = None
    """Standard deviation at a long lead time, as a fraction of the power; the speed's is about a third."""
    distribution: Literal["normal", "weibull", "rayleigh"] = "normal"
    """The shape of the error. `rayleigh` without `sd` is the full Rayleigh distribution of the speed."""


class TempError(_Error):
    """The forecast error of the outdoor temperature."""

    sd: NonNegative | None = None
    """Standard deviation of the error at a long lead time, in K."""
    distribution: Literal["normal"] = "normal"
    """The shape of the error."""
    scenarios: Annotated[list[OffsetScenario], Field(min_length=1)] | None = None
    """The given scenarios, for `method: product`."""


ErrorModel = LoadError | PriceError | SunError | WindError | TempError


class UncertaintySpec(Spec):
    """Forecast errors, and how scenarios are made from them. A driver that is left out is known exactly."""

    load: LoadError | None = None
    """The error of all loads."""
    price: PriceError | None = None
    """The error of the buying and selling prices."""
    sun: SunError | None = None
    """The error of irradiance and PV power."""
    wind: WindError | None = None
    """The error of wind speed and wind power."""
    temp: TempError | None = None
    """The error of the outdoor temperature."""
    rank_correlation: dict[Driver, dict[Driver, Annotated[float, Field(gt=-1, lt=1)]]] = Field(
        default_factory=dict
    )
    """Spearman's correlation between errors at a long lead time, such as `{sun: {wind: -0.3}}`."""
    method: Literal["sampled", "product", "taguchi"] = "sampled"
    """Random draws reduced to `ems.scenarios`; every combination of given scenarios; an orthogonal array."""
    samples: Annotated[int, Field(ge=2, le=2000, strict=True)] = 100
    """Draws before the reduction. At least five are drawn for each scenario that is kept."""
    levels: Literal[2, 3] = 2
    """Levels of each driver in the orthogonal array."""
    worst: bool = False
    """Plan for only the generated scenario whose net demand costs most."""

    @property
    def models(self) -> dict[Driver, ErrorModel]:
        return {driver: model for driver in DRIVERS if (model := getattr(self, driver)) is not None}

    @property
    def random_models(self) -> dict[Driver, ErrorModel]:
        """The drivers that have a random error."""
        return {
            driver: model
            for driver, model in self.models.items()
            if model.sd or (model.sd is None and model.distribution == "rayleigh")
        }

    def scenario_count(self, requested: int) -> int:
        """How many scenarios a forecast has, on a site that has a series of an uncertain driver."""
        if self.worst or requested == 1:
            return 1
        if self.method == "product":
            return self._combinations()
        if not self.random_models:
            return 1
        if self.method == "taguchi":
            return len(orthogonal_array(len(self.random_models), self.levels))
        return requested

    def error_correlation(self) -> np.ndarray:
        """Pearson's correlation of the Gaussian copula, over `random_models`."""
        index = {driver: i for i, driver in enumerate(self.random_models)}
        matrix = np.eye(len(index))
        for first, row in self.rank_correlation.items():
            for second, spearman in row.items():
                if first in index and second in index:
                    i, j = index[first], index[second]
                    matrix[i, j] = matrix[j, i] = 2 * math.sin(math.pi * spearman / 6)
        return matrix

    def innovation_correlation(self) -> np.ndarray:
        """What gives `error_correlation` in the end: errors with unlike memories drift apart."""
        times_s = np.array([model.correlation_time for model in self.random_models.values()])
        overlap = 2 * np.sqrt(np.outer(times_s, times_s)) / np.add.outer(times_s, times_s)
        return self.error_correlation() / overlap

    def _combinations(self) -> int:
        return math.prod(len(model.scenarios) for model in self.models.values() if model.scenarios)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := [*self._driver_faults(), *self._method_faults(), *self._correlation_faults()]:
            raise ValueError("; ".join(faults))
        return self

    def _driver_faults(self) -> list[str]:
        faults = []
        for driver, model in self.models.items():
            if model.scenarios:
                total = sum(given.probability for given in model.scenarios)
                if abs(total - 1) > 2e-3:  # lets thirds be typed as 0.333
                    faults.append(f"the probabilities of {driver}.scenarios add up to {total:g}; make it 1")
                if self.method != "product":
                    faults.append(f"{driver}.scenarios is only used with method: product; set that")
            elif model.sd is None and model.distribution != "rayleigh":
                faults.append(f"{driver} needs sd, such as sd: 0.1; leave {driver} out if it is exact")
        return faults

    def _method_faults(self) -> list[str]:
        if self.method != "product":
            return []
        if not any(model.scenarios for model in self.models.values()):
            return ["method: product needs a driver with scenarios, each a probability and a factor"]
        if self._combinations() > _MAX_PRODUCT:
            return [f"the given scenarios make {self._combinations()} combinations; at most {_MAX_PRODUCT}"]
        return []

    def _correlation_faults(self) -> list[str]:
        faults = []
        sized = {*self.random_models, *(driver for driver, model in self.models.items() if model.sd == 0)}
        for first, row in self.rank_correlation.items():
            for second, value in row.items():
                key = f"rank_correlation.{first}.{second}"
                if first == second:
                    faults.append(f"{key} pairs a driver with itself; name two drivers")
                elif first < second and self.rank_correlation.get(second, {}).get(first, value) != value:
                    faults.append(f"{key} differs from rank_correlation.{second}.{first}; give one of them")
                elif missing := [driver for driver in (first, second) if driver not in sized]:
                    faults.append(f"{key} needs an error for {' and '.join(missing)}; give it an sd")
        if faults or not self.random_models:
            return faults
        if np.linalg.eigvalsh(self.error_correlation())[0] < 1e-9:
            return ["the rank correlations contradict each other (not positive definite); make them weaker"]
        if np.linalg.eigvalsh(self.innovation_correlation())[0] < 1e-9:
            return [
                "errors with such different correlation times cannot be so strongly correlated; "
                "weaken rank_correlation or bring the correlation_time values closer"
            ]
        return []
