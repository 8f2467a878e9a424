"""Controllers on the same day, side by side."""

from functools import partial

import pandas as pd

from gridloop.report import plots
from gridloop.report.breaches import breaches_in_row, sentence
from gridloop.report.colours import colours_of
from gridloop.report.costs import term_in_words, visible_terms
from gridloop.report.listing import Column, listing, money
from gridloop.report.page import Chart, Contents, Parts, Table, Tile, amount, listed
from gridloop.report.reading import currency_of, needed
from gridloop.results import Result

_BREACHES_TOLD = 2


def contents(result: Result) -> Contents:
    values = ["cost", "adjusted_cost", "unserved_kwh", "loss_kwh", "fuel_l", "seconds"]
    rows, currency = needed(result, "compare", ["controller"], values), currency_of(result)
    tiles = [
        Tile(row.controller, "failed", alarming=True)
        if pd.isna(row.adjusted_cost)
        else Tile(
            row.controller, money(row.adjusted_cost), currency, f"{amount(row.unserved_kwh)} kWh unserved"
        )
        for row in rows.itertuples()
    ]
    columns: list[Column] = [
        ("controller", "Controller", None),
        ("cost", f"Cost, {currency}", money),
        ("adjusted_cost", f"Adjusted cost, {currency}", money),
        ("above_best_pct", "Above the best, %", money),
        ("unserved_kwh", "Unserved, kWh", amount),
        ("loss_kwh", "Losses, kWh", amount),
        *([("fuel_l", "Fuel, l", amount)] if (rows["fuel_l"] > 0).any() else []),
        ("ev_shortfall_kwh", "EV shortfall, kWh", amount),
        ("discomfort_degree_hours", "Discomfort, K·h", amount),
        ("voltage_violation_hours", "Voltage violations, h", amount),
        ("overload_hours", "Overloaded, h", amount),
        ("loading_max_pct", "Highest loading, %", amount),
        ("fallbacks", "Fallbacks", amount),
        ("seconds", "Time, s", amount),
    ]
    parts: Parts = {
        "controllers": partial(_bars, rows, currency),
        "table": partial(listing, "The figures", "From compare.csv.", rows, columns),
        "terms": partial(_terms, result),
    }
    return Contents("Comparison of controllers", _answer(rows, currency), tiles, parts)


def _answer(rows: pd.DataFrame, currency: str) -> str:
    done = rows.dropna(subset="adjusted_cost")
    if done.empty:
        return "No controller finished the run."
    least, most = done["adjusted_cost"].min(), done["adjusted_cost"].max()
    best = done["controller"][done["adjusted_cost"] - least < 0.005]
    text = (
        f"With stored energy valued, the lowest cost is {money(least)} {currency}, with {listed(list(best))}."
    )
    if len(best) < len(done):
        worst = done["controller"][done["adjusted_cost"].idxmax()]
        text += f" The highest, with {worst}, is {money(most - least)} {currency} more."
    # The cost does not count a broken limit, so the cheapest controller may be one that breaks it.
    alike: dict[tuple[str, ...], list[str]] = {}
    for row in done.sort_values("adjusted_cost", kind="stable").to_dict("records"):
        if clauses := breaches_in_row(row):
            alike.setdefault(tuple(clauses), []).append(row["controller"])
    for shared, names in list(alike.items())[:_BREACHES_TOLD]:
        text += sentence(f"With {listed(names)},", list(shared))
    if others := [name for names in list(alike.values())[_BREACHES_TOLD:] for name in names]:
        text += f" The table has such figures for {listed(others)} too."
    return text


def _bars(rows: pd.DataFrame, currency: str) -> Chart:
    measures = [("adjusted_cost", f"Adjusted cost, {currency}", money)]
    measures += [
        (column, title, amount)
        for column, title in (
            ("unserved_kwh", "Unserved energy, kWh"),
            ("loss_kwh", "Losses, kWh"),
            ("fuel_l", "Fuel, l"),
        )
        if (rows[column] > 1e-6).any()
    ]
    names, colours = rows["controller"], list(colours_of(rows["controller"]).values())
    data = [
        plots.bars(names, rows[column], colours, [write(v) for v in rows[column]], xaxis=plots.beside(n))
        for n, (column, _, write) in enumerate(measures)
    ]
    xs = [plots.bar_axis(title, rows[column], 0.2 * len(measures)) for column, title, _ in measures]
    caption = (
        "Every controller meets the same day. The adjusted cost also values what the stores gained or lost."
    )
    return Chart(
        "Controllers", caption, data, plots.side_by_side(xs, plots.categories(names), 36 * len(rows) + 100)
    )


def _terms(result: Result) -> Table | None:
    terms = {
        label: visible_terms(own) for label, own in (result.summary.get("cost_terms") or {}).items() if own
    }
    keys = list(dict.fromkeys(key for own in terms.values() for key in own))
    if len(keys) < 2:
        return None
    rows = [[term_in_words(key), *(money(own.get(key, 0)) for own in terms.values())] for key in keys]
    caption = f"In {currency_of(result)}; income is negative."
    return Table("What the cost is made of", caption, ["Term", *terms], rows, [False] + [True] * len(terms))
