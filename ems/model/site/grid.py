"""The grid connection and the power balance of each connected part of the feeder."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ems.model.recourse import Limit, Recourse
from ems.model.site.demand_charge import add_demand_charges
from ems.model.site.start_gap import StartGap
from ems.model.site.surplus import dump_only_at_limit, premium_per_kwh
from ems.model.site.tiers import add_energy_tiers
from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.model.window.ledger import FAINT, STRONG
from ems.model.window.soft_prices import DUMPING
from ems.solving.components import Var, bounds_of, entry_or_zero, nodes_of
from ems.solving.symbols import Expression, Formula, Node
from scenarios.devices import generates
from scenarios.devices.generator import GeneratorSpec
from scenarios.site import GRID, LIMITS

_FEEDER_LOSS_KW = 1000.0  # room for what a feeder loses with no load at all
_IDLE_SHARE = 0.01  # of the busiest node's power, so that no node's bound is zero
# These are shares of the price scale.
_SURPLUS_ON_GRID = 3.0
_LOSS_IN_ISLAND = 2 * DUMPING  # or the plan would invent losses in place of a surplus, which is real
_REACTIVE_LOSS = 1e-3  # keeps it on its cuts, though it enters no cost


def add_balance(window: Window) -> None:
    """In each part, of which only the first can import and export:

    power_balance      import − export + deficit − surplus = Σ p + loss
    reactive_balance   Σ q + reactive loss = 0, in an island whose slack has reactive limits
    grid_formed        nothing produces in an island unless a grid-forming device runs
    exchange_share     import + export ≤ share × the output of generators, wind, sun and batteries

    The network model defines the losses. `deficit` and `surplus` keep every window feasible.
    """
    window.balances += [_balance(window, part) for part in window.parts]
    block, grid, hours = window.model.grid, window.setting.case.grid, window.hours
    buy, sell = window.series(GRID, "buy_per_kwh"), window.series(GRID, "sell_per_kwh")
    window.cost("grid_import", block.import_kw, buy * hours)
    window.cost("grid_export", block.export_kw, -sell * hours)
    window.emit(block.import_kw, grid.emissions_kg_per_kwh.total * hours)
    window.nudge(block.import_kw, FAINT)
    window.exclusive.append((block.import_kw, block.export_kw))
    _limit_exchange(window, block)
    dump_only_at_limit(window, block)
    StartGap.of(window).add_limits(block)
    recourse, (import_max_kw, export_max_kw) = Recourse.of(window), map(window.limit_kw, LIMITS)

    def most_kw(limit_kw: np.ndarray) -> Limit:
        shared = grid.exchange_share is not None and np.isinf(limit_kw).all()
        return Formula(block.earned_kw.__getitem__) if shared else limit_kw

    recourse.vary(GRID, block.export_kw, 1.0, high=most_kw(export_max_kw))
    imports = recourse.vary(GRID, block.import_kw, -1.0, high=most_kw(import_max_kw))
    add_demand_charges(window, imports)
    add_energy_tiers(window, imports)
    for number, own in enumerate(window.balances):
        recourse.vary(GRID, own.deficit_kw, -1.0, part=number)
        recourse.vary(GRID, own.surplus_kw, 1.0, part=number)


def _balance(window: Window, part: NumberedPart) -> Any:
    block, grid = window.block(f"island[{part.number}]" if part.number else "grid"), window.setting.case.grid
    connected, on_feeder = part.exists & ~part.islanded, bool(window.setting.feeder)
    consumed_kw, reach_kw = _total(window, part, "p")
    # No network loses more than it delivers.
    ample_kw = 2 * reach_kw + _IDLE_SHARE * reach_kw.max() + _FEEDER_LOSS_KW * on_feeder
    block.import_kw, block.export_kw = (
        window.variable(0.0, np.minimum(window.limit_kw(key), ample_kw), connected) for key in LIMITS
    )
    block.loss_kw = window.variable(0.0, ample_kw * (~part.dark & on_feeder), part.exists)
    limited = part.islanded | (connected & (grid.exchange_share is not None))
    block.deficit_kw = window.variable(nodes=limited | (connected & (grid.import_max_kw is not None)))
    block.surplus_kw = window.variable(nodes=limited | (connected & (grid.export_max_kw is not None)))
    block.power_balance = window.equations(
        lambda n: (
            consumed_kw(n) + block.loss_kw[n]
            == block.import_kw.get(n)
            - block.export_kw.get(n)
            + block.deficit_kw.get(n)
            - block.surplus_kw.get(n)
        ),
        part.exists,
    )
    window.nudge(block.loss_kw, STRONG + _LOSS_IN_ISLAND * part.islanded)
    window.penalty("supply", block.deficit_kw, window.hard_price_per_kwh * window.hours)
    surplus_price = np.where(part.islanded, DUMPING, _SURPLUS_ON_GRID) * window.setting.price_scale
    window.penalty("surplus", block.surplus_kw, (surplus_price + premium_per_kwh(window)) * window.hours)
    _balance_reactive_power(window, part, block)
    _require_forming(window, part, block)
    return block


def _total(window: Window, part: NumberedPart, power: str) -> tuple[Callable[[Node], Expression], np.ndarray]:
    """What the devices in a part draw, in kW (p) or kvar (q); and by node the most that it can add up to."""
    fixed, by_var = window.by_node(0.0), dict[int, tuple[Var, np.ndarray]]()
    for draw in window.draws:
        factors = getattr(draw, power) * window.share_in(draw, part.number)
        if draw.var is None:
            fixed += factors
        elif np.count_nonzero(factors):
            by_var[id(draw.var)] = draw.var, factors + by_var.get(id(draw.var), (None, 0.0))[1]
    reach = np.abs(fixed)
    for var, factors in by_var.values():
        nodes, (low, high, _) = nodes_of(var), bounds_of(var)
        size = np.where(factors[nodes], np.maximum(-low, high), 0.0)
        if size.max(initial=0.0) == np.inf:
            raise ValueError(f"{var.name} draws power, so it needs a lower and an upper bound")
        reach[nodes] += np.abs(factors[nodes]) * size
    terms, constant = [(var, window.param(factors)) for var, factors in by_var.values()], window.param(fixed)
    return lambda n: sum((factor[n] * entry_or_zero(var, n) for var, factor in terms), constant[n]), reach


def _balance_reactive_power(window: Window, part: NumberedPart, block: Any) -> None:
    nodes = window.where(part.lacks_kvar)
    block.loss_kvar = window.variable(
        -np.inf if window.setting.feeder else 0.0, np.inf if window.setting.feeder else 0.0, nodes
    )
    if not nodes:
        return
    consumed_kvar, _ = _total(window, part, "q")
    block.deficit_kvar, block.surplus_kvar = window.variable(nodes=nodes), window.variable(nodes=nodes)
    block.reactive_balance = window.equations(
        lambda n: consumed_kvar(n) + block.loss_kvar[n] == block.deficit_kvar[n] - block.surplus_kvar[n],
        nodes,
    )
    window.penalty("reactive_supply", block.deficit_kvar, window.last_price_per_kwh * window.hours)
    window.penalty("reactive_supply", block.surplus_kvar, window.soft_price_per_kwh * window.hours)
    window.nudge(block.loss_kvar, _REACTIVE_LOSS)


def _require_forming(window: Window, part: NumberedPart, block: Any) -> None:
    if not part.islanded.any():
        return
    nodes, formed = window.formed_by_units(part)
    followers = [
        (draw.var, window.each(-draw.p * window.share_in(draw, part.number)))
        for draw in (window.draws if nodes else ())
        if draw.var is not None and draw.owner not in window.forming and draw.owner not in window.shed_by
    ]

    def grid_formed(n: int) -> Expression:
        outputs = [(factors[n], var[n]) for var, factors in followers if factors[n] > 0 and n in var]
        most_kw = sum(factor * var.ub for factor, var in outputs)
        return sum(factor * var for factor, var in outputs) - block.surplus_kw[n] <= most_kw * formed(n)

    if nodes:
        block.grid_formed = window.constraint(grid_formed, nodes)


def _limit_exchange(window: Window, block: Any) -> None:
    share, devices = window.setting.case.grid.exchange_share, window.setting.devices
    if share is None:
        return
    outputs = [
        (draw.var, window.param(-share * draw.p * window.share_in(draw, 0)))
        for draw in window.draws
        if draw.var is not None and generates(spec := devices[draw.owner])
        if (draw.p < 0).any() or isinstance(spec, GeneratorSpec)  # less what it dumps
    ]
    nodes = ~window.islanded
    block.earned_kw = window.variable(nodes=nodes)
    block.earned = window.equations(
        lambda n: block.earned_kw[n] == sum(factor[n] * entry_or_zero(var, n) for var, factor in outputs),
        nodes,
    )
    block.exchange_share = window.equations(
        lambda n: block.import_kw[n] + block.export_kw[n] <= block.earned_kw[n], nodes
    )
