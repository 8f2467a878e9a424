"""The most value of load that one topology can serve, by linear programmes on tangents to the AC power flow."""

import time

import numpy as np

from ems.model.networks.sweep import Sweep
from ems.solving.highs import Highs
from ems.solving.program import Program
from ems.switching.peak import Peak
from scenarios.feeders.topology import Topology
from scenarios.site import GRID

_ROUNDS = 30
_TOLERANCE_PU = 2e-5
_TOLERANCE = 1e-4  # of the part's power
_BREACH_PRICE = 100  # times the worth of all load, for each p.u. by which no dispatch can keep a limit


def served_worth(peak: Peak, topology: Topology) -> float:
    return sum(_of_part(peak, topology, number) for number in range(len(topology.parts)))


def _of_part(peak: Peak, topology: Topology, number: int) -> float:
    part, source = topology.parts[number], peak.source_of(topology, number)
    inside = part.has_bus[peak.buses] & peak.can_run(topology)
    if source is None or not (inside & peak.is_demand).any():
        return 0.0
    count, size_kva = len(inside), np.abs(peak.kva[inside]).sum()
    program = Program(np.zeros(count + 1), np.append(inside, np.inf), np.zeros(count + 1, bool))
    program.cost[:] = np.append(-peak.worth, _BREACH_PRICE * max(peak.worth[inside].sum(), 1.0))
    import_kw, export_kw = peak.limits_kw if source == GRID else (0.0, 0.0)
    program.add_rows(np.append(peak.kva.real, 0.0)[None], -export_kw, import_kw)
    solver, places = Highs(program, time.perf_counter() + peak.setting.case.ems.time_limit), len(part.has_bus)
    balances = [(np.real, import_kw), *[(np.imag, 0.0)] * (source != GRID and peak.lacks_kvar(source))]
    for _ in range(_ROUNDS):
        found = solver.linear(program.low, program.high)
        flow = peak.flow([part], [source], found.x[:-1])
        limits = _network_limits(peak, flow, size_kva)
        for side, (take, most) in enumerate(balances):
            own = np.repeat([1 - side, side], places) + flow.loss_gradient(np.zeros(1, int), bool(side))[0]
            drawn = np.hsplit(flow.powers[0], 2)[side].sum() + take(flow.loss_kva[0])
            limits.append(((drawn - most) / size_kva, own / size_kva, _TOLERANCE))
        broken = [(excess, own) for excess, own, tolerance in limits if excess > found.x[-1] + tolerance]
        if not broken and flow.exact.all():
            return -found.objective
        for excess, gradient in broken:
            row = gradient[peak.buses] * peak.kva.real + gradient[places + peak.buses] * peak.kva.imag
            program.add_rows(
                np.append(row, -1.0)[None] * size_kva,
                -np.inf,
                (gradient @ flow.powers[0] - excess) * size_kva,
            )
    return -np.inf


def _network_limits(peak: Peak, flow: Sweep, size_kva: float) -> list[tuple[float, np.ndarray, float]]:
    """Of the worst voltages and the worst current: the excess, its gradient in the bus powers, and its tolerance."""
    limits, first, buses = [], np.zeros(1, int), np.flatnonzero(flow.circuits.steerable[0])
    for sign, limit_pu in ((-1, peak.planned_floor_pu), (1, peak.v_max_pu)) if len(buses) else ():
        bus, row = buses[(sign * flow.vm_pu[0, buses]).argmax()], np.zeros(flow.v.shape, complex)
        if (excess_pu := sign * (flow.vm_pu[0, bus] - limit_pu)) > 0:
            row[0, flow.model.node_of_bus[bus]] = 1.0
            limits.append((excess_pu, sign * flow.magnitude_gradient(first, row)[0], _TOLERANCE_PU))
    if (excess_kva := flow.overload_kva[1][0]) > 0:
        gradient = flow.magnitude_gradient(first, flow.worst_ends(first)[0])[0]
        limits.append((excess_kva / size_kva, gradient / size_kva, _TOLERANCE))
    return limits
