"""From stamps and values in any order to intervals in UTC, with their gaps found and short ones filled."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S, format_duration
from scenarios.readers.options import Label
from scenarios.readers.stamps import Stamps, shifted, show_wall, utc_candidates
from scenarios.readers.trace import Trace

_SAME_STEP = 0.12  # spacings this close are one step: a logger's jitter, a day of 25 h, February
_SETTLED_ROWS = 6  # a spacing that lasts for this many rows is a new step, not a series of gaps


@dataclass(frozen=True)
class Points:
    """Values as they stand in their source."""

    source: str
    rows: np.ndarray
    stamps: Stamps
    ends: Stamps | None
    values: np.ndarray
    zone: tzinfo

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.source} row {self.rows[index]}: {message}")


@dataclass(frozen=True)
class Intervals:
    """In order of time, without overlap. A value is NaN where its row has none."""

    start: np.ndarray
    end: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    warnings: tuple[str, ...] = ()


def usual_step(times: np.ndarray) -> float:
    spacings = np.sort(np.diff(np.unique(times)))
    return float(spacings[(len(spacings) - 1) // 2]) if len(spacings) else np.nan


def _to_utc(points: Points, stamps: Stamps) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Instants and values. In the hour that autumn repeats, the order of the rows tells which is which."""
    wall_s, values = stamps.wall_s, points.values.copy()
    utc_s, later_s = utc_candidates(stamps, points.zone)
    if len(skipped := np.flatnonzero(np.isnan(utc_s) & ~np.isnan(values))):
        standard_h = np.nanmin(np.append(wall_s - later_s, 14 * HOUR_S)) / HOUR_S
        raise points.error(
            skipped[0],
            f"the clocks in {points.zone} skip {show_wall(wall_s[skipped[0]])}; if the file keeps UTC or "
            f"standard time all year, say so, as in `zone: UTC` or `zone: UTC{standard_h:+.0f}`",
        )
    moves = np.diff(wall_s)
    forward, backward = (moves > 0).sum(), (moves < 0).sum()
    twice = np.flatnonzero(later_s > utc_s)
    warnings = []
    for day in np.unique(wall_s[twice] // DAY_S):
        group = twice[wall_s[twice] // DAY_S == day][:: 1 if forward >= backward else -1]
        walls = wall_s[group]
        again = pd.Series(walls).duplicated().to_numpy() | (walls < np.maximum.accumulate(walls))
        if min(forward, backward) > max(1, 0.1 * len(moves)) or np.ptp(group) >= 2 * len(group):
            again = pd.Series(walls).duplicated().to_numpy()
            values[group] = pd.Series(values[group]).groupby(walls).transform("mean")
            warnings.append(
                f"{points.source} row {points.rows[group[0]]}: the rows are not in order, so both passes of "
                f"the repeated hour at {show_wall(walls.min())} get their mean; sort the rows or add offsets"
            )
        utc_s[group[again]] = later_s[group[again]]
    return utc_s, values, tuple(warnings)


def _in_order(points: Points, utc_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of one row for each instant."""
    order = np.lexsort((np.isnan(values), utc_s))
    order = order[~np.isnan(utc_s[order])]
    same = np.diff(utc_s[order]) == 0
    if len(clash := np.flatnonzero(same & (np.abs(np.diff(values[order])) > 0))):
        first, second = order[clash[0]], order[clash[0] + 1]
        raise points.error(
            second,
            f"{show_wall(points.stamps.wall_s[second])} has another value in row {points.rows[first]}; "
            "remove one, name the `zone` if the clocks change there, or choose among series with `where`",
        )
    return order[np.append(True, ~same)]


def _lengths(times: np.ndarray, step_s: float | None, refuse: Callable[[int, str], InputError]) -> np.ndarray:
    """How long each row holds, from the spacing of the rows, which may change within a file."""
    spacing = np.diff(times)
    if step_s:
        return np.append(np.where(spacing <= step_s * (1 + _SAME_STEP), spacing, step_s), step_s)
    if not len(spacing):
        raise refuse(0, "one row does not tell how long it holds; say so with `step`")
    usual = usual_step(times)
    run = np.cumsum(np.append(0, np.abs(np.diff(spacing)) > _SAME_STEP * spacing[1:]))
    lasting = np.bincount(run)[run] >= _SETTLED_ROWS
    settled = lasting | ((np.abs(spacing - usual) <= _SAME_STEP * usual) & ~lasting.any())
    steps = pd.Series(np.where(settled, spacing, np.nan)).ffill().bfill().fillna(usual).to_numpy()
    uneven = np.abs(spacing / steps - np.maximum(np.round(spacing / steps), 1)) > 2 * _SAME_STEP
    if uneven.mean() > 0.25:
        raise refuse(
            int(uneven.argmax()) + 1,
            "the times are not evenly spaced; say how long a row holds at most with `step`",
        )
    return np.append(np.where(spacing < 1.5 * steps, spacing, steps), min(steps[-1], spacing[-1]))


def _stated_lengths(points: Points, ends: Stamps, order: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Lengths by the end labels; NaN where one cannot be right, as happens at clock changes."""
    stamps = points.stamps
    length = (ends.wall_s - stamps.wall_s - np.nan_to_num(ends.offset_s - stamps.offset_s))[order]
    room = np.append(np.diff(start), np.inf)
    meets_next = np.append(ends.wall_s[order][:-1] == stamps.wall_s[order][1:], False)
    inclusive = (length % 60 == 59) | ((length % 300 == 240) & (length > 0))  # 00:00 to 00:14
    length = np.where(inclusive, length + np.where(length % 60, 1, 60), length)
    length = np.where(meets_next & (room <= length + HOUR_S) & (length >= DAY_S), room, length)
    return np.where((length > 0) & (length <= room), length, np.nan)


def _place(points: Points, stamps: Stamps, label: Label, step_s: float | None) -> Intervals:
    utc_s, values, warnings = _to_utc(points, stamps)
    order = _in_order(points, utc_s, values)
    times = utc_s[order]

    def spaced(sign: int) -> np.ndarray:
        return _lengths(sign * times[::sign], step_s, lambda i, text: points.error(order[::sign][i], text))[
            ::sign
        ]

    if label == "end":
        start, end = times - spaced(-1), times
    elif points.ends is not None:
        length = _stated_lengths(points, points.ends, order, times)
        if np.isnan(length).all():
            length = spaced(1)
        length = pd.Series(length).ffill().bfill().to_numpy()
        start, end = times, times + np.minimum(length, np.append(np.diff(times), np.inf))
    else:
        length = spaced(1)
        start = times - (length.min() / 2 if label == "middle" else 0)
        end = start + length
    length = end - start
    changes = np.flatnonzero(np.abs(np.diff(length)) > _SAME_STEP * length[1:])
    if len(changes) and points.ends is None and not step_s:
        before, after = map(format_duration, length[changes[0] : changes[0] + 2])
        warnings += (
            f"{points.source} row {points.rows[order][changes[0] + 1]}: the step changes from {before} "
            f"to {after}; if rows are missing instead, give `step`",
        )
    return Intervals(start, end, values[order], points.rows[order], warnings)


def place(points: Points, label: Label, step_s: float | None) -> Intervals:
    if label != "end" or not np.isnan(points.stamps.offset_s).all():
        return _place(points, points.stamps, label, step_s)
    # At a clock change some meters stamp an end by the new time, others by the time at its start.
    usual_s = step_s or usual_step(points.stamps.wall_s)
    readings, errors = [], []
    for stamps, side in ((points.stamps, "end"), (shifted(points.stamps, -usual_s), "start")):
        try:
            readings.append(_place(points, stamps, "end" if side == "end" else "start", step_s))
        except InputError as error:
            errors.append(error)
        if np.isnan(usual_s):
            break
    if not readings:
        raise errors[0]
    return min(readings, key=lambda reading: (reading.start[1:] > reading.end[:-1]).sum())


def differences(points: Points, readings: Intervals, max_gap_s: float) -> Intervals:
    """The energy between the readings of a register. It is known across a gap, but its timing is not."""
    known = ~np.isnan(readings.values)
    times, rows, gain = readings.start[known], readings.rows[known], np.diff(readings.values[known])
    if len(fall := np.flatnonzero(gain < 0)):
        raise InputError(
            f"{points.source} row {rows[fall[0] + 1]}: the reading falls; `cumulative` ones cannot"
        )
    gain[np.diff(times) > usual_step(times) + max_gap_s] = np.nan
    warnings = readings.warnings
    if len(spread := np.flatnonzero((np.diff(times) > 1.5 * usual_step(times)) & ~np.isnan(gain))):
        warnings += (
            f"{points.source} row {rows[spread[0]]}: readings are missing; the energy is spread evenly",
        )
    return Intervals(times[:-1], times[1:], gain, rows[:-1], warnings)


def bridge(intervals: Intervals, max_gap_s: float) -> Trace:
    """A trace from the first value to the last, in which gaps up to `max_gap_s` follow a straight line."""
    known = np.flatnonzero(~np.isnan(intervals.values))
    start, end, values = intervals.start[known], intervals.end[known], intervals.values[known]
    before = np.flatnonzero(start[1:] > end[:-1])
    gap_s = start[before + 1] - end[before]
    short = gap_s <= max_gap_s
    pieces = np.where(short, np.clip(np.round(gap_s / (end - start)[before]), 1, 100), 1).astype(int)
    gap = np.repeat(np.arange(len(before)), pieces)
    piece_s = (gap_s / pieces)[gap]
    begins = end[before][gap] + piece_s * (np.arange(len(gap)) - (np.cumsum(pieces) - pieces)[gap])
    line = np.where(short[gap], np.interp(begins + piece_s / 2, (start + end) / 2, values), np.nan)
    at = before[gap] + 1
    return Trace(
        np.append(np.insert(start, at, begins), end[-1]),
        np.insert(values, at, line),
        np.insert(intervals.rows[known], at, intervals.rows[known[before] + 1][gap]),
        np.insert(np.zeros(len(known), dtype=bool), at, short[gap]),
    )


def describe_steps(intervals: Intervals) -> str:
    lengths, counts = np.unique(np.round(intervals.end - intervals.start), return_counts=True)
    common = lengths[(counts > 0.1 * counts.sum()) | (counts == counts.max())]
    return " and ".join(map(format_duration, common[:3]))
