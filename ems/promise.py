"""The promise to carry the critical load for a given time, whenever the grid fails."""

import math

import numpy as np

from ems.window import Expression, Window

_LOSS_ALLOWANCE = 1.05  # on a feeder, for the island's losses


def add_promise(window: Window) -> None:
    """After every connected interval, and for each span τ up to the promise at which a unit comes in:

    promise_kept   Σ energy that batteries and generators can deliver within τ + missing ≥ critical energy in τ

    Cars and renewables do not count: they may not be there.
    """
    critical = [window.scenarios_of(demand.owner)["p_kw"] for demand in window.demands if demand.critical]
    if not window.ems.promise or not critical:
        return
    step_h, end = window.setting.clock.step_h, np.array(window.tree.end)
    promise_h, nodes = window.ems.promise / 3600, window.where(~window.islanded)
    demand_kw = np.maximum(sum(critical[1:], critical[0]), 0.0) * (
        _LOSS_ALLOWANCE if window.setting.feeder else 1.0
    )
    # Past the horizon, the demand at the horizon stands.
    demand_kw = np.pad(demand_kw, ((0, 0), (0, math.ceil(promise_h / step_h))), mode="edge")
    for span_h in sorted({promise_h, *(hours for hours in window.backup_spans_h if 0 < hours < promise_h)}):
        needed_kwh = span_h * window.average(demand_kw, end, end + math.ceil(span_h / step_h - 1e-9))
        _require(window, span_h, window.each(needed_kwh), nodes)


def _require(window: Window, span_h: float, needed_kwh: list[float], nodes: list[int]) -> None:
    block = window.block(f"promise[{span_h:.4f}h]")
    supply: dict[int, list[Expression]] = {n: [] for n in nodes}
    for number, backup in enumerate(window.backups if window.forming else ()):
        bounds = {n: backup(n, span_h) for n in nodes}
        block.add_component(
            f"deliverable_kwh_{number}", deliverable_kwh := window.variable(-np.inf, np.inf, nodes)
        )
        for limit in range(len(bounds[nodes[0]]) if nodes else 0):
            rule = window.constraint(lambda n: deliverable_kwh[n] <= bounds[n][limit], nodes)  # noqa: B023 - built at once
            block.add_component(f"deliverable_{number}_{limit}", rule)
        for n in nodes:
            supply[n].append(deliverable_kwh[n])
    block.missing_kwh = window.variable(nodes=nodes)
    block.promise_kept = window.constraint(
        lambda n: sum(supply[n], block.missing_kwh[n]) >= needed_kwh[n], nodes
    )
    window.penalty("promise", block.missing_kwh, window.soft_price_per_kwh)
