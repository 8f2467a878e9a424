"""The simulator that holds the future: weather and other series, outages, and forecasts of them."""

from collections.abc import Mapping

import numpy as np

from scenarios.cosim.messages import BREAKER, FORECAST, Breaker
from scenarios.cosim.simulator import Inputs, Outputs, StepSimulator
from scenarios.site import Site, Spans, covers
from scenarios.uncertainty import Forecast, issue_forecast
from sims.simulators.ports import RECORDED, VALUES


def breaker_state(site: Site, step: int) -> Breaker:
    def lasted_s(spans: Spans) -> float:
        onset = step
        for first, end in reversed(spans):  # outages that touch are one to an observer
            if first <= onset <= end:
                onset = first
        return (step - onset) * site.setting.clock.step_s

    return {
        "islanded": (islanded := covers(site.outages, step)),
        "islanded_for_s": lasted_s(site.outages) * islanded,
        "failed": site.failed_at(step),
        "faults": {line: lasted_s(site.faults[line]) for line in site.faulted_at(step)},
    }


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


class Forecaster:
    """Issues one each period, and whenever the breaker, a line or a device changes state; None in between."""

    def __init__(self, site: Site, scenarios: int) -> None:
        self.site, self.scenarios = site, scenarios
        self.seen: tuple[bool, list[str], list[str]] | None = None

    def issue(self, step: int, breaker: Breaker) -> Forecast | None:
        before, self.seen = self.seen, (breaker["islanded"], breaker["failed"], list(breaker["faults"]))
        due = step % self.site.setting.period_steps == 0 or self.seen != before
        return forecast_at(self.site, step, self.scenarios) if due else None


class SourceSimulator(StepSimulator):
    reads = (RECORDED,)
    sends = (VALUES, BREAKER, FORECAST)

    def __init__(self, site: Site, first_step: int, scenarios: int) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.site, self.forecaster = site, Forecaster(site, scenarios)

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        return (
            VALUES.send({key: truth.values.item(step) for key, truth in self.site.truths.items()})
            | BREAKER.send(breaker := breaker_state(self.site, step))
            | FORECAST.send(self.forecaster.issue(step, breaker))
        )
