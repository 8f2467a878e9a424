"""A load."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values
from ems.model.devices.load_shift import Shifting
from ems.model.site.sales import add_sales
from ems.model.site.shedding import left_to_plant
from ems.model.site.surplus import TIE, dump
from ems.model.window.abilities import Demand
from ems.model.window.ledger import STRONG
from scenarios.devices.load import LoadSpec, kvar_per_kw

_DISCONNECTING = STRONG - TIE  # of the price scale: the plant does so before it curtails wind and sun


class LoadBlock(DeviceBlock[LoadSpec]):
    """p = demand × (served + shift), with 0 ≤ served ≤ 1. Loads of equal value are shed by one variable."""

    def build(self) -> None:
        window, spec = self.window, self.spec
        forecast = window.scenarios_of(self.name)
        series = {field: window.average(forecast[field]) for field in ("p_kw", "q_kvar") if field in forecast}
        self.demand_kw = series["p_kw"]
        demand_kvar = series.get("q_kvar", self.demand_kw * kvar_per_kw(spec.power_factor))
        window.draw(self.name, None, self.demand_kw, demand_kvar)
        self.demand = Demand(
            self.name, self.demand_kw, demand_kvar, window.setting.voll_per_kwh(spec), spec.critical
        )
        window.demands.append(self.demand)
        if (exports := self.demand_kw < 0).any():  # the plant disconnects a net meter that nothing can take
            ratio = np.divide(demand_kvar, self.demand_kw, out=window.by_node(0.0), where=exports)
            self.block.dumped_kw = dump(
                window, self.name, -self.demand_kw, _DISCONNECTING * window.setting.price_scale, ratio
            )
        rates_per_kwh = add_sales(window, self.name)
        self.shifting = Shifting(window, self.block, spec.shift, self.demand) if spec.shift else None
        if self.shifting:
            window.shared[f"shift[{self.name}]"] = self.shifting
            self.shifting.refund(rates_per_kwh)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        shed_kw, pool_kw = self.window.shed_by[self.name]
        share = np.clip(values(shed_kw) / np.maximum(values(pool_kw), 1e-9), 0.0, 1.0)
        share[left_to_plant(self.window, self.demand)[list(nodes)]] = 0.0
        served = [{"served": 1 - cut} if cut > 1e-7 else {} for cut in share.tolist()]
        if self.shifting is None:
            return served
        return [a | b for a, b in zip(served, self.shifting.setpoints(values, nodes), strict=True)]
