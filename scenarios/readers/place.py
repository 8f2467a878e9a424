"""Latitude and longitude as notes spell them."""

import re

_NUMBER = r"[-+]?\d{1,3}(?:[.,]\d+)?"
_ANGLE = rf"""([NSEW] ?)?({_NUMBER})(?: ?°(?: ?(\d\d?(?:\.\d+)?) ?['′](?: ?([\d.]+) ?(?:["″]|''))?)?| deg\w*)?(?: ?((?:[NSEW]|north|south|east|west)\b))?"""
_NAMES = ("lat|latitude|breite|breitengrad", "lon|long|lng|longitude|länge|längengrad")


def _degrees(hint: str | None, parts: tuple[str | None, ...], limit: float) -> float | None:
    before, whole, minutes, seconds, after = parts
    degrees = float((whole or "0").replace(",", "."))
    size = abs(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    # `Long (deg W)` counts to the west, but `(negative: west)` does not.
    hinted = re.fullmatch(r"(?i)\W*(?:deg\w*|positive)?\W*([sw])(?:outh|est)?\b.*", hint or "")
    turned = (before or after or (hinted[1] if hinted else "n"))[0].lower() in "sw"
    value = -size if (whole or "").startswith("-") != turned else size
    value = value - 360 if limit == 180 and 180 < value <= 360 else value
    return value if abs(value) <= limit else None


def place_in(text: str) -> tuple[float | None, float | None]:
    text = text.replace("−", "-")
    latitude, longitude = (
        re.search(
            rf"""(?i)(?<![a-z])(?<!lat, )(?<!lat,)(?<!lat/)(?<!ude, )(?<!ude,)(?<!ude/)(?:{names})(?![a-z]) ?([(\[][^)\]]*[)\]])?[ :=,"]+{_ANGLE}""",
            text,
        )
        for names in _NAMES
    )
    if latitude and longitude:
        return _degrees(latitude[1], latitude.groups()[1:], 90), _degrees(
            longitude[1], longitude.groups()[1:], 180
        )
    for pair in re.finditer(
        rf"(?i)(lat\w*[,/ ]+lon\w*\W+?|coordinates\W+?)?(?<![\w.]){_ANGLE}[,;/ ]+{_ANGLE}", text
    ):
        first, second = pair.groups()[1:6], pair.groups()[6:]
        if pair[1] or ((first[4] or "x")[0] in "NS" and (second[4] or "x")[0] in "EW"):
            return _degrees(None, first, 90), _degrees(None, second, 180)
    return None, None
