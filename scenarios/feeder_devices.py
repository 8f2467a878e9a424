"""A feeder's own loads and generators, as devices."""

from scenarios.case import Case, FeederSpec
from scenarios.devices.base import DeviceSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.load_programme import respond
from scenarios.devices.pv import PvSpec
from scenarios.devices.wind import WindSpec
from scenarios.feeders import Feeder
from scenarios.sampler import Sampler


def with_feeder_devices(case: Case, feeder: Feeder, sampler: Sampler) -> dict[str, DeviceSpec]:
    """The feeder's devices followed by the case's. A case's load without `p_kw` amends its namesake."""
    spec = case.feeder
    if spec is None:
        return dict(case.devices)
    # Sampled here first, so that a fault is reported once and under its own key.
    sampler.series("feeder.load_scale", spec.load_scale, "factor")
    sampler.series("feeder.generation_scale", spec.generation_scale, "factor")
    shared = {"scale": spec.load_scale, **_retail(spec, sampler)}
    devices: dict[str, DeviceSpec] = {}
    for load in feeder.loads:
        devices[f"load_{load.bus}"] = LoadSpec(
            bus=load.bus, p_kw=load.p_kw, q_kvar=load.q_kvar, voll_per_kwh=spec.voll_per_kwh
        ).model_copy(update=shared)
    for unit in feeder.generators:
        output_kw = abs(unit.p_kw)
        kind = WindSpec if unit.kind == "wind" else PvSpec
        device: DeviceSpec
        if output_kw == 0:  # reactive power alone
            device = LoadSpec(bus=unit.bus, p_kw=0.0, q_kvar=-unit.q_kvar)
        else:
            device = kind(bus=unit.bus, available_kw=output_kw, kvar_per_kw=unit.q_kvar / unit.p_kw)
        devices[unit.name] = device.model_copy(update={"scale": spec.generation_scale})
    for name, stated in case.devices.items():
        own = devices.get(name)
        if own is None:
            devices[name] = stated
        elif isinstance(own, LoadSpec) and isinstance(stated, LoadSpec) and stated.p_kw is None:
            changes = {k: v for k, v in stated if v != type(stated).model_fields[k].default}
            if "power_factor" in changes:
                changes["q_kvar"] = None
            if type(stated) is not LoadSpec and own.programme is not None:
                sampler.warn(
                    f"devices.{name}", f"is a {stated.kind}, so it takes no part in feeder.programme"
                )
                changes["programme"] = None
            devices[name] = stated.model_copy(update=dict(own) | changes | {"kind": stated.kind})
        else:
            sampler.warn(f"devices.{name}", "replaces the feeder's own device of that name")
            devices[name] = stated if stated.bus is not None else stated.model_copy(update={"bus": own.bus})
    return devices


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
