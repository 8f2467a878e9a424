"""Plotly traces and layouts as plain data, in the report's style."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridloop.report.colours import INK, MUTED, RULE, faded
from gridloop.report.page import Json

FONT = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
_GAP_PX, _TOP_PX, _BOTTOM_PX = 30, 44, 56


def literal(name: Any) -> str:
    """Plotly reads tags in every label, TeX between dollars, and %{...} in templates."""
    return html.escape(str(name), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def wrapped(text: str, width: int) -> str:
    return "<br>".join(map(literal, textwrap.wrap(text, width)))


def numbers(values: Any) -> list[float | None]:
    """Seven digits, with gaps as None and without the plant's rounding noise."""
    flat = np.asarray(values, float).round(10).tolist()
    return [float(f"{value:.7g}") + 0.0 if math.isfinite(value) else None for value in flat]


def axis(title: str = "", **more: Any) -> Json:
    return {
        "title": {"text": literal(title), "font": {"size": 12, "color": MUTED}, "standoff": 10},
        "tickfont": {"size": 12, "color": MUTED},
        "gridcolor": RULE,
        "zeroline": False,
        "automargin": True,
        "ticklabelstandoff": 5,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def categories(names: Iterable[Any], title: str = "") -> Json:
    """A y axis of names, the first on top."""
    order = [literal(name) for name in names]
    style = {"tickfont": {"size": 13, "color": INK}, "showgrid": False, "ticklabelstandoff": 8}
    return axis(title, type="category", categoryarray=order, range=[len(order) - 0.5, -0.5], **style)


def layout(x: Json, y: Json, height_px: int = 360, **more: Any) -> Json:
    return {
        "height": height_px,
        "margin": {"l": 72, "r": 44, "t": _TOP_PX, "b": _BOTTOM_PX},
        "font": {"family": FONT, "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
        | {"font": {"size": 12}, "tracegroupgap": 0},
        "hoverlabel": {"bgcolor": "white", "bordercolor": RULE, "font": {"color": INK}, "namelength": -1},
        "hovermode": "closest",
        "xaxis": x,
        "yaxis": y,
        **more,
    }


def on_panel(number: int) -> str:
    """The y axis of a panel, counted from 0 at the top."""
    return f"y{number + 1}" if number else "y"


def beside(number: int) -> str:
    """The x axis of a panel, counted from 0 at the left."""
    return "x" + on_panel(number)[1:]


def stacked(x: Json, panels: Sequence[tuple[Json, int]], **more: Any) -> Json:
    """Panels above each other on one x axis, each a y axis with its height in pixels."""
    total = top = sum(height for _, height in panels) + _GAP_PX * (len(panels) - 1)
    axes = {}
    for number, (y, height) in enumerate(panels):
        axes["yaxis" + on_panel(number)[1:]] = {**y, "domain": [(top - height) / total, top / total]}
        top -= height + _GAP_PX
    x = {**x, "anchor": on_panel(len(panels) - 1)}
    return layout(x, {}, total + _TOP_PX + _BOTTOM_PX) | axes | more


def side_by_side(xs: Sequence[Json], y: Json, height_px: int, **more: Any) -> Json:
    """Panels beside each other on one y axis."""
    gap = 0.06
    width = (1 - gap * (len(xs) - 1)) / len(xs)
    axes = {
        "xaxis" + on_panel(n)[1:]: {**x, "domain": [n * (width + gap), min(n * (width + gap) + width, 1)]}
        for n, x in enumerate(xs)
    }
    return layout({}, y, height_px) | axes | more


def line(
    name: str,
    x: Sequence[Any],
    y: Any,
    colour: str,
    *,
    width: float = 2,
    dash: str = "solid",
    shape: str = "linear",
    **more: Any,
) -> Json:
    style = {"color": colour, "width": width, "dash": dash, "shape": shape}
    trace = {"type": "scatter", "mode": "lines" if len(x) > 1 else "markers", "name": literal(name)}
    return {**trace, "x": list(x), "y": numbers(y), "line": style, **more}


def dots(
    name: str,
    x: Sequence[Any],
    y: Sequence[Any],
    colour: str,
    symbol: str = "circle",
    size: float = 7,
    **more: Any,
) -> Json:
    marker = {"color": colour, "symbol": symbol, "size": size}
    trace = {"type": "scatter", "mode": "markers", "name": literal(name), "cliponaxis": False}
    return {**trace, "x": list(x), "y": list(y), "marker": marker, **more}


def band(name: str, x: Sequence[Any], low: Any, high: Any, colour: str, **more: Any) -> list[Json]:
    """The area between two curves. One polygon for each stretch, since Plotly would fill across a gap."""
    low, high = np.asarray(low, float), np.asarray(high, float)
    xs: list[Any] = []
    ys: list[float] = []
    for first, end in stretches(np.isfinite(low) & np.isfinite(high)):
        xs += [*x[first:end], *x[first:end][::-1], None]
        ys += [*low[first:end], *high[first:end][::-1], np.nan]
    style = {"fill": "toself", "fillcolor": faded(colour, 0.22), "hoverinfo": "skip"}
    return [line(name, xs, ys, colour, width=0, **(style | more))]


def bars(names: Iterable[Any], values: Any, colour: Any, texts: Sequence[str], **more: Any) -> Json:
    """Horizontal, each with its figure beside it."""
    return {
        "type": "bar",
        "orientation": "h",
        "y": [literal(name) for name in names],
        "x": numbers(values),
        "marker": {"color": colour},
        "text": list(texts),
        "textposition": "outside",
        "cliponaxis": False,
        "width": 0.6,
        "showlegend": False,
        "hovertemplate": "%{y}: %{text}<extra></extra>",
        **more,
    }


def bar_axis(title: str, values: Any, room: float = 0.2) -> Json:
    """From zero, with room for the figures at the bars' ends."""
    finite = [value for value in numbers(values) if value is not None]
    low, high = min([0.0, *finite]), max([0.0, *finite])
    room = room * (high - low) or 1.0
    return axis(title, range=[low - room * (low < 0), high + room], zeroline=True, zerolinecolor=MUTED)


def level(value: float, text: str, panel: int = 0, colour: str = MUTED, below: bool = False) -> Json:
    """A shape: a labelled horizontal line, such as a limit."""
    return {
        "type": "line",
        **{"xref": "paper", "x0": 0, "x1": 1, "yref": on_panel(panel), "y0": value, "y1": value},
        "line": {"color": colour, "width": 1, "dash": "dash"},
        "label": {"text": literal(text), "textposition": "start", "xanchor": "left"}
        | {"yanchor": "top" if below else "bottom", "font": {"size": 11, "color": colour}},
    }


def stretches(flags: Any) -> list[tuple[int, int]]:
    """The first index and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(np.asarray(flags, int), prepend=0, append=0)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def thinned(badness: Any, most: int, worst_share: float = 0.5) -> np.ndarray:
    """Indices of at most `most` points, in order: the worst ones, and the rest evenly spread."""
    badness = np.nan_to_num(np.asarray(badness, float), nan=-np.inf)
    if len(badness) <= most:
        return np.arange(len(badness))
    worst = int(most * worst_share)
    spread = np.linspace(0, len(badness) - 1, most - worst).astype(int)
    return np.union1d(np.argsort(-badness, kind="stable")[:worst], spread)
