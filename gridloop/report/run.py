"""The report of a run: the answer first, then the pictures."""

from functools import partial

from gridloop.report import control, energy, network, plots
from gridloop.report.colours import ALARM, BLUE, GREEN
from gridloop.report.page import Chart, Contents, Tile, amount, counted, in_words
from gridloop.report.reading import currency_of, figure_of
from gridloop.report.run_data import RunData
from gridloop.results import Result

_NOISE = 1e-6
_TERMS = {"start_stop": "Starts and stops", "unserved": "Unserved load"}
_EXTRAS = (
    ("emissions_kg", "Emissions", "kg", False),
    ("ev_shortfall_kwh", "EV shortfall", "kWh", True),
    ("discomfort_degree_hours", "Discomfort", "K·h", True),
    ("unserved_heat_kwh", "Unserved heat", "kWh", True),
    ("overload_hours", "Overloaded", "h", True),
)


def contents(result: Result) -> Contents:
    run = RunData(result)
    charts = (energy.dispatch, energy.heat, costs, energy.stored_energy, energy.temperatures, energy.ev_stays)
    charts += (network.feeder, network.voltage, network.loading, network.losses)  # type: ignore[assignment]
    parts = {chart.__name__: partial(chart, run) for chart in (*charts, control.plans, control.solve_times)}
    return Contents("Closed-loop run", _answer(result), _tiles(result), parts)


def _some(result: Result, key: str) -> bool:
    return (figure_of(result, key) or 0.0) > _NOISE


def _answer(result: Result) -> str:
    summary, cost = result.summary, figure_of(result, "cost") or 0.0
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
    else:
        text += (
            " and served all its electric load."
            if _some(result, "unserved_heat_kwh")
            else " and served all its load."
        )
    if _some(result, "islanded_hours"):
        text += f" It was without the grid for {amount(summary['islanded_hours'])} h"
        text += f", and dark for {amount(summary['dark_hours'])} h." if _some(result, "dark_hours") else "."
    return text


def _tiles(result: Result) -> list[Tile]:
    get = result.summary.get
    adjusted = f"{amount(get('adjusted_cost'), 2)} with stored energy valued"
    critical = f"{amount(get('critical_unserved_kwh'))} kWh critical"
    tiles = [
        Tile("Cost", amount(get("cost"), 2), currency_of(result), adjusted),
        Tile("Unserved energy", amount(get("unserved_kwh")), "kWh", critical, _some(result, "unserved_kwh")),
    ]
    if "lines" in result.tables and result.stated("feeder") is not None:
        error = figure_of(result, "loss_model_error_pct")
        model = "" if error is None else f"model error {amount(error)} %"
        span = f"{amount(get('v_min_pu'), 3)} to {amount(get('v_max_pu'), 3)} p.u."
        hours, violated = get("voltage_violation_hours", 0), _some(result, "voltage_violation_hours")
        tiles.append(Tile("Losses", amount(get("loss_kwh")), "kWh", model))
        tiles.append(Tile("Voltage violations", amount(hours), "h", span, violated))
    solves = f"in {counted(int(figure_of(result, 'solves') or 0), 'decision')}"
    tiles.append(Tile("Fallbacks", amount(get("fallbacks")), "", solves, _some(result, "fallbacks")))
    return tiles + [
        Tile(label, amount(get(key)), unit, alarming=alarming)
        for key, label, unit, alarming in _EXTRAS
        if (figure_of(result, key) or 0.0) >= 0.005
    ]


def costs(run: RunData) -> Chart | None:
    stated = run.result.summary.get("cost_terms") or {}
    terms = sorted(((cost, key) for key, cost in stated.items() if abs(cost or 0) >= 0.005), reverse=True)
    if len(terms) < 2:
        return None
    names, values = [_TERMS.get(key) or in_words(key) for _, key in terms], [cost for cost, _ in terms]
    colours = [ALARM if key.startswith("unserved") else GREEN if cost < 0 else BLUE for cost, key in terms]
    data = [plots.bars(names, values, colours, [amount(cost, 2) for cost in values])]
    layout = plots.layout(
        plots.bar_axis(f"Cost, {run.currency}", values), plots.categories(names), 30 * len(names) + 76
    )
    layout["margin"]["t"] = 20
    return Chart(
        "Cost", "What the cost is made of." + " Income is negative." * (min(values) < 0), data, layout
    )
