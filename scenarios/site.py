"""A case made ready to run: its files read, its series sampled, its outages drawn."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scenarios.case import Case
from scenarios.checks import (
    bus_faults,
    failure_faults,
    grid_warnings,
    market_faults,
    reserve_warnings,
    size_faults,
    timing_faults,
)
from scenarios.clock import Clock, to_utc
from scenarios.devices.base import DeviceSpec
from scenarios.devices.chp import ChpSpec
from scenarios.devices.heat_source import HeatSourceSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.errors import InputError
from scenarios.feeder_devices import with_feeder_devices
from scenarios.feeders import Feeder, load_feeder
from scenarios.market import offer_field
from scenarios.outages import OutageEvent, draw_outages, hazard_per_h, scripted_outages
from scenarios.sampler import Sampler
from scenarios.series import FileNote
from scenarios.uncertainty import Truth

GRID = ""  # owner of the series that belong to no device; no device can have this name
CRITICAL_FACTOR = 5  # of a critical load's default value
Spans = tuple[tuple[int, int], ...]  # first step, end step


def series_key(owner: str, field: str) -> str:
    return f"{owner}.{field}"


@dataclass(frozen=True)
class Setting:
    """What the plant and a controller both know: the equipment, not the future."""

    case: Case
    clock: Clock
    feeder: Feeder | None
    devices: Mapping[str, DeviceSpec]  # the feeder's own included
    inputs: Mapping[str, tuple[str, ...]]  # the series of each device, and of GRID
    data_steps: int  # how far windows can look
    price_scale: float  # the run's highest energy price, which sizes default values and soft limits

    @property
    def period_steps(self) -> int:
        return round(self.case.ems.period / self.clock.step_s)

    @property
    def metering_steps(self) -> int:
        """The steps over which the meter averages the import for a demand charge."""
        charge = self.case.grid.demand_charge
        return max(round(charge.interval / self.clock.step_s), 1) if charge else 1

    @property
    def peak_per_kwh(self) -> float:
        """The most that one kWh can add to the demand charge."""
        charge = self.case.grid.demand_charge
        return charge.per_kw / (self.metering_steps * self.clock.step_h) if charge else 0.0

    @property
    def buses(self) -> tuple[int | str, ...]:
        return self.feeder.buses if self.feeder else (1,)

    @property
    def default_voll_per_kwh(self) -> float:
        return max(10.0, 20 * self.price_scale)

    def voll_per_kwh(self, load: LoadSpec) -> float:
        return load.voll_per_kwh or self.default_voll_per_kwh * (CRITICAL_FACTOR if load.critical else 1)

    def lost_per_kwh(self, load: LoadSpec, islanded: ArrayLike) -> np.ndarray:
        """What a kWh unserved counts for. With the grid there, a default value also outweighs the demand charge."""
        on_top = 0.0 if load.voll_per_kwh else self.peak_per_kwh
        return self.voll_per_kwh(load) + np.where(islanded, 0.0, on_top)

    def inconvenience(self, stated: float | None) -> float:
        """The price of an EV's missing kWh or of a degree hour of discomfort."""
        return self.default_voll_per_kwh / 5 if stated is None else stated

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """For each device, the position in `buses` of each of its units."""
        feeder = self.feeder
        return {
            name: np.array(
                [
                    (feeder.slack if bus is None else feeder.index[bus]) if feeder else 0
                    for bus in s.unit_buses()
                ]
            )
            for name, s in self.devices.items()
        }

    def demand_and_renewables_kw(
        self, series: Mapping[str, np.ndarray], without: Collection[str] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The loads' demand and the available wind and sun, from series [scenario, step] by key."""
        demand_kw = renewable_kw = np.zeros_like(series[series_key(GRID, "buy_per_kwh")][:1])
        for name, spec in self.devices.items():
            if name not in without:
                if isinstance(spec, LoadSpec):
                    demand_kw = demand_kw + series[series_key(name, "p_kw")]
                elif isinstance(spec, RenewableSpec):
                    own = {field: series[series_key(name, field)] for field in self.inputs[name]}
                    renewable_kw = renewable_kw + spec.output_kw(own)
        return demand_kw, renewable_kw

    def window_end(self, step: int) -> int:
        """The step at which a window that opens at `step` ends."""
        horizon_steps = round(self.case.ems.horizon / self.clock.step_s)
        return min(step - step % self.period_steps + horizon_steps, self.data_steps)


@dataclass(frozen=True)
class Site:
    """The setting together with the true future, which only the plant and `perfect` may see."""

    setting: Setting
    seed: int
    truths: Mapping[str, Truth]  # by series_key
    outages: Spans
    failures: Mapping[str, Spans]
    notes: tuple[tuple[str, FileNote], ...]
    warnings: tuple[str, ...]

    def values(self, owner: str, field: str) -> np.ndarray:
        return self.truths[series_key(owner, field)].values

    def hazard_per_h(self) -> np.ndarray:
        """The true hazard of an outage in each step."""
        random = self.setting.case.outages.random
        if random is None:
            return np.zeros(self.setting.data_steps)
        wind = self.values(GRID, "wind_m_s") if random.storm else None
        return hazard_per_h(random, self.values(GRID, "rate_per_day"), wind)

    @cached_property
    def surges(self) -> dict[str, np.ndarray]:
        """For each load that has a surge, the factor on its demand in each step. It is not in `truths`."""
        factors: dict[str, np.ndarray] = {}
        for surge in self.setting.case.surges:
            own = factors.setdefault(surge.device, np.ones(self.setting.data_steps))
            event = OutageEvent.model_construct(start=surge.start, duration=surge.duration)
            for first, end in scripted_outages([event], self.setting.clock):
                own[first:end] *= surge.factor
        return factors

    def failed_at(self, step: int) -> list[str]:
        return [name for name, spans in self.failures.items() if covers(spans, step)]


def covers(spans: Spans, step: int) -> bool:
    return any(first <= step < end for first, end in spans)


def build_site(case: Case) -> Site:
    """Raises InputError with every fault that needs more than one key, or a file, to see."""
    faults = timing_faults(case)
    step_s = max(1, round(case.time.step))
    steps = max(1, round(case.time.duration / step_s))
    if too_large := size_faults(case, steps):
        raise InputError(faults + too_large)
    clock = Clock(to_utc(case.time.start, case.time.zone), case.time.zone, step_s, steps)
    ahead = 0 if case.ems.stop_at_end else round(case.ems.horizon / step_s)
    sampler = Sampler(clock, steps + ahead, case.weather)
    sampler.faults += faults
    if sampler.location is not None:
        placed = {name: spec.placed(sampler.location[0]) for name, spec in case.devices.items()}
        case = case.model_copy(update={"devices": placed})

    feeder, devices = None, dict(case.devices)
    if case.feeder is not None:
        try:
            feeder = load_feeder(case.feeder.source, case.feeder.slack_vm_pu)
        except InputError as error:
            sampler.adopt("feeder.source", error)
        else:
            sampler.warnings += [f"feeder.source: {note}" for note in feeder.notes]
            devices = with_feeder_devices(case, feeder, sampler)
            sampler.faults += bus_faults(devices, feeder)

    owned = {GRID: _grid_truths(case, sampler)}
    for name, spec in devices.items():
        sampler.prefix = f"devices.{name}."
        owned[name] = spec.truths(sampler)
    sampler.prefix = ""
    sampler.faults += failure_faults(case, devices, clock) + market_faults(case, devices)
    sampler.warnings += reserve_warnings(case, devices)
    if sampler.faults:
        raise InputError(dict.fromkeys(sampler.faults))

    truths = {series_key(owner, key): truth for owner, own in owned.items() for key, truth in own.items()}
    data_steps = min(len(truth.values) for truth in truths.values())
    truths = {key: _cut(truth, data_steps) for key, truth in truths.items()}
    # Of the run alone: default prices derive from it, and no cost may depend on how far the windows look.
    prices = [np.abs(owned[GRID][key].values[:steps]).max() for key in ("buy_per_kwh", "sell_per_kwh")]
    prices += [
        _dearest_from_gas_per_kwh(spec, owned[name]["gas_per_kwh"].values[:steps].max())
        for name, spec in devices.items()
        if isinstance(spec, HeatSourceSpec)
    ]
    price_scale = float(max(*prices, *(spec.running_cost_per_kwh() for spec in devices.values()))) or 0.1
    inputs = {owner: tuple(own) for owner, own in owned.items()}
    setting = Setting(case, clock, feeder, devices, inputs, data_steps, price_scale)
    failures = {
        name: tuple(
            scripted_outages(
                [f for f in case.outages.failures if f.device == name], clock, "outages.failures"
            )
        )
        for name in dict.fromkeys(failure.device for failure in case.outages.failures)
    }
    site = Site(setting, case.seed, truths, (), failures, tuple(sampler.notes), ())
    outages = _outages(site)
    if case.outages.events and not any(first < steps for first, _ in outages):
        sampler.warn("outages.events", "has no outage that falls within the run")
    if not any(first <= 0 and steps <= end for first, end in outages):
        sampler.warnings += grid_warnings(case.grid)
    return replace(site, outages=outages, warnings=tuple(dict.fromkeys(sampler.warnings)))


def _dearest_from_gas_per_kwh(spec: HeatSourceSpec, gas_per_kwh: float) -> float:
    """A CHP unit's electricity, or a boiler's heat."""
    if isinstance(spec, ChpSpec):
        return spec.running_cost_per_kwh() + gas_per_kwh / spec.electrical_efficiency
    return spec.heat_cost_per_kwh(gas_per_kwh)


def _grid_truths(case: Case, sampler: Sampler) -> dict[str, Truth]:
    truths = {
        key: sampler.series(f"grid.{key}", getattr(case.grid, key), "price", "price")
        for key in ("buy_per_kwh", "sell_per_kwh")
    }
    for name, series in case.market.offers_per_kwh.items() if case.market else ():
        truths[offer_field(name)] = sampler.series(f"market.offers_per_kwh.{name}", series, "price")
    if (random := case.outages.random) is not None:
        truths["rate_per_day"] = sampler.series("outages.random.rate_per_day", random.rate_per_day, "factor")
        if truths["rate_per_day"].values.min() < 0:
            sampler.fault("outages.random.rate_per_day", "is negative; a rate is zero or more")
        if random.storm:
            sampler.prefix = "outages.random.storm."
            truths["wind_m_s"] = replace(sampler.weather("wind_m_s", "wind"), is_speed=True)
    return truths


def _cut(truth: Truth, steps: int) -> Truth:
    forecast = truth.forecast
    if forecast is not None:  # where a user's forecast ends early, its last value stands
        forecast = np.pad(forecast[:steps], (0, max(0, steps - len(forecast))), mode="edge")
    return replace(truth, values=truth.values[:steps], forecast=forecast)


def _outages(site: Site) -> Spans:
    spec, clock = site.setting.case.outages, site.setting.clock
    if spec.events is not None:
        return tuple(scripted_outages(spec.events, clock))
    if spec.random is None:
        return ()
    return tuple(draw_outages(spec.random, site.hazard_per_h(), clock.step_s, clock.steps, site.seed))
