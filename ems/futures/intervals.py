"""How a window is cut into intervals. Times are plant steps.

An interval is planned on its means, so it is cut wherever a mean would hide something that costs money.
"""

import math
from itertools import pairwise

import numpy as np

from ems.futures.blocks import blocks_of, edges_after, edges_before
from ems.futures.foreseen import known_outages
from ems.futures.known_cars import plugged_kw
from ems.protocol import Beliefs, Situation
from scenarios.devices.battery import BatterySpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.spans import covers

_MOST_ADDED = 160  # intervals over all scenarios, beyond those of the periods; the nearest come first
_RAMP_INTERVALS = 12  # at most, in a period
_CHANGE = 1e-9
_JUMP = 0.05  # of the net demand: beyond a limit, a step that differs by less gets no interval of its own


def period_edges(situation: Situation) -> list[int]:
    """Now, each scheduled decision (or fewer, under `coarsen`) and the horizon."""
    setting, now = situation.setting, situation.step
    ems, step_s, end = setting.case.ems, setting.clock.step_s, setting.window_end(now)
    period_start = now - now % setting.period_steps
    edges = [now, min(period_start + setting.period_steps, end)]
    while edges[-1] < end:
        lead_s = (edges[-1] - period_start) * step_s
        length_s = max([ems.period, *(rule.interval for rule in ems.coarsen if rule.after <= lead_s)])
        edges.append(min(edges[-1] + round(length_s / step_s), end))
    return edges


def interval_edges(situation: Situation, beliefs: Beliefs) -> list[int]:
    periods = period_edges(situation)
    now, end = periods[0], periods[-1]
    if len(periods) > end - now:  # each step is an interval already
        return periods
    edges = {
        *periods,
        *_near_edges(situation, now, periods[1]),
        *_start_edges(situation, beliefs, periods[1]),
        *_ramp_edges(situation, beliefs, periods[1]),
        *_rationing_edges(situation, beliefs, periods[1]),
    }
    edges |= _known_edges(situation, end)
    most_added = _MOST_ADDED // len(situation.forecast.probabilities)
    edges.update(sorted(_hidden_changes(situation, beliefs, periods) - edges)[:most_added])
    if blocks := blocks_of(situation, beliefs):
        # A block is cheapest where it begins or ends with some change. It can always begin with a period.
        choices = edges_after(blocks, edges) | edges_before(blocks, edges)
        edges |= edges_after(blocks, periods)
        edges.update(sorted(choices - edges)[:most_added])
    return sorted(edge for edge in edges if now <= edge <= end)


def _known_edges(situation: Situation, end: int) -> set[int]:
    """Those of the tariff, of deliveries of fuel, and of the devices' own timetables."""
    setting, now, step_s = situation.setting, situation.step, situation.setting.clock.step_s
    edges = set(setting.tariff.edges[slice(*setting.tariff.edges.searchsorted([now, end]))].tolist())
    for tank in setting.tanks.values():
        edges.update((now + 1 + np.flatnonzero(tank.offered_l[now:end])).tolist())
    for name, spec in setting.devices.items():
        times_s = spec.edges_s(setting.clock, situation.time_s, end * step_s, situation.measurements[name])
        edges.update(math.ceil(time_s / step_s) for time_s in times_s)
    return edges


def start_delays(situation: Situation) -> set[int]:
    step_s = situation.setting.clock.step_s
    return {math.ceil(spec.delay_s() / step_s) for spec in situation.setting.devices.values()} - {0}


def _near_marks(situation: Situation, first: int, last: int) -> set[int]:
    setting = situation.setting
    near = max(1, round(setting.case.ems.near_interval / setting.clock.step_s))
    return {edge for edge in range(first - first % setting.period_steps, last, near) if edge > first}


def _near_edges(situation: Situation, first: int, last: int) -> set[int]:
    """Short intervals within one period, if a forecast varies in it or a device needs them."""
    forecast = situation.forecast
    own = slice(first - forecast.start, last - forecast.start)
    if any(spec.needs_short_intervals() for spec in situation.setting.devices.values()) or any(
        _changes(paths[:, own]).any() for paths in forecast.series.values()
    ):
        return _near_marks(situation, first, last)
    return set()


def _changes(paths: np.ndarray) -> np.ndarray:
    """For each step of [path, step], whether a value differs from the one before."""
    return np.abs(np.diff(paths, prepend=paths[:, :1])).max(axis=0) > _CHANGE


def _start_edges(situation: Situation, beliefs: Beliefs, period_end: int) -> set[int]:
    """Where supply is short, a mean would hide the minutes before a unit has started, and so put its start off."""
    setting, now, delays = situation.setting, situation.step, start_delays(situation)
    next_end = period_end + setting.period_steps
    soon = {period_end + delay for delay in delays}
    soon |= _near_edges(situation, period_end, next_end) if delays else set()
    edges: set[int] = set()
    if beliefs.spinning:  # a unit that must run as the next period begins is started just before
        edges |= {period_end + side * delay for delay in delays for side in (-1, 1)}
    for first, last in known_outages(situation, beliefs):
        edges |= {first, last, *(first + delay for delay in delays)}
        if not any(spec.forming_rank() for spec in setting.devices.values()):  # units wait for the grid
            edges |= {last - delay for delay in delays}
        edges |= {edge for edge in soon if first <= edge < last}
    for step, topology in beliefs.switching.course:
        edges |= {step, *(step + delay for delay in delays if len(topology.parts) > 1)}
    if situation.islanded or len(situation.topology.parts) > 1:
        held_s = (measured.get("held_until_s", 0.0) for measured in situation.measurements.values())
        ready = (math.ceil(until_s / setting.clock.step_s) for until_s in held_s)
        edges |= soon | {now + delay for delay in delays} | {edge for edge in ready if edge < period_end}
    elif soon and (situation.demand_kw > situation.limits_kw[0])[:, period_end - now : next_end - now].any():
        edges |= soon
    return edges


def _ramp_edges(situation: Situation, beliefs: Beliefs, period_end: int) -> set[int]:
    """A unit ramps step by step towards a setpoint, so over a longer interval it gives less than that mean.

    One that crosses its range within `near_interval` lags little. It counts only where no forecast's error is
    larger, and the grid cannot make up for it.
    """
    setting, now, step_s = situation.setting, situation.step, situation.setting.clock.step_s
    units = (spec for spec in setting.devices.values() if isinstance(spec, GeneratorSpec))
    swing_s = max((3600 * s.p_max_kw / s.ramp_kw_per_h for s in units if s.ramp_kw_per_h), default=0.0)
    if swing_s <= step_s:
        return set()
    certain = len(situation.forecast.probabilities) == 1
    end = period_end + certain * min(math.ceil(swing_s / step_s), setting.period_steps)
    if swing_s <= setting.case.ems.near_interval:
        limit_kw = _step_limit_kw(situation, beliefs, np.full(len(situation.buy_per_kwh), np.inf))
        if not (certain and (situation.demand_kw > limit_kw)[:, : end - now].any()):
            return set()
    length = math.ceil(setting.period_steps / _RAMP_INTERVALS)
    return set(range(now - now % setting.period_steps, end + 1, length))


def _rationing_edges(situation: Situation, beliefs: Beliefs, period_end: int) -> set[int]:
    """In an outage that may end at any moment, a mean would spread what is left in a battery over the period."""
    setting = situation.setting
    if beliefs.outages == "known" or not (
        (situation.islanded and not setting.off_grid)
        or (situation.faults and len(situation.topology.parts) > 1)
    ):
        return set()
    stored_kwh = sum(
        situation.measurements[name]["energy_kwh"] - spec.soc_min * spec.capacity_kwh
        for name, spec in setting.devices.items()
        if isinstance(spec, BatterySpec)
    )
    lacking_kwh = (situation.demand_kw - situation.renewable_kw).clip(min=0.0).sum(
        axis=1
    ) * setting.clock.step_h
    return _near_marks(situation, situation.step, period_end) if 0 < stored_kwh < lacking_kwh.max() else set()


def _hidden_changes(situation: Situation, beliefs: Beliefs, periods: list[int]) -> set[int]:
    """Edges within periods: at each change of a price or a limit, and where net demand changes.

    The latter are no closer than `near_interval`, except around a step that passes a limit. An uncertain forecast
    gets them only where it varies by more than its error, and passes zero, the peak or a limit.
    """
    forecast, now = situation.forecast, situation.step
    ahead = slice(now - forecast.start, None)
    paths_kw = situation.demand_kw - situation.renewable_kw + plugged_kw(situation, beliefs)
    weights = forecast.probabilities if len(paths_kw) > 1 else np.ones(1)
    net_kw = weights @ paths_kw
    error_kw = np.sqrt(weights @ (paths_kw - net_kw) ** 2)
    free_kw = situation.setting.tariff.free_kw(situation.meter, now, now + len(net_kw))
    over = net_kw > _step_limit_kw(situation, beliefs, free_kw)
    outside = over | (net_kw < 0) | (net_kw > free_kw)
    jumps = np.abs(net_kw - np.roll(net_kw, 1)) > _JUMP * np.abs(net_kw)
    at_limit = (over != np.roll(over, 1)) | (over & jumps)
    watched = [net_kw]
    if certain := len(forecast.probabilities) == 1:  # then no change is lost in an error
        watched += [paths[0, ahead] for paths in forecast.series.values()]
    prices = [forecast.point[key][ahead] for key in situation.setting.schedules]
    changed, repriced, edges = _changes(np.array(watched)), _changes(np.array(prices)), set[int]()
    for first, last in pairwise(periods):
        if last - first > situation.setting.period_steps:  # coarsened on purpose
            continue
        whole, inner = slice(first - now, last - now), slice(first + 1 - now, last - now)
        steps = np.arange(first + 1, last)
        edges.update(steps[repriced[inner]].tolist())
        hidden_kw = np.abs(net_kw[whole] - net_kw[whole].mean()).max()
        if certain or (hidden_kw > error_kw[whole].mean() + _CHANGE and outside[whole].any()):
            changes = set(steps[changed[inner]].tolist())
            edges |= min(changes, _near_marks(situation, first, last), key=len)
            edges.update(steps[at_limit[inner]].tolist())
    return edges


def _step_limit_kw(situation: Situation, beliefs: Beliefs, free_kw: np.ndarray) -> np.ndarray:
    """By step, the import that is free of limits which are measured faster than `near_interval`."""
    setting, now = situation.setting, situation.step
    faster = setting.tariff.metering_steps * setting.clock.step_s % setting.case.ems.near_interval
    limit_kw = np.minimum(situation.limits_kw[0], free_kw if faster else np.inf)
    if situation.islanded:
        limit_kw[: 2 * setting.period_steps - now % setting.period_steps] = 0.0
    if spans := known_outages(situation, beliefs):
        limit_kw[[covers(spans, now + step) for step in range(len(limit_kw))]] = 0.0
    return limit_kw
