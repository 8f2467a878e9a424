"""The mosaik simulators that hold the future: weather and other series, outages, and forecasts of them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from scenarios.cosim.simulator import Inputs, StepSimulator, only
from scenarios.site import Site, covers
from scenarios.uncertainty import Forecast, issue_forecast

WEATHER_DRIVERS = ("sun", "wind", "temp")


class SeriesSimulator(StepSimulator):
    """Publishes the present value of the series of some drivers, by series key."""

    attributes = ("values",)

    def __init__(self, site: Site, first_step: int, drivers: Collection[str | None]) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.series = {key: truth.values for key, truth in site.truths.items() if truth.driver in drivers}

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        return {"values": {key: values.item(step) for key, values in self.series.items()}}


def breaker_state(site: Site, step: int) -> dict[str, Any]:
    onset = step
    for first, end in reversed(site.outages):  # outages that touch are one to an observer
        if first <= onset <= end:
            onset = first
    islanded = covers(site.outages, step)
    for_s = (step - onset) * site.setting.clock.step_s * islanded
    return {"islanded": islanded, "islanded_for_s": for_s, "failed": site.failed_at(step)}


class OutageSimulator(StepSimulator):
    """Publishes whether the breaker is open, for how long it has been, and which devices have failed."""

    attributes = ("breaker",)

    def __init__(self, site: Site, first_step: int) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.site = site

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        return {"breaker": breaker_state(self.site, step)}


def forecast_at(site: Site, step: int, scenarios: int) -> Forecast:
    setting = site.setting

    def net_demand_kw(series: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.subtract(*setting.demand_and_renewables_kw(series))

    return issue_forecast(
        site.truths,
        setting.case.uncertainty,
        seed=site.seed,
        step_s=setting.clock.step_s,
        start=step,
        steps=setting.window_end(step) - step,
        scenarios=scenarios,
        net_demand_kw=net_demand_kw,
    )


class ForecastSimulator(StepSimulator):
    """Issues a forecast each period and whenever the breaker or a device changes state; None in between."""

    attributes = ("breaker", "forecast")

    def __init__(self, site: Site, first_step: int, scenarios: int) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.site, self.scenarios = site, scenarios
        self.seen: tuple[bool, list[str]] | None = None

    def advance(self, step: int, inputs: Inputs) -> dict[str, Any]:
        breaker = only(inputs, "breaker")
        now = breaker["islanded"], breaker["failed"]
        due = step % self.site.setting.period_steps == 0 or now != self.seen
        self.seen = now
        return {"forecast": forecast_at(self.site, step, self.scenarios) if due else None}
