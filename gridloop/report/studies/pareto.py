"""The front of cost against emissions."""

from functools import partial

import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import BLUE, INK, ORANGE
from gridloop.report.listing import money
from gridloop.report.page import Chart, Contents, Tile, amount
from gridloop.report.reading import currency_of, damaged, needed
from gridloop.results import Result


def contents(result: Result) -> Contents:
    rows = needed(result, "pareto", ["method"], ["cost", "emissions_kg", "chosen"])
    front, currency = rows[rows["method"] == "augmecon"], currency_of(result)
    if not (front["chosen"] == 1).any():
        raise damaged(result, "pareto", "has no chosen point")
    cheapest, cleanest = (front.loc[front[column].idxmin()] for column in ("cost", "emissions_kg"))
    chosen = front[front["chosen"] == 1].iloc[0]
    if cheapest.emissions_kg > cleanest.emissions_kg:
        answer = (
            f"Against the cheapest plan, the compromise emits {amount(cheapest.emissions_kg - chosen.emissions_kg)} kg "
            f"less and costs {money(chosen.cost - cheapest.cost)} {currency} more. The cleanest emits "
            f"{amount(cheapest.emissions_kg - cleanest.emissions_kg)} kg less for "
            f"{money(cleanest.cost - cheapest.cost)} {currency} more."
        )
    else:
        answer = "The cheapest plan is also the cleanest."
    tiles = [
        Tile(label, money(point.cost), currency, f"{amount(point.emissions_kg)} kg emitted")
        for label, point in (("Cheapest plan", cheapest), ("Compromise", chosen), ("Cleanest plan", cleanest))
    ]
    return Contents("Cost against emissions", answer, tiles, {"front": partial(_front, rows, currency)})


def _front(rows: pd.DataFrame, currency: str) -> Chart:
    styles = (
        ("AUGMECON", rows["method"] == "augmecon", BLUE, "circle", 8),
        ("Weighted sum", rows["method"] == "weighted_sum", ORANGE, "diamond-open", 13),
        ("Compromise", rows["chosen"] == 1, INK, "circle-open", 24),
    )
    hover = f"%{{x:,.1f}} kg, %{{y:,.2f}} {plots.literal(currency)}"
    data = []
    for name, kept, colour, symbol, size in styles:
        x, y = (plots.numbers(rows[column][kept]) for column in ("emissions_kg", "cost"))
        data.append(plots.dots(name, x, y, colour, symbol, size, hovertemplate=hover))
        data[-1]["marker"]["line"] = {"width": 1.5 * symbol.endswith("open")}
    layout = plots.layout(plots.axis("Expected emissions, kg"), plots.axis(f"Expected cost, {currency}"), 480)
    caption = (
        "Each point is one day-ahead plan. AUGMECON steps evenly through the emissions; a weighted sum finds only "
        "the front's convex hull. The compromise is the point whose less satisfied objective is most satisfied."
    )
    return Chart("The front", caption, data, layout)
