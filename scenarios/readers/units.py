"""Units as column names and people spell them, and their conversion to gridloop's."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from scenarios.readers.options import Quantity

OWN_UNITS: dict[Quantity, str] = {
    "power": "kW",
    "price": "per kWh",
    "irradiance": "W/m²",
    "temperature": "°C",
    "wind_speed": "m/s",
    "factor": "pu",
}
EXAMPLES: dict[Quantity, str] = {
    "power": "kW, W, MW, kWh (in each interval) or pu (with `scale`)",
    "price": "EUR/MWh, EUR/kWh or ct/kWh",
    "irradiance": "W/m2, Wh/m2 or J/m2",
    "temperature": "degC, degF or K",
    "wind_speed": "m/s, km/h, mph or kn",
    "factor": "pu or %",
}


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False  # an energy, still to be divided by its interval's hours

    def suits(self, quantity: Quantity) -> bool:
        return self.quantity == quantity or (self.quantity, quantity) == ("factor", "power")


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_TABLE = {
    **{f"{p}w {p}wh/h {p}wel".lower(): Unit(f"{p}W", "power", f) for p, f in _PREFIXES.items()},
    **{f"{p}wh".lower(): Unit(f"{p}Wh", "power", f, per_interval=True) for p, f in _PREFIXES.items()},
    **{f"{p}j".lower(): Unit(f"{p}J", "power", f / 3600, per_interval=True) for p, f in _PREFIXES.items()},
    "watt": Unit("W", "power", 1e-3),
    "w/m2 wm-2 wm2": Unit("W/m²", "irradiance"),
    "kw/m2 kwm-2": Unit("kW/m²", "irradiance", 1e3),
    "wh/m2 whm-2": Unit("Wh/m²", "irradiance", per_interval=True),
    "kwh/m2 kwhm-2": Unit("kWh/m²", "irradiance", 1e3, per_interval=True),
    "j/m2 jm-2": Unit("J/m²", "irradiance", 1 / 3600, per_interval=True),
    "kj/m2": Unit("kJ/m²", "irradiance", 1e3 / 3600, per_interval=True),
    "j/cm2 jcm-2": Unit("J/cm²", "irradiance", 1e4 / 3600, per_interval=True),
    "mj/m2 mjm-2": Unit("MJ/m²", "irradiance", 1e6 / 3600, per_interval=True),
    "c °c celsius": Unit("°C", "temperature"),
    "f °f fahrenheit": Unit("°F", "temperature", 5 / 9, -160 / 9),
    "k °k kelvin": Unit("K", "temperature", 1.0, -273.15),
    "m/s ms-1 mps": Unit("m/s", "wind_speed"),
    "km/h kmh kph": Unit("km/h", "wind_speed", 1 / 3.6),
    "mph mp/h mi/h miles/h": Unit("mph", "wind_speed", 0.44704),
    "kn kt kts knot knots": Unit("kn", "wind_speed", 1852 / 3600),
    "pu p.u. p.u /unit kw/kwp kw/kw": Unit("pu", "factor"),
    "% pct percent": Unit("%", "factor", 0.01),
}
_UNITS = {spelling: unit for spellings, unit in _TABLE.items() for spelling in spellings.split()}
_CENTS = r"(?:€|eur|euro|us|usd|\$)?-?(?:c|ct|cts|cents?|¢)|c€|p|pence|gbx|[øöo]re|rp\.?|rappen|gr|snt"
_MONEY = r"eur|euros?|usd|gbp|chf|nok|sek|dkk|pln|czk|huf|ron|aud|cad|nzd|jpy|cny|inr|brl|zar|kr\.?|zł|kč"
_MONEY += r"|currency|[a-z]{0,2}[€$£¥₹]"


_PER, _METRE = r"(?= ?/|[_ ]pe?ro?[_ ])", r"m(?:et(?:er|re)s?)?"
_SPELLED = {  # whole words, replaced in this order
    r"(?:(k)ilo|(m)ega|(g)iga)[- ]?((?:watt|joule|met[er])[a-z]*)": r"\1\2\3\4",
    r"([kmg]?)w(?:atts?)?[-_ ·⋅*.]?(?:h|hrs?|hours?|stunden?|heures?)": r"\1Wh",
    r"([kmg])watts?": r"\1W",
    rf"watts?{_PER}": "W",
    r"watts": "watt",
    r"([km]?)joules?": r"\1J",
    rf"(?:square|sq\.?)[-_ ]?(c?)(?:enti)?{_METRE}|{_METRE} squared|qm|quadratmeter": r"\1m2",
    rf"(k?){_METRE}{_PER}": r"\1m",
    r"(?:(?<=/)|(?<=per[_ ])|(?<=pro[_ ]))(?:(s)e[ck](?:onds?|unde)?|(h)(?:our|r))": r"\1\2",
    r"(?:°|deg(?:rees?)?|grad(?:en)?)[._ ]{0,2}(?:(c)(?:elsius|entigrade)?|(f)(?:ahrenheit)?|(k))": r"°\1\2\3",
    r"(?:us )?dollars?": "$",
    r"pounds?": "£",
}
_PER_H = {
    "min": 60,
    "minute": 60,
    "minutes": 60,
    "hh": 2,
    "halfhour": 2,
    "h": 1,
    "d": 1 / 24,
    "day": 1 / 24,
}


def _in_symbols(text: str) -> str:
    """`kilowatt-hours` as `kWh`, `watts per square metre` as `W per m2`."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    text = re.sub(r"(?<=[a-z])(?=(?:Kilo|Mega)?[Ww]att)(?<!ilo)(?<!ega)(?<!iga)", " ", text)
    for spelled, symbol in _SPELLED.items():
        text = re.sub(f"(?<![a-z])(?:{spelled})(?![a-z])", symbol, text, flags=re.IGNORECASE)
    return text


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    plain = re.sub(r"\b(?:per|pro|je)\b", "/", _in_symbols(text).lower().replace("_", " "))
    plain = re.sub(r"[\s^*·]", "", re.sub(r"^\s*(?:in|en) ", "", plain))
    if price := re.fullmatch(rf"(?:({_CENTS})|{_MONEY}|[a-z]{{3}})?/([km])wh", plain):
        return Unit(text.strip(), "price", (0.01 if price[1] else 1) * (1e-3 if price[2] == "m" else 1))
    if (part := re.fullmatch(r"(0[.,]0*1)(\D.*)", plain)) and (unit := _UNITS.get(part[2])):
        return replace(
            unit, name=f"{part[1]} {unit.name}", factor=unit.factor * float(part[1].replace(",", "."))
        )
    rate = re.fullmatch(rf"(.+?)/([1-9]\d?)?-?({'|'.join(_PER_H)}|interval|period)", plain)
    if rate and plain not in _UNITS and (unit := _UNITS.get(rate[1])) and unit.per_interval:
        if rate[3] not in _PER_H:
            return unit
        return Unit(text.strip(), unit.quantity, unit.factor * _PER_H[rate[3]] / int(rate[2] or 1))
    return _UNITS.get(plain)


def is_unit(cell: str) -> bool:
    return parse_unit(cell.strip("[]()")) is not None


def brackets(name: str) -> list[str]:
    return re.findall(r"[\[(]([^\[\]()]+)[\])]", name)


def _spellings(name: str) -> Iterator[str]:
    """The parts of a column's name that may be its unit, the likeliest first."""
    yield from reversed(brackets(name))
    name = re.sub(r"(?i)[\[(](?:in |[x×] ?)?(?:\d|thousand|tenth)[^\])]*", "", name)  # [1000 kWh] is not kWh
    bare = re.sub(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])|[\[\]()]", " ", name)
    words = re.split(r"[\s_,:]+", bare.strip())[-12:]
    for end in range(len(words), 0, -1):
        for start in range(max(end - 3, 0), end):
            part, rest = words[start:end], " ".join(words[end : end + 1]).lower()
            if rest in ("per", "m2", "m²") or rest.startswith("/"):
                continue
            if (
                len(part) == 1
                and len(part[0]) < 3
                and part[0].lower() not in ("kw", "mw", "gw", "wh", "°c", "°f")
            ):
                if end == len(words) and part[0].lower() != "j":  # a lone letter counts only at the end
                    yield part[0]
            elif len(part) == 1 or "per" in map(str.lower, part[:-1]) or "/" in "".join(part):
                yield " ".join(part)
            elif "wh" not in part[-1].lower() or re.fullmatch(f"{_CENTS}|{_MONEY}", part[0].lower()):
                yield "/".join(part)


def unit_in(name: str, quantity: Quantity) -> Unit | None:
    """The unit that a name such as `Load [MW]` or `price_eur_mwh` gives, whether it suits or not."""
    unit = next(filter(None, map(parse_unit, _spellings(_in_symbols(name)))), None)
    if unit and unit.quantity == "price":
        if quantity == "power" and (energy := re.fullmatch(r"p_([km]wh)", name.lower())):
            return parse_unit(energy[1])
        cents = re.search(r"(?<![a-z])(?:cents?|ct|pence|[øö]re)(?![a-z])", name.lower())
        cents_apart = cents or any(re.fullmatch(_CENTS, part.lower()) for part in brackets(name))
        if cents_apart and unit.factor in (1, 1e-3):  # the words stand apart, as in `Cents (per kWh)`
            return None
    return unit
