"""A plan's bus powers, put through the plant's AC power flow."""

from dataclasses import dataclass

import numpy as np

from ems.networks.base import FeederModel
from ems.planning import Plan
from sims.powerflow import NotConverged, PowerFlow


@dataclass(frozen=True)
class Replay:
    """By node. All is zero in a dark island, and NaN where the feeder cannot carry the plan at all."""

    loss_kw: np.ndarray
    loss_kvar: np.ndarray
    vm_pu: np.ndarray  # [node, bus position]
    lowest_pu: np.ndarray  # without the slack's own voltage, which no plan can change
    highest_pu: np.ndarray
    loading_pct: np.ndarray  # of the most loaded branch
    overload_kva: np.ndarray


def replay(plan: Plan, network: FeederModel) -> Replay:
    power_flow, model = PowerFlow(network.feeder), network.feeder.admittance
    p_kw, q_kvar = plan.bus_powers
    loss_kw, loss_kvar, loading_pct, overload_kva = np.zeros((4, len(p_kw)))
    vm_pu = np.zeros(p_kw.shape)
    lowest_pu, highest_pu = np.full(len(p_kw), np.inf), np.full(len(p_kw), -np.inf)
    limit_kva = np.minimum(model.limit_from_pu, model.limit_to_pu) * model.base_kva
    rated = np.isfinite(limit_kva)
    for n in network.live:
        try:
            flow = power_flow.solve(p_kw[n], q_kvar[n], network.slack_bus[n], network.slack_vm_pu[n])
        except NotConverged:
            for values in (loss_kw, loss_kvar, vm_pu, lowest_pu, highest_pu, loading_pct, overload_kva):
                values[n] = np.nan
            continue
        others = flow.vm_pu[model.node_of_bus != model.node_of_bus[network.slack_bus[n]]]
        loss_kw[n], vm_pu[n] = flow.loss_kw, flow.vm_pu
        loss_kvar[n] = flow.slack_kvar - q_kvar[n].sum()
        lowest_pu[n], highest_pu[n] = others.min(initial=np.inf), others.max(initial=-np.inf)
        loading_pct[n] = flow.loading_pct[rated].max(initial=0.0)
        overload_kva[n] = ((flow.loading_pct[rated] / 100 - 1) * limit_kva[rated]).max(initial=0.0)
    return Replay(loss_kw, loss_kvar, vm_pu, lowest_pu, highest_pu, loading_pct, overload_kva)
