"""Times, elements and lists as a warning says them."""

from collections.abc import Sequence

from scenarios.clock import Clock
from scenarios.fields import DAY_S
from scenarios.site import Setting
from sims.recording.episodes import Episode

NAMED = 3
"""So many elements are named, and the rest are counted."""
_BRANCHES = {"trafo": "transformer", "trafo3w": "transformer"}


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, but with every digit before the point."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def moment(clock: Clock, time_s: float) -> str:
    """On the wall clock; with the date, unless the run is at most a day long."""
    wall = clock.moment(time_s)
    text = f"{wall:%H:%M:%S}" if wall.second else f"{wall:%H:%M}"
    return text if max(clock.run_s, time_s) <= DAY_S else f"{wall:%Y-%m-%d} {text}"


def duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{number(seconds / 3600, 3)} h"
    return f"{seconds / 60:.3g} min" if seconds >= 60 else f"{seconds:.3g} s"


def span(clock: Clock, episode: Episode) -> str:
    """Such as "for 2 h from 18:15", or "for 3 h in 2 spells between 06:00 and 20:15"."""
    length, first = duration(episode.seconds), moment(clock, episode.first_s)
    if episode.spells == 1:
        return f"for {length} from {first}"
    return f"for {length} in {episode.spells:,.0f} spells between {first} and {moment(clock, episode.end_s)}"


def span_and_worst(clock: Clock, episode: Episode) -> str:
    text = span(clock, episode)
    return (
        text if episode.worst_s == episode.first_s else f"{text}, worst at {moment(clock, episode.worst_s)}"
    )


def first_few(texts: Sequence[str], count: int, separator: str = "; ") -> str:
    """Of `count` in all."""
    return separator.join([*texts, *([f"and {count - len(texts):,} more"] if count > len(texts) else [])])


def branch_label(setting: Setting, name: str) -> str:
    """Such as "transformer 0-1", for "trafo 0-1" of lines.csv."""
    assert setting.feeder is not None
    wiring = setting.wiring
    elements = [branch.element for branch in wiring.branches] or setting.feeder.admittance.elements
    table, _ = elements[wiring.names.index(name)]
    return f"{_BRANCHES.get(table, table)} {name.removeprefix(table + ' ')}"
