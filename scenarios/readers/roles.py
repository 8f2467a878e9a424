"""Which column holds a quantity, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import replace

from scenarios.errors import InputError
from scenarios.readers.axis import is_counter
from scenarios.readers.cells import fold, words_in
from scenarios.readers.notes import UNIT_KEY, About
from scenarios.readers.options import Quantity
from scenarios.readers.table import Table, listed
from scenarios.readers.units import EXAMPLES, Unit, brackets, parse_unit, unit_in

# For each role: what the words of a column's name must fit, and what they must not.
_WEATHER = {
    "ghi_w_m2": (
        r"\bghi\b|^g h$|\bglobal|^shortwave radiation|^solar (ir)?radia|^irradiance( w|$)|^swgdn",
        r"tilt|poa|plane|illum|normal|\bpar\b|\buv",
    ),
    "dni_w_m2": (r"\b[db]ni\b|^gb n$|direct (normal|nip|chp)", "illum"),
    "dhi_w_m2": (r"\bdhi\b|^gd h$|diffuse", "illum|tilt|poa|plane"),
    "temp_c": (
        r"\btemp(erature?)?(\d|\b)|^t2m|dry bulb|^tamb|lufttemp",
        r"dew|wet|soil|module|cell|apparent|logger",
    ),
    "wind_m_s": (r"wind ?speed|^wind (m|k)|^wind$|^ws\d|^wspd|windgeschw", "gust|peak"),
}
_PLAINEST = r"^(ghi|dni|dhi|bni)$|\b(air|ambient|dry bulb)\b"
_DERIVED = r"clear ?sky|accumulated|source|uncert|\bstd|\bflag|\bmax\b|\bmin\b|\bqc\b"
_BOOKKEEPING = r"^(index|id|no|nr|row|int|unnamed.*|index level \d+|h sun)$|\b(id|ptid|flag|status|quality)$"
_ROLES = {"irradiance": "ghi_w_m2", "temperature": "temp_c", "wind_speed": "wind_m_s"}


def stated_unit(table: Table, about: About, column: int, quantity: Quantity) -> Unit | None:
    """By the column's name, else by what the notes say of it or of all values, else by its publisher."""
    name = table.names[column]
    fitting = {replace(unit, name=""): unit for unit in about.title_units if unit.quantity == quantity}
    of_all = next(iter(fitting.values())) if len(fitting) == 1 else None
    noted = about.columns[column].unit or of_all or about.columns[column].usual_unit
    unit = unit_in(name, quantity)
    if unit and not unit.suits(quantity) and re.search(r"[ _][cfk]$|^[cfk]$", name.lower()):
        return noted  # the last letter of `Phase C` is no unit
    return unit or noted


def height_in(name: str) -> float | None:
    """The height of the sensor in `WS10m` or `Temperature @ 2m`."""
    match = re.search(r"(?<![\d.])(\d{1,3}(?:\.\d+)?) ?m(?![a-z/\d]|_s)", name.lower())
    return float(match[1]) if match else None


def weather_columns(table: Table, about: About, columns: Sequence[int], role: str) -> list[int]:
    """The columns named like `role`. Of sensors at several heights, the one nearest the standard height."""
    if known := [column for column in columns if about.columns[column].role == role]:
        return known
    fits, unfit = _WEATHER[role]
    words = {column: " ".join(words_in(table.names[column])) for column in columns}
    found = [
        c for c in columns if re.search(fits, words[c]) and not re.search(f"{unfit}|{_DERIVED}", words[c])
    ]
    heights = [height for column in found if (height := height_in(table.names[column])) is not None]
    if len(found) > 1 and len(heights) == len(found):
        standard_m = 10 if role == "wind_m_s" else 2
        best = min(heights, key=lambda height: abs(height - standard_m))
        return [column for column, height in zip(found, heights, strict=True) if height == best]
    return [column for column in found if re.search(_PLAINEST, words[column])] or found


def choose_column(table: Table, about: About, columns: Sequence[int], quantity: Quantity) -> int:
    """The only column that can hold the quantity. One without a unit can hold any."""
    if quantity in _ROLES and len(named := weather_columns(table, about, columns, _ROLES[quantity])) == 1:
        return named[0]

    def can_hold(column: int) -> bool:
        name = table.names[column]
        if unit := stated_unit(table, about, column, quantity):
            return unit.suits(quantity)
        other_unit = any(
            re.fullmatch(r"k?v|a|hz|[km]?var?h?|h?pa|°|deg|therms?|m3|ft3", b.lower()) for b in brackets(name)
        )
        return not (
            other_unit or is_counter(table, column) or re.search(_BOOKKEEPING, " ".join(words_in(name)))
        )

    found = list(columns) if len(columns) == 1 else list(filter(can_hold, columns))
    if len(found) == 1:
        return found[0]
    if not columns:
        if table.flaws:
            raise InputError(table.flaws[min(table.flaws)])
        raise InputError(
            f"{table.path} has no column of numbers among {table.listing()}; name it with `column`, "
            "or check `separator`"
        )
    raise InputError(
        f"{table.path} has several columns; choose one with `column`: {table.listing(found or columns)}"
    )


def _mixed_units(table: Table) -> str | None:
    for name, cells in zip(table.names, table.columns, strict=True):
        if re.fullmatch(UNIT_KEY, fold(name)) and len({*map(str.lower, set(cells)), ""}) > 2:
            return f"{table.path}: {name!r} gives the units {listed(filter(None, cells), 5)}"
    return None


def choose_unit(
    table: Table, about: About, column: int, given: str | None, quantity: Quantity
) -> tuple[Unit, tuple[str, ...]]:
    """The unit of a column, and a warning if `unit` overrides the file."""
    stated, name = stated_unit(table, about, column, quantity), f"{table.path}: {table.names[column]!r}"
    mixed = _mixed_units(table)
    if mixed and given is None and stated is None:
        raise InputError(f"{mixed}; choose the rows of one with `where`")
    if given is not None:
        unit = given_unit(given, quantity, name)
        if mixed:
            return unit, (f"{mixed}, but all rows are read as {unit.name} by `unit`",)
        differs = stated and (stated.factor, stated.offset, stated.per_interval) != (
            unit.factor,
            unit.offset,
            unit.per_interval,
        )
        if stated and differs and unit.quantity != "factor":
            return unit, (f"{name} is in {stated.name} by the file, but is read as {unit.name} by `unit`",)
        return unit, ()
    if stated is None and quantity == "factor":
        return Unit("pu", "factor"), ()
    if stated is None:
        raise InputError(f"{name} has no unit; give one with `unit`: {EXAMPLES[quantity]}")
    if not stated.suits(quantity):
        raise InputError(
            f"{name} is in {stated.name}, which is no unit of {quantity.replace('_', ' ')}; "
            f"choose another `column`, or give its `unit`: {EXAMPLES[quantity]}"
        )
    return stated, ()


def given_unit(text: str, quantity: Quantity, source: str) -> Unit:
    unit = parse_unit("pu" if text in ("1", "-") else text)
    if unit is None or not (unit.suits(quantity) or unit.quantity == "factor"):
        raise InputError(
            f"{source}: `unit: {text}` is no unit of {quantity.replace('_', ' ')}; use {EXAMPLES[quantity]}"
        )
    return unit
