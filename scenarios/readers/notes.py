"""What a file says about itself in its titles, comments and footers: zone, labels, units and place."""

import re
from dataclasses import dataclass, field

from scenarios.readers.cells import NUMBER, fold, kind_of
from scenarios.readers.options import Label
from scenarios.readers.place import place_in
from scenarios.readers.publishers import PUBLISHERS, PVLIB_NAMES, SOLAR, Publisher
from scenarios.readers.stamps import ABOUT_THE_EXPORT
from scenarios.readers.table import Table
from scenarios.readers.units import Unit, brackets, parse_unit, unit_in
from scenarios.readers.zones import offset_zone, zone_in

_ZONE_KEY = r"time ?(zone|reference|standard|basis|system)|tz|(utc|gmt) offset|zeitzone|zeitbasis|zeitbezug|tijdzone|fuseau horaire|zona horaria"
_TIMES = (
    r"\b(?:times?(?![ _]?series)|time ?stamps?|dates?|hours?|intervals?|data|values|zeit\w*|uhrzeit\w*)\b"
)
_SPAN = (
    r"(?:(?:the|each|its|an?|\w+ing) )*(?:\d+[- ]?min\w* )?(?:period|interval|hour|time ?step|half[- ]hour)s?"
)
_LABELS: dict[Label, str] = {
    "end": rf"\bend[- ]of[- ]{_SPAN}|{_SPAN}[-_ ]end(?:ing|ed)?|(?:preceding|previous) {_SPAN}|right[- ]label+ed"
    r"|intervallende|ende des (?:mess)?intervalls|^(?:time ?stamps?|(?:time )?label\w*)[\w ]*: *(?:end|right)",
    "start": rf"\b(?:start|beginning)[- ]of[- ]{_SPAN}|{_SPAN}[-_ ](?:start|begin)(?:n?ing)?|left[- ]label+ed"
    r"|intervall(?:beginn|anfang)|beginn des (?:mess)?intervalls",
    "middle": rf"\b(?:middle|cent(?:er|re)|mid-?point)[- ]of[- ]{_SPAN}|{_SPAN}[- ](?:cent(?:er|re)|mid-?point)",
}


@dataclass(frozen=True)
class About:
    publisher: Publisher
    zone: str | None  # as the file says, else as its publisher keeps it
    standard_time: bool  # there is no summer time
    zone_doubt: str | None
    latitude: float | None
    longitude: float | None
    tilt_deg: float | None  # of the plane that the irradiance falls on
    azimuth_deg: float | None  # of that plane, clockwise from north
    wind_height_m: float | None
    title_units: tuple[Unit, ...]  # said of no one column
    units: dict[int, Unit] = field(default_factory=dict)  # by column
    usual_units: dict[int, Unit] = field(default_factory=dict)  # the publisher's
    labels: dict[int, Label] = field(default_factory=dict)
    roles: dict[int, str] = field(default_factory=dict)


def _joined(cells: tuple[str, ...] | list[str]) -> str:
    return ",".join(c.replace(",", ".") if NUMBER.fullmatch(c) else c for c in cells).lstrip("#% ")


def _lines(table: Table) -> list[str]:
    """The notes as text. A pair of cells, and a key above its value, become `key: value`."""
    lines: list[str] = []
    skip = False
    for cells, below in zip(table.notes, [*table.notes[1:], ()], strict=False):
        if skip:
            skip = False
        elif (
            len(cells) > 2
            and len(below) > 2
            and all(kind_of(c) == "text" and ":" not in c for c in cells)
            and not all(kind_of(c) == "text" for c in below)
        ):
            lines += [f"{key}: {_joined([value])}" for key, value in zip(cells, below, strict=False)]
            skip = True
        elif len(cells) == 2 and ":" not in cells[0].rstrip(":") and len(cells[0]) < 60:
            lines.append(f"{_joined(cells[:1]).rstrip(':')}: {_joined(cells[1:])}")
        else:
            lines.append(_joined(cells))
    for column, (name, cells) in enumerate(zip(table.names, table.columns, strict=True)):
        # A column that always says the same is a note too.
        if re.fullmatch(r"units?|einheit|uom|lat(itude)?|lon(gitude)?", fold(name)) or (
            column < table.first_series and table.kind(column) == "text"
        ):
            if len(set(cells) - {""}) == 1:
                lines.append(f"{name}: {_joined([max(cells)])}")
    return lines


def _fact(lines: list[str], key: str) -> str | None:
    """The value after `key:` or `key=`. What stands in brackets is no part of a key."""
    for line in lines:
        for part in line.split(" / "):
            own, *value = re.split(r"[:=]", re.sub(r"^([^:=(]*)\([^)]*\)", r"\1", part), maxsplit=1)
            if value and re.fullmatch(key, fold(own)):
                return value[0].strip(" ,")
    return None


def _number(text: str | None) -> float | None:
    match = re.match(r"[-+]?\d+(?:[.,]\d+)?(?![\d:])", (text or "").replace("−", "-"))
    return float(match[0].replace(",", ".")) if match else None


def _zone_said(text: str) -> str | None:
    # In prose, `West` and `est` are words.
    return zone_in(re.sub(r"\b(?:(?!EST|CET|WES?T|UT)(?i:est|cet|wes?t|ut)|WES?T(?= [A-Za-z]))\b", "", text))


def _stated_zone(lines: list[str]) -> tuple[str | None, str | None]:
    """The zone of the times, and what is doubtful about it."""
    if (seconds := _number(_fact(lines, "utc offset seconds"))) is not None:
        return offset_zone(seconds / 3600), None  # Open-Meteo keeps one offset across clock changes
    parts = [part for line in lines for part in re.split(r" / |[;|]|\. |,(?= ?\D)", line)]
    # The zone of the moment of the export says nothing of the data.
    parts = [re.sub(rf"(?i)({ABOUT_THE_EXPORT}).*\d:\d\d.*", "", part) for part in parts]
    key = _fact(lines, _ZONE_KEY)
    hours = _number(key)
    keyed = key and (
        offset_zone(hours)
        if hours is not None and abs(hours) <= 14
        else _zone_said(re.sub(r"^(?=[-+]\d)", "UTC", key))
    )
    statements = [
        re.search(rf"{_TIMES}.{{0,60}}?\b(?:are|is|in|sind)\b(.*)", part, re.IGNORECASE) for part in parts
    ]
    if zone := next(filter(None, (_zone_said(said[1]) for said in statements if said)), keyed):
        return zone, None
    if key and re.search("solar", key, re.IGNORECASE):
        return SOLAR, None
    if key and not re.search(r"\blocal\b|\blst\b|ortszeit|lokal", key, re.IGNORECASE):
        return None, f"its zone {key!r} is unknown, so the case's is used; give `zone`"
    mentioned = {zone for part in parts if (zone := _zone_said(part))}
    if len(mentioned) > 1 or (
        mentioned and re.search(r"\blocal (standard )?time", "\n".join(lines), re.IGNORECASE)
    ):
        return (
            None,
            f"its notes name {' and '.join(sorted(mentioned))}, but the case's zone is used; give `zone`",
        )
    return next(iter(mentioned), None), None


def _stated_label(lines: list[str]) -> Label | None:
    """The first statement on which point of its interval a time names. A date after it makes it a span."""
    text = "\n".join(line for line in lines if not re.search("billing|balance|reading", line, re.IGNORECASE))
    found = [
        (match.start(), label)
        for label, pattern in _LABELS.items()
        if (match := re.search(rf"(?mi)(?<!not the )(?:{pattern})\b(?![ :,=]*(?:\d|\w+ \d))", text))
    ]
    return min(found)[1] if found else None


def _units_in(text: str) -> list[Unit]:
    """Units in brackets or after `in`, the last first. One with a number after it belongs to that number."""
    text = re.sub(r"[^,]*[:=] ?[-+]?\d[^,]*$|[^,]*\),[-+]?\d.*", "", text)
    phrases = [words.split() for words in re.findall(r"\b(?:in|en) ([^,;:()\[\]]+)", text, re.IGNORECASE)]
    units = [parse_unit(part) for part in reversed(brackets(text))]
    for words in phrases:
        longest_first = (
            " ".join(words[:count]).rstrip(".")
            for count in range(min(len(words), 6), 0, -1)
            if words[count : count + 1] != ["per"]
        )
        units.append(next(filter(None, map(parse_unit, longest_first)), None))
    return [unit for unit in units if unit]


def _legends(table: Table, lines: list[str]) -> tuple[dict[int, list[str]], list[str]]:
    """What the notes say of each column of numbers, and the other lines."""
    legends: dict[int, list[str]] = {}
    taken = set()
    for column, name in enumerate(table.names if lines else ()):
        own = re.escape(name)
        gap = " " if name.isupper() and len(name) > 2 else " - "
        pattern = re.compile(
            rf"^(?:\d+\. ?)?{own}(?: units?)?(?: ?[.:=]|{gap}| ?(?=[(\[]))(.*)|(?<!\w){own} (in [^,;]+)",
            re.IGNORECASE,
        )
        for index, line in enumerate(lines):
            if (match := pattern.search(line)) and table.kind(column) == "number":
                legends.setdefault(column, []).append((match[1] or match[2] or "").strip(" ,"))
                taken |= {index} if match[1] else set()
    return legends, [line for index, line in enumerate(lines) if index not in taken]


def _publisher(table: Table, lines: list[str]) -> tuple[Publisher, list[str]]:
    head = "\n".join([*lines, ",".join(table.names), _joined([cells[0] for cells in table.columns])])
    for publisher in PUBLISHERS:
        if match := re.search(publisher.mark, head, re.IGNORECASE | re.MULTILINE):
            return publisher, [f"{key}: {value}" for key, value in match.groupdict().items()]
    return Publisher("", ""), []


def describe(table: Table) -> About:
    lines = _lines(table)
    publisher, marked = _publisher(table, lines)
    legends, lines = _legends(table, lines)
    lines += marked
    text = "\n".join(lines)
    latitude, longitude = place_in(text)
    zone, doubt = _stated_zone(lines)
    if (zone := zone or publisher.zone) == SOLAR:
        zone = None if longitude is None else offset_zone(round(longitude / 15))
        doubt = (
            None
            if publisher.zone and zone
            else f"its solar time is read as {zone or 'that of the case'}; give `zone`"
        )
    clocks = [name for column, name in enumerate(table.names) if re.search("(?i)time|date|hour|^lst$", name)]
    height = re.search(r'(?mi)^height: ?([\d.]*\d)|"height": "?([\d.]*\d)', text)
    azimuth = _number(_fact(lines, "azimuth"))
    of_all = _fact(lines, "units?( of measure(ment)?)?|einheit|uom|eenheid|unite|unidad")
    unit_of_all = of_all and (
        parse_unit(of_all.strip("[]()")) or ("," not in of_all and unit_in(of_all, "power"))
    )
    about = About(
        publisher,
        zone,
        bool(
            re.search(
                r"(?i)\blst\b|local standard time|\bno (dst|daylight)|without (dst|daylight)|(in|are) standard time|winterzeit|normalzeit",
                "\n".join([text, *clocks]),
            )
        ),
        doubt or publisher.doubt,
        latitude,
        longitude,
        _number(_fact(lines, "slope")),
        None if azimuth is None else azimuth + 180,  # PVGIS counts from the south
        _number(height and (height[1] or height[2])),
        # A lone letter or % in a title is seldom a unit: (c) 2024, (K).
        tuple(
            unit
            for line in lines
            for unit in _units_in(re.sub(r"(?i)\([cfk%]\)|\bin [cfk%](?!\w)", "", line))
        ),
    )
    label = _stated_label(lines)
    for column, name in enumerate(table.names):
        said = legends.get(column, [])
        known = [*publisher.columns.items(), *PVLIB_NAMES.items()]
        usual = next((own for names, own in known if re.fullmatch(names, name, re.IGNORECASE)), None)
        units = [unit for line in said for unit in (parse_unit(line), *_units_in(line)) if unit]
        if unit := next(iter(units), unit_of_all):
            about.units[column] = unit
        elif (
            usual
            and (unit := parse_unit(usual.unit or ""))
            and not re.search(r"\([^)]*/[^)]*\)$", " ".join(said))
        ):
            about.usual_units[column] = unit
        if own := _stated_label(said) or label or (usual and usual.label) or publisher.label:
            about.labels[column] = own
        if usual and usual.role:
            about.roles[column] = usual.role
    return about
