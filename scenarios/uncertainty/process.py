"""The error process, before it takes a driver's size and distribution.

At time t, the error for time T is made of the news that arrives between the two:
    e(t, T) = ∫_t^T √(2/τ) exp(−(T − u)/τ) dW(u),    Var e = g(T − t)² = 1 − exp(−2 (T − t)/τ).
All functions return scores z = e / g, which are standard normal, with drivers on the first axis.
"""

import numpy as np

from scenarios.fields import DAY_S
from scenarios.uncertainty.arrays import orthogonal_array
from scenarios.uncertainty.reduction import reduce_backward
from scenarios.uncertainty.spec import UncertaintySpec
from scenarios.uncertainty.streams import stream

_NEWS_GRID_S = 60
_SAMPLE_GRID_S = 900
_SAMPLES_PER_SCENARIO = 5


def growth(correlation_time_s: float | np.ndarray, lead_s: np.ndarray) -> np.ndarray:
    """g: the share of the full standard deviation that the error has reached."""
    return np.sqrt(-np.expm1(-2 * lead_s / correlation_time_s))


def point_scores(spec: UncertaintySpec, seed: int, now_s: int, lead_s: np.ndarray) -> np.ndarray:
    """[drivers, leads] for the point forecast. Its news is fixed in clock time, so forecasts are revised."""
    first = now_s // _NEWS_GRID_S
    cells = np.maximum((now_s + lead_s - 1) // _NEWS_GRID_S - first, 0).astype(int)  # the last before T
    count, per_day = int(cells[-1]) + 1, DAY_S // _NEWS_GRID_S
    days = range(first // per_day, (first + count - 1) // per_day + 1)
    news = np.array(
        [
            np.concatenate([stream(seed, "forecast", driver, day).standard_normal(per_day) for day in days])
            for driver in spec.random_models
        ]
    )[:, first % per_day :][:, :count]
    return _scores(spec, news[:, :, None], _NEWS_GRID_S)[:, cells, 0]


def sampled_scores(
    spec: UncertaintySpec, seed: int, now_s: int, lead_s: np.ndarray, span_s: int, keep: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and [drivers, scenarios, leads] of fresh draws, reduced to `keep` unless that is None."""
    samples = max(spec.samples, _SAMPLES_PER_SCENARIO * (keep or 0))
    knots = -(-span_s // _SAMPLE_GRID_S) + 1
    news = np.array(
        [
            stream(seed, "scenarios", driver, now_s).standard_normal((knots, samples))
            for driver in spec.random_models
        ]
    )
    scores = _scores(spec, news, _SAMPLE_GRID_S).transpose(0, 2, 1)
    probabilities = np.full(samples, 1 / samples)
    if keep is not None:
        errors = scores * growth(_times_s(spec), _SAMPLE_GRID_S * np.arange(1.0, knots + 1))
        kept, probabilities = reduce_backward(np.hstack(list(errors)), probabilities, keep)
        scores = scores[:, kept]
    position = np.maximum(lead_s / _SAMPLE_GRID_S - 1, 0)
    left = position.astype(int)
    scores = scores[..., left] + (position - left) * (scores[..., left + 1] - scores[..., left])
    return probabilities, _standardise(scores, probabilities)


def taguchi_scores(spec: UncertaintySpec) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and [drivers, scenarios, 1]: levels ±1, or 0 and ±√1.5, so that the variance is 1."""
    array = orthogonal_array(len(spec.random_models), spec.levels).T
    scores = np.linalg.cholesky(spec.error_correlation()) @ ((array - array.mean()) / array.std())
    return np.full(array.shape[1], 1 / array.shape[1]), scores[:, :, None]


def _times_s(spec: UncertaintySpec) -> np.ndarray:
    return np.array([model.correlation_time for model in spec.random_models.values()])[:, None, None]


def _scores(spec: UncertaintySpec, news: np.ndarray, grid_s: int) -> np.ndarray:
    """z at the end of each cell, from independent standard normal `news` [drivers, cells, paths]."""
    times_s, cells = _times_s(spec), news.shape[1]
    errors = np.tensordot(np.linalg.cholesky(spec.innovation_correlation()), news, axes=1)
    shift = 1
    while shift < cells:  # e_k = ρ e_(k−1) + news_k, in log₂(cells) passes
        errors[:, shift:] += np.exp(-shift * grid_s / times_s) * errors[:, :-shift]
        shift *= 2
    reached = growth(times_s, grid_s * np.arange(1.0, cells + 1)[:, None])
    return errors * (reached[:, :1] / reached)


def _standardise(scores: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Restore mean 0 and variance 1: reduction keeps the central paths and so loses spread."""
    centred = scores - (probabilities @ scores)[:, None]
    variance = (probabilities @ centred**2)[:, None]
    if len(probabilities) < 5:  # so few paths all meet at times, and would be torn apart there
        variance = variance.mean(axis=2, keepdims=True)
    return centred / np.sqrt(variance)
