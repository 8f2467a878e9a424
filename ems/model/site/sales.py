"""What loads pay for the energy that they are supplied, and what their programmes pay them."""

import numpy as np

from ems.model.window import Window
from ems.solving.components import Var
from scenarios.devices.load_programme import COST_TERMS


class Sales:
    """Each term is its amount on the whole demand, less the share that is shed.

    The whole amount moves no decision. It is in the objective so that a plan's cost is the plant's.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.amounts: dict[str, dict[str, np.ndarray]] = {}  # by load and cost term, for each node

    def finish(self) -> None:
        window, whole = self.window, dict[str, np.ndarray]()
        lost: dict[tuple[str, int], tuple[Var, np.ndarray]] = {}
        for owner, amounts in self.amounts.items():
            shed_kw, pool_kw = window.shed_by[owner]
            for term, amount in amounts.items():
                whole[term] = whole.get(term, 0.0) + amount
                before = lost.get((term, id(shed_kw)), (None, 0.0))[1]
                lost[term, id(shed_kw)] = shed_kw, before - amount / np.maximum(pool_kw, 1e-12)
        block = window.block("sales")
        block.one = window.variable(1.0, 1.0)
        for term, amount in whole.items():
            window.cost(term, block.one, amount)
        for (term, _), (shed_kw, rate) in lost.items():
            window.cost(term, shed_kw, rate)


def add_sales(window: Window, owner: str) -> dict[str, np.ndarray]:
    """Returns the load's cost terms for each kWh supplied, by node."""
    series = window.scenarios_of(owner)
    rates = {term: sign * series[key] for key, (term, sign) in COST_TERMS.items() if key in series}
    if rates:
        sales = window.shared.setdefault("sales", Sales(window))
        assert isinstance(sales, Sales)
        demand_kw = series["p_kw"].clip(0)
        sales.amounts[owner] = {
            term: window.average(rate * demand_kw) * window.hours for term, rate in rates.items()
        }
    return {term: window.average(rate) for term, rate in rates.items()}
