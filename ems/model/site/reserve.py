"""The reserve requirement, and the constraints that meet it."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window import Window
from ems.model.window.soft_prices import JUST_BELOW
from ems.protocol import Situation
from ems.solving.components import Var
from scenarios.devices.battery import BatterySpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.devices.reserve import ReserveOffer, ReserveSpec


def required_kw(situation: Situation, spec: ReserveSpec) -> tuple[np.ndarray, np.ndarray]:
    """For each step from now: the whole requirement, and the part of it that loads must hold."""
    setting = situation.setting
    demand_kw = renewable_kw = np.zeros(len(situation.buy_per_kwh))
    for name, device in setting.devices.items():
        if name in situation.failed:
            continue
        if isinstance(device, LoadSpec):
            demand_kw = demand_kw + np.maximum(situation.expected(name, "p_kw"), 0.0)
        elif isinstance(device, RenewableSpec):
            inputs = {field: situation.expected(name, field) for field in setting.inputs[name]}
            renewable_kw = renewable_kw + device.output_kw(inputs)
    fall_kw = np.maximum(renewable_kw - situation.renewable_kw.min(axis=0), 0.0)
    of_demand_kw = spec.demand_share * demand_kw
    of_renewables_kw = spec.renewable_share * renewable_kw + spec.renewable_error * fall_kw
    return spec.fixed_kw + of_demand_kw + of_renewables_kw, of_demand_kw * spec.demand_part_from_loads


class Reserve:
    """In every interval with the grid (an island releases the reserve):

    reserve_met      Σ held + missing = required
    held_by_loads    Σ held by loads + missing ≥ the loads' part
    called_from_held Σ called from loads ≤ missing
    """

    def __init__(self, window: Window, spec: ReserveSpec) -> None:
        self.window, self.spec = window, spec
        self.required_kw, self.of_loads_kw = (
            window.average(kw[None]) * ~(window.islanded | window.hypothetical)
            for kw in required_kw(window.situation, spec)
        )
        self.nodes = window.where(self.required_kw > 1e-9)
        self.held: list[Var] = []
        self.held_by_loads: list[Var] = []
        self.called: list[tuple[Var, np.ndarray]] = []

    @staticmethod
    def of(window: Window) -> "Reserve | None":
        return cast(Reserve | None, window.shared.get("reserve"))

    def hold(
        self, owner: str, block: Any, offer: ReserveOffer, most_kw: ArrayLike, by_load: bool = False
    ) -> None:
        """Gives a device's block the variable `reserve_kw`, at `nodes`."""
        window = self.window
        block.reserve_kw = window.variable(
            0.0, np.where(window.off_grid(owner), 0.0, np.minimum(most_kw, offer.limit_kw)), self.nodes
        )
        window.cost("reserve", block.reserve_kw, offer.price_per_kw_h * window.hours)
        self.held.append(block.reserve_kw)
        if by_load:
            self.held_by_loads.append(block.reserve_kw)

    def call(self, block: Any, connected: np.ndarray) -> None:
        """A load's `called_kw`. While it has the grid, only what would have been held can be called."""
        self.called.append((block.called_kw, connected & self.window.limited))

    @property
    def shortfall_per_kw_h(self) -> float:
        """A kWh kept in a battery is reserve for the whole horizon, which must not be worth shedding it for."""
        window = self.window
        price = window.soft_price_per_kwh
        if any(isinstance(s, BatterySpec) and s.reserve for s in window.setting.devices.values()):
            price = min(
                price, JUST_BELOW * window.voll_range_per_kwh[0] * self.spec.sustain / window.ems.horizon
            )
        return self.spec.shortfall_per_kw_h or price

    def finish(self) -> None:
        window, block = self.window, self.window.block("reserve")
        required_kw, of_loads_kw = window.param(self.required_kw), window.param(self.of_loads_kw)
        block.missing_kw = window.variable(nodes=self.nodes)
        block.reserve_met = window.equations(
            lambda n: sum((var[n] for var in self.held), block.missing_kw[n]) == required_kw[n], self.nodes
        )
        block.held_by_loads = window.equations(
            lambda n: sum((var[n] for var in self.held_by_loads), block.missing_kw[n]) >= of_loads_kw[n],
            window.where(self.of_loads_kw > 1e-9),
        )
        if self.called:
            calls = [(var, window.param(counts)) for var, counts in self.called]
            block.called_from_held = window.equations(
                lambda n: sum(counts[n] * var.get(n) for var, counts in calls) <= block.missing_kw.get(n),
                np.any([counts for _, counts in self.called], axis=0),
            )
        window.penalty("reserve", block.missing_kw, self.shortfall_per_kw_h * window.hours)
