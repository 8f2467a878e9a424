"""A run's summary.json, from the books in its last snapshot."""

import math
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from ems.model.window.ledger import SERVICE_ACCOUNTS
from gridloop import __version__
from gridloop.loop.start import plant_devices
from gridloop.summary.stored_value import stored_value
from gridloop.summary.warnings import warnings_of
from gridloop.summary.worst import worst_of
from scenarios.case import FORMAT
from scenarios.cosim.snapshot import Books, Snapshot
from scenarios.site import Setting, Site
from sims.devices.base import Physics

_ALWAYS = (
    "loss_kwh",
    "unserved_kwh",
    "critical_unserved_kwh",
    "ev_shortfall_kwh",
    "discomfort_degree_hours",
    "fuel_l",
)
_COUNTS = (
    *("solves", "fallbacks", "solves_at_time_limit", "solves_inexact", "solves_with_slack"),
    *("starts", "failed_starts", "running_failures", "power_flow_failures"),
)
_COUNTS_OF_LINES = ("faults", "switch_operations")  # only where a line can fail or be switched
_LEAST_BASE_KWH = 1e-3  # a percentage of less is one of rounding errors


def summarise(
    site: Site, controller_name: str, snapshot: Snapshot, seconds: float, *, whole: bool = True
) -> dict[str, Any]:
    """Books that do not cover the `whole` run have no adjusted cost."""
    case, clock, books = site.setting.case, site.setting.clock, snapshot["books"]
    totals = dict.fromkeys((*_ALWAYS, "corrected_kwh", *_COUNTS), 0.0)
    for name, amount in sorted(books["totals"].items()):
        if name.endswith("_steps"):
            totals[name.removesuffix("steps") + "hours"] = amount * clock.step_s / 3600
        else:
            totals[name] = amount + 0.0
    if totals.get("market_kwh"):
        totals["clearing_per_kwh"] = totals["market_payments"] / totals["market_kwh"]
    cost_terms = {name: amount + 0.0 for name, amount in sorted(books["costs"].items())}
    cost, losses = math.fsum(cost_terms.values()), books["losses_kwh"]
    gained, gained_kwh, gained_heat_kwh = _gains(site, snapshot) if whole else (math.nan,) * 3
    empty_h = books.get("tank_empty_after_h", {})
    tanks = {
        fuel: {"left_l": snapshot["devices"][tank.units[0]]["tank_l"], "empty_after_hours": empty_h.get(fuel)}
        for fuel, tank in site.setting.tanks.items()
    }
    feeder = site.setting.feeder
    return {
        "format": FORMAT,
        "case": case.name,
        "controller": controller_name,
        "seed": site.seed,
        "currency": case.currency,
        "hours": snapshot["step"] * clock.step_s / 3600,
        "cost": cost,
        "adjusted_cost": cost - gained,
        "cost_terms": cost_terms,
        "profit": profit(cost_terms),
        "stored_change_kwh": gained_kwh,
        "stored_heat_change_kwh": gained_heat_kwh,
        **{
            name: int(amount) if name in _COUNTS + _COUNTS_OF_LINES else amount
            for name, amount in totals.items()
        },
        "renewable_share": _renewable_share(totals),
        **_reliability(site.setting, books),
        "tanks": tanks,
        "shed_on_grid_kwh": dict(sorted(books.get("shed_on_grid_kwh", {}).items())),
        "emissions_kg": math.fsum(books["emissions_kg"].values()),
        "emissions_by_gas_kg": dict(sorted(books["emissions_kg"].items())),
        "grid_bus": feeder.buses[feeder.slack] if feeder else None,
        "v_min_pu": books["extremes"].get("v_min_pu"),
        "v_max_pu": books["extremes"].get("v_max_pu"),
        **worst_of(site.setting, books),
        "planned_loss_kwh": losses.get("planned"),
        "loss_error_pct": _percent(losses, "total_error", "real"),
        "loss_model_error_pct": _percent(losses, "model_error", "replayed"),
        "loss_forecast_error_pct": _percent(losses, "forecast_error", "real"),
        "warnings": [*site.warnings, *warnings_of(site.setting, books, totals)],
        "seconds": seconds,
        "versions": versions(),
    }


def _reliability(setting: Setting, books: Books) -> dict[str, Any]:
    """For the run's length, and not for a year. A run that began under release 1 has none of these."""
    if "customers" not in books:
        return dict.fromkeys(("saidi_hours", "saifi", "unserved_by_bus_kwh"))
    customers = sum(
        spec.unit_customers() * len(setting.positions[name]) for name, spec in setting.devices.items()
    )
    by_bus_kwh = np.zeros(len(setting.buses))
    for name, kwh in sorted(books.get("unserved_by_load_kwh", {}).items()):
        by_bus_kwh[setting.positions[name][0]] += kwh
    return {
        "saidi_hours": books["customers"].get("hours", 0.0) / (customers or 1.0),
        "saifi": books["customers"].get("interruptions", 0.0) / (customers or 1.0),
        "unserved_by_bus_kwh": {
            str(bus): kwh for bus, kwh in zip(setting.buses, by_bus_kwh.tolist(), strict=True) if kwh
        },
    }


def profit(cost_terms: Mapping[str, float]) -> float:
    """Money received less money paid. What unserved load, shortfall and discomfort are worth is not money."""
    return 0.0 - math.fsum(amount for term, amount in cost_terms.items() if term not in SERVICE_ACCOUNTS)


def _gains(site: Site, snapshot: Snapshot) -> tuple[float, ...]:
    """Of the stores over the run: in value, electricity and heat."""
    first, last = plant_devices(site), plant_devices(site, snapshot)
    changes_kwh = (end - start for end, start in zip(_stored_kwh(last), _stored_kwh(first), strict=True))
    return stored_value(site, first, last, snapshot["meter"]), *changes_kwh


def _stored_kwh(devices: Mapping[str, Physics]) -> tuple[float, float]:
    """Electricity and heat."""
    own = devices.values()
    return math.fsum(d.stored_kwh() for d in own), math.fsum(d.stored_heat_kwh() for d in own)


def _renewable_share(totals: Mapping[str, float]) -> float | None:
    """Of the electricity that wind, sun, generators and the grid supplied."""
    supplied_kwh = sum(totals.get(key, 0.0) for key in ("renewable_kwh", "generated_kwh", "import_kwh"))
    supplied_kwh -= totals.get("dumped_kwh", 0.0)
    return totals.get("renewable_kwh", 0.0) / supplied_kwh if supplied_kwh >= _LEAST_BASE_KWH else None


def _percent(losses: dict[str, float], error: str, reference: str) -> float | None:
    return 100 * losses[error] / losses[reference] if losses.get(reference, 0.0) >= _LEAST_BASE_KWH else None


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "gridloop": __version__}
    for package in (
        "mosaik",
        "pandapower",
        "pyomo",
        "highspy",
        "numpy",
        "pandas",
        "scipy",
        "pvlib",
    ):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
