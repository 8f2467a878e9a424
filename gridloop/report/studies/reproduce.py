"""Published findings beside ours."""

import re
from functools import partial

import pandas as pd

from gridloop.report import plots
from gridloop.report.colours import ALARM, BLUE, GREY, RULE
from gridloop.report.listing import Column, listing, yes_no
from gridloop.report.page import Chart, Contents, Json, Parts, Tile, amount
from gridloop.report.reading import needed
from gridloop.results import Result

_PERCENT = r"[(\[](?:[^()]*, )?%[^)\]]*[)\]]"


def contents(result: Result) -> Contents:
    labels = ["paper", "finding", "published", "ours", "note"]
    scored = "kind" in result.tables.get("reproduction", ())  # earlier releases have no kinds
    rows = needed(result, "reproduction", labels + ["kind", "assumptions"] * scored, ["agrees"])
    tests = rows[(rows["kind"] != "construction") & (rows["assumptions"] == "paper")] if scored else rows
    columns: list[Column] = [
        ("finding", "Finding", None),
        *[("assumptions", "Assumptions", None), ("kind", "Kind", None)] * scored,
        ("published", "Published", _figure),
        ("ours", "Ours", _figure),
        ("agrees", "Holds", yes_no),
        ("note", "Note", None),
    ]
    tiles = []
    parts: Parts = {}
    for paper, own in rows.groupby("paper", sort=False):
        authors = (result.summary.get("papers") or {}).get(paper, {}).get("authors", "")
        tiles.append(
            Tile(paper, _held(tests[tests["paper"] == paper]), "hold", re.sub(",.*", " et al.", authors))
        )
        parts[paper] = partial(_percentages, paper, own)
        parts[f"{paper}_findings"] = partial(listing, f"{paper}: all findings", authors, own, columns)
    answer = f"{_held(rows)} published findings hold here."
    if scored:
        size, direction = (_held(tests[tests["kind"] == kind]) for kind in ("size", "direction"))
        answer = (
            f"Under the papers' own assumptions, {size} findings hold in size and {direction} in direction. "
        )
        answer += "Those that hold by construction are listed, and not counted."
    answer += " The notes say why the others do not hold." * (not rows["agrees"].all())
    return Contents("Published studies, repeated", answer, tiles, parts)


def _held(rows: pd.DataFrame) -> str:
    return f"{int(rows['agrees'].sum())} of {len(rows)}"


def _figure(text: str) -> str:
    """Some findings are words."""
    try:
        return amount(float(text))
    except ValueError:
        return text


def _percentages(paper: str, rows: pd.DataFrame) -> Chart | None:
    """Only figures of one unit can share an axis."""
    rows = rows.assign(**{name: pd.to_numeric(rows[name], errors="coerce") for name in ("published", "ours")})
    rows = rows[rows["finding"].str.contains(_PERCENT)].dropna(subset=["published", "ours"])
    if rows.empty:
        return None
    rows = rows.assign(place=range(len(rows)))
    x = [value for row in rows.itertuples() for value in (row.published, row.ours, None)]
    y = [value for place in rows["place"] for value in (place, place, float("nan"))]
    data: list[Json] = [plots.line("", x, y, RULE, width=4, showlegend=False, hoverinfo="skip")]
    for name, own, column, colour, symbol in (
        ("Published", rows, "published", GREY, "diamond"),
        ("Ours: holds", rows[rows["agrees"] == 1], "ours", BLUE, "circle"),
        ("Ours: does not hold", rows[rows["agrees"] != 1], "ours", ALARM, "x"),
    ):
        if len(own):
            values, hover = plots.numbers(own[column]), "%{x:.3g} %"
            data.append(
                plots.dots(name, values, own["place"].tolist(), colour, symbol, 11, hovertemplate=hover)
            )
    names = [plots.wrapped(row.finding, 84) for row in rows.itertuples()]
    row_px = 8 + 16 * max(name.count("<br>") + 1 for name in names)
    findings = plots.axis(tickvals=list(range(len(rows))), ticktext=names, range=[len(rows) - 0.5, -0.5])
    scale = plots.axis("The finding's figure, %", rangemode="tozero", zeroline=True, zerolinecolor=GREY)
    layout = plots.layout(scale, findings, row_px * len(rows) + 110)
    return Chart(
        f"{paper}: published and ours",
        "The findings that are percentages. The table's notes say what counts as holding.",
        data,
        layout,
    )
