"""The model of one window, as the blocks see it: where they declare variables, power, costs and backup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from ems.futures.growing import build_tree
from ems.futures.tree import ROOT
from ems.model.soft_prices import SoftPrices
from ems.protocol import Beliefs, Situation
from scenarios.site import series_key

Var = Any  # a Pyomo Var indexed by node
Expression = Any

SERVICE_ACCOUNTS = ("unserved", "unserved_heat", "ev_shortfall", "discomfort")
"""Costs that count in full under every objective."""


@dataclass(frozen=True)
class Draw:
    """A device consumes p × var kW and q × var kvar at each node; without `var`, p and q themselves."""

    owner: str
    var: Var | None
    p: np.ndarray
    q: np.ndarray
    buses: np.ndarray  # positions
    shares: np.ndarray


@dataclass(frozen=True)
class Entry:
    """`rate` × var enters an account at each node. The kinds are cost, penalty, emissions and nudge."""

    kind: str
    account: str
    var: Var
    rate: np.ndarray
    certain: bool = False  # not weighted by the node's probability
    hedge: bool = False  # expected of the forecast's error, and no part of the plan itself


@dataclass(frozen=True)
class Demand:
    owner: str
    p_kw: np.ndarray
    q_kvar: np.ndarray
    voll_per_kwh: float
    critical: bool
    alone: bool = False  # never shed in a pool with others


@dataclass(frozen=True)
class ReactiveSource:
    """A variable in kvar at one bus. Its bounds shrink with `running`, a share by node read from a solution."""

    owner: str
    var: Var
    running: Callable[[Callable[[Var], np.ndarray]], ArrayLike] = lambda values: 1.0
    running_at: Callable[[int], Expression] = lambda node: 1.0  # the same, in the model

    def spare_kvar(self, node: int) -> Expression:
        """What it could produce on top."""
        return self.var[node] - self.var[node].lb * self.running_at(node)


class SharedPart(Protocol):
    def finish(self) -> None:
        """Called once every device's block is built."""


class Window(SoftPrices):
    """Arrays have one entry for each node of `tree`. Power is consumption, as everywhere."""

    def __init__(self, situation: Situation, beliefs: Beliefs) -> None:
        super().__init__(situation, build_tree(situation, beliefs))
        self.beliefs, self.ems = beliefs, self.setting.case.ems
        self.nodes, self.hours = self.tree.nodes, self.tree.hours
        self.model = pyo.ConcreteModel("window")
        self.draws: list[Draw] = []
        self.entries: list[Entry] = []
        self.demands: list[Demand] = []
        self.shed_by: dict[str, tuple[Var, np.ndarray]] = {}
        """For each load: the variable that sheds it, and the demand that this variable covers."""
        self.exclusive: list[tuple[Var, Var]] = []
        """Pairs that cannot both be positive. A binary is added wherever a solution tries it."""
        self.forming: dict[str, Callable[[int], Expression] | None] = {}
        """Devices that can form a grid: the share of a node in which they can, or None for always."""
        self.backups: list[Callable[[int, float], Sequence[Expression]]] = []
        """Each gives upper bounds on the kWh that a device could deliver in so many hours after a node."""
        self.spare_kw: list[Callable[[Sequence[int]], Sequence[Expression]]] = []
        """Given a list of one node, each gives upper bounds on what a device could add there if supply ran short."""
        self.backup_spans_h: set[float] = set()
        self.reactive: list[ReactiveSource] = []
        self.unlimited_kvar: set[str] = set()
        """Devices whose reactive power has no limit while they are the slack."""
        self.commitments: dict[str, Var] = {}
        """Integer plans that the next window starts from."""
        self.stored: list[Var] = []
        self.network_slacks: list[Var] = []
        self.recourse: SharedPart
        """Balances the forecast's errors: an ems.model.recourse.Recourse."""
        self.shared: dict[str, SharedPart] = {}
        """Parts that span several devices, such as another carrier's balance. The first device to need one adds it."""

    # Data

    def scenarios_of(self, owner: str) -> dict[str, np.ndarray]:
        """An owner's forecast series from now on, each [scenario, step] or [1, step]."""
        forecast, now = self.situation.forecast, self.situation.step
        fields = self.setting.inputs[owner]
        return {
            field: forecast.series[series_key(owner, field)][:, now - forecast.start :] for field in fields
        }

    def series(self, owner: str, field: str) -> np.ndarray:
        return self.average(self.scenarios_of(owner)[field])

    def average(
        self, scenarios: np.ndarray, start: ArrayLike | None = None, end: ArrayLike | None = None
    ) -> np.ndarray:
        """The mean over each node's steps (or over the steps given for it) in that node's scenario."""
        now = self.situation.step
        first = (self._start if start is None else np.asarray(start)) - now
        last = (self._end if end is None else np.asarray(end)) - now
        sums = np.zeros((len(scenarios) + 1, scenarios.shape[1] + 1))
        np.cumsum(scenarios, axis=1, out=sums[:-1, 1:])
        rows = self._scenario if len(scenarios) > 1 else 0
        if len(scenarios) > 1:
            sums[-1] = self.situation.forecast.probabilities @ sums[:-1]
        return (sums[rows, last] - sums[rows, first]) / (last - first)

    @cached_property
    def _start(self) -> np.ndarray:
        return np.array(self.tree.start)

    @cached_property
    def _end(self) -> np.ndarray:
        return np.array(self.tree.end)

    @cached_property
    def _scenario(self) -> np.ndarray:
        return np.array(self.tree.scenario)

    @cached_property
    def lateness(self) -> np.ndarray:
        """From 0 now to 1 at the horizon, for ties between doing a thing now and later."""
        return (self._start - self._start[0]) / (self._end.max() - self._start[0])

    def each(self, values: ArrayLike) -> list[float]:
        """Plain floats by node, which Pyomo handles far faster than numpy's."""
        return np.broadcast_to(np.asarray(values, float), len(self.nodes)).tolist()

    def where(self, condition: ArrayLike) -> list[int]:
        return np.flatnonzero(condition).tolist()

    # Declarations

    def block(self, name: str) -> Any:
        self.model.add_component(name, pyo.Block())
        return self.model.component(name)

    def variable(
        self,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        nodes: Iterable[int] | None = None,
        integer: Iterable[int] = (),
    ) -> Var:
        """A Pyomo variable for all nodes or some, integer at those of `integer`. Assign it to a block."""
        bounds = list(zip(self.each(low), self.each(high), strict=True))
        index = self.nodes if nodes is None else list(nodes)
        if whole := set(integer):
            return pyo.Var(
                index,
                bounds=lambda _, n: bounds[n],
                domain=lambda _, n: pyo.Integers if n in whole else pyo.Reals,
            )
        return pyo.Var(index, bounds=lambda _, n: bounds[n])

    def constraint(self, rule: Callable[[int], Expression], nodes: Iterable[int] | None = None) -> Any:
        return pyo.Constraint(self.nodes if nodes is None else list(nodes), rule=lambda _, n: rule(n))

    def before(self, var: Var | Mapping[int, Expression], node: int, initial: float) -> Expression:
        """The value at the end of the preceding interval, which for the first is the measured one."""
        if origins := self.tree.origins.get(node):
            return sum(share * var[origin] for origin, share in origins.items())
        parent = self.tree.parent[node]
        return initial if parent == ROOT else var[parent]

    def draw(
        self,
        owner: str,
        var: Var | None,
        p: ArrayLike = 1.0,
        q: ArrayLike = 0.0,
        units: Sequence[int] | None = None,
    ) -> None:
        """Connect a bounded variable to the owner's bus; a fleet's is spread evenly over its `units`."""
        positions = self.setting.positions[owner]
        buses, counts = np.unique(positions if units is None else positions[list(units)], return_counts=True)
        self.draws.append(Draw(owner, var, self._array(p), self._array(q), buses, counts / counts.sum()))

    def cost(self, account: str, var: Var, rate: ArrayLike, hedge: bool = False) -> None:
        """Money, under the name of the plant's cost term. For a power, `rate` includes `hours`."""
        self._enter("cost", account, var, rate, hedge=hedge)

    def penalty(
        self, account: str, var: Var, rate: ArrayLike, certain: bool = False, hedge: bool = False
    ) -> None:
        """The price of breaking a soft limit. It is no money, and its use is reported."""
        self._enter("penalty", account, var, rate, certain=certain, hedge=hedge)

    def service(
        self, account: str, var: Var, price: ArrayLike, planned: ArrayLike, amount: ArrayLike = 1.0
    ) -> None:
        """Going without costs `price` for each `amount`, and the plan avoids it as if it cost `planned`."""
        self.cost(account, var, np.multiply(price, amount))
        self.penalty(account, var, np.subtract(planned, price).clip(min=0.0) * amount)

    def emit(self, var: Var, kg: ArrayLike) -> None:
        self._enter("emissions", "emissions_kg", var, kg)

    def nudge(self, var: Var, share_of_price: ArrayLike) -> None:
        """A price too small to matter, which settles ties."""
        self._enter("nudge", "nudge", var, np.asarray(share_of_price) * self.setting.price_scale * self.hours)

    def _enter(self, kind: str, account: str, var: Var, rate: ArrayLike, **marks: bool) -> None:
        if np.any(rate):
            self.entries.append(Entry(kind, account, var, self._array(rate), **marks))

    def _array(self, values: ArrayLike) -> np.ndarray:
        return np.broadcast_to(np.asarray(values, float), len(self.nodes))

    # The island

    @cached_property
    def leader(self) -> str | None:
        """The slack that island intervals are planned with; read it once all blocks are built."""

        def rank(name: str) -> tuple[Any, ...]:
            kind, size = self.setting.devices[name].forming_rank() or (2, 0.0)
            return kind, self.situation.measurements[name].get("status") == "off", size, name

        return min(self.forming, key=rank, default=None)

    @property
    def dark(self) -> np.ndarray:
        return self.islanded & (self.leader is None)

    @property
    def reactive_nodes(self) -> list[int]:
        """Where reactive power matters."""
        return list(self.nodes) if self.setting.feeder else self.where(self.islanded)
