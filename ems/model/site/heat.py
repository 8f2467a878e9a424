"""The site's heat balance."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.model.window.soft_prices import JUST_BELOW
from ems.solving.components import Var, bounds_of
from ems.solving.symbols import Expression, Node, Param
from scenarios.devices.heat_load import HeatLoadSpec
from scenarios.devices.heat_pump import HeatPumpSpec
from scenarios.devices.heat_source import HeatSourceSpec


class HeatBalance:
    """heat_balance   Σ heat given = Σ demand, on one lossless heat network
    needs_a_grid   a CHP unit gives no heat in an island unless a grid-forming device runs
    lacks_heat     shed ≥ the wait for a CHP unit × what all other sources together lack

    Demand can be shed and recovered heat vented, so there is always a solution.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self.demand_kw = np.zeros(len(window.nodes))
        self.given: list[tuple[Var, Param]] = []
        self.recovered: dict[str, Var] = {}
        self.vented: list[Var] = []
        self.pumps: list[Var] = []
        self.shed: list[Var] = []
        self.waits: dict[str, Callable[[Node], Expression]] = {}
        """For each CHP unit that comes in within a step, the share of a node that passes before that."""

    @classmethod
    def of(cls, window: Window) -> "HeatBalance":
        return cast(HeatBalance, window.shared.setdefault("heat", cls(window)))

    def give(self, var: Var, factor: ArrayLike = 1.0) -> None:
        self.given.append((var, self.window.param(factor)))

    @cached_property
    def soft_price_per_kwh(self) -> float:
        """For a store's floor: below the value of any demand for heat."""
        setting = self.window.setting
        loads = [spec for spec in setting.devices.values() if isinstance(spec, HeatLoadSpec)]
        return min(
            [
                self.window.soft_price_per_kwh,
                *(JUST_BELOW * setting.inconvenience(s.voll_per_kwh) for s in loads),
            ]
        )

    @cached_property
    def refill_per_kwh(self) -> np.ndarray:
        """An outage branch stops with the outage, so it pays for the stored heat it uses."""
        window = self.window
        costs = [
            spec.heat_cost_per_kwh(float(window.situation.expected(name, "gas_per_kwh").mean()))
            for name, spec in window.setting.devices.items()
            if isinstance(spec, HeatSourceSpec)
        ]
        costs += [
            window.refill_per_kwh.max() / float(np.mean(spec.cop_in(window.scenarios_of(name))))
            for name, spec in window.setting.devices.items()
            if isinstance(spec, HeatPumpSpec)
        ]
        return min(costs, default=0.0) * window.hypothetical

    def finish(self) -> None:
        window, demand_kw = self.window, self.window.param(self.demand_kw)
        block = window.block("heat")
        block.heat_balance = window.equations(
            lambda n: sum(factor[n] * var[n] for var, factor in self.given) == demand_kw[n]
        )
        # The plant turns a heat pump down before it vents, so a pump is no way to be rid of power.
        window.exclusive += product(self.pumps, self.vented)
        for name in self.waits if self.shed else ():
            block.add_component(f"lacks_heat[{name}]", self._shed_while_waiting(name))
        for part in window.parts if self.recovered else ():
            self._require_forming(block, part)

    def _shed_while_waiting(self, name: str) -> Any:
        window, lacking_kw = self.window, self.demand_kw.copy()
        for var, factor in self.given:
            if not any(var is other for other in (self.recovered[name], *self.shed)):
                low, high, _ = bounds_of(var)
                lacking_kw -= np.maximum(factor.values * low, factor.values * high)
        lacking = window.param(lacking_kw.clip(min=0.0))
        return window.equations(
            lambda n: sum(shed_kw[n] for shed_kw in self.shed) >= lacking[n] * self.waits[name](n),
            (lacking_kw > 0) & ~window.hypothetical,
        )

    def _require_forming(self, block: Any, part: NumberedPart) -> None:
        window, (nodes, formed) = self.window, self.window.formed_by_units(part)
        inside = {name: window.part_of(name) == part.number for name in self.recovered}

        def needs_a_grid(n: int) -> Expression:
            own = [var[n] for name, var in self.recovered.items() if inside[name][n]]
            return sum(own) <= sum(var.ub for var in own) * formed(n)

        nodes = [n for n in nodes if any(there[n] for there in inside.values())]
        block.add_component(f"needs_a_grid_{part.number}", window.constraint(needs_a_grid, nodes))
