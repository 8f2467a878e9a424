"""A generator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ems.futures.tree import ROOT
from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.devices.fuel_curve import add_fuel_curve
from ems.model.devices.load_bank import add_load_bank
from ems.model.devices.ramps import add_ramps
from ems.model.recourse import Recourse
from ems.model.site.fuel import FuelTank
from ems.model.site.like_units import LikeUnits
from ems.model.site.reserve import Reserve
from ems.model.site.start_gap import StartGap, Unit
from ems.model.window.abilities import ReactiveSource
from ems.model.window.ledger import FAINT
from ems.solving.symbols import Expression, Formula, Lookup, Weights
from scenarios.devices.generator import GeneratorSpec
from scenarios.site.tanks import DROP_L


class GeneratorBlock(DeviceBlock[GeneratorSpec]):
    """Unit commitment with the tight minimum-time inequalities of Rajan and Takriti:

    switching            on − on_before = start − stop
    minimum_up_time      Σ start over the last start_delay + min_up ≤ on
    minimum_down_time    Σ stop over the last min_down ≤ 1 − on
    minimum_output, …    p_min × running ≤ output ≤ p_max × running, and likewise for reactive power
    ramp_up, ramp_down   |output − output_before| ≤ ramp × Δt, or p_min when it starts or stops
    headroom             output + reserve ≤ p_max × running
    reserve_ramp         reserve ≤ ramp × response, if it runs throughout

    `running` is the share of an interval in which the unit delivers: `on`, less what a recent start's delay takes.
    """

    gives_heat = False

    def build(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        self.delay_s = spec.start_delay
        self.was_on = float(self.measured["status"] != "off")
        self.may_run = (self.off_grid | (not spec.standby)) & self._has_fuel()
        self.dark = self._is_dark()
        self.may_run_so_far = self._count_so_far(~self.may_run) == 0
        self._commit()
        self.earlier, self.delays = self._delay_shares()
        earlier = window.param(self.earlier)
        self.running = Formula(lambda n: block.on[n] - earlier[n] - self.delays.sum(block.start.get, n))
        waiting = window.param(self.earlier > 0)
        recent = Weights(len(window.nodes), self.delays.nodes, self.delays.others)
        self.throughout = Formula(lambda n: block.on[n] - waiting[n] - recent.sum(block.start.get, n))
        block.output_kw = window.variable(0.0, spec.p_max_kw)
        block.maximum_output = window.equations(
            lambda n: block.output_kw[n] <= spec.p_max_kw * self.running[n]
        )
        if self.dark.any():
            block.trips = window.equations(lambda n: self.running[n] <= 0, self.dark)
        if spec.p_min_kw:
            block.minimum_output = window.equations(
                lambda n: block.output_kw[n] >= spec.p_min_kw * self.running[n]
            )
        add_ramps(window, block, spec, self.measured, self.running, self.may_run & ~self.dark)
        self._limit_reactive_power()
        self._hold_reserve()
        add_load_bank(
            window, self.name, block, spec, self.running, self.gives_heat or bool(spec.ramp_kw_per_h)
        )

        window.draw(self.name, block.output_kw, -1.0)
        window.cost("fuel", block.output_kw, spec.cost_per_kwh * window.hours)
        window.cost("fuel", block.on, spec.no_load_cost_per_h * window.hours)
        window.cost("start_stop", block.start, spec.start_cost)
        window.cost("start_stop", block.stop, spec.stop_cost)
        window.nudge(block.on, FAINT)
        window.emit(block.output_kw, spec.emissions_kg_per_kwh.total * window.hours)
        window.commitments[self.name] = block.on
        LikeUnits.of(window).add(self.name, spec)
        output = Recourse.of(window).vary(
            self.name,
            block.output_kw,
            -1.0,
            low=Formula(lambda n: spec.p_min_kw * self.running[n]),
            high=Formula(lambda n: spec.p_max_kw * self.running[n]),
            most=(spec.ramp_kw_per_h or math.inf) * window.setting.clock.step_h,
        )
        if spec.fuel:
            add_fuel_curve(window, block, spec, output, self.running)
        if spec.fuel and spec.fuel in window.setting.tanks:
            FuelTank.of(window, spec.fuel).feed(spec, block.burn_l_per_h, self._backup_kwh)
        else:
            window.backups.append(self._backup_kwh)
        self.cold_h = (self.delay_s + spec.retry_after * (spec.start_failure_probability > 0)) / 3600
        window.backup_spans_h |= {self.cold_h, self.cold_h + spec.min_down / 3600}
        if spec.forming_rank():
            window.forming[self.name] = self.running.__getitem__
        self.unit = Unit(spec, block, self.running, self.throughout, self.off_grid, self.earlier, self.delays)
        if window.limited.any():
            StartGap.of(window).units[self.name] = self.unit

    def _is_dark(self) -> np.ndarray:
        """Where nothing can form its island. It trips there, but may be started for the grid's return."""
        window, dark = self.window, self.off_grid
        for name, spec in window.working.items() if dark.any() else ():
            if spec.forming_rank():
                dark = dark & (window.part_of(name) != window.part_of(self.name))
        return dark

    def _has_fuel(self) -> np.ndarray | bool:
        """An empty tank stops it until a delivery, even where its curve asks nothing for idling."""
        if self.measured.get("tank_l", np.inf) > DROP_L:
            return True
        tank, tree = self.window.setting.tanks[self.spec.fuel or ""], self.window.tree
        so_far_l = np.append(0.0, tank.offered_l[tree.start[0] : max(tree.end)].cumsum())
        return so_far_l[tree.starts - tree.start[0]] > 0

    def _count_so_far(self, marked: np.ndarray) -> np.ndarray:
        """By node, how many are marked on the way there, itself included."""
        counts = marked.astype(int)
        for node, parent in enumerate(self.window.tree.parent if marked.any() else ()):
            counts[node] += parent != ROOT and counts[parent]
        return counts

    def _whole_steps_s(self, seconds: float) -> float:
        return math.ceil(seconds / self.window.tree.step_s) * self.window.tree.step_s

    def _commit(self) -> None:
        window, block, spec, tree = self.window, self.block, self.spec, self.window.tree
        starting = self.measured["status"] == "starting"
        held = tree.starts_s < self.measured["held_until_s"] + spec.min_up * starting
        held |= starting & (tree.parents == ROOT)
        stops = self._count_so_far(
            ~self.may_run | self.dark
        )  # a unit that has had to stop is no longer held on
        held &= (stops == 0) | (not self.was_on)
        low, high = np.where(held, self.was_on, 0.0), np.where(held, self.was_on, 1.0)
        block.on = window.variable(
            low * self.may_run, high * self.may_run, integer=window.whole & self.may_run
        )
        block.start, block.stop = window.variable(0.0, 1.0), window.variable(0.0, 1.0)
        # Minimum times look back along one path, so a shared branch takes that path's status and not the mean.
        parent, was_on = Lookup(tree.parents), window.param(self.was_on * (tree.parents == ROOT))
        block.switching = window.equations(
            lambda n: block.on[n] - block.start[n] + block.stop[n] == block.on.get(parent[n]) + was_on[n]
        )
        up, down = window.recent(self.delay_s + spec.min_up), window.recent(spec.min_down)
        since_stop = stops[up.nodes] == stops[up.others]
        up = Weights(len(stops), up.nodes[since_stop], up.others[since_stop])
        block.minimum_up_time = window.equations(
            lambda n: up.sum(block.start.get, n) <= block.on[n], self.may_run
        )
        block.minimum_down_time = window.equations(lambda n: down.sum(block.stop.get, n) + block.on[n] <= 1)
        same = self._twins()
        twin = Lookup(np.array([same.get(n, n) for n in window.nodes]))
        block.same_commitment = window.equations(lambda n: block.on[n] == block.on[twin[n]], same)

    def _twins(self) -> dict[int, int]:
        """For each node that has no commitment of its own, the node whose commitment it shares.

        An outage branch must not be satisfied by a unit that runs for a period's last minutes only, nor, if the
        unit is slow to come in, by one that runs in only some of the scenarios that share the branch.
        """
        window, spec, tree = self.window, self.spec, self.window.tree
        slow = spec.start_delay or spec.start_failure_probability or spec.min_down or spec.ramp_kw_per_h
        groups = [[path] for path in range(len(tree.paths))]
        if window.beliefs.fixed_commitment:
            groups = [list(range(len(tree.paths)))]
        elif tree.pools and slow:
            groups = tree.pools
        span, same = window.setting.period_steps if tree.pools else 1, {}
        off_grid = self.off_grid.tolist()
        for group in groups:
            first: dict[tuple[int, bool], int] = {}
            for n in (n for path in group for n in tree.paths[path] if not self.dark[n]):
                if (twin := first.setdefault((tree.start[n] // span, off_grid[n]), n)) != n:
                    same[n] = twin
        return same

    def _delay_shares(self) -> tuple[np.ndarray, Weights]:
        """The share of each node that is lost to a start made before the window, and to one at each recent node."""
        tree, spec = self.window.tree, self.spec
        start_s, length_s = tree.starts_s, tree.ends_s - tree.starts_s

        def lost(nodes: np.ndarray, ready_s: np.ndarray | float) -> np.ndarray:
            return ((ready_s - start_s[nodes]) / length_s[nodes]).clip(0.0, 1.0)

        everywhere, starting = np.arange(len(start_s)), self.measured["status"] == "starting"
        earlier = lost(everywhere, self.measured["held_until_s"]) * starting * self.may_run_so_far
        # On a side where it has failed, so has each start that would have come in as the side begins, or later.
        failed_s = np.full(len(start_s), np.inf)
        for n in (n for n, unit in tree.failed_starts.items() if unit == self.name):
            failed_s[n] = min(start_s[n], failed_s[tree.parent[n]] if tree.parent[n] != ROOT else np.inf)
        whole_s = self._whole_steps_s(self.delay_s)  # a side begins with a step
        nodes, starts = tree.lineage(everywhere, start_s, np.minimum(start_s, failed_s - 1) - whole_s)
        failed = start_s[starts] + whole_s >= failed_s[nodes]
        shares = lost(nodes, start_s[starts] + self.delay_s + (spec.retry_after + self.delay_s) * failed)
        shares *= self.may_run[nodes]
        earlier, shares = (
            np.where(self.dark, earlier > 0, earlier),
            np.where(self.dark[nodes], shares > 0, shares),
        )
        return earlier, Weights(len(start_s), nodes[shares > 0], starts[shares > 0], shares[shares > 0])

    def _hold_reserve(self) -> None:
        window, block, spec = self.window, self.block, self.spec
        self.reserve = reserve = Reserve.of(window) if spec.reserve else None
        if not (reserve and spec.reserve):
            return
        reach_kw = (spec.ramp_kw_per_h or math.inf) * reserve.spec.response / 3600
        most_kw = min(reach_kw, spec.reserve.limit_kw, spec.p_max_kw - spec.p_min_kw)
        reserve.hold(self.name, block, spec.reserve, most_kw)
        block.headroom = window.equations(
            lambda n: block.output_kw[n] + block.reserve_kw[n] <= spec.p_max_kw * self.running[n],
            reserve.nodes,
        )
        block.reserve_ramp = window.equations(
            lambda n: block.reserve_kw[n] <= most_kw * self.throughout[n], reserve.nodes
        )

    def _limit_reactive_power(self) -> None:
        window, block, limits = self.window, self.block, self.spec.reactive_range_kvar
        if limits is None:
            window.unlimited_kvar.add(self.name)
            return
        nodes = window.reactive_nodes
        block.q_kvar = window.variable(*limits, nodes)
        block.most_produced = window.equations(
            lambda n: block.q_kvar[n] >= limits[0] * self.running[n], nodes
        )
        block.most_absorbed = window.equations(
            lambda n: block.q_kvar[n] <= limits[1] * self.running[n], nodes
        )
        window.draw(self.name, block.q_kvar, 0.0, 1.0)
        window.reactive.append(
            ReactiveSource(
                self.name,
                block.q_kvar,
                lambda values: self._solved_running(values, slice(None)),
                self.running.__getitem__,
            )
        )

    def _solved_running(self, values: Values, nodes: list[int] | slice) -> np.ndarray:
        start = self.window.by_node(0.0)
        start[nodes] = values(self.block.start)
        return values(self.block.on) - (self.earlier + self.delays.of(start))[nodes]

    def _backup_kwh(self, node: int, hours: float) -> list[Expression]:
        """A unit that is off first needs its delay, one retry if it may fail, and what is left of `min_down`."""
        tree, block, spec = self.window.tree, self.block, self.spec
        cold_h, end_s = min(self.cold_h, hours), tree.ends_s[node]
        lost_h = cold_h * (1 - self.running[node])
        for m in tree.since(node, spec.min_down):
            locked_h = (tree.start[m] * tree.step_s + spec.min_down - end_s) / 3600
            lost_h += float(np.clip(locked_h, 0, hours - cold_h)) * block.stop[m]
        if not self.was_on:
            lost_h += float(np.clip((self.measured["held_until_s"] - end_s) / 3600, 0, hours - cold_h))
        return [spec.p_max_kw * (hours - lost_h)]

    def setpoints(self, values: Values, nodes: Sequence[int]) -> list[dict[str, Any]]:
        """The plan has interval means; the unit is told what to deliver while it runs."""
        running = self._solved_running(values, list(nodes))
        per_running = np.divide(1.0, running, out=np.zeros(len(nodes)), where=running > 1e-6)
        columns = {"on": values(self.block.on) > 0.5, "p_kw": -values(self.block.output_kw) * per_running}
        if self.spec.reactive_range_kvar is not None:
            columns["q_kvar"] = values(self.block.q_kvar) * per_running
        if self.reserve:
            columns["reserve_kw"] = values(self.block.reserve_kw) * per_running
        if (dumps := values(self.block.dumped_kw) > 1e-6).any():
            columns["least_kw"] = -columns["p_kw"] * dumps
        return rows(**columns)
