"""Demand that can be shed at its value."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from scenarios.clock import Clock
from scenarios.devices.base import DeviceSpec
from scenarios.devices.load_programme import Programme, respond
from scenarios.devices.load_shift import Shift
from scenarios.fields import Efficiency, NonNegative, Positive, format_duration
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


def kvar_per_kw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


class LoadSpec(DeviceSpec):
    """A load. One named `load_<bus>` without `p_kw` amends the feeder's own load at that bus."""

    setpoint_keys: ClassVar[tuple[str, ...]] = ("served", "shift", "until_s")

    kind: str = "load"
    p_kw: Series | None = None
    """Demand."""
    q_kvar: Series | None = None
    """Reactive demand, in place of `power_factor`."""
    power_factor: Efficiency = 1.0
    """Lagging."""
    scale: Series = 1.0
    """Multiplies the demand."""
    voll_per_kwh: Positive | None = None
    """Value of lost load. Default: 10, or 20 times the run's highest energy price if that is more;
    five times that for a critical load. A load with the default is never shed to lower a bill."""
    critical: bool = False
    """Counted in `critical_unserved_kwh`, and covered by `ems.promise`."""
    customers: NonNegative = 1.0
    """Its weight in SAIDI and SAIFI."""
    shift: Shift | None = None
    """Lets the EMS move part of the demand in time."""
    tariff_per_kwh: Series | None = None
    """What its customers pay for the energy that they are supplied: the negative cost term `sales`."""
    programme: Programme | None = None
    """A time-of-use price, an emergency programme or both. `p_kw` is the demand without it."""

    @model_validator(mode="after")
    def _one_reactive_key(self) -> Self:
        if self.q_kvar is not None and self.power_factor != 1:
            raise ValueError("give q_kvar or power_factor, not both")
        return self

    def edges_s(self, clock: Clock, now_s: float, until_s: float, measured: Mapping[str, Any]) -> list[float]:
        """The ends of the spans within which a shift must balance."""
        edges_s: list[float] = []
        step = int(now_s // clock.step_s)
        while self.shift and (step := int(self.shift.deadline(step, clock.step_s))) * clock.step_s < until_s:
            edges_s.append(step * clock.step_s)
        return edges_s

    def unit_customers(self) -> float:
        return self.customers

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        if self.p_kw is None:
            sampler.fault("p_kw", "is missing; give the demand as a number or a series")
        if self.shift and self.shift.span % sampler.clock.step_s:
            span, step = map(format_duration, (self.shift.span, sampler.clock.step_s))
            sampler.fault("shift.span", f"is {span}; it must be a multiple of time.step ({step})")
        scale = sampler.series("scale", self.scale, "factor")
        truths = {"p_kw": sampler.series("p_kw", self.p_kw or 0.0, "power", "load")}
        if self.q_kvar is not None:
            truths["q_kvar"] = sampler.series("q_kvar", self.q_kvar, "power", "load")
        rates = {}
        if self.programme is not None:
            if response := respond(self.programme, self.tariff_per_kwh, sampler):
                scale, rates = scaled(scale, response.factor), response.rates
        elif self.tariff_per_kwh is not None:
            rates = {"tariff_per_kwh": sampler.series("tariff_per_kwh", self.tariff_per_kwh, "price")}
        return {key: scaled(truth, scale) for key, truth in truths.items()} | rates


def scaled(truth: Truth, factor: Truth) -> Truth:
    def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        steps = min(len(a), len(b))
        return a[:steps] * b[:steps]

    forecast = None
    if truth.forecast is not None or factor.forecast is not None:
        forecast = product(*(t.values if t.forecast is None else t.forecast for t in (truth, factor)))
    return replace(truth, values=product(truth.values, factor.values), forecast=forecast)
