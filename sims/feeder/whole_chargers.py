"""A correction for a fleet whose chargers give nothing, or at least their least power."""

from typing import Any

import numpy as np

_NOT_WORTH_A_STOP = 0.02  # of a charger's least power


def with_whole_chargers(
    p_kw: np.ndarray, limits_kw: tuple[Any, Any], least_kw: np.ndarray, added_kw: float, must_fall: bool
) -> np.ndarray:
    """The chargers that run share the change by their room. One stops or starts only for what they cannot do.

    One stops if that comes nearer to the total, or, where the power `must_fall`, if the total is above it at all.
    """
    low_kw, high_kw = (np.broadcast_to(kw, p_kw.shape) for kw in limits_kw)
    total_kw, on = p_kw.sum() + added_kw, p_kw > 0
    floor_kw = np.maximum(low_kw, least_kw)
    if added_kw < 0:
        stop_share = _NOT_WORTH_A_STOP if must_fall else 0.5
        for car in np.flatnonzero(on & (low_kw <= 0)):
            on[car] = (
                np.where(on, floor_kw, p_kw.clip(max=0.0)).sum() - total_kw <= stop_share * least_kw[car]
            )
    else:
        for car in np.flatnonzero((p_kw == 0) & (high_kw >= least_kw) & (high_kw > 0)):
            lacks = np.where(on, high_kw, p_kw).sum() < total_kw
            on[car] = lacks and np.where(on, floor_kw, p_kw).sum() + floor_kw[car] <= total_kw
    p_kw = np.where(on, np.maximum(p_kw, floor_kw), p_kw.clip(max=0.0))
    left_kw = total_kw - p_kw.sum()
    room_kw = ((high_kw if left_kw > 0 else floor_kw) - p_kw) * on
    return p_kw + room_kw * min(left_kw / (room_kw.sum() or np.inf), 1.0)
