"""From standard normal scores to each distribution, by its quantile function (a Gaussian copula)."""

import math
from functools import cache

import numpy as np

from scenarios.uncertainty.spec import ErrorModel


def relative_factor(model: ErrorModel, scores: np.ndarray, growth: np.ndarray, is_speed: bool) -> np.ndarray:
    """A factor of mean 1 and standard deviation `sd` × `growth`. Wind power goes with the speed cubed."""
    if model.distribution == "rayleigh":
        return _rayleigh(model.sd, scores, growth, is_speed)
    sd = (model.sd or 0.0) * growth
    if model.distribution == "weibull":
        return _weibull(sd, scores, is_speed)
    error = np.clip(sd * scores, -1, 1)  # no change of sign; cut on both sides to keep the mean
    return 1 + (error / 3 if is_speed else error)


def beta_factor(share: np.ndarray, sd: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Likewise for a value that is `share` of its ceiling and beta-distributed between zero and that."""
    from scipy.special import betaincinv, ndtr

    factor = np.ones(scores.shape)
    free = (share > 1e-9) & (share < 1 - 1e-9) & (sd > 1e-6)
    mean = share[free]
    # α + β by the method of moments. Below 2 the density would be U-shaped, so the spread gives way.
    size = np.clip((1 - mean) / (mean * sd[free] ** 2) - 1, 2, 1e15)
    factor[..., free] = betaincinv(mean * size, (1 - mean) * size, ndtr(scores[..., free])) / mean
    return factor


def _exponential(scores: np.ndarray) -> np.ndarray:
    from scipy.special import log_ndtr

    return -log_ndtr(-scores)


def _weibull(sd: np.ndarray, scores: np.ndarray, is_speed: bool) -> np.ndarray:
    from scipy.special import gamma

    exponent = np.interp(sd, *_weibull_table()) / (3 if is_speed else 1)  # 1 / shape
    return _exponential(scores) ** exponent / gamma(1 + exponent)


@cache
def _weibull_table() -> tuple[np.ndarray, np.ndarray]:
    """The coefficient of variation against 1 / shape."""
    exponents = np.linspace(0, 1, 1001)
    return np.sqrt([math.gamma(1 + 2 * x) / math.gamma(1 + x) ** 2 - 1 for x in exponents]), exponents


def _rayleigh(sd: float | None, scores: np.ndarray, growth: np.ndarray, is_speed: bool) -> np.ndarray:
    """The speed is 1 − w + w R, with R Rayleigh of mean 1, and w from 0 (certain) to 1 (fully Rayleigh)."""
    weight = growth if sd is None else np.interp(sd * growth, *_rayleigh_table())
    speed = 1 + weight * (np.sqrt(_exponential(scores) * 4 / math.pi) - 1)
    return speed if is_speed else speed**3 / _speed_moment(weight, 3)


def _speed_moment(weight: np.ndarray, order: int) -> np.ndarray:
    rayleigh = [(4 / math.pi) ** (k / 2) * math.gamma(1 + k / 2) for k in range(order + 1)]
    terms = [
        math.comb(order, k) * r * weight**k * (1 - weight) ** (order - k) for k, r in enumerate(rayleigh)
    ]
    return np.sum(terms, axis=0)


@cache
def _rayleigh_table() -> tuple[np.ndarray, np.ndarray]:
    """The power's coefficient of variation against w."""
    weights = np.linspace(0, 1, 1001)
    return np.sqrt(_speed_moment(weights, 6) / _speed_moment(weights, 3) ** 2 - 1), weights
