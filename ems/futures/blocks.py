"""Demand that is on or off, and whose time does not fill whole intervals: an appliance's job, or a car's top-up.

The mean of a longer interval would hide its power from every limit, so the window gets edges that fit it.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ems.futures.known_cars import known_stays
from ems.protocol import Beliefs, Situation
from scenarios.devices.appliance import ApplianceSpec
from scenarios.devices.ev import EvSpec

_ROUNDING = 1e-6  # of a step


class Block(NamedTuple):
    """It runs for `length` somewhere from `opens` to `closes`. Times are plant steps."""

    opens: int
    closes: int
    length: float


def block_ends(start: int, length: float) -> set[int]:
    """The edges that a block needs. If it ends within a step, that step is an interval."""
    return {start + math.floor(length + _ROUNDING), start + math.ceil(length - _ROUNDING)}


def edges_after(blocks: Iterable[Block], starts: Iterable[int]) -> set[int]:
    """So that each block can begin at any of these edges, and as early and as late as it may."""
    edges: set[int] = set()
    for opens, closes, length in blocks:
        latest = closes - math.ceil(length - _ROUNDING)
        for start in {opens, latest, *starts}:
            if opens <= start <= latest:
                edges |= {start, *block_ends(start, length)}
    return edges


def edges_before(blocks: Iterable[Block], ends: Iterable[int]) -> set[int]:
    """So that each can end at any of these."""
    edges: set[int] = set()
    for block in blocks:
        steps = math.ceil(block.length - _ROUNDING)
        edges |= edges_after([block], [end - steps for end in ends])
    return edges


def blocks_of(situation: Situation, beliefs: Beliefs) -> list[Block]:
    blocks: set[Block] = set()
    for name, spec in situation.setting.devices.items():
        if isinstance(spec, ApplianceSpec):
            blocks.update(_jobs(situation, name, spec))
        elif isinstance(spec, EvSpec) and spec.smart and spec.charge_min_kw:
            blocks.update(_top_ups(situation, beliefs, name, spec))
    return sorted(blocks)


def _jobs(situation: Situation, name: str, spec: ApplianceSpec) -> Iterator[Block]:
    clock, now = situation.setting.clock, situation.step
    for job in spec.jobs(clock, situation.time_s, situation.setting.window_end(now) * clock.step_s):
        opens, closes = max(job.opens_s // clock.step_s, now), job.due_s // clock.step_s
        left_s = spec.left_s(job, situation.measurements[name])
        if left_s == spec.duration:
            yield Block(opens, closes, left_s / clock.step_s)
        elif left_s:  # it has begun, and goes on from this very moment
            length = (situation.time_s + left_s) / clock.step_s - now
            yield Block(now, now + math.ceil(length), length)


def _top_ups(situation: Situation, beliefs: Beliefs, name: str, spec: EvSpec) -> Iterator[Block]:
    """What is left at the least power, where no power that a charger can give makes a need last whole periods."""
    setting, clock = situation.setting, situation.setting.clock
    stays = known_stays(situation, beliefs, name, spec)
    needs_kwh = np.nan_to_num(stays["target_kwh"] - stays["arrival_kwh"], nan=0.0).clip(min=0.0)
    needs_kwh = (needs_kwh + stays["trip_kwh"]) / spec.charge_efficiency
    period_h = setting.period_steps * clock.step_h
    for stay, need_kwh in zip(stays, needs_kwh, strict=True):
        if spec.is_pooled(setting.case.ems.group_above):  # cars that are there together take turns
            together = (stays["arrive_s"] < stay["depart_s"]) & (stays["depart_s"] > stay["arrive_s"])
            need_kwh = needs_kwh[together].sum()
        periods = math.ceil(need_kwh / (spec.charge_kw * period_h) - _ROUNDING)
        if periods * period_h * spec.charge_min_kw > need_kwh + _ROUNDING:
            length = need_kwh / (spec.charge_min_kw * clock.step_h) % setting.period_steps
            yield Block(int(stay["arrive_s"] // clock.step_s), int(stay["depart_s"] // clock.step_s), length)
