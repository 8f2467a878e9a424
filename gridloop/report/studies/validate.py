"""Linear network models against AC power flow."""

from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import BLUE, MUTED, colours_of
from gridloop.report.listing import Column, listing, money, yes_no
from gridloop.report.page import Chart, Contents, Json, Parts, Tile, amount
from gridloop.report.reading import currency_of, needed, pieces, table
from gridloop.report.timeline import Timeline
from gridloop.results import Result

_MOST_POINTS = 500  # of each model
_SYMBOLS = {"adaptive": "circle", "piecewise": "diamond", "quadratic": "square", "lossless": "triangle-up"}
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")


def contents(result: Result) -> Contents:
    values = ["segments", "loss_error_pct", "max_voltage_error_pu", "seconds"]
    rows, currency = _named(needed(result, "validation", ["model"], values)), currency_of(result)
    solved = rows.dropna(subset="loss_error_pct")
    answer = "No model gave a plan whose losses could be compared."
    if len(solved):
        best = solved.loc[solved["loss_error_pct"].idxmin()]
        answer = f"{'Closest to' if len(solved) > 1 else 'Compared with'} AC power flow is {best['name']}: "
        answer += f"its losses are off by {amount(best.loss_error_pct)} % "
        answer += f"and it solves in {amount(best.seconds)} s."
    tiles = [
        Tile(row.name, amount(row.loss_error_pct), "% loss error", f"solved in {amount(row.seconds)} s")
        for row in solved.sort_values("loss_error_pct").drop_duplicates("model").itertuples()
    ]
    columns: list[Column] = [
        ("name", "Model", None),
        ("status", "Status", None),
        ("planned_loss_kwh", "Planned losses, kWh", amount),
        ("ac_loss_kwh", "AC losses, kWh", amount),
        ("loss_error_pct", "Loss error, %", amount),
        ("max_voltage_error_pu", "Largest voltage error, p.u.", _small),
        ("ac_cost", f"Cost under AC, {currency}", money),
        ("keeps_limits", "Keeps limits", yes_no),
        ("seconds", "Time, s", amount),
        ("note", "Note", None),
    ]
    caption = (
        "The loss error sums absolute differences over all intervals and scenarios, so that none cancel."
    )
    parts: Parts = {
        "table": partial(listing, "The models", caption, rows, columns),
        "error_and_time": partial(_error_and_time, solved),
        "losses": partial(_losses, result),
        "voltages": partial(_voltages, result),
        "error_by_interval": partial(_error_by_interval, result),
    }
    return Contents("Network models against AC power flow", answer, tiles, parts)


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    endings = {n: f", {n:g} segment{'s' * (n != 1)}" for n in rows["segments"].dropna().unique().tolist()}
    return rows.assign(
        name=rows["model"] + rows["segments"].map(endings).astype(object).fillna("").astype(str)
    )


def _small(value: float) -> str:
    return "< 0.000001" if value < 1e-6 else amount(value)


def _colour(model: str) -> str:
    return colours_of([model])[model]


def _log_axis(title: str, values: pd.Series) -> Json:
    low, high = np.log10(values.min()), np.log10(values.max())
    return plots.axis(
        title,
        type="log",
        dtick=1 if high - low > 2 else "D2",
        range=[low - 0.3, high + 0.3],
        minorloglabels="complete",
    )


def _error_and_time(solved: pd.DataFrame) -> Chart | None:
    rows = solved[(solved["loss_error_pct"] > 0) & (solved["seconds"] > 0)].sort_values("segments")
    if len(rows) < 2:
        return None
    data = []
    for model, own in rows.groupby("model"):
        x, y = plots.numbers(own["seconds"]), plots.numbers(own["loss_error_pct"])
        trace = plots.dots(model, x, y, _colour(model), _SYMBOLS.get(model, "circle"), 11, showlegend=False)
        trace |= {"mode": "lines+markers+text", "text": [plots.literal(name) for name in own["name"]]}
        trace |= {"textposition": "bottom center" if model == "piecewise" else "top center"}
        data.append(
            trace
            | {"line": {"width": 1}, "hovertemplate": "%{text}: %{y:.3g} % in %{x:.3g} s<extra></extra>"}
        )
    axes = (
        _log_axis("Time to build and solve, s", rows["seconds"]),
        _log_axis("Loss error, %", rows["loss_error_pct"]),
    )
    caption = "Lower left is better. Both axes are logarithmic."
    return Chart("Error against solve time", caption, data, plots.layout(*axes, 400))


def _clouds(result: Result, name: str, planned: str, ac: str, as_error: bool) -> list[Json]:
    """Each model's planned values, or their errors, against AC. A dark island gives no point."""
    kept = defaultdict(list)

    def few(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.iloc[plots.thinned((rows[planned] - rows[ac]).abs(), _MOST_POINTS, 0.1)]

    for piece in pieces(result, name, ["model"], ["segments", planned, ac]):
        for key, own in _named(piece[piece[ac] > 0]).groupby(["model", "name"], sort=False):
            kept[key].append(few(own[[planned, ac]]))
    data, seen = [], dict.fromkeys((model for model, _ in kept), 0)
    for (model, label), parts in sorted(kept.items(), key=lambda item: item[0][0] == "adaptive"):  # on top
        rows, symbol = few(pd.concat(parts)), _SYMBOLS.get(model, "circle") + ("", "-open")[seen[model] % 2]
        x, y = plots.numbers(rows[ac]), plots.numbers(rows[planned] - as_error * rows[ac])
        data.append(plots.dots(label, x, y, _colour(model), symbol, 6, opacity=0.8))
        seen[model] += 1
    return data


def _sampled(data: list[Json]) -> str:
    many = any(len(trace["x"]) > 0.8 * _MOST_POINTS for trace in data)
    return " The largest errors and a sample of the rest are drawn." * many


def _losses(result: Result) -> Chart | None:
    if not (data := _clouds(result, "plan_losses", "planned_loss_kw", "ac_loss_kw", as_error=False)):
        return None
    ends = [0, max(max(trace["x"]) for trace in data)]
    equal = plots.line("Equal", ends, ends, MUTED, width=1, dash="dash", hoverinfo="skip")
    layout = plots.layout(plots.axis("AC losses, kW"), plots.axis("Planned losses, kW"), 440)
    return Chart(
        "Losses", "A point is one interval of one scenario." + _sampled(data), [equal, *data], layout
    )


def _voltages(result: Result) -> Chart | None:
    """As errors: beside the voltages themselves they would be too small to see."""
    if not (data := _clouds(result, "plan_buses", "planned_vm_pu", "ac_vm_pu", as_error=True)):
        return None
    error = plots.axis("Planned − AC voltage, p.u.", zeroline=True, zerolinecolor=MUTED)
    layout = plots.layout(plots.axis("AC voltage, p.u."), error, 400)
    return Chart("Voltages", "A point is one bus in one interval." + _sampled(data), data, layout)


def _error_by_interval(result: Result) -> Chart | None:
    values = ["segments", "scenario", "hours", "planned_loss_kw", "ac_loss_kw"]
    rows = table(result, "plan_losses", ["model", "time"], values)
    rows = rows[rows["scenario"] == 1]
    if rows.empty:
        return None
    timeline = Timeline.of_intervals(rows)
    starts = timeline.edges[:-1]
    data, seen = [], dict.fromkeys(rows["model"], 0)
    for (model, name), own in _named(rows).groupby(["model", "name"], sort=False):
        error_kw = (own["planned_loss_kw"] - own["ac_loss_kw"]).groupby(own["time"]).first().reindex(starts)
        colour = _colour(model)
        dash = _DASHES[seen[model] % len(_DASHES)]
        data.append(timeline.stairs(name, error_kw, colour, width=2.5 if colour == BLUE else 1.5, dash=dash))
        seen[model] += 1
    layout = timeline.layout([(plots.axis("Planned − AC losses, kW", hoverformat=",.3f"), 260)])
    return Chart("Error through the window", "Each model's own plan, in the first scenario.", data, layout)
