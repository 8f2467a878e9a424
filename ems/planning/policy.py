"""The policy that a solved window gives the fast layer: what a kWh is worth to each device, from the duals."""

from collections.abc import Callable, Sequence

import numpy as np

from ems.futures.tree import ROOT
from ems.model.compiled import Compiled
from ems.model.recourse import Flexible, Recourse
from ems.model.site.shedding import planned_voll_per_kwh
from ems.planning.search import Outcome
from ems.protocol import Merit, Policy
from ems.solving.components import Var
from scenarios.devices.battery import BatterySpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.site import GRID

_SHED_KW = 1e-6
_BINDS = 1e-3  # of the price scale: a limit that costs less per kWh does not bind
Read = Callable[[np.ndarray], np.ndarray]
"""From an array by node to one by order."""


class Prices:
    """A variable's own marginal cost: its price in the objective, and the duals of the balances and cuts that it
    enters. That leaves out the power balance, which is what is to be shared out, and its own limits."""

    def __init__(self, compiled: Compiled, outcome: Outcome, network_slacks: Sequence[Var]) -> None:
        assert outcome.duals is not None
        self.compiled, self.window, self.x = compiled, compiled.window, outcome.x
        program, known = compiled.program, len(outcome.duals)
        matrix, cost = program.matrix(), program.cost
        duals = np.append(outcome.duals, np.zeros(len(program.row_low) - known))
        counted = (program.row_low == program.row_high) | (
            np.arange(len(program.row_low)) >= program.model_rows
        )
        for balance in self.window.balances:
            counted[program.rows(balance.power_balance)] = False
        self.marginal = cost - (duals * counted) @ matrix
        self.congested = np.zeros(len(self.window.nodes), bool)
        """Where a voltage or a line holds the plan back."""
        limit_price, tree = duals @ matrix, self.window.tree
        per_price_scale = tree.weight * tree.hours * self.window.setting.price_scale / compiled.unit
        for slack in network_slacks:
            nodes, columns = program.locate(slack)
            self.congested[nodes] |= limit_price[columns] > _BINDS * per_price_scale[nodes]

    def per_kwh(self, flexible: Flexible) -> np.ndarray:
        """By node; not a number where the variable does not exist."""
        window, (nodes, columns) = self.window, self.compiled.program.locate(flexible.var)
        per_kwh = np.full(len(window.nodes), np.nan)
        per_kwh[nodes] = -self.marginal[columns] * self.compiled.unit / flexible.p
        per_kwh /= window.tree.weight * window.hours
        if flexible.where:
            per_kwh[~flexible.where(lambda var: self.compiled.values(var, self.x))] = np.nan
        if isinstance(window.setting.devices.get(flexible.owner), BatterySpec):
            return self._until_next_decision(per_kwh, max if flexible.p < 0 else min)
        return per_kwh

    def _until_next_decision(self, per_kwh: np.ndarray, worst: Callable[[float, float], float]) -> np.ndarray:
        """What is taken from a store, or added, stays so until the next decision. So it counts at its worst price
        up to then, which also matters because the dual of a store that is full or empty says little."""
        tree, period_steps = self.window.tree, self.window.setting.period_steps
        own, weight = per_kwh.tolist(), tree.weight.tolist()
        prices, sums, weights = own.copy(), [0.0] * len(own), [0.0] * len(own)
        for n in reversed(self.window.where(~self.window.hypothetical)):
            if weights[n]:
                prices[n] = worst(own[n], sums[n] / weights[n])
            if (parent := tree.parent[n]) != ROOT:
                sums[parent] += weight[n] * (prices[n] if tree.start[n] % period_steps else own[n])
                weights[parent] += weight[n]
        return np.array(prices)

    def policies(self, nodes: Sequence[int], read: Read, grid_kw: np.ndarray) -> list[Policy]:
        window, devices, grid = self.window, self.window.setting.devices, self.window.model.grid
        sides: dict[str, tuple[list[np.ndarray], list[np.ndarray]]] = {}
        # Where the network decides who is curtailed or shed, a price for the whole site cannot undo it.
        local = self.congested | (window.ems.objective == "losses")
        for flexible in Recourse.of(window).flexibles:
            if flexible.owner in devices or flexible.var is grid.import_kw or flexible.var is grid.export_kw:
                per_kwh = self.per_kwh(flexible)
                if isinstance(devices.get(flexible.owner), RenewableSpec):
                    per_kwh[local] = np.nan
                sides.setdefault(flexible.owner, ([], []))[flexible.p < 0].append(read(per_kwh))
        for demand in window.demands:
            shed = (self.compiled.values(window.shed_by[demand.owner][0], self.x) > _SHED_KW) & ~local
            if shed[list(nodes)].any():
                sides[demand.owner] = [read(np.where(shed, planned_voll_per_kwh(window, demand), np.nan))], []
        prices = {name: [_mean(side, len(nodes)) for side in own] for name, own in sides.items()}
        sell, buy = prices.pop(GRID)
        peak_kw = _listed(read(self._lowest(window.peaks)))
        earned = grid.component("earned_kw")
        exchange_kw = _listed(read(self._lowest([] if earned is None else [(earned, ~window.islanded)])))
        return [
            Policy(
                {
                    name: Merit(consuming[k], producing[k])
                    for name, (consuming, producing) in prices.items()
                    if consuming[k] is not None or producing[k] is not None
                },
                float(grid_kw[k]),
                buy[k],
                sell[k],
                peak_kw[k],
                exchange_kw[k],
            )
            for k in range(len(nodes))
        ]

    def _lowest(self, limits: Sequence[tuple[Var, np.ndarray]]) -> np.ndarray:
        """By node, of the limits that hold there; not a number where none does."""
        lowest = np.full(len(self.window.nodes), np.nan)
        for var, holds in limits:
            lowest[holds] = np.fmin(lowest, self.compiled.values(var, self.x))[holds]
        return lowest


def _mean(arrays: list[np.ndarray], count: int) -> list[float | None]:
    """Over a fleet's groups."""
    if len(arrays) < 2:
        return _listed(arrays[0]) if arrays else [None] * count
    table = np.array(arrays).reshape(-1, count)
    known = np.isfinite(table).sum(axis=0)
    return _listed(np.divide(np.nansum(table, axis=0), known, out=np.full(count, np.nan), where=known > 0))


def _listed(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
