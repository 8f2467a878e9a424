"""Scenario reduction in the Kantorovich distance."""

import numpy as np


def reduce_backward(paths: np.ndarray, probabilities: np.ndarray, keep: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `paths` to keep, and their new probabilities.

    Simultaneous backward reduction: each round drops the path that adds least to
        D = Σ_i p_i min_{j kept} ‖x_i − x_j‖,
    and in the end every path gives its probability to the nearest one that is kept.
    """
    count = len(paths)
    rows = np.arange(count)
    if keep >= count:
        return rows, probabilities
    centred = paths - paths.mean(axis=0)
    gram = centred @ centred.T
    distance = np.sqrt(np.maximum(np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram, 0))
    # Close pairs tie exactly. Rounding must not let the machine's last digit decide which one stays.
    distance = np.round((distance + distance.T) / (2 * distance.max() or 1), 9)

    # `distance` holds each path's alternatives: kept paths other than its nearest.
    nearest, nearest_distance = rows.copy(), np.zeros(count)
    distance[rows, rows] = np.inf
    second = distance.argmin(axis=1)
    dropped = np.zeros(count)  # infinite once dropped
    for _ in range(count - keep):
        second_distance = distance[rows, second]
        added = np.bincount(nearest, probabilities * (second_distance - nearest_distance), count)
        drop = (added + dropped).argmin()
        dropped[drop] = distance[:, drop] = np.inf
        orphaned = nearest == drop
        stale = (orphaned | (second == drop)).nonzero()[0]
        orphans = orphaned.nonzero()[0]
        nearest[orphans], nearest_distance[orphans] = second[orphans], second_distance[orphans]
        distance[orphans, nearest[orphans]] = np.inf
        second[stale] = distance[stale].argmin(axis=1)
    kept = rows[dropped == 0]
    return kept, np.bincount(nearest, probabilities, count)[kept]
