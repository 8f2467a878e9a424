"""PV or wind. Setpoint: `p_kw`, a cap on output (negative, like the output)."""

from scenarios.devices.renewable import RenewableSpec
from sims.devices.base import Offer, Physics, Report, Role, Settled, Step, clip
from sims.devices.setpoints import OUTPUT, Form


class Renewable(Physics[RenewableSpec]):
    def setpoint_forms(self) -> dict[str, Form]:
        return {"p_kw": OUTPUT}

    def offer(self, step: Step) -> Offer:
        self._available_kw = float(self.spec.output_kw(step.inputs))
        p_kw = clip(step.setpoint.get("p_kw", -self._available_kw), -self._available_kw, 0.0)
        return Offer(p_kw, -self._available_kw, 0.0, Role.RENEWABLE, kvar_per_kw=self.spec.kvar_per_kw)

    def commit(self, step: Step, settled: Settled) -> Report:
        produced_kwh = -settled.p_kw * self.step_h
        curtailed_kwh = 0.0 if step.failed else self._available_kw * self.step_h - produced_kwh
        return Report(
            setpoint_kw=step.setpoint.get("p_kw"),
            costs={"renewables": self.spec.cost_per_kwh * produced_kwh} if self.spec.cost_per_kwh else {},
            totals={"renewable_kwh": produced_kwh, "curtailed_kwh": curtailed_kwh},
        )
