"""From the numbers of a column to a record: codes for no value, registers, units and what is possible."""

from dataclasses import replace

import numpy as np

from scenarios.errors import InputError
from scenarios.fields import HOUR_S
from scenarios.readers.instants import Points
from scenarios.readers.intervals import Intervals, bridge, describe_steps, place
from scenarios.readers.options import Label, Quantity, TimeOptions
from scenarios.readers.record import FileNote, Record, show_time
from scenarios.readers.registers import counts_up, differences
from scenarios.readers.units import OWN_UNITS, Unit

_NO_VALUE = (-9999, -9999.9, -99999, -999999)
_NO_WEATHER = (*_NO_VALUE, -7999, -9900, -999, -999.9, -99.9, 99.9, 999, 999.9, 9999, 99999, 999999)
POSSIBLE = {"irradiance": (-100, 2000), "temperature": (-90, 70), "wind_speed": (-1, 90)}


def _placed(points: Points, name: str, unit: Unit, label: Label, options: TimeOptions) -> Intervals:
    """Each row's interval, with its value still in the file's unit."""
    path = points.table.path
    if options.cumulative and not unit.per_interval:
        raise InputError(f"{path}: `cumulative` is for energies, but {name!r} is in {unit.name}")
    # For hours on end, the sun's energy in each stated interval only rises.
    in_doubt = (
        unit.per_interval and options.cumulative is None and not (points.ends and unit.quantity != "power")
    )
    looks = counts_up(points, name) if in_doubt else "no"
    if looks == "no":
        return (
            differences(points, options.max_gap) if options.cumulative else place(points, label, options.step)
        )
    otherwise = "`cumulative: false` if each row holds the energy of its own interval"
    if looks == "perhaps":
        raise InputError(
            f"{path}: {name!r} counts up, like the readings of a register; "
            f"say `cumulative: true`, or {otherwise}"
        )
    gains = differences(points, options.max_gap)
    warning = (
        f"{path}: {name!r} counts up, and is read as a register; "
        f"confirm it with `cumulative: true`, or say {otherwise}"
    )
    return replace(gains, warnings=(warning, *gains.warnings))


def to_record(
    points: Points, name: str, unit: Unit, quantity: Quantity, label: Label, options: TimeOptions
) -> Record:
    table = points.table
    low, high = POSSIBLE.get(unit.quantity, (-np.inf, np.inf))
    own = points.values * unit.factor + unit.offset
    codes = np.isin(points.values, _NO_WEATHER) & ((own < low) | (own > high))
    points = replace(
        points, values=np.where(codes | np.isin(points.values, _NO_VALUE), np.nan, points.values)
    )
    _refuse_if_empty(points.values, table.flaws or {}, f"{table.path}: {name!r}")
    intervals = _placed(points, name, unit, label, options)
    length_s = intervals.end - intervals.start
    values = intervals.values * unit.factor / (length_s / HOUR_S if unit.per_interval else 1) + unit.offset
    wild = np.flatnonzero((values < low) | (values > high))
    replace(table, rows=tuple(intervals.rows.tolist()), flaws=intervals.flaws).flag(
        wild,
        lambda i: (
            f"{name!r} comes to {values[i]:.6g} {OWN_UNITS[quantity]}, which no weather has; "
            "check its `unit`, or leave the cell empty"
        ),
        any_number=len(set(values[wild])) == 1,  # a logger's own code
    )
    values[wild] = np.nan
    _refuse_if_empty(values, intervals.flaws, f"{table.path}: {name!r}")
    intervals, known = replace(intervals, values=values), ~np.isnan(values)
    trace = bridge(intervals, options.max_gap)
    same = (unit.factor, unit.offset, unit.per_interval) == (1, 0, False)
    note = FileNote(
        file=str(table.path),
        column=name,
        unit=unit.name if same else f"{unit.name} → {OWN_UNITS[unit.quantity]}",
        zone="offsets in the file",
        span=f"{show_time(trace.edges[0], points.zone)} to {show_time(trace.edges[-1], points.zone)}",
        step=describe_steps(intervals) + ("" if label == "start" else f", stamped at the {label}"),
        minimum=float(values[known].min()),
        mean=float(np.average(values[known], weights=length_s[known])),
        maximum=float(values[known].max()),
    )
    outside = ~known & ((intervals.start < trace.edges[0]) | (intervals.end > trace.edges[-1]))
    return Record(
        trace,
        note,
        points.zone,
        options.repeat,
        warnings=intervals.warnings,
        flaws=intervals.flaws,
        remarks=intervals.remarks,
        empty_ends=np.column_stack((intervals.start, intervals.end, intervals.rows))[outside],
        on_local_clock=bool(np.isnan(points.stamps.offset_s).any()),
        by_label=bool(options.where),
    )


def _refuse_if_empty(values: np.ndarray, flaws: dict[int, str], column: str) -> None:
    if np.isnan(values).all():
        raise InputError(
            next(
                iter(flaws.values()), f"{column} has no values; all its cells are empty or mark a missing one"
            )
        )
