"""The charges on the month's peak import, as the meter measures it."""

from typing import Any

import numpy as np

from ems.futures.tree import MEAN, ROOT
from ems.model.recourse import Flexible, Recourse
from ems.model.site.peak_prices import peak_prices
from ems.model.site.tiers import continues_month, months_of, price_above
from ems.model.window import Window
from ems.model.window.ledger import SLIGHT
from ems.solving.components import Equations
from ems.solving.symbols import Expression, Lookup, Node, Param, Weights
from scenarios.site.tariff import PeakCharge

# A scenario knows its whole future, so it raises its peak just enough and just in time. A real error unfolds slowly,
# and a peak that is raised late must be raised further. Without this share on top, the plan waits for its mildest
# scenario and runs the battery down. The share was chosen by trial.
_HINDSIGHT = 0.1


def add_demand_charges(window: Window, imports: Flexible) -> None:
    tariff, meter, tree = window.setting.tariff, window.situation.meter, window.tree
    if not tariff.charges:
        return
    month_start = tariff.months.searchsorted(tariff.months[tree.starts])
    readings = _readings(window, imports.var.nodes[~window.hypothetical[imports.var.nodes]], month_start)
    states = zip(tariff.charges, tariff.peaks_kw(meter), tariff.earlier_peaks_kw(meter), strict=True)
    for number, (charge, peak_kw, earlier_kw) in enumerate(states):
        if (counts := charge.active[tree.starts] & ~window.hypothetical).any():
            block = window.block(f"demand_charge[{number}]")
            per_kw = _add_peak(window, block, charge, peak_kw, earlier_kw, imports)
            _add_readings(window, block, imports, readings, counts, per_kw, month_start)
            window.peaks.append((block.peak_kw, counts))


def _add_peak(
    window: Window, block: Any, charge: PeakCharge, peak_kw: float, earlier_kw: list[float], imports: Flexible
) -> np.ndarray:
    """peak_so_far   peak = peak_before + rise, and the rise is paid for. A month starts from its ratchet's floor

    Returns by node what the tariff asks for a kW more.
    """
    tree, setting, real = window.tree, window.setting, ~window.hypothetical
    block.peak_kw, block.peak_rise_kw = window.variable(nodes=real), window.variable(nodes=real)
    paid_kw, rise_per_kw, tariff_per_kw = np.zeros((3, len(window.nodes)))
    most_kw = 2 * imports.var.declared[1].max(initial=0.0)
    for step, nodes in months_of(window):
        if step > tree.start[0]:
            peak_kw, earlier_kw = 0.0, [*earlier_kw, peak_kw]
        month = setting.tariff.months.item(step)
        paid_kw[nodes] = own_kw = max(peak_kw, charge.floor_kw(month, earlier_kw))
        levels_kw, per_kw = peak_prices(window, charge, step, own_kw, earlier_kw)
        rise_per_kw[nodes], tariff_per_kw[nodes] = per_kw[0], charge.per_kw(month, levels_kw).max()
        rises = zip(levels_kw[1:].tolist(), np.diff(per_kw).round(9).tolist(), strict=True)
        price_above(window, block, "demand_charge", block.peak_kw, nodes, rises, most_kw + own_kw)
    goes_on = continues_month(window) & (tree.parents != ROOT)
    kept, opening_kw = window.param(goes_on), window.param(paid_kw * ~goes_on)
    block.peak_so_far = window.equations(
        lambda n: (
            block.peak_kw[n]
            == kept[n] * window.before(block.peak_kw, n, 0.0) + opening_kw[n] + block.peak_rise_kw[n]
        ),
        real,
    )
    anyway = tree.path_weight / tree.weight  # an outage does not make a peak cheaper
    window.cost("demand_charge", block.peak_rise_kw, rise_per_kw * anyway)
    window.nudge(block.peak_kw, SLIGHT)  # it is not raised before there is a use for it
    if setting.case.uncertainty.method == "sampled" and len(window.situation.forecast.probabilities) > 1:
        in_a_scenario = (tree.scenarios != MEAN) & (tree.starts < setting.tariff.month_end(tree.start[0]))
        window.penalty(
            "demand_charge", block.peak_rise_kw, _HINDSIGHT * rise_per_kw * anyway * in_a_scenario, hedge=True
        )
    return tariff_per_kw * anyway


def _add_readings(
    window: Window,
    block: Any,
    imports: Flexible,
    readings: tuple[np.ndarray, Weights, Param],
    counts: np.ndarray,
    per_kw: np.ndarray,
    month_start: np.ndarray,
) -> None:
    """within_peak   the energy imported in a metering interval ≤ peak × its length

    At a level of the forecast's error, the import may pass the peak by an `excess`, at its expected price.
    """
    (at, shares, begun_kw), tree, recourse = readings, window.tree, Recourse.of(window)
    node = Lookup(at)
    block.within_peak = Equations(
        lambda r: begun_kw[r] + shares.sum(imports.var.get, r) <= block.peak_kw[node[r]],
        np.flatnonzero(counts[at]),
    )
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
        if (rising := upward[errors] & counts).any():
            allow_excess(level, rising)


def _readings(
    window: Window, nodes: np.ndarray, month_start: np.ndarray
) -> tuple[np.ndarray, Weights, Param]:
    """What the meter reads up to a node's end: of the interval that it starts in, and of the next, as no later one
    holds more. Returns for each reading its node, the nodes' shares in it, and what it held before the window."""
    tree, setting, steps = window.tree, window.setting, window.setting.tariff.metering_steps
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
