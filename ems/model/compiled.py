"""A window as matrices: its accounts, its bus powers and its objective, as linear maps of the solution."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from ems.model.window import SERVICE_ACCOUNTS, Draw, Entry, Var, Window
from ems.solving.program import Program

_MONEY_IN_OTHER_OBJECTIVES = 1e-4  # enough to settle ties, too little to move the optimum


def dirtiest_kg_per_kwh(window: Window) -> float:
    """Puts a price per kg on the scale of the prices per kWh; 1 where nothing emits."""
    rates = ((e.rate / window.hours).max() for e in window.entries if e.kind == "emissions")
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
        self.program = Program(window.model)
        self.columns = self.program.size  # of the Pyomo model; more may be added later
        self.unit = window.setting.price_scale / 100
        """Money for each unit of the solver's objective, which keeps its coefficients well above its tolerances."""
        self.costs = self.by_node(e for e in window.entries if e.kind == "cost")
        self.emissions = self.by_node(e for e in window.entries if e.kind == "emissions")
        self.service = self.by_node(
            e for e in window.entries if e.kind == "cost" and e.account in SERVICE_ACCOUNTS
        )
        self._risk_rows = np.zeros(0, int)
        if overshoot is not None:
            self._hold_budget(overshoot)

    def by_node(self, entries: Iterable[Entry]) -> sparse.csr_array:
        """Node by column: what the entries add up to at each node."""
        rows, columns, rates = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for entry in entries:
            nodes, own = self.program.locate(entry.var)
            rows.append(nodes)
            columns.append(own)
            rates.append(entry.rate[nodes] / (self.window.tree.weight[nodes] if entry.certain else 1.0))
        index = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(rates), index), (len(self.window.nodes), self.columns))

    def expected(self, by_node: sparse.csr_array) -> np.ndarray:
        return self.window.tree.weight @ by_node

    def values(self, var: Var, x: np.ndarray) -> np.ndarray:
        nodes, columns = self.program.locate(var)
        values = np.zeros(len(self.window.nodes))
        values[nodes] = x[columns]
        return values

    def set_objective(self, money: float = 1.0, per_kg: float = 0.0, per_loss_kwh: float = 0.0) -> None:
        """Minimise money × cost + per_kg × emissions + per_loss_kwh × losses. Service and soft limits count in full."""
        window, program, entries = self.window, self.program, self.window.entries
        money = max(money, _MONEY_IN_OTHER_OBJECTIVES)
        losses = self.by_node([Entry("", "", window.model.grid.loss_kw, window.hours)])
        outcome = money * (self.costs - self.service) + self.service
        outcome += per_kg * self.emissions + per_loss_kwh * losses
        rest = self.by_node(e for e in entries if e.kind in ("penalty", "nudge"))
        aversion = window.ems.risk.weight if window.ems.risk and window.beliefs.outages == "hazard" else 0.0
        program.cost[:] = 0.0
        # A little of the expectation always stays, or the futures outside the tail would have no definite plan.
        program.cost[: self.columns] = self.expected(max(1 - aversion, 1e-3) * outcome + rest) / self.unit
        if window.ems.risk and aversion:
            self._add_cvar(outcome / self.unit, aversion, window.ems.risk.confidence)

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
        start, end = np.array(window.tree.start), np.array(window.tree.end)
        within = np.clip((steps - start) / (end - start), 0.0, 1.0)
        emitted_kg = sum(
            own.get("emitted_kg", 0.0) for own in (situation.meter, *situation.measurements.values())
        )
        share = (min(end.max(), steps) - situation.step) / (steps - situation.step)
        row = (window.tree.weight * within) @ self.emissions
        row[self.program.locate(overshoot)[1]] = -1.0
        left_kg = max((window.ems.emission_budget_kg or 0.0) - emitted_kg, 0.0)
        self.program.add_rows(row[None], -np.inf, share * left_kg)

    def _add_cvar(self, by_node: sparse.csr_array, weight: float, confidence: float) -> None:
        """Rockafellar and Uryasev: CVaR = min over η of η + E[(cost − η)⁺] / (1 − confidence)."""
        program, tree = self.program, self.window.tree
        probabilities, outcomes = tree.outcome_table()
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
                elif power.any():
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
