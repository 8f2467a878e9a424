"""A plan's bus powers, put through the plant's AC power flow."""

from dataclasses import dataclass

import numpy as np

from ems.model.networks.base import FeederModel
from ems.planning.problem import Plan
from sims.feeder.powerflow import NotConverged, PowerFlow

VOLTAGE_TOLERANCE_PU = 1e-4
RATING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Replay:
    """By [part, node]. All is zero in a dark part, and NaN where the feeder cannot carry the plan at all."""

    vm_pu: np.ndarray  # [node, bus position]
    loss_kw: np.ndarray
    loss_kvar: np.ndarray
    too_low_pu: np.ndarray  # at the worst bus but the slack, whose voltage no plan can change
    too_high_pu: np.ndarray
    loading_pct: np.ndarray  # of the most loaded branch
    overload_kva: np.ndarray  # beyond the tolerance


def replay(plan: Plan, network: FeederModel) -> Replay:
    window, power_flow, spec = network.window, PowerFlow(network.feeder), network.spec
    p_kw, q_kvar = np.hsplit(network.by_case(np.hstack(plan.bus_powers)), 2)
    vm_pu, figures = np.zeros(p_kw.shape), np.zeros((6, window.part_count, len(window.nodes)))
    for case, (number, n) in enumerate(zip(network.part, network.live, strict=True)):
        part = window.tree.topology[n].parts[number]
        try:
            flow = power_flow.solve(
                p_kw[case], q_kvar[case], *window.setting.slack_of(network.sources[case]), part
            )
        except NotConverged:
            vm_pu[case] = figures[:, number, n] = np.nan
            continue
        limit_kva = np.minimum(part.model.limit_from_pu, part.model.limit_to_pu) * part.model.base_kva
        others, rated = flow.vm_pu[network.circuits.steerable[case]], np.isfinite(limit_kva)
        overload_kva = (flow.loading_pct[rated] / 100 - 1 - RATING_TOLERANCE) * limit_kva[rated]
        worst = spec.v_min_pu - others, others - spec.v_max_pu, flow.loading_pct[rated], overload_kva
        vm_pu[case], loss_kvar = flow.vm_pu * part.has_bus, flow.slack_kvar - q_kvar[case].sum()
        figures[:, number, n] = flow.loss_kw, loss_kvar, *(own.max(initial=0.0) for own in worst)
    return Replay(network.by_node(vm_pu), *figures)
