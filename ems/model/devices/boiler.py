"""A boiler."""

from collections.abc import Sequence
from typing import Any

from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.site.heat import HeatBalance
from ems.model.window.ledger import FAINT
from scenarios.devices.boiler import BoilerSpec


class BoilerBlock(DeviceBlock[BoilerSpec]):
    """0 ≤ heat ≤ heat_max, for heat / η of gas."""

    def build(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        block.heat_kw = window.variable(0.0, spec.heat_max_kw)
        HeatBalance.of(window).give(block.heat_kw)
        cost_per_kwh = spec.heat_cost_per_kwh(window.series(self.name, "gas_per_kwh"))
        window.cost("gas", block.heat_kw, cost_per_kwh * window.hours)
        window.emit(block.heat_kw, spec.emissions_kg_per_kwh.total * window.hours)
        window.nudge(block.heat_kw, FAINT)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        return rows(heat_kw=-values(self.block.heat_kw))
