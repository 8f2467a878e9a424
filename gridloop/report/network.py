"""A run's feeder: its drawing, voltages, loading and losses."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gridloop.report import plots
from gridloop.report.colours import ALARM, BLUE, GREY, GRID, INK, MUTED, ORANGE, faded
from gridloop.report.feeder_layout import Places
from gridloop.report.one_line import OneLine
from gridloop.report.page import Chart, Json, amount, counted
from gridloop.report.reading import figure_of
from gridloop.report.run_data import RunData, Voltages
from gridloop.report.timeline import in_buckets, span_in_words

_SCALE = [[0, "#8c3b04"], [0.2, "#e08214"], [0.5, "#f4f1ea"], [0.8, "#4393c3"], [1, "#0b3d70"]]
_SYMBOLS = {"pv": "diamond", "wind": "triangle-up", "battery": "square", "generator": "hexagon"}
_SYMBOLS |= {"house": "pentagon", "ev": "triangle-right", "parking_lot": "triangle-left", "chp": "star"}
_MOST_ROWS = 200


def _colour_axis(run: RunData, voltages: Voltages, title: str) -> Json:
    """Neutral in the middle of the limits, darkest at the limits or at the worst value beyond them."""
    low, high = run.limits_pu or (0.95, 1.05)
    middle = (low + high) / 2
    half = float(max(high - middle, middle - np.nanmin(voltages.low), np.nanmax(voltages.high) - middle))
    bar = {"title": {"text": title, "side": "right", "font": {"size": 12, "color": MUTED}}, "outlinewidth": 0}
    bar |= {"thickness": 10, "tickfont": {"size": 11, "color": MUTED}, "tickformat": ".2f"}
    return {"colorscale": _SCALE, "cmin": middle - half, "cmax": middle + half, "colorbar": bar}


def feeder(run: RunData) -> Chart | None:
    if (voltages := run.voltages) is None or (drawing := OneLine(run.result, voltages.buses)).branches.empty:
        return None
    buses = voltages.buses
    grid_bus = drawing.grid_bus
    places = drawing.places
    x = drawing.x
    y = drawing.y
    rows = drawing.rows
    row_px = min(64, 900 / rows)
    size = float(np.clip(min(0.55 * 900 / (max(x) + 1), 0.4 * row_px), 4, 22))
    data = _wires(drawing, run.lines[0])
    lowest, highest = np.fmin.reduce(voltages.low), np.fmax.reduce(voltages.high)
    at_bus = defaultdict(list)
    for (bus, kind), count in run.devices.units.items():
        at_bus[bus].append(f"<br>{plots.literal(run.looks[kind].label)}: {count}")
    hovers = [
        f"Bus {plots.literal(bus)}<br>{amount(low, 4)} to {amount(high, 4)} p.u.{''.join(at_bus[bus])}"
        for bus, low, high in zip(buses, lowest, highest, strict=True)
    ]
    nodes = plots.dots("Buses", x, y, INK, showlegend=False, hovertext=hovers, hoverinfo="text")
    nodes["marker"] = {"size": 0.75 * size, "color": np.nan_to_num(lowest, nan=1).round(5).tolist()}
    nodes["marker"] |= {"coloraxis": "coloraxis", "line": {"color": MUTED, "width": 1}}
    nodes |= drawing.labels(size) if size >= 11 else {}
    data += [nodes, *_device_marks(run, places, size, row_px)]
    if grid_bus in places:
        data.insert(0, plots.line("", [-0.7, 0], [0, 0], GREY, width=5, showlegend=False, hoverinfo="skip"))
        data.append(plots.dots("Grid", [-0.7], [0], GRID.colour, "square-x-open", size, hoverinfo="name"))
        data[-1]["marker"]["line"] = {"width": 2}
    layout = plots.layout(
        {"visible": False, "range": [-1.1, max(x) + 0.7]},
        {"visible": False, "range": [min(y) - 0.7, max(y) + 0.7]},
        int(max(row_px * (rows + 0.4), 150)) + 60,
        coloraxis=_colour_axis(run, voltages, "Lowest voltage, p.u."),
        margin={"l": 16, "r": 24, "t": 44, "b": 16},
    )
    layout["coloraxis"]["colorbar"] |= {"lenmode": "pixels", "len": min(layout["height"] - 60, 300)}
    caption = f"{counted(len(buses), 'bus')}, not to scale, each in the colour of its lowest voltage. "
    caption += "The thicker a line, the higher its peak flow. Devices other than loads stand below their bus."
    caption += (
        " A dotted line is a tie, or closes a loop." if drawing.ties else " A dotted line closes a loop."
    ) * any(trace.get("line", {}).get("dash") == "dot" for trace in data)
    return Chart("Feeder", caption, data, layout)


def _wires(drawing: OneLine, peaks_kw: Mapping[str, float]) -> list[Json]:
    """One trace for each width. A tie, or a line that closes a loop, is dotted."""
    styles, top_kw = defaultdict(list), max([*peaks_kw.values(), 1e-9])
    for branch in drawing.branches.itertuples():
        width = 1 + round(4 * math.sqrt(peaks_kw.get(branch.line, 0.0) / top_kw))
        styles[width, "solid" if drawing.is_radial(branch) else "dot"].append(branch)
    return [
        drawing.wires("Lines", styles[width, dash], GREY, width=width, dash=dash)
        for width, dash in sorted(styles)
    ]


def _device_marks(run: RunData, places: Places, size: float, row_px: float) -> list[Json]:
    marks, used = [], dict.fromkeys(places, 0)
    mark_px = max(0.5 * size, 5)
    column_px = 900 / (max(column for column, _ in places.values()) + 2)
    across = max(int(0.8 * column_px / (mark_px + 2)), 1)
    for kind, look in run.looks.items():
        buses = [bus for bus, own in run.devices.units if own == kind != "load" and bus in places]
        if not buses:
            continue
        x = [places[bus][0] + (used[bus] % across + 0.9) * (mark_px + 2) / column_px for bus in buses]
        y = [places[bus][1] - (used[bus] // across + 1.15) * (mark_px + 2) / row_px for bus in buses]
        used |= {bus: used[bus] + 1 for bus in buses}
        hovers = [f"{run.devices.units[bus, kind]} at bus {plots.literal(bus)}" for bus in buses]
        symbol = _SYMBOLS.get(kind, "cross")
        marks.append(
            plots.dots(
                look.label, x, y, look.colour, symbol, mark_px, hovertext=hovers, hoverinfo="text+name"
            )
        )
    return marks


def voltage(run: RunData) -> Chart | None:
    if (voltages := run.voltages) is None:
        return None
    timeline, buses = run.timeline, voltages.buses
    group = math.ceil(len(buses) / _MOST_ROWS)
    low, high = in_buckets(voltages.low.T, group, "min"), in_buckets(voltages.high.T, group, "max")
    colours = _colour_axis(run, voltages, "Voltage, p.u.")
    middle = (colours["cmin"] + colours["cmax"]) / 2
    worst = np.where(middle - low >= high - middle, low, high).round(4)
    ends = [(buses[n], buses[min(n + group, len(buses)) - 1]) for n in range(0, len(buses), group)]
    names = [first if first == last else f"{first} to {last}" for first, last in ends]
    heatmap = {
        "type": "heatmap",
        "x": timeline.bucket_edges(voltages.size),
        "y": [plots.literal(name) for name in names],
        "z": [plots.numbers(row) for row in worst],
        "yaxis": "y2",
        "coloraxis": "coloraxis",
        "hoverongaps": False,
        "hovertemplate": "Bus %{y}, %{x}<br>%{z:.4f} p.u.<extra></extra>",
    }
    data = [
        timeline.stairs("Highest bus", voltages.by_step.high, BLUE, "max", width=1.5),
        timeline.stairs("Lowest bus", voltages.by_step.low, "#c4650a", "min", width=1.5),
        heatmap,
    ]
    room = 0.13 * (colours["cmax"] - colours["cmin"])
    extremes = plots.axis(
        "Voltage, p.u.", range=[colours["cmin"] - room, colours["cmax"] + room], hoverformat=".4f"
    )
    height_px = int(np.clip(11 * len(names), 130, 420))
    by_bus = plots.categories(names, "Bus") | {
        "tickfont": {"size": 11, "color": MUTED},
        "dtick": math.ceil(20 * len(names) / height_px),
    }
    colours["colorbar"] |= {"lenmode": "pixels", "len": height_px, "y": 0, "yanchor": "bottom", "ypad": 0}
    limits = [
        plots.level(limit, f"Limit {limit:g} p.u.", below=limit < middle) for limit in run.limits_pu or ()
    ]
    layout = timeline.layout(
        [(extremes, 170), (by_bus, height_px)], limits, coloraxis=colours, hovermode="closest"
    )
    caption = "From the AC power flow."
    if voltages.size > 1 or group > 1:
        cell = span_in_words(voltages.size * timeline.step_s) + (f" and {group} buses" if group > 1 else "")
        caption += f" A cell covers {cell} and shows the value nearest to a limit, or farthest beyond."
    caption += " While the site is dark there is no voltage to draw." * bool(np.any(timeline.dark))
    return Chart("Voltage", caption, data, layout)


def loading(run: RunData) -> Chart | None:
    highest_pct = run.lines[1].high
    if not (highest_pct > 0).any():
        return None
    y = plots.axis("Loading, %", range=[0, 1.12 * max(np.nanmax(highest_pct), 100)], hoverformat=".1f")
    layout = run.timeline.layout([(y, 180)], [plots.level(100, "Rating", colour=ALARM)])
    caption = "The most heavily loaded of the lines and transformers that have a rating."
    data = [run.timeline.stairs("Highest loading", highest_pct, BLUE, "max")]
    return Chart("Loading", caption + run.timeline.note("Peaks"), data, layout)


def losses(run: RunData) -> Chart | None:
    if not (run.series("loss_kw") > 1e-9).any():
        return None
    curves = (
        ("Planned", "planned_loss_kw", ORANGE, 2, "solid"),
        ("The plan under AC power flow", "plan_ac_loss_kw", INK, 1, "dot"),
    )
    real = run.timeline.stairs("In the plant (AC)", run.series("loss_kw"), GREY, width=1, fill="tozeroy")
    data = [real | {"fillcolor": faded(GREY, 0.35)}] + [
        run.timeline.stairs(name, run.series(column), colour, width=width, dash=dash)
        for name, column, colour, width, dash in curves
        if np.isfinite(run.series(column)).any()
    ]
    caption = "Power lost in the feeder."
    total, model = (figure_of(run.result, key) for key in ("loss_error_pct", "loss_model_error_pct"))
    if total is not None and model is not None:
        caption += (
            f" The plans' losses differ from the plant's by {amount(total)} %. Under AC power flow with the "
            f"plans' own powers, which tests the network model alone, they differ by {amount(model)} %."
        )
    layout = run.timeline.layout([(plots.axis("Losses, kW", rangemode="tozero", hoverformat=",.3f"), 230)])
    return Chart("Losses", caption + run.timeline.note(), data, layout)
