"""A run's reserve."""

import numpy as np

from gridloop.report import plots
from gridloop.report.colours import ALARM, BLUE, INK, faded
from gridloop.report.page import Chart
from gridloop.report.run_data import RunData


def reserve(run: RunData) -> Chart | None:
    timeline, required_kw = run.timeline, run.series("required_reserve_kw")
    if not (required_kw > 0).any():
        return None
    data = [
        timeline.stairs("Held", run.series("reserve_kw"), BLUE, fill="tozeroy", fillcolor=faded(BLUE, 0.15)),
        timeline.stairs("Required", required_kw, INK, width=1.5, dash="dot"),
    ]
    if (np.nan_to_num(deployed_kw := run.series("deployed_kw")) > 0).any():
        data.append(timeline.stairs("Deployed", deployed_kw, ALARM))
    layout = timeline.layout([(plots.axis("Reserve, kW", rangemode="tozero"), 180)])
    return Chart(
        "Reserve", "What the devices held and gave, against the requirement." + timeline.note(), data, layout
    )
