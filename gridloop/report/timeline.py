"""The time axis: local time, clock changes, outages, and fewer points for a long run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import MUTED
from gridloop.report.page import Json

MOST_POINTS = 750
_ROUND_S = (60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


def bucket_steps(steps: int, step_s: float, most: int) -> int:
    """How many steps to merge so that `most` points suffice; a round time if one is near."""
    least = math.ceil(steps / most)
    round_counts = [int(s // step_s) for s in _ROUND_S if s % step_s == 0]
    return next((n for n in round_counts if 1 < least <= n <= 3 * least), least)


def in_buckets(values: Any, size: int, how: str = "mean") -> np.ndarray:
    """The mean, min or max of every `size` rows, leaving out gaps."""
    values = np.asarray(values, float)
    firsts = np.arange(0, len(values), size)
    if how != "mean":
        return (np.fmin if how == "min" else np.fmax).reduceat(values, firsts)
    counts = np.add.reduceat(np.isfinite(values).astype(int), firsts)
    return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(counts, counts, np.nan)


def span_in_words(seconds: float) -> str:
    unit, size = next(u for u in (("h", 3600), ("min", 60), ("s", 1)) if seconds % u[1] == 0 or u[1] == 1)
    return f"{seconds / size:g} {unit}"


@dataclass(frozen=True)
class Timeline:
    """Plotly knows no zones. So x is elapsed time on the first moment's clock, and never runs backwards."""

    edges: pd.DatetimeIndex  # the start of each step, and the end of the last
    islanded: Sequence[bool] | np.ndarray = ()
    dark: Sequence[bool] | np.ndarray = ()

    @classmethod
    def of_intervals(cls, rows: pd.DataFrame) -> "Timeline":
        """From the columns `time` and `hours` of a plan."""
        hours = rows.groupby("time")["hours"].first()
        starts = pd.DatetimeIndex(hours.index)
        return cls(
            starts.insert(len(starts), starts[-1] + pd.Timedelta(seconds=round(hours.iloc[-1] * 3600)))
        )

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def step_s(self) -> float:
        return (self.edges[1] - self.edges[0]).total_seconds()

    @cached_property
    def size(self) -> int:
        even = (self.edges[1:] - self.edges[:-1]).nunique() == 1  # a plan's intervals are not
        return bucket_steps(self.steps, self.step_s, MOST_POINTS) if even else 1

    def x(self, times: Any) -> list[str]:
        utc = pd.DatetimeIndex(times).tz_convert(None) + self.edges[0].utcoffset()
        return np.datetime_as_string(utc.to_numpy(), unit="s").tolist()

    def bucket_edges(self, size: int) -> list[str]:
        return self.x(self.edges[[*range(0, self.steps, size), self.steps]])

    @cached_property
    def points(self) -> list[str]:
        return self.bucket_edges(self.size)

    def stairs(self, name: str, values: Any, colour: str, how: str = "mean", **more: Any) -> Json:
        """A quantity that holds through each step, such as a power."""
        merged = in_buckets(values, self.size, how)
        held = np.append(merged, np.nan)
        # A stair needs its right end, also before a gap.
        x: list[str] = []
        y: list[float] = []
        for first, end in plots.stretches(np.isfinite(held)):
            x += [*self.points[first : end + 1], self.points[end]]
            y += [*held[first:end], held[end - 1], np.nan]
        return plots.line(name, x[:-1], y[:-1], colour, shape="hv", **more)

    def states(self, name: str, values: Any, colour: str, **more: Any) -> Json:
        """A quantity at each step's end, such as stored energy."""
        return plots.line(name, self.points[1:], self.at_ends(values), colour, **more)

    def at_ends(self, values: Any) -> np.ndarray:
        return np.asarray(values)[[*range(self.size - 1, self.steps - 1, self.size), -1]]

    def note(self, what: str = "Means") -> str:
        return f" {what} over {span_in_words(self.size * self.step_s)}." if self.size > 1 else ""

    def layout(self, panels: Sequence[tuple[Json, int]], shapes: Sequence[Json] = (), **more: Any) -> Json:
        marks = [*self._shading(), *self._clock_changes(), *shapes]
        hover = {"hovermode": "x unified", "hoversubplots": "axis"}
        return plots.stacked(self._axis(), panels, shapes=marks, **(hover | more))

    @cached_property
    def _changes(self) -> np.ndarray:
        offsets = self.edges.tz_localize(None) - self.edges.tz_convert(None)
        return np.flatnonzero(offsets[1:] != offsets[:-1]) + 1

    def _axis(self) -> Json:
        first, last = self.edges[0], self.edges[-1]
        style: Json = {"type": "date", "range": self.x([first, last]), "hoverformat": "%-d %b %H:%M"}
        if len(self._changes):
            style["hoverformat"] += f" UTC{first.isoformat()[-6:]}"
            hours = (last - first).total_seconds() / 3600
            every = next((n for n in (1, 2, 3, 6, 12) if hours / n <= 13), 24)
            moments = pd.date_range(first, last, freq="15min") - pd.Timedelta(
                minutes=first.minute % 15, seconds=first.second
            )
            ticks = moments[(moments.minute == 0) & (moments.hour % every == 0)]
            ticks = ticks[:: max(math.ceil(len(ticks) / 14), 1)]
            dates = [f"{t.day} {t:%b}" for t in ticks]
            clocks = [
                f"{t:%H:%M}" + (f"<br>{d}" if t.hour == 0 else "") for t, d in zip(ticks, dates, strict=True)
            ]
            style |= {"tickvals": self.x(ticks), "ticktext": dates if every == 24 else clocks}
        title = "Time (UTC)" if str(first.tz) == "UTC" else f"Local time ({first.tz})"
        return plots.axis(title, showgrid=False, ticks="outside", tickcolor=MUTED, **style)

    def _clock_changes(self) -> list[Json]:
        style = {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}}
        text = {"textangle": 0, "textposition": "end", "xanchor": "left", "yanchor": "top"}
        return [self._across(step, step, "Clocks change", text) | style for step in self._changes.tolist()]

    def _shading(self) -> list[Json]:
        shapes = []
        for name, flags, tint in (
            ("Outage", self.islanded, "#fdeedd"),
            ("Dark", self.dark, "#dcdfe4"),
        ):
            spans = plots.stretches(flags)
            if len(spans) > 100:
                size = math.ceil(self.steps / 200)
                merged = plots.stretches(in_buckets(flags, size, "max"))
                spans = [(first * size, min(end * size, self.steps)) for first, end in merged]
            style = {"type": "rect", "fillcolor": tint, "line": {"width": 0}, "layer": "below"}
            for n, (first, end) in enumerate(spans):
                legend = {"name": name, "showlegend": n == 0, "legendgroup": name}
                shapes.append(self._across(first, end) | style | legend)
        return shapes

    def _across(self, first: int, end: int, text: str = "", place: Json | None = None) -> Json:
        x0, x1 = self.x(self.edges[[first, end]])
        label = {"label": {"text": text, "font": {"size": 11, "color": MUTED}, **place}} if place else {}
        return {"xref": "x", "x0": x0, "x1": x1, "yref": "paper", "y0": 0, "y1": 1, **label}
