"""What the controller knows or expects of a fleet's stays, and the energy that each leaves room for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.futures.known_cars import future_is_known
from ems.model.window import Window
from scenarios.devices.ev import EvSpec
from scenarios.devices.stays import STAY, drawn_days

_SAMPLED_CARS = 100


@dataclass(frozen=True)
class Ranges:
    """Envelopes by [visit, node]. `before_kwh` and `after_kwh` are most − least at the node's start and end."""

    weight: np.ndarray
    plugged_h: np.ndarray
    rise_kwh: np.ndarray  # of the least
    before_kwh: np.ndarray
    after_kwh: np.ndarray
    needed_kwh: np.ndarray  # what the least has yet to rise after the node, for a car that is there in it
    stays: np.ndarray  # the car has not left for good by the node's end


@dataclass(frozen=True)
class Envelopes:
    """One row for each visit. Energies are what the battery has gained since now, at each of `edges_s`."""

    edges_s: np.ndarray
    weight: np.ndarray  # how many cars the row stands for
    plugged_h: np.ndarray  # cumulative
    least_kwh: np.ndarray  # below this, the target is out of reach or the battery below soc_min
    most_kwh: np.ndarray
    come_s: np.ndarray
    gone_s: np.ndarray

    def ranges(self, visits: np.ndarray, first: np.ndarray, last: np.ndarray) -> Ranges:
        """`first` and `last` are the edges of each node."""
        plugged_h, least_kwh, gone_s = (
            self.plugged_h[visits],
            self.least_kwh[visits],
            self.gone_s[visits, None],
        )
        width_kwh, there = self.most_kwh[visits] - least_kwh, gone_s > self.edges_s[first]
        within_h = plugged_h[:, last] - plugged_h[:, first]
        highest_ahead_kwh = np.maximum.accumulate(least_kwh[:, ::-1], axis=1)[:, ::-1]
        return Ranges(
            self.weight[visits],
            within_h,
            least_kwh[:, last] - least_kwh[:, first],
            width_kwh[:, first] * there,
            width_kwh[:, last] * there,
            (highest_ahead_kwh - least_kwh)[:, last] * (within_h > 0),
            gone_s > self.edges_s[last],
        )


def split_into_cohorts(limits: Envelopes, most: int, alike_s: float) -> list[np.ndarray]:
    """Visits that come and go at about the same time. A sum over cars that do not would let the spare energy of
    one serve another. The cohort with the widest spread is split at its mean, until there are `most`."""
    times_s = np.column_stack([limits.come_s, limits.gone_s]).clip(limits.edges_s[0], limits.edges_s[-1])
    found = [np.arange(len(times_s))] if len(times_s) else []
    while 0 < len(found) < most:
        weights = [limits.weight[visits] for visits in found]
        offsets_s = [times_s[v] - np.average(times_s[v], 0, w) for v, w in zip(found, weights, strict=True)]
        spreads = np.array(
            [w @ s**2 * (np.abs(s).max(axis=0) > alike_s) for s, w in zip(offsets_s, weights, strict=True)]
        )
        if not spreads.any():
            break
        widest, axis = np.unravel_index(spreads.argmax(), spreads.shape)
        visits, later = found[widest], offsets_s[widest][:, axis] > 0
        found[widest : widest + 1] = visits[~later], visits[later]
    return found


def expected_stays(
    window: Window, name: str, spec: EvSpec, measured: Mapping[str, Any], cars: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """A sample of the stays still to come, with weights that add up to the cars that have not come yet."""
    clock, now_s = window.setting.clock, window.situation.time_s
    stays, weights = [np.zeros(0, STAY)], [np.zeros(0)]
    if future_is_known(window.beliefs, spec):
        return stays[0], weights[0]
    end_s = max(window.tree.end) * clock.step_s
    for opens_s, day in drawn_days(spec, clock, (0, "expected stays", name), _SAMPLED_CARS, now_s, end_s):
        day = day[day["arrive_s"] > now_s]
        missing = np.count_nonzero(np.array(measured["arrive_s"])[cars] < opens_s)
        weight = missing / max(len(day), 1)
        # Setpoints can only be sent to cars that are here, so newcomers are planned from the next period.
        day["arrive_s"] = np.maximum(day["arrive_s"], window.tree.period_end * clock.step_s)
        day = day[(day["arrive_s"] < np.minimum(day["depart_s"], end_s)) & (missing > 0)]
        stays.append(day)
        weights.append(np.full(len(day), weight))
    return np.concatenate(stays), np.concatenate(weights)


def idle_chargers(window: Window, spec: EvSpec, stays: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By node, the chargers that are held and not used, as a car holds one for whole steps.

    What a car leaves over is counted in the last steps in which it has to compete for one.
    """
    clock, now = window.setting.clock, window.situation.step
    starts_s = np.arange(now, max(window.tree.end)) * clock.step_s
    there = (stays["arrive_s"][:, None] <= starts_s) & (starts_s < stays["depart_s"][:, None])
    competing = there & (weights @ there > spec.active_limit)
    missing_kwh = np.nan_to_num(stays["target_kwh"] - stays["arrival_kwh"]).clip(min=0.0)
    steps = missing_kwh / (spec.charge_kw * spec.charge_efficiency * clock.step_h or np.inf)
    left_over = weights * (np.ceil(steps - 1e-6) - steps).clip(min=0.0) * competing.any(axis=1)
    # Where the whole steps alone take all the chargers' time, no car gets as far as its last, part step.
    within = (stays["arrive_s"][:, None] <= stays["arrive_s"]) & (
        stays["depart_s"] <= stays["depart_s"][:, None]
    )
    spare_steps = spec.active_limit * there.sum(axis=1) - within @ (weights * np.floor(steps + 1e-6))
    part_steps = within @ (weights * (left_over > 1e-6 * weights))
    beyond = stays["depart_s"] > max(window.tree.end) * clock.step_s
    left_over *= np.where(beyond, 1.0, (spare_steps / np.maximum(part_steps, 1e-9)).clip(0.0, 1.0))
    idle = np.bincount(len(starts_s) - 1 - competing[:, ::-1].argmax(axis=1), left_over, len(starts_s))
    for step in range(len(idle) - 1, 0, -1):
        idle[step - 1] += max(idle[step] - spec.active_limit, 0.0)
    return window.average(np.minimum(idle, spec.active_limit)[None]).clip(0.0, spec.active_limit)


def envelopes(
    spec: EvSpec,
    stays: np.ndarray,
    weights: np.ndarray,
    edges_s: np.ndarray,
    pooled: bool,
    measured: Mapping[str, Any],
) -> Envelopes:
    """Stays that are linked by trips form one row, as the car keeps its charge."""
    order = np.lexsort((stays["arrive_s"], stays["car"]))
    stays, weights = stays[order], weights[order]
    opens = ~np.isnan(stays["arrival_kwh"])
    row, rows = np.cumsum(opens) - 1, int(opens.sum())
    initial_kwh = stays["arrival_kwh"][opens]
    used_kwh = np.cumsum(stays["trip_kwh"])
    used_kwh = used_kwh - used_kwh[opens][row]  # on trips before each stay
    arrive_s, depart_s = stays["arrive_s"][:, None], stays["depart_s"][:, None]

    plugged_h, driven_kwh = np.zeros((2, rows, len(edges_s)))
    np.add.at(plugged_h, row, (np.clip(edges_s, arrive_s, depart_s) - arrive_s) / 3600)
    np.add.at(driven_kwh, row, stays["trip_kwh"][:, None] * (edges_s > arrive_s))
    least = np.minimum(spec.soc_min * spec.capacity_kwh - initial_kwh, 0.0)[:, None] + driven_kwh
    most = np.maximum(spec.soc_max * spec.capacity_kwh - initial_kwh, 0.0)[:, None] + driven_kwh
    # The target is due at departure. A car that stays past the horizon is due its share of it by then.
    need_kwh = stays["target_kwh"] - initial_kwh[row] + used_kwh
    # That share counts from its arrival, or it would move with every window.
    came_s, came_kwh, here = stays["arrive_s"].copy(), initial_kwh[row], stays["arrive_s"] <= edges_s[0]
    came_s[here] = np.array(measured["arrive_s"])[stays["car"][here]].clip(min=0.0)
    came_kwh[here] = np.array(measured.get("arrival_kwh", measured["energy_kwh"]))[stays["car"][here]]
    beyond = np.clip((stays["depart_s"] - edges_s[-1]) / (stays["depart_s"] - came_s), 0, 1)
    need_kwh = need_kwh - beyond * (stays["target_kwh"] - came_kwh)
    due = np.minimum(np.searchsorted(edges_s, stays["depart_s"]), len(edges_s) - 1)
    np.maximum.at(least, (row, due), need_kwh)

    rise_kwh = plugged_h * spec.charge_kw * spec.charge_efficiency
    fall_kwh = plugged_h * spec.discharge_kw / spec.discharge_efficiency * spec.smart
    # Without V2G, charge above one car's target is of no use to the others, though a group's sum would say so.
    if not spec.smart or (pooled and not spec.discharge_kw and not spec.trips):
        most = np.zeros_like(most)
        np.maximum.at(
            most, row, (stays["target_kwh"] - initial_kwh[row] + used_kwh)[:, None] * (edges_s > arrive_s)
        )
    most[:, 0] = 0.0
    most = rise_kwh + np.minimum.accumulate(most - rise_kwh, axis=1)  # charging at once
    least = rise_kwh + np.maximum.accumulate((least - rise_kwh)[:, ::-1], axis=1)[:, ::-1]  # charging last
    least = np.minimum(least, most) if spec.smart else most.copy()
    least[:, 0] = 0.0
    least = np.maximum.accumulate(least + fall_kwh, axis=1) - fall_kwh  # no faster down than V2G can go
    gone_s = np.zeros(rows)
    np.maximum.at(gone_s, row, stays["depart_s"])
    return Envelopes(
        edges_s, weights[opens], plugged_h, least, np.maximum(most, least), stays["arrive_s"][opens], gone_s
    )
