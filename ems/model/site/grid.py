"""The grid connection and the site's power balance."""

from typing import Any

import numpy as np

from ems.model.recourse import Limit, Recourse
from ems.model.site.demand_charge import add_demand_charge
from ems.model.window import Expression, Var, Window
from scenarios.devices import generates
from scenarios.site import GRID


def add_balance(window: Window) -> None:
    """power_balance      import − export + deficit − surplus = Σ p + loss
    reactive_balance   Σ q + reactive loss = 0, in an island whose slack has reactive limits
    grid_formed        nothing produces in an island unless a grid-forming device runs
    exchange_share     import + export ≤ share × the output of generators, wind, sun and batteries

    The network model defines the losses. `deficit` and `surplus` keep every window feasible.
    """
    block, grid, hours = window.block("grid"), window.setting.case.grid, window.hours
    fixed_kw, terms_kw, reach_kw = _totals(window, "p")
    connected = window.where(~window.islanded)
    ample_kw = (
        2 * reach_kw + 0.01 * reach_kw.max() + 1000.0 * bool(window.setting.feeder)
    )  # room for any loss
    block.import_kw = window.variable(0.0, _lower(grid.import_max_kw, ample_kw), connected)
    block.export_kw = window.variable(0.0, _lower(grid.export_max_kw, ample_kw), connected)
    block.loss_kw = window.variable(0.0, ample_kw * (~window.dark & bool(window.setting.feeder)))
    limited = window.islanded | (grid.exchange_share is not None)
    block.deficit_kw = window.variable(nodes=window.where(limited | (grid.import_max_kw is not None)))
    block.surplus_kw = window.variable(nodes=window.where(limited | (grid.export_max_kw is not None)))
    for var, sign in (
        (block.import_kw, -1),
        (block.export_kw, 1),
        (block.deficit_kw, -1),
        (block.surplus_kw, 1),
    ):
        for n, entry in var.items():
            terms_kw[n].append(sign * entry)
    block.power_balance = window.constraint(lambda n: sum(terms_kw[n], block.loss_kw[n]) == -fixed_kw[n])

    buy, sell = window.series(GRID, "buy_per_kwh"), window.series(GRID, "sell_per_kwh")
    window.cost("grid_import", block.import_kw, buy * hours)
    window.cost("grid_export", block.export_kw, -sell * hours)
    window.emit(block.import_kw, grid.emissions_kg_per_kwh.total * hours)
    window.nudge(block.import_kw, 1e-6)
    window.nudge(block.loss_kw, 1e-4 + 0.02 * window.islanded)  # dearer than `surplus`, which is real
    window.exclusive.append((block.import_kw, block.export_kw))
    window.penalty("supply", block.deficit_kw, window.hard_price_per_kwh * hours)
    # In an island a generator's load bank takes a surplus, at the cost of its fuel alone.
    surplus_price = np.where(window.islanded, 0.01, 3.0) * window.setting.price_scale
    window.penalty("surplus", block.surplus_kw, surplus_price * hours)
    _balance_reactive_power(window, block)
    _require_forming(window, block)
    _limit_exchange(window, block)
    recourse = Recourse.of(window)

    def most_kw(limit_kw: float | None) -> Limit:
        return lambda n: (
            block.earned_kw[n] if limit_kw is None and grid.exchange_share is not None else limit_kw
        )

    recourse.vary(GRID, block.export_kw, 1.0, high=most_kw(grid.export_max_kw))
    add_demand_charge(
        window, block, recourse.vary(GRID, block.import_kw, -1.0, high=most_kw(grid.import_max_kw))
    )
    recourse.vary(GRID, block.deficit_kw, -1.0)
    recourse.vary(GRID, block.surplus_kw, 1.0)


def _lower(limit_kw: float | None, ample_kw: np.ndarray) -> np.ndarray:
    return ample_kw if limit_kw is None else np.minimum(limit_kw, ample_kw)


def _totals(window: Window, part: str) -> tuple[list[float], list[list[Expression]], np.ndarray]:
    """For each node: the fixed power, the variable terms, and the most that they can all add up to."""
    fixed = np.zeros(len(window.nodes))
    by_var: dict[int, tuple[Var, np.ndarray]] = {}
    for draw in window.draws:
        if draw.var is None:
            fixed += getattr(draw, part)
        elif getattr(draw, part).any():
            by_var[id(draw.var)] = draw.var, getattr(draw, part) + by_var.get(id(draw.var), (None, 0.0))[1]
    terms: list[list[Expression]] = [[] for _ in window.nodes]
    reach = np.abs(fixed).tolist()
    for var, factors in by_var.values():
        factor = factors.tolist()
        for n, entry in var.items():
            if factor[n]:
                low, high = entry.bounds
                if low is None or high is None:
                    raise ValueError(f"{var.name} draws power, so it needs a lower and an upper bound")
                terms[n].append(factor[n] * entry)
                reach[n] += abs(factor[n]) * max(-low, high)
    return fixed.tolist(), terms, np.array(reach)


def _balance_reactive_power(window: Window, block: Any) -> None:
    limited = window.leader is not None and window.leader not in window.unlimited_kvar
    nodes = window.where(window.islanded & limited)
    block.loss_kvar = window.variable(
        -np.inf if window.setting.feeder else 0.0, np.inf if window.setting.feeder else 0.0, nodes
    )
    if not nodes:
        return
    fixed_kvar, terms_kvar, _ = _totals(window, "q")
    block.deficit_kvar, block.surplus_kvar = window.variable(nodes=nodes), window.variable(nodes=nodes)
    block.reactive_balance = window.constraint(
        lambda n: (
            sum(terms_kvar[n], block.loss_kvar[n]) - block.deficit_kvar[n] + block.surplus_kvar[n]
            == -fixed_kvar[n]
        ),
        nodes,
    )
    window.penalty("reactive_supply", block.deficit_kvar, 10 * window.hard_price_per_kwh * window.hours)
    window.penalty("reactive_supply", block.surplus_kvar, window.soft_price_per_kwh * window.hours)
    window.nudge(block.loss_kvar, 1e-3)


def _require_forming(window: Window, block: Any) -> None:
    shares = [share for share in window.forming.values() if share is not None]
    if len(shares) < len(window.forming):  # a store can always form the grid
        return
    followers = [d for d in window.draws if d.owner not in window.forming and d.owner not in window.shed_by]

    def grid_formed(n: int) -> Expression:
        outputs = [
            (-float(d.p[n]), d.var[n]) for d in followers if d.var is not None and n in d.var and d.p[n] < 0
        ]
        most_kw = sum(factor * var.ub for factor, var in outputs)
        produced_kw = sum(factor * var for factor, var in outputs)
        return produced_kw - block.surplus_kw[n] <= most_kw * sum(share(n) for share in shares)

    block.grid_formed = window.constraint(grid_formed, window.where(window.islanded))


def _limit_exchange(window: Window, block: Any) -> None:
    share, devices = window.setting.case.grid.exchange_share, window.setting.devices
    if share is None:
        return
    outputs = [
        (draw.var, window.each(-share * draw.p))
        for draw in window.draws
        if draw.var is not None and generates(devices[draw.owner]) and (draw.p < 0).any()
    ]

    nodes = list(block.import_kw)
    block.earned_kw = window.variable(nodes=nodes)
    block.earned = window.constraint(
        lambda n: block.earned_kw[n] == sum(factor[n] * var[n] for var, factor in outputs if n in var), nodes
    )
    block.exchange_share = window.constraint(
        lambda n: block.import_kw[n] + block.export_kw[n] <= block.earned_kw[n], nodes
    )
