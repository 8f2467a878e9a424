"""Readings of a meter's register: telling them from energies, and the energy between them."""

import re
from typing import Literal

import numpy as np

from scenarios.fields import DAY_S
from scenarios.readers.instants import Points, in_order
from scenarios.readers.intervals import Intervals, usual_step

_FAR = 10  # a move this many times the usual gain, or this small a part of it, is none that a load makes
_LEAP = 100  # times a large gain: another meter


def counts_up(points: Points, name: str) -> Literal["no", "perhaps", "surely"]:
    """Whether energies look like a register's readings, which rise but for rare dips and resets."""
    order = np.argsort(points.stamps.wall_s, kind="stable")
    order = order[~np.isnan(points.values[order])]
    times, values = points.stamps.wall_s[order], points.values[order]
    moves = np.diff(values)
    rises, falls = moves[moves > 0], np.flatnonzero(moves < 0)
    if len(rises) < max(3, 3 * len(falls)):
        return "no"
    usual = np.median(rises)
    resets = values[falls + 1] <= np.minimum(values[falls] / 2, _FAR * usual)
    named = re.search("reading|register|cumul|kumul|stand|index", name.lower())
    starts_high = values[:2].max() > 2 * _FAR * usual
    rounding = (-moves[falls] < 2 * usual / _FAR) & bool(named or starts_high)
    like_a_load = ~resets & ~rounding & (-moves[falls] < _FAR / 2 * usual)
    uneven = ~np.isclose(moves[moves >= 0], usual)  # unlike a ramp or a sawtooth made up for a trial
    wanders = len(moves) > 11 and uneven.mean() > (0.25 if len(falls) else 0)
    too_often = 20 * like_a_load.sum() > len(rises) or resets.sum() > 1 + np.ptp(times) / DAY_S
    if too_often or not (named or starts_high or wanders):
        return "no"
    # No load rises from hour to hour for more than a day.
    stretches = np.split(times[1:][moves > 0], np.searchsorted(np.flatnonzero(moves > 0), falls[resets]))
    lasting = any(len(own) > 11 and np.ptp(own) > DAY_S for own in stretches)
    return "surely" if lasting and usual_step(times) < DAY_S / 4 else "perhaps"


def _without_dips(times: np.ndarray, readings: np.ndarray, usual: float, brief_s: float) -> np.ndarray:
    """The readings, with NaN for dips and spikes."""
    values = readings.copy()
    for fall in (np.flatnonzero(np.diff(readings) < 0) + 1).tolist():
        level, low = values[fall - 1], values[fall]
        back = fall + int(np.argmax(readings[fall:] >= level))
        # After a reset the register counts its way back up; after a dip it jumps.
        jumps = back > fall and level - readings[back - 1] >= (level - low) / 2
        far = level - low > _FAR * usual
        if 0 < level - low < usual / _FAR:  # rounding
            values[fall : max(back, fall + 1)] = level
        elif jumps and (far or times[back] - times[fall] <= brief_s):
            values[fall:back] = np.nan
        elif far and low > _FAR * usual:
            base = next((i for i in range(fall - 1, max(fall - 5, -1), -1) if values[i] <= low), fall)
            values[base + 1 : fall] = np.nan
    return values


def differences(points: Points, max_gap_s: float) -> Intervals:
    """The energy between readings. It is known across a gap or a bad reading, but its timing is not."""
    readings = in_order(points)
    known = ~np.isnan(readings.values)
    times, values, rows = readings.times[known], readings.values[known], readings.rows[known]
    step_s, moves = usual_step(times), np.diff(values)
    rises = moves[moves > 0] if (moves > 0).any() else np.ones(1)
    least, usual, large = np.quantile(rises, (0, 0.5, 0.9), method="lower")
    sound = ~np.isnan(values := _without_dips(times, values, usual, max(max_gap_s, 2 * step_s)))
    before_dips = rows[np.flatnonzero(sound[:-1] & ~sound[1:])]
    times, values, rows = times[sound], values[sound], rows[sound]
    gain, length_s, starts = np.diff(values), np.diff(times), rows[:-1]
    around = np.maximum(np.append(0, gain[:-1]), np.append(gain[1:], 0))
    leaps = (np.abs(gain) > _LEAP * large * np.maximum(length_s / step_s, 1)) & (np.abs(gain) > _FAR * around)
    resets = (gain < 0) & (values[1:] <= values[:-1] / 2)
    backwards = (gain < 0) & ~resets & ~leaps
    # What a register shows after a reset was used since then. Across a new meter, nothing is known.
    gain = np.where(
        resets & (values[1:] > 0) & (values[1:] <= 2 * large), values[1:], np.where(leaps, -1, gain)
    )
    gain[(gain < 0) | ((length_s > step_s + max_gap_s) & (gain > least))] = np.nan
    remarks = {
        **dict.fromkeys(
            starts[length_s > 1.5 * step_s], "the next reading is late; its energy is spread evenly"
        ),
        **dict.fromkeys(before_dips, "the next reading dips or leaps, and is passed over"),
        **dict.fromkeys(starts[resets | leaps], "the register then starts anew, so one energy is estimated"),
    }
    flaws = {}
    for row, flaw in readings.flaws.items():  # a flawed reading leaves no gap, so the one before it stands in
        flaws[next(iter(starts[(starts - row) * (rows[1:] - row) < 0]), row)] = flaw
    for row, later in zip(starts[backwards], rows[1:][backwards], strict=True):
        flaws[row] = f"{points.table.path} row {later}: the reading falls; `cumulative` ones cannot"
    # Empty cells at either end stay, so that a message can name them.
    before, after = readings.times < times[0], readings.times > times[-1]
    edges = np.concatenate((readings.times[before], times, readings.times[after]))
    gain = np.pad(gain, (before.sum(), after.sum()), constant_values=np.nan)
    starts = np.concatenate((readings.rows[before], starts, readings.rows[after]))
    return Intervals(edges[:-1], edges[1:], gain, starts, readings.warnings, flaws, remarks)
