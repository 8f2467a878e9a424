"""One column of a file as a record in UTC and in gridloop's units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import InputError
from scenarios.fields import DAY_S
from scenarios.readers.cells import ABSENT
from scenarios.readers.files import Keyed, TimedTable, keyed, open_file
from scenarios.readers.instants import Points, counted_from_midnight
from scenarios.readers.intervals import usual_step
from scenarios.readers.options import Label, Quantity, TimeOptions, parse_zone
from scenarios.readers.record import Record, summed
from scenarios.readers.registers import counts_up
from scenarios.readers.roles import choose_column, choose_unit, given_unit
from scenarios.readers.stamps import Stamps
from scenarios.readers.table import Table
from scenarios.readers.units import OWN_UNITS, Unit
from scenarios.readers.values import to_record
from scenarios.readers.zones import standard_time

_YEARS_S = (365 * DAY_S, 366 * DAY_S)


def read_column(
    file: str, column: str | None, unit: str | None, quantity: Quantity, options: TimeOptions, clock: Clock
) -> Record:
    source = open_file(file, options, column)
    if column is None:
        index = choose_column(source.table, source.about, source.numeric, quantity)
    else:
        index = source.table.find(column)
    return record_column(source, index, unit, quantity, options, clock)


def record_column(
    source: TimedTable, column: int, unit: str | None, quantity: Quantity, options: TimeOptions, clock: Clock
) -> Record:
    """The case's zone holds where neither the options nor the file name one."""
    start = clock.start - timedelta(seconds=clock.skipped_s) if source.bare else None
    return _record_column(
        source, column, unit, quantity, keyed(options, list(TimeOptions.model_fields)), clock.zone, start
    )


@lru_cache(maxsize=256)
def _record_column(
    source: TimedTable,
    column: int,
    given: str | None,
    quantity: Quantity,
    key: Keyed,
    zone: str,
    start: datetime | None,
) -> Record:
    table, about, axis, options = source.table.collecting(), source.about, source.axis, key.options
    name, noted = table.names[column], about.columns[column].label
    if column in axis.columns:
        raise InputError(f"{table.path}: {name!r} holds times; choose another `column`")
    values = table.numbers(column)
    unit, warnings = choose_unit(table, about, column, given, quantity)
    if start is not None:
        source, doubts = _started(source, start, parse_zone(zone), options)
        axis, warnings = source.axis, warnings + doubts
    tz, shown, doubts = _zone_of(source, options, zone)
    fixed = parse_zone(standard_time(tz, 2001)) if source.in_one_year else tz
    sure = bool(options.zone) or about.publisher.zone == str(tz)
    points = Points(table, axis.stamps, axis.ends, values, fixed, sure)
    if any(cell is ABSENT for cell in table.columns[column]):
        points = points.select(
            [index for index, cell in enumerate(table.columns[column]) if cell is not ABSENT]
        )
    label = "start" if axis.ends or source.bare else options.label or axis.label or noted
    label = label or _implied_label(points, name, unit, options)
    if axis.numbered and (axis.ends or label == "end"):
        points = counted_from_midnight(points)
    parts = _added_up(points, name, unit, options)
    record = summed([to_record(part, name, unit, quantity, label, options) for part in parts], name)
    if noted and not options.label:
        record = _completed(record, noted)
    is_typical = source.in_one_year or about.typical_year
    typical = is_typical if options.typical_year is None else options.typical_year
    note = replace(record.note, file=source.name)
    if np.isnan(axis.stamps.offset_s).any() or source.bare:
        note = replace(note, zone=shown)
    if is_typical and typical:
        note = replace(note, span="a typical year, " + re.sub(r"\d{4}-", "", note.span))
    return replace(
        record,
        note=note,
        typical_year=typical,
        summer_time=tz if source.in_one_year else None,
        warnings=warnings + doubts + record.warnings,
    )


def _started(
    source: TimedTable, start: datetime, zone: tzinfo, options: TimeOptions
) -> tuple[TimedTable, tuple[str, ...]]:
    """Bare values from the run's start; as a typical year, from 1 January."""
    stamps, doubts = source.axis.stamps, list[str]()
    length_s, local = stamps.clock_s[-1] + (options.step or 0), start.astimezone(zone)
    if options.typical_year:
        first_s = datetime(2004 if length_s == _YEARS_S[1] else 2001, 1, 1, tzinfo=UTC).timestamp()
        stamps = replace(stamps, clock_s=stamps.clock_s + first_s, offset_s=np.nan * stamps.offset_s)
    else:
        stamps = replace(stamps, clock_s=stamps.clock_s + start.timestamp())
        if length_s in _YEARS_S and f"{local:%m-%d %H:%M}" != "01-01 00:00":
            doubts.append(
                f"{source.table.path}: its year of values is counted from time.start, {local:%Y-%m-%d %H:%M}; "
                "if it begins on 1 January, say `typical_year: true`"
            )
    if 0 < min(abs(length_s - year_s) for year_s in _YEARS_S) <= min(2 * (options.step or 0), DAY_S / 12):
        doubts.append(
            f"{source.table.path}: {len(stamps.day):,} values are almost a year; check its first rows"
        )
    axis = replace(source.axis, stamps=stamps)
    return replace(source, axis=axis, in_one_year=bool(options.typical_year)), tuple(doubts)


def _zone_of(source: TimedTable, options: TimeOptions, case_zone: str) -> tuple[tzinfo, str, tuple[str, ...]]:
    """The zone of times without an offset, its name with its origin, and what is doubtful about it."""
    path, about, axis = source.table.path, source.about, source.axis
    named = options.zone or axis.zone or about.zone
    try:
        zone = parse_zone(named or case_zone)
    except ValueError:
        raise InputError(f"{path} names the zone {named}, which does not exist; give `zone`") from None
    if options.zone or axis.zone or not np.isnan(axis.stamps.offset_s).any():
        return zone, named or case_zone, ()
    doubts = (f"{path}: {about.zone_doubt}",) if about.zone_doubt else ()
    fixed = standard_time(zone, 1970 + int(axis.stamps.wall_s[0] / DAY_S / 365.25))
    has_summer = len({zone.utcoffset(datetime(2024, month, 1)) for month in (1, 7)}) > 1
    if has_summer and about.standard_time:
        return parse_zone(fixed), f"{fixed} (standard time)", doubts
    if has_summer and source.in_one_year and not named:
        doubt = f"{path}: a typical year is read in standard time, {fixed}; if it has summer time, say `zone: {zone}`"
        return parse_zone(fixed), f"{fixed} (standard time)", (*doubts, doubt)
    origin = (
        ""
        if named and named != about.publisher.zone
        else f" ({about.publisher.name if named else 'the case'}'s)"
    )
    return zone, (named or case_zone) + origin, doubts


def _implied_label(points: Points, name: str, unit: Unit, options: TimeOptions) -> Label:
    stamps = points.stamps
    if (stamps.clock_s >= DAY_S).any() and (stamps.clock_s > 0).all():
        return "end"
    step_s = usual_step(stamps.wall_s)
    whole_days = step_s < DAY_S and stamps.wall_s.min() % DAY_S == step_s and stamps.wall_s.max() % DAY_S == 0
    if whole_days and np.isnan(stamps.offset_s).all() and not _is_register(points, name, unit, options):
        raise points.table.error(
            int(stamps.wall_s.argmin()),
            "the times run from one step past midnight to midnight, as if each named the end of its "
            "interval; say `label: end` or `label: start`",
        )
    return "start"


def _is_register(points: Points, name: str, unit: Unit, options: TimeOptions) -> bool:
    if options.cumulative is not None:
        return options.cumulative
    return unit.per_interval and counts_up(points, name) != "no"


def _added_up(points: Points, name: str, unit: Unit, options: TimeOptions) -> list[Points]:
    """The labels of a list in `where` are one series where they take turns, and add up where they do not."""
    table = points.table
    lists = [
        table.find(key, "where")
        for key, labels in (options.where or {}).items()
        if not isinstance(labels, str)
    ]
    groups: dict[tuple[str, ...], list[int]] = {}
    for index in range(len(table.rows)) if lists else ():
        groups.setdefault(tuple(table.columns[column][index].lower() for column in lists), []).append(index)
    if len(groups) < 2:
        return [points]
    parts = [points.select(indices) for indices in groups.values()]
    if all(_is_register(part, name, unit, options) for part in parts):
        return parts
    series: list[tuple[set[float], list[int]]] = []  # the times and the rows of each
    for part, indices in zip(parts, groups.values(), strict=True):
        own = set(part.stamps.wall_s[~np.isnan(part.values)])
        turns = (s for s in series if len(s[0] & own) <= min(len(s[0]), len(own)) / 2)
        if joined := next(turns, None):
            joined[0].update(own)
            joined[1].extend(indices)
        else:
            series.append((own, indices))
    if len(series) > 1 and unit.quantity not in ("power", "factor"):
        raise InputError(
            f"{table.path}: the labels in `where` have values at the same times, and only powers add up; "
            "choose one"
        )
    return [points.select(sorted(indices)) for _, indices in series]


def record_points(
    times: Sequence[datetime],
    values: Sequence[float | None],
    unit: str | None,
    quantity: Quantity,
    options: TimeOptions,
    zone: str,
) -> Record:
    """Values that a case lists with their times."""
    source = f"the series that begins at {times[0]}"
    wall_s = np.round([time.replace(tzinfo=UTC).timestamp() for time in times])
    offset_s = np.array([np.nan if (o := time.utcoffset()) is None else o.total_seconds() for time in times])
    stamps = Stamps(wall_s // DAY_S, wall_s % DAY_S, offset_s)
    table = Table(Path(source), (), (), tuple(range(1, len(times) + 1)))
    points = Points(table, stamps, None, np.array(values, dtype=float), parse_zone(zone))
    own = given_unit(unit, quantity, source) if unit else Unit(OWN_UNITS[quantity], quantity)
    return to_record(points, "values", own, quantity, options.label or "start", options)


def _completed(record: Record, label: Label) -> Record:
    """Hold the last value to midnight, which a publisher's own labels leave the file just short of."""
    edges = record.trace.edges.copy()
    step_s = edges[-1] - edges[-2]
    if label == "middle" and edges[-1] % step_s:
        edges[-1] += step_s / 2
    elif label == "end" and record.trace.values[-1] == 0 and record.note.unit.startswith("W/m"):
        edges[-1] += step_s
    return replace(record, trace=replace(record.trace, edges=edges))
