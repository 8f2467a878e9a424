"""A MATPOWER case as a pandapower net with exactly MATPOWER's branch model."""

from collections.abc import Iterator
from math import pi, sqrt

import numpy as np
import pandapower as pp
import pandas as pd

from scenarios.errors import Fault, InputError
from scenarios.feeders.injections import listed
from scenarios.feeders.lines import UNRATED, Line, net_of_lines, powers_kva
from scenarios.feeders.matlab import read_case
from scenarios.feeders.model import BusName
from scenarios.feeders.totals import Totals

_COLUMNS = {
    "bus": ("bus", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "kv"),
    "gen": ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status"),
    "branch": ("f", "t", "r", "x", "b", "rate_a", "rate_b", "rate_c", "ratio", "angle", "status"),
}
_PQ, _PV, _REF, _ISOLATED = 1, 2, 3, 4
_STAND_IN_KV = 100.0
_F_HZ = 50.0  # pandapower's default; it cancels, since MATPOWER gives susceptance


def read_matpower(text: str, where: str) -> tuple[pp.pandapowerNet, list[str]]:
    """Read a case of format version 2; also return notes on what is not used."""
    case = read_case(text, where)
    if faults := list(_missing(case)):
        raise InputError(Fault("", fault, where) for fault in faults)
    bus, gen, branch = (
        pd.DataFrame(case[name][:, : len(columns)], range(1, len(case[name]) + 1), list(columns))
        for name, columns in _COLUMNS.items()
    )
    if faults := list(_inconsistent(bus, gen, branch)):
        raise InputError(Fault("", fault, where) for fault in faults)
    notes = []
    if "gencost" in case and len(gen) > 1:
        notes.append("mpc.gencost: not used; a feeder's own generators are not dispatched")
    if (bus.kv == 0).any():
        bus["kv"] = bus.kv.replace(0.0, _STAND_IN_KV)
        notes.append(f"baseKV is 0, so {_STAND_IN_KV:g} kV stands in for it, which changes no result")
    gen = gen[_live(gen, bus, "bus")].astype({"bus": int})
    branch = branch[_live(branch, bus, "f", "t") | _is_tie(branch, bus)].astype({"f": int, "t": int})
    bus = bus.astype({"bus": int}).set_index("bus")
    # Where the generators of a bus disagree, `runpf` writes each Vg over the one before.
    held_pu = gen.groupby("bus").vg.transform("last")
    if len(overruled := gen.index[(gen.vg != held_pu) & (gen.bus.map(bus.type) != _PQ)]):
        notes.append(f"gen {listed(overruled)}: Vg is not used; the last generator at a bus sets its voltage")
    gen["vg"] = held_pu
    branch = branch.assign(kv_f=bus.kv[branch.f].to_numpy(), kv_t=bus.kv[branch.t].to_numpy())
    transforms = (branch.ratio != 0) | (branch.angle != 0) | (branch.kv_f != branch.kv_t)

    base_mva = float(case["baseMVA"])
    slack = int(bus.index[bus.type == _REF][0])
    net, at = net_of_lines(
        bus.kv.to_dict(),
        slack,
        list(_lines(branch[~transforms], base_mva)),
        [(row.Index, 1e3 * row.pd, 1e3 * row.qd) for row in bus.itertuples() if row.pd or row.qd],
        base_mva,
    )
    net.bus["in_service"] = (bus.type != _ISOLATED).to_numpy()
    _add_transformers(net, at, branch[transforms], bus)
    if len(shunts := bus[(bus.gs != 0) | (bus.bs != 0)]):
        pp.create_shunts(net, [at[b] for b in shunts.index], -shunts.bs.to_numpy(), shunts.gs.to_numpy())
    net.ext_grid["vm_pu"] = gen.vg[gen.bus == slack].iloc[0]
    if (gen.bus == slack).sum() > 1:
        notes.append(f"gen {listed(gen.index[gen.bus == slack])}: together taken as the grid connection")
    for row in gen[gen.bus != slack].itertuples():
        if bus.type[row.bus] == _PV:
            pp.create_gen(net, at[row.bus], row.pg, row.vg, index=row.Index)
        else:
            pp.create_sgen(net, at[row.bus], row.pg, row.qg, index=row.Index)
    Totals.of(_stated_kva(bus, gen)).require(powers_kva(net), where)
    return net, notes


def _live(rows: pd.DataFrame, bus: pd.DataFrame, *ends: str) -> pd.Series:
    """In service and at no isolated bus, as in MATPOWER's `ext2int`."""
    return (rows.status > 0) & ~rows[list(ends)].isin(bus.bus[bus.type == _ISOLATED].tolist()).any(axis=1)


def _is_tie(branch: pd.DataFrame, bus: pd.DataFrame) -> pd.Series:
    """Out of service, and fit to be closed. A transformer's charging would be a shunt, which no switch removes."""
    sound = np.isfinite(branch[["r", "x", "b", "ratio", "angle"]]).all(axis=1) & (branch.f != branch.t)
    kv = bus.set_index("bus").kv
    is_line = (branch.ratio == 0) & (branch.angle == 0) & (branch.f.map(kv) == branch.t.map(kv))
    fit = (branch.r >= 0) & (is_line | ((branch.b == 0) & (branch.x != 0) & (branch.ratio >= 0)))
    return _live(branch.assign(status=1), bus, "f", "t") & sound & fit


def _stated_kva(bus: pd.DataFrame, gen: pd.DataFrame) -> Iterator[complex]:
    """The powers that the matrices fix: not the slack's, nor the reactive power at a PV bus."""
    kind = gen.bus.map(bus.type)
    yield from 1e3 * (bus.pd + 1j * bus.qd)
    yield from -1e3 * (gen.pg + 1j * gen.qg.where(kind == _PQ, 0.0))[kind != _REF]


def _missing(case: dict[str, np.ndarray]) -> Iterator[str]:
    if not 0 < case.get("baseMVA", 0) < np.inf:
        yield "needs mpc.baseMVA, a number above 0"
    for name, columns in _COLUMNS.items():
        if name not in case or case[name].shape[1] < len(columns):
            yield f"needs a matrix mpc.{name} with at least {len(columns)} columns (case format version 2)"
    if (dcline := case.get("dcline")) is not None and dcline[:, 2:3].any():
        yield "has a DC line in service (mpc.dcline), which cannot be modelled; set its status to 0"


def _inconsistent(bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> Iterator[str]:
    live = _live(branch, bus, "f", "t")
    at_pq, at_slack = (gen.bus.isin(bus.bus[bus.type == kind]) for kind in (_PQ, _REF))
    unknown_power = (~np.isfinite(gen.pg) & ~at_slack) | (~np.isfinite(gen.qg) & at_pq)
    for matrix, wrong, what in (
        ("bus", ~np.isfinite(bus).all(axis=1), "a value that is not finite"),
        ("bus", (bus.bus % 1 != 0) | ~bus.bus.between(0, 1e15), "a bus number that is not a whole number"),
        ("bus", bus.bus.duplicated(), "a bus number that an earlier row has"),
        ("bus", ~bus.type.isin([_PQ, _PV, _REF, _ISOLATED]), "a type other than 1, 2, 3 or 4"),
        ("gen", ~gen.bus.isin(bus.bus), "a bus that is not in mpc.bus"),
        ("gen", _live(gen, bus, "bus") & unknown_power, "a Pg or Qg that is not finite"),
        ("branch", ~(branch.f.isin(bus.bus) & branch.t.isin(bus.bus)), "a bus that is not in mpc.bus"),
        ("branch", live & (branch.f == branch.t), "the same bus at both ends"),
        ("branch", live & (branch.r == 0) & (branch.x == 0), "no impedance; give it a small reactance"),
        ("branch", live & ((branch.r < 0) | (branch.ratio < 0)), "a negative resistance or ratio"),
    ):
        if wrong.any():
            yield f"mpc.{matrix} row {listed(wrong.index[wrong])} has {what}"
    slacks = bus.bus[bus.type == _REF]
    if len(slacks) != 1:
        yield f"has {len(slacks)} buses of type 3; a microgrid has exactly one grid connection"
    elif not (gen.bus[gen.status > 0] == slacks.iloc[0]).any():
        yield f"has no generator in service at bus {slacks.iloc[0]:g}, the slack; it sets the voltage"


def _lines(branch: pd.DataFrame, base_mva: float) -> Iterator[Line]:
    for row in branch.itertuples():
        base_ohm = row.kv_f**2 / base_mva
        max_i_ka = row.rate_a / (sqrt(3) * row.kv_f) if row.rate_a > 0 else UNRATED
        c_nf = 1e9 * row.b / base_ohm / (2 * pi * _F_HZ)
        yield Line(row.f, row.t, row.r * base_ohm, row.x * base_ohm, max_i_ka, c_nf, row.status > 0)


def _add_transformers(
    net: pp.pandapowerNet, at: dict[BusName, int], branch: pd.DataFrame, bus: pd.DataFrame
) -> None:
    """The from side, which has the tap, is pandapower's `hv` side whatever its voltage.

    pandapower's transformer has no charging, so that is added to the shunts in `bus`.
    """
    if branch.empty:
        return
    ratio = branch.ratio.where(branch.ratio != 0, 1.0)
    rated = (branch.rate_a > 0) & np.isfinite(branch.rate_a)
    sn_mva = branch.rate_a.where(rated, net.sn_mva)
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        [at[b] for b in branch.f],
        [at[b] for b in branch.t],
        sn_mva=sn_mva.to_numpy(),
        vn_hv_kv=(branch.kv_f * ratio).to_numpy(),
        vn_lv_kv=branch.kv_t.to_numpy(),
        vkr_percent=(branch.r * percent).to_numpy(),
        vk_percent=np.copysign(np.hypot(branch.r, branch.x) * percent, branch.x).to_numpy(),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch.angle.to_numpy(),
        in_service=(branch.status > 0).to_numpy(),
        df=np.where(rated, 1.0, UNRATED / sn_mva),
    )
    half_mvar = branch.b / 2 * net.sn_mva
    for ends, mvar in ((branch.f, half_mvar / ratio**2), (branch.t, half_mvar)):
        bus["bs"] += mvar.groupby(ends).sum().reindex(bus.index, fill_value=0.0)
