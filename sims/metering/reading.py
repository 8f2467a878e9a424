"""What is measured once the feeder has settled a slice of a step."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scenarios.cosim.messages import Expected, State, leaders_of
from scenarios.feeders.topology import Topology
from scenarios.site import GRID, Site, grid_limits_kw, series_key
from sims.devices.base import Offer, Report
from sims.devices.effects import effects_on
from sims.feeder.network import Network, NetworkState
from sims.feeder.powerflow import NotConverged
from sims.feeder.steering import Steering
from sims.metering.market import Clearing, clear
from sims.metering.meter import Meter


class Control(NamedTuple):
    """A row of control.csv."""

    planned_grid_kw: float
    uncorrected_grid_kw: float
    ceiling_kw: float
    correction_kw: float


class Reading(NamedTuple):
    start_s: float
    end_s: float
    ends_step: bool
    network: NetworkState
    buy_per_kwh: float
    sell_per_kwh: float
    limits_kw: tuple[float, float]  # of import and export
    report: Report  # the meter's, which bills a step's mean exchange as that step ends
    meter: State
    planned_loss_kw: float | None
    plan_ac_loss_kw: float | None
    """At the planned injections. It parts the error of the controller's network model from that of its forecast."""
    sheds_for: str | None
    required_reserve_kw: float | None
    loads_reserve_kw: float
    control: Control | None
    clearing: Clearing | None
    offers: Mapping[str, Offer]
    uncertain: frozenset[str]
    """The devices whose series the plan may have had wrong."""

    @property
    def islanded(self) -> bool:
        return self.network.topology.islanded

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / 3600


class Instruments:
    def __init__(self, site: Site, network: Network, meter_state: State) -> None:
        self.setting, self.network, self.effects = site.setting, network, effects_on(site, GRID, {})
        self.meter = Meter(site.setting)
        self.meter.state = meter_state
        self._replayed: tuple[object, float | None] = (None, None)
        self._mean_grid_kw = 0.0  # the part of the step's mean that its slices so far make up
        self._truths, self._uncertain = site.truths, _with_forecast_errors(site)

    def read(
        self,
        step: int,
        span_s: tuple[float, float],
        state: NetworkState,
        offers: Mapping[str, Offer],
        values: Mapping[str, float],
        plan: Expected,
        steering: Steering | None,
    ) -> Reading:
        buy, sell = values[series_key(GRID, "buy_per_kwh")], values[series_key(GRID, "sell_per_kwh")]
        (start_s, end_s), step_s = span_s, self.setting.clock.step_s
        self._mean_grid_kw += state.grid_kw * ((end_s - start_s) / step_s)
        ends_step = end_s == (step + 1) * step_s
        report = self._bill(step, buy, sell) if ends_step else Report()
        if (plan, state.topology) != self._replayed[0]:
            self._replayed = (plan, state.topology), self._loss_of_plan_kw(plan, state.topology)
        return Reading(
            start_s=start_s,
            end_s=end_s,
            ends_step=ends_step,
            network=state,
            buy_per_kwh=buy,
            sell_per_kwh=sell,
            limits_kw=(limits_kw := grid_limits_kw(values)),
            report=report,
            meter=self.meter.state,
            planned_loss_kw=plan.get("loss_kw"),
            plan_ac_loss_kw=self._replayed[1],
            sheds_for="limit" if self.network.at_import_limit(state, limits_kw[0]) else plan.get("sheds_for"),
            required_reserve_kw=None if state.topology.islanded else plan.get("reserve_kw"),
            loads_reserve_kw=plan.get("loads_reserve_kw", 0.0),
            control=_control(steering, state) if steering else None,
            clearing=clear(self.setting, offers, state, values) if self.setting.case.market else None,
            offers=offers,
            uncertain=self._uncertain | self._set_from_outside(step, values)
            if "device_kw" in plan
            else self._uncertain,
        )

    def _set_from_outside(self, step: int, values: Mapping[str, float]) -> set[str]:
        """The devices to whose series a user's mosaik world has given other values than the case's."""
        return {
            owner_of(key) for key, truth in self._truths.items() if values[key] != truth.values.item(step)
        }

    def _bill(self, step: int, buy_per_kwh: float, sell_per_kwh: float) -> Report:
        before, grid_kw, self._mean_grid_kw = self.meter.state, self._mean_grid_kw, 0.0
        report = self.meter.read(step, grid_kw, buy_per_kwh, sell_per_kwh)
        for effect in self.effects:
            self.meter.state = self.meter.state | effect.on_state(step, True, before, report)
        return report

    def _loss_of_plan_kw(self, plan: Expected, topology: Topology) -> float | None:
        if "bus_kw" not in plan:
            return plan.get("loss_kw")  # a dark island, or a controller that plans no losses
        sources = {topology.part_of_bus[self.setting.positions[name][0]]: name for name in leaders_of(plan)}
        sources |= {} if topology.islanded else {0: GRID}
        bus_kw, bus_kvar = np.array(plan["bus_kw"]), np.array(plan["bus_kvar"])
        try:
            return sum(
                self.network.flow(part, sources[n], bus_kw * part.has_bus, bus_kvar * part.has_bus).loss_kw
                for n, part in enumerate(topology.parts)
                if n in sources
            )
        except NotConverged:
            return None


def owner_of(key: str) -> str:
    """Of a series."""
    return key.rpartition(".")[0]


def _with_forecast_errors(site: Site) -> frozenset[str]:
    """A wrong price changes no power, and a surge is in no forecast."""
    spec = site.setting.case.uncertainty
    drivers = {*spec.random_models, *(driver for driver, model in spec.models.items() if model.scenarios)}
    wrong = (
        key
        for key, truth in site.truths.items()
        if truth.driver != "price" and (truth.driver in drivers or truth.forecast is not None)
    )
    return frozenset({*map(owner_of, wrong), *site.surges})


def _control(steering: Steering, state: NetworkState) -> Control:
    return Control(
        steering.policy["grid_kw"],
        np.nan if state.sources[0] is None else steering.uncorrected_kw,
        steering.ceiling_kw if math.isfinite(steering.ceiling_kw) else np.nan,
        math.fsum(own.correction_kw for own in state.settled.values()),
    )
