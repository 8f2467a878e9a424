"""A boiler. Setpoint: `heat_kw`, negative like all output. Whatever it is told, it covers what heat is lacking."""

from scenarios.devices.boiler import BoilerSpec
from sims.devices.base import HeatOffer, HeatRole, Offer, Physics, Report, Settled, Step, clip
from sims.devices.setpoints import OUTPUT, Form


class Boiler(Physics[BoilerSpec]):
    def setpoint_forms(self) -> dict[str, Form]:
        return {"heat_kw": OUTPUT}

    def offer(self, step: Step) -> Offer:
        low_kw, cost = -self.spec.heat_max_kw, self.spec.heat_cost_per_kwh(step.inputs["gas_per_kwh"])
        wanted_kw = clip(step.setpoint.get("heat_kw", 0.0), low_kw, 0.0)
        return Offer(heat=HeatOffer(HeatRole.BOILER, wanted_kw, low_kw, 0.0, cost))

    def commit(self, step: Step, settled: Settled) -> Report:
        heat_kwh = -settled.heat_kw * self.step_h
        gas_kwh = heat_kwh / self.spec.efficiency
        return Report(
            costs={"gas": gas_kwh * step.inputs["gas_per_kwh"]},
            totals={"gas_kwh": gas_kwh, "generated_heat_kwh": heat_kwh},
            emissions_kg=self.spec.emissions_kg_per_kwh.of(heat_kwh),
            heat_kw=settled.heat_kw,
        )
