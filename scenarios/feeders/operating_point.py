"""A net as pandapower solves it at its own loads: the reference for the feeder that it becomes.

Generators that hold a voltage become constant powers. That is sound on a feeder, but not on every grid.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from math import inf

import numpy as np
import pandapower as pp
from scipy.sparse.linalg import splu

from scenarios.errors import InputError
from scenarios.feeders.injections import TABLES, Injection, in_service, listed
from scenarios.feeders.model import Feeder
from scenarios.feeders.quiet import pandapower_guard

# A net's saved power flow options, by what they change. Any other is reported as not used.
_OF_NETWORK = (
    *("calculate_voltage_angles", "consider_line_temperature", "neglect_open_switch_branches"),
    *("switch_rx_ratio", "trafo3w_losses", "trafo_model"),
)
_OF_GENERATORS = ("enforce_p_lims", "enforce_q_lims", "delta", "delta_q")
_OF_SOLVER = (
    *("algorithm", "check_connectivity", "copy_constraints_to_ppc", "init", "init_results", "init_va_degree"),
    *("init_vm_pu", "lightsim2grid", "max_iteration", "numba", "only_v_results", "permc_spec", "recycle"),
    *("tdpf_delay_s", "tdpf_update_r_theta", "tolerance_mva", "use_umfpack", "v_debug"),
)
_NOTED_WITH_ELEMENTS = ("run_control", "voltage_depend_loads")
_AS_HERE = {"ac": True, "distributed_slack": False, "mode": "pf", "tdpf": False, "trafo_loading": "current"}


def settle_options(net: pp.pandapowerNet) -> Iterator[str]:
    """Leave the net with the saved options that are honoured, and name those that would change a result."""
    saved = net.user_pf_options
    net.user_pf_options = {key: saved[key] for key in (*_OF_NETWORK, *_OF_GENERATORS) if key in saved}
    for key, value in saved.items():
        if key in _AS_HERE and value != _AS_HERE[key]:
            yield f"the saved option {key}={value} is not used; results are those of {key}={_AS_HERE[key]}"
        elif key not in (*net.user_pf_options, *_OF_SOLVER, *_NOTED_WITH_ELEMENTS, *_AS_HERE):
            yield f"the saved option {key} is not known, and not used"


def solve_own(net: pp.pandapowerNet, where: str) -> pp.pandapowerNet:
    """A copy with the results of its loads and generators, on the feeder's simplifications.

    Its voltages are solved only if it has a `gen`. The options for generators are used up by this.
    """
    solved = deepcopy(net)
    net.user_pf_options = {key: value for key, value in net.user_pf_options.items() if key in _OF_NETWORK}
    solved.storage["in_service"] = False
    for table in (
        *TABLES,
        "ward",
    ):  # pandapower stumbles over a missing power even where it is out of service
        solved[table] = in_service(solved, table).copy()
    if solved.user_pf_options.get("enforce_q_lims") and "q_capability_characteristic" in solved:
        _curves_as_limits(solved)
    options = {"numba": False, "lightsim2grid": False, "voltage_depend_loads": False}
    if solved.gen.empty:
        pp.runpp(solved, init="flat", tolerance_mva=inf, **options)
        return solved
    with pandapower_guard(
        f"{where}: the power flow at its own loads fails, so the reactive power of gen "
        f"{listed(solved.gen.index)} is unknown; make them static generators"
    ):
        pp.runpp(solved, max_iteration=30, **options)
    return solved


def _curves_as_limits(net: pp.pandapowerNet) -> None:
    """A file's curve objects are never built, and `runpp` leaves curves out of an sgen's results."""
    del net["q_capability_characteristic"]
    for units in (net.gen, net.sgen):
        for unit in units[units.filter(["reactive_capability_curve"]).eq(True).any(axis=1)].itertuples():
            points = net.q_capability_curve_table
            curve = points[points.id_q_capability_curve == unit.id_q_capability_characteristic]
            for end in ("min", "max"):
                units.loc[unit.Index, f"{end}_q_mvar"] = np.interp(
                    unit.p_mw, curve.p_mw, curve[f"q_{end}_mvar"]
                )


def drawn_kva(solved: pp.pandapowerNet) -> Iterator[complex]:
    """What each element draws by pandapower's results, and so apart from the reading in `injections`."""
    for table in TABLES:
        results = solved[f"res_{table}"]
        yield from (-1e3 if table.endswith("gen") else 1e3) * (results.p_mw + 1j * results.q_mvar).fillna(0)
    yield from 1e3 * (solved.ward.ps_mw + 1j * solved.ward.qs_mvar)  # a ward's result includes its impedance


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
