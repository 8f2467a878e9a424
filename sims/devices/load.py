"""A load. Setpoint: `served`, the share of its demand that stays connected."""

from scenarios.devices.load import LoadSpec, kvar_per_kw
from sims.devices.base import Offer, Physics, Report, Settled, Step, clip


class Load(Physics[LoadSpec]):
    def offer(self, step: Step) -> Offer:
        demand_kw = step.inputs["p_kw"]
        demand_kvar = step.inputs.get("q_kvar", demand_kw * kvar_per_kw(self.spec.power_factor))
        if demand_kw == 0:
            return Offer(q_kvar=demand_kvar)
        served = clip(step.setpoint.get("served", 1.0), 0.0, 1.0) if demand_kw > 0 else 1.0
        return Offer(
            served * demand_kw,
            min(demand_kw, 0.0),  # a net meter that exports can be disconnected too
            max(demand_kw, 0.0),
            value_per_kwh=self.site.setting.voll_per_kwh(self.spec),
            kvar_per_kw=demand_kvar / demand_kw,
        )

    def commit(self, step: Step, settled: Settled) -> Report:
        demand_kw = 0.0 if step.failed else max(step.inputs["p_kw"], 0.0)
        shed_kw = demand_kw - max(settled.p_kw, 0.0)
        served = step.setpoint.get("served")
        report = Report(setpoint_kw=None if served is None else served * demand_kw, shed_kw=shed_kw)
        if shed_kw > 0:
            shed_kwh = shed_kw * self.step_h
            report.costs = {"unserved": shed_kwh * self.site.setting.voll_per_kwh(self.spec)}
            report.totals = {"unserved_kwh": shed_kwh, "critical_unserved_kwh": shed_kwh * self.spec.critical}
        return report
