"""PV and wind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values
from ems.model.recourse import Recourse
from ems.model.site.surplus import TIE
from ems.model.window.ledger import STRONG
from scenarios.devices.renewable import RenewableSpec


class RenewableBlock(DeviceBlock[RenewableSpec]):
    """0 ≤ output ≤ available."""

    def build(self) -> None:
        window, block = self.window, self.block
        self.available_kw = window.average(self.spec.output_kw(window.scenarios_of(self.name))).clip(min=0)
        # In the coming period it has a price even where nothing is forecast.
        nodes = self.available_kw > 0
        nodes[window.tree.coming] = True
        block.output_kw = window.variable(0.0, self.available_kw, nodes)
        window.draw(self.name, block.output_kw, -1.0, -self.spec.kvar_per_kw)
        window.cost("renewables", block.output_kw, self.spec.cost_per_kwh * window.hours)
        # Of plants that cost the same the first is curtailed first, by the plan as by the real-time layer.
        plants = window.setting.sun_and_wind
        window.nudge(block.output_kw, -STRONG - TIE * plants.index(self.name) / len(plants))
        # What comes on top of the forecast can be curtailed too.
        Recourse.of(window).vary(
            self.name, block.output_kw, -1.0, low=np.where(self.available_kw > 0, -np.inf, 0.0)
        )

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        """Only a plan to curtail is sent: a cap at the forecast would waste whatever comes on top of it."""
        pairs = zip(values(self.block.output_kw).tolist(), values(self.available_kw), strict=True)
        return [
            {"p_kw": -output_kw} if output_kw < available_kw - 1e-6 else {}
            for output_kw, available_kw in pairs
        ]
