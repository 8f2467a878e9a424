"""The report of a run: the answer first, then the pictures."""

from functools import partial

from gridloop.report import control, energy, network, reserve, supply, topology
from gridloop.report.breaches import breaches, sentence
from gridloop.report.costs import costs
from gridloop.report.page import Contents, Parts, Tile, amount, counted
from gridloop.report.reading import currency_of, figure_of
from gridloop.report.run_data import RunData
from gridloop.results import Result

_NOISE = 1e-6
_EXTRAS = (
    ("faults", "Line faults", "", False),
    ("switch_operations", "Switch operations", "", False),
    ("saidi_hours", "SAIDI", "h", False),
    ("fuel_l", "Fuel", "l", False),
    ("running_failures", "Failures while running", "", True),
    ("emissions_kg", "Emissions", "kg", False),
    ("ev_shortfall_kwh", "EV shortfall", "kWh", True),
    ("discomfort_degree_hours", "Discomfort", "K·h", True),
    ("unserved_heat_kwh", "Unserved heat", "kWh", True),
    ("overload_hours", "Overloaded", "h", True),
    ("shifted_kwh", "Load shifted", "kWh", False),
    ("bid_kwh", "Demand bids", "kWh", False),
    ("reserve_deployed_kwh", "Reserve deployed", "kWh", False),
    ("reserve_shortfall_kwh", "Reserve short", "kW·h", True),
)


def contents(result: Result) -> Contents:
    run = RunData(result)
    parts: Parts = {
        "dispatch": partial(energy.dispatch, run),
        "topology": partial(topology.changes, run),
        "heat": partial(energy.heat, run),
        "reserve": partial(reserve.reserve, run),
        "costs": partial(costs, result),
        "bills": partial(supply.bills, run),
        "fuel": partial(supply.fuel, run),
        "limits": partial(supply.limits, run),
        "stored_energy": partial(energy.stored_energy, run),
        "temperatures": partial(energy.temperatures, run),
        "ev_stays": partial(energy.ev_stays, run),
        "feeder": partial(network.feeder, run),
        "voltage": partial(network.voltage, run),
        "loading": partial(network.loading, run),
        "losses": partial(network.losses, run),
        "plans": partial(control.plans, run),
        "fast_control": partial(control.fast_control, run),
        "solve_times": partial(control.solve_times, run),
    }
    return Contents("Closed-loop run", _answer(result), _tiles(result), parts)


def _some(result: Result, key: str) -> bool:
    return (figure_of(result, key) or 0.0) > _NOISE


def _answer(result: Result) -> str:
    summary, cost = result.summary, figure_of(result, "cost") or 0.0
    broken = breaches(summary)
    verb = "earned" if cost < 0 else "cost"
    text = (
        f"Over {amount(summary.get('hours'))} h the site {verb} {amount(abs(cost), 2)} {currency_of(result)}"
    )
    if _some(result, "unserved_kwh"):
        critical = (
            f"{amount(summary['critical_unserved_kwh'])} kWh"
            if _some(result, "critical_unserved_kwh")
            else "none"
        )
        text += (
            f" and left {amount(summary['unserved_kwh'])} kWh of load unserved, {critical} of it critical."
        )
        text += sentence("Also,", broken)
    elif broken:
        text += "." + sentence("It shed no electric load, but", broken)
    elif _some(result, "unserved_heat_kwh"):
        text += " and served all its electric load."
    else:
        text += " and served all its load."
    if result.stated("grid", "connected") is False:
        text += " It has no grid"
        text += (
            f", and was dark for {amount(summary['dark_hours'])} h." if _some(result, "dark_hours") else "."
        )
    elif _some(result, "islanded_hours"):
        text += f" It was without the grid for {amount(summary['islanded_hours'])} h"
        text += f", and dark for {amount(summary['dark_hours'])} h." if _some(result, "dark_hours") else "."
    if _some(result, "faults"):
        text += f" It had {counted(int(summary['faults']), 'line fault')}"
        dark = _some(result, "partly_dark_hours")
        text += (
            f", and a part of the feeder was dark for {amount(summary['partly_dark_hours'])} h."
            if dark
            else "."
        )
    return text


def _tiles(result: Result) -> list[Tile]:
    get = result.summary.get
    adjusted = f"{amount(get('adjusted_cost'), 2)} with stored energy valued"
    critical = f"{amount(get('critical_unserved_kwh'))} kWh critical"
    tiles = [
        Tile("Cost", amount(get("cost"), 2), currency_of(result), adjusted),
        Tile("Unserved energy", amount(get("unserved_kwh")), "kWh", critical, _some(result, "unserved_kwh")),
    ]
    if result.stated("feeder") is not None or _some(result, "loss_kwh"):
        errors = [figure_of(result, key) for key in ("loss_error_pct", "loss_model_error_pct")]
        words = "plans off by {} % against the plant, {} % against AC at their own powers"
        model = "" if None in errors else words.format(*map(amount, errors))
        span = f"{amount(get('v_min_pu'), 3)} to {amount(get('v_max_pu'), 3)} p.u."
        hours, violated = get("voltage_violation_hours", 0), _some(result, "voltage_violation_hours")
        tiles.append(Tile("Losses", amount(get("loss_kwh")), "kWh", model))
        tiles.append(Tile("Voltage violations", amount(hours), "h", span, violated))
    if (loading_pct := figure_of(result, "loading_max_pct")) is not None:
        branch = (get("worst") or {}).get("overload", {}).get("element", "")
        tiles.append(Tile("Highest loading", amount(loading_pct), "%", branch, bool(branch)))
    if share := figure_of(result, "renewable_share"):
        tiles.append(Tile("Renewable share", amount(100 * share), "%", "of the electricity supplied"))
    solves = f"in {counted(int(figure_of(result, 'solves') or 0), 'decision')}"
    tiles.append(Tile("Fallbacks", amount(get("fallbacks")), "", solves, _some(result, "fallbacks")))
    return tiles + [
        Tile(label, amount(get(key)), unit, alarming=alarming)
        for key, label, unit, alarming in _EXTRAS
        if (figure_of(result, key) or 0.0) >= 0.005
    ]
