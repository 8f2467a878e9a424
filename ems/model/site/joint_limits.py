"""Limits on the sum of several devices' powers."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from ems.model.recourse import Recourse
from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.solving.components import Equations, entry_or_zero
from ems.solving.symbols import Expression, Node, Param
from scenarios.devices.battery import BatterySpec
from scenarios.site import Setting


def add_joint_limits(window: Window) -> None:
    """most_taken, most_given   −ac_kw ≤ Σ p ≤ ac_kw, over the devices behind an inverter
    from_sun_and_wind        Σ charge of the batteries that may not take from the grid ≤ Σ output of sun and wind

    Each also holds at the levels of the forecast's error that push against it.
    """
    setting, recourse = window.setting, Recourse.of(window)
    short, surplus = np.flatnonzero(recourse.errors_kw > 0), np.flatnonzero(recourse.errors_kw < 0)

    def add_inverter(name: str, devices: Collection[str], ac_kw: float) -> None:
        block, (total_kw, change_kw) = window.block(f"inverter[{name}]"), _sums(window, devices)
        block.most_taken = window.equations(lambda n: total_kw(n) <= ac_kw)
        block.most_given = window.equations(lambda n: total_kw(n) >= -ac_kw)
        block.most_given_in_error = Equations(
            lambda e: total_kw(recourse.node[e]) + change_kw(e) >= -ac_kw, short
        )
        block.most_taken_in_error = Equations(
            lambda e: total_kw(recourse.node[e]) + change_kw(e) <= ac_kw, surplus
        )

    for name, inverter in setting.case.inverters.items():
        add_inverter(name, inverter.devices, inverter.ac_kw)
    if stores := [name for name in setting.not_from_grid if name in window.working]:
        for part in window.parts:
            _charge_from_sun_and_wind(window, stores, part)


def _charge_from_sun_and_wind(window: Window, stores: list[str], part: NumberedPart) -> None:
    recourse = Recourse.of(window)
    block = window.block("not_from_grid" + f"[{part.number}]" * bool(part.number))
    charge_kw, change_kw = _sums(window, stores, consuming=True, part=part.number)
    sun_kw, _ = _sums(window, window.setting.sun_and_wind, part=part.number)
    block.from_sun_and_wind = window.equations(lambda n: charge_kw(n) + sun_kw(n) <= 0, part.exists)
    demand_kw = recourse.demand_errors_kw[recourse.levels, recourse.parts, recourse.at]
    more_kw = Param((demand_kw - recourse.errors_kw).clip(min=0.0))
    block.from_sun_and_wind_in_error = Equations(
        lambda e: charge_kw(recourse.node[e]) + change_kw(e) + sun_kw(recourse.node[e]) <= more_kw[e],
        np.flatnonzero((recourse.errors_kw < 0) & (recourse.parts == part.number)),
    )


def _sums(
    window: Window, owners: Collection[str], consuming: bool = False, part: int | None = None
) -> tuple[Callable[[Node], Expression], Callable[[Node], Expression]]:
    """Their power at a node, in one part of the feeder or in all; and its change in an error."""
    draws = [d for d in window.draws if d.owner in owners and (d.p > 0 if consuming else d.p).any()]
    terms = [(d.var, window.param(d.p if part is None else d.p * window.share_in(d, part))) for d in draws]
    moving = [own for own in Recourse.of(window).flexibles if any(own.var is var for var, _ in terms)]
    zero = window.param(0.0)
    return (
        lambda n: sum((p[n] * entry_or_zero(var, n) for var, p in terms), zero[n]),
        lambda e: sum(own.p * own.changes.get(e) for own in moving),
    )


def discharge_limit_kw(setting: Setting, name: str, output_kw: Mapping[str, float]) -> float:
    """A battery's rating, or its share of what its inverter has left beside this output of sun and wind."""
    ratings_kw = {
        n: spec.discharge_kw for n, spec in setting.devices.items() if isinstance(spec, BatterySpec)
    }
    for inverter in setting.case.inverters.values():
        if name in inverter.devices and ratings_kw[name]:
            left_kw = max(inverter.ac_kw - sum(output_kw.get(other, 0.0) for other in inverter.devices), 0.0)
            together_kw = sum(ratings_kw.get(other, 0.0) for other in inverter.devices)
            return ratings_kw[name] * min(left_kw / together_kw, 1.0)
    return ratings_kw[name]
