"""The orders that a solved window gives."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ems.model.site.reserve import Reserve
from ems.planning.policy import Prices
from ems.planning.problem import Plan
from ems.protocol import Order, Policy, Situation
from ems.solving.components import Var
from scenarios.cosim.messages import Expected
from scenarios.devices.renewable import RenewableSpec


def orders_of(plan: Plan, nodes: Sequence[int], mix: sparse.csr_array | None = None) -> list[Order]:
    """Those along `nodes`. With `mix` [len(nodes), node], each is that mean over several nodes."""
    window, nodes = plan.problem.window, list(nodes)

    def read(values: np.ndarray) -> np.ndarray:
        return values[nodes] if mix is None else mix @ values

    def values(var: Var) -> np.ndarray:
        return read(plan.values(var))

    by_device = {name: block.setpoints(values, nodes) for name, block in plan.problem.blocks.items()}
    loss_kw, dark = plan.loss_kw.tolist(), window.dark.tolist()
    reserve = Reserve.of(window)
    grid_kw = read(plan.grid_kw)
    device_kw = {name: read(plan.device_kw(name)).tolist() for name in plan.problem.blocks}
    sheds = (read(plan.shed_by_part_kw[0]) > 0).tolist()
    policies: Sequence[Policy | None] = [None] * len(nodes)
    sheds_for = np.where(plan.grid_has_room, "price", "forecast")
    if plan.outcome.duals is not None:
        prices = Prices(plan.problem.compiled, plan.outcome, plan.problem.network.slacks)
        sheds_for[prices.congested] = "network"
        if window.ems.fast_control:
            policies = prices.policies(nodes, read, grid_kw)
    if (
        window.ems.fast_control
        and (band_pu := plan.problem.network.accepted_band_pu(plan.outcome.x)) is not None
    ):
        policies = [
            policy and policy._replace(voltage_band_pu=(low_pu, high_pu), max_loading_pct=100.0)
            for policy, (low_pu, high_pu) in zip(policies, read(band_pu).tolist(), strict=True)
        ]
    orders, free = [], _free_renewables(window.situation)
    switches = {line: {"closed": closed} for line, closed in window.beliefs.switching.closed.items()}
    for k, (node, policy) in enumerate(zip(nodes, policies, strict=True)):
        expected: Expected = {"islanded": window.tree.islanded[node], "loss_kw": loss_kw[node]}
        expected["device_kw"] = {name: p_kw[k] for name, p_kw in device_kw.items()}
        if leaders := [part.leaders[node] for part in window.parts if part.leaders[node]]:
            expected["leaders"] = leaders
        if reserve and not expected["islanded"]:
            expected["reserve_kw"] = float(reserve.required_kw[node])
            expected["loads_reserve_kw"] = float(reserve.of_loads_kw[node])
            if reserve.spec.hold_schedule:
                expected["scheduled_kw"] = float(grid_kw[k])
        if window.setting.feeder and not dark[node]:
            expected["bus_kw"], expected["bus_kvar"] = (own[node].tolist() for own in plan.bus_powers)
        if sheds[k]:
            expected["sheds_for"] = str(sheds_for[node])
        uncapped = free & policy.merits.keys() if policy else ()
        setpoints = {name: own[k] for name, own in by_device.items() if own[k] and name not in uncapped}
        orders.append(Order(window.tree.ends_s.item(node), setpoints | switches, expected, policy))
    return orders


def _free_renewables(situation: Situation) -> set[str]:
    """Those that need no cap beside a policy, as no harm can come of storing more of them than planned."""
    if min(situation.buy_per_kwh.min(), situation.sell_per_kwh.min()) < 0:
        return set()
    devices = situation.setting.devices.items()
    return {name for name, spec in devices if isinstance(spec, RenewableSpec) and spec.cost_per_kwh <= 0}
