"""The product of given scenario sets, and the choice of the worst scenario."""

from collections.abc import Callable, Mapping

import numpy as np

from scenarios.fields import HOUR_S
from scenarios.uncertainty.spec import Driver, UncertaintySpec
from scenarios.uncertainty.truth import Truth

NetDemand = Callable[[Mapping[str, np.ndarray]], np.ndarray]
"""A site's load less its available renewable output in kW, [S, n] or [1, n], from all its series."""

_NEUTRAL_TEMP_C = 20.0


def product_set(
    spec: UncertaintySpec, window: slice, step_s: int
) -> tuple[np.ndarray, dict[Driver, np.ndarray]]:
    """Probabilities of all combinations, and each driver's factor or offset [scenarios, steps] in them."""
    sets = {driver: model.scenarios for driver, model in spec.models.items() if model.scenarios}
    choices = np.indices([len(given) for given in sets.values()]).reshape(len(sets), -1)
    edges_s = np.arange(window.start, window.stop + 1) * step_s
    probabilities, changes = np.ones(choices.shape[1]), {}
    for (driver, given), choice in zip(sets.items(), choices, strict=True):
        probabilities *= np.array([one.probability for one in given])[choice]
        changes[driver] = np.array([_step_means(one.hourly, edges_s) for one in given])[choice]
    return probabilities / probabilities.sum(), changes


def _step_means(hourly: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    hours = np.arange(edges_s[0] // HOUR_S, edges_s[-1] // HOUR_S + 2)
    integral = np.append(0, np.cumsum(hourly[hours[:-1] % len(hourly)]))
    return np.diff(np.interp(edges_s, hours * HOUR_S, integral)) * HOUR_S / np.diff(edges_s)


def apply_given(centre: np.ndarray, change: np.ndarray, truth: Truth, window: slice) -> np.ndarray:
    """[scenarios, steps] of one series under its driver's given factors or offsets."""
    change = np.cbrt(change) if truth.is_speed else change
    paths = centre + change if truth.driver == "temp" else centre * change
    paths[:, 0] = centre[0]
    return np.clip(paths, truth.floor, truth.ceiling(window))


def worst_scenario(
    truths: Mapping[str, Truth], series: Mapping[str, np.ndarray], net_demand_kw: NetDemand | None
) -> int:
    """The scenario whose net demand costs most at the dearest price.

    Ties go to the larger net demand, and then to the temperature furthest from 20 °C.
    """
    shape = np.broadcast_shapes(*(paths.shape for paths in series.values()))
    net_kw, strain_k, price = np.zeros(shape), np.zeros(shape), None
    for name, truth in truths.items():
        if truth.driver == "price":
            price = series[name] if price is None else np.maximum(price, series[name])
        elif truth.driver == "temp":
            strain_k += np.abs(series[name] - _NEUTRAL_TEMP_C)
        elif net_demand_kw is None and truth.driver is not None and not truth.is_speed:
            net_kw += series[name] if truth.driver == "load" else -series[name]
    if net_demand_kw is not None:
        net_kw += net_demand_kw(series)
    cost = net_kw if price is None else net_kw * price
    return int(np.lexsort([key.sum(axis=1) for key in (strain_k, net_kw, cost)])[-1])
