"""Generators that hold a voltage become constant powers. That is sound on a feeder, but not on every grid."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np
import pandapower as pp
from scipy.sparse.linalg import splu

from scenarios.errors import InputError
from scenarios.feeders.injections import Injection, in_service, listed
from scenarios.feeders.model import Feeder
from scenarios.feeders.quiet import pandapower_guard


def solved_with_gens(net: pp.pandapowerNet, where: str) -> pp.pandapowerNet | None:
    """A copy at its own operating point, on the feeder's simplifications; None if it has no `gen`."""
    if not len(gens := in_service(net, "gen")):
        return None
    solved = deepcopy(net)
    solved.storage["in_service"] = False
    with pandapower_guard(
        f"{where}: the power flow at its own loads fails, so the reactive power of gen "
        f"{listed(gens.index)} is unknown; make them static generators"
    ):
        pp.runpp(solved, numba=False, voltage_depend_loads=False, max_iteration=30)
    return solved


def check_same_voltages(
    feeder: Feeder, own: Sequence[Injection], solved: pp.pandapowerNet, where: str
) -> None:
    """Refuse a network that settles somewhere else once its generators stop holding their voltages."""
    model = feeder.admittance
    node = dict(zip(feeder.net_index, model.node_of_bus, strict=True))
    drawn_pu = np.zeros(model.ybus.shape[0], complex)
    for element in own:
        drawn_pu[node[element.bus]] += complex(element.p_kw, element.q_kvar) / model.base_kva
    free = np.arange(len(drawn_pu)) != model.node_of_bus[feeder.slack]
    zbus = splu(model.ybus[free][:, free].tocsc())
    v = np.full(len(drawn_pu), feeder.slack_vm_pu, complex)
    from_grid = model.ybus[free] @ (v * ~free)
    v[free] = zbus.solve(-from_grid)
    for _ in range(200):
        v[free] = zbus.solve(-from_grid - (drawn_pu / v).conj()[free])
    held_pu = solved.res_bus.vm_pu[list(feeder.net_index)]
    if not np.allclose(np.abs(v[model.node_of_bus]), held_pu, rtol=0, atol=1e-4):
        raise InputError(
            f"{where} depends on gen {listed(in_service(solved, 'gen').index)} holding their voltages, as a "
            "transmission grid does; only the grid connection holds its voltage here"
        )
