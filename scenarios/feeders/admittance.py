"""The admittance model, taken from what `runpp` builds, so that the optimiser and the plant share one."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from math import inf, sqrt
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower import idx_brch as col
from pandapower.pypower.idx_bus import BASE_KV, BS, GS
from scipy.sparse import csr_matrix

from scenarios.errors import InputError
from scenarios.feeders.model import Admittance, BusName
from scenarios.feeders.names import numbered

# No line or transformer is this large: such a rating is a placeholder like 99999.
_PLACEHOLDER_KA = 20.0
_PLACEHOLDER_MVA = 5000.0
_MOST_ROUNDING_KVA = 0.1
_NEWTON_MATRICES = ("bus", "bus_dc", "gen", "branch", "branch_dc", "tcsc", "svc", "ssc", "vsc", "source_dc")


def internal_model(
    bare: pp.pandapowerNet, names: Mapping[int, BusName], where: str
) -> tuple[list[int], Admittance, dict[str, Any]]:
    """Return the energised buses' indices, their admittance model, and the case for `newtonpf`."""
    net = deepcopy(bare)
    # Any voltages meet an infinite tolerance, so this builds the model and solves nothing.
    pp.runpp(net, init="flat", tolerance_mva=inf, numba=False, lightsim2grid=False)
    model = net._ppc["internal"]
    if "branch" not in model or not len(model["branch"]):
        raise InputError(
            f"{where} has no line or transformer in service at its grid connection; "
            "for a single bus, leave out `feeder`"
        )
    bus, branch, base_mva = model["bus"], model["branch"].real, float(model["baseMVA"])
    lookup = net._pd2ppc_lookups["bus"]
    energised = sorted(int(i) for i in net.bus.index[net.bus.in_service] if 0 <= lookup[i] < len(bus))
    from_node, to_node = branch[:, col.F_BUS].astype(int), branch[:, col.T_BUS].astype(int)

    rows = [row for row, live in zip(_branches(net, names), model["branch_is"], strict=True) if live]
    elements, labels, from_ka, to_ka = zip(*rows, strict=True)
    base_ka = base_mva / (sqrt(3) * bus[:, BASE_KV])

    tap = np.where(branch[:, col.TAP] == 0, 1.0, branch[:, col.TAP])
    at_from = branch[:, col.BR_G] + 1j * branch[:, col.BR_B]
    at_to = at_from + branch[:, col.BR_G_ASYM] + 1j * branch[:, col.BR_B_ASYM]
    shunt_pu = (bus[:, GS] + 1j * bus[:, BS]) / base_mva
    np.add.at(shunt_pu, from_node, at_from / 2 / tap**2)
    np.add.at(shunt_pu, to_node, at_to / 2)

    admittance = Admittance(
        base_kva=base_mva * 1e3,
        ybus=csr_matrix(model["Ybus"]),
        node_of_bus=lookup[energised].astype(int),
        yf=csr_matrix(model["Yf"]),
        yt=csr_matrix(model["Yt"]),
        from_node=from_node,
        to_node=to_node,
        branch_names=numbered(labels),
        elements=elements,
        limit_from_pu=np.array(from_ka) / base_ka[from_node],
        limit_to_pu=np.array(to_ka) / base_ka[to_node],
        r_pu=branch[:, col.BR_R].copy(),
        x_pu=branch[:, col.BR_X].copy(),
        tap=tap,
        shunt_pu=shunt_pu,
        radial=len(branch) == len(bus) - 1,
    )
    if not np.isfinite(admittance.ybus.data).all():
        raise InputError(f"{where} has a branch or shunt whose parameters are missing or not finite")
    if admittance.rounding_pu * admittance.base_kva > _MOST_ROUNDING_KVA:
        shortest = admittance.branch_names[np.hypot(admittance.r_pu, admittance.x_pu).argmin()]
        raise InputError(
            f"{where}: the impedance of branch {shortest} is so small that rounding would spoil the power "
            "flow; raise it, or join the two buses"
        )
    case = {key: model.get(key, net._ppc[key]) for key in _NEWTON_MATRICES}
    case |= {key: case[key][:0] for key in _NEWTON_MATRICES if key not in ("bus", "gen", "branch")}
    return energised, admittance, {**case, "baseMVA": base_mva, "options": dict(net._options)}


def _branches(
    net: pp.pandapowerNet, names: Mapping[int, BusName]
) -> Iterator[tuple[tuple[str, int], str, float, float]]:
    """Each branch's element, name and rated kA at either end, in pandapower's order and by its `loading_percent`."""
    spans = net._pd2ppc_lookups["branch"]
    for table in sorted(spans, key=spans.get):
        if table == "line":
            for line in net.line.itertuples():
                rated_ka = _rated(line.max_i_ka, _PLACEHOLDER_KA) * line.df * line.parallel
                yield (table, line.Index), f"{names[line.from_bus]}-{names[line.to_bus]}", rated_ka, rated_ka
        elif table == "trafo":
            for trafo in net.trafo.itertuples():
                rated = _rated(trafo.sn_mva * trafo.df, _PLACEHOLDER_MVA) * trafo.parallel / sqrt(3)
                label = f"trafo {names[trafo.hv_bus]}-{names[trafo.lv_bus]}"
                yield (table, trafo.Index), label, rated / trafo.vn_hv_kv, rated / trafo.vn_lv_kv
        elif table == "trafo3w":
            for side in ("hv", "mv", "lv"):
                for number, trafo in net.trafo3w.iterrows():
                    rated_mva = _rated(trafo[f"sn_{side}_mva"], _PLACEHOLDER_MVA)
                    rated_ka = rated_mva / (sqrt(3) * trafo[f"vn_{side}_kv"])
                    ends = (rated_ka, inf) if side == "hv" else (inf, rated_ka)
                    yield (table, number), f"trafo3w {number} {side}", *ends
        elif table == "impedance":
            for impedance in net.impedance.itertuples():
                yield (
                    (table, impedance.Index),
                    f"impedance {names[impedance.from_bus]}-{names[impedance.to_bus]}",
                    inf,
                    inf,
                )
        elif table == "switch":
            for switch in net.switch[net._impedance_bb_switches].itertuples():
                rated_ka = _rated(switch.in_ka, _PLACEHOLDER_KA)
                yield (
                    (table, switch.Index),
                    f"switch {names[switch.bus]}-{names[switch.element]}",
                    rated_ka,
                    rated_ka,
                )
        else:
            yield from (((table, number), f"{table} {number}", inf, inf) for number in net[table].index)


def _rated(rating: float | None, placeholder: float) -> float:
    return rating if rating is not None and 0 < rating < placeholder else inf
