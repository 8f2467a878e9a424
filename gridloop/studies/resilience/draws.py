"""Which day and which outages each run meets. A draw depends on the seed and its own number only."""

import math
from dataclasses import dataclass

from scenarios.errors import Fault, InputError
from scenarios.fields import HOUR_S
from scenarios.site import Site, Spans
from scenarios.uncertainty.outages import draw_outages
from scenarios.uncertainty.streams import stream


@dataclass(frozen=True)
class Draw:
    run: int
    day: int
    seed: int  # of the day: its forecast errors, arrivals and failed starts
    outages: Spans

    def first_outage(self, steps: int) -> tuple[int, int]:
        """Its first and end step within the run. Outages that touch are one."""
        onset, until = self.outages[0]
        for first, end in self.outages[1:]:
            until = end if first <= until else until
        return onset, min(until, steps)


def random_draws(site: Site, runs: int, per_day: int, at_least_one: bool) -> list[Draw]:
    random, clock = site.setting.case.outages.random, site.setting.clock
    if random is None:
        advice = "is missing; give one such as {rate_per_day: 0.3, mean_duration: 3h}, or use --every-hour"
        raise InputError([Fault("outages.random", advice)])
    hazard, draws = site.hazard_per_h(), []
    for run in range(runs):
        seed = _seed(site.seed, "run", run)
        outages = draw_outages(random, hazard, clock.step_s, clock.steps, seed, at_least_one=at_least_one)
        draws.append(Draw(run, run // per_day, _seed(site.seed, "day", run // per_day), tuple(outages)))
    return draws


def hourly_draws(site: Site, duration_s: float) -> list[Draw]:
    """One outage from each hour of the run's first day, on the case's own seed."""
    clock = site.setting.clock
    length = math.ceil(round(duration_s, 6) / clock.step_s)
    onsets = sorted({int(hour * HOUR_S) // clock.step_s for hour in range(24)})
    return [
        Draw(run, 0, site.seed, ((onset, onset + length),))
        for run, onset in enumerate(onsets)
        if onset < clock.steps
    ]


def _seed(seed: int, kind: str, number: int) -> int:
    return int(stream(seed, "resilience", kind, number).integers(2**48))
