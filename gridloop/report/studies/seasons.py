"""Survival by the month and the hour at which an outage begins."""

from calendar import month_abbr

from gridloop.report import plots
from gridloop.report.page import Chart, amount
from gridloop.report.reading import table
from gridloop.results import Result


def by_month_and_hour(result: Result, critical: bool, column: str) -> Chart | None:
    rows = table(result, "survival_by_onset", ["controller", "load"], ["month", "hour", column])
    if (rows := rows[rows["load"] == ("critical" if critical else "all")]).empty:
        return None
    load, whole_h = "the critical load" if critical else "all load", amount(result.summary["outage_hours"])
    title, unit, factor, what = {
        "survival": (
            "Survival",
            "%",
            100,
            f"The share of outages through which {load} is kept for all {whole_h} h",
        ),
        "mean_hours": ("Hours carried", "h", 1, f"The mean time for which {load} is kept, up to {whole_h} h"),
    }[column]
    months, data, xs = sorted(set(rows["month"].astype(int))), [], []
    names = [month_abbr[month] for month in months]
    for panel, (name, own) in enumerate(rows.groupby("controller", sort=False)):
        cells = factor * own.pivot(index="month", columns="hour", values=column).reindex(
            months, columns=range(24)
        )
        data.append(
            {
                "type": "heatmap",
                "x": list(range(24)),
                "y": names,
                "z": [plots.numbers(row) for row in cells.to_numpy()],
                "xaxis": plots.beside(panel),
                "coloraxis": "coloraxis",
                "hovertemplate": f"%{{y}}, %{{x}}:00: %{{z:.3~r}} {unit}<extra></extra>",
            }
        )
        xs.append(plots.axis(f"{name}: hour of the onset", dtick=3, showgrid=False))
    scale = {
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": unit}, "thickness": 12, "outlinewidth": 0},
    }
    layout = plots.side_by_side(xs, plots.categories(names), 140 + 24 * len(months), coloraxis=scale)
    return Chart(
        f"{title} by month and hour", f"{what}, by the outage's onset on the local clock.", data, layout
    )
