"""A column that has been understood, and how it is laid on the dates of a run."""

from calendar import isleap
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from scenarios.clock import Clock
from scenarios.errors import InputError
from scenarios.fields import DAY_S, format_duration
from scenarios.readers.trace import Trace, interval_means, join

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class FileNote:
    """What was understood of a column. The figures are of the whole file, before `scale` and `add`."""

    file: str
    column: str
    unit: str  # the file's, and that of the figures where it differs: EUR/MWh → per kWh
    zone: str
    span: str
    step: str
    minimum: float
    mean: float
    maximum: float


@dataclass(frozen=True)
class Record:
    trace: Trace
    note: FileNote
    zone: tzinfo
    repeat: bool = False
    typical_year: bool = False
    warnings: tuple[str, ...] = ()


def show_time(epoch_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(epoch_s, zone).isoformat(" ", "minutes")


def _repeated(record: Record, start: float, end: float) -> Trace:
    first, last = record.trace.edges[[0, -1]]
    unit = 7 * DAY_S if last - first >= 7 * DAY_S else DAY_S
    cycle = (last - first) // unit * unit
    if not cycle:
        raise InputError(f"{record.note.file} holds less than a day, which is too little for `repeat`")
    parts: list[Trace] = []
    while start < end:
        cycles = (start - first) // cycle if start < first else max((start - last) // cycle + 1, 0)
        stop = min(end, (first + cycle if start < first else last) + cycles * cycle)
        parts.append(record.trace.cut(start - cycles * cycle, stop - cycles * cycle, cycles * cycle))
        start = stop
    return join(parts)


def _same_calendar_days(record: Record, start: float, end: float) -> Trace:
    """Each day from the run's own year if the file has it, else from the latest year that has."""
    first, last = record.trace.edges[[0, -1]]
    opening, closing = (datetime.fromtimestamp(edge, record.zone) for edge in (first, last))
    offset_s = (opening.utcoffset() or timedelta()).total_seconds()
    years = range(closing.year + 1, opening.year - 1, -1)
    parts: list[Trace] = []
    while start < end:
        day = _EPOCH + timedelta(days=(start + offset_s) // DAY_S)
        leap_day = (day.month, day.day) == (2, 29)
        sources = [day.replace(year=year) for year in years if not leap_day or isleap(year)]
        sources += [date(year, 2, 28) for year in years if leap_day]
        shifts = [(day - source).days * DAY_S for source in (day, *sources)]
        shift = next((shift for shift in shifts if first <= start - shift < last), None)
        if shift is None:
            return join([*parts, record.trace.cut(last, last + end - start, start - last)])
        stop = min(end, ((day - _EPOCH).days + 1) * DAY_S - offset_s, last + shift)
        parts.append(record.trace.cut(start - shift, stop - shift, shift))
        start = stop
    return join(parts)


def _refusal(record: Record, window: Trace, index: int, clock: Clock) -> InputError:
    note, trace = record.note, record.trace
    if window.rows[index] == 0:
        run = f"{clock.iso(0)} to {clock.iso(clock.steps * clock.step_s)}".replace("T", " ")
        other = "" if record.typical_year else ", or reuse the data: `typical_year: true` or `repeat: true`"
        return InputError(
            f"{note.file}: {note.column!r} has values for {note.span}, which does not cover the run "
            f"({run}); change time.start or time.duration{other}"
        )
    gap = np.flatnonzero((trace.rows == window.rows[index]) & np.isnan(trace.values))[0]
    length = format_duration(trace.edges[gap + 1] - trace.edges[gap])
    return InputError(
        f"{note.file} row {trace.rows[gap]}: {note.column!r} has no values for {length} from "
        f"{show_time(trace.edges[gap], record.zone)}; mend the data, or bridge it with `max_gap: {length}`"
    )


def run_means(record: Record, clock: Clock, steps: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """Means over the steps from the run's start as far as the data reach, and what to warn of."""
    onto = clock.start.timestamp() + clock.step_s * np.arange(steps + 1.0)
    name, warnings = record.note.file, list(record.warnings)
    if record.typical_year:
        window = _same_calendar_days(record, onto[0], onto[-1])
        first, last = record.trace.edges[[0, -1]]
        if last - first > 367 * DAY_S and not first <= onto[0] < last:
            warnings.append(f"{name} holds several years; each day is taken from the latest that has it")
    elif record.repeat:
        window = _repeated(record, onto[0], onto[-1])
        if not record.trace.edges[0] <= onto[0] < record.trace.edges[-1]:
            warnings.append(f"{name}: the run starts outside {record.note.span}; those data are repeated")
    else:
        window = record.trace.cut(onto[0], onto[-1])
    if len(missing := np.flatnonzero(np.isnan(window.values))):
        steps = int((window.edges[missing[0]] - onto[0]) // clock.step_s)
        if steps < min(clock.steps, len(onto) - 1):
            raise _refusal(record, window, missing[0], clock)
        if row := window.rows[missing[0]]:
            warnings.append(f"{name} row {row}: a long gap after the run's end shortens the last windows")
    if len(filled := np.flatnonzero(window.filled & (window.edges[:-1] < onto[steps]))):
        warnings.append(
            f"{name} row {window.rows[filled[0]]}: {record.note.column!r} has no value at "
            f"{show_time(window.edges[filled[0]], record.zone)}; gaps of "
            f"{format_duration(np.diff(window.edges)[filled].sum())} in all are filled by a straight line"
        )
    return interval_means(window.edges, window.values, onto[: steps + 1]), tuple(warnings)
