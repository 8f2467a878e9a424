"""A heat pump."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.recourse import Recourse
from ems.model.site.heat import HeatBalance
from ems.model.window.ledger import FAINT
from scenarios.devices.heat_pump import HeatPumpSpec
from scenarios.devices.load import kvar_per_kw


class HeatPumpBlock(DeviceBlock[HeatPumpSpec]):
    """0 ≤ p ≤ rated, for COP × p of heat."""

    def build(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        cop = spec.cop_in(window.scenarios_of(self.name))
        block.p_kw = window.variable(0.0, spec.rated_kw)
        HeatBalance.of(window).give(block.p_kw, window.average(cop) if np.ndim(cop) else cop)
        HeatBalance.of(window).pumps.append(block.p_kw)
        window.draw(self.name, block.p_kw, 1.0, kvar_per_kw(spec.power_factor))
        window.nudge(block.p_kw, FAINT)
        Recourse.of(window).steer_only(self.name, block.p_kw, 1.0)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        return rows(p_kw=values(self.block.p_kw))
