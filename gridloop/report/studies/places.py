"""Where a resilience study loses load: on a map of the feeder, and by the line that failed."""

import numpy as np

from gridloop.report import plots
from gridloop.report.colours import ALARM, GREY, MUTED, colours_of
from gridloop.report.one_line import OneLine, on_panel
from gridloop.report.page import Chart, amount
from gridloop.report.reading import currency_of, table
from gridloop.results import Result

_MOST_LINES = 20


def lost_load(result: Result) -> Chart | None:
    rows = table(result, "buses", ["controller", "bus"], ["unserved_kwh", "loss_probability"])
    if not (rows["unserved_kwh"] > 0).any():
        return None
    drawing, data, top_kwh = OneLine(result, rows["bus"].unique().tolist()), [], rows["unserved_kwh"].max()
    branches, size = list(drawing.branches.itertuples()), float(np.clip(500 / (max(drawing.x) + 1), 6, 28))
    for panel, (_, own) in enumerate(rows.groupby("controller", sort=False)):
        own = own.set_index("bus").reindex(drawing.buses).fillna({"unserved_kwh": 0.0})
        hovers = [
            f"Bus {plots.literal(row.Index)}: {amount(row.unserved_kwh)} kWh"
            f"<br>A loss in {amount(100 * row.loss_probability)} % of the runs"
            for row in own.itertuples()
        ]
        dots = plots.dots(
            "Buses", drawing.x, drawing.y, ALARM, hovertext=hovers, hoverinfo="text"
        ) | drawing.labels(size / 2)
        dots["marker"] = {
            "size": plots.numbers(4 + size * np.sqrt(own["unserved_kwh"] / top_kwh)),
            "opacity": 1,
        }
        dots["marker"] |= {
            "color": plots.numbers(own["unserved_kwh"]),
            "coloraxis": "coloraxis",
            "line": {"color": MUTED, "width": 1},
        }
        wires = [
            drawing.wires(
                "",
                [b for b in branches if (b.line in drawing.ties) == tie],
                GREY,
                width=2 - tie,
                dash="dot" if tie else "solid",
            )
            for tie in (False, True)
        ]
        data += on_panel(panel, [*wires, dots])
    bar = {"title": {"text": "Unserved energy, kWh", "side": "right"}, "thickness": 10, "outlinewidth": 0}
    scale = {
        "colorscale": [[0, "white"], [1, ALARM]],
        "cmin": 0,
        "cmax": float(top_kwh),
        "colorbar": bar | {"lenmode": "pixels", "len": 220},
    }
    layout = drawing.panels(rows["controller"].unique().tolist(), 1, coloraxis=scale, showlegend=False)
    caption = "The mean unserved energy of a run at each bus, by colour and by area. Dotted lines are ties."
    return Chart("Where load is lost", caption, data, layout)


def lines_by_harm(result: Result) -> Chart | None:
    rows = table(result, "lines", ["controller", "line"], ["added_cost", "unserved_kwh"])
    if rows.empty:
        return None
    lines = rows.groupby("line", sort=False)["added_cost"].max().nlargest(_MOST_LINES).index
    shown, data, colours = rows[rows["line"].isin(lines)], [], colours_of(rows["controller"])
    titles = {"added_cost": f"Added cost, {currency_of(result)}", "unserved_kwh": "Unserved energy, kWh"}
    for name, own in shown.groupby("controller", sort=False):
        for panel, column in enumerate(titles):
            style = {
                "name": plots.literal(name),
                "legendgroup": name,
                "showlegend": panel == 0,
                "width": None,
            }
            texts = [amount(value) for value in own[column]]
            data.append(
                plots.bars(own["line"], own[column], colours[name], texts, xaxis=plots.beside(panel), **style)
            )
    xs = [plots.bar_axis(title, shown[column]) for column, title in titles.items()]
    layout = plots.side_by_side(
        xs, plots.categories(lines, "Line"), 110 + len(lines) * (8 + 13 * len(colours))
    )
    caption = "What one fault adds to the cost of the same day without it, lost load included at its value."
    caption += f" The worst {len(lines)} lines are shown; lines.csv has all." * (len(shown) < len(rows))
    return Chart("Lines by harm", caption, data, layout)
