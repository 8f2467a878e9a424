"""What a window's variables draw, cost and emit."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window.horizon import Horizon
from ems.protocol import Beliefs, Situation
from ems.solving.components import Var, Variable

SERVICE_ACCOUNTS = ("unserved", "unserved_heat", "ev_shortfall", "discomfort")
"""Costs that count in full under every objective."""
SLACK_USED = 1e-3
"""In a slack's unit. A plan that takes less of it keeps the limit."""
FAINT, SLIGHT, STRONG = 1e-6, 1e-5, 1e-4
"""The sizes of a nudge, as shares of the price scale. Each outranks the one before, and none a real price."""


class Draw(NamedTuple):
    """A device consumes p × var kW and q × var kvar at each node; without `var`, p and q themselves."""

    owner: str
    var: Var | None
    p: np.ndarray
    q: np.ndarray
    buses: np.ndarray  # positions
    shares: np.ndarray


class Entry(NamedTuple):
    """`rate` × var enters an account at each node. The kinds are cost, penalty, emissions and nudge."""

    kind: str
    account: str
    var: Var
    rate: np.ndarray
    certain: bool = False  # not weighted by the node's probability
    hedge: bool = False  # expected of the forecast's error, and no part of the plan itself

    @property
    def is_service(self) -> bool:
        return self.kind == "cost" and self.account in SERVICE_ACCOUNTS


class SharedPart(Protocol):
    def finish(self) -> None:
        """Called once every device's block is built."""


class Ledger(Horizon):
    def __init__(self, situation: Situation, beliefs: Beliefs) -> None:
        super().__init__(situation, beliefs)
        self.draws: list[Draw] = []
        self.entries: list[Entry] = []
        self.exclusive: list[tuple[Var, Var]] = []
        """Pairs that cannot both be positive. A binary is added wherever a solution tries it."""
        self.commitments: dict[str, Var] = {}
        """Integer plans that the next window starts from."""
        self.charger_integers: list[Var] = []
        """Of chargers with a least power. They are too many to search, and are rounded instead."""
        self.stored: list[Var] = []
        """The energies that plans.csv adds up."""
        self.peaks: list[tuple[Var, np.ndarray]] = []
        """For each demand charge: its planned peak, and by node whether it counts."""
        self.bursts: list[tuple[Variable, np.ndarray]] = []
        """Powers above a step's mean, each with whether the grid supplies it, by node."""
        self.balances: list[Any] = []
        """For each numbered part of the feeder, the block of its power balance. The first is `model.grid`."""
        self.shared: dict[str, SharedPart] = {}
        """Parts that span several devices, such as another carrier's balance. The first device to need one adds it."""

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
        own = positions if units is None else positions[list(units)]
        counts = np.bincount(own)
        buses = counts.nonzero()[0]
        self.draws.append(Draw(owner, var, self.by_node(p), self.by_node(q), buses, counts[buses] / len(own)))

    def share_in(self, draw: Draw, part: int) -> np.ndarray | float:
        """By node, how much of it falls in a part of the feeder."""
        return 1.0 if self.part_count == 1 else (self.part_of_bus[:, draw.buses] == part) @ draw.shares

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

    def of_kind(self, *kinds: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind in kinds]

    def _enter(self, kind: str, account: str, var: Var, rate: ArrayLike, **marks: bool) -> None:
        if np.count_nonzero(rate):
            self.entries.append(Entry(kind, account, var, self.by_node(rate), **marks))
