"""The electrical demand that the rules foresee, by step from now to the horizon. Heat pumps are in `rules_heat`."""

from collections.abc import Mapping

import numpy as np

from ems.protocol import Situation
from scenarios.devices.appliance import ApplianceSpec
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.curves import cop_at
from scenarios.devices.ev import EvSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.heat_pump import HeatPumpSpec
from scenarios.devices.house import HouseSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.fields import DAY_S


def foreseen_kw(
    situation: Situation, working: Mapping[str, DeviceSpec], hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The demand, and how much more thermostats may draw within a period as they cycle.

    It is what the devices ask for, not what they last got. Only a user's kind counts as last measured.
    """
    demand_kw, cycling_kw = np.zeros(len(hours)), np.zeros(len(hours))
    for name, spec in working.items():
        if isinstance(spec, LoadSpec):
            demand_kw += situation.expected(name, "p_kw")
        elif isinstance(spec, EvSpec):
            demand_kw += _charging_kw(situation, name, spec, len(hours))
        elif isinstance(spec, ApplianceSpec):
            demand_kw += _jobs_kw(situation, name, spec, len(hours))
        elif isinstance(spec, HouseSpec):
            mean_kw, more_kw = _thermostats_kw(situation, name, spec, hours)
            demand_kw, cycling_kw = demand_kw + mean_kw, cycling_kw + more_kw
        elif not isinstance(spec, BatterySpec | GeneratorSpec | RenewableSpec | HeatPumpSpec):
            demand_kw += situation.measurements[name]["p_kw"]
    return demand_kw, cycling_kw


def _thermostats_kw(
    situation: Situation, name: str, spec: HouseSpec, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Full power until the set-point is reached, and then what holds it. A fleet counts as its mean house."""
    inputs, indoor_c = situation.inputs(name), situation.measurements[name]["temp_c"]
    band, outdoor_c, r = spec.band(inputs), inputs["temp_c"], spec.resistance_k_per_kw
    aim_c, free_c = band.nominal_c + np.zeros(len(hours)), outdoor_c + r * spec.gains_kw(inputs)
    mean_c = sum(indoor_c) / len(indoor_c)
    off_k, half_k = mean_c - aim_c.item(0), spec.deadband_k / 2
    temp_c = mean_c - min(max(off_k, -half_k), half_k)  # within its deadband a house is at the set-point
    # Each step's range of steady temperatures. A house that is outside its band turns towards it.
    heats = spec.heats(band, aim_c, free_c)
    warming_k_per_kw = r * cop_at(spec.heating_cop, outdoor_c)
    cooling_k_per_kw = r * cop_at(spec.cop, outdoor_c)
    warmest_c = free_c + warming_k_per_kw * spec.heating_kw
    coolest_c = free_c - cooling_k_per_kw * spec.rated_kw
    kept = np.exp(-hours / (r * spec.capacity_kwh_per_k))
    columns = np.broadcast_arrays(aim_c, free_c, warmest_c, coolest_c, band.min_c, band.max_c, heats, kept)
    lifts_k = []
    for aim, free, warmest, coolest, min_c, max_c, heating, share in np.column_stack(columns).tolist():
        highest_c = warmest if heating or temp_c < min_c else free
        lowest_c = coolest if not heating or temp_c > max_c else free
        steady_c = min(max((aim - share * temp_c) / (1 - share), lowest_c), highest_c)
        temp_c = steady_c + share * (temp_c - steady_c)
        lifts_k.append(steady_c - free)
    warming = np.array(lifts_k) > 0
    k_per_kw = np.where(warming, warming_k_per_kw, cooling_k_per_kw)
    mean_kw = np.abs(lifts_k) / k_per_kw
    # A compressor runs on to the far edge of the deadband.
    to_edge_k = (half_k + np.where(warming, -off_k, off_k)).clip(0.0, spec.deadband_k)
    period_h = situation.setting.period_steps * situation.setting.clock.step_h
    more_kw = to_edge_k * spec.capacity_kwh_per_k * r / k_per_kw / period_h * (mean_kw > 0)
    more_kw = np.minimum(more_kw, np.where(warming, spec.heating_kw, spec.rated_kw) - mean_kw)
    return len(indoor_c) * mean_kw, len(indoor_c) * more_kw


def _jobs_kw(situation: Situation, name: str, spec: ApplianceSpec, steps: int) -> np.ndarray:
    """Each as early as it can."""
    clock, now_s, demand_kw = situation.setting.clock, situation.time_s, np.zeros(steps)
    times_s = np.maximum(clock.step_s * (situation.step + np.arange(steps)), now_s)
    for job in spec.jobs(clock, now_s, times_s[-1] + 1):
        end_s = min(max(job.opens_s, now_s) + spec.left_s(job, situation.measurements[name]), job.due_s)
        demand_kw += spec.p_kw * ((times_s >= job.opens_s) & (times_s < end_s))
    return demand_kw


def _charging_kw(situation: Situation, name: str, spec: EvSpec, steps: int) -> np.ndarray:
    """The cars that are here, each charging at once as far as there are chargers."""
    measured, step_h = situation.measurements[name], situation.setting.clock.step_h
    missing_kwh = np.subtract(measured["target_kwh"], measured["energy_kwh"]) * measured["present"]
    full_kwh = spec.charge_kw * step_h * np.arange(steps + 1)
    drawn_kwh = np.minimum.outer(missing_kwh[missing_kwh > 0] / spec.charge_efficiency, full_kwh).sum(axis=0)
    return np.diff(np.minimum(drawn_kwh, spec.active_limit * full_kwh)) / step_h


def coming_cars_kw(situation: Situation, fleets: Mapping[str, EvSpec], steps: int) -> np.ndarray:
    """The charging of cars that are expected to arrive within a day."""
    step_s, demand_kw = situation.setting.clock.step_s, np.zeros(steps)
    edges_s = step_s * (situation.step + np.arange(steps + 1))
    for name, spec in fleets.items():
        fleet_kw = np.zeros(steps)
        for last_s, missing_kwh, cars in _usual_arrivals(situation, name, spec):
            arrive_s = situation.time_s + DAY_S - (situation.time_s - last_s) % DAY_S
            drawn_kwh = (spec.charge_kw * (edges_s - arrive_s) / 3600).clip(
                0, max(missing_kwh, 0.0) / spec.charge_efficiency
            )
            fleet_kw += cars * np.diff(drawn_kwh) * 3600 / step_s
        demand_kw += np.minimum(fleet_kw, spec.active_limit * spec.charge_kw)
    return demand_kw


def _usual_arrivals(situation: Situation, name: str, spec: EvSpec) -> list[tuple[float, float, int]]:
    """Each a time on some day, the energy that a car then lacks, and how many cars come."""
    clock, measured = situation.setting.clock, situation.measurements[name]
    today = clock.day(situation.time_s)
    if spec.trips:
        return [(clock.on_day(today, trip.back), trip.energy_kwh, spec.count) for trip in spec.trips]
    if spec.arrival:
        missing_kwh = (spec.soc_target - spec.soc_arrival.mean) * spec.capacity_kwh
        return [(clock.on_day(today, spec.arrival.mean), missing_kwh, spec.count)]
    # Of a list of stays only the past is known, so the last day is expected again.
    stays = zip(measured["arrive_s"], measured["target_kwh"], measured.get("arrival_kwh", ()), strict=False)
    since_s = situation.time_s - DAY_S
    return [(at_s, target_kwh - kwh, 1) for at_s, target_kwh, kwh in stays if at_s > since_s]
