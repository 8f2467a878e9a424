"""One day-ahead plan: its expected dispatch, and how its scenarios spread."""

from functools import partial

import numpy as np
import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import GRID, INK, LOSSES, faded, looks_of
from gridloop.report.costs import costs
from gridloop.report.energy import Flow, balance, power_axis
from gridloop.report.page import Chart, Contents, Json, Parts, Tile, amount, counted
from gridloop.report.reading import currency_of, figure_of, needed, table
from gridloop.report.timeline import Timeline
from gridloop.results import Result

_MOST_SCENARIOS = 30


def contents(result: Result) -> Contents:
    get, currency, plan = result.summary.get, currency_of(result), _Plan(result)
    branches = int(figure_of(result, "outage_branches") or 0)
    answer = f"The plan for {amount(plan.hours)} h is expected to cost at least {amount(get('cost'), 2)} {currency}, "
    answer += f"over {counted(plan.scenarios, 'scenario')}"
    answer += f" and {counted(branches, 'possible outage')}." if branches else "."
    if slacks := get("slacks"):
        answer += f" In some of these it gives way on: {', '.join(slacks).replace('_', ' ')}."
    gap = figure_of(result, "gap")
    status = str(get("status")).replace("_", " ") + ("" if gap is None else f", gap {amount(100 * gap)} %")
    tiles = [
        Tile("Expected cost", amount(get("cost"), 2), currency, "a lower bound: scenarios know their future"),
        Tile("Expected unserved energy", amount(get("unserved_kwh")), "kWh"),
        *([Tile("Expected losses", amount(get("loss_kwh")), "kWh")] if get("network") else []),
        *([Tile("Expected emissions", amount(get("emissions_kg")), "kg")] if get("emissions_kg") else []),
        Tile("Solve time", amount(get("seconds")), "s", status, get("status") != "optimal"),
    ]
    parts: Parts = {
        "dispatch": plan.dispatch,
        "costs": partial(costs, result, "Expected cost"),
        "scenarios": plan.spread,
    }
    return Contents("Day-ahead plan", answer, tiles, parts)


class _Plan:
    """The forecast scenarios, without the outage branches."""

    def __init__(self, result: Result) -> None:
        rows = needed(
            result,
            "plan",
            ["time"],
            ["scenario", "probability", "hours", "grid_kw", "loss_kw", "buy_per_kwh"],
        )
        self.result, self.scenarios = result, int(figure_of(result, "scenarios") or 1)
        rows = rows[rows["scenario"] <= self.scenarios]
        self.rows = rows.assign(
            weight=rows["probability"] / rows.groupby("time")["probability"].transform("sum")
        )
        self.timeline = Timeline.of_intervals(rows)
        self.starts = self.timeline.edges[:-1]
        self.hours = (self.timeline.edges[-1] - self.starts[0]).total_seconds() / 3600
        devices = table(result, "plan_devices", ["time", "kind"], ["scenario", "p_kw", "energy_kwh"])
        self.devices = devices.merge(self.rows[["scenario", "time", "weight"]]) if len(devices) else devices
        self.looks = looks_of(devices["kind"])

    def _mean(self, rows: pd.DataFrame, values: pd.Series) -> np.ndarray:
        return (values * rows["weight"]).groupby(rows["time"]).sum().reindex(self.starts).to_numpy()

    def _sides(self, rows: pd.DataFrame, taken_kw: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        return self._mean(rows, (-taken_kw).clip(lower=0)), self._mean(rows, taken_kw.clip(lower=0))

    def dispatch(self) -> Chart | None:
        rows, kinds = self.rows, dict(list(self.devices.groupby("kind")))
        flows: list[Flow] = [
            (look, *self._sides(kinds[k], kinds[k]["p_kw"])) for k, look in self.looks.items()
        ]
        flows += [(GRID, *self._sides(rows, -rows["grid_kw"])), (LOSSES, *self._sides(rows, rows["loss_kw"]))]
        data, panels = balance(self.timeline, flows), [(power_axis("Use (−) and supply (+), kW"), 340)]
        if not data:
            return None
        if (price := self._mean(rows, rows["buy_per_kwh"])).any():
            data.append(self.timeline.stairs("Buying price", price, INK, width=1.5, yaxis="y2"))
            panels.append(
                (plots.axis(f"{currency_of(self.result)}/kWh", rangemode="tozero", hoverformat=".4f"), 90)
            )
        caption = "The mean over the scenarios, weighted by their probability, if no outage begins."
        return Chart("Planned dispatch", caption, data, self.timeline.layout(panels))

    def spread(self) -> Chart:
        panels = [(power_axis("Grid import, kW") | {"zerolinecolor": "#ccc", "hoverformat": ",.1f"}, 190)]
        data = self._fan(self.rows, "grid_kw", GRID.label, GRID.colour, 0)
        for kind, look in self.looks.items():
            rows = self.devices[self.devices["kind"] == kind].dropna(subset="energy_kwh")
            if len(rows) and kind not in (
                "ev",
                "parking_lot",
            ):  # cars are planned in groups, not by their charge
                data += self._fan(rows, "energy_kwh", look.label, look.colour, len(panels))
                panels.append((plots.axis(f"{look.label}, kWh", rangemode="tozero", hoverformat=",.1f"), 160))
        caption = "The exchange with the grid" + (" and the stored energy." if len(panels) > 1 else ".")
        if self.scenarios > 1:
            shown = f"the first {_MOST_SCENARIOS}" if self.scenarios > _MOST_SCENARIOS else "the"
            caption += f" Thin lines are {shown} scenarios, and the thick one is the mean."
        return Chart("Scenarios", caption, data, self.timeline.layout(panels))

    def _fan(self, rows: pd.DataFrame, column: str, name: str, colour: str, panel: int) -> list[Json]:
        draw = self.timeline.stairs if column == "grid_kw" else self.timeline.states
        where: Json = {"yaxis": plots.on_panel(panel), "legendgroup": str(panel)}
        quiet: Json = {"width": 1, "showlegend": False, "hoverinfo": "skip", **where}
        each = rows.groupby(["time", "scenario"])[column].sum().unstack().reindex(self.starts)
        thin = [draw(name, each[n], faded(colour, 0.3), **quiet) for n in each.columns[:_MOST_SCENARIOS]]
        return [*(thin if len(thin) > 1 else []), draw(name, self._mean(rows, rows[column]), colour, **where)]
