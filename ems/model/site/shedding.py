"""Load shedding."""

import numpy as np

from ems.model.recourse import Recourse
from ems.model.window import Window
from ems.model.window.abilities import Demand
from ems.model.window.ledger import STRONG
from ems.model.window.soft_prices import CLEARLY_ABOVE
from scenarios.devices import generates
from scenarios.devices.ev import EvSpec
from scenarios.devices.house import HouseSpec
from scenarios.devices.load import LoadSpec
from scenarios.site import GRID


def add_shedding(window: Window, by_load: bool) -> None:
    """0 ≤ shed ≤ demand, at the value of lost load.

    Loads of equal value that stay connected to each other share one variable and are cut in proportion, as the plant
    does. That keeps the model small, but cannot relieve one line or one voltage: `by_load` gives each load its own.
    Shiftable loads are pooled apart, or shedding the others in full would shed the part that can wait too.
    """
    pools: dict[object, list[Demand]] = {}
    dark, nodes = np.array([part.dark for part in window.parts]), np.arange(len(window.nodes))
    for demand in window.demands:
        part = window.part_of(demand.owner)
        if (cut_off := dark[part, nodes] & (demand.p_kw < 0)).any():  # a net meter cannot feed a dark island
            window.draw(demand.owner, None, -demand.p_kw * cut_off, -demand.q_kvar * cut_off)
        shift = getattr(window.setting.devices.get(demand.owner), "shift", None)
        alike = (
            demand.voll_per_kwh,
            demand.critical,
            shift and shift.down,
            _is_stated(window, demand),
            part.tobytes(),
        )
        pools.setdefault(demand.owner if by_load or demand.alone else alike, []).append(demand)
    dearest = np.full(dark.shape, -1)  # of the pools in each part
    for number, pool in sorted(enumerate(pools.values()), key=lambda own: (own[1][0].voll_per_kwh, -own[0])):
        dearest[window.part_of(pool[0].owner), nodes] = number
    for number, pool in enumerate(pools.values()):
        block = window.block(f"shedding[{number}]")
        pool_kw = sum((np.maximum(demand.p_kw, 0.0) for demand in pool), np.zeros(len(window.nodes)))
        block.shed_kw = window.variable(0.0, pool_kw)
        for demand in pool:
            share = (demand.p_kw > 0) / np.maximum(pool_kw, 1e-12)
            window.draw(demand.owner, block.shed_kw, -share * demand.p_kw, -share * demand.q_kvar)
            window.shed_by[demand.owner] = block.shed_kw, pool_kw
        value, planned = lost_per_kwh(window, pool[0]), planned_voll_per_kwh(window, pool[0])
        window.service("unserved", block.shed_kw, value, planned, window.hours)
        window.nudge(block.shed_kw, STRONG * (1 - window.lateness))  # load that is served now is safe
        # An error can add to the demand, so the last pool has no bound.
        part = window.part_of(pool[0].owner)
        high = np.where(dearest[part, nodes] == number, np.inf, pool_kw)
        Recourse.of(window).vary(GRID, block.shed_kw, -1.0, high=high, last_resort=True, part=part)
        if pool[0].critical and window.ems.promise and (onsets_s := _elapsed_s(window)):
            since_onset_s = (window.tree.starts - window.situation.step) * window.tree.step_s + min(onsets_s)
            promised = (
                (since_onset_s < window.ems.promise) & window.off_grid(pool[0].owner) & ~window.hypothetical
            )
            window.penalty("promise", block.shed_kw, planned * window.hours * promised, certain=True)


def left_to_plant(window: Window, demand: Demand) -> np.ndarray:
    """By node, whether a load is better served until the power runs out than cut to the mean of its interval.

    An outage may end at any moment, so nothing is worth keeping back from its most valuable load. That leaves out
    a feeder, whose limits the plan may be keeping, and a site on which other demand could be worth more.
    """
    setting = window.setting
    if (
        setting.feeder
        or setting.off_grid
        or window.beliefs.outages == "known"
        or not window.situation.islanded
    ):
        return np.zeros(len(window.nodes), bool)
    least_per_kwh = max(window.voll_range_per_kwh[1], CLEARLY_ABOVE * setting.price_scale)
    alone = all(isinstance(spec, LoadSpec) or generates(spec) for spec in window.working.values())
    return window.islanded & (alone and demand.voll_per_kwh >= least_per_kwh)


def _elapsed_s(window: Window) -> list[float]:
    """Of the outage and the faults that have begun."""
    situation = window.situation
    return [
        *situation.faults.values(),
        *[situation.islanded_for_s] * (situation.islanded and not window.setting.off_grid),
    ]


def lost_per_kwh(window: Window, demand: Demand) -> np.ndarray:
    """By node, as the plant books it."""
    spec = window.setting.devices.get(demand.owner)
    if isinstance(spec, LoadSpec):
        return window.setting.lost_per_kwh(spec, window.off_grid(demand.owner))
    return np.full(len(window.nodes), demand.voll_per_kwh)


def planned_voll_per_kwh(window: Window, demand: Demand) -> np.ndarray:
    """By node. A load with a default value is never shed to lower a bill, and one with a stated value may be.

    Where supply is limited they compete, so then all are raised alike to keep their order.
    """
    if not _is_stated(window, demand):
        return window.firm(demand.voll_per_kwh)
    rivals = any(not _is_stated(window, other) for other in window.demands) or any(
        isinstance(spec, EvSpec | HouseSpec) for spec in window.setting.devices.values()
    )
    return window.firm(demand.voll_per_kwh, window.limited & rivals)


def _is_stated(window: Window, demand: Demand) -> bool:
    return getattr(window.setting.devices.get(demand.owner), "voll_per_kwh", demand.voll_per_kwh) is not None
