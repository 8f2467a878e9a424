"""From stamps and values in any order to intervals in UTC, with their gaps found and short ones filled."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.fields import DAY_S, HOUR_S, format_duration
from scenarios.readers.instants import Points, in_order
from scenarios.readers.options import Label
from scenarios.readers.stamps import Stamps, shifted
from scenarios.readers.trace import Trace

_SAME_STEP = 0.12  # spacings this close are one step: a logger's jitter, a day of 25 h, February
_SETTLED_ROWS = 6  # a spacing that lasts for this many rows is a new step, not a series of gaps


@dataclass(frozen=True)
class Intervals:
    """In order of time, without overlap. A value is NaN where its row has none."""

    start: np.ndarray
    end: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    warnings: tuple[str, ...]
    flaws: dict[int, str]  # by row; a run that needs the row is refused
    remarks: dict[int, str] = field(default_factory=dict)  # by row; a run that needs the row is warned


def usual_step(times: np.ndarray) -> float:
    spacings = np.sort(np.diff(np.unique(times)))
    return float(spacings[(len(spacings) - 1) // 2]) if len(spacings) else np.nan


def _settled(spacing: np.ndarray) -> np.ndarray:
    """For each spacing, how many like it follow each other."""
    run = np.cumsum(np.append(0, np.abs(np.diff(spacing)) > _SAME_STEP * spacing[1:]))
    return np.bincount(run)[run]


def _lengths(times: np.ndarray, step_s: float | None, refuse: Callable[[int, str], InputError]) -> np.ndarray:
    """How long each row holds, from the spacing of the rows, which may change within a file."""
    spacing = np.diff(times)
    if step_s:
        return np.append(np.where(spacing <= step_s * (1 + _SAME_STEP), spacing, step_s), step_s)
    if not len(spacing):
        raise refuse(0, "one row does not tell how long it holds; say so with `step`")
    usual = usual_step(times)
    lasting = _settled(spacing) >= _SETTLED_ROWS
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


def _place(points: Points, label: Label, step_s: float | None) -> Intervals:
    instants = in_order(points)
    table, order, times, warnings = points.table, instants.order, instants.times, instants.warnings

    def spaced(sign: int) -> np.ndarray:
        return _lengths(sign * times[::sign], step_s, lambda i, text: table.error(order[::sign][i], text))[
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
            f"{table.path} row {instants.rows[changes[0] + 1]}: the step changes from {before} "
            f"to {after}; if rows are missing instead, give `step`",
        )
    return Intervals(start, end, instants.values, instants.rows, warnings, instants.flaws)


def place(points: Points, label: Label, step_s: float | None) -> Intervals:
    ways = [(points, label)]
    if label == "end" and np.isnan(points.stamps.offset_s).any():
        # At a clock change some meters stamp an end by the new time, others by the time at its start.
        own_s = np.fmin(step_s or np.nan, usual_step(points.stamps.wall_s))
        if not np.isnan(own_s):
            ways.append((replace(points, stamps=shifted(points.stamps, -own_s)), "start"))
    readings, errors = [], []
    for own, side in ways:
        try:
            readings.append(_place(own, side, step_s))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    best = min(readings, key=lambda r: (len(r.flaws), (r.start[1:] > r.end[:-1]).sum(), len(r.warnings)))
    return _over_empty_rows(best, -1 if label == "end" else 1, step_s)


def _over_empty_rows(rows: Intervals, sign: int, step_s: float | None) -> Intervals:
    """Where only every nth row has a value, as an hourly one among quarter hours, it holds for all n."""
    empty = np.isnan(rows.values[::sign])
    known = np.flatnonzero(~empty)
    start, end = (rows.start, rows.end) if sign > 0 else (-rows.end[::-1], -rows.start[::-1])
    followed = np.append(empty, False)[known + 1]
    if not followed.any() or (len(known) < 2 and not step_s):
        return rows
    spacing = np.append(np.diff(start[known]), np.inf)
    if step_s:
        held = np.minimum(spacing, step_s)
    else:
        alike = _settled(spacing[:-1])
        even = alike[0] == len(alike) and len(empty) >= 2 * (known[1] - known[0])
        steps = pd.Series(np.where(np.append((alike >= _SETTLED_ROWS) | even, False), spacing, np.nan))
        steps = steps.ffill().bfill().to_numpy()
        held = np.where(spacing >= (1 - _SAME_STEP) * steps, np.minimum(spacing, steps), 0)
    longer = followed & (held > 1.5 * (end - start)[known])
    end = end.copy()
    end[known[longer]] = (start[known] + held)[longer]
    kept = (start >= np.maximum.accumulate(np.append(-np.inf, end[:-1])))[::sign] | ~empty[::sign]
    start, end = (start, end) if sign > 0 else (-end[::-1], -start[::-1])
    remarks = {
        row: f"the value is taken to hold for {format_duration(length)}, over the empty cells beside it; "
        "if those are gaps, give their `step`"
        for row, length in zip(rows.rows[::sign][known[longer]], held[longer], strict=True)
        if not step_s
    }
    return Intervals(
        start[kept], end[kept], rows.values[kept], rows.rows[kept], rows.warnings, rows.flaws, remarks
    )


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
    blamed = [_blamed(intervals, known[index], known[index + 1]) for index in before]
    return Trace(
        np.append(np.insert(start, at, begins), end[-1]),
        np.insert(values, at, line),
        np.insert(intervals.rows[known], at, np.array(blamed, dtype=int)[gap]),
        np.insert(np.zeros(len(known), dtype=bool), at, short[gap]),
    )


def _blamed(intervals: Intervals, before: int, after: int) -> int:
    """The row that stands for the gap between two values: a flawed one in it, else the first."""
    rows, (low, high) = intervals.rows, sorted(intervals.rows[[before, after]])
    # A row whose time could not be read has no interval, but stands between its neighbours.
    between = (*rows[before + 1 : after], *range(low + 1, min(high, low + 200))) if intervals.flaws else ()
    return next((row for row in between if row in intervals.flaws), rows[before + 1])


def describe_steps(intervals: Intervals) -> str:
    lengths, counts = np.unique(
        np.round(intervals.end - intervals.start)[~np.isnan(intervals.values)], return_counts=True
    )
    common = lengths[(counts > 0.1 * counts.sum()) | (counts == counts.max())]
    return " and ".join(map(format_duration, common[:3]))
