"""Sides of an island's chain, on each of which one generator has failed to start.

A mean output of 95 % would hide the hour without the unit, for which the plan must keep energy or start another.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ems.futures.tree import Tree
from ems.protocol import Situation
from scenarios.devices.generator import GeneratorSpec

_MOST_UNITS = 2  # the last of these stands in for the smaller ones, which keeps the tree small
_MOST_PROBABILITY = 0.9  # of all sides together, as the chain must keep a weight


class FailedStart(NamedTuple):
    unit: str
    probability: float
    first: int  # steps after the order, when it would have come in
    end: int  # and when its next try does


class Side(NamedTuple):
    place: int  # how many nodes of the chain lead to it
    nodes: list[int]
    reach: float  # the share of the outages that take it


def failed_starts(
    situation: Situation, among: Mapping[str, object], factor: float = 1.0
) -> list[FailedStart]:
    """Of the largest units that can fail."""
    step_s = situation.setting.clock.step_s
    units = [
        (name, spec)
        for name, spec in among.items()
        if isinstance(spec, GeneratorSpec) and spec.start_failure_probability and name not in situation.failed
    ]
    units.sort(key=lambda unit: -unit[1].p_max_kw)
    chances, found = [factor * spec.start_failure_probability for _, spec in units], []
    scale = _MOST_PROBABILITY / max(sum(chances), _MOST_PROBABILITY)
    for place, (name, spec) in enumerate(units[:_MOST_UNITS], 1):
        delay, retry = (math.ceil(seconds / step_s) for seconds in (spec.start_delay, spec.retry_after))
        chance = chances[place - 1] + sum(chances[place:]) * (place == _MOST_UNITS)
        found.append(FailedStart(name, scale * chance, delay, 2 * delay + retry))
    return found


def add_sides(
    tree: Tree, chain: list[int], failures: list[FailedStart], lasts: np.ndarray, mass: float, late: int = 0
) -> list[Side]:
    """`lasts` is by step from the chain's start: the share of its `mass` that is still an island.

    A side is cut `late` steps after its start, where a unit that is only started then comes in.
    """
    starts = np.array([tree.start[n] for n in chain]) - (onset := tree.start[chain[0]])
    sides = []
    for failure in failures:
        end = min(failure.end, len(lasts))
        if failure.first not in starts or not lasts[failure.first] > 0:
            continue
        shares = np.zeros(len(lasts))
        shares[failure.first : end] = failure.probability * lasts[failure.first : end]
        place = starts.tolist().index(failure.first)
        twin, edges = chain[place], sorted({failure.first, min(failure.first + late, end), end})
        nodes = tree.grow(
            tree.parent[twin],
            [onset + edge for edge in edges],
            tree.scenario[twin],
            tree.topology[twin],
            True,
        )
        reach = np.add.reduceat(shares[:end], edges[:-1]) / np.diff(edges)
        tree.add_branch(nodes, mass * reach, tree.origins.get(twin, {}))
        tree.divert(chain, mass * np.add.reduceat(shares, starts) / np.diff(starts, append=len(lasts)))
        tree.failed_starts.update(dict.fromkeys(nodes, failure.unit))
        sides.append(Side(place, nodes, float(reach[0])))
    return sides
