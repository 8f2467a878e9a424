"""The charge on the month's peak import, as the meter measures it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ems.futures.tree import MEAN, ROOT
from ems.model.recourse import Flexible, Recourse
from ems.model.window import Expression, Window

_EARLY_RISE = 1e-5  # as a share of the price: the peak is not raised before there is a use for it
# A scenario knows its whole future, so it raises its peak just enough and just in time. A real error unfolds slowly,
# and a peak that is raised late must be raised further. Without this share on top, the plan waits for its mildest
# scenario and runs the battery down. docs/control.md has what it gains and costs.
_HINDSIGHT = 0.1


def add_demand_charge(window: Window, block: Any, imports: Flexible) -> None:
    """peak_so_far   peak = peak_before + rise, and the rise is paid for. A new month starts from no peak
    within_peak   the energy imported in a metering interval ≤ peak × its length

    At a level of the forecast's error, the import may pass the peak by an `excess`, at its expected price.
    """
    charge, tree, setting = window.setting.case.grid.demand_charge, window.tree, window.setting
    if charge is None:
        return
    meter, recourse, nodes = window.situation.meter, Recourse.of(window), window.where(~window.hypothetical)
    steps, month_starts = setting.metering_steps, setting.clock.month_starts(tree.start[0], max(tree.end))
    block.peak_kw, block.peak_rise_kw = window.variable(nodes=nodes), window.variable(nodes=nodes)

    def peak_so_far(n: int) -> Expression:
        before_kw = (
            0.0 if tree.start[n] in month_starts else window.before(block.peak_kw, n, meter["peak_kw"])
        )
        return block.peak_kw[n] == before_kw + block.peak_rise_kw[n]

    def back_to(n: int, step: int) -> list[int]:
        """The node and its ancestors that end after this step, within its month."""
        step = max([step, *(start for start in month_starts if start <= tree.start[n])])
        found = [n]
        while (parent := tree.parent[found[-1]]) != ROOT and tree.end[parent] > step:
            found.append(parent)
        return found

    def metered_kw(n: int, level: int | None) -> list[Expression]:
        """Up to the node's end: of the interval that it starts in, and of the next, as no later one holds more."""
        opened = tree.start[n] - tree.start[n] % steps
        means = []
        for first in range(opened, min(tree.end[n], opened + steps + 1), steps):
            own = back_to(n, first)
            begun = tree.parent[own[-1]] == ROOT and first < tree.start[0]
            total = meter["interval_kwh"] / setting.clock.step_h / steps * begun
            for m in (m for m in own if m in imports.var):
                share = (min(tree.end[m], first + steps) - max(tree.start[m], first)) / steps
                total += share * (imports.var[m] if level is None else imports.at(level, m))
            means.append(total)
        return means[:1] if tree.start[n] == opened else means

    block.peak_so_far = window.constraint(peak_so_far, nodes)
    block.within_peak = pyo.Constraint(pyo.Any)
    for n in imports.var:
        for number, mean_kw in enumerate(metered_kw(n, None)):
            block.within_peak[n, number] = mean_kw <= block.peak_kw[n]
    # An outage does not make a peak cheaper.
    per_kw = charge.per_kw * tree.path_weight / tree.weight
    window.cost("demand_charge", block.peak_rise_kw, per_kw)
    window.nudge(block.peak_kw, _EARLY_RISE)
    if setting.case.uncertainty.method == "sampled" and len(window.situation.forecast.probabilities) > 1:
        this_month = np.array(tree.start) < min(month_starts, default=np.inf)
        in_a_scenario = (np.array(tree.scenario) != MEAN) & this_month
        window.penalty("demand_charge", block.peak_rise_kw, _HINDSIGHT * per_kw * in_a_scenario, hedge=True)

    block.excess_over_peak = pyo.Constraint(pyo.Any)
    for k, probability in enumerate(recourse.probabilities):
        rising = [n for n in imports.expected if recourse.errors_kw.get((k, n), 0.0) > 0]
        block.add_component(f"excess_kw_{k}", excess := window.variable(nodes=rising))
        window.cost("demand_charge", excess, probability * per_kw, hedge=True)
        for n in rising:
            paid_kw = sum((excess[m] for m in back_to(n, 0) if m in excess), block.peak_kw[n])
            for number, mean_kw in enumerate(metered_kw(n, k)):
                block.excess_over_peak[k, n, number] = mean_kw <= paid_kw
