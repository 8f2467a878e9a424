from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from scenarios.uncertainty.arrays import orthogonal_array
from scenarios.uncertainty.reduction import reduce_backward


def kantorovich(paths, probabilities, kept):
    return sum(
        p * min(np.linalg.norm(path - paths[j]) for j in kept)
        for p, path in zip(probabilities, paths, strict=True)
    )


def test_a_reduction_on_paper():
    # Dropping 0 costs 0.1, 1 costs 0.4, 3 costs 0.6, 10 costs 1.4. Then 3 goes (0.6), not 1 (1.0).
    kept, weights = reduce_backward(np.array([[0.0], [1], [3], [10]]), np.array([0.1, 0.4, 0.3, 0.2]), 2)
    assert kept.tolist() == [1, 3]
    assert weights == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("seed", range(10))
def test_each_round_drops_what_brute_force_would(seed):
    rng = np.random.default_rng(seed)
    paths, probabilities = rng.normal(size=(10, 3)), rng.dirichlet(np.ones(10))
    best = range(10)
    for keep in range(9, 0, -1):
        best = min(combinations(best, keep), key=lambda kept: kantorovich(paths, probabilities, kept))
        kept, weights = reduce_backward(paths, probabilities, keep)
        assert tuple(kept) == best
        nearest = np.linalg.norm(paths[:, None] - paths[kept], axis=2).argmin(axis=1)
        assert weights == pytest.approx(np.bincount(nearest, probabilities))


def test_equal_paths_lose_no_probability():
    kept, weights = reduce_backward(np.ones((4, 2)), np.full(4, 0.25), 2)
    assert len(kept) == 2
    assert weights.min() > 0
    assert weights.sum() == 1


@pytest.mark.parametrize(
    ("factors", "levels", "runs"),
    [(2, 2, 4), (3, 2, 4), (4, 2, 8), (7, 2, 8), (2, 3, 9), (4, 3, 9), (5, 3, 27)],
)
def test_any_two_columns_hold_each_pair_of_levels_equally_often(factors, levels, runs):
    array = orthogonal_array(factors, levels)
    assert array.shape == (runs, factors)
    for first, second in combinations(array.T, 2):
        assert list(Counter(zip(first, second, strict=True)).values()) == [runs // levels**2] * levels**2
