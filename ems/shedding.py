"""Load shedding."""

import numpy as np

from ems.window import Demand, Window


def add_shedding(window: Window, by_load: bool) -> None:
    """0 ≤ shed ≤ demand, at the value of lost load.

    Loads of equal value share one variable and are cut in proportion, as the plant does. That keeps the model
    small, but cannot relieve one line or one voltage: `by_load` gives each load its own. Shiftable loads are
    pooled apart, or shedding the others in full would shed the part that can wait too.
    """
    pools: dict[object, list[Demand]] = {}
    for demand in window.demands:
        if (cut_off := window.dark & (demand.p_kw < 0)).any():  # a net meter cannot feed a dark island
            window.draw(demand.owner, None, -demand.p_kw * cut_off, -demand.q_kvar * cut_off)
        shift = getattr(window.setting.devices.get(demand.owner), "shift", None)
        alike = demand.voll_per_kwh, demand.critical, shift and shift.down
        pools.setdefault(demand.owner if by_load or demand.alone else alike, []).append(demand)
    for number, pool in enumerate(pools.values()):
        block = window.block(f"shedding[{number}]")
        pool_kw = sum((np.maximum(demand.p_kw, 0.0) for demand in pool), np.zeros(len(window.nodes)))
        block.shed_kw = window.variable(0.0, pool_kw)
        for demand in pool:
            share = (demand.p_kw > 0) / np.maximum(pool_kw, 1e-12)
            window.draw(demand.owner, block.shed_kw, -share * demand.p_kw, -share * demand.q_kvar)
            window.shed_by[demand.owner] = block.shed_kw, pool_kw
        rate = pool[0].voll_per_kwh * window.hours
        window.cost("unserved", block.shed_kw, rate)
        if pool[0].critical and window.ems.promise and window.situation.islanded:
            since_onset_s = (np.array(window.tree.start) - window.situation.step) * window.tree.step_s
            promised = since_onset_s + window.situation.islanded_for_s < window.ems.promise
            window.penalty("promise", block.shed_kw, rate * (promised & window.islanded), certain=True)
