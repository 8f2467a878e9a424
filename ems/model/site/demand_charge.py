"""The charge on the month's peak import, as the meter measures it."""

from typing import Any

import numpy as np

from ems.futures.tree import MEAN, ROOT
from ems.model.recourse import Flexible, Recourse
from ems.model.window import Window
from ems.model.window.ledger import SLIGHT
from ems.solving.components import Equations
from ems.solving.symbols import Expression, Lookup, Node, Param, Weights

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
    meter, recourse, nodes = window.situation.meter, Recourse.of(window), ~window.hypothetical
    month_starts = setting.clock.month_starts(tree.start[0], max(tree.end))
    block.peak_kw, block.peak_rise_kw = window.variable(nodes=nodes), window.variable(nodes=nodes)

    begins = np.array([0, *month_starts])
    month_start = begins[np.searchsorted(begins, tree.starts, side="right") - 1]
    same_month = window.param(~np.isin(tree.starts, month_starts))
    block.peak_so_far = window.equations(
        lambda n: (
            block.peak_kw[n]
            == same_month[n] * window.before(block.peak_kw, n, meter["peak_kw"]) + block.peak_rise_kw[n]
        ),
        nodes,
    )
    at, shares, begun_kw = _readings(window, imports.var.nodes, month_start)
    node = Lookup(at)
    block.within_peak = Equations(
        lambda r: begun_kw[r] + shares.sum(imports.var.get, r) <= block.peak_kw[node[r]], np.arange(len(at))
    )
    # An outage does not make a peak cheaper.
    per_kw = charge.per_kw * tree.path_weight / tree.weight
    window.cost("demand_charge", block.peak_rise_kw, per_kw)
    window.nudge(block.peak_kw, SLIGHT)  # it is not raised before there is a use for it
    if setting.case.uncertainty.method == "sampled" and len(window.situation.forecast.probabilities) > 1:
        this_month = tree.starts < min(month_starts, default=np.inf)
        in_a_scenario = (tree.scenarios != MEAN) & this_month
        window.penalty("demand_charge", block.peak_rise_kw, _HINDSIGHT * per_kw * in_a_scenario, hedge=True)

    places, earlier = tree.lineage(imports.expected.nodes, tree.ends, month_start[imports.expected.nodes])
    month_so_far = Weights(len(window.nodes), imports.expected.nodes[places], earlier)

    def allow_excess(level: int, rising: np.ndarray) -> None:
        block.add_component(f"excess_kw_{level}", excess := window.variable(nodes=rising))
        window.cost("demand_charge", excess, recourse.probabilities[level] * per_kw, hedge=True)
        error = Lookup(recourse.error_at[level])

        def rule(r: Node) -> Expression:
            metered_kw = begun_kw[r] + shares.sum(
                lambda m: imports.var.get(m) + imports.changes.get(error[m]), r
            )
            return metered_kw <= block.peak_kw[node[r]] + month_so_far.sum(excess.get, node[r])

        block.add_component(f"excess_over_peak_{level}", Equations(rule, np.flatnonzero(rising[at])))

    upward = np.zeros(len(recourse.at) + 1, bool)  # by error; the last is for none
    upward[imports.changes.nodes] = recourse.errors_kw[imports.changes.nodes] > 0
    for level, errors in enumerate(recourse.error_at):
        if (rising := upward[errors]).any():
            allow_excess(level, rising)


def _readings(
    window: Window, nodes: np.ndarray, month_start: np.ndarray
) -> tuple[np.ndarray, Weights, Param]:
    """What the meter reads up to a node's end: of the interval that it starts in, and of the next, as no later one
    holds more. Returns for each reading its node, the nodes' shares in it, and what it held before the window."""
    tree, setting, steps = window.tree, window.setting, window.setting.metering_steps
    opened = tree.starts[nodes] - tree.starts[nodes] % steps
    twice = (opened < tree.starts[nodes]) & (opened + steps < tree.ends[nodes])
    at, first = np.append(nodes, nodes[twice]), np.append(opened, opened[twice] + steps)
    readings, own = tree.lineage(at, tree.ends, np.maximum(first, month_start[at]))
    inside = np.minimum(tree.ends[own], first[readings] + steps) - np.maximum(
        tree.starts[own], first[readings]
    )
    begun = (np.bincount(readings, tree.parents[own] == ROOT, len(at)) > 0) & (first < tree.start[0])
    begun_kw = begun * window.situation.meter["interval_kwh"] / setting.clock.step_h / steps
    return at, Weights(len(at), readings, own, inside / steps), Param(begun_kw)
