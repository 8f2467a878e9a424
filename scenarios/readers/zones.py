"""Time zones as files name them."""

import re
from datetime import datetime, tzinfo
from functools import cache
from zoneinfo import available_timezones

from scenarios.fields import HOUR_S
from scenarios.readers.cells import fold, words_in
from scenarios.readers.options import parse_zone

FIXED_ZONES_H = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8},
    **{"PDT": -7, "AKST": -9, "HST": -10, "AEST": 10, "AEDT": 11, "ACST": 9.5, "AWST": 8, "JST": 9},
    **{"NZST": 12, "NZDT": 13},
}
# In a name, an abbreviation of winter time in Europe stands for the clock of the whole year.
_SPELLED = {
    r"\b(cet|cest|mez|mesz)\b|central european (summer |standard )?time|mitteleuropaische \w*zeit": "CET",
    r"\beet\b|eastern european (summer |standard )?time": "EET",
    r"\bwet\b|western european (summer |standard )?time": "WET",
    r"\bbst\b|british summer|\buk (local |clock )?time": "Europe/London",
    r"\b(utc|gmt)|(utc|(?<!m)gmt)\b|\but\b|universal time|time universal|greenwich mean|weltzeit|\bzulu": "UTC",
    r"\baest\b.*\baedt\b": "Australia/Sydney",
    r"australian eastern standard|\bnem time": "UTC+10",
    r"australian central standard": "UTC+9:30",
    r"\best\b.*\bedt\b|\bept\b|(?<!australian )eastern (prevailing |daylight )?time": "US/Eastern",
    r"\bcst\b.*\bcdt\b|\bcpt\b|(?<!australian )central (prevailing |daylight )?time": "US/Central",
    r"\bmst\b.*\bmdt\b|\bmpt\b|mountain (prevailing |daylight )?time": "US/Mountain",
    r"\bpst\b.*\bpdt\b|\bppt\b|pacific (prevailing |daylight )?time": "US/Pacific",
    "eastern standard time": "UTC-5",
    "central standard time": "UTC-6",
    "mountain standard time": "UTC-7",
    "pacific standard time": "UTC-8",
}


def offset_zone(hours: float) -> str:
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}" + (f":{minutes:02}" if minutes else "")


def standard_time(zone: tzinfo, year: int) -> str:
    """The fixed offset that a zone has in winter."""
    offsets = (zone.utcoffset(datetime(year, month, 1)) for month in (1, 7))
    return offset_zone(min(offset.total_seconds() if offset else 0 for offset in offsets) / HOUR_S)


@cache
def _cities() -> dict[str, str]:
    return {fold(name.rpartition("/")[2]): name for name in sorted(available_timezones()) if "/" in name}


def zone_in(name: str) -> str | None:
    """The zone that a text gives: `time(UTC)`, `UTCStart`, `MST`, `MTU (CET/CEST)`, `Pacific Time`."""
    if offset := re.search(r"(\(?)((?:UTC|GMT) ?[+−-]\d\d?(?::?\d\d)?)(\) .*)?", name, re.IGNORECASE):
        # Windows names a clock with summer time by its winter offset: (UTC+01:00) Amsterdam, Berlin.
        places = offset[3][2:] if offset[1] and offset[3] else ""
        return (
            zone_in(places) or (places and _cities().get(fold(places.split(",")[0]))) or _if_known(offset[2])
        )
    for place in re.findall(r"[A-Za-z]+/[A-Za-z_]+(?:/[A-Za-z_]+)?", name):
        if zone := _if_known(place) or _if_known(place.title()):
            return zone
    words = words_in(name)
    if zone := next((zone for mark, zone in _SPELLED.items() if re.search(mark, " ".join(words))), None):
        return zone
    hours = next((FIXED_ZONES_H[w.upper()] for w in words if len(w) > 2 and w.upper() in FIXED_ZONES_H), None)
    return None if hours is None else offset_zone(hours)


def _if_known(zone: str) -> str | None:
    try:
        parse_zone(zone)
    except ValueError:
        return None
    return zone


def fixed_offset_s(text: str) -> float | None:
    """The offset that `+02:00`, `UTC-7` or `CEST` stands for."""
    if text.upper() in FIXED_ZONES_H:
        return FIXED_ZONES_H[text.upper()] * HOUR_S
    offset = parse_zone(text).utcoffset(None) if _if_known(text) else None
    return None if offset is None else offset.total_seconds()
