"""Power that a device cannot help giving, and that is thrown away where nothing can take it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window import Window
from ems.model.window.ledger import FAINT
from ems.solving.components import Variable, nodes_of
from scenarios.devices.renewable import RenewableSpec
from scenarios.site import GRID

TIE = FAINT / 10
"""Of the price scale: it settles who gives way in a surplus, and is too small a reason to store anything later."""


def dump(
    window: Window, owner: str, most_kw: np.ndarray, per_kwh: float, kvar_per_kw: ArrayLike = 0.0
) -> Variable:
    """What is thrown away at the owner's bus. On an outage branch, the island's `surplus_kw` covers it."""
    grid, off_grid = window.setting.case.grid, window.off_grid(owner)
    limited = grid.export_max_kw is not None or grid.exchange_share is not None
    nodes = (most_kw > 0) & np.where(off_grid, ~window.hypothetical, limited)
    dumped_kw: Variable = window.variable(0.0, most_kw, nodes)
    if nodes.any():
        window.draw(owner, dumped_kw, 1.0, kvar_per_kw)
        # If it paid at a negative price, each such interval would need a binary.
        paid_per_kwh = -np.minimum(window.series(GRID, "buy_per_kwh"), window.series(GRID, "sell_per_kwh"))
        window.penalty(
            "surplus", dumped_kw, (paid_per_kwh.clip(min=0.0) * ~off_grid + per_kwh) * window.hours
        )
    return dumped_kw


def premium_per_kwh(window: Window) -> float:
    """The most that wind and sun earn. The plant curtails them before it burns anything, so burning must cost that."""
    plants = (spec for spec in window.working.values() if isinstance(spec, RenewableSpec))
    return -min([0.0, *(spec.cost_per_kwh for spec in plants)])


def dump_only_at_limit(window: Window, grid: Any) -> None:
    """export_room   room ≥ the limit − export + import, and nothing is dumped beside any room

    The plant dumps only what the grid cannot take, and not to ease a line, a voltage or the losses.
    """
    dumps = {id(entry.var) for entry in window.entries if entry.account == "surplus"}
    for draw in window.draws:
        if draw.var is not None and id(draw.var) in dumps:
            nodes = np.isin(window.nodes, nodes_of(draw.var)) & ~window.off_grid(draw.owner)
            if nodes.any():
                window.exclusive.append((draw.var, _room_kw(window, grid, draw.owner, nodes)))


def _room_kw(window: Window, grid: Any, owner: str, nodes: np.ndarray) -> Variable:
    """Under `exchange_share` the limit moves with the output, so there it only rules out an import."""
    block, shared = window.block(f"export_room[{owner}]"), window.setting.case.grid.exchange_share is not None
    limit_kw = window.by_node(0.0) if shared else window.limit_kw("export_max_kw")
    room_kw: Variable = window.variable(0.0, limit_kw + grid.import_kw.declared_by_node(True), nodes)
    block.room_kw, limit = room_kw, window.param(limit_kw)
    block.export_room = window.equations(
        lambda n: room_kw[n] >= limit[n] - grid.export_kw[n] + grid.import_kw[n], nodes
    )
    return room_kw
