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
    """By node. All is zero in a dark island, and NaN where the feeder cannot carry the plan at all."""

    vm_pu: np.ndarray  # [node, bus position]
    loss_kw: np.ndarray
    loss_kvar: np.ndarray
    too_low_pu: np.ndarray  # at the worst bus but the slack, whose voltage no plan can change
    too_high_pu: np.ndarray
    loading_pct: np.ndarray  # of the most loaded branch
    overload_kva: np.ndarray  # beyond the tolerance


def replay(plan: Plan, network: FeederModel) -> Replay:
    power_flow, model, spec = PowerFlow(network.feeder), network.feeder.admittance, network.spec
    p_kw, q_kvar = plan.bus_powers
    vm_pu, figures = np.zeros(p_kw.shape), np.zeros((len(p_kw), 6))
    limit_kva = np.minimum(model.limit_from_pu, model.limit_to_pu) * model.base_kva
    rated = np.isfinite(limit_kva)
    for n in network.live:
        try:
            flow = power_flow.solve(p_kw[n], q_kvar[n], network.slack_bus[n], network.slack_vm_pu[n])
        except NotConverged:
            vm_pu[n] = figures[n] = np.nan
            continue
        others = flow.vm_pu[model.node_of_bus != model.node_of_bus[network.slack_bus[n]]]
        overload_kva = (flow.loading_pct[rated] / 100 - 1 - RATING_TOLERANCE) * limit_kva[rated]
        worst = spec.v_min_pu - others, others - spec.v_max_pu, flow.loading_pct[rated], overload_kva
        vm_pu[n] = flow.vm_pu
        figures[n] = flow.loss_kw, flow.slack_kvar - q_kvar[n].sum(), *(own.max(initial=0.0) for own in worst)
    return Replay(vm_pu, *figures.T)
