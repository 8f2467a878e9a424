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
_BUDGET_TOLERANCE = 1e-3  # as that of the planned losses, which emit too
_CAUSES_SHOWN = 3
_NO_DECISION = "every decision failed, so the figures are those of the rules and not of the controller"
_LEAST_BASE_KWH = 1e-3  # a percentage of less is one of rounding errors
_WARNINGS = {
    "solves_at_time_limit": "{:g} solves stopped at the time limit, so another run may give other results",
    "solves_inexact": "in {:g} solves the network model did not reach its tolerance",
    "power_flow_failures": "in {:g} steps the power flow had no solution until power was cut",
    "dark_hours": "the site was dark for {:.3g} h",
    "partly_dark_hours": "a part of the feeder was dark for {:.3g} h",
    "voltage_violation_hours": "a voltage was outside its limits for {:.3g} h",
    "overload_hours": "a line or transformer was overloaded for {:.3g} h",
    "dumped_kwh": "generators burnt {:.4g} kWh that nothing could take",
    "unserved_heat_kwh": "{:.4g} kWh of heat were not served",
    "reserve_shortfall_kwh": "the reserve was short of its requirement by {:.4g} kW h",
}
_SHED_ON_GRID = {
    "limit": "the import was at its limit",
    "forecast": "the plan expected the import to be at its limit, which it was not",
    "price": "the plan valued it below the cost of supplying it; raise its voll_per_kwh if it must be served",
    "network": "the plan had to keep a line or a voltage within its limits",
    "order": "the controller ordered it",
    "shift": "it had been shifted, and there was no time left to make it up",
    "power_flow": "the feeder could not carry it",
}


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
    warnings = [*site.warnings, *_on_fallbacks(totals, books.get("fallback_causes", {}))]
    warnings += sorted(books.get("setpoint_mistakes", ()))
    warnings += [text.format(totals[name]) for name, text in _WARNINGS.items() if totals.get(name, 0) > 1e-6]
    shed_kwh = dict(sorted(books.get("shed_on_grid_kwh", {}).items()))
    warnings += [
        f"{kwh:.4g} kWh of load were shed while the grid was there, because {_SHED_ON_GRID[reason]}"
        for reason, kwh in shed_kwh.items()
    ]
    emissions_kg, budget_kg = math.fsum(books["emissions_kg"].values()), case.ems.emission_budget_kg
    if budget_kg is not None and emissions_kg > (1 + _BUDGET_TOLERANCE) * budget_kg + 1e-6:
        warnings.append(f"the emissions are {emissions_kg - budget_kg:.4g} kg over their budget")
    empty_h = books.get("tank_empty_after_h", {})
    warnings += [f"the tank of {fuel} was empty after {hours:g} h" for fuel, hours in empty_h.items()]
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
        "shed_on_grid_kwh": shed_kwh,
        "emissions_kg": emissions_kg,
        "emissions_by_gas_kg": dict(sorted(books["emissions_kg"].items())),
        "grid_bus": feeder.buses[feeder.slack] if feeder else None,
        "v_min_pu": books["extremes"].get("v_min_pu"),
        "v_max_pu": books["extremes"].get("v_max_pu"),
        "planned_loss_kwh": losses.get("planned"),
        "loss_error_pct": _percent(losses, "total_error", "real"),
        "loss_model_error_pct": _percent(losses, "model_error", "replayed"),
        "loss_forecast_error_pct": _percent(losses, "forecast_error", "real"),
        "warnings": warnings,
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


def _on_fallbacks(totals: Mapping[str, float], causes: Mapping[str, float]) -> list[str]:
    if not (count := totals["fallbacks"]):
        return []
    what = f"{count:g} decisions failed and fell back on the last plan or the rules"
    commonest = sorted(causes, key=lambda cause: (-causes[cause], cause))[:_CAUSES_SHOWN]
    why = f" ({'; '.join(commonest)})" if causes else ""  # a checkpoint of release 1 has none
    return [_NO_DECISION + why if count == totals["solves"] else f"{what}{why}; see solves.csv"]


def failure_of(summary: Mapping[str, Any]) -> str:
    """Why a finished run is no result of its controller; empty if it is one."""
    if summary["fallbacks"] < summary["solves"]:
        return ""
    return next((text for text in summary["warnings"] if text.startswith(_NO_DECISION)), _NO_DECISION)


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
