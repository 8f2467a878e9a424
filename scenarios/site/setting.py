"""What is known of a site, and its true future."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scenarios.case import Case
from scenarios.clock import Clock
from scenarios.devices.appliance import ApplianceSpec
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.ev import EvSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.devices.stays import true_stays
from scenarios.feeders import Feeder
from scenarios.feeders.topology import Part, Wiring
from scenarios.series import FileNote
from scenarios.site.tanks import Tank
from scenarios.site.tariff import Tariff
from scenarios.site.tariff_building import build_tariff
from scenarios.spans import Spans, covers, shares_of_steps
from scenarios.uncertainty import Truth
from scenarios.uncertainty.outages import OutageEvent, fault_hazards_per_h, hazard_per_h, scripted_outages
from scenarios.uncertainty.sampler import Sampler

GRID = ""  # owner of the series that belong to no device; no device can have this name
CRITICAL_FACTOR = 5  # of a critical load's default value
LIMITS = ("import_max_kw", "export_max_kw")  # among the series of GRID, where the case states them
_SEEDS_KEPT = 16
_FROM_THE_CASE: Any = None  # a program may give a Setting its first seven arguments alone


def series_key(owner: str, field: str) -> str:
    return f"{owner}.{field}"


def grid_limits_kw(series: Mapping[str, Any]) -> tuple[Any, Any]:
    """Import and export, from series or values by key; infinite where the case states none."""
    return series.get(series_key(GRID, LIMITS[0]), np.inf), series.get(series_key(GRID, LIMITS[1]), np.inf)


def with_fuel_priced(devices: Mapping[str, DeviceSpec], case: Case) -> dict[str, DeviceSpec]:
    return {
        name: spec.with_fuel_at(case.fuels[spec.fuel].price_per_l)
        if isinstance(spec, GeneratorSpec) and spec.fuel
        else spec
        for name, spec in devices.items()
    }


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
    tariff: Tariff = _FROM_THE_CASE
    tanks: Mapping[str, Tank] = field(default_factory=dict)  # by fuel, for those that can run out
    wiring: Wiring = _FROM_THE_CASE
    fault_shares: np.ndarray = _FROM_THE_CASE
    """[3, circuit]: its own faults a day, its share of the feeder's, and of a storm's."""

    def __post_init__(self) -> None:
        if self.tariff is _FROM_THE_CASE:
            tariff, _ = build_tariff(
                self.case.grid, Sampler(self.clock, self.data_steps, None), can_export=False
            )
            object.__setattr__(self, "tariff", tariff)
        if self.wiring is _FROM_THE_CASE:
            object.__setattr__(self, "wiring", Wiring(self.feeder))
        if self.fault_shares is _FROM_THE_CASE:
            object.__setattr__(self, "fault_shares", np.zeros((3, len(self.wiring.circuits))))

    @property
    def period_steps(self) -> int:
        return round(self.case.ems.period / self.clock.step_s)

    @property
    def off_grid(self) -> bool:
        return not self.case.grid.connected

    @property
    def switching_s(self) -> float:
        return self.case.feeder.switching_time if self.case.feeder else 0.0

    @property
    def switching_steps(self) -> int:
        """Rounded up. Only users' programs read it."""
        return math.ceil(self.switching_s / self.clock.step_s)

    @property
    def buses(self) -> tuple[int | str, ...]:
        return self.feeder.buses if self.feeder else (1,)

    @property
    def default_voll_per_kwh(self) -> float:
        return max(10.0, 20 * self.price_scale)

    def voll_per_kwh(self, load: LoadSpec | ApplianceSpec) -> float:
        critical = isinstance(load, LoadSpec) and load.critical
        return load.voll_per_kwh or self.default_voll_per_kwh * (CRITICAL_FACTOR if critical else 1)

    def lost_per_kwh(self, load: LoadSpec | ApplianceSpec, islanded: ArrayLike) -> np.ndarray:
        """What a kWh unserved counts for. With the grid there, a default value also outweighs the demand charge."""
        on_top = 0.0 if load.voll_per_kwh else self.tariff.peak_per_kwh
        return self.voll_per_kwh(load) + np.where(islanded, 0.0, on_top)

    def inconvenience(self, stated: float | None) -> float:
        """The price of an EV's missing kWh or of a degree hour of discomfort."""
        return self.default_voll_per_kwh / 5 if stated is None else stated

    @cached_property
    def priced(self) -> dict[str, DeviceSpec]:
        """The devices, with each generator's fuel in its running costs."""
        return with_fuel_priced(self.devices, self.case)

    @cached_property
    def unit_bus(self) -> np.ndarray:
        """The bus position of each unit of each device."""
        return np.concatenate([np.zeros(0, int), *self.positions.values()])

    @cached_property
    def sun_and_wind(self) -> list[str]:
        return [name for name, spec in self.devices.items() if isinstance(spec, RenewableSpec)]

    @cached_property
    def not_from_grid(self) -> list[str]:
        """The batteries that together charge at most what `sun_and_wind` give."""
        return [
            n
            for n, spec in self.devices.items()
            if isinstance(spec, BatterySpec) and not spec.charge_from_grid
        ]

    @cached_property
    def schedules(self) -> list[str]:
        """The keys of the series at whose changes an interval must end."""
        stated = {GRID: ("buy_per_kwh", "sell_per_kwh", *LIMITS)} | {
            n: s.schedules for n, s in self.devices.items()
        }
        return [
            series_key(owner, key)
            for owner, keys in stated.items()
            for key in keys
            if key in self.inputs[owner]
        ]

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

    def formers_in(self, part: Part) -> list[str]:
        """The devices there that can form a grid, the best first."""
        return [name for name in self.formers if part.has_bus[self.positions[name][0]]]

    @cached_property
    def formers(self) -> list[str]:
        ranks = {name: spec.forming_rank() for name, spec in self.devices.items()}
        return [name for _, name in sorted((rank, name) for name, rank in ranks.items() if rank)]

    @property
    def planned_band_pu(self) -> tuple[float, float]:
        """The feeder's voltage limits, less the margin for forecast errors."""
        spec = self.case.feeder
        assert spec is not None
        margin_pu = min(self.case.ems.voltage_margin_pu, (spec.v_max_pu - spec.v_min_pu) / 2)
        return spec.v_min_pu + margin_pu, spec.v_max_pu - margin_pu

    def slack_of(self, source: str) -> tuple[int, float]:
        """The bus position and the voltage that GRID, or a grid-forming device, holds."""
        assert self.feeder is not None and self.case.feeder is not None
        if source == GRID:
            return self.feeder.slack, self.feeder.slack_vm_pu
        return self.positions[source].item(0), self.case.feeder.island_vm_pu

    def stays(self, name: str, seed: int) -> np.ndarray:
        """Of a fleet of cars under this seed, as far as windows look. They are drawn once: do not write."""
        if (name, seed) not in self._stays:
            spec, until_s = self.devices[name], self.data_steps * self.clock.step_s
            assert isinstance(spec, EvSpec)
            if len(self._stays) >= _SEEDS_KEPT * len(self.devices):  # an environment meets millions
                self._stays.clear()
            self._stays[name, seed] = true_stays(spec, name, self.clock, seed, until_s)
        return self._stays[name, seed]

    @cached_property
    def _stays(self) -> dict[tuple[str, int], np.ndarray]:
        return {}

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
                    own = {key: series[series_key(name, key)] for key in self.inputs[name]}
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
    faults: Mapping[str, Spans] = field(default_factory=dict)  # by line
    failure_seed: int | None = None  # of the generators' failures, where it is not `seed`
    first_starts: Mapping[str, tuple[float, bool]] = field(default_factory=dict)
    """By generator: a moment, and whether its first start from then on fails. Otherwise that is drawn."""

    def values(self, owner: str, field: str) -> np.ndarray:
        return self.truths[series_key(owner, field)].values

    def hazard_per_h(self) -> np.ndarray:
        """The true hazard of an outage in each step."""
        random = self.setting.case.outages.random
        if random is None:
            return np.zeros(self.setting.data_steps)
        wind = self.values(GRID, "wind_m_s") if random.storm else None
        return hazard_per_h(random, self.values(GRID, "rate_per_day"), wind)

    def fault_hazards_per_h(self) -> np.ndarray:
        """[3, step], for `Setting.fault_shares` to weigh."""
        random = self.setting.case.outages.random_faults
        if random is None:
            return np.zeros((3, self.setting.data_steps))
        wind = self.values(GRID, "wind_m_s") if random.storm else None
        return fault_hazards_per_h(random, self.values(GRID, "faults_per_day"), wind)

    @cached_property
    def surges(self) -> dict[str, np.ndarray]:
        """For each load that has a surge, the factor on its demand in each step. It is not in `truths`."""
        factors: dict[str, np.ndarray] = {}
        clock, steps = self.setting.clock, self.setting.data_steps
        for surge in self.setting.case.surges:
            event = OutageEvent.model_construct(start=surge.start, duration=surge.duration)
            shares = shares_of_steps(scripted_outages([event], clock), clock.step_s, steps)
            factors[surge.device] = factors.get(surge.device, 1.0) * (1 - shares + shares * surge.factor)
        return factors

    def failed_at(self, time_s: float) -> list[str]:
        return [name for name, spans in self.failures.items() if covers(spans, time_s)]

    @cached_property
    def events_s(self) -> list[float]:
        """When an outage, a fault or a scripted failure begins or ends."""
        every = (self.outages, *self.faults.values(), *self.failures.values())
        return sorted({edge_s for spans in every for span in spans for edge_s in span})
