"""A demand for heat. Setpoint: `served`, the share of it that is to be met."""

from scenarios.devices.heat_load import HeatLoadSpec
from sims.devices.base import HeatOffer, HeatRole, Offer, Physics, Report, Settled, Step, clip
from sims.devices.setpoints import SHARE, Form


class HeatLoad(Physics[HeatLoadSpec]):
    def setpoint_forms(self) -> dict[str, Form]:
        return {"served": SHARE}

    def offer(self, step: Step) -> Offer:
        self._value_per_kwh = self.site.setting.inconvenience(self.spec.voll_per_kwh)
        self._demand_kw = 0.0 if step.failed else max(step.inputs["heat_kw"], 0.0)
        wanted_kw = self._demand_kw * clip(step.setpoint.get("served", 1.0), 0.0, 1.0)
        return Offer(heat=HeatOffer(HeatRole.DEMAND, wanted_kw, 0.0, self._demand_kw, self._value_per_kwh))

    def commit(self, step: Step, settled: Settled) -> Report:
        shed_kw = max(self._demand_kw - settled.heat_kw, 0.0)
        return Report(
            costs={"unserved_heat": shed_kw * self.step_h * self._value_per_kwh},
            totals={
                "served_heat_kwh": settled.heat_kw * self.step_h,
                "unserved_heat_kwh": shed_kw * self.step_h,
            },
            heat_kw=settled.heat_kw,
            heat_shed_kw=shed_kw,
        )
