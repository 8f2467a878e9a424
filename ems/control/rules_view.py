"""The site as the rules see it in the coming period."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ems.control.rules_demand import foreseen_kw
from ems.futures.surges import with_surges
from ems.model.site.joint_limits import discharge_limit_kw
from ems.model.site.promise import LOSS_ALLOWANCE
from ems.protocol import Situation
from scenarios.devices.battery import BatterySpec
from scenarios.devices.chp import ChpSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.site import GRID, series_key
from scenarios.site.tanks import DROP_L
from scenarios.uncertainty.process import growth

Kind = TypeVar("Kind")
_ERROR_SD = (
    2.0  # where supply is limited, the rules allow for this many standard deviations of the forecast's error
)


class View:
    """Arrays are by step from now to the horizon, of which the first `steps` are the coming period.

    `demand_kw` leaves out the heat pumps, whose power is decided in `rules_heat`.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation = situation = _at_present_tier(with_surges(situation))
        setting = situation.setting
        self.steps = steps = min(len(situation.step_ends_s), len(situation.buy_per_kwh))
        self.hours = np.full(len(situation.buy_per_kwh), setting.clock.step_h)
        self.hours[0] = (situation.step_ends_s[0] - situation.time_s) / 3600
        self.working = working = {n: spec for n, spec in setting.priced.items() if n not in situation.failed}
        outputs_kw = {
            n: s.output_kw(situation.inputs(n)) for n, s in working.items() if isinstance(s, RenewableSpec)
        }
        self.demand_kw, self.cycling_kw = foreseen_kw(situation, working, self.hours)
        self.renewable_kw = sum(outputs_kw.values(), np.zeros(len(self.demand_kw)))
        self.stores = self.of_kind(BatterySpec)
        self.clipped_kw = np.zeros(
            len(self.hours)
        )  # what inverters cannot pass, and a battery there could take
        for inverter in setting.case.inverters.values():
            over_kw = np.maximum(sum(outputs_kw.get(n, 0.0) for n in inverter.devices) - inverter.ac_kw, 0.0)
            self.renewable_kw -= over_kw
            self.clipped_kw += over_kw * any(name in self.stores for name in inverter.devices)
        highest_kw = (
            {name: float(kw[:steps].max()) for name, kw in outputs_kw.items()}
            if setting.case.inverters
            else {}
        )
        for name, spec in self.stores.items() if setting.case.inverters else ():
            self.stores[name] = spec.model_copy(
                update={"discharge_kw": discharge_limit_kw(setting, name, highest_kw)}
            )
        # What each battery can deliver now and when full, and what it can draw until it is full.
        self.usable_kwh, self.full_kwh, self.room_kwh = {}, {}, {}
        for name, spec in self.stores.items():
            energy_kwh = situation.measurements[name]["energy_kwh"]
            min_kwh, max_kwh = spec.soc_min * spec.capacity_kwh, spec.soc_max * spec.capacity_kwh
            self.usable_kwh[name] = max(energy_kwh - min_kwh, 0.0) * spec.discharge_efficiency
            self.full_kwh[name] = (max_kwh - min_kwh) * spec.discharge_efficiency
            self.room_kwh[name] = max(max_kwh - energy_kwh, 0.0) / spec.charge_efficiency
        self.units = {
            name: _with_gas_priced(situation, name, spec, steps)
            for name, spec in self.of_kind(GeneratorSpec).items()
            if _may_run(situation, name, spec)
        }

    def of_kind(self, kind: type[Kind]) -> dict[str, Kind]:
        return {name: spec for name, spec in self.working.items() if isinstance(spec, kind)}

    @property
    def outage_steps(self) -> int:
        """Of an outage of the usual length."""
        setting = self.situation.setting
        random = setting.case.outages.random
        return round(
            (random.mean_duration if random else setting.case.ems.assumed_outage) / setting.clock.step_s
        )

    def is_held_off(self, name: str) -> bool:
        measured = self.situation.measurements[name]
        return measured["status"] == "off" and measured["held_until_s"] > self.situation.time_s

    @property
    def stores_can_form(self) -> bool:
        return any(self.working[name].forming_rank() for name in self.stores)

    def firm_kw(self, name: str) -> float:
        """What a unit can keep up through the period."""
        spec, tank_l = self.units[name], self.situation.measurements[name].get("tank_l", np.inf)
        l_per_h = tank_l / self.hours[: self.steps].sum()
        if l_per_h >= spec.burn_l_per_h(spec.p_max_kw):
            return spec.p_max_kw
        return spec.most_output_kw(l_per_h) * bool(l_per_h >= spec.burn_l_per_h(spec.p_min_kw))

    def error(self, driver: Any, growing: bool) -> Any:
        """A bad error of this forecast, as a share of it. It may be `growing` from nothing."""
        setting = self.situation.setting
        errors = setting.case.uncertainty.random_models
        if not (sd := getattr(errors.get(driver), "sd", None)):
            return 0.0
        lead_s = np.arange(len(self.hours)) * setting.clock.step_s
        return _ERROR_SD * sd * (growth(errors[driver].correlation_time, lead_s) if growing else 1.0)

    def need_kw(self, pumps_kw: np.ndarray, growing: bool) -> np.ndarray:
        """Net demand with the heat pumps, the losses, cycling thermostats and a bad forecast error."""
        losses = LOSS_ALLOWANCE if self.situation.setting.feeder else 1.0
        demand_kw = (self.demand_kw + pumps_kw + self.cycling_kw) * losses * (1 + self.error("load", growing))
        lost = np.maximum(self.error("sun", growing), self.error("wind", growing))
        return demand_kw - self.renewable_kw * np.maximum(1 - lost, 0)


def cost_per_kwh(spec: GeneratorSpec) -> float:
    """At full output."""
    return spec.cost_per_kwh + (spec.no_load_cost_per_h / spec.p_max_kw if spec.p_max_kw else 0.0)


def _may_run(situation: Situation, name: str, spec: GeneratorSpec) -> bool:
    has_fuel = situation.measurements[name].get("tank_l", np.inf) > DROP_L
    return has_fuel and (situation.islanded or not spec.standby)


def _at_present_tier(situation: Situation) -> Situation:
    tariff, forecast, key = situation.setting.tariff, situation.forecast, series_key(GRID, "buy_per_kwh")
    if (
        not len(tariff.tier_above_kwh)
        or not (
            reached := tariff.tier_above_kwh[:, situation.step] <= situation.meter.get("month_kwh", 0.0)
        ).any()
    ):
        return situation
    added = tariff.tier_rise_per_kwh[reached, forecast.start : forecast.start + len(forecast.point[key])].sum(
        axis=0
    )
    return replace(
        situation, forecast=replace(forecast, point=forecast.point | {key: forecast.point[key] + added})
    )


def _with_gas_priced(situation: Situation, name: str, spec: GeneratorSpec, steps: int) -> GeneratorSpec:
    if not isinstance(spec, ChpSpec):
        return spec
    gas_per_kwh = float(situation.expected(name, "gas_per_kwh")[:steps].mean()) / spec.electrical_efficiency
    return spec.model_copy(update={"cost_per_kwh": spec.cost_per_kwh + gas_per_kwh})
