"""A feeder as papers print it: a row for each line, with the load at its far end or in a second table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from math import isnan, nan, sqrt

import pandapower as pp

from scenarios.errors import InputError
from scenarios.feeders.injections import listed
from scenarios.feeders.lines import UNRATED, Line, net_of_lines, powers_kva
from scenarios.feeders.model import BusName
from scenarios.feeders.names import bus_name, bus_names
from scenarios.feeders.totals import Totals
from scenarios.readers.cells import kind_of
from scenarios.readers.numbers import depends_on_mark, parse_number, proven_mark
from scenarios.readers.source import Row
from scenarios.readers.table import fold

# Each column's spellings, folded. A quantity is followed by one of its units.
_BUS = "(bus|node|end)( no| number| id)?"
_WORDS = {
    "from": rf"from( ?{_BUS})?|f ?bus|(bus|node) from|sending( end)?( {_BUS})?",
    "to": rf"to( ?{_BUS})?|t ?bus|(bus|node) to|receiving( end)?( {_BUS})?",
    "bus": _BUS,
    "slack_bus": "slack( bus)?",
    "in_service": "in service|status|closed",
    "label": "((line|branch|load) )?(no|nr|number|id|name)|line|branch|index|comments?|notes?|remarks?",
}
_OHM = "(ohms?|ω)"
_QUANTITIES = {
    "r_ohm": ("r|resistance", {_OHM: 1.0}),
    "x_ohm": ("x|reactance", {_OHM: 1.0}),
    "r_ohm_per_km": ("r|resistance", {f"{_OHM}( per)? km": 1.0}),
    "x_ohm_per_km": ("x|reactance", {f"{_OHM}( per)? km": 1.0}),
    "c_nf": ("c|capacitance", {"nf": 1.0}),
    "c_nf_per_km": ("c|capacitance", {"nf( per)? km": 1.0}),
    "length_km": ("length|l", {"km": 1.0, "m": 1e-3}),
    "p_kw": ("p|pl|pd|p ?load|load p|load|(active|real) (power|load)", {"kw": 1.0, "mw": 1e3, "w": 1e-3}),
    "q_kvar": ("q|ql|qd|q ?load|load q|load|reactive (power|load)", {"kvar": 1.0, "mvar": 1e3, "var": 1e-3}),
    "vn_kv": ("vn|v|un|u|base|(nominal |base )?voltage", {"kv": 1.0, "v": 1e-3}),
    "max_i_ka": ("max i|i ?max|ampacity|rating", {"ka": 1.0, "a": 1e-3}),
    "max_kva": ("max|max s|s ?max|rating", {"kva": 1.0, "mva": 1e3}),
}
_LOAD_COLUMNS = {"bus", "p_kw", "q_kvar", "vn_kv", "slack_bus"}
_RULE = re.compile(r"[-–—−=_~*:+| \u2500-\u257f]+")  # as in Markdown, or drawn with box characters
_TRUTH = dict.fromkeys(("", "1", "1.0", "true", "yes", "closed"), True)
_TRUTH |= dict.fromkeys(("0", "0.0", "false", "no", "open"), False)


@dataclass(frozen=True)
class _Record:
    """A row's cells that are not empty, by column, each with the factor to that column's unit."""

    where: str
    cells: dict[str, tuple[str, float]]
    buses: Mapping[str, BusName] = field(default_factory=dict)  # by their spelling in the table's lines

    def text(self, column: str) -> str:
        return self.cells[column][0] if column in self.cells else ""

    def bus(self, column: str) -> BusName:
        if column not in self.cells:
            raise InputError(f"{self.where} names no `{column}` bus")
        return self.buses.get(self.text(column), bus_name(self.text(column)))

    def number(self, column: str, mark: str, default: float = nan) -> float:
        cell, factor = self.cells.get(column, ("", 1.0))
        if (value := parse_number(cell, mark)) is None:
            raise InputError(f"{self.where}: {cell[:40]!r} for {column} is not a number like 1{mark}5")
        if value < 0 and column not in ("p_kw", "q_kvar", "x_ohm", "x_ohm_per_km"):
            raise InputError(f"{self.where}: {column} is {cell}; it is 0 or more")
        return default if isnan(value) else value * factor


def read_line_table(
    sheets: Mapping[str, Sequence[Row]], separator: str | None, where: str
) -> tuple[pp.pandapowerNet, list[str]]:
    """Read the rows of a text file, or of each sheet of a workbook; also return notes."""
    records = [record for place, rows in sheets.items() for record in _records(rows, place)]
    if not any("from" in record.cells for record in records):
        raise InputError(f"{where} has no rows of lines below a header such as from,to,r_ohm,x_ohm,vn_kv")
    spelt = bus_names(record.text(end) for record in records for end in ("from", "to"))
    records = [replace(record, buses=spelt) for record in records]
    mark = _decimal_mark(records, separator)
    levels = {kv for record in records if (kv := round(record.number("vn_kv", mark, 0.0), 9))}
    if len(levels) != 1:
        raise InputError(
            f"{where} gives {listed(sorted(levels)) or 'no'} kV; a table needs one line-to-line voltage, "
            "in at least one row of a column vn_kv. For transformers use a pandapower or MATPOWER file"
        )
    vn_kv = levels.pop()
    lines = [_line(record, mark, vn_kv) for record in records if "bus" not in record.cells]
    buses = dict.fromkeys((bus for line in lines for bus in (line.from_bus, line.to_bus)), vn_kv)
    loads = _loads(records, mark, buses)
    alike = sorted(text for text, bus in spelt.items() if bus != bus_name(text))
    notes = [f"bus {listed(alike)}: not the same bus as another spelling of that number"] if alike else []
    if loads and not any("q_kvar" in record.cells for record in records):
        notes.append("the table gives no reactive power, so its loads draw none")
    notes += (
        f"{record.where}: {column} is {record.text(column)}, so it is taken as 0"
        for record in records
        for column in ("p_kw", "q_kvar")
        if isnan(record.number(column, mark)) and record.text(column).strip("-–—")
    )
    ordered = dict(sorted(buses.items(), key=lambda item: (isinstance(item[0], str), item[0])))
    net, _ = net_of_lines(ordered, _slack(records, lines, where), lines, loads)
    stated_kva = (complex(row.number("p_kw", mark, 0.0), row.number("q_kvar", mark, 0.0)) for row in records)
    Totals.of(stated_kva).require(powers_kva(net), where)
    return net, notes


def _column(name: str) -> tuple[str, float] | None:
    folded = fold(name)
    for column, (spellings, units) in _QUANTITIES.items():
        for unit, factor in units.items():
            if re.fullmatch(rf"({spellings})( in)? ?{unit}", folded):
                return column, factor
    return next(((column, 1.0) for column, words in _WORDS.items() if re.fullmatch(words, folded)), None)


def _records(rows: Sequence[Row], place: str) -> Iterator[_Record]:
    """The rows below each header, passing over titles, comments, rules and totals."""
    header: list[tuple[str, float]] = []
    for number, cells in _with_units([row for row in rows if not _is_rule(row[1])]):
        where = f"{place} row {number}"
        numbers = sum(kind_of(cell) == "number" for cell in cells)
        filled = [cell for cell in cells if cell]
        if not numbers and (found := _header(cells, where)):
            header = found
        elif (len(filled) == 1 and not numbers) or fold(filled[0]) in ("total", "sum"):
            continue
        elif header:
            named = zip(header + [("", 1.0)] * len(cells), cells, strict=False)
            record = {
                column: (cell, factor) for (column, factor), cell in named if cell and column != "label"
            }
            if "" in record:
                raise InputError(f"{where}: {record[''][0][:40]!r} stands in a column without a name")
            yield _Record(where, record)
        elif numbers > 1:
            raise InputError(
                f"{where} has numbers, but no header above it names the columns `from` and `to` (lines) "
                "or `bus` (loads). A feeder is such a table, a pandapower file or a MATPOWER .m file"
            )


def _is_rule(cells: Sequence[str]) -> bool:
    """A row of dashes. A spreadsheet may have added its number or a remark, but a line has four values."""
    rules = sum(bool(_RULE.fullmatch(cell)) for cell in cells)
    others = sum(map(bool, cells)) - rules
    return not others or (others == 1 and rules > 3)


def _with_units(rows: Sequence[Row]) -> list[Row]:
    """Join a row of units to the names above it."""
    unit = re.compile("|".join(unit for _, units in _QUANTITIES.values() for unit in units))
    joined: list[Row] = []
    for number, cells in rows:
        words = [word for cell in cells if (word := fold(cell))]
        if joined and len(words) > 1 and all(map(unit.fullmatch, words)):
            above, names = joined.pop()
            pairs = zip_longest(names, cells, fillvalue="")
            joined.append((above, [f"{name} {cell}".strip() for name, cell in pairs]))
        else:
            joined.append((number, cells))
    return joined


def _header(cells: Sequence[str], where: str) -> list[tuple[str, float]] | None:
    columns = [
        _column(cell) if fold(cell) else ("" if place else "label", 1.0) for place, cell in enumerate(cells)
    ]
    known = [column for column in columns if column]
    names = [name for name, _ in known if name not in ("", "label")]
    if not ({"from", "to"} <= set(names) or ("bus" in names and len(cells) > 1)):
        return None
    if unknown := [repr(cell) for cell, column in zip(cells, columns, strict=True) if column is None]:
        raise InputError(
            f"{where}: column {listed(unknown)} is not understood; remove it, or name it with its unit "
            f"as one of {', '.join([*_QUANTITIES, 'in_service', 'slack_bus', 'name'])}"
        )
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{where}: more than one column gives {listed(sorted(twice))}; keep one")
    return known


def _decimal_mark(records: Sequence[_Record], separator: str | None) -> str:
    doubtful = [
        (record.where, cell)
        for record in records
        for column, (cell, _) in record.cells.items()
        if column in _QUANTITIES and depends_on_mark(cell)
    ]
    if mark := proven_mark(cell for _, cell in doubtful):
        return mark
    for where, cell in doubtful:
        if separator != "," or "," in cell:
            raise InputError(
                f"{where}: the mark in {cell!r} may set off decimals or thousands; "
                "write one number of the table with four decimals to settle it"
            )
    return "."


def _line(record: _Record, mark: str, vn_kv: float) -> Line:
    def whole(column: str, default: float = nan) -> float:
        total, per_km = record.number(column, mark), record.number(f"{column}_per_km", mark)
        if not isnan(total) and not isnan(per_km):
            raise InputError(f"{record.where} gives both {column} and {column}_per_km; keep one")
        if not isnan(per_km):
            total = per_km * record.number("length_km", mark)
        elif isnan(total):
            total = default
        if isnan(total):
            raise InputError(f"{record.where} needs {column}, or {column}_per_km and length_km")
        return total

    if (closed := _TRUTH.get(record.text("in_service").lower())) is None:
        raise InputError(f"{record.where}: in_service is {record.text('in_service')!r}; it is 1 or 0")
    ratings_ka = (
        record.number("max_i_ka", mark, 0.0),
        record.number("max_kva", mark, 0.0) / (sqrt(3) * vn_kv * 1e3),
    )
    max_i_ka = min(filter(None, ratings_ka), default=UNRATED)
    line = Line(
        record.bus("from"),
        record.bus("to"),
        whole("r_ohm"),
        whole("x_ohm"),
        max_i_ka,
        whole("c_nf", 0.0),
        closed,
        record.number("length_km", mark),
    )
    if line.from_bus == line.to_bus:
        raise InputError(f"{record.where} has bus {line.to_bus} at both ends")
    if closed and line.r_ohm == line.x_ohm == 0:
        raise InputError(f"{record.where} has no impedance; give the line a small one")
    return line


def _loads(
    records: Sequence[_Record], mark: str, buses: Mapping[BusName, float]
) -> list[tuple[BusName, float, float]]:
    loads: dict[BusName, tuple[BusName, float, float]] = {}
    for record in records:
        bus = record.bus("bus" if "bus" in record.cells else "to")
        if "bus" in record.cells and (others := record.cells.keys() - _LOAD_COLUMNS):
            raise InputError(
                f"{record.where} is a load, since it names a `bus`, and cannot have {listed(sorted(others))}"
            )
        if bus not in buses:
            raise InputError(f"{record.where}: no line reaches bus {bus}; the buses are {listed(buses)}")
        p_kw, q_kvar = record.number("p_kw", mark, 0.0), record.number("q_kvar", mark, 0.0)
        if p_kw or q_kvar:
            if bus in loads:  # a tie line's row often repeats the load of its far end
                raise InputError(f"{record.where} gives bus {bus} a second load; give its whole load once")
            loads[bus] = (bus, p_kw, q_kvar)
    return list(loads.values())


def _slack(records: Sequence[_Record], lines: Sequence[Line], where: str) -> BusName:
    """The bus that `slack_bus` names, else the only one that no line runs to."""
    starts, ends = {line.from_bus for line in lines}, {line.to_bus for line in lines}
    named = {record.bus("slack_bus") for record in records if "slack_bus" in record.cells}
    candidates = named or starts - ends
    if len(candidates) != 1 or not candidates <= starts | ends:
        seen = f" (it could be {listed(sorted(map(str, candidates)))})" if len(candidates) > 1 else ""
        raise InputError(
            f"{where} does not settle which bus is the grid connection{seen}; "
            "name one of its buses in one row of a column slack_bus"
        )
    return candidates.pop()
