"""Which day, outages and faults each run meets. A draw depends on the seed and its own number only."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from pydantic import TypeAdapter, ValidationError

from scenarios.errors import Fault, InputError
from scenarios.fields import HOUR_S, Moment
from scenarios.site import Site, Spans
from scenarios.site.faults import drawn_faults
from scenarios.uncertainty.outages import draw_outages, merged, probability_of_outage
from scenarios.uncertainty.streams import stream


@dataclass(frozen=True)
class Draw:
    run: int
    day: int
    seed: int  # of the day: its forecast errors, arrivals and failed starts
    outages: Spans  # of the grid
    faults: Mapping[str, Spans] = field(default_factory=dict)

    @property
    def spans(self) -> Spans:
        """In which the grid or a line is out. Those that touch are one."""
        return tuple(merged(span for own in (self.outages, *self.faults.values()) for span in own))

    def first_outage(self, steps: int) -> tuple[int, int]:
        """Its first and end step within the run."""
        return self.spans[0][0], min(self.spans[0][1], steps)


def chances(site: Site) -> np.ndarray:
    """Of at least one outage in a run: of the grid, and then of each line."""
    clock, lines = site.setting.clock, site.setting.fault_shares.T @ site.fault_hazards_per_h()
    grid = site.hazard_per_h() * (not site.setting.off_grid)
    return np.array([probability_of_outage(own, clock.step_s, clock.steps) for own in (grid, *lines)])


def random_draws(site: Site, runs: int, per_day: int, at_least_one: bool) -> list[Draw]:
    outages, clock = site.setting.case.outages, site.setting.clock
    if outages.random is None and outages.random_faults is None:
        advice = (
            "is missing; give one such as {rate_per_day: 0.3, mean_duration: 3h}, or outages.random_faults, "
            "or use --every-hour or --every-line"
        )
        raise InputError([Fault("outages.random", advice)])
    hazard, draws, each = site.hazard_per_h(), [], chances(site)
    # To have at least one is for some first of them to fail, those before it not, and those after it by chance.
    first_to_fail = np.cumsum(each * np.cumprod([1.0, *(1 - each[:-1])]))
    if at_least_one and not first_to_fail[-1]:
        key = "outages.random" if outages.random else "outages.random_faults"
        raise InputError(
            [Fault(key, "gives no chance of an outage within the run; raise rate_per_day above 0")]
        )
    for run in range(runs):
        seed, first, spans = _seed(site.seed, "run", run), -1, []
        if at_least_one:
            first = int(
                np.searchsorted(
                    first_to_fail, stream(seed, "first to fail").random() * first_to_fail[-1], "right"
                )
            )
        if outages.random and each[0] and first <= 0:
            spans = draw_outages(
                outages.random, hazard, clock.step_s, clock.steps, seed, at_least_one=first == 0
            )
        faults = drawn_faults(site, seed, first - 1)
        draws.append(Draw(run, run // per_day, _seed(site.seed, "day", run // per_day), tuple(spans), faults))
    return draws


def line_draws(site: Site, duration_s: float, at: object) -> list[Draw]:
    """A fault of each normally closed line, on the case's own seed. By default it covers the highest demand."""
    setting, clock = site.setting, site.setting.clock
    length = math.ceil(round(duration_s, 6) / clock.step_s)
    if length > clock.steps:
        raise InputError("--every-line is longer than the run; raise time.duration")
    if at is None:
        series = {key: truth.values[None, : clock.steps] for key, truth in site.truths.items()}
        so_far = np.append(0.0, setting.demand_and_renewables_kw(series)[0].cumsum())
        onset = (
            int((so_far[length:] - so_far[:-length])[:: setting.period_steps].round(6).argmax())
            * setting.period_steps
        )
    else:
        try:
            onset = math.floor(clock.seconds(TypeAdapter(Moment).validate_python(at)) / clock.step_s)
        except (ValidationError, ValueError):
            raise InputError(
                f"--at is {at!r}; give a date and a time, such as {clock.iso(0)[:10]} 18:00"
            ) from None
        if not 0 <= onset < clock.steps:
            raise InputError(
                f"--at is {at}, outside the run from {clock.iso(0)} to {clock.iso(clock.steps * clock.step_s)}"
            )
    lines = [own.name for own in setting.wiring.branches if own.length_km and not own.is_tie]
    return [Draw(run, 0, site.seed, (), {line: ((onset, onset + length),)}) for run, line in enumerate(lines)]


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
