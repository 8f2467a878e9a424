"""Unserved energy against the cost of readiness, for a study that varies its controllers."""

import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import SERIES, faded
from gridloop.report.page import Chart, Json
from gridloop.report.reading import table
from gridloop.results import Result

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")
_ROOM = 1.25  # above the highest point; a skewed interval would flatten the curves
_AXES = {"x": ("readiness", "pct"), "y": ("unserved", "kwh")}


def frontier(result: Result) -> Chart | None:
    columns = [f"{name}{end}_{unit}" for name, unit in _AXES.values() for end in ("", "_low", "_high")]
    if (rows := table(result, "frontier", ["controller", "curve", "value"], columns)).empty:
        return None
    data = []
    for number, (curve, own) in enumerate(rows.groupby("curve", sort=False)):
        x, y = (plots.numbers(own[f"{name}_{unit}"]) for name, unit in _AXES.values())
        colour, symbol = SERIES[number % len(SERIES)], _SYMBOLS[number % len(_SYMBOLS)]
        trace = plots.dots(str(curve), x, y, colour, symbol, 10)
        trace |= {f"error_{axis}": _bars(own, *names, colour) for axis, names in _AXES.items()}
        trace |= {
            "mode": "lines+markers+text",
            "line": {"width": 2, "color": colour},
            "text": [plots.literal(value.removesuffix(".0")) for value in own["value"]],
            "textposition": [("top right", "bottom right")[n % 2] for n in range(len(own))],
            "textfont": {"color": colour, "size": 12},
            "hovertemplate": "%{y:,.1f} kWh for %{x:.2f} %",
        }
        data.append(trace)
    x_axis = plots.axis(f"Cost of a day without an outage, % above {rows['controller'].iloc[-1]}")
    top_kwh = _ROOM * (float(rows["unserved_kwh"].fillna(0).max()) or 1.0)
    y_axis = plots.axis("Expected unserved energy, kWh", range=[0, top_kwh])
    caption = "Lower and farther left is better. Each point is labelled with its setting; the bars are its intervals."
    return Chart(
        "Unserved energy against the cost of readiness", caption, data, plots.layout(x_axis, y_axis, 480)
    )


def _bars(rows: pd.DataFrame, name: str, unit: str, colour: str) -> Json:
    mean, low, high = (rows[f"{name}{end}_{unit}"] for end in ("", "_low", "_high"))
    lengths = {"array": plots.numbers(high - mean), "arrayminus": plots.numbers(mean - low)}
    return {**lengths, "color": faded(colour, 0.3), "thickness": 1, "width": 0}
