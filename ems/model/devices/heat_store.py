"""A heat store."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.site.heat import HeatBalance
from scenarios.devices.heat_store import HeatStoreSpec


class HeatStoreBlock(DeviceBlock[HeatStoreSpec]):
    """With k the share of its heat that an idle store keeps over Δt, and `heat` what it takes:

    energy_balance   E = k E_before + heat Δt (k − 1) / ln k
    final_energy     E + missing ≥ soc_final × capacity, at the horizon
    """

    def build(self) -> None:
        window, block, spec, balance = self.window, self.block, self.spec, HeatBalance.of(self.window)
        kept = (1 - spec.loss_per_h) ** window.hours
        gain_h = window.hours * np.divide(kept - 1, np.log(kept), out=np.ones(len(kept)), where=kept < 1)
        most_in_kw, most_out_kw = (np.inf if kw is None else kw for kw in (spec.charge_kw, spec.discharge_kw))
        block.heat_kw = window.variable(-most_out_kw, most_in_kw)
        block.energy_kwh = window.variable(0.0, spec.capacity_kwh)
        keep, gain = window.param(kept), window.param(gain_h)
        block.energy_balance = window.equations(
            lambda n: (
                block.energy_kwh[n] - gain[n] * block.heat_kw[n]
                == keep[n] * window.before(block.energy_kwh, n, self.measured["energy_kwh"])
            )
        )
        ends = window.tree.leaves
        block.missing_kwh = window.variable(nodes=ends)
        block.final_energy = window.equations(
            lambda n: block.energy_kwh[n] + block.missing_kwh[n] >= spec.final_kwh, ends
        )
        window.penalty("final_heat", block.missing_kwh, balance.soft_price_per_kwh)
        window.cost("refill", block.heat_kw, -balance.refill_per_kwh * window.hours)
        balance.give(block.heat_kw, -1.0)

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        return rows(heat_kw=values(self.block.heat_kw))
