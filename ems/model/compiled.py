"""A window as matrices: its accounts, its bus powers and its objective, as linear maps of the solution."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from ems.model.window import Window
from ems.model.window.ledger import Draw, Entry
from ems.solving.compiling import ModelProgram
from ems.solving.components import Var

_MONEY_IN_OTHER_OBJECTIVES = 1e-4  # enough to settle ties, too little to move the optimum
_LEAST_EXPECTATION = 1e-3  # beside CVaR, or the futures outside the tail would have no definite plan
_UNITS_IN_PRICE_SCALE = 100


def dirtiest_kg_per_kwh(window: Window) -> float:
    """Puts a price per kg on the scale of the prices per kWh; 1 where nothing emits."""
    rates = ((e.rate / window.hours).max() for e in window.of_kind("emissions"))
    return float(max(rates, default=1.0))


def _overshoot_kg(window: Window) -> Var | None:
    """The slack of the emission budget. It gives way before any load or other soft limit does."""
    if window.ems.emission_budget_kg is None:
        return None
    block = window.block("emission_budget")
    block.overshoot_kg = window.variable(nodes=[0])
    per_kwh = min(window.soft_price_per_kwh, window.setting.inconvenience(None)) / 2
    window.penalty("emission_budget", block.overshoot_kg, per_kwh / dirtiest_kg_per_kwh(window), certain=True)
    return block.overshoot_kg


class Compiled:
    def __init__(self, window: Window) -> None:
        self.window, overshoot = window, _overshoot_kg(window)
        self.program = ModelProgram(window.model)
        self.columns = self.program.size  # of the Pyomo model; more may be added later
        self.unit = window.setting.price_scale / _UNITS_IN_PRICE_SCALE
        """Money for each unit of the solver's objective, which keeps its coefficients well above its tolerances."""
        self._risk_rows = np.zeros(0, int)
        if overshoot is not None:
            self._hold_budget(overshoot)

    def _rates(self, entries: Iterable[Entry]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes, columns and rates of all that the entries hold."""
        parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for entry in entries:
            nodes, columns = self.program.locate(entry.var)
            parts.append(
                (
                    nodes,
                    columns,
                    (entry.rate / self.window.tree.weight if entry.certain else entry.rate)[nodes],
                )
            )
        nodes, columns, rates = map(np.concatenate, zip(*parts, strict=True))
        return nodes, columns, rates

    def expected(self, entries: Iterable[Entry], share: np.ndarray | float = 1.0) -> np.ndarray:
        """By column, what the entries add up to over the tree, counting this share of each node."""
        nodes, columns, rates = self._rates(entries)
        return np.bincount(columns, (self.window.tree.weight * share)[nodes] * rates, self.columns).astype(
            float
        )

    def values(self, var: Var, x: np.ndarray) -> np.ndarray:
        """By node. An array by node is its own value."""
        if isinstance(var, np.ndarray):
            return var
        nodes, columns = self.program.locate(var)
        values = np.zeros(len(self.window.nodes))
        values[nodes] = x[columns]
        return values

    def set_objective(self, money: float = 1.0, per_kg: float = 0.0, per_loss_kwh: float = 0.0) -> None:
        """Minimise money × cost + per_kg × emissions + per_loss_kwh × losses. Service and soft limits count in full."""
        window, program = self.window, self.program
        money = max(money, _MONEY_IN_OTHER_OBJECTIVES)
        factors = {"cost": money, "emissions": per_kg, "loss": per_loss_kwh}
        outcome = [
            entry._replace(rate=factor * entry.rate)
            for entry in (
                *window.entries,
                *(Entry("loss", "", own.loss_kw, window.hours) for own in window.balances),
            )
            if (factor := 1.0 if entry.is_service else factors.get(entry.kind))
        ]
        aversion = window.ems.risk.weight if window.ems.risk and window.beliefs.outages == "hazard" else 0.0
        expected = max(1 - aversion, _LEAST_EXPECTATION) * self.expected(outcome)
        program.cost[:] = 0.0
        program.cost[: self.columns] = (
            expected + self.expected(window.of_kind("penalty", "nudge"))
        ) / self.unit
        if window.ems.risk and aversion:
            self._add_cvar(outcome, aversion, window.ems.risk.confidence)

    def set_case_objective(self) -> None:
        window = self.window
        scale = window.setting.price_scale
        if window.ems.objective == "losses":
            self.set_objective(0.0, per_loss_kwh=scale)
        elif window.ems.objective == "emissions":
            self.set_objective(0.0, per_kg=scale / dirtiest_kg_per_kwh(window))
        else:
            self.set_objective(per_kg=window.ems.emission_price_per_kg)

    def _hold_budget(self, overshoot: Var) -> None:
        """Expected emissions up to the run's end − overshoot ≤ what is left of the budget.

        A window that ends before the run does gets the share of that which its length is of the time left.
        """
        window, situation, steps = self.window, self.window.situation, self.window.setting.clock.steps
        start, end = window.tree.starts, window.tree.ends
        within = np.clip((steps - start) / (end - start), 0.0, 1.0)
        emitted_kg = sum(
            own.get("emitted_kg", 0.0) for own in (situation.meter, *situation.measurements.values())
        )
        share = (min(end.max(), steps) - situation.step) / (steps - situation.step)
        row = self.expected(window.of_kind("emissions"), within)
        row[self.program.locate(overshoot)[1]] = -1.0
        left_kg = max((window.ems.emission_budget_kg or 0.0) - emitted_kg, 0.0)
        self.program.add_rows(row[None], -np.inf, share * left_kg)

    def _add_cvar(self, outcome: list[Entry], weight: float, confidence: float) -> None:
        """Rockafellar and Uryasev: CVaR = min over η of η + E[(cost − η)⁺] / (1 − confidence)."""
        program, tree = self.program, self.window.tree
        probabilities, outcomes = tree.outcome_table()
        nodes, columns, rates = self._rates(outcome)
        by_node = sparse.csr_array((rates / self.unit, (nodes, columns)), (len(tree.nodes), self.columns))
        program.drop_rows(self._risk_rows)
        node_cost = program.add_columns(len(tree.nodes), -np.inf, np.inf)
        threshold = program.add_columns(1, -np.inf, np.inf)
        excess = program.add_columns(len(probabilities), 0.0, np.inf)
        of_nodes = program.rows_of((node_cost, 1.0))
        beyond = program.rows_of((excess, 1.0), (np.repeat(threshold, len(excess)), 1.0))
        self._risk_rows = np.append(
            program.add_rows(of_nodes - program.widened(by_node), 0.0, 0.0),
            program.add_rows(beyond - outcomes @ of_nodes, 0.0, np.inf),
        )
        program.cost[threshold] = weight
        program.cost[excess] = weight * probabilities / (1 - confidence)

    @cached_property
    def injections(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Consumption = fixed + matrix @ x, laid out as [node, (kW of each bus, then kvar of each bus)]."""
        count, buses = len(self.window.nodes), len(self.window.setting.buses)
        fixed = np.zeros((count, 2 * buses))
        rows, columns, factors = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for draw in self.window.draws:
            for offset, power in ((0, draw.p), (buses, draw.q)):
                if draw.var is None:
                    fixed[:, offset + draw.buses] += power[:, None] * draw.shares
                elif np.count_nonzero(power):
                    nodes, own = self.program.locate(draw.var)
                    rows.append((nodes[:, None] * 2 * buses + offset + draw.buses).ravel())
                    columns.append(np.repeat(own, len(draw.buses)))
                    factors.append((power[nodes, None] * draw.shares).ravel())
        index = np.concatenate(rows), np.concatenate(columns)
        return fixed, sparse.csr_array((np.concatenate(factors), index), (fixed.size, self.columns))

    def bus_powers(self, x: np.ndarray) -> np.ndarray:
        fixed, matrix = self.injections
        return fixed + (matrix @ x[: self.columns]).reshape(fixed.shape)

    def device_kw(self, draws: Iterable[Draw], x: np.ndarray) -> np.ndarray:
        parts = (draw.p * (1.0 if draw.var is None else self.values(draw.var, x)) for draw in draws)
        return sum(parts, np.zeros(len(self.window.nodes)))
