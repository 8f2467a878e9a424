"""Checks of a case that span several keys."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from scenarios.case import Case, GridSpec
from scenarios.case.market import Surge
from scenarios.clock import Clock
from scenarios.devices.base import DeviceSpec, FleetSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.load import LoadSpec
from scenarios.errors import Fault
from scenarios.feeders import Feeder
from scenarios.fields import format_duration
from scenarios.uncertainty.outages import OutageEvent

_BEHIND_INVERTERS = ("pv", "wind", "battery", "ev", "parking_lot")
MAX_STEPS = 2_000_000
MAX_UNITS = 100_000
MAX_WINDOW_INTERVALS = 100_000  # over all scenarios


def timing_faults(case: Case) -> list[Fault]:
    step, ems = case.time.step, case.ems
    faults = []
    if step % 1:
        faults.append(Fault("time.step", f"is {format_duration(step)}; it must be a whole number of seconds"))
    for key, whole in (("ems.period", ems.period), ("time.duration", case.time.duration)):
        if whole % step:
            message = f"is {format_duration(step)}; it must divide {key} ({format_duration(whole)})"
            faults.append(Fault("time.step", message))
    multiples = [("ems.horizon", ems.horizon)]
    multiples += [(f"ems.coarsen.{n}.interval", rule.interval) for n, rule in enumerate(ems.coarsen)]
    for key, span in multiples:
        if span % ems.period:
            period = format_duration(ems.period)
            faults.append(
                Fault(key, f"is {format_duration(span)}; it must be a multiple of ems.period ({period})")
            )
    return faults


def size_faults(case: Case, steps: int) -> list[Fault]:
    sizes = (
        ("time.duration", steps + case.ems.horizon / case.time.step, MAX_STEPS, "steps with the horizon"),
        ("devices", sum(getattr(spec, "count", 1) for spec in case.devices.values()), MAX_UNITS, "units"),
        (
            "ems.horizon",
            case.ems.horizon / case.ems.period * case.ems.scenarios,
            MAX_WINDOW_INTERVALS,
            "intervals over all scenarios",
        ),
    )
    return [
        Fault(key, f"makes {size:,.0f} {what}; the limit is {limit:,}")
        for key, size, limit, what in sizes
        if size > limit
    ]


def bus_faults(devices: Mapping[str, DeviceSpec], feeder: Feeder) -> list[Fault]:
    names = [str(bus) for bus in feeder.buses]
    known = ", ".join(names if len(names) <= 12 else [*names[:6], "...", *names[-3:]])
    faults = []
    for name, spec in devices.items():
        for bus in dict.fromkeys(spec.unit_buses()):
            if bus not in feeder.index and (bus is not None or spec.electrical):
                problem = "is missing" if bus is None else f"is {bus}, which the feeder does not have"
                faults.append(Fault(f"devices.{name}.bus", f"{problem}; its buses are {known}"))
    return faults


def is_unit_name(name: str, devices: Mapping[str, DeviceSpec]) -> bool:
    """Whether a group among `devices` has a claim to the name, as `cars` has to `cars#2`."""
    group = devices.get(name.rpartition("#")[0])
    return group is not None and (isinstance(group, FleetSpec) or len(group.unit_buses()) > 1)


def failure_faults(case: Case, devices: Mapping[str, DeviceSpec], clock: Clock) -> list[Fault]:
    faults = [
        Fault("devices", f"has the name {name!r}; a name is not empty and does not end in # and a number")
        for name in devices
        if not name.strip() or is_unit_name(name, devices)
    ]
    groups: dict[str, Sequence[OutageEvent | Surge]] = {
        "outages.events": case.outages.events or (),
        "outages.failures": case.outages.failures,
        "outages.faults": case.outages.faults or (),
        "surges": case.surges,
    }
    for key, events in groups.items():
        for n, event in enumerate(events):
            try:
                clock.seconds(event.start)
            except ValueError as error:
                faults.append(Fault(f"{key}.{n}.start", f"is {event.start}; {error}"))
    for n, failure in enumerate(case.outages.failures):
        faults += _unknown(f"outages.failures.{n}.device", failure.device, devices, "a device")
    return faults


def market_faults(case: Case, devices: Mapping[str, DeviceSpec]) -> list[Fault]:
    loads = [name for name, spec in devices.items() if isinstance(spec, LoadSpec)]
    sellers = [name for name, spec in devices.items() if spec.electrical and name not in loads]
    faults = []
    for n, surge in enumerate(case.surges):
        faults += _unknown(f"surges.{n}.device", surge.device, loads, "a load")
    for name in case.market.offers_per_kwh if case.market else ():
        faults += _unknown(f"market.offers_per_kwh.{name}", name, sellers, "a device that sells power")
    return faults


def reserve_warnings(case: Case, devices: Mapping[str, DeviceSpec]) -> list[str]:
    offering = {name: spec for name, spec in devices.items() if getattr(spec, "reserve", None)}
    if case.reserve is None:
        return [
            f"devices.{name}.reserve is not used, as the case has no section reserve" for name in offering
        ]
    if not offering:
        return ["reserve cannot be met; give a generator, battery or bidding_load the key reserve"]
    if case.reserve.demand_part_from_loads and not any(isinstance(s, LoadSpec) for s in offering.values()):
        return ["reserve.demand_part_from_loads cannot be met; give a bidding_load the key reserve"]
    return []


def fuel_faults(case: Case, devices: Mapping[str, DeviceSpec]) -> list[Fault]:
    faults = []
    for name, spec in devices.items():
        if isinstance(spec, GeneratorSpec) and spec.fuel is not None:
            wanted = f"one of the case's fuels, or add fuels.{spec.fuel}"
            faults += _unknown(f"devices.{name}.fuel", spec.fuel, case.fuels, wanted)
    return faults


def inverter_faults(case: Case, devices: Mapping[str, DeviceSpec]) -> list[Fault]:
    faults, behind = [], dict[str, str]()
    for inverter, spec in case.inverters.items():
        key = f"inverters.{inverter}.devices"
        for n, name in enumerate(spec.devices):
            faults += _unknown(f"{key}.{n}", name, devices, "a device")
            if name in behind:
                message = f"is {name}, which is behind {behind[name]} already; a device has one inverter"
                faults.append(Fault(f"{key}.{n}", message))
            elif name in devices and devices[name].kind not in (*_BEHIND_INVERTERS, "broken"):
                message = f"is {name}, a {devices[name].kind}; name one of {', '.join(_BEHIND_INVERTERS)}"
                faults.append(Fault(f"{key}.{n}", message))
            elif getattr(devices.get(name), "reserve", None):
                message = f"is {name}, which offers reserve; that is not modelled behind a shared inverter"
                faults.append(Fault(f"{key}.{n}", message))
            behind[name] = inverter
        buses = {str(bus) for name in spec.devices if name in devices for bus in devices[name].unit_buses()}
        if case.feeder and len(buses) > 1:
            faults.append(Fault(key, f"are at the buses {', '.join(sorted(buses))}; an inverter has one"))
    return faults


def off_grid_faults(case: Case, devices: Mapping[str, DeviceSpec]) -> list[Fault]:
    if case.grid.connected or any(spec.forming_rank() or spec.kind == "broken" for spec in devices.values()):
        return []
    message = "is false, but nothing can form a grid; give a battery or a generator grid_forming: true"
    return [Fault("grid.connected", message)]


def off_grid_warnings(case: Case) -> list[str]:
    if case.grid.connected:
        return []
    plain = GridSpec(connected=False)
    unused = [
        f"grid.{key}" for key in GridSpec.model_fields if getattr(case.grid, key) != getattr(plain, key)
    ]
    unused += [f"outages.{key}" for key in ("random", "events") if getattr(case.outages, key)]
    unused += ["reserve"] * bool(case.reserve) + ["ems.promise"] * bool(case.ems.promise)
    return [f"grid.connected is false, so these have no effect: {', '.join(unused)}"] if unused else []


def grid_warnings(grid: GridSpec, has_demand_charge: bool) -> list[str]:
    """Judged by the values, since a stored case states the defaults that its source left out."""
    if (
        grid.buy_per_kwh != 0
        or grid.tariff
        or grid.energy_tiers
        or 0 in (grid.import_max_kw, grid.exchange_share)
    ):
        return []
    unlimited = grid.import_max_kw is None and grid.exchange_share is None
    what = "grid is free and unlimited" if unlimited and not has_demand_charge else "grid's energy is free"
    return [
        f"grid has no price for import, so the {what}; give grid.buy_per_kwh, "
        "or grid.connected: false for a site off the grid"
    ]


def _unknown(key: str, name: str, known: Collection[str], wanted: str) -> list[Fault]:
    if name in known:
        return []
    near = get_close_matches(name, known, n=1)
    return [Fault(key, f"is {name}; name {wanted}" + (f" (did you mean {near[0]}?)" if near else ""))]
