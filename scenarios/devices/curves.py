"""Curves that are given by points: a heat pump's COP, an engine's fuel, and a wind turbine's output."""

from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from scenarios.fields import Positive

Points = tuple[tuple[float, float], ...]


def _pairs(value: Any, example: str) -> Any:
    listed = isinstance(value, list | tuple) and len(value) > 1
    if not (listed and all(isinstance(point, list | tuple) and len(point) == 2 for point in value)):
        raise ValueError(f"write two or more points, as in {example}")
    return value


def _require_rising(points: Points, what: str) -> None:
    for (a, _), (b, _) in pairwise(points):
        if b <= a:
            raise ValueError(f"{what} must rise from each point to the next, but {b:g} follows {a:g}")


def _cop_form(value: Any) -> Any:
    if not isinstance(value, Real | str):
        return _pairs(value, "[[-7, 2.2], [7, 3.8]], each °C and COP; or one number")
    return value


def _checked_cop(cop: float | Points) -> float | Points:
    if isinstance(cop, tuple):
        _require_rising(cop, "the temperature")
        if (least := min(value for _, value in cop)) <= 0:
            raise ValueError(f"it has a COP of {least:g}; each point is °C and a COP above 0")
    return cop


def _checked_fuel_curve(points: Points) -> Points:
    _require_rising(points, "the output")
    if np.min(points) < 0:
        raise ValueError("each point is kW and litres an hour, and neither is negative")
    for (_, before_l), (kw, after_l) in pairwise(points):
        if after_l < before_l:
            raise ValueError(
                f"the curve falls from {before_l:g} to {after_l:g} at {kw:g} kW; "
                "each point is kW and litres an hour, not litres per kWh"
            )
    return points


def _checked_power_curve(points: Points) -> Points:
    _require_rising(points, "the speed")
    if np.min(points) < 0 or (most := max(share for _, share in points)) > 1 or not most:
        raise ValueError("each point is m/s and the share of rated_kw, from 0 to 1; divide kW by the rating")
    return points


PowerCurve = Annotated[
    Points,
    BeforeValidator(
        lambda value: _pairs(value, "[[3, 0], [12, 1], [25, 1]], each m/s and a share of rated_kw")
    ),
    AfterValidator(_checked_power_curve),
]
Cop = Annotated[Positive | Points, BeforeValidator(_cop_form), AfterValidator(_checked_cop)]
FuelCurve = Annotated[
    Points,
    BeforeValidator(lambda value: _pairs(value, "[[0, 4], [100, 30]], each kW and litres an hour")),
    AfterValidator(_checked_fuel_curve),
]


def cop_at(cop: float | Points, outdoor_c: Any) -> Any:
    """Straight lines between the points, and level beyond them."""
    if not isinstance(cop, tuple):
        return cop
    return np.interp(outdoor_c, [c for c, _ in cop], [value for _, value in cop])
