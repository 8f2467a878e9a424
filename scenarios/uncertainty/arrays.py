"""Taguchi's orthogonal arrays."""

from itertools import product

import numpy as np


def orthogonal_array(factors: int, levels: int) -> np.ndarray:
    """The level, from 0, of each factor in each run: L4, L8, L9, L27 and so on, for prime `levels`.

    Any two columns hold every pair of levels equally often. In this construction (Rao and Hamming) runs
    are all vectors modulo `levels`, and a column is their product with a direction of its own.
    """
    digits = 1
    while (levels**digits - 1) // (levels - 1) < factors:
        digits += 1
    runs = list(product(range(levels), repeat=digits))
    directions = [run for run in runs if next((digit for digit in run if digit), 0) == 1]
    # Odd weights first: they keep a factor clear of the interaction of two others for longest.
    directions.sort(key=lambda run: (np.count_nonzero(run) % 2 == 0, np.count_nonzero(run)))
    return np.array(runs) @ np.array(directions[:factors]).T % levels
