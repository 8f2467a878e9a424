"""One window from measurements to plan: the checklist that builds it, and what is read from its solution."""

import gc
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ems.compiled import Compiled
from ems.control import Beliefs, Order, Policy, Situation
from ems.devices import BLOCKS
from ems.grid import add_balance
from ems.networks import NETWORKS
from ems.networks.base import NetworkModel
from ems.plan_policy import Prices
from ems.promise import add_promise
from ems.recourse import Recourse
from ems.reserve import Reserve
from ems.search import Outcome, Search
from ems.shedding import add_shedding
from ems.solvers import make_solver
from ems.surges import with_surges
from ems.window import SERVICE_ACCOUNTS, Var, Window
from scenarios.devices.renewable import RenewableSpec

_USED = 1e-3  # of a slack, in its own unit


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
                name: BLOCKS[spec.kind](window, name, spec)
                for name, spec in setting.devices.items()
                if name not in situation.failed
            }
            add_shedding(window, shed_by_load)
            for part in window.shared.values():
                part.finish()
            add_promise(window)
            add_balance(window)
            window.recourse.finish()
            self.network = (NETWORKS[window.ems.network] if setting.feeder else NetworkModel)(window)
            self.compiled = Compiled(window)
        self.compiled.set_case_objective()

    def solve(self) -> "Plan":
        """Once only. Raises NoSolution."""
        ems = self.window.ems
        self.network.start(self.compiled)
        solver = make_solver(ems.solver, self.compiled.program, time.perf_counter() + ems.time_limit)
        outcome = Search(self.compiled, self.network, solver).run()
        return Plan(self, outcome, time.perf_counter() - self.started, solver.seconds)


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
    if not by_load and plan.sheds_for_network:
        first, plan = plan, Problem(situation, beliefs, True).solve()
        plan.seconds += first.seconds
        plan.solver_seconds += first.solver_seconds
    return plan


@dataclass
class Plan:
    """A solved window. Arrays are by node of `problem.window.tree`."""

    problem: Problem
    outcome: Outcome
    seconds: float
    solver_seconds: float

    def values(self, var: Var) -> np.ndarray:
        return self.problem.compiled.values(var, self.outcome.x)

    @property
    def loss_kw(self) -> np.ndarray:
        return self.values(self.problem.window.model.grid.loss_kw)

    @property
    def grid_kw(self) -> np.ndarray:
        grid = self.problem.window.model.grid
        return self.values(grid.import_kw) - self.values(grid.export_kw)

    @property
    def shed_kw(self) -> np.ndarray:
        pools = {id(var): var for var, _ in self.problem.window.shed_by.values()}
        return sum(map(self.values, pools.values()), np.zeros(len(self.problem.window.nodes)))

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

    @property
    def slacks_used(self) -> list[str]:
        """The soft limits that the plan breaks, outside the outages that it only prepares for."""
        window = self.problem.window
        soft = (e for e in window.entries if e.kind == "penalty" or e.account in SERVICE_ACCOUNTS)
        real = ~window.hypothetical
        return sorted(
            {
                e.account
                for e in soft
                if not e.hedge and (self.values(e.var) * real * (e.rate != 0)).max() > _USED
            }
        )

    @property
    def sheds_for_network(self) -> bool:
        """Whether it matters which loads go: it breaks a limit that shedding could keep, or it sheds while the
        grid could supply more, or in an island that has run out of reactive power."""
        window = self.problem.window
        if len(window.shed_by) < 2:
            return False
        sheds = self.shed_kw > _USED
        if (sheds & self._lacks_kvar()).any():
            return True
        room = self._grid_has_room()
        hard = {"overload", "low_voltage"} if window.ems.shed_for_voltage else {"overload"}
        return bool(window.setting.feeder and ((room & sheds).any() or hard.intersection(self.slacks_used)))

    def _grid_has_room(self) -> np.ndarray:
        window, limit_kw = self.problem.window, self.problem.window.setting.case.grid.import_max_kw
        room = ~window.islanded & (self.grid_kw < (np.inf if limit_kw is None else limit_kw - _USED))
        earned = window.model.grid.component("earned_kw")
        return room if earned is None else room & (self.grid_kw < self.values(earned) - _USED)

    def _lacks_kvar(self) -> np.ndarray:
        window = self.problem.window
        island = window.islanded & ~window.hypothetical & ~window.dark
        if not island.any() or window.leader in window.unlimited_kvar:
            return np.zeros(len(window.nodes), bool)
        compiled, made_kvar, most_kvar = self.problem.compiled, *np.zeros((2, len(island)))
        for source in window.reactive:
            made_kvar -= self.values(source.var)
            most_kvar -= compiled.values(source.var, compiled.program.low) * np.asarray(
                source.running(self.values), float
            )
        return island & (made_kvar >= 0.99 * most_kvar)

    def orders(self, nodes: Sequence[int], mix: sparse.csr_array | None = None) -> list[Order]:
        """The setpoints along `nodes`. With `mix` [len(nodes), node], each is that mean over several nodes."""
        window, nodes = self.problem.window, list(nodes)

        def read(values: np.ndarray) -> np.ndarray:
            return values[nodes] if mix is None else mix @ values

        def values(var: Var) -> np.ndarray:
            return read(var if isinstance(var, np.ndarray) else self.values(var))

        by_device = {name: block.setpoints(values, nodes) for name, block in self.problem.blocks.items()}
        loss_kw, (bus_kw, bus_kvar), dark = self.loss_kw, self.bus_powers, window.dark
        reserve, grid_kw = Reserve.of(window), read(self.grid_kw)
        policies: Sequence[Policy | None] = [None] * len(nodes)
        congested = np.zeros(len(window.nodes), bool)
        if self.outcome.duals is not None:
            prices = Prices(self.problem.compiled, self.outcome)
            congested = prices.congested
            if window.ems.fast_control:
                policies = prices.policies(nodes, read, grid_kw)
        sheds, orders = read(self.shed_kw) > 0, []
        free, room = self._free_renewables(), self._grid_has_room()
        for k, node in enumerate(nodes):
            plan: dict[str, Any] = {"islanded": window.tree.islanded[node], "loss_kw": float(loss_kw[node])}
            if plan["islanded"]:
                plan["leader"] = window.leader
            elif reserve:
                plan["reserve_kw"] = float(reserve.required_kw[node])
                plan["loads_reserve_kw"] = float(reserve.of_loads_kw[node])
                if reserve.spec.hold_schedule:
                    plan["scheduled_kw"] = float(grid_kw[k])
            if window.setting.feeder and not dark[node]:
                plan |= {"bus_kw": bus_kw[node].tolist(), "bus_kvar": bus_kvar[node].tolist()}
            if sheds[k]:
                plan["sheds_for"] = "network" if congested[node] else "price" if room[node] else "forecast"
            policy = policies[k]
            uncapped = free & policy.merits.keys() if policy else ()
            setpoints = {name: own[k] for name, own in by_device.items() if own[k] and name not in uncapped}
            orders.append(Order(window.tree.end[node] * window.tree.step_s, setpoints, plan, policy))
        return orders

    def _free_renewables(self) -> set[str]:
        """Those that need no cap beside a policy, as no harm can come of storing more of them than planned."""
        window = self.problem.window
        if any(prices.min() < 0 for prices in (window.situation.buy_per_kwh, window.situation.sell_per_kwh)):
            return set()
        devices = window.setting.devices.items()
        return {name for name, spec in devices if isinstance(spec, RenewableSpec) and spec.cost_per_kwh <= 0}

    def details(self) -> dict[str, Any]:
        """For solves.csv and plans.csv."""
        window, program, outcome = self.problem.window, self.problem.compiled.program, self.outcome
        tree, grid_kw, loss_kw = window.tree, self.grid_kw, self.loss_kw
        stored_kwh = sum((self.values(var) for var in window.stored), np.zeros(len(tree.nodes)))
        outlook = [
            {
                "time_s": tree.start[n] * tree.step_s,
                "hours": float(tree.hours[n]),
                "islanded": int(tree.islanded[n]),
                "grid_kw": float(grid_kw[n]),
                "loss_kw": float(loss_kw[n]),
                "stored_kwh": float(stored_kwh[n]),
            }
            for n in tree.paths[0]
        ]
        return {
            "scenarios": len(tree.paths) + len(tree.branches),
            "binaries": int(program.integer.sum()),
            "objective": outcome.objective,
            "gap": outcome.gap if np.isfinite(outcome.gap) else None,
            "intervals": len(tree.nodes),
            "rounds": outcome.rounds,
            "solver_seconds": self.solver_seconds,
            "slacks": " ".join(self.slacks_used),
            "outlook": outlook,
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
        }
