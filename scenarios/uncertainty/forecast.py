"""Issuing a forecast: a point forecast off the truth, and scenarios around the point forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scenarios.uncertainty import process
from scenarios.uncertainty.perturb import Perturbation, price_level, trading_starts
from scenarios.uncertainty.sets import NetDemand, apply_given, product_set, worst_scenario
from scenarios.uncertainty.spec import Driver, UncertaintySpec
from scenarios.uncertainty.truth import Truth


@dataclass(frozen=True)
class Forecast:
    start: int
    """The plant step of the first value."""
    probabilities: np.ndarray
    """[S]"""
    series: dict[str, np.ndarray]
    """[S, n], or [1, n] where the series is certain. These may be views of the truth: do not write."""
    point: dict[str, np.ndarray]
    """[n]: the mean forecast."""


def issue_forecast(
    truths: Mapping[str, Truth],
    spec: UncertaintySpec,
    *,
    seed: int,
    step_s: int,
    start: int,
    steps: int,
    scenarios: int,
    net_demand_kw: NetDemand | None = None,
) -> Forecast:
    """The forecast made at step `start` for `steps` steps, or as far as the truths reach. A pure function.

    `net_demand_kw` serves only to choose the worst scenario. Without it, load, sun and wind series count
    as kW and wind speeds not at all, which is wrong for a site whose output comes from the weather.
    """
    length = min((len(truth.values) for truth in truths.values()), default=start + steps)
    if not 0 <= start < length or steps < 1 or scenarios < 1:
        raise ValueError(f"cannot forecast {scenarios} scenarios of {steps} steps from {start} of {length}")
    window = slice(start, min(start + steps, length))
    errors = _point_errors(truths, spec, seed, window, step_s)
    point = _point_forecast(truths, errors, window, step_s)

    probabilities, spread = np.ones(1), {}
    if spec.method == "product":
        probabilities, changes = product_set(spec, window, step_s)
        for name, truth in truths.items():
            if truth.driver in changes:
                spread[name] = apply_given(point[name], changes[truth.driver], truth, window)
                # Given factors need not average 1, and are not ours to change: the mean follows them.
                point[name] = np.clip(probabilities @ spread[name], spread[name].min(0), spread[name].max(0))
    elif errors and (scenarios > 1 or spec.worst):
        probabilities, errors = _scenario_errors(errors, spec, seed, window, step_s, scenarios)
        for name, truth in truths.items():
            if truth.driver in errors:
                spread[name] = errors[truth.driver].around(point[name], truth)

    series = {name: values[None] for name, values in point.items()}
    if spread and spec.worst:
        worst = worst_scenario(truths, series | spread, net_demand_kw)
        series |= {name: paths[[worst]] for name, paths in spread.items()}
    elif spread and scenarios > 1:
        # One memory layout, or an EMS in another process would round its sums differently.
        series |= {name: np.ascontiguousarray(paths) for name, paths in spread.items()}
        return Forecast(start, probabilities, series, point)
    return Forecast(start, np.ones(1), series, point)


def _lead_s(window: slice, step_s: int) -> np.ndarray:
    return np.arange(window.stop - window.start) * step_s


def _point_errors(
    truths: Mapping[str, Truth], spec: UncertaintySpec, seed: int, window: slice, step_s: int
) -> dict[Driver, Perturbation]:
    """The error of the point forecast, for each random driver that the site has."""
    present = {truth.driver for truth in truths.values()}
    if present.isdisjoint(spec.random_models):
        return {}
    lead_s = _lead_s(window, step_s)
    scores = process.point_scores(spec, seed, window.start * step_s, lead_s)
    errors = {
        driver: Perturbation(model, window, row[None], process.growth(model.correlation_time, lead_s), None)
        for (driver, model), row in zip(spec.random_models.items(), scores, strict=True)
        if driver in present
    }
    if "temp" in errors:
        errors["temp"] = replace(errors["temp"], unit=1.0)
    if "price" in errors:
        prices = _prices(truths)
        errors["price"] = replace(
            errors["price"],
            unit=price_level(prices, window, step_s),
            held=trading_starts(prices, window, step_s),
        )
    return errors


def _prices(truths: Mapping[str, Truth]) -> list[Truth]:
    return [truth for truth in truths.values() if truth.driver == "price"]


def _point_forecast(
    truths: Mapping[str, Truth], errors: Mapping[Driver, Perturbation], window: slice, step_s: int
) -> dict[str, np.ndarray]:
    point, own_price_errors = {}, []
    for name, truth in truths.items():
        if truth.forecast is not None:
            point[name] = np.append(truth.values[window.start], truth.forecast[window][1:])
            if truth.driver == "price":
                point[name][trading_starts(_prices(truths), window, step_s) == 0] = point[name][0]
                own_price_errors.append(point[name] - truth.values[window])
    for name, truth in truths.items():
        values = point.get(name, truth.values[window])
        if truth.driver in errors or name in point:
            values = np.clip(values, truth.floor, truth.ceiling(window))
        if truth.driver and truth.driver in errors and name not in point:
            if truth.driver == "price" and own_price_errors:  # noise of its own could lift sell above buy
                values = np.minimum(values + np.mean(own_price_errors, axis=0), truth.ceiling(window))
            else:
                values = errors[truth.driver].around(values, truth)[0]
        point[name] = values
    return {name: point[name] for name in truths}


def _scenario_errors(
    errors: Mapping[Driver, Perturbation],
    spec: UncertaintySpec,
    seed: int,
    window: slice,
    step_s: int,
    scenarios: int,
) -> tuple[np.ndarray, dict[Driver, Perturbation]]:
    lead_s = _lead_s(window, step_s)
    if spec.method == "taguchi":
        probabilities, scores = process.taguchi_scores(spec)
        scores = np.repeat(scores, len(lead_s), axis=2)
    else:
        keep = None if spec.worst else scenarios
        now_s, span_s = window.start * step_s, len(lead_s) * step_s
        probabilities, scores = process.sampled_scores(spec, seed, now_s, lead_s, span_s, keep)
    return probabilities, {
        driver: replace(errors[driver], scores=paths, probabilities=probabilities)
        for driver, paths in zip(spec.random_models, scores, strict=True)
        if driver in errors
    }
