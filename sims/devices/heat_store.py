"""A heat store. Setpoint: `heat_kw`. Whatever it is told, it is the first to meet a surplus or a lack of heat."""

import math
from typing import Any

from scenarios.devices.heat_store import HeatStoreSpec
from sims.devices.base import HeatOffer, HeatRole, Offer, Physics, Report, Settled, Step, clip
from sims.devices.setpoints import NUMBER, Form


class HeatStore(Physics[HeatStoreSpec]):
    """dE/dt = heat − λ E, solved exactly over each step."""

    def initial_state(self) -> dict[str, Any]:
        return {"energy_kwh": self.spec.soc_initial * self.spec.capacity_kwh}

    def _course(self) -> tuple[float, float]:
        """Where the content would be after this step untouched, and what each kW taken adds to that."""
        exponent = math.log1p(-self.spec.loss_per_h) * self.step_h
        kwh_per_kw = self.step_h * (math.expm1(exponent) / exponent if exponent else 1.0)
        return self.state["energy_kwh"] * math.exp(exponent), kwh_per_kw

    def setpoint_forms(self) -> dict[str, Form]:
        return {"heat_kw": NUMBER}

    def offer(self, step: Step) -> Offer:
        spec, (left_kwh, kwh_per_kw) = self.spec, self._course()
        charge_kw, discharge_kw = (
            math.inf if kw is None else kw for kw in (spec.charge_kw, spec.discharge_kw)
        )
        low_kw = -min(left_kwh / kwh_per_kw, discharge_kw)
        high_kw = min((spec.capacity_kwh - left_kwh) / kwh_per_kw, charge_kw)
        wanted_kw = clip(step.setpoint.get("heat_kw", 0.0), low_kw, high_kw)
        return Offer(heat=HeatOffer(HeatRole.STORE, wanted_kw, low_kw, high_kw))

    def commit(self, step: Step, settled: Settled) -> Report:
        before_kwh, (left_kwh, kwh_per_kw) = self.state["energy_kwh"], self._course()
        energy_kwh = clip(left_kwh + settled.heat_kw * kwh_per_kw, 0.0, self.spec.capacity_kwh)
        self.state = {"energy_kwh": energy_kwh}
        leaked_kwh = before_kwh + settled.heat_kw * self.step_h - energy_kwh
        return Report(energy_kwh=energy_kwh, totals={"leaked_heat_kwh": leaked_kwh}, heat_kw=settled.heat_kw)

    def stored_heat_kwh(self) -> float:
        return self.state["energy_kwh"]
