"""Names of buses, branches and devices. No two things of one sort ever share one."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count

from scenarios.feeders.model import BusName


def bus_name(text: str) -> BusName:
    """A whole number is a number, as it would be in a case file; anything else stays text."""
    whole = text.removesuffix(".0")
    return int(whole) if whole.isascii() and whole.isdigit() and len(whole) < 19 else text


def bus_names(spellings: Iterable[str]) -> dict[str, BusName]:
    """The bus of each spelling. `01` is bus 1, but stays text where there is a bus `1` too."""
    texts = set(spellings)
    # 2.0 is how a spreadsheet writes 2, unless a bus such as 2.1 shows that the dot is part of the name.
    suffix = "" if any(re.fullmatch(r"\d+\.(?!0$)\d+", text) for text in texts) else ".0"
    claims = Counter(map(bus_name, {text.removesuffix(suffix) for text in texts}))
    return {
        text: bus if claims[bus := bus_name(text)] == 1 or text.removesuffix(suffix) == str(bus) else text
        for text in texts
    }


def load_name(bus: BusName) -> str:
    """The device that stands for all of a feeder's own load at a bus."""
    return f"load_{bus}"


def free_name(name: str, prefix: str, is_taken: Callable[[str], bool]) -> str:
    """`name` itself if it is free, else with `prefix` as often as that takes."""
    return next(free for times in count() if not is_taken(free := prefix * times + name))


def numbered(labels: Iterable[str]) -> tuple[str, ...]:
    """Tell parallel branches apart: `1-2`, `1-2 (2)`."""
    unique: dict[str, None] = {}
    for label in labels:
        candidates = (label if number == 1 else f"{label} ({number})" for number in count(1))
        unique[next(name for name in candidates if name not in unique)] = None
    return tuple(unique)
