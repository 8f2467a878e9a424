"""What outages cost each controller: estimates, survival curves and distributions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridloop.report import plots
from gridloop.report.breaches import breaches_in_row, sentence
from gridloop.report.colours import MUTED, colours_of
from gridloop.report.listing import money
from gridloop.report.page import Chart, Contents, Json, Parts, Table, Tile, amount, counted, listed
from gridloop.report.reading import currency_of, figure_of, needed, table
from gridloop.report.studies import places, seasons
from gridloop.report.studies.frontier import frontier
from gridloop.results import Result

_READINESS = "adjusted_cost_without_outage"
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MOST_POINTS = 400
_ESTIMATE = ["mean", "low", "high"]


def contents(result: Result) -> Contents:
    study = _Study(result)
    parts: Parts = {
        "frontier": partial(frontier, result),
        "lines": partial(places.lines_by_harm, result),
        "lost_load": partial(places.lost_load, result),
        "survival": study.survival,
        "by_month_and_hour": partial(seasons.by_month_and_hour, result, study.has_critical, "survival"),
        "hours_carried": partial(seasons.by_month_and_hour, result, study.has_critical, "mean_hours"),
        "distributions": study.distributions,
        "by_onset": study.by_onset,
        "estimates": partial(study.estimates, differences=False),
        "differences": partial(study.estimates, differences=True),
    }
    return Contents("Resilience study", study.answer(), study.tiles(), parts)


def _percent(share: Any) -> str:
    return amount(100 * share)


def _interval(row: Any, write: Callable[[Any], str]) -> str:
    return (
        "" if pd.isna(row["low"]) or pd.isna(row["high"]) else f"{write(row['low'])} to {write(row['high'])}"
    )


class _Study:
    def __init__(self, result: Result) -> None:
        self.result, self.currency = result, currency_of(result)
        values = ["outages", "onset_hours", "unserved_kwh", "critical_unserved_kwh", "adjusted_cost"]
        runs = needed(result, "runs", ["controller"], [*values, "islanded_critical_demand_kwh", "weight"])
        runs["weight"] = runs["weight"].fillna(1.0)
        self.colours = colours_of(runs["controller"])
        self.runs = runs[(runs["outages"] > 0) & runs["unserved_kwh"].notna()]
        self.statistics = needed(result, "statistics", ["controller", "metric"], _ESTIMATE)
        self.differences = table(result, "differences", ["controller", "baseline", "metric"], _ESTIMATE)
        self.hourly = result.summary.get("mode") == "every_hour"
        self.has_critical = bool((runs["islanded_critical_demand_kwh"] > 0).any())
        self.kept, self.kept_load = (
            ("critical_kept_probability", "the critical load")
            if self.has_critical
            else ("kept_probability", "all load")
        )
        self.level = f"{_percent(figure_of(result, 'confidence') or np.nan)} %"

    def _estimate(self, controller: str, metric: str) -> Any:
        rows = self.statistics[
            (self.statistics["controller"] == controller) & (self.statistics["metric"] == metric)
        ]
        return rows.iloc[0] if len(rows) else dict.fromkeys(_ESTIMATE, np.nan)

    def answer(self) -> str:
        get, names = self.result.summary.get, list(self.colours)
        runs = counted(int(figure_of(self.result, "runs") or 0), "run")
        runs += f" across {amount(get('over_hours', 0) / 24)} days" if get("over_hours") else ""
        if self.hourly:
            text = f"Over {runs} with an outage of {amount(get('outage_hours'))} h, mean unserved energy is "
        elif get("mode") == "every_line":
            text = (
                f"With each of {amount(get('runs'))} lines out in turn for {amount(get('outage_hours'))} h, "
            )
            text += "mean unserved energy is "
        else:
            text = f"From {runs}, {amount(get('runs_with_outage'))} with an outage, "
            text += f"expected unserved energy in {amount(get('hours'))} h is "
        each = [f"{amount(self._estimate(name, 'unserved_kwh')['mean'])} kWh with {name}" for name in names]
        text += listed(each) + "."
        if pd.notna(kept := self._estimate(names[0], self.kept)["mean"]) and get("over_hours"):
            text += f" With {names[0]}, {self.kept_load} is kept through {_percent(kept)} % of the outages."
        if len(names) > 1:  # the table has the other pairs
            first, second = names[:2]
            pair = (self.differences["controller"] == first) & (self.differences["baseline"] == second)
            own = self.differences[pair].set_index("metric")
            if {"unserved_kwh", _READINESS} <= set(own.index) and pd.notna(extra := own["mean"][_READINESS]):
                if own["low"]["unserved_kwh"] < 0 < own["high"]["unserved_kwh"]:
                    text += f" The gap between {first} and {second} may be chance."
                text += f" Without an outage, {first} costs {money(abs(extra))} {self.currency} "
                text += f"{'less' if extra < 0 else 'more'} than {second}."
        return text + self._breaches()

    def _breaches(self) -> str:
        """Load that is served over a broken limit may be lost on a real feeder."""
        runs = table(self.result, "runs")
        hours = runs.reindex(columns=["overload_hours", "voltage_violation_hours"]).astype(float).sum(axis=1)
        if not (count := int((hours > 0).sum())):
            return ""
        longest = runs.loc[[hours.idxmax()]].to_dict("records")[0]
        opening = f"In {count:,} of all {counted(len(runs), 'run')} a limit of the feeder was broken. "
        opening += f"In the one with the most hours of that, under {longest['controller']},"
        return sentence(opening, breaches_in_row(longest))

    def tiles(self) -> list[Tile]:
        tiles = []
        for name in self.colours:
            row = self._estimate(name, "unserved_kwh")
            detail = f"{self.level} interval: {span}" if (span := _interval(row, amount)) else ""
            tiles.append(Tile(name, amount(row["mean"]), "kWh unserved", detail))
            if pd.notna((row := self._estimate(name, self.kept))["mean"]):
                tiles.append(Tile(name, _percent(row["mean"]), "% of outages", f"keep {self.kept_load}"))
        for name, hours in (self.result.summary.get("fuel_lasts_hours") or {}).items():
            if hours["shortest"] is not None:
                median = "" if hours["median"] is None else f"median {amount(hours['median'])} h"
                tiles.append(Tile(name, amount(hours["shortest"]), "h of fuel at least", median))
        if failed := sum((self.result.summary.get("failed") or {}).values()):
            tiles.append(Tile("Failed runs", amount(failed), alarming=True))
        return tiles

    def _style(self, name: str, panel: int) -> Json:
        number = list(self.colours).index(name)
        line = {"colour": self.colours[name], "dash": _DASHES[number % len(_DASHES)], "width": 2.5}
        return {**line, "xaxis": plots.beside(panel), "legendgroup": str(number), "showlegend": panel == 0}

    def survival(self) -> Chart | None:
        rows = table(self.result, "survival", ["controller", "load"], ["hours", "survival", "low", "high"])
        if rows.empty:
            return None
        loads = {"all": "All load", "critical": "Critical load"} if self.has_critical else {"all": ""}
        if (rows["load"] == "fuel").any():
            loads |= {"all": "All load", "fuel": "Fuel"}
        bands, curves = [], []
        for panel, load in enumerate(loads):
            for name, own in rows[rows["load"] == load].groupby("controller", sort=False):
                # An outage that ends within a step has met that step's risk.
                x, style = np.repeat(own["hours"], 2).tolist()[:-1], self._style(name, panel)
                share, low, high = (
                    100 * own[key].to_numpy().repeat(2)[1:] for key in ("survival", "low", "high")
                )
                where = {"xaxis": style["xaxis"], "legendgroup": style["legendgroup"], "showlegend": False}
                bands += plots.band(name, x, low, high, self.colours[name], opacity=0.6, **where)
                curves.append(
                    plots.line(name, x, share, hovertemplate="%{y:.1f} % after %{x:.3g} h", **style)
                )
        xs = [
            plots.axis(
                f"{label}: length of the outage, h" if label else "Length of the outage, h",
                rangemode="tozero",
            )
            for label in loads.values()
        ]
        y = plots.axis("Outages without a loss, %", range=[-2, 103])
        caption = "The share of outages that are carried this long without losing any load (Kaplan–Meier)."
        caption += " For the fuel, a loss is an empty tank." * ("fuel" in loads)
        caption += f" Shaded: {self.level} intervals." * bool(rows["low"].notna().any())
        return Chart("Survival", caption, bands + curves, plots.side_by_side(xs, y, 400))

    def distributions(self) -> Chart | None:
        if self.runs.empty:
            return None
        measures = {
            "unserved_kwh": "Unserved energy, kWh",
            "adjusted_cost": f"Adjusted cost, {self.currency}",
        }
        if self.runs["adjusted_cost"].isna().all():  # of an outage alone, there is none
            del measures["adjusted_cost"]
        data = []
        for panel, column in enumerate(measures):
            for name, own in self.runs.groupby("controller", sort=False):
                values, places = np.unique(own[column].round(6), return_inverse=True)
                above = 100 - 100 * np.cumsum(np.bincount(places, own["weight"])) / own["weight"].sum()
                kept = plots.thinned(values, _MOST_POINTS)
                x = plots.numbers([values[0], *values[kept], self.runs[column].max()])
                y = [100, *above[kept], 0]
                if column == "unserved_kwh":  # from zero, where the share with any loss can be read
                    x, y = ([0.0, *x[1:]], y) if values[0] > 0 else (x[1:], y[1:])
                hover = "%{y:.1f} % above %{x:,.4~r}"
                data.append(
                    plots.line(name, x, y, shape="hv", hovertemplate=hover, **self._style(name, panel))
                )
        xs = [plots.axis(title) for title in measures.values()]
        y_axis = plots.axis("Runs above this value, %", range=[-2, 103])
        caption = "Among the runs with an outage. The farther left and lower a curve lies, the better."
        return Chart("Distributions", caption, data, plots.side_by_side(xs, y_axis, 380))

    def by_onset(self) -> Chart | None:
        if (
            self.runs.empty
            or self.result.summary.get("mode") == "every_line"
            or "survival_by_onset" in self.result.tables
        ):
            return None
        data = []
        for number, (name, own) in enumerate(self.runs.groupby("controller", sort=False)):
            own = own.iloc[plots.thinned(own["unserved_kwh"], _MOST_POINTS)].sort_values("onset_hours")
            x, y = plots.numbers(own["onset_hours"]), plots.numbers(own["unserved_kwh"])
            symbol = ("circle", "diamond-open", "square-open", "x", "triangle-up-open")[number % 5]
            trace = plots.dots(name, x, y, self.colours[name], symbol, 9 if len(own) < 100 else 6)
            trace["marker"]["line"] = {"width": 1.5 * symbol.endswith("open")}
            trace |= {"mode": "lines+markers", "line": {"width": 1.5}} if self.hourly else {}
            data.append(trace | {"hovertemplate": "%{y:,.1f} kWh, from hour %{x:.3g}"})
        onset = plots.axis(
            "Start of the first outage, h into the run", showgrid=False, ticks="outside", tickcolor=MUTED
        )
        caption = "A point is one run."
        caption += " Failed starts were drawn more often than they happen." * bool(
            self.runs["weight"].ne(1).any()
        )
        if self.runs.groupby("controller").size().max() > _MOST_POINTS:
            caption += " The largest losses and a sample of the rest are drawn."
        layout = plots.layout(onset, plots.axis("Unserved energy, kWh", rangemode="tozero"), 340)
        return Chart("When an outage hurts", caption, data, layout)

    def estimates(self, differences: bool) -> Table | None:
        rows = self.differences if differences else self.statistics
        if rows.empty:
            return None
        heads = rows["controller"] + " − " + rows["baseline"] if differences else rows["controller"]
        rows = rows.assign(head=heads)[heads.isin(heads.unique()[: 4 if differences else None])]
        header, body = list(rows["head"].unique()), []
        for metric, label, write, always in self._metrics():
            own = rows[rows["metric"] == metric].drop_duplicates("head").set_index("head").reindex(header)
            if own["mean"].notna().any() and (always or (own["mean"].abs() > 1e-6).any()):
                cells = [
                    write(row["mean"]) + (f" ({span})" if (span := _interval(row, write)) else "")
                    for _, row in own.iterrows()
                ]
                body.append([label, *cells])
        caption = "Means for one run" + (
            f", with {self.level} intervals in brackets." if rows["low"].notna().any() else "."
        )
        if differences:
            caption += " Paired: both controllers met the same outages."
            caption += " differences.csv has the other pairs." * (heads.nunique() > len(header))
        title = "Differences" if differences else "Estimates"
        return Table(title, caption, ["", *header], body, [False] + [True] * len(header))

    def _metrics(self) -> list[tuple[str, str, Callable[[Any], str], bool]]:
        """Each with whether to show it where it is zero for all."""
        tail = _percent(1 - (figure_of(self.result, "cvar_confidence") or np.nan))
        return [
            ("unserved_kwh", "Unserved energy, kWh", amount, True),
            ("unserved_kwh_given_outage", "Unserved energy given an outage, kWh", amount, True),
            ("unserved_cvar_kwh", f"Unserved energy in the worst {tail} % (CVaR), kWh", amount, True),
            ("loss_probability", "Probability of any loss, %", _percent, True),
            ("critical_unserved_kwh", "Unserved critical energy, kWh", amount, self.has_critical),
            ("critical_loss_probability", "Probability of a critical loss, %", _percent, self.has_critical),
            ("saidi_hours", "SAIDI, h", amount, False),
            ("saifi", "SAIFI", amount, False),
            ("switch_operations", "Switch operations", amount, False),
            ("ev_shortfall_kwh", "EV shortfall, kWh", amount, False),
            ("discomfort_degree_hours", "Discomfort, K·h", amount, False),
            ("fuel_l", "Fuel, l", amount, False),
            ("fallbacks", "Fallbacks", amount, False),
            ("adjusted_cost", f"Adjusted cost, {self.currency}", money, True),
            (_READINESS, f"Adjusted cost without an outage, {self.currency}", money, True),
        ]
