"""What makes a pandapower net unfit to be a feeder, in words that name the element."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from scenarios.feeders.injections import in_service, listed
from scenarios.feeders.lines import MAX_BUS_INDEX

MAX_BUSES = 20_000

_UNMODELLED = (
    *("xward", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("line_dc", "source_dc", "load_dc"),
)
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("length_km", "parallel", "df"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "ext_grid": ("vm_pu",),
    "motor": ("efficiency_percent", "cos_phi"),
}
_FINITE = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "motor": ("pn_mech_mw", "loading_percent", "scaling"),
    "ward": ("ps_mw", "qs_mvar"),
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"),
        ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"),
    ),
}


def faults_of(net: pp.pandapowerNet) -> Iterator[str]:
    """Every fault that can be seen before the model is built."""
    if len(net.bus) and not pd.api.types.is_integer_dtype(net.bus.index):
        yield "has a bus whose index is not a whole number"
        return
    if not 0 < len(net.bus) <= MAX_BUSES:
        yield f"has {len(net.bus)} buses; a feeder has from 2 to {MAX_BUSES}"
        return
    if net.bus.index.min() < 0 or net.bus.index.max() > MAX_BUS_INDEX:
        yield f"has bus indices outside 0 to {MAX_BUS_INDEX}; renumber them with pandapower's reindex_buses"
    for key in ("sn_mva", "f_hz"):
        if not isinstance(net[key], int | float | np.number) or not 0 < net[key] < np.inf:
            yield f"has {key} {net[key]!r}; it is a number above 0"
    if net.user_pf_options.get("tdpf"):
        yield "asks for a temperature-dependent power flow (tdpf), which is not modelled; remove the option"
    for table, rows in net.items():
        if isinstance(rows, pd.DataFrame) and len(rows) and not table.startswith(("_", "res_")):
            yield from _table_faults(net, table, rows)
    lines = in_service(net, "line")
    if len(short := lines.index[(lines.r_ohm_per_km == 0) & (lines.x_ohm_per_km == 0)]):
        yield f"line {listed(short)} has no impedance; give it one, or make it a closed bus-bus switch"
    if len(negative := lines.index[pd.to_numeric(lines.r_ohm_per_km, errors="coerce") < 0]):
        yield f"line {listed(negative)} has a negative resistance; it is 0 or more"


def _table_faults(net: pp.pandapowerNet, table: str, rows: pd.DataFrame) -> Iterator[str]:
    if table not in (*_POSITIVE, *_FINITE, *_UNMODELLED, "switch", "trafo3w", "impedance", "storage"):
        return
    if rows.index.has_duplicates:
        yield f"has {table} {listed(rows.index[rows.index.duplicated()])} twice; each index is used once"
    for column in rows.columns.intersection(_BUS_COLUMNS):
        if len(lost := rows.index[~rows[column].isin(net.bus.index)]):
            yield f"{table} {listed(lost)} has a {column} that is not in the bus table"
    for column in rows.columns.intersection(["in_service", "closed"]):
        if len(unclear := rows.index[~rows[column].isin([True, False])]):
            yield f"{table} {listed(unclear)} has {column} {rows[column][unclear[0]]!r}; it is True or False"
    live = rows[rows.in_service.astype(bool)] if "in_service" in rows else rows
    if table in _UNMODELLED and len(live):
        yield f"{table} {listed(live.index)} cannot be modelled; replace it or take it out of service"
    for columns, floor, right in ((_POSITIVE, 0, "a number above 0"), (_FINITE, -np.inf, "a number")):
        for column in columns.get(table, ()):
            if column not in live:
                yield f"has no column {column} in its {table} table"
                continue
            values = pd.to_numeric(live[column], errors="coerce").astype(float)
            if len(bad := live.index[~((values > floor) & (values < np.inf))]):
                yield f"{table} {listed(bad)} has {column} {live[column][bad[0]]}; it is {right}"
