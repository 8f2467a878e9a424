"""A pandapower net from plain lines and loads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import nan

import pandapower as pp

from scenarios.feeders.model import BusName

NAME_COLUMN = "gridloop_name"
"""A column of `net.bus` that holds bus names which cannot be the index."""
LENGTH_COLUMN = "gridloop_length_km"
"""A column of `net.line` with the true lengths, where the impedances are those of whole lines."""
MAX_BUS_INDEX = 10_000_000  # pandapower allocates arrays as long as the largest index
UNRATED = 99999.0  # pandapower's own placeholder


@dataclass(frozen=True)
class Line:
    """A whole line's series impedance, capacitance and rating."""

    from_bus: BusName
    to_bus: BusName
    r_ohm: float
    x_ohm: float
    max_i_ka: float = UNRATED
    c_nf: float = 0.0
    in_service: bool = True
    length_km: float = nan


def net_of_lines(
    vn_kv: Mapping[BusName, float],
    slack: BusName,
    lines: Sequence[Line],
    loads: Sequence[tuple[BusName, float, float]],
    base_mva: float = 1.0,
) -> tuple[pp.pandapowerNet, dict[BusName, int]]:
    """Build a net from each bus's voltage, lines and (bus, kW, kvar); also return each bus's index."""
    net = pp.create_empty_network(sn_mva=base_mva, add_stdtypes=False)
    numbered = all(isinstance(bus, int) and 0 <= bus <= MAX_BUS_INDEX for bus in vn_kv)
    at = {bus: int(bus) if numbered else position for position, bus in enumerate(vn_kv)}
    pp.create_buses(net, len(at), list(vn_kv.values()), index=list(at.values()), name=list(map(str, at)))
    if not numbered:
        net.bus[NAME_COLUMN] = list(map(str, at))
    pp.create_ext_grid(net, at[slack])
    if lines:
        pp.create_lines_from_parameters(
            net,
            [at[line.from_bus] for line in lines],
            [at[line.to_bus] for line in lines],
            length_km=1.0,
            r_ohm_per_km=[line.r_ohm for line in lines],
            x_ohm_per_km=[line.x_ohm for line in lines],
            c_nf_per_km=[line.c_nf for line in lines],
            max_i_ka=[line.max_i_ka for line in lines],
            in_service=[line.in_service for line in lines],
        )
        net.line[LENGTH_COLUMN] = [line.length_km for line in lines]
    if loads:
        buses, p_kw, q_kvar = zip(*loads, strict=True)
        pp.create_loads(net, [at[b] for b in buses], [p / 1e3 for p in p_kw], [q / 1e3 for q in q_kvar])
    return net, at


def powers_kva(net: pp.pandapowerNet) -> Iterator[complex]:
    """What each load and generator of a net built here draws. A `gen` has no reactive power yet."""
    for table, sign in (("load", 1e3), ("sgen", -1e3), ("gen", -1e3)):
        yield from sign * (net[table].p_mw + 1j * net[table].get("q_mvar", 0.0))
