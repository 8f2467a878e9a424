"""Split a pandapower net into a bare network and its own loads and generators."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from math import isfinite

import pandapower as pp

from scenarios.errors import Fault, InputError
from scenarios.feeders.admittance import internal_model
from scenarios.feeders.checks import faults_of
from scenarios.feeders.injections import TABLES, Injection, in_service, injections, listed, simplifications
from scenarios.feeders.lines import NAME_COLUMN
from scenarios.feeders.model import BusName, Feeder, OwnGenerator, OwnLoad
from scenarios.feeders.names import bus_names, free_name, load_name
from scenarios.feeders.operating_point import check_same_voltages, drawn_kva, settle_options, solve_own
from scenarios.feeders.quiet import pandapower_guard
from scenarios.feeders.totals import Totals


def feeder_from_net(source: pp.pandapowerNet, where: str) -> Feeder:
    """Read a net without changing it. `where` names it in errors."""
    if not isinstance(source, pp.pandapowerNet):
        raise InputError(
            f"a feeder is a built-in name, a path or a pandapowerNet, not {type(source).__name__}"
        )
    with pandapower_guard(f"{where} is not a network that pandapower can solve"):
        if faults := list(faults_of(source)):
            raise InputError(Fault("", fault, where) for fault in faults)
        return _split(deepcopy(source), where)


def _split(net: pp.pandapowerNet, where: str) -> Feeder:
    names = _bus_names(net, where)
    notes = [*settle_options(net), *_connect_grid(net, where)]
    solved = solve_own(net, where)
    own = list(injections(net, solved))
    notes += simplifications(net, names)
    notes += _strip(net)
    energised, admittance, newton_case = internal_model(net, names, where)
    position = {bus: i for i, bus in enumerate(energised)}

    grids = in_service(net, "ext_grid")
    if len({admittance.node_of_bus[position[bus]] for bus in grids.bus}) > 1:
        raise InputError(
            f"{where} has external grids at buses {listed(names[bus] for bus in grids.bus)}; a microgrid "
            "has one grid connection, so take the others, and the buses they feed, out of service"
        )
    if not 0.5 <= (vm_pu := float(grids.vm_pu.iloc[0])) <= 1.5:
        raise InputError(f"{where} holds its grid connection at {vm_pu} p.u.; it is from 0.5 to 1.5")
    if cut_off := sorted({e.bus for e in own if e.bus not in position and (e.p_kw or e.q_kvar)}):
        raise InputError(
            f"{where} has load or generation at bus {listed(names[bus] for bus in cut_off)}, which nothing "
            "connects to the grid; connect it or take it out of service"
        )
    own = [element for element in own if element.bus in position]
    if unknown := [f"{e.table} {e.number}" for e in own if not isfinite(e.p_kw + e.q_kvar)]:
        raise InputError(f"{where}: the power of {listed(unknown)} is not a number")
    if dead := [name for bus, name in names.items() if bus not in position]:
        notes.append(
            f"bus {listed(dead)}: out of service or not connected, so left out with all that is on it"
        )
    if turned := [f"{e.table} at bus {names[e.bus]}" for e in own if e.generates != e.table.endswith("gen")]:
        notes.append(f"{listed(turned)}: negative power, so a load is taken as a generator and the reverse")

    loads = _loads(own, energised, names)
    feeder = Feeder(
        buses=tuple(names[bus] for bus in energised),
        index={names[bus]: i for bus, i in position.items()},
        slack=position[grids.bus.iloc[0]],
        slack_vm_pu=vm_pu,
        net=net,
        net_index=tuple(energised),
        loads=loads,
        generators=tuple(_generators(own, names, loads)),
        notes=tuple(notes),
        admittance=admittance,
        newton_case=newton_case,
        source_totals=Totals.of(drawn_kva(solved)),
    )
    if len(solved.gen):
        check_same_voltages(feeder, own, solved, where)
    return feeder


def _bus_names(net: pp.pandapowerNet, where: str) -> dict[int, BusName]:
    if NAME_COLUMN not in net.bus:
        return {int(bus): int(bus) for bus in net.bus.index}
    given = net.bus[NAME_COLUMN]
    spelt = bus_names(map(str, given))
    names = {int(bus): spelt[str(name)] for bus, name in given.items()}
    if given.isna().any() or len(set(names.values())) < len(names):
        raise InputError(f"{where}: the bus column {NAME_COLUMN} needs a different name in every row")
    return names


def _connect_grid(net: pp.pandapowerNet, where: str) -> Iterator[str]:
    """Turn slack generators into external grids."""
    gens = in_service(net, "gen")
    for gen in gens[gens.slack.astype(bool)].itertuples():
        pp.create_ext_grid(net, gen.bus, vm_pu=gen.vm_pu)
        net.gen = net.gen.drop(gen.Index)
        yield f"gen {gen.Index}: the slack, so taken as the grid connection"
    if not len(in_service(net, "ext_grid")):
        raise InputError(f"{where} has no external grid in service; add one at the point of connection")


def _strip(net: pp.pandapowerNet) -> Iterator[str]:
    """Remove all that draws, feeds or controls power, and the results that it gave."""
    if len(controllers := in_service(net, "controller")):
        yield f"controller {listed(controllers.index)}: not run; taps and setpoints stay as saved"
    shunts = in_service(net, "shunt")
    if len(lossy := shunts.index[shunts.p_mw != 0]):
        yield f"shunt {listed(lossy)}: the active power counts as loss"
    for table in (*TABLES, "controller", "poly_cost", "pwl_cost", "measurement", "group"):
        net[table] = net[table].iloc[:0].copy()
    net.ward[["ps_mw", "qs_mvar"]] = 0.0
    if net.pop("profiles", None):
        yield "profiles: the net's own time series are not used; loads and generators have their rated power"
    pp.reset_results(net)


def _loads(
    own: Sequence[Injection], buses: Sequence[int], names: Mapping[int, BusName]
) -> tuple[OwnLoad, ...]:
    kva = dict.fromkeys(buses, 0j)
    for element in own:
        if not element.generates:
            kva[element.bus] += complex(element.p_kw, element.q_kvar)
    return tuple(OwnLoad(names[bus], s.real, s.imag) for bus, s in kva.items() if s)


def _generators(
    own: Sequence[Injection], names: Mapping[int, BusName], loads: Sequence[OwnLoad]
) -> Iterator[OwnGenerator]:
    taken = {load_name(load.bus) for load in loads}
    for element in own:
        if element.generates:
            taken.add(name := free_name(f"{element.table}_{element.number}", "negative_", taken.__contains__))
            p_kw, q_kvar = float(0 - element.p_kw), float(0 - element.q_kvar)
            yield OwnGenerator(name, names[element.bus], p_kw, q_kvar, element.kind)
