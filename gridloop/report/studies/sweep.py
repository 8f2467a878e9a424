"""Cost, unserved energy and emissions against what a sweep varied."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from gridloop.report import plots
from gridloop.report.breaches import breaches_in_row, sentence
from gridloop.report.colours import INK, SERIES
from gridloop.report.listing import Column, listing, money
from gridloop.report.page import Chart, Contents, Json, Parts, Tile, amount, counted, listed
from gridloop.report.reading import currency_of, needed, table
from gridloop.results import Result

_ROWS_LISTED = 50


def contents(result: Result) -> Contents:
    keys, currency = [own[0] for own in result.summary["varied"]], currency_of(result)
    annual = "annualised_cost" in needed(result, "combinations", [], ["runs"])
    measures = {"annualised_cost": f"Annualised cost, {currency}"} if annual else {}
    measures |= {"adjusted_cost": f"Cost of the run, {currency}"}
    measures |= {"unserved_kwh": "Unserved energy, kWh", "emissions_kg": "Emissions, kg"}
    figures = [name + end for name in measures for end in ("", "_min", "_max")]
    rows = needed(
        result, "combinations", [], ["failed", *figures, *(["best", "cost_per_kwh"] if annual else [])]
    )
    # From the summary, where 1 is still not 1.0, and a column of numbers and words has kept its numbers.
    rows[keys] = (
        pd.MultiIndex.from_product([range(len(own)) for own in result.summary["values"]])
        .to_frame()
        .to_numpy()
    )
    values = dict(zip(keys, result.summary["values"], strict=True))
    rows = rows.sort_values(["failed", next(iter(measures))], kind="stable")
    columns: list[Column] = [(key, key, None) for key in keys]
    columns += [(name, label, money if "cost" in name else amount) for name, label in measures.items()]
    columns += [
        ("cost_per_kwh", f"{currency} per kWh", amount),
        ("capital_cost", f"Capital, {currency}", amount),
    ]
    columns += [("failed", "Failed runs", amount)] if rows["failed"].any() else []
    named = rows.assign(**{key: [_text(values[key][place]) for place in rows[key]] for key in keys})
    caption = "From combinations.csv, the cheapest first." + f" The first {_ROWS_LISTED}." * (
        len(rows) > _ROWS_LISTED
    )
    parts: Parts = {key: partial(_against, key, values, rows, measures) for key in keys}
    parts["table"] = partial(listing, "The combinations", caption, named.head(_ROWS_LISTED), columns)
    answer = _answer(result, named, keys) + _breaches(result, rows.index[0])
    return Contents("Sweep", answer, _tiles(result, named.iloc[0], keys), parts)


def _text(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, Real) else str(value)


def _short(key: str) -> str:
    return key.removeprefix("devices.")


def _answer(result: Result, rows: pd.DataFrame, keys: Sequence[str]) -> str:
    first, among = rows.iloc[0], f"Of {counted(len(rows), 'combination')}"
    if first["failed"]:
        return f"{among}, none finished all its runs."
    where = listed([f"{_short(key)} = {first[key]}" for key in keys])
    if first.get("best"):
        cost = f"{amount(first['annualised_cost'])} {currency_of(result)}"
        return f"{among}, {where} has the lowest annualised cost: {cost}."
    cost = f"{money(first['adjusted_cost'])} {currency_of(result)}"
    return f"{among}, {where} is the cheapest to run, at {cost}. No capital cost is counted."


def _breaches(result: Result, place: int) -> str:
    """Of the combination at this place in the table, with the first of its seeds that has any."""
    seeds = int(result.summary.get("seeds") or 1)
    for row in table(result, "sweep").iloc[place * seeds : (place + 1) * seeds].to_dict("records"):
        if clauses := breaches_in_row(row):
            return sentence(f"In its run with seed {row['seed']}," if seeds > 1 else "In its run,", clauses)
    return ""


def _tiles(result: Result, first: pd.Series, keys: Sequence[str]) -> list[Tile]:
    tiles, currency = [], currency_of(result)
    if first.get("best"):
        tiles = [Tile(f"Best {_short(key)}", first[key]) for key in keys]
        tiles.append(Tile("Annualised cost", amount(first["annualised_cost"]), currency))
        tiles.append(Tile("Cost per kWh", amount(first["cost_per_kwh"]), currency))
    failed = result.summary.get("failed")
    return tiles + ([Tile("Failed runs", amount(failed), alarming=True)] if failed else [])


def _against(
    key: str, values: dict[str, list[Any]], rows: pd.DataFrame, measures: dict[str, str]
) -> Chart | None:
    """`rows` hold each value's place in its list, and come with the cheapest first."""
    if len(values[key]) == 1 < len(rows):
        return None
    others, numeric = [own for own in values if own != key], all(isinstance(own, Real) for own in values[key])
    rows = rows.assign(
        x=[values[key][n] if numeric else plots.literal(_text(values[key][n])) for n in rows[key]]
    )
    groups = list(rows.groupby(others, sort=False)) if others else [((), rows)]
    drawn, data = sorted(groups[: len(SERIES)], key=lambda group: group[0]), []
    for panel, measure in enumerate(measures):
        where: Json = {"yaxis": plots.on_panel(panel), "hovertemplate": "%{x}: %{y:,.5~r}"}
        for (places, own), colour in zip(drawn, SERIES, strict=False):
            name = ", ".join(
                f"{_short(other)} = {_text(values[other][n])}"
                for other, n in zip(others, places, strict=True)
            )
            own = own.sort_values("x" if numeric else key)
            trace = plots.dots(
                name or "Mean", own["x"].tolist(), plots.numbers(own[measure]), colour, **where
            )
            trace |= {"legendgroup": plots.literal(name), "showlegend": bool(name) and not panel}
            data.append(trace | {"mode": "lines+markers" if numeric else "markers"} | _whiskers(own, measure))
        if "best" in rows and len(best := rows[rows["best"] == 1]):
            x, y = best["x"].tolist(), plots.numbers(best[measure])
            data.append(plots.dots("Best", x, y, INK, "circle-open", 18, showlegend=not panel, **where))
    panels = [
        (plots.axis(label, rangemode="normal" if "cost" in name else "tozero"), 170)
        for name, label in measures.items()
    ]
    order = (
        {}
        if numeric
        else {"type": "category", "categoryarray": [plots.literal(_text(v)) for v in values[key]]}
    )
    caption = "Costs include the value of lost load, and of the change in stored energy."
    caption += " Whiskers: the lowest and highest of the seeds." * any("error_y" in own for own in data)
    caption += f" Drawn: the {len(drawn)} cheapest of {len(groups)} settings of the other keys." * (
        len(groups) > len(drawn)
    )
    return Chart(f"Against {_short(key)}", caption, data, plots.stacked(plots.axis(key, **order), panels))


def _whiskers(rows: pd.DataFrame, measure: str) -> Json:
    above, below = rows[f"{measure}_max"] - rows[measure], rows[measure] - rows[f"{measure}_min"]
    style = {"thickness": 1, "width": 3}
    return (
        {"error_y": {"array": plots.numbers(above), "arrayminus": plots.numbers(below), **style}}
        if (above > 1e-9 * rows[measure].abs()).any()
        else {}
    )
