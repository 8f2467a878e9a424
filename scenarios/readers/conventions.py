"""What a file says about itself outside its table, and what its publisher leaves unsaid."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.cells import Exact, kind_of
from scenarios.readers.numbers import parse_number
from scenarios.readers.options import Label
from scenarios.readers.source import Row
from scenarios.readers.stamps import zone_in
from scenarios.readers.table import Table, fold
from scenarios.readers.units import brackets, is_unit

# Names whose unit is fixed by PVGIS, Renewables.ninja or pvlib.
_KNOWN_UNITS = {
    **dict.fromkeys(("g h", "g i", "gb n", "gd h", "gb i", "gd i", "gr i", "ghi", "dni", "dhi"), "W/m2"),
    **{"t2m": "degC", "temp air": "degC", "ws10m": "m/s"},
}
_ZONE_KEYS = "time ?zone|zeitzone|tz"
_EPW_COLUMNS = {
    "temp_air": "Dry-bulb temperature [degC]",
    "ghi": "GHI [W/m2]",
    "dni": "DNI [W/m2]",
    "dhi": "DHI [W/m2]",
    "wind_speed": "Wind speed [m/s]",
}


@dataclass(frozen=True)
class About:
    zone: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    typical_year: bool = False
    on_the_hour: bool = False  # a stamp stands for the clock hour that it lies in
    labels: dict[int, Label] = field(default_factory=dict)  # by column
    units: dict[int, str] = field(default_factory=dict)
    tilt_deg: float | None = None  # of the plane that the irradiance falls on
    azimuth_deg: float | None = None  # of that plane, clockwise from north
    wind_height_m: float | None = None
    zone_doubt: str | None = None


def is_epw(rows: list[Row]) -> bool:
    heads = {cells[0].upper() for _, cells in rows[:12]}
    return {"LOCATION", "DATA PERIODS"} <= heads


def read_epw(path: Path, rows: list[Row]) -> tuple[Table, About]:
    """An EPW file has no column names; pvlib knows their places."""
    from pvlib.iotools import read_epw

    heads = [cells[0].upper() for _, cells in rows[:12]]
    top, body = rows[heads.index("LOCATION")], rows[heads.index("DATA PERIODS") + 1 :]
    for number, cells in body or [top]:
        if not (22 <= len(cells) <= 35 and all(cell.isdigit() for cell in cells[:5])):
            raise InputError(f"{path} row {number}: an EPW row has a date, an hour and 22 to 35 cells in all")
    text = io.StringIO()
    csv.writer(text).writerows([top[1], *[["unused"]] * 7, *(cells for _, cells in body)])
    try:
        frame, site = read_epw(io.StringIO(text.getvalue()))
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{path} is not a valid EPW file: {str(error).splitlines()[0]}") from None
    minutes = frame["minute"] if frame["minute"].nunique() > 1 else 60
    columns = {
        "Date": tuple(f"{day:%Y-%m-%d}" for day in frame.index.date),
        "End": tuple(f"{end // 60}:{end % 60:02}" for end in (frame["hour"] - 1) * 60 + minutes),
        **{name: tuple(map(str, frame[key])) for key, name in _EPW_COLUMNS.items()},
    }
    table = Table(
        path, tuple(columns), tuple(columns.values()), tuple(number for number, _ in body), decimal="."
    )
    zone, doubt = _offset_zone(site["TZ"]), None
    if site["TZ"] and any("irradiance time offset" in " ".join(cells).lower() for _, cells in rows[:12]):
        doubt = f"read in {zone} as its header says, but PVGIS writes hours in UTC; if so, add `zone: UTC`"
    return table, About(zone, site["latitude"], site["longitude"], typical_year=True, zone_doubt=doubt)


def _offset_zone(hours: float) -> str:
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}" + (f":{minutes:02}" if minutes else "")


def _facts(table: Table) -> dict[str, str]:
    """Metadata written as `key: value`, or as a row of keys above a row of values."""
    facts: dict[str, str] = {}
    for cells, below in zip(table.notes, [*table.notes[1:], ()], strict=False):
        if len(cells) > 2 and len(below) > 2 and all(kind_of(cell) == "text" for cell in cells):
            facts |= {fold(key): value for key, value in zip(cells, below, strict=False)}
        elif len(cells) == 2 and ":" not in cells[0].rstrip(":"):
            facts[fold(cells[0])] = cells[1]
        else:
            key, _, value = ",".join(cells).partition(":")
            facts[fold(key)] = value.strip(" ,")
    for cells in table.notes:  # Renewables.ninja repeats its request as JSON
        facts |= dict(re.findall(r'"(lat|lon|height)": "?([-\d.]+)', cells[0]))
    return facts


def _number(text: str | None) -> float | None:
    first = (text or "").split(" ")[0] if not isinstance(text, Exact) else text
    value = parse_number(first, "," if "," in first else ".")
    return value if value == value else None


def _fact(facts: dict[str, str], pattern: str) -> str | None:
    return next((value for key, value in facts.items() if re.fullmatch(pattern, key)), None)


def _stated_zone(table: Table, facts: dict[str, str]) -> str | None:
    if (seconds := _number(facts.get("utc offset seconds"))) is not None:
        return _offset_zone(seconds / 3600)  # Open-Meteo keeps one offset across clock changes
    if stated := _fact(facts, _ZONE_KEYS):
        return zone_in(stated) if (hours := _number(stated)) is None else _offset_zone(hours)
    text = "\n".join(" ".join(cells) for cells in table.notes)
    said = re.search(
        r"\b(?:times?|timestamps?|dates?) (?:(?:are|is) (?:in )?|in )([\w/+:-]+)", text, re.IGNORECASE
    )
    return zone_in(said[1]) if said else None


def _stated_unit(table: Table, facts: dict[str, str], column: int) -> str | None:
    name = table.names[column]
    text = " ".join(" ".join(cells) for cells in table.notes)
    candidates = [
        facts.get(f"{fold(name)} units", ""),
        *brackets(facts.get(fold(name), ""))[-1:],
        *re.findall(rf"(?<!\w){re.escape(name)} in ([^\s,;]+)", text, re.IGNORECASE),
        _KNOWN_UNITS.get(fold(name), ""),
        *re.findall(r"prices in (\S+/[km]wh)", text, re.IGNORECASE),
        _fact(facts, "units?|einheit") or "",
    ]
    for own, cells in zip(table.names, table.columns, strict=True):
        if fold(own) in ("unit", "units", "einheit", "uom") and len(set(cells) - {""}) == 1:
            candidates.append(max(cells))
    if any(fold(own).startswith("delivery start") for own in table.names) and (
        money := re.search(r"price \((\w{3})\)", name, re.I)
    ):
        candidates.append(f"{money[1]}/MWh")  # Nord Pool names only the currency
    return next(filter(is_unit, candidates), None)


def describe(table: Table) -> About:
    facts, columns = _facts(table), range(len(table.names))
    zone = _stated_zone(table, facts)
    latitude = _number(_fact(facts, "lat|latitude.*"))
    longitude = _number(_fact(facts, "lon|longitude.*"))
    labels: dict[int, Label] = {}
    pvgis = any(re.fullmatch(r"\d{8}:\d{4}", cells[0]) for cells in table.columns)
    station = [cells for cells in table.notes if len(cells) == 7 and cells[0].isdigit()]
    tmy3 = station if {"date mm dd yyyy", "time hh mm"} <= set(map(fold, table.names)) else []
    if tmy3 and (hours := _number(tmy3[0][3])) is not None:
        zone, latitude, longitude = _offset_zone(hours), _number(tmy3[0][4]), _number(tmy3[0][5])
        labels = dict.fromkeys(columns, "end")
    elif facts.get("source", "").upper() == "NSRDB":  # values at an instant
        labels = dict.fromkeys(columns, "middle")
    elif "utc offset seconds" in facts:  # Open-Meteo's radiation is the mean of the interval before
        for column, name in enumerate(table.names):
            if re.search("radiation|irradiance", name.lower()):
                labels[column] = "middle" if "instant" in name.lower() else "end"
    azimuth = _number(facts.get("azimuth"))
    unknown = None if zone else _fact(facts, _ZONE_KEYS)
    return About(
        zone="UTC" if pvgis else zone,
        latitude=latitude if latitude is not None and abs(latitude) <= 90 else None,
        longitude=longitude if longitude is not None and abs(longitude) <= 180 else None,
        typical_year=bool(tmy3)
        or (pvgis and ("month", "year") in [tuple(map(fold, c)) for c in table.notes]),
        on_the_hour=pvgis,
        labels=labels,
        units={column: unit for column in columns if (unit := _stated_unit(table, facts, column))},
        tilt_deg=_number(facts.get("slope")),
        azimuth_deg=None if azimuth is None else azimuth + 180,  # PVGIS counts from the south
        wind_height_m=_number(facts.get("height")),
        zone_doubt=unknown and f"its zone {unknown!r} is unknown, so the case's is used; give `zone`",
    )
