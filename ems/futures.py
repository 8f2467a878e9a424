"""Which futures a window plans for: its intervals, its forecast scenarios, and the outages that it expects."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ems.control import Situation
from ems.tree import MEAN, ROOT, Tree
from scenarios.devices.load import LoadSpec
from scenarios.fields import Seconds
from scenarios.outages import RandomOutages, hazard_per_h, mean_remaining_s, survival
from scenarios.site import GRID, Site, covers, series_key

_BRANCH_SURVIVAL = (0.55, 0.2, 0.01)  # an outage branch has an edge where this share of outages still lasts
_RECONNECTION_STRATA = (0.0, 0.35, 0.6, 0.8, 0.93, 1.0)


@dataclass(frozen=True)
class Beliefs:
    """How a controller sees the future."""

    outages: Literal["hazard", "none", "known"] = "hazard"
    oracle: Site | None = None  # the truth, for `perfect`
    fixed_commitment: bool = False


def build_tree(situation: Situation, beliefs: Beliefs) -> Tree:
    setting, now = situation.setting, situation.step
    step_s, end = setting.clock.step_s, setting.window_end(now)
    tree = Tree(step_s, min(situation.until_s // step_s, end))
    edges = _edges(situation, tree.period_end, end)
    if beliefs.oracle is not None and beliefs.outages == "known":
        spans = beliefs.oracle.outages
        onsets = [max(first, now) for first, last in spans if last > now]
        known = {edge for span in spans for edge in span}
        known |= {onset + delay for onset in onsets for delay in _delays(situation)}
        known |= {edge for edge in _next_period_edges(situation, tree.period_end) if covers(spans, edge)}
        edges = sorted({*edges, *(edge for edge in known if now < edge < end)})
        tree.paths = [tree.grow(ROOT, edges, MEAN, [covers(spans, edge) for edge in edges[:-1]])]
        tree.add_outcome(1.0, tree.paths[0])
    elif situation.islanded:
        _grow_island(tree, situation, edges, hedge=beliefs.outages == "hazard")
    else:
        _grow_connected(tree, situation, edges, hedge=beliefs.outages == "hazard")
    return tree


def _delays(situation: Situation) -> set[int]:
    step_s = situation.setting.clock.step_s
    return {math.ceil(spec.delay_s() / step_s) for spec in situation.setting.devices.values()} - {0}


def _edges(situation: Situation, period_end: int, end: int) -> list[int]:
    setting, now = situation.setting, situation.step
    ems, step_s = setting.case.ems, setting.clock.step_s
    period_start = now - now % setting.period_steps
    edges = {now, period_end}
    edges |= _near_edges(situation, period_start, period_end)
    if situation.islanded:  # until a unit has started, the others must carry the island
        edges.update(now + delay for delay in _delays(situation) if now + delay < end)
        ready = (
            math.ceil(m["held_until_s"] / step_s)
            for m in situation.measurements.values()
            if "held_until_s" in m
        )
        edges.update(edge for edge in ready if now < edge < period_end)
    if situation.islanded or _grid_is_short(situation, period_end):
        edges.update(edge for edge in _next_period_edges(situation, period_end) if edge < end)
    edge = period_end
    while edge < end:
        lead_s = (edge - period_start) * step_s
        length_s = max([ems.period, *(rule.interval for rule in ems.coarsen if rule.after <= lead_s)])
        edge = min(edge + round(length_s / step_s), end)
        edges.add(edge)
    return sorted(edges)


def _near_edges(situation: Situation, first: int, last: int) -> set[int]:
    """Short intervals within one period, if a forecast varies in it or a device needs them."""
    setting, now, forecast = situation.setting, situation.step, situation.forecast
    own = slice(max(first, now) - forecast.start, last - forecast.start)
    if any(spec.needs_short_intervals() for spec in setting.devices.values()) or any(
        len(values[own]) and np.ptp(values[own]) > 1e-9 for values in forecast.point.values()
    ):
        near = max(1, round(setting.case.ems.near_interval / setting.clock.step_s))
        return {edge for edge in range(first, last, near) if edge > now}
    return set()


def _next_period_edges(situation: Situation, period_end: int) -> set[int]:
    """A period's mean would hide the minutes before a unit has started, and so put its start off too long."""
    if not (delays := _delays(situation)):
        return set()
    near = _near_edges(situation, period_end, period_end + situation.setting.period_steps)
    return near | {period_end + delay for delay in delays}


def _grid_is_short(situation: Situation, period_end: int) -> bool:
    """Whether the loads alone may pass the import limit in the next period."""
    setting, forecast = situation.setting, situation.forecast
    limit_kw, first = setting.case.grid.import_max_kw, period_end - forecast.start
    demand_kw = sum(
        forecast.point[series_key(name, "p_kw")][first : first + setting.period_steps]
        for name, spec in setting.devices.items()
        if isinstance(spec, LoadSpec)
    )
    return limit_kw is not None and bool(np.any(demand_kw > limit_kw))


def _grow_connected(tree: Tree, situation: Situation, edges: list[int], hedge: bool) -> None:
    split, probabilities = edges.index(tree.period_end), situation.forecast.probabilities
    root, later = tree.grow(ROOT, edges[: split + 1], MEAN), edges[split:]
    order = np.argsort(-probabilities, kind="stable") if len(later) > 1 else np.zeros(1, int)
    probabilities = probabilities[order] / probabilities[order].sum()
    tree.paths = [root + tree.grow(root[-1], later, int(scenario)) for scenario in order]
    law = situation.setting.case.outages.random if hedge and len(later) > 1 else None
    if law is None:
        for probability, path in zip(probabilities, tree.paths, strict=True):
            tree.add_outcome(probability, path)
        return

    hazard = np.broadcast_to(_hazard_per_step(situation, law), (len(order), edges[-1] - edges[0]))
    lasts = survival(law, (np.arange(edges[-1] - edges[0]) + 0.5) * tree.step_s)
    offsets = _branch_offsets(situation, lasts)
    strata = max(1, round(situation.setting.case.ems.outage_onsets / len(order)))
    phases = np.cumsum(probabilities) - probabilities / 2  # spreads the scenarios' onsets over each stratum
    grown: dict[int, list[int]] = {}  # by parent, as all scenarios share the branch after the coming period
    for scenario, probability, phase, path in zip(order, probabilities, phases, tree.paths, strict=True):
        spared = 1.0
        for position, mass in _onsets(hazard[scenario], [edges[0], *later], strata, phase).items():
            onset, parent = later[position], path[split - 1 + position]
            if parent not in grown:
                branch_edges = sorted({min(onset + offset, edges[-1]) for offset in offsets})
                grown[parent] = tree.grow(parent, branch_edges, tree.scenario[parent], True, True)
            spared -= _add_outages(tree, probability * mass, path, grown[parent], lasts) / probability
        tree.add_outcome(probability * spared, path)
    tree.branches = list(grown.values())


def _hazard_per_step(situation: Situation, law: RandomOutages) -> np.ndarray:
    def ahead(field: str) -> np.ndarray:
        return situation.forecast.series[series_key(GRID, field)][
            :, situation.step - situation.forecast.start :
        ]

    per_h = hazard_per_h(law, ahead("rate_per_day"), ahead("wind_m_s") if law.storm else None)
    return per_h * situation.setting.clock.step_h


def _onsets(hazard: np.ndarray, edges: list[int], strata: int, phase: float) -> dict[int, float]:
    """The probability of a first outage at each chosen edge after `edges[0]`, by its position among those.

    The end of the coming period is always chosen. The other edges are gathered in strata of equal probability.
    """
    exposure = np.append(0, np.cumsum(hazard))[np.array(edges) - edges[0]]
    in_interval = -np.diff(np.exp(-exposure))
    at_edge = (in_interval[:-1] + in_interval[1:]) / 2
    at_edge[0] = max(at_edge[0], in_interval[0])  # this branch alone values what is running now
    onsets, rest = {0: float(at_edge[0])}, at_edge[1:]
    if np.count_nonzero(rest) <= strata:
        onsets |= dict(enumerate(rest.tolist(), 1))
    else:
        for position in np.searchsorted(np.cumsum(rest), (np.arange(strata) + phase) / strata * rest.sum()):
            onsets[int(position) + 1] = onsets.get(int(position) + 1, 0.0) + float(rest.sum()) / strata
    return {position: mass for position, mass in onsets.items() if mass > 1e-9}


def _branch_offsets(situation: Situation, lasts: np.ndarray) -> list[int]:
    """The edges of an outage branch, in steps after its onset."""
    offsets = {max(1, int(np.count_nonzero(lasts > share))) for share in _BRANCH_SURVIVAL}
    longest = max(offsets)
    if len(offsets) == 1:  # a fixed length: follow the load through it
        pieces = min(4, math.ceil(longest / situation.setting.period_steps))
        offsets = {round(longest * piece / pieces) for piece in range(1, pieces + 1)}
    return sorted({0, *offsets, *(delay for delay in _delays(situation) if delay < longest)})


def _add_outages(
    tree: Tree, probability: float, path: list[int], branch: list[int], lasts: np.ndarray
) -> float:
    """One outcome for each length of the outage; returns the probability that they take together."""
    onset, start, end = (
        tree.start[branch[0]],
        *(np.array([edge[n] for n in path]) for edge in (tree.start, tree.end)),
    )
    reach = [float(lasts[tree.start[n] - onset : tree.end[n] - onset].mean()) for n in branch] + [0.0]
    for count, node in enumerate(branch, 1):
        islanded = np.clip(np.minimum(end, tree.end[node]) - np.maximum(start, onset), 0, None) / (
            end - start
        )
        shares = [*(1 - islanded), *[1.0] * count]
        tree.add_outcome(probability * (reach[count - 1] - reach[count]), path + branch[:count], shares)
    return probability * reach[0]


def _grow_island(tree: Tree, situation: Situation, edges: list[int], hedge: bool) -> None:
    """The island is one chain, as nobody knows when it ends; each possible reconnection leaves it."""
    case, elapsed_s = situation.setting.case, situation.islanded_for_s
    law = case.outages.random or RandomOutages(
        rate_per_day=0.0, mean_duration=Seconds(case.ems.assumed_outage)
    )
    if hedge:
        ended = 1 - survival(law, np.arange(edges[-1] - edges[0]) * float(tree.step_s), elapsed_s)
        levels = np.array(_RECONNECTION_STRATA)
        # The mean length within a stratum is the integral of the survival function conditional on it.
        lengths = [np.clip((high - ended) / (high - low), 0, 1).sum() for low, high in pairwise(levels)]
        masses = np.diff(levels)
    else:
        lengths, masses = [mean_remaining_s(law, elapsed_s) / tree.step_s], np.ones(1)
    if case.ems.promise:
        lengths[-1] = max(lengths[-1], (case.ems.promise - elapsed_s) / tree.step_s)
    reconnections: dict[int, float] = {}
    for length, mass in zip(lengths, masses, strict=True):
        position = min(bisect_left(edges, max(edges[0] + length - 1e-6, tree.period_end)), len(edges) - 1)
        reconnections[position] = reconnections.get(position, 0.0) + float(mass)
    island = tree.grow(ROOT, edges[: max(reconnections) + 1], MEAN, True)
    for position, mass in sorted(reconnections.items(), key=lambda item: -item[1]):
        tree.paths.append(island[:position] + tree.grow(island[position - 1], edges[position:], MEAN))
        tree.add_outcome(mass, tree.paths[-1])
