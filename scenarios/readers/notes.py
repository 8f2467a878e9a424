"""What a file says about itself in its titles, comments and footers, and what its publisher adds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.readers import statements
from scenarios.readers.cells import NUMBER, fold, kind_of
from scenarios.readers.options import Label
from scenarios.readers.publishers import COMMON_NAMES, PUBLISHERS, SOLAR, Column, Publisher
from scenarios.readers.statements import fact, number
from scenarios.readers.table import Table
from scenarios.readers.units import Unit, parse_unit, unit_in
from scenarios.readers.zones import offset_zone

UNIT_KEY = "units?( of measure(ment)?)?|einheit|uom|eenheid|unite|unidad"


@dataclass(frozen=True)
class AboutColumn:
    unit: Unit | None  # as the notes say
    usual_unit: Unit | None  # as its publisher keeps it
    label: Label | None
    role: str | None


@dataclass(frozen=True)
class About:
    """Each as the file says, else as its publisher keeps it."""

    publisher: Publisher
    columns: tuple[AboutColumn, ...]
    title_units: tuple[Unit, ...]  # said of no one column
    zone: str | None
    zone_doubt: str | None
    standard_time: bool  # there is no summer time
    typical_year: bool
    latitude: float | None
    longitude: float | None
    tilt_deg: float | None  # of the plane that the irradiance falls on
    azimuth_deg: float | None  # of that plane, clockwise from north
    wind_height_m: float | None


def _joined(cells: Sequence[str]) -> str:
    text = ",".join(cell.replace(",", ".") if NUMBER.fullmatch(cell) else cell for cell in cells)
    return text.lstrip("#% ").replace("−", "-").replace("\t", " ")[:1000]


def _are_keys(cells: Sequence[str], below: Sequence[str]) -> bool:
    wordy = all(kind_of(cell) == "text" and ":" not in cell for cell in cells) and len(set(cells[1:])) > 1
    return min(len(cells), len(below)) > 2 and wordy and "number" in map(kind_of, below)


def _lines(table: Table) -> list[str]:
    """The notes as text. Two cells, a key above its value and a constant column each become `key: value`."""
    lines, notes = list[str](), [(), *table.notes, ()]
    for above, cells, below in zip(notes, table.notes, notes[2:], strict=False):
        if _are_keys(cells, below):
            lines += [f"{key}: {_joined([value])}" for key, value in zip(cells, below, strict=False)]
        elif len(cells) == 2 and ":" not in cells[0].rstrip(":") and len(cells[0]) < 60:
            lines.append(f"{_joined(cells[:1]).rstrip(':')}: {_joined(cells[1:])}")
        elif not _are_keys(above, cells):
            lines.append(_joined(cells))
    for name, cells in zip(table.names, table.columns, strict=True):
        telling = re.fullmatch(f"{UNIT_KEY}|lat(itude)?|lon(gitude)?", fold(name))
        if (telling or statements.stated_units(cells[0])) and len({*map(str.lower, set(cells)), ""}) == 2:
            lines.append(f"{name}: {_joined([max(cells)])}")
    return lines


def _squeezed(name: str) -> str:
    return fold(name).replace(" ", "")


def _publisher(table: Table, lines: list[str]) -> tuple[Publisher, list[str]]:
    """The publisher, and the notes that only its mark can make out."""
    head = "\n".join([*lines, _joined(table.names), _joined([cells[0] for cells in table.columns])])
    names = list(map(_squeezed, table.names))
    for publisher in PUBLISHERS:
        named = all(any(re.fullmatch(pattern, name) for name in names) for pattern in publisher.names)
        if named and (match := re.search(publisher.mark, head, re.IGNORECASE | re.MULTILINE)):
            return publisher, [f"{key}: {value}" for key, value in match.groupdict().items()]
    return Publisher(""), []


def _legends(table: Table, lines: list[str]) -> tuple[list[list[str]], list[str]]:
    """What the notes say of each column of numbers, as in `7. GHI. Global ... (Wh/m2)`, and the other lines."""
    legends, others = [list[str]() for _ in table.names], dict(enumerate(lines))
    for cells in table.notes:
        if len(cells) == len(legends) > 2 and re.fullmatch(UNIT_KEY, fold(cells[0])):
            legends = [[cell] for cell in cells]
    for column, name in enumerate(table.names if lines else ()):
        own, gap = re.escape(name), " " if name.isupper() and len(name) > 2 else " - "
        heading = rf"^(?:\d+\. ?)?{own}(?: units?)?(?: ?[.:=]|{gap}| ?(?=[(\[]))(.*)"
        pattern = re.compile(rf"{heading}|(?<!\w){own} (in [^,;]+)", re.IGNORECASE)
        for index, line in enumerate(lines):
            if (match := pattern.search(line)) and table.kind(column) == "number":
                legends[column].append((match[1] or match[2] or "").strip(" ,"))
                if match[1]:
                    others.pop(index, None)
    return legends, list(others.values())


def _column(
    name: str, legend: list[str], unit: Unit | None, label: Label | None, by: Publisher
) -> AboutColumn:
    """`unit` and `label` are what the file says of all its columns."""
    known = (*by.columns.items(), *COMMON_NAMES.items())
    usual = next((own for names, own in known if re.fullmatch(names, _squeezed(name))), Column())
    units = [own for line in legend for own in (parse_unit(line), *statements.stated_units(line)) if own]
    in_unknown_unit = re.search(r"\([^)]*/[^)]*\)$", " ".join(legend))
    return AboutColumn(
        next(iter(units), unit),
        None if in_unknown_unit else parse_unit(usual.unit or ""),
        statements.stated_label([*legend, name if " the " in name else ""])
        or label
        or usual.label
        or by.label,
        usual.role,
    )


def describe(table: Table) -> About:
    lines = _lines(table)
    publisher, marked = _publisher(table, lines)
    legends, lines = _legends(table, lines)
    lines += marked
    latitude, longitude = statements.stated_place(lines)
    zone, doubt = statements.stated_zone(lines)
    if (zone or publisher.zone) == SOLAR:
        nearest = "" if longitude is None else offset_zone(round(longitude / 15))
        if zone or not nearest:
            doubt = f"its solar time is read as {nearest or 'the time of the case'}; give `zone`"
        zone = nearest
    said = (fact(lines, UNIT_KEY) or "").strip("[]()")
    unit, label = (
        parse_unit(said) or unit_in(said * ("," not in said), "power"),
        statements.stated_label(lines),
    )
    height = re.search(r'(?mi)(?:^height|"height"): ?"?([\d.]*\d)', "\n".join(lines))
    azimuth = number(fact(lines, "azimuth"))
    clocks = [name for name in table.names if re.search("(?i)time|date|hour|^lst$", name)]
    # A lone letter or % in a title is seldom a unit: (c) 2024.
    titles = [re.sub(r"(?i)\([cfk%]\)|\bin [cfk%](?!\w)", "", line) for line in lines]
    return About(
        publisher=publisher,
        columns=tuple(
            _column(*own, unit, label, publisher) for own in zip(table.names, legends, strict=True)
        ),
        title_units=tuple(own for line in titles for own in statements.stated_units(line)),
        zone=publisher.zone if zone is None else zone or None,
        zone_doubt=doubt or publisher.doubt,
        standard_time=publisher.standard_time or statements.says_standard_time([*lines, *clocks]),
        typical_year=publisher.typical_year or fold(fact(lines, "type") or "") == "typical year",
        latitude=latitude,
        longitude=longitude,
        tilt_deg=number(fact(lines, "slope")),
        azimuth_deg=None if azimuth is None else azimuth + 180,  # PVGIS counts from the south
        wind_height_m=number(height[1]) if height else None,
    )
