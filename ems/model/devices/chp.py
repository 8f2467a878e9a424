"""A CHP unit."""

from ems.model.devices.generator import GeneratorBlock
from ems.model.site.heat import HeatBalance
from ems.model.window.ledger import SLIGHT
from scenarios.devices.chp import ChpSpec


class ChpBlock(GeneratorBlock):
    """A generator that burns output / η_el of gas, and

    heat_recovery   heat + vented = output × η_th / η_el
    """

    spec: ChpSpec
    gives_heat = True

    def build(self) -> None:
        super().build()
        window, block, spec, balance = self.window, self.block, self.spec, HeatBalance.of(self.window)
        block.heat_kw = window.variable(0.0, spec.heat_per_kwh * spec.p_max_kw)
        block.vented_kw = window.variable(0.0, spec.heat_per_kwh * spec.p_max_kw)
        block.heat_recovery = window.equations(
            lambda n: block.heat_kw[n] + block.vented_kw[n] == spec.heat_per_kwh * block.output_kw[n]
        )
        balance.give(block.heat_kw)
        balance.recovered[self.name] = block.heat_kw
        if spec.start_delay % window.tree.step_s:
            balance.waits[self.name] = self.unit.wait
        balance.vented.append(block.vented_kw)
        gas_per_kwh = window.series(self.name, "gas_per_kwh")
        window.cost("gas", block.output_kw, gas_per_kwh / spec.electrical_efficiency * window.hours)
        window.nudge(block.vented_kw, SLIGHT * (2 - window.lateness))  # the plant fills the stores first
        if not spec.may_vent:  # yet rather that than shed load
            price = window.soft_price_per_kwh / max(spec.heat_per_kwh, 1.0)
            window.penalty("vented_heat", block.vented_kw, price * window.hours)
