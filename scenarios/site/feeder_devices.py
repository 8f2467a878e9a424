"""A feeder's own loads and generators, as devices."""

from collections.abc import Iterator

from scenarios.case import Case, FeederSpec
from scenarios.devices.base import DeviceSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.load_programme import respond
from scenarios.devices.pv import PvSpec
from scenarios.devices.wind import WindSpec
from scenarios.errors import InputError
from scenarios.feeders import Feeder
from scenarios.feeders.names import free_name, load_name
from scenarios.site.checks import is_unit_name
from scenarios.uncertainty.sampler import Sampler


def with_feeder_devices(case: Case, feeder: Feeder, sampler: Sampler) -> dict[str, DeviceSpec]:
    """The feeder's devices followed by the case's, which may amend or replace their namesakes."""
    spec = case.feeder
    if spec is None:
        return dict(case.devices)
    # Sampled here first, so that a fault is reported once and under its own key.
    sampler.series("feeder.load_scale", spec.load_scale, "factor")
    sampler.series("feeder.generation_scale", spec.generation_scale, "factor")
    devices = _apart_from(case, dict(_own_devices(spec, feeder, sampler)), sampler)
    try:
        if feeder.source_totals is not None:
            feeder.source_totals.require(map(_drawn_kva, devices.values()), "the feeder")
    except InputError as error:
        sampler.adopt("feeder.source", error)
    for name, stated in case.devices.items():
        own = devices.get(name)
        if own is None:
            devices[name] = stated
        elif _amends(stated, own):
            devices[name] = _amended(name, own, stated, sampler)
        else:
            kw = abs(_drawn_kva(own).real)
            sampler.warn(f"devices.{name}", f"replaces the feeder's own device of that name ({kw:g} kW)")
            devices[name] = stated if stated.bus is not None else stated.model_copy(update={"bus": own.bus})
    return devices


def _own_devices(spec: FeederSpec, feeder: Feeder, sampler: Sampler) -> Iterator[tuple[str, DeviceSpec]]:
    shared = {"scale": spec.load_scale, **_retail(spec, sampler)}
    device: DeviceSpec
    for load in feeder.loads:
        device = LoadSpec(bus=load.bus, p_kw=load.p_kw, q_kvar=load.q_kvar, voll_per_kwh=spec.voll_per_kwh)
        yield load_name(load.bus), device.model_copy(update=shared)
    for unit in feeder.generators:
        output_kw = abs(unit.p_kw)
        kind = WindSpec if unit.kind == "wind" else PvSpec
        if output_kw == 0:  # reactive power alone
            device = LoadSpec(bus=unit.bus, p_kw=0.0, q_kvar=-unit.q_kvar)
        else:
            device = kind(bus=unit.bus, available_kw=output_kw, kvar_per_kw=unit.q_kvar / unit.p_kw)
        yield unit.name, device.model_copy(update={"scale": spec.generation_scale})


def _drawn_kva(own: DeviceSpec) -> complex:
    """Of one of the feeder's devices, whose powers are plain numbers, before scaling."""
    keys = dict(own)
    if isinstance(own, LoadSpec):
        return complex(keys["p_kw"], keys["q_kvar"])
    return -keys["available_kw"] * complex(1, keys["kvar_per_kw"])


def _apart_from(case: Case, own: dict[str, DeviceSpec], sampler: Sampler) -> dict[str, DeviceSpec]:
    """Rename the feeder's devices whose names the case uses for something else: at another bus, or a unit."""
    devices: dict[str, DeviceSpec] = {}

    def is_taken(name: str) -> bool:
        return name in own or name in devices or name in case.devices or is_unit_name(name, case.devices)

    for name, device in own.items():
        stated = case.devices.get(name)
        elsewhere = stated is not None and not {None, device.bus} & set(stated.unit_buses())
        if (elsewhere and not _amends(stated, device)) or is_unit_name(name, case.devices):
            old, name = name, free_name(name, "feeder_", is_taken)
            sampler.warn("devices", f"uses the name {old}, so the feeder's own at bus {device.bus} is {name}")
        devices[name] = device
    return devices


def _amends(stated: DeviceSpec | None, own: DeviceSpec) -> bool:
    return isinstance(own, LoadSpec) and isinstance(stated, LoadSpec) and stated.p_kw is None


def _amended(name: str, own: DeviceSpec, stated: DeviceSpec, sampler: Sampler) -> DeviceSpec:
    kept = dict(own)
    changes = {key: value for key, value in stated if value != type(stated).model_fields[key].default}
    if "power_factor" in changes:
        changes["q_kvar"] = None
    if type(stated) is not LoadSpec and kept["programme"] is not None:
        sampler.warn(f"devices.{name}", f"is a {stated.kind}, so it takes no part in feeder.programme")
        changes["programme"] = None
    return stated.model_copy(update=kept | changes | {"kind": stated.kind})


def _retail(spec: FeederSpec, sampler: Sampler) -> dict[str, object]:
    """The tariff and programme of the feeder's own loads; neither after a fault, which every load would repeat."""
    faults, sampler.prefix = len(sampler.faults), "feeder."
    if spec.programme is not None:
        respond(spec.programme, spec.tariff_per_kwh, sampler)
    elif spec.tariff_per_kwh is not None:
        sampler.series("tariff_per_kwh", spec.tariff_per_kwh, "price")
    sampler.prefix = ""
    if len(sampler.faults) > faults:
        return {}
    return {"tariff_per_kwh": spec.tariff_per_kwh, "programme": spec.programme}
