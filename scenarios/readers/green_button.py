"""Green Button XML: an Atom feed of meter data in NAESB's ESPI schema."""

import re
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from scenarios.errors import InputError
from scenarios.readers.cells import Exact
from scenarios.readers.table import Entry, Table
from scenarios.readers.tabulate import series_table

_UNITS = {"72": "kWh", "38": "kW"}  # the file's are Wh and W
_OTHER_UNITS = {"73": "varh", "63": "var", "71": "VAh", "61": "VA", "29": "V", "169": "therm", "119": "ft3"}
_DIRECTIONS = {"1": "Delivered", "19": "Received", "4": "Net", "20": "Total"}


def is_green_button(text: str) -> bool:
    return text.lstrip().startswith("<") and "naesb.org/espi" in text


def _links(entry: Element, *kinds: str) -> set[str]:
    return {link.get("href", "").rstrip("/") for link in entry.findall("{*}link") if link.get("rel") in kinds}


def _text(element: Element, tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()


def _linked_types(block: Element, meters: list[Element], types: list[Element]) -> list[Element]:
    """A block's address lies below that of its MeterReading, which links to a ReadingType."""
    related, addresses = _links(block, "related"), _links(block, "self", "up")
    for meter in meters:
        if any(
            f"{own}/".startswith(f"{above}/")
            for own in addresses
            for above in _links(meter, "self", "related")
        ):
            related |= _links(meter, "related")
    return [entry for entry in types if _links(entry, "self") & related]


def _readings(path: Path, block: Element, reading_type: Element, before: int) -> list[Entry]:
    code = _text(reading_type, "uom")
    unit = (_UNITS | _OTHER_UNITS).get(code, f"unit {code}")
    name = _DIRECTIONS.get(_text(reading_type, "flowDirection"), "Value")
    name = "Gas" if _text(reading_type, "commodity") == "7" else name
    point = re.search(r"UsagePoint/([^/]+)", min(_links(block, "self", "up"), default=""))
    multiplier, entries = _text(reading_type, "powerOfTenMultiplier") or 0, list[Entry]()
    for number, reading in enumerate(block.iterfind(".//{*}IntervalReading"), before + 1):
        try:
            start_s, length_s = (int(_text(reading, tag)) for tag in ("start", "duration"))
            span = [datetime.fromtimestamp(s, UTC).isoformat() for s in (start_s, start_s + length_s)]
            value = _text(reading, "value")
            cell = value and Exact(float(f"{value}e{int(multiplier) - 3 * (code in _UNITS)}"))
        except (ValueError, OverflowError, OSError):
            raise InputError(
                f"{path} reading {number} needs numbers for its start, duration and value"
            ) from None
        daily = " by day" * (length_s >= 23 * 3600)  # a feed may hold both
        entries.append((number, (point[1] if point else "", *span), f"{name}{daily} [{unit}]", cell))
    return entries


def read_green_button(path: Path, text: str) -> Table:
    """A column for each direction and unit. The readings count as rows."""
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} declares XML entities, as no Green Button file does; export it again")
    try:
        root = fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{path} is damaged XML ({error}); export it again") from None
    feed = root.findall(".//{*}entry") or [root]
    types, meters = (
        [e for e in feed if e.find(f".//{{*}}{tag}") is not None] for tag in ("ReadingType", "MeterReading")
    )
    entries, latest = list[Entry](), types if len(types) == 1 else []
    for entry in feed:
        latest = [entry] if entry in types else latest  # for a feed without links
        if entry.find(".//{*}IntervalReading") is not None:
            if len(linked := _linked_types(entry, meters, types) or latest) != 1:
                raise InputError(
                    f"{path}: no single ReadingType gives the unit of its readings; export it again"
                )
            entries += _readings(path, entry, linked[0], len(entries))
    return series_table(path, ("UsagePoint", "Start", "End"), entries)
