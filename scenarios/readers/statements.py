"""What lines of text say about a zone, the label of the times, units and a place."""

import re

from scenarios.readers.cells import fold
from scenarios.readers.options import Label
from scenarios.readers.publishers import SOLAR
from scenarios.readers.stamps import ABOUT_THE_EXPORT
from scenarios.readers.units import Unit, brackets, parse_unit
from scenarios.readers.zones import offset_zone, zone_in

_ZONE_KEY = (
    r"time ?(zone|reference|standard|basis|system)|tz|(utc|gmt) offset"
    r"|zeitzone|zeitbasis|zeitbezug|tijdzone|fuseau horaire|zona horaria"
)
_TIMES = r"(?i:\b(?:times?(?![ _]?series)|time ?stamps?|dates?|hours?|intervals?|(?:uhr)?zeit\w*)\b)"
_STANDARD_TIME = r"\blst\b|(local|in|are) standard time|\b(no|without) (dst|daylight)|winterzeit|normalzeit"
_SPAN = r"(?:period|interval|hour|time ?step|half[- ]hour)s?"
_OF_SPAN = rf"[- ]of[- ](?:(?:the|each|its|an?|\w+ing|\d+[- ]?min\w*) )*{_SPAN}"
_LABELS: dict[Label, tuple[str, ...]] = {
    "end": (
        rf"\bend{_OF_SPAN}|{_SPAN}[-_ ]end(?:ing|ed)?|(?:preceding|previous) {_SPAN}|right[- ]label+ed",
        r"^(?:time ?stamps?|intervals?|(?:time )?label\w*)[\w ]*[:=] *(?:end|ending|right)",
        r"intervallende|ende des (?:mess)?intervalls",
    ),
    "start": (
        rf"\b(?:start|beginning){_OF_SPAN}|{_SPAN}[-_ ](?:start|begin)(?:n?ing)?|left[- ]label+ed",
        r"intervall(?:beginn|anfang)|beginn des (?:mess)?intervalls",
    ),
    "middle": (rf"\b(?:middle|cent(?:er|re)|mid-?point){_OF_SPAN}|{_SPAN}[- ](?:cent(?:er|re)|mid-?point)",),
}
_ANGLE = (  # side, degrees, minutes, seconds, side
    r"([NSEW] ?)?([-+]?\d{1,3}(?:[.,]\d+)?)"
    r"""(?: ?°(?: ?(\d\d?(?:\.\d+)?) ?['′](?: ?(\d\d?(?:\.\d+)?) ?(?:["″]|''))?)?| deg\w*)?"""
    r"(?: ?((?:[NSEW]|north|south|east|west)\b))?"
)
_LATITUDE, _LONGITUDE = "lat|latitude|breite|breitengrad", "lon|long|lng|longitude|länge|längengrad"


def fact(lines: list[str], key: str) -> str | None:
    """The value after `key:` or `key=`. What stands in brackets is no part of a key."""
    for part in (part for line in lines for part in line.split(" / ")):
        own, *value = re.split(r"[:=]", re.sub(r"^([^:=(]*)\([^)]*\)", r"\1", part), maxsplit=1)
        if value and re.fullmatch(key, fold(own)):
            return value[0].strip(" ,")
    return None


def number(text: str | None) -> float | None:
    match = re.match(r"[-+]?\d+(?:[.,]\d+)?(?![\d:])", text or "")
    return float(match[0].replace(",", ".")) if match else None


def _zone_in_prose(text: str) -> str | None:
    """`West` and `est` are words there."""
    return zone_in(re.sub(r"\b(?:(?!EST|CET|WES?T|UT)(?i:est|cet|wes?t|ut)|WES?T(?= [A-Za-z]))\b", "", text))


def _mentioned_zone(clause: str) -> str | None:
    """Away from any word of time, letters such as HST or CST are more often a tax or a firm."""
    if not re.search(_TIMES, clause):
        clause = re.sub(r"(?<![(/])\b(?!utc|gmt)[a-z]{2,4}\b(?![)/_])", "", clause, flags=re.IGNORECASE)
    return _zone_in_prose(clause)


def stated_zone(lines: list[str]) -> tuple[str | None, str | None]:
    """The zone of the times, and what is doubtful about it.

    A sentence on the times comes first, then a key such as `Time zone`, then the only zone that is mentioned.
    """
    if (seconds := number(fact(lines, "utc offset seconds"))) is not None:
        return offset_zone(seconds / 3600), None  # Open-Meteo keeps one offset across clock changes
    clauses = [clause for line in lines for clause in re.split(r" / |[;|]|\. |,(?= ?\D)", line)]
    clauses = [re.sub(rf"(?i)({ABOUT_THE_EXPORT}).*\d:\d\d.*", "", clause) for clause in clauses]
    for clause in clauses:
        said = re.search(rf"{_TIMES}.{{0,60}}?\b(?i:are|is|in|sind)\b(.*)", clause)
        if said and (zone := _zone_in_prose(said[1])):
            return zone, None
    if key := fact(lines, _ZONE_KEY):
        if (hours := number(key)) is not None and abs(hours) <= 14:
            return offset_zone(hours), None
        if zone := SOLAR if "solar" in key.lower() else _zone_in_prose(re.sub(r"^(?=[-+]\d)", "UTC", key)):
            return zone, None
        if not re.search(r"(?i)\blocal\b|\blst\b|ortszeit|lokal", key):
            return None, f"its zone {key!r} is unknown, so the case's is used; give `zone`"
    zones = sorted({zone for clause in clauses if (zone := _mentioned_zone(clause))})
    if len(zones) + bool(zones and re.search(r"(?i)\blocal (standard )?time", " ".join(lines))) > 1:
        return None, f"its notes name {' and '.join(zones)}, but the case's zone is used; give `zone`"
    return next(iter(zones), None), None


def says_standard_time(lines: list[str]) -> bool:
    return bool(re.search(_STANDARD_TIME, "\n".join(lines), re.IGNORECASE))


def stated_label(lines: list[str]) -> Label | None:
    """The first statement on which point of its interval a time names. With a date after it, it is none."""
    text = "\n".join(line for line in lines if not re.search("(?i)billing|balance", line))
    no_date = r"(?![ :,=]*(?!0?1 ?(?:-|to) ?24)(?:\d|\w+ \d))"
    found = [
        (match.start(), label)
        for label, patterns in _LABELS.items()
        if (match := re.search(rf"(?mi)(?<!not the )(?:{'|'.join(patterns)})\b{no_date}", text))
    ]
    return min(found)[1] if found else None


def stated_units(line: str) -> list[Unit]:
    """Units in brackets, the last first, and after `in`. Not that of a figure, as in `Size (kW): 4`."""
    line = re.sub(r"(^|,)(?:[^,]*[:=] ?[-+]?\d[^,]*$|[^,]*\),[-+]?\d.*)", "", line)
    units = [parse_unit(part) for part in reversed(brackets(line))]
    for phrase in re.findall(r"(?i)\b(?:in|en) ([^,;:()\[\]]+)", line):
        words = [*phrase.rstrip(". ").split(), ""]
        counts = (count for count in range(min(len(words) - 1, 6), 0, -1) if words[count] != "per")
        units.append(next(filter(None, (parse_unit(" ".join(words[:count])) for count in counts)), None))
    return [unit for unit in units if unit]


def _degrees(hint: str | None, angle: tuple[str | None, ...], limit: float) -> float | None:
    before, whole, minutes, seconds, after = (part or "" for part in angle)
    size = abs(float(whole.replace(",", "."))) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    # `Long (deg W)` counts to the west, but `(negative: west)` does not.
    hinted = re.fullmatch(r"(?i)\W*(?:deg\w*|positive)?\W*([sw])(?:outh|est)?\b.*", hint or "")
    turned = (before or after or (hinted[1] if hinted else "n"))[0].lower() in "sw"
    value = -size if whole.startswith("-") != turned else size
    value -= 360 * (limit == 180 < value)
    return value if abs(value) <= limit else None


def stated_place(lines: list[str]) -> tuple[float | None, float | None]:
    """Latitude and longitude: each after its name, or as a pair."""
    text = "\n".join(lines)
    both = rf"(?:{_LATITUDE})[,/ ]+(?:{_LONGITUDE})\W+?|coordinates\W+?"
    singly = re.sub(f"(?i){both}", "", text)
    north, east = (
        re.search(rf"""(?i)(?<![a-z])(?:{names}) ?([(\[][^)\]]*[)\]])?[ :=,"]+{_ANGLE}""", singly)
        for names in (_LATITUDE, _LONGITUDE)
    )
    if north and east:
        return _degrees(north[1], north.groups()[1:], 90), _degrees(east[1], east.groups()[1:], 180)
    for pair in re.finditer(rf"(?i)({both})?(?<![\w.]){_ANGLE}[,;/ ]+{_ANGLE}", text):
        first, second = pair.groups()[1:6], pair.groups()[6:]
        if pair[1] or re.fullmatch(r"[NS]\w* [EW]\w*", f"{first[4]} {second[4]}".replace("None", "")):
            return _degrees(None, first, 90), _degrees(None, second, 180)
    return None, None
