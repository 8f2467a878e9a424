"""Where a controller that acts within a step meets the plant.

It measures the exchange, voltages and currents, which depend on what it does. So the power flow asks it again in
each of its rounds, as a real one settles within seconds.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from scenarios.cosim.messages import SentPolicy
from scenarios.cosim.network_state import Metered, Room
from sims.devices.base import Offer, Role
from sims.feeder.room import limits_kw, room_for_network
from sims.feeder.settlement import Units
from sims.feeder.whole_chargers import with_whole_chargers

_SWITCHING_ROUNDS = (
    6  # later rounds leave chargers alone, or one could go on and off with the losses for ever
)


class Regulator(Protocol):
    """See ems.control.fast_layer."""

    def ceiling_kw(self, policy: SentPolicy, step: int, meter: Mapping[str, Any]) -> float: ...

    def corrections_kw(
        self,
        policy: SentPolicy,
        ranges: Mapping[str, tuple[float, float, float]],
        grid_kw: float,
        ceiling_kw: float,
        limits_kw: tuple[float, float],
    ) -> dict[str, float]: ...

    def is_beyond_limits(self, policy: SentPolicy, vm_pu: np.ndarray, loading_pct: np.ndarray) -> bool: ...

    def relieved(self, policy: SentPolicy, metered: Metered, room: Room) -> Room | None: ...


class Steering:
    """One step of a regulator in one part. `corrections_kw` and `uncorrected_kw` are those of the last round."""

    def __init__(
        self,
        regulator: Regulator,
        policy: SentPolicy,
        ceiling_kw: float,
        grid_limits_kw: tuple[float, float],
        expected_loss_kw: float,
    ) -> None:
        self.regulator, self.policy, self.ceiling_kw = regulator, policy, ceiling_kw
        self.grid_limits_kw, self.expected_loss_kw = grid_limits_kw, expected_loss_kw
        self.corrections_kw: dict[str, float] = {}
        self.uncorrected_kw = np.nan

    def start(self, offers: Mapping[str, Offer], units: Units, spans: Mapping[str, slice]) -> None:
        """It steers the devices of `spans` alone."""
        self.offers, self.offered, self.spans = offers, units, spans
        self.room: Room | None = None  # once a limit of the network has narrowed it
        self.for_network_kw: dict[str, float] = {}
        steered = (name for name in self.policy["per_kwh"] if name in spans)
        self._begin_rounds({name: limits_kw(offers[name], units, spans[name]) for name in steered}, units)

    def _begin_rounds(self, by_device_kw: dict[str, tuple[Any, Any]], units: Units) -> None:
        self.limits_kw, self.rounds = by_device_kw, 0
        self.ranges = {
            name: (_total(units.p_kw[self.spans[name]]), _total(low_kw), _total(high_kw))
            for name, (low_kw, high_kw) in by_device_kw.items()
        }
        self.switched_kw: dict[str, np.ndarray] = {}

    def apply(self, units: Units, loss_kw: float) -> Units:
        """Correct the exchange. A fleet's correction is shared among its units by their room."""
        self.rounds += 1
        grid_kw = float(units.p_kw.sum()) + loss_kw
        self.uncorrected_kw = grid_kw - sum(self.for_network_kw.values())
        added_kw = self._corrections_kw(units, grid_kw)
        self.corrections_kw = dict(self.for_network_kw)
        if not added_kw:
            return units
        p_kw = units.p_kw.copy()
        for name, kw in added_kw.items():
            self.corrections_kw[name] = self.corrections_kw.get(name, 0.0) + kw
            span, (low_kw, high_kw) = self.spans[name], self.limits_kw[name]
            if name in self.switched_kw:
                p_kw[span] = self.switched_kw[name]
            else:
                room_kw = (high_kw if kw > 0 else low_kw) - p_kw[span]
                p_kw[span] = (p_kw[span] + kw * room_kw / (room_kw.sum() or 1.0)).clip(low_kw, high_kw)
        return replace(units, p_kw=p_kw, p_max_kw=np.maximum(units.p_max_kw, p_kw))

    def _corrections_kw(self, units: Units, grid_kw: float) -> dict[str, float]:
        """By device. Chargers with a least power come as near to their share as they can; the others do the rest."""
        may_switch = self.rounds <= _SWITCHING_ROUNDS
        if may_switch:
            self.switched_kw = {}
        while True:
            fixed_kw = {
                name: float(p_kw.sum()) - self.ranges[name][0] for name, p_kw in self.switched_kw.items()
            }
            ranges = {name: kw for name, kw in self.ranges.items() if name not in fixed_kw}
            added_kw = self.regulator.corrections_kw(
                self.policy, ranges, grid_kw + sum(fixed_kw.values()), self.ceiling_kw, self.grid_limits_kw
            )
            name = next((name for name in added_kw if np.any(self.offers[name].least_kw)), None)
            if name is None:
                return added_kw | fixed_kw
            span, must_fall = self.spans[name], grid_kw > min(self.ceiling_kw, self.grid_limits_kw[0])
            self.switched_kw[name] = with_whole_chargers(
                units.p_kw[span],
                self.limits_kw[name],
                units.least_kw[span],
                added_kw[name] * may_switch,
                must_fall,
            )

    def relieve(self, units: Units, settled_kw: np.ndarray, metered: Metered) -> Units | None:
        """The units after one more move against the limits that are broken; None if there is no such move."""
        room = self.room or room_for_network(self.offers, self.offered, self.spans, self.policy["per_kwh"])
        p_kw = settled_kw.clip(room.last_resort_kw, room.high_kw)
        room = room._replace(p_kw=p_kw, held_low_kw=np.minimum(room.held_low_kw, p_kw))
        if (relieved := self.regulator.relieved(self.policy, metered, room)) is None:
            return None
        self.room, low_kw, high_kw = relieved, relieved.held_low_kw, relieved.held_high_kw
        p_kw = units.p_kw.clip(low_kw, high_kw)
        # The plant must not undo it to get rid of a surplus, which it can always curtail.
        held_down = (high_kw < room.high_kw) & (units.role != float(Role.RENEWABLE))
        p_max_kw = np.where(held_down, np.minimum(self.offered.p_max_kw, high_kw), self.offered.p_max_kw)
        units = replace(units, p_kw=p_kw, p_max_kw=np.maximum(p_max_kw, p_kw), q_kvar=relieved.q_kvar)
        moved_kw = p_kw - self.offered.p_kw
        self.for_network_kw = {
            name: float(moved_kw[span].sum()) for name, span in self.spans.items() if moved_kw[span].any()
        }
        self._begin_rounds(
            {name: (low_kw[self.spans[name]], high_kw[self.spans[name]]) for name in self.limits_kw},
            units,
        )
        return units


def _total(kw: Any) -> float:
    return float(kw.sum() if isinstance(kw, np.ndarray) else kw)
