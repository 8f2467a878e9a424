"""A group of houses over a window's nodes: its band, and what its thermostats do when nobody steers them."""

from dataclasses import dataclass

import numpy as np

from ems.futures.tree import ROOT, Tree
from ems.model.window import Window
from scenarios.devices.house import Band, HouseSpec

Pair = tuple[np.ndarray, np.ndarray]


def limits_by_node(window: Window, band: Band) -> Pair:
    """The set-points that suit both an interval and the next, as the one ends where the other begins."""
    tree, now = window.tree, window.tree.start[0]
    if not np.ndim(band.low_c + band.high_c):
        return window.by_node(band.low_c), window.by_node(band.high_c)
    limits_c, later = [], (tree.parents != ROOT) & ~window.hypothetical
    for sign, by_step_c in zip((1, -1), np.broadcast_arrays(band.low_c, band.high_c), strict=True):
        own_c = np.array(
            [(sign * by_step_c[a - now : b - now]).max() for a, b in zip(tree.start, tree.end, strict=True)]
        )
        np.maximum.at(own_c, tree.parents[later], own_c[later])
        limits_c.append(sign * own_c)
    middle_c = sum(limits_c) / 2  # between bands that do not overlap
    return np.minimum(limits_c[0], middle_c), np.maximum(limits_c[1], middle_c)


@dataclass(frozen=True)
class Holding:
    """What thermostats do that have all the power they want. Arrays are by node, or by [cooling or heating, node]."""

    running: np.ndarray
    limits_c: np.ndarray  # the lower and the upper one
    temp_c: np.ndarray
    catches_up: np.ndarray  # only that side has run so far, so a cut can only have left it more to do


@dataclass(frozen=True)
class Course:
    """By node, T = kept × T_before + (1 − kept) × free_c − cooling_k × compressors + heating_k × heaters."""

    tree: Tree
    initial_c: float
    kept: np.ndarray
    free_c: np.ndarray
    cooling_k: np.ndarray
    heating_k: np.ndarray
    count: int
    off_grid: np.ndarray

    def within(self, low_c: np.ndarray, high_c: np.ndarray) -> np.ndarray:
        """The temperatures if the thermostats act only at these limits, and not at all in an island."""
        units = self.count * ~self.off_grid
        columns = self.kept, self.free_c, self.cooling_k * units, self.heating_k * units, low_c, high_c
        temp_c = {ROOT: self.initial_c}
        for n, (kept, free_c, down_k, up_k, low, high) in enumerate(np.column_stack(columns).tolist()):
            left_c = free_c + kept * (temp_c[self.tree.parent[n]] - free_c)
            temp_c[n] = min(max(min(max(left_c, low), high), left_c - down_k), left_c + up_k)
        return np.array(list(temp_c.values())[1:])

    def holding(self, spec: HouseSpec, band: Band) -> Holding:
        """The compressors and heaters that run to hold the nominal set-point, and the limits that say so."""
        bands = np.column_stack(np.broadcast_arrays(*band, self.kept)[:-1])
        running, limits_c, temp_c = np.zeros((len(bands), 2)), bands[:, 2:4].copy(), {ROOT: self.initial_c}
        has_run = {ROOT: np.zeros(2, bool)}
        for n, own in enumerate(map(Band._make, bands.tolist())):
            before_c, free_c = temp_c[self.tree.parent[n]], self.free_c[n]
            heats = int(spec.heats(own, before_c, free_c))
            left_c = free_c + self.kept[n] * (before_c - free_c)
            if effect_k := self.heating_k[n] if heats else -self.cooling_k[n]:
                running[n, heats] = min(max((own.nominal_c - left_c) / effect_k, 0.0), self.count)
            temp_c[n], limits_c[n, 1 - heats] = left_c + effect_k * running[n, heats], own.nominal_c
            has_run[n] = has_run[self.tree.parent[n]] | (running[n] > 0)
        so_far = np.array(list(has_run.values())[1:]).T
        catches_up = so_far & ~so_far[::-1] & ~np.array(self.tree.hypothetical)
        return Holding(running.T, limits_c.T, np.array(list(temp_c.values())[1:]), catches_up)
