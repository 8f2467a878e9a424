"""The promise to carry the critical load for a given time, whenever the grid fails."""

import math

import numpy as np

from ems.model.site.cover import require_cover
from ems.model.window import Window

LOSS_ALLOWANCE = 1.05  # on a feeder, for the island's losses


def add_promise(window: Window) -> None:
    """After every connected interval, and for each span τ up to the promise at which a unit comes in:

    promise   Σ energy that batteries and generators can deliver within τ + missing ≥ critical energy in τ

    Cars and renewables do not count: they may not be there.
    """
    critical = [window.scenarios_of(demand.owner)["p_kw"] for demand in window.demands if demand.critical]
    if not window.ems.promise or not critical:
        return
    step_h, end = window.setting.clock.step_h, window.tree.ends
    promise_h, nodes = window.ems.promise / 3600, window.where(~window.islanded & ~window.hypothetical)
    demand_kw = np.maximum(sum(critical[1:], critical[0]), 0.0) * (
        LOSS_ALLOWANCE if window.setting.feeder else 1.0
    )
    # Past the horizon, the demand at the horizon stands.
    demand_kw = np.pad(demand_kw, ((0, 0), (0, math.ceil(promise_h / step_h))), mode="edge")
    for span_h in sorted({promise_h, *(hours for hours in window.backup_spans_h if 0 < hours < promise_h)}):
        needed_kwh = span_h * window.average(demand_kw, end, end + math.ceil(span_h / step_h - 1e-9))
        backups = window.backups if window.forming else ()
        require_cover(
            window,
            f"promise[{span_h:.4f}h]",
            "promise",
            {n: [backup(n, span_h) for backup in backups] for n in nodes},
            {n: float(needed_kwh[n]) for n in nodes},
            window.soft_price_per_kwh,
        )
