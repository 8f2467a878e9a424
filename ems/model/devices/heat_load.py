"""A demand for heat."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values
from ems.model.site.heat import HeatBalance
from scenarios.devices.heat_load import HeatLoadSpec


class HeatLoadBlock(DeviceBlock[HeatLoadSpec]):
    """0 ≤ shed ≤ demand, at the value of lost heat."""

    def build(self) -> None:
        window, block, balance = self.window, self.block, HeatBalance.of(self.window)
        self.demand_kw = np.maximum(window.series(self.name, "heat_kw"), 0.0)
        block.shed_kw = window.variable(0.0, self.demand_kw)
        balance.demand_kw += self.demand_kw
        balance.give(block.shed_kw)
        balance.shed.append(block.shed_kw)
        value_per_kwh = window.setting.inconvenience(self.spec.voll_per_kwh)
        planned = window.firm(value_per_kwh, self.spec.voll_per_kwh is None)
        window.service("unserved_heat", block.shed_kw, value_per_kwh, planned, window.hours)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        cuts = values(self.block.shed_kw) / np.maximum(values(self.demand_kw), 1e-9)
        return [{"served": max(1 - cut, 0.0)} if cut > 1e-7 else {} for cut in cuts.tolist()]
