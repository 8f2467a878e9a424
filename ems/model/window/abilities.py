"""What the devices can do for the site when supply is short: be shed, form a grid, back it up, give kvar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window.horizon import Horizon
from ems.protocol import Beliefs, Situation
from ems.solving.components import Var
from ems.solving.symbols import Expression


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


@dataclass(frozen=True)
class NumberedPart:
    """The connected part of the feeder that has one number, which may be another at each node. Arrays are by node."""

    number: int
    exists: np.ndarray
    islanded: np.ndarray
    leaders: np.ndarray  # an island's slack, or None
    dark: np.ndarray
    lacks_kvar: np.ndarray  # its leader has reactive limits


class Abilities(Horizon):
    def __init__(self, situation: Situation, beliefs: Beliefs) -> None:
        super().__init__(situation, beliefs)
        self.demands: list[Demand] = []
        self.shed_by: dict[str, tuple[Var, np.ndarray]] = {}
        """For each load: the variable that sheds it, and the demand that this variable covers."""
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

    @cached_property
    def parts(self) -> list[NumberedPart]:
        """Read it once all blocks are built."""
        parts = []
        for number in range(self.part_count):
            exists = self.part_of_bus.max(axis=1) >= number if number else np.ones(len(self.nodes), bool)
            islanded, leaders = exists if number else self.islanded, np.full(len(self.nodes), None)
            dark, lacks_kvar = islanded.copy(), np.zeros(len(self.nodes), bool)
            for name in self._formers if islanded.any() else ():
                leads = dark & (self.part_of(name) == number)
                leaders[leads], dark[leads], lacks_kvar[leads] = name, False, name not in self.unlimited_kvar
            parts.append(NumberedPart(number, exists, islanded, leaders, dark, lacks_kvar))
        return parts

    @cached_property
    def _formers(self) -> list[str]:
        def rank(name: str) -> tuple[Any, ...]:
            kind, size = self.setting.devices[name].forming_rank() or (2, 0.0)
            return kind, self.situation.measurements[name].get("status") == "off", size, name

        return sorted(self.forming, key=rank)

    @property
    def leader(self) -> str | None:
        """The slack of an island that is the whole feeder."""
        return next(iter(self._formers), None)

    @property
    def dark(self) -> np.ndarray:
        """Where no part has a source."""
        return np.all([part.dark | ~part.exists for part in self.parts], axis=0)

    def formed_by_units(self, part: NumberedPart) -> tuple[list[int], Callable[[int], Expression]]:
        """The nodes at which it is an island with no store to form it, and the share of one in which units do."""
        inside = {name: self.part_of(name) == part.number for name in self.forming}
        nodes = part.islanded.copy()
        for name, share in self.forming.items():
            nodes[inside[name]] &= share is not None
        return self.where(nodes), lambda n: sum(
            share(n) for name, share in self.forming.items() if share and inside[name][n]
        )

    @property
    def reactive_nodes(self) -> list[int]:
        """Where reactive power matters."""
        return list(self.nodes) if self.setting.feeder else self.where(self.islanded)
