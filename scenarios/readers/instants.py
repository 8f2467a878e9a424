"""From the wall clock to UTC: both clock changes, and one value for each instant."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np
import pandas as pd

from scenarios.fields import DAY_S, HOUR_S
from scenarios.readers.stamps import Stamps, show_wall, utc_candidates
from scenarios.readers.table import Indices, Table, listed
from scenarios.readers.zones import standard_time


@dataclass(frozen=True)
class Points:
    """Values as they stand in the rows of a table."""

    table: Table
    stamps: Stamps
    ends: Stamps | None
    values: np.ndarray
    zone: tzinfo
    zone_is_sure: bool = False  # the user or the publisher vouches that the times follow its clock changes

    def select(self, indices: Indices) -> "Points":
        ends = self.ends and self.ends.select(indices)
        table, stamps = self.table.select(indices), self.stamps.select(indices)
        return replace(self, table=table, stamps=stamps, ends=ends, values=self.values[indices])


@dataclass(frozen=True)
class Instants:
    times: np.ndarray  # in UTC, rising
    values: np.ndarray
    order: np.ndarray  # the index of each among the points
    rows: np.ndarray
    warnings: tuple[str, ...]
    flaws: dict[int, str]


def counted_from_midnight(points: Points) -> Points:
    """Where numbered periods run to the 23rd or 25th hour on the day of a clock change, they ignore it."""
    stamps, values = points.stamps, points.values.copy()
    end_s, offset_s = (points.ends or stamps).clock_s, stamps.offset_s.copy()
    last_s = pd.Series(np.where(np.isnan(values), 0, end_s)).groupby(stamps.day).max()
    for day, reached_s in last_s[(last_s != DAY_S) & (last_s > 0)].items():
        midnights = [datetime.fromordinal(int(day) + 719163 + n).replace(tzinfo=points.zone) for n in (0, 1)]
        first, second = (midnight.timestamp() for midnight in midnights)
        if second - first == reached_s:
            offset_s[stamps.day == day] = day * DAY_S - first
    values[(end_s > DAY_S) & np.isnan(offset_s) & (values == 0)] = (
        np.nan
    )  # a column for the 25th hour, unused
    ends = points.ends and replace(points.ends, offset_s=offset_s)
    points = replace(points, stamps=replace(stamps, offset_s=offset_s), ends=ends, values=values)
    return points.select(
        np.flatnonzero(~np.isnan(values) | (end_s <= np.where(np.isnan(offset_s), DAY_S, last_s[stamps.day])))
    )


def _is_filler(points: Points, skipped: np.ndarray) -> bool:
    """Whether rows in the hour that spring skips only hold its place: they are zero, and not just for the night."""
    wall_s, values = points.stamps.wall_s, np.nan_to_num(points.values)
    if values[skipped].any():
        return False
    apart_s = np.abs(wall_s - wall_s[skipped[0]])
    if values[apart_s <= 2 * HOUR_S].any():
        return True
    # Solar power: on a local clock the middle of the day comes an hour later from then on.
    lit_s = wall_s[(values != 0) & (apart_s < 10 * DAY_S)]
    days = pd.Series(lit_s % DAY_S).groupby(lit_s // DAY_S)
    noon_s = (days.min() + days.max()) / 2
    after = noon_s.index >= wall_s[skipped[0]] // DAY_S
    return not noon_s[after].median() - noon_s[~after].median() < HOUR_S / 2


def _without_skipped(points: Points, skipped: np.ndarray, repeats_in_autumn: bool) -> tuple[str, ...]:
    """What to warn of, if the file keeps the local clock although it has values for the skipped hour."""
    wall_s, zone = points.stamps.wall_s[skipped[0]], points.zone
    fixed = standard_time(zone, int(show_wall(wall_s)[:4]))
    skips = f"the clocks in {zone} skip {show_wall(wall_s)}"
    other = f"if the file keeps one offset all year, name it, as in `zone: {fixed}` or `zone: UTC`"
    if points.zone_is_sure or repeats_in_autumn:
        if not points.values[skipped].any():
            return ()
        message = f"{skips}, so this value is left out"
    elif _is_filler(points, skipped):
        message = f"{skips}, so this zero is left out and the times are read on the local clock; {other}"
    else:
        raise points.table.error(
            skipped[0], f"{skips}; if the other rows follow the local clock, say `zone: {zone}`; {other}"
        )
    return (str(points.table.error(skipped[0], message)),)


def _to_utc(points: Points) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Instants and values. In the hour that autumn repeats, the order of the rows tells which is which."""
    wall_s, values = points.stamps.wall_s, points.values.copy()
    utc_s, later_s = utc_candidates(points.stamps, points.zone)
    twice = np.flatnonzero(later_s > utc_s)
    warnings: tuple[str, ...] = ()
    if len(skipped := np.flatnonzero(np.isnan(utc_s) & ~np.isnan(values))):
        warnings += _without_skipped(points, skipped, len(set(wall_s[twice])) < len(twice))
    moves = np.diff(wall_s)
    forward, backward = (moves > 0).sum(), (moves < 0).sum()
    for day in np.unique(wall_s[twice] // DAY_S):
        group = twice[wall_s[twice] // DAY_S == day][:: 1 if forward >= backward else -1]
        walls = wall_s[group]
        again = pd.Series(walls).duplicated().to_numpy() | (walls < np.maximum.accumulate(walls))
        if min(forward, backward) > max(1, 0.1 * len(moves)) or np.ptp(group) >= 2 * len(group):
            again = pd.Series(walls).duplicated().to_numpy()
            values[group] = pd.Series(values[group]).groupby(walls).transform("mean")
            message = (
                f"the rows are not in order, so both passes of the repeated hour at {show_wall(walls.min())} "
                "get their mean; sort the rows or add offsets"
            )
            warnings += (str(points.table.error(group[0], message)),)
        utc_s[group[again]] = later_s[group[again]]
    return utc_s, values, warnings


def _clash(points: Points, first: int, second: int) -> str:
    table = points.table
    start = f"{show_wall(points.stamps.wall_s[second])} has another value in row {table.rows[first]}"
    apart = [c for c, cells in enumerate(table.columns) if cells[first] != cells[second]]
    counts = {column: len(set(table.columns[column])) for column in apart}
    labels = [
        c
        for c in apart
        if table.kind(c) == "text"
        or (table.kind(c) == "number" and c < apart[-1] and counts[c] * 2 <= len(table.rows))
    ]
    if not labels:
        return f"{start}; remove one, or name the `zone` if the clocks change there"
    column = min(labels, key=lambda c: (table.kind(c) != "text", -counts[c]))
    return (
        f"{start}; if {table.names[column]!r} tells several series apart, choose with `where`, one or a "
        f"list of {listed(table.columns[column], 10)}"
    )


def in_order(points: Points) -> Instants:
    """One value for each instant. Rows that disagree are a flaw."""
    table = points.table.collecting()
    utc_s, values, warnings = _to_utc(points)
    order = np.lexsort((np.isnan(values), utc_s))
    order = order[~np.isnan(utc_s[order])]
    if not len(order):
        raise table.error(0, f"the clocks in {points.zone} skip this time; name the file's `zone`")
    same = np.diff(utc_s[order]) == 0
    kept = order[np.append(True, ~same)]
    clash = np.flatnonzero(same & (np.abs(np.diff(values[order])) > 0))
    firsts = dict(zip(order[clash + 1].tolist(), kept[np.cumsum(~same)[clash]].tolist(), strict=True))
    for second, first in firsts.items():
        moment = datetime.fromtimestamp(float(points.stamps.wall_s[second]), UTC)
        autumn = moment.month in (4, 10, 11) and moment.weekday() == 6 and moment.hour < 5
        if autumn and np.isnan(points.stamps.offset_s[second]):  # a sign that all times are in another zone
            raise table.error(second, _clash(points, first, second))
    table.flag(list(firsts), lambda second: _clash(points, firsts[second], second))
    flaws = table.flaws or {}
    for second, first in firsts.items():
        values[first], flaws[table.rows[first]] = np.nan, flaws.pop(table.rows[second], "")
    return Instants(utc_s[kept], values[kept], kept, np.array(table.rows)[kept], warnings, flaws)
