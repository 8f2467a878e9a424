"""The simulator that holds the future: weather and other series, outages, and forecasts of them."""

from collections.abc import Mapping

import numpy as np

from scenarios.cosim.messages import BREAKER, FORECAST, Breaker
from scenarios.cosim.simulator import Inputs, Outputs, StepSimulator
from scenarios.site import Site, covers
from scenarios.uncertainty import Forecast, issue_forecast
from sims.simulators.ports import RECORDED, VALUES


def breaker_state(site: Site, step: int) -> Breaker:
    onset = step
    for first, end in reversed(site.outages):  # outages that touch are one to an observer
        if first <= onset <= end:
            onset = first
    islanded = covers(site.outages, step)
    for_s = (step - onset) * site.setting.clock.step_s * islanded
    return {"islanded": islanded, "islanded_for_s": for_s, "failed": site.failed_at(step)}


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


class SourceSimulator(StepSimulator):
    """A forecast is issued each period and whenever the breaker or a device changes state; None in between."""

    reads = (RECORDED,)
    sends = (VALUES, BREAKER, FORECAST)

    def __init__(self, site: Site, first_step: int, scenarios: int) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.site, self.scenarios = site, scenarios
        self.seen: tuple[bool, list[str]] | None = None

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        breaker = breaker_state(self.site, step)
        now = breaker["islanded"], breaker["failed"]
        due = step % self.site.setting.period_steps == 0 or now != self.seen
        self.seen = now
        return (
            VALUES.send({key: truth.values.item(step) for key, truth in self.site.truths.items()})
            | BREAKER.send(breaker)
            | FORECAST.send(forecast_at(self.site, step, self.scenarios) if due else None)
        )
