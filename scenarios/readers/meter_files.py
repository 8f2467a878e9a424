"""The two standard formats of meter data: Australia's NEM12, and North America's Green Button XML."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

from scenarios.errors import InputError
from scenarios.readers.cells import Exact
from scenarios.readers.source import Row
from scenarios.readers.table import Table, series_table
from scenarios.readers.units import parse_unit

# The codes of NAESB's ESPI schema. Wh and W become kWh and kW.
_UNITS = {"72": "kWh", "38": "kW", "73": "varh", "63": "var", "71": "VAh", "61": "VA", "29": "V", "5": "A"}
_UNITS |= {"169": "therm", "119": "ft3", "42": "m3", "128": "gal"}
_DIRECTIONS = {"1": "Delivered", "19": "Received", "4": "Net", "20": "Total"}


def is_nem(rows: list[Row]) -> bool:
    heads = [cells[0] for _, cells in rows[:20] if len(cells) > 8]
    return heads[:2] == ["200", "300"] or any(
        c[:2] in (["100", "NEM12"], ["100", "NEM13"]) for _, c in rows[:20]
    )


def read_nem12(path: Path, rows: list[Row]) -> Table:
    """A column for each channel (E1, B1, ...). Record 200 opens a channel, 300 is a day, 400 marks intervals."""
    entries: list[tuple[int, tuple[str, ...], str, str]] = []
    flaws: dict[int, str] = {}
    meter, name, spans = "", "", list[str]()
    for number, cells in rows:
        where = f"{path} row {number}"
        if cells[0] == "250":
            raise InputError(f"{where}: NEM13 holds a few readings of a register; ask for intervals (NEM12)")
        if cells[0] == "200":
            if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
                raise InputError(
                    f"{where}: cells 8 and 9 of a record 200 give the unit and the interval's minutes"
                )
            edges = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, int(cells[8]))]
            unit = parse_unit(cells[7])
            meter, name = cells[1], f"{cells[4]} [{unit.name if unit else cells[7].lower()}]"
            spans = [" - ".join(pair) for pair in pairwise(edges)]
        elif cells[0] == "300":
            if not spans or len(cells) < 2:
                raise InputError(f"{where}: a record 300 needs its date, and a record 200 above it")
            end = next((i for i, c in enumerate(cells) if re.fullmatch(r"[AEFNSV]\d{0,2}", c)), len(cells))
            values = cells[2:end]
            if len(values) != len(spans):
                flaws[number] = (
                    f"{where}: the day has {len(values)} values, but its record 200 asks for {len(spans)}"
                )
            if number in flaws or cells[end : end + 1] == ["N"]:  # null data are written as zeros
                values = [""] * len(spans)
            entries += [
                (number, (meter, cells[1], span), name, v) for span, v in zip(spans, values, strict=True)
            ]
        elif cells[0] == "400" and cells[3:4] == ["N"]:
            if not (
                entries
                and (cells[1] + cells[2]).isdecimal()
                and 0 < int(cells[1] or 0) <= int(cells[2] or 0) <= len(spans) <= len(entries)
            ):
                raise InputError(
                    f"{where}: a record 400 names intervals of the day above it, from 1 to {len(spans)}"
                )
            for index in range(int(cells[1]) - 1 - len(spans), int(cells[2]) - len(spans)):
                entries[index] = (*entries[index][:3], "")
    return replace(series_table(path, ("NMI", "Date", "Interval"), entries), notes=(("NEM12",),), flaws=flaws)


def is_green_button(text: str) -> bool:
    return text.lstrip().startswith("<") and "naesb.org/espi" in text


def read_green_button(path: Path, text: str) -> Table:
    """A column for each direction and unit. The readings count as rows."""
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} declares XML entities, as no Green Button file does; export it again")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is damaged XML ({error}); export it again") from None
    parts = root.findall(".//{*}entry") or [root]
    links = {
        part: {(k.get("rel"), k.get("href", "").rstrip("/")) for k in part.findall("{*}link")}
        for part in parts
    }
    types = {part: found for part in parts if (found := part.find(".//{*}ReadingType")) is not None}
    meters = [part for part in parts if part.find(".//{*}MeterReading") is not None]

    def hrefs(part: ElementTree.Element, *kinds: str) -> set[str]:
        return {href for kind, href in links[part] if kind in kinds}

    entries: list[tuple[int, tuple[str, ...], str, str]] = []
    latest = next(iter(types)) if len(types) == 1 else None
    for part in parts:
        latest = part if part in types else latest
        if not (readings := part.findall(".//{*}IntervalReading")):
            continue
        # A block's address lies below its MeterReading's, and that links to the ReadingType.
        own = hrefs(part, "self", "up")
        owners = [
            m
            for m in meters
            if any(f"{a}/".startswith(f"{b}/") for a in own for b in hrefs(m, "self", "related"))
        ]
        related = {href for owner in (part, *owners) for href in hrefs(owner, "related")}
        linked = [kind for kind in types if hrefs(kind, "self") & related] or [latest]
        if len(linked) > 1 or linked[0] is None:
            raise InputError(f"{path}: no single ReadingType gives the unit of its readings; export it again")
        codes = {field.tag.rpartition("}")[2]: (field.text or "").strip() for field in types[linked[0]]}
        unit = _UNITS.get(codes.get("uom", ""), f"unit {codes.get('uom')}")
        name = (
            "Gas"
            if codes.get("commodity") == "7"
            else _DIRECTIONS.get(codes.get("flowDirection", ""), "Value")
        )
        point = re.search(r"UsagePoint/([^/]+)", min(own, default=""))
        for reading in readings:
            start, length, value = (
                reading.findtext(f".//{{*}}{tag}", "").strip() for tag in ("start", "duration", "value")
            )
            try:
                power = int(codes.get("powerOfTenMultiplier") or 0) - 3 * unit.startswith("k")
                span = [datetime.fromtimestamp(int(start) + s, UTC).isoformat() for s in (0, int(length))]
                cell = value and Exact(float(f"{value}e{power}"))
            except (ValueError, OverflowError, OSError):
                raise InputError(
                    f"{path} reading {len(entries) + 1} needs a start, a duration and a value that are numbers"
                ) from None
            daily = " by day" if int(length) >= 23 * 3600 else ""
            entries.append(
                (len(entries) + 1, (point[1] if point else "", *span), f"{name}{daily} [{unit}]", cell)
            )
    return series_table(path, ("UsagePoint", "Start", "End"), entries)
