"""An appliance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.futures.blocks import block_ends
from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.window.ledger import SLIGHT
from ems.solving.symbols import Weights
from scenarios.devices.appliance import ApplianceSpec
from scenarios.devices.load import kvar_per_kw


class ApplianceBlock(DeviceBlock[ApplianceSpec]):
    """A block begins and ends with an interval. Over the intervals in which a day's job may begin:

    once_a_day   Σ start + missed = 1, and missing it is free if it can still begin after the horizon
    in_a_block   p + cut = p_kw × the share of the interval that a block covers
    """

    def build(self) -> None:
        window, block, spec, tree = self.window, self.block, self.spec, self.window.tree
        start_s, end_s, now_s = tree.starts_s, tree.ends_s, window.situation.time_s
        everywhere = np.arange(len(start_s))

        def covered(nodes: np.ndarray, until_s: Any) -> np.ndarray:
            return ((until_s - start_s[nodes]) / (end_s - start_s)[nodes]).clip(0.0, 1.0)

        begun, opens_s, latest_s = np.zeros(len(start_s)), *np.full((2, len(start_s)), np.nan)
        for job in spec.jobs(window.setting.clock, now_s, end_s.max()):
            if (left_s := spec.left_s(job, self.measured)) < spec.duration or now_s > job.latest_s:
                begun += covered(everywhere, min(now_s + left_s, job.due_s))
            else:
                own = (start_s >= job.opens_s) & (start_s <= job.latest_s) & ~window.hypothetical
                opens_s[own], latest_s[own] = job.opens_s, job.latest_s
        may_start, last_chance = np.isfinite(opens_s), end_s > latest_s
        last = np.flatnonzero(last_chance | (may_start & (end_s == end_s.max())))
        block.start = window.variable(0.0, 1.0, may_start & self._fits(), integer=window.whole)
        block.one_start = window.same_in_all_scenarios(block.start)
        block.missed = window.variable(0.0, 1.0, last)
        places, earlier = tree.lineage(last, start_s, opens_s[last] - 1)
        chances = Weights(len(start_s), last[places], earlier)
        block.once_a_day = window.equations(
            lambda n: chances.sum(block.start.get, n) + block.missed[n] == 1, last
        )

        nodes, starts = tree.lineage(everywhere, start_s, start_s - spec.duration)
        blocks = Weights(
            len(start_s), nodes, starts, spec.p_kw * covered(nodes, start_s[starts] + spec.duration)
        )
        block.p_kw, block.cut_kw = (
            window.variable(0.0, spec.p_kw),
            window.variable(0.0, spec.p_kw, window.limited | bool(window.setting.feeder)),
        )
        window.exclusive.append((block.p_kw, block.cut_kw))  # it runs in full or not at all
        begun_kw = window.param(spec.p_kw * begun)
        block.in_a_block = window.equations(
            lambda n: block.p_kw[n] + block.cut_kw.get(n) == begun_kw[n] + blocks.sum(block.start.get, n)
        )
        window.draw(self.name, block.p_kw, 1.0, kvar_per_kw(spec.power_factor))
        window.nudge(block.p_kw, SLIGHT * (1 + window.lateness))  # what is done early is safe
        # While the grid is there, only a limit is a reason to leave it undone.
        price = window.setting.lost_per_kwh(spec, self.off_grid)
        planned = np.maximum(
            window.firm(window.setting.voll_per_kwh(spec)), window.forced_per_kwh * ~self.off_grid
        )
        window.service("unserved", block.cut_kw, price, planned, window.hours)
        window.service(
            "unserved", block.missed, price, planned, spec.p_kw * spec.duration / 3600 * last_chance
        )

    def _fits(self) -> np.ndarray:
        """By node, whether a block that begins with it would fill its last interval, whose mean then hides nothing."""
        tree, length = self.window.tree, self.spec.duration / self.window.tree.step_s
        edges, horizon = set(tree.starts[~self.window.hypothetical].tolist()), max(tree.end)
        return np.array(
            [all(end in edges or end >= horizon for end in block_ends(start, length)) for start in tree.start]
        )

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        on = values(self.block.p_kw) > values(self.block.cut_kw) + 1e-6
        return rows(on=on, capped=[True] * len(on))
