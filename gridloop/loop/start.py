"""The state from which a run starts."""

from ems.protocol import Situation
from scenarios.cosim.snapshot import Books, Snapshot
from scenarios.site import Site
from scenarios.site.switchgear import Switchgear
from sims.devices import PHYSICS
from sims.devices.base import Physics
from sims.metering.meter import Meter
from sims.simulators.sources import breaker_state, forecast_at


def plant_devices(site: Site, snapshot: Snapshot | None = None) -> dict[str, Physics]:
    devices = {name: PHYSICS[spec.kind](name, spec, site) for name, spec in site.setting.devices.items()}
    if snapshot:
        for name, device in devices.items():
            device.state = {key: value for key, value in snapshot["devices"][name].items() if key != "p_kw"}
    return devices


def empty_books() -> Books:
    return {
        "costs": {},
        "totals": {},
        "emissions_kg": {},
        "extremes": {},
        "losses_kwh": {},
        "customers": {},
        "episodes": {},
    }


def first_snapshot(site: Site) -> Snapshot:
    return {
        "step": 0,
        "devices": {name: {**device.state, "p_kw": 0.0} for name, device in plant_devices(site).items()},
        "meter": Meter(site.setting).state,
        "ems": {"orders": [], "islanded": False, "failed": [], "alarms": 0, "memory": {}},
        "books": empty_books(),
        "switches": {},
    }


def first_situation(site: Site) -> Situation:
    """What a controller sees at the run's start, for studies that plan without the plant."""
    start, breaker = first_snapshot(site), breaker_state(site, 0)
    forecast = forecast_at(site, 0, site.setting.case.ems.scenarios)
    failed = tuple(breaker["failed"])
    gear = Switchgear.of(site.setting).at(0, breaker["faults"], breaker["islanded"])
    return Situation(
        site.setting,
        0,
        start["devices"],
        forecast,
        breaker["islanded"],
        0.0,
        failed,
        start["meter"],
        {},
        breaker["faults"],
        gear,
    )
