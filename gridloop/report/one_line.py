"""A feeder as a single-line diagram, on which other figures draw."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridloop.report import plots
from gridloop.report.colours import MUTED
from gridloop.report.feeder_layout import place
from gridloop.report.page import Json
from gridloop.report.reading import table
from gridloop.results import Result

Point = tuple[float, float]
_TITLE_PX = 26
_ARC = np.linspace(0, 1, 13)


class OneLine:
    """Buses lie along the normally closed lines. Those that close a loop, and the ties, are arcs."""

    def __init__(self, result: Result, buses: Sequence[str]) -> None:
        branches = table(result, "branches", ["line", "from_bus", "to_bus"], ["normally_open"])
        self.branches = branches[branches["from_bus"].isin(buses) & branches["to_bus"].isin(buses)]
        self.buses, self.grid_bus = list(buses), str(result.summary.get("grid_bus"))
        self.ties = set(self.branches["line"][self.branches["normally_open"] == 1])
        closed = self.branches[self.branches["normally_open"] != 1]
        links = list(zip(closed["from_bus"], closed["to_bus"], strict=True))
        self.places, self._parents = place(
            [self.grid_bus, *buses] if self.grid_bus in buses else buses, links
        )
        self.x, self.y = ([self.places[bus][n] for bus in buses] for n in (0, 1))
        self.rows = max(self.y) - min(self.y) + 1

    def is_radial(self, branch: Any) -> bool:
        in_tree = branch.from_bus == self._parents.get(branch.to_bus) or branch.to_bus == self._parents.get(
            branch.from_bus
        )
        return in_tree and branch.line not in self.ties

    def path(self, branch: Any) -> list[Point]:
        """Of a row of `branches`."""
        one, other = branch.from_bus, branch.to_bus
        one, other = (other, one) if self._parents.get(one) == other else (one, other)
        (x0, y0), (x1, y1) = self.places[one], self.places[other]
        if self.is_radial(branch):
            return [(x0, y0), (x0, y1), (x1, y1)]
        bow = 4 * _ARC * (1 - _ARC) * (0.55 if y0 == y1 else 0.15)
        xs = x0 + (x1 - x0) * _ARC + bow * (x0 == x1)
        ys = y0 + (y1 - y0) * _ARC + bow * (1 if y0 + y1 >= 0 else -1)
        return list(zip(xs.round(3).tolist(), ys.round(3).tolist(), strict=True))

    def middle(self, branch: Any) -> Point:
        """Where a mark goes: on an arc, clear of the rows of buses."""
        path = self.path(branch)
        if self.is_radial(branch):
            return (path[1][0] + path[2][0]) / 2, path[2][1]
        return max(path[3:-3], key=lambda point: abs(point[1] - round(point[1])))

    def wires(self, name: str, branches: Iterable[Any], colour: str, **style: Any) -> Json:
        points = [point for branch in branches for point in (*self.path(branch), (None, None))]
        style = {"showlegend": False, "hoverinfo": "skip", **style}
        return plots.line(name, [x for x, _ in points], [y for _, y in points], colour, **style)

    def panels(self, titles: Sequence[str], columns: int, **more: Any) -> Json:
        """The layout for one drawing under each title; `on_panel` puts a trace on one."""
        columns = min(columns, len(titles))
        down = -(-len(titles) // columns)
        panel_px = min(60 // columns + 6, 700 / columns / self.rows) * (self.rows + 0.6)
        height_px, axes, notes = down * (panel_px + _TITLE_PX), Json(), []
        for number, title in enumerate(titles):
            left = number % columns / columns
            top = 1 - (number // columns + _TITLE_PX / (panel_px + _TITLE_PX)) / down
            x = {
                "range": [-1.0, max(self.x) + 0.8],
                "domain": [left, left + 0.98 / columns],
                "anchor": plots.on_panel(number),
            }
            y = {
                "range": [min(self.y) - 0.8, max(self.y) + 0.8],
                "domain": [max(top - panel_px / height_px, 0.0), top],
                "anchor": plots.beside(number),
            }
            suffix = plots.on_panel(number)[1:]
            axes |= {f"xaxis{suffix}": x | {"visible": False}, f"yaxis{suffix}": y | {"visible": False}}
            place_of_title = {
                "x": left,
                "y": top,
                "xref": "paper",
                "yref": "paper",
                "xanchor": "left",
                "yanchor": "bottom",
            }
            notes.append(
                {"text": plots.literal(title), "showarrow": False, "font": {"size": 12}, **place_of_title}
            )
        margin = {"l": 16, "r": 16, "t": 52, "b": 8}
        return plots.layout({}, {}, int(height_px) + 60, margin=margin, annotations=notes) | axes | more

    def labels(self, size: float) -> Json:
        """For a trace of all buses whose markers are so large."""
        if size < 8:
            return {}
        names = [plots.literal(bus if len(bus) <= 7 else f"…{bus[-6:]}") for bus in self.buses]
        font = {"size": 11 if size > 15 else 9, "color": MUTED}
        return {"mode": "markers+text", "text": names, "textposition": "top right", "textfont": font}


def on_panel(number: int, traces: Iterable[Json]) -> list[Json]:
    return [trace | {"xaxis": plots.beside(number), "yaxis": plots.on_panel(number)} for trace in traces]
