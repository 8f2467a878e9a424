"""The levels of the forecast's error that a window balances."""

from statistics import NormalDist

import numpy as np

from ems.model.window import Window
from scenarios.feeders.topology import Part

# Ten scenarios reach about 1.6 σ, and a limit or a peak can cost most beyond that.
_STRATA_SD = (-np.inf, -1.5, -0.5, 0.5, 1.2, 1.8, 2.3, 2.75, 3.2, np.inf)
_NORMAL = NormalDist()
_STRATA = np.diff([_NORMAL.cdf(edge) for edge in _STRATA_SD])
_STRATA_MEANS_SD = -np.diff([_NORMAL.pdf(edge) for edge in _STRATA_SD]) / _STRATA


def error_levels(window: Window, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Probabilities, and by [level, part, node] the errors of net demand and of demand alone, at least at `nodes`.

    Given scenarios are levels as they stand. Sampled ones only give the spread of a normal distribution.
    """
    situation, weights = window.situation, window.situation.forecast.probabilities
    sampled = window.setting.case.uncertainty.method == "sampled"
    if len(weights) == 1:
        return weights, *np.zeros((2, 1, window.part_count, len(window.nodes)))
    errors_kw = np.zeros((2, len(_STRATA if sampled else weights), window.part_count, len(window.nodes)))
    if window.part_count == 1:
        errors_kw[:, :, 0] = _errors_kw(window, situation.demand_kw, situation.renewable_kw, sampled)
    else:
        found: dict[Part, np.ndarray] = {}
        for n in window.where(nodes):
            for number, part in enumerate(window.tree.topology[n].parts):
                if part not in found:
                    own = situation.within(number, window.tree.topology[n])
                    found[part] = _errors_kw(window, own.demand_kw, own.renewable_kw, sampled)
                errors_kw[:, :, number, n] = found[part][:, :, n]
    if sampled:
        return _STRATA, *errors_kw
    both = np.hstack(list(errors_kw.reshape(2, len(weights), -1))).round(9)
    _, first, alike = np.unique(both, axis=0, return_index=True, return_inverse=True)
    return np.bincount(alike, weights), *errors_kw[:, first]


def _errors_kw(window: Window, demand_kw: np.ndarray, renewable_kw: np.ndarray, sampled: bool) -> np.ndarray:
    """[net demand or demand, level, node]."""
    weights = window.situation.forecast.probabilities
    paths_kw = [
        np.broadcast_to(kw, (len(weights), kw.shape[1])) for kw in (demand_kw - renewable_kw, demand_kw)
    ]
    paths_kw = [kw - weights @ kw for kw in paths_kw]
    if not sampled:
        return np.array([[window.average(row[None]) for row in kw] for kw in paths_kw])
    net_kw, demand_kw = (
        np.outer(_STRATA_MEANS_SD, np.sqrt(window.average((weights @ kw**2)[None]).clip(min=0.0)))
        for kw in paths_kw
    )
    most_kw = demand_kw.clip(min=0.0) + window.average(renewable_kw)  # wind and sun cannot fall below nothing
    return np.array([np.minimum(net_kw, most_kw), demand_kw])
