"""A run's controller: its plans against what happened, its corrections, and the time it took."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import ALARM, BLUE, INK, ORANGE, SKY, faded
from gridloop.report.energy import power_axis
from gridloop.report.page import Chart, Json, amount, counted
from gridloop.report.reading import figure_of, pieces, table
from gridloop.report.run_data import RunData
from gridloop.report.timeline import Timeline

_MOST_PLANS = 36
_NOISE_KW = 1e-3


def plans(run: RunData) -> Chart | None:
    def plans_in_pieces() -> Iterator[pd.DataFrame]:
        return pieces(run.result, "plans", ["solved_at", "time"], ["hours", "grid_kw", "stored_kwh"])

    solves = list(dict.fromkeys(time for piece in plans_in_pieces() for time in piece["solved_at"].unique()))
    if not solves:
        return None
    timeline, every = run.timeline, -(-len(solves) // _MOST_PLANS)
    rows = pd.concat(piece[piece["solved_at"].isin(solves[::every])] for piece in plans_in_pieces())
    rows = rows[rows["time"] < timeline.edges[-1]]
    rows = rows.assign(end=rows["time"] + pd.to_timedelta((rows["hours"] * 3600).round(), unit="s"))
    first = rows["solved_at"] == solves[0]
    sets = [("Later plans", rows[~first], faded(SKY, 0.55), 1.0), ("First plan", rows[first], ORANGE, 1.5)]
    data = []
    panels: list[tuple[Json, int]] = []
    stored = run.devices.energy_kwh.get("battery")
    if not (columns := ["grid_kw"] * run.has_grid + ["stored_kwh"] * bool(stored)):
        return None
    for column in columns:
        where: Json = {"yaxis": plots.on_panel(len(panels)), "showlegend": not panels}
        for name, own, colour, width in (entry for entry in sets if len(entry[1])):
            x, y = _paths(timeline, own, column)
            data.append(
                plots.line(name, x, y, colour, width=width, legendgroup=name, hoverinfo="skip", **where)
            )
        where["legendgroup"] = "real"
        if stored and column == "stored_kwh":
            data.append(timeline.states("What happened", stored.total, INK, **where))
            panels.append((plots.axis("In batteries, kWh", rangemode="tozero", hoverformat=",.1f"), 190))
        else:
            data.append(timeline.stairs("What happened", run.series("grid_kw"), INK, width=1.5, **where))
            panels.append(
                (power_axis("Grid import, kW") | {"hoverformat": ",.1f", "zerolinecolor": "#ccc"}, 190)
            )
    caption = "Each thin line is what one solve foresaw in its first scenario."
    caption += " Only its start is carried out before the next solve." * (len(solves) > 1)
    caption += f" One in {every} of the {len(solves):,} plans is drawn." * (every > 1)
    return Chart("Plans and what happened", caption + timeline.note(), data, timeline.layout(panels))


def _paths(timeline: Timeline, rows: pd.DataFrame, column: str) -> tuple[list[Any], list[float]]:
    """All plans as one trace with gaps: power as stairs, and energy at each interval's end."""
    x: list[Any] = []
    y: list[float] = []
    for _, plan in rows.groupby("solved_at"):
        starts, ends, values = timeline.x(plan["time"]), timeline.x(plan["end"]), plan[column].to_numpy()
        if column == "grid_kw":
            ends, values = [t for pair in zip(starts, ends, strict=True) for t in pair], np.repeat(values, 2)
        x += [*ends, None]
        y += [*values, np.nan]
    return x, y


def fast_control(run: RunData) -> Chart | None:
    columns = ["planned_grid_kw", "uncorrected_grid_kw", "ceiling_kw", "correction_kw"]
    rows, timeline = table(run.result, "control", ["time"], columns), run.timeline
    if not (rows["correction_kw"].abs() > _NOISE_KW).any():
        return None
    rows = rows.set_index("time").reindex(timeline.edges[:-1])  # a step without a policy has no row
    data = [
        timeline.stairs("With the setpoints alone", rows["uncorrected_grid_kw"], ORANGE, width=1),
        timeline.stairs("Planned", rows["planned_grid_kw"], SKY, width=1.5),
        timeline.stairs("What happened", run.series("grid_kw"), INK, width=1.5),
        timeline.stairs("Correction", rows["correction_kw"], BLUE, width=1.5, yaxis=plots.on_panel(1)),
    ]
    if rows["ceiling_kw"].notna().any():
        data.insert(0, timeline.stairs("Import that keeps the peak", rows["ceiling_kw"], ALARM, width=1))
    style = {"hoverformat": ",.1f", "zerolinecolor": "#ccc"}
    balance = "Grid import, kW" if run.has_grid else "Shortfall, kW"
    panels = [(power_axis(balance) | style, 220), (power_axis("Correction, kW") | style, 120)]
    caption = (
        f"Between decisions, real-time control moved {amount(figure_of(run.result, 'corrected_kwh'))} kWh. "
    )
    caption += "A correction above zero stores or curtails a surplus, and one below zero covers a shortfall."
    return Chart("Real-time control", caption + timeline.note(), data, timeline.layout(panels))


def solve_times(run: RunData) -> Chart | None:
    solves = table(run.result, "solves", ["time", "reason", "status"], ["seconds", "fallback"])
    fell_back = solves["fallback"] == 1
    if solves.empty or not (
        fell_back.any() or any(len(piece) for piece in pieces(run.result, "plans", (), ()))
    ):
        return None  # rules take no time worth drawing
    seconds = solves["seconds"]
    caption = f"{counted(len(solves), 'solve')}: median {amount(seconds.median())} s, "
    caption += f"longest {amount(seconds.max())} s."
    shown = solves.iloc[plots.thinned(seconds + 1e9 * fell_back, 1500)]
    caption += " The longest, the fallbacks and a sample of the rest are drawn." * (len(shown) < len(solves))
    outcome = np.select(
        [shown["fallback"] == 1, shown["status"] == "time_limit", shown["reason"] != "period"], [3, 2, 1], 0
    )
    styles = (
        ("Scheduled", BLUE, "circle"),
        ("On an event", ORANGE, "diamond"),
        ("At the time limit", INK, "triangle-up"),
        ("Fallback", ALARM, "x"),
    )
    data = [
        plots.dots(
            name,
            run.timeline.x(rows["time"]),
            plots.numbers(rows["seconds"]),
            colour,
            symbol,
            8 if len(shown) < 200 else 4,
            text=[plots.literal(text) for text in rows["reason"] + ", " + rows["status"]],
            hovertemplate="%{x}: %{y:.2f} s<br>%{text}<extra></extra>",
        )
        for number, (name, colour, symbol) in enumerate(styles)
        if len(rows := shown[outcome == number])
    ]
    layout = run.timeline.layout(
        [(plots.axis("Solve time, s", rangemode="tozero"), 150)], hovermode="closest"
    )
    return Chart("Solve times", caption, data, layout)
