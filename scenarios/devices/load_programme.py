"""How customers answer a time-of-use price and an emergency programme, and what they pay."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from scenarios.errors import InputError
from scenarios.fields import DAY_S, Fraction, Spec
from scenarios.series import Sampled, Series, sample
from scenarios.series.tariffs import Period, period_means
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler

COST_TERMS = {
    "tariff_per_kwh": ("sales", -1.0),
    "incentive_per_kwh": ("dr_incentive", 1.0),
    "penalty_per_kwh": ("dr_penalty", -1.0),
}
"""A load's series that are money for each kWh supplied: the operator's cost term, and its sign."""


def _period(hours: str) -> Period:
    start, _, end = hours.partition("-")
    return Period.model_validate({"from": start, "to": end, "value": 1.0})


def _hours(value: Any) -> str:
    with suppress(ValueError):
        _period(text := re.sub(r"\s", "", str(value)))
        return text
    raise ValueError("write two different times of day, such as 10:00-15:00")


Hours = Annotated[str, BeforeValidator(_hours)]


class Programme(Spec):
    """Customers move their demand by its elasticity to the change from `tariff_per_kwh`. The EMS does not steer it."""

    price_per_kwh: Series | None = None
    """The time-of-use price that those who take part pay. Default: the tariff."""
    incentive_per_kwh: Series = 0.0
    """Paid for each kWh of reduction."""
    penalty_per_kwh: Series = 0.0
    """Charged for each kWh by which the reduction falls short of `contract`."""
    contract: Fraction = 0.0
    """The reduction that was promised, as a share of the demand of those who take part."""
    participation: Fraction = 1.0
    """Share of the demand that takes part."""
    periods: dict[str, tuple[Hours, ...]] = Field(default={"day": ("00:00-24:00",)})
    """Named parts of the local day that cover it once, such as `{peak: [08:00-20:00], night: [20:00-08:00]}`."""
    elasticity: dict[str, dict[str, float]]
    """By the demand's period, then the price's. The diagonal is to the price of the same moment (zero or less);
    the rest is to the price of each hour of the other period (zero or more, and zero if left out)."""

    @model_validator(mode="after")
    def _periods_cover_the_day(self) -> Self:
        spans = [(name, _period(text)) for name, own in self.periods.items() for text in own]
        for moment in sorted({0.0, *(edge % DAY_S for _, p in spans for edge in (p.start, p.to))}):
            names = [n for n, p in spans if (moment - p.start) % DAY_S < ((p.to - p.start) % DAY_S or DAY_S)]
            if len(names) != 1:
                raise ValueError(
                    f"periods must cover the day once, but {int(moment // 3600):02}:{int(moment // 60 % 60):02} "
                    f"is in {' and '.join(names) or 'none'}"
                )
        return self

    @model_validator(mode="after")
    def _elasticity_fits(self) -> Self:
        known = ", ".join(self.periods)
        for name in (*self.elasticity, *(other for row in self.elasticity.values() for other in row)):
            if name not in self.periods:
                raise ValueError(f"elasticity names the period {name!r}, but the periods are {known}")
        for name in self.periods:
            if name not in self.elasticity.get(name, {}):
                raise ValueError(f"elasticity.{name}.{name} is missing; give each period's own, such as -0.1")
            for other, value in self.elasticity[name].items():
                if value > 0 if other == name else value < 0:
                    right = (
                        "to the own price it is zero or less" if value > 0 else "across it is zero or more"
                    )
                    raise ValueError(f"elasticity.{name}.{other} is {value:g}; {right}")
        return self


@dataclass(frozen=True)
class Response:
    factor: Truth  # on the demand
    rates: dict[str, Truth]  # by the keys of COST_TERMS, for each kWh of the demand that results


def respond(programme: Programme, tariff: Series | None, sampler: Sampler) -> Response | None:
    """None after a fault. A `forecast` of any price gives the response that the EMS expects."""
    if tariff is None:
        sampler.fault("programme", "needs tariff_per_kwh, the price that customers paid without it")
        return None
    given = {
        "tariff_per_kwh": tariff,
        "programme.price_per_kwh": tariff if programme.price_per_kwh is None else programme.price_per_kwh,
        "programme.incentive_per_kwh": programme.incentive_per_kwh,
        "programme.penalty_per_kwh": programme.penalty_per_kwh,
    }
    faults = len(sampler.faults)
    parts = [_whole_days(key, series, sampler) for key, series in given.items()]
    if len(sampler.faults) > faults:
        return None
    steps = min(len(part.values) for part in parts)
    views = [np.array([part.values[:steps] for part in parts])]
    if any(part.forecast is not None for part in parts):
        views.append(np.array([(p.values if p.forecast is None else p.forecast)[:steps] for p in parts]))
    lowest = np.min(views, axis=(0, 2))
    if lowest[0] <= 0:
        sampler.fault("tariff_per_kwh", f"falls to {lowest[0]:g}; under a programme it must be above zero")
    for key, value in zip(list(given)[2:], lowest[2:], strict=True):
        if value < 0:
            sampler.fault(key, f"falls to {value:g}; it must be zero or more")
    if len(sampler.faults) > faults:
        return None
    kept = [_share_kept(programme, prices, sampler)[: sampler.steps] for prices in views]
    if (least := min(share.min() for share in kept)) <= 0:
        sampler.fault(
            "programme", f"cuts the demand by {100 * (1 - least):.0f} %; lower its prices or its elasticity"
        )
        return None
    true, *seen = (
        _outcome(programme, prices[:, : sampler.steps], share)
        for prices, share in zip(views, kept, strict=True)
    )
    truths = {key: Truth(values, forecast=seen[0][key] if seen else None) for key, values in true.items()}
    return Response(truths.pop("factor"), truths)


def _whole_days(key: str, series: Series, sampler: Sampler) -> Sampled:
    """Customers answer the whole day's prices, also where the run and its windows end within it."""
    truth, clock = sampler.series(key, series, "price"), sampler.clock
    days = -(-sampler.steps * clock.step_s // DAY_S)
    if (steps := -(-days * DAY_S // clock.step_s)) > sampler.steps:
        with suppress(InputError):  # a fault beyond what the run uses
            return sample(series, "price", clock, steps)
    return Sampled(truth.values, truth.forecast)


def _share_kept(programme: Programme, prices: np.ndarray, sampler: Sampler) -> np.ndarray:
    """1 + E(p, p) r(t) + Σ over the other periods q of E(p, q) ∫ r dt over q's hours of that day.

    r = (price − tariff + incentive + penalty) / tariff. Days count from the run's start.
    """
    (tariff, price, incentive, penalty), clock = prices, sampler.clock
    rise = (price - tariff + incentive + penalty) / tariff
    day = np.arange(len(rise)) * clock.step_s // DAY_S
    within = {
        name: period_means(0.0, [_period(text) for text in own], clock, len(rise))
        for name, own in programme.periods.items()
        if own
    }
    rise_h = {name: np.bincount(day, share * rise)[day] * clock.step_h for name, share in within.items()}
    kept = np.ones(len(rise))
    for name, share in within.items():
        for other, elasticity in programme.elasticity[name].items():
            kept += share * elasticity * (rise if other == name else rise_h.get(other, 0.0))
    return kept


def _outcome(programme: Programme, prices: np.ndarray, kept: np.ndarray) -> dict[str, np.ndarray]:
    (tariff, price, incentive, penalty), part = prices, programme.participation
    factor, reduction = 1 - part + part * kept, np.maximum(1 - kept, 0.0)
    return {
        "factor": factor,
        "tariff_per_kwh": ((1 - part) * tariff + part * kept * price) / factor,
        "incentive_per_kwh": part * incentive * reduction / factor,
        "penalty_per_kwh": part * penalty * np.maximum(programme.contract - reduction, 0.0) / factor,
    }
