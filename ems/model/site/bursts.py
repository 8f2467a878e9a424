"""Power that is drawn for a part of one step. Bills and balances see its mean, but it must fit the limits whole."""

import numpy as np

from ems.model.window import Window
from ems.model.window.ledger import Draw
from ems.solving.components import Variable
from scenarios.site import GRID


def draw_burst(window: Window, owner: str, above_mean_kw: Variable, units: list[int]) -> None:
    """It flows from the grid's bus to the device, so the network carries it and the balance does not change."""
    connected = 1.0 * ~window.off_grid(owner, units)
    window.bursts.append((above_mean_kw, connected))
    if feeder := window.setting.feeder:
        window.draw(owner, above_mean_kw, connected, units=units)
        window.draws.append(
            Draw(owner, above_mean_kw, -connected, window.by_node(0.0), np.array([feeder.slack]), np.ones(1))
        )


def add_room_for_bursts(window: Window) -> None:
    """room_for_bursts   import − export + Σ bursts ≤ the import limit"""
    if not window.bursts or "import_max_kw" not in window.setting.inputs[GRID]:
        return
    grid, limit_kw = window.model.grid, window.limit_kw("import_max_kw")
    bursts, limit = [(var, window.param(counts)) for var, counts in window.bursts], window.param(limit_kw)
    somewhere = np.isin(window.nodes, np.concatenate([var.nodes for var, _ in window.bursts]))
    grid.room_for_bursts = window.equations(
        lambda n: (
            grid.import_kw[n] - grid.export_kw[n] + sum(counts[n] * var.get(n) for var, counts in bursts)
            <= limit[n]
        ),
        somewhere & ~window.islanded & np.isfinite(limit_kw),
    )
