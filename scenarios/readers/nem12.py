"""NEM12, the meter file of Australia's market. Record 200 opens a channel, 300 is a day, 400 marks intervals."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.cells import kind_of
from scenarios.readers.source import Row
from scenarios.readers.table import Entry, Table
from scenarios.readers.tabulate import series_table
from scenarios.readers.units import parse_unit


def is_nem12(rows: list[Row]) -> bool:
    head = [cells for _, cells in rows[:20]]
    named = any(cells[:2] in (["100", "NEM12"], ["100", "NEM13"]) for cells in head)
    return named or [cells[0] for cells in head if len(cells) > 8][:2] == ["200", "300"]


def _channel(where: str, cells: list[str]) -> tuple[str, list[str]]:
    """The name of a channel, such as `E1 [kWh]`, and the intervals of its days."""
    if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"{where}: cells 8 and 9 of a record 200 give the unit and the interval's minutes")
    edges = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, int(cells[8]))]
    unit = parse_unit(cells[7])
    return f"{cells[4]} [{unit.name if unit else cells[7].lower()}]", list(map(" - ".join, pairwise(edges)))


def read_nem12(path: Path, rows: list[Row]) -> Table:
    """A column for each channel. Null data, which the file writes as zeros, become empty cells."""
    entries, flaws = list[Entry](), dict[int, str]()
    meter, name, spans, day = "", "", list[str](), range(0)
    for number, written in rows:
        where, cells = f"{path} row {number}", [cell.removesuffix(".0") for cell in written]
        if cells[0] == "250":
            raise InputError(f"{where}: NEM13 holds a few readings of a register; ask for intervals (NEM12)")
        if cells[0] == "200":
            name, spans = _channel(where, cells)
            meter = cells[1]
        elif cells[0] == "300":
            if not spans or kind_of(f"{''.join(cells[1:2])} 00:00") != "time":
                raise InputError(
                    f"{where}: a record 300 needs a date such as 20240512, and a record 200 above it"
                )
            quality = next(
                (i for i, c in enumerate(cells) if re.fullmatch(r"[AEFNSV]\d{0,2}", c)), len(cells)
            )
            if len(values := cells[2:quality]) != len(spans):
                flaws[number] = f"{where}: the day has {len(values)} values, but its channel has {len(spans)}"
            if number in flaws or cells[quality : quality + 1] == ["N"]:
                values = [""] * len(spans)
            day = range(len(entries), len(entries) + len(spans))
            entries += [(number, (meter, cells[1], s), name, v) for s, v in zip(spans, values, strict=True)]
        elif cells[0] == "400" and cells[3:4] == ["N"]:
            first, last = (int(cell) if cell.isdecimal() else 0 for cell in cells[1:3])
            if not 0 < first <= last <= len(day):
                raise InputError(
                    f"{where}: a record 400 names intervals of the day above, from 1 to {len(day)}"
                )
            for index in day[first - 1 : last]:
                entries[index] = (*entries[index][:3], "")
    return replace(series_table(path, ("NMI", "Date", "Interval"), entries), notes=(("NEM12",),), flaws=flaws)
