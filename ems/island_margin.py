"""Spare power in an island, which has no grid to take the forecast's error."""

import numpy as np

from ems.cover import require_cover
from ems.window import Window
from scenarios.devices.renewable import RenewableSpec

# The worst of ten scenarios lies about 1.6 σ out, and with no margin the expected shortfall is 0.4 σ.
_EXPECTED_SHARE = 0.25


def add_island_margin(window: Window) -> None:
    """In the island's intervals of the coming period and the next:

    spare_power      Σ what running generators and batteries could add + missing ≥ the worst rise of net demand
    spare_reactive   likewise, where the slack has reactive limits

    What is missing is priced at the load that it is expected to cost, so no load is shed for it.
    """
    tree = window.tree
    soon = np.array(tree.start) < tree.period_end + window.setting.period_steps
    nodes = window.where(window.islanded & ~window.hypothetical & ~window.dark & soon)
    if not nodes or not window.demands or window.beliefs.outages != "hazard":
        return
    demand_kw = sum(window.scenarios_of(demand.owner)["p_kw"] for demand in window.demands)
    renewable_kw = sum(
        spec.output_kw(window.scenarios_of(name))
        for name, spec in window.setting.devices.items()
        if isinstance(spec, RenewableSpec) and name not in window.situation.failed
    )
    rate = _EXPECTED_SHARE * window.voll_range_per_kwh[0] * window.hours
    rise_kw = _worst_rise(window, demand_kw - renewable_kw, nodes)
    # Energy that the plan spends later in the period is not spare; counting it would pay for shedding early.
    period = np.array(tree.start) // window.setting.period_steps
    rest = {n: [m for m in nodes if m >= n and period[m] == period[n]] for n in nodes}
    spare_kw = {n: [limits(rest[n]) for limits in window.spare_kw] for n in nodes}
    require_cover(window, "spare_power", "island_margin", spare_kw, rise_kw, rate)

    total_kw, total_kvar = np.sum([(d.p_kw[nodes], d.q_kvar[nodes]) for d in window.demands], axis=(0, 2))
    if window.leader not in window.unlimited_kvar and total_kw > 0 and total_kvar > 0:
        ratio = total_kvar / total_kw
        spare_kvar = {n: [[source.spare_kvar(n)] for source in window.reactive] for n in nodes}
        rise_kvar = _worst_rise(window, ratio * demand_kw, nodes)
        require_cover(window, "spare_reactive", "island_margin", spare_kvar, rise_kvar, rate / ratio)


def _worst_rise(window: Window, scenarios: np.ndarray, nodes: list[int]) -> dict[int, float]:
    """Over all scenarios and the steps of each node, against the mean that the node is planned on."""
    tree, now, mean = window.tree, window.situation.step, window.average(scenarios)
    rises = {n: float(scenarios[:, tree.start[n] - now : tree.end[n] - now].max() - mean[n]) for n in nodes}
    return {n: rise for n, rise in rises.items() if rise > 1e-6}
