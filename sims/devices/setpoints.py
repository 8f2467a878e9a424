"""The signs and shapes of setpoints that a device can follow, and what it says of the others."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from scenarios.errors import InputError

_TOLERANCE = 1e-3  # above a solver's rounding


class Form(NamedTuple):
    """A value outside `low` and `high` is a mistake whatever the device's size or state, and is clipped."""

    low: float = -inf
    high: float = inf
    meaning: str = ""  # what would be right
    units: int = 0  # the length of a list that may stand for the number


NUMBER = Form()
SWITCH = Form(0.0, 1.0, "it is true or false")
SHARE = Form(0.0, 1.0, "it is a share from 0 to 1")
AMOUNT = Form(0.0, inf, "it is zero or more")
OUTPUT = Form(-inf, 0.0, "output is negative")


def pools(setpoint: Mapping[str, Any], key: str, count: int) -> list[tuple[np.ndarray, float]]:
    """The units that share one total, with that total: all of them, or each of the setpoint's `pools` its entries.

    None share any where the setpoint lists each unit's own value.
    """
    if not np.ndim(told := setpoint[key]):
        return [(np.ones(count, bool), told)]
    numbers = np.broadcast_to(setpoint.get("pools", ()), count if "pools" in setpoint else 0)
    return [(own := numbers == number, float(np.sum(told * own))) for number in np.unique(numbers)]


def mistakes(device: str, setpoint: Mapping[str, Any], forms: Mapping[str, Form]) -> Iterator[str]:
    """Warnings for what the device makes do with. A shape that it cannot follow raises InputError."""
    for key, value in setpoint.items():
        if (form := forms.get(key)) is None:
            continue
        listed = isinstance(value, list)
        numbers = value if listed else [value]
        flat = all(isinstance(number, int | float) for number in numbers)
        if flat and listed and form is SWITCH:
            yield f"the controller sent {device} a list as {key}, and any entry counts as true; {form.meaning}"
        elif flat and listed and len(value) == 1 < form.units:
            yield f"the controller sent {device} a list of one {key}, which each of its {form.units} units took"
        elif not flat or (listed and not 0 < len(value) == form.units):
            right = f"a number, or a list of {form.units}" if form.units else "one number"
            raise InputError(f"the controller sent {key}: {value!r:.80} to {device}; send {right}")
        if any(number < form.low - _TOLERANCE for number in numbers):
            yield f"the controller sent {device} {key} below {form.low:g}, but {form.meaning}"
        if any(number > form.high + _TOLERANCE for number in numbers):
            yield f"the controller sent {device} {key} above {form.high:g}, but {form.meaning}"
