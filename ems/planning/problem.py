"""One window from measurements to plan: the checklist that builds it, and what is read from its solution."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ems.futures.surges import with_surges
from ems.model.compiled import Compiled
from ems.model.devices import BLOCKS
from ems.model.networks import NETWORKS
from ems.model.networks.base import NetworkModel
from ems.model.recourse import Recourse
from ems.model.site.bursts import add_room_for_bursts
from ems.model.site.cushion import add_cushion
from ems.model.site.grid import add_balance
from ems.model.site.joint_limits import add_joint_limits
from ems.model.site.promise import add_promise
from ems.model.site.reserve import Reserve
from ems.model.site.shedding import add_shedding
from ems.model.site.spinning import add_spinning_reserve
from ems.model.window import Window
from ems.model.window.abilities import NumberedPart
from ems.model.window.ledger import SERVICE_ACCOUNTS, SLACK_USED, Entry
from ems.planning.cars_last import cars_cause_sag_or_shedding, put_cars_last
from ems.planning.search import Outcome, Search
from ems.protocol import Beliefs, Situation
from ems.solving.choice import make_solver
from ems.solving.components import Var
from ems.solving.solver import NoSolution

_EXHAUSTED = 0.99  # of a reactive limit; the network model keeps a little back
_OUTLOOK = ("time_s", "hours", "islanded", "grid_kw", "loss_kw", "stored_kwh")


class Problem:
    """A built window. Between building and `solve`, a study may change the objective or add rows."""

    def __init__(self, situation: Situation, beliefs: Beliefs, shed_by_load: bool = False) -> None:
        self.started = time.perf_counter()
        setting = situation.setting
        with _collector_paused():
            self.window = window = Window(with_surges(situation), beliefs)
            window.recourse = Recourse(window)
            if setting.case.reserve:
                window.shared["reserve"] = Reserve(window, setting.case.reserve)
            self.blocks = {
                name: BLOCKS[spec.kind](window, name, spec) for name, spec in window.working.items()
            }
            add_shedding(window, shed_by_load)
            for part in window.shared.values():
                part.finish()
            add_joint_limits(window)
            add_promise(window)
            add_spinning_reserve(window)
            add_cushion(window)
            add_balance(window)
            add_room_for_bursts(window)
            window.recourse.finish()
            self.network = (NETWORKS[window.ems.network] if setting.feeder else NetworkModel)(window)
            self.compiled = Compiled(window)
        self.compiled.set_case_objective()

    def solve(self, hint: np.ndarray | None = None) -> "Plan":
        """Once only. `hint` is a solution of the same window under another objective. Raises NoSolution."""
        ems = self.window.ems
        # The network's matrices are small, so more threads would only spin.
        with _thread_pools().limit(limits=1) if self.window.setting.feeder else nullcontext():
            self.network.start(self.compiled)
            solver = make_solver(ems.solver, self.compiled.program, time.perf_counter() + ems.time_limit)
            outcome = Search(self.compiled, self.network, solver).run(hint)
        return Plan(self, outcome, time.perf_counter() - self.started, solver.seconds)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pyomo makes so many small objects that the garbage collector would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def plan_window(situation: Situation, beliefs: Beliefs) -> "Plan":
    """Loads are shed in pools, unless the network calls for shedding at particular buses."""
    by_load = bool(situation.memory.get("shed_by_load"))
    plan = Problem(situation, beliefs, by_load).solve()
    if not by_load and (by_load := plan.sheds_for_network):
        plan = Problem(situation, beliefs, by_load).solve().with_time_of(plan)
    if cars_cause_sag_or_shedding(plan.problem.compiled, plan.outcome.x):
        problem = Problem(situation, beliefs, by_load)
        put_cars_last(problem.compiled, plan.outcome.x)
        with suppress(NoSolution):
            plan = problem.solve().with_time_of(plan)
    return plan


@dataclass
class Plan:
    """A solved window. Arrays are by node of `problem.window.tree`."""

    problem: Problem
    outcome: Outcome
    seconds: float
    solver_seconds: float

    def with_time_of(self, first: "Plan") -> "Plan":
        """With the time of the plan that it replaces."""
        return replace(
            self,
            seconds=self.seconds + first.seconds,
            solver_seconds=self.solver_seconds + first.solver_seconds,
        )

    def values(self, var: Var) -> np.ndarray:
        return self.problem.compiled.values(var, self.outcome.x)

    @cached_property
    def loss_kw(self) -> np.ndarray:
        return np.sum([self.values(own.loss_kw) for own in self.problem.window.balances], axis=0)

    @cached_property
    def grid_kw(self) -> np.ndarray:
        grid = self.problem.window.model.grid
        return self.values(grid.import_kw) - self.values(grid.export_kw)

    @cached_property
    def shed_kw(self) -> np.ndarray:
        return self.shed_by_part_kw.sum(axis=0)

    @cached_property
    def shed_by_part_kw(self) -> np.ndarray:
        window = self.problem.window
        shed_kw = np.zeros((window.part_count, len(window.nodes)))
        for owner, var in {id(var): (owner, var) for owner, (var, _) in window.shed_by.items()}.values():
            shed_kw[window.part_of(owner), window.nodes] += self.values(var)
        return shed_kw

    @cached_property
    def bus_powers(self) -> list[np.ndarray]:
        """kW and kvar, each [node, bus position]."""
        return np.hsplit(self.problem.compiled.bus_powers(self.outcome.x), 2)

    def device_kw(self, name: str) -> np.ndarray:
        return self.problem.compiled.device_kw(
            (d for d in self.problem.window.draws if d.owner == name), self.outcome.x
        )

    def accounts(self, kind: str = "cost") -> dict[str, float]:
        """Expected totals by account, of the kind cost, penalty or emissions."""
        totals: dict[str, float] = {}
        for entry in self.problem.window.entries:
            if entry.kind == kind:
                amount = float(self.problem.window.tree.weight @ (entry.rate * self.values(entry.var)))
                totals[entry.account] = totals.get(entry.account, 0.0) + amount
        return totals

    @cached_property
    def slacks_used(self) -> list[str]:
        """The soft limits that the plan breaks, outside the outages that it only prepares for."""
        window = self.problem.window
        soft = (e for e in window.entries if e.kind == "penalty" or e.account in SERVICE_ACCOUNTS)
        used, locate = self.outcome.x > SLACK_USED, self.problem.compiled.program.locate

        def breaks(entry: Entry) -> bool:
            nodes, columns = locate(entry.var)
            nodes = nodes[used[columns]]
            return bool(len(nodes) and entry.rate[nodes][~window.hypothetical[nodes]].any())

        return sorted({entry.account for entry in soft if not entry.hedge and breaks(entry)})

    @cached_property
    def sheds_for_network(self) -> bool:
        """Whether it matters which loads go: it breaks a limit that shedding could keep, or it sheds while the
        grid could supply more, in an island that has run out of reactive power, or after switching."""
        window = self.problem.window
        if len(window.shed_by) < 2:
            return False
        sheds = self.shed_by_part_kw > SLACK_USED
        for part in window.parts:
            if (sheds[part.number] & ~part.dark & (self._lacks_kvar(part) | window.switched)).any():
                return True
        room, sheds = self.grid_has_room, sheds[0]
        hard = {"overload", "low_voltage"} if window.ems.shed_for_voltage else {"overload"}
        return bool(window.setting.feeder and ((room & sheds).any() or hard.intersection(self.slacks_used)))

    @property
    def grid_has_room(self) -> np.ndarray:
        window = self.problem.window
        room = ~window.islanded & (self.grid_kw < window.limit_kw("import_max_kw") - SLACK_USED)
        earned = window.model.grid.component("earned_kw")
        return room if earned is None else room & (self.grid_kw < self.values(earned) - SLACK_USED)

    def _lacks_kvar(self, part: NumberedPart) -> np.ndarray:
        window = self.problem.window
        if not (island := part.lacks_kvar & ~window.hypothetical).any():
            return island
        compiled, made_kvar, most_kvar = self.problem.compiled, *np.zeros((2, len(island)))
        for source in window.reactive:
            inside = window.part_of(source.owner) == part.number
            made_kvar -= inside * self.values(source.var)
            most_kvar -= (
                inside
                * compiled.values(source.var, compiled.program.low)
                * np.asarray(source.running(self.values), float)
            )
        return island & (made_kvar >= _EXHAUSTED * most_kvar)

    def details(self) -> dict[str, Any]:
        """For solves.csv and plans.csv."""
        window, program, outcome = self.problem.window, self.problem.compiled.program, self.outcome
        tree, path = window.tree, np.array(window.tree.paths[0])
        stored_kwh = sum(map(self.values, window.stored), window.by_node(0.0))
        columns = (
            tree.starts_s,
            tree.hours,
            1 * window.islanded,
            self.grid_kw,
            self.loss_kw,
            stored_kwh,
        )
        rows = zip(*(column[path].tolist() for column in columns), strict=True)
        return {
            "scenarios": len(tree.paths) + len(tree.branches),
            "binaries": int(program.integer.sum()),
            "objective": outcome.objective,
            "gap": outcome.gap if np.isfinite(outcome.gap) else None,
            "intervals": len(tree.nodes),
            "rounds": outcome.rounds,
            "solver_seconds": self.solver_seconds,
            "slacks": " ".join(self.slacks_used),
            "outlook": [dict(zip(_OUTLOOK, row, strict=True)) for row in rows],
        }

    def memory(self) -> dict[str, Any]:
        """What the next window starts from."""
        window = self.problem.window
        path = window.tree.paths[0]
        ends = [window.tree.end[n] for n in path]
        return {
            "network": self.problem.network.remember(self.outcome.x),
            "commitment": {
                name: [ends, self.values(var)[path].round().tolist()]
                for name, var in window.commitments.items()
            },
            "shed_by_load": self.sheds_for_network,
            **({"month": window.month.memory()} if window.setting.tariff.is_monthly else {}),
        }
