"""Where, how far and when a limit was broken or a service lost. The warnings are worded from this record."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

SITE = ""
"""The element under which a kind has the time for which any element was affected."""


class Episode(NamedTuple):
    """All that one element has had of one kind of trouble so far. The books hold it as a list."""

    first_s: float
    end_s: float  # of its last spell
    seconds: float
    spells: float
    worst: float
    """The highest level, in the kind's unit. For a low voltage it is the depth below the limit."""
    worst_s: float
    total: float
    """The sum of the level times hours: kWh, where the level is a power."""


class Episodes:
    """By kind, then element. A kind may have a reason after a colon, as in `shed:limit`."""

    def __init__(self, book: dict[str, dict[str, list[float]]]) -> None:
        self.book = book

    def note(self, kind: str, levels: Mapping[str, float], start_s: float, end_s: float) -> None:
        """Enters the elements that were affected in this span. Higher levels are worse."""
        if not levels:
            return
        by_element, seconds = self.book.setdefault(kind, {}), end_s - start_s
        for element, level in {SITE: math.fsum(levels.values()), **levels}.items():
            first_s, last_end_s, earlier_s, spells, worst, worst_s, total = by_element.get(element) or (
                Episode(start_s, -math.inf, 0.0, 0, -math.inf, start_s, 0.0)
            )
            if level > worst + 1e-9 * abs(level):  # rounding does not move the moment of an even level
                worst, worst_s = float(level), start_s
            spells, total = spells + (start_s > last_end_s), total + float(level) * seconds / 3600
            # A new list, because earlier snapshots share the old one.
            by_element[element] = [first_s, end_s, earlier_s + seconds, spells, worst, worst_s, total]

    def note_totals(self, kind: str, totals: Mapping[str, float], start_s: float, end_s: float) -> None:
        """Likewise for energies, whose level is their mean power over the span."""
        if totals:
            hours = (end_s - start_s) / 3600
            self.note(kind, {element: total / hours for element, total in totals.items()}, start_s, end_s)


def ranked(by_element: Mapping[str, Sequence[float]], by: str) -> list[tuple[str, Episode]]:
    """The elements of one kind, from the highest in this field of `Episode` down."""
    episodes = [(element, Episode(*entry)) for element, entry in by_element.items() if element != SITE]
    return sorted(episodes, key=lambda pair: -getattr(pair[1], by))
