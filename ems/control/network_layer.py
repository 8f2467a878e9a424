"""The part of the real-time layer that holds lines and voltages, with no solver.

Where a measurement is beyond its limit, the planner's network model gives that limit's sensitivity to each bus's
power. Units then move in order of what their relief costs, and only another limit moves them back within the step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ems.model.networks.base import LEAST_EFFECT
from ems.model.networks.sweep import Circuits, Sweep
from scenarios.cosim.messages import SentPolicy
from scenarios.cosim.network_state import Metered, Room
from scenarios.site import Setting

# Above a plan's own rounding, and below what counts as a violation.
_TOLERANCE_PU, _TOLERANCE_PCT = 5e-5, 0.05
_DIRECT_EFFECT = 0.2  # of the strongest: a unit with less changes a line's current only through the voltage
_NO_MOVE_KW = 1e-6
TIE = 2e-4
"""Of the price scale: it orders moves of equal cost, and is above the prices with which a plan settles ties."""


class Breach(NamedTuple):
    """How far a limit is passed, and what a kW or a kvar more at each unit adds to that."""

    excess: float
    per_kw: np.ndarray
    per_kvar: np.ndarray
    strongest_per_kw: float  # the effect of a kW at the bus where it is largest
    is_voltage: bool


class NetworkControl:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.counts = [len(positions) for positions in setting.positions.values()]

    def is_beyond_limits(self, policy: SentPolicy, vm_pu: np.ndarray, loading_pct: np.ndarray) -> bool:
        return any((excess > 0).any() for excess in _excesses(policy, vm_pu, loading_pct))

    def relieved(self, policy: SentPolicy, metered: Metered, room: Room) -> Room | None:
        """With the units moved to first order, and their ranges narrowed. None if none of them can help."""
        before, room = room, Room(*(array.copy() for array in room))
        prices = self._prices_per_kwh(policy)
        slack_per_kwh = policy["buy_per_kwh" if metered.slack_kw > 0 else "sell_per_kwh"]
        tie_per_kwh = TIE * self.setting.price_scale
        for breach in self._breaches(policy, metered, room):
            excess = breach.excess + breach.per_kw @ (room.p_kw - before.p_kw)
            excess += breach.per_kvar @ (room.q_kvar - before.q_kvar)
            if breach.is_voltage:  # reactive power is free
                excess = _move_reactive_power(room, breach, excess)
            _move_power(room, breach, excess, prices - slack_per_kwh, tie_per_kwh)
        moved = np.abs(room.p_kw - before.p_kw).sum() + np.abs(room.q_kvar - before.q_kvar).sum()
        return room if moved > _NO_MOVE_KW else None

    def _prices_per_kwh(self, policy: SentPolicy) -> np.ndarray:
        """[consuming or producing, unit]; not a number where a unit may not move on that side.

        Where the policy has no price, a demand is worth the grid's, and an output costs nothing.
        """
        prices = [
            policy["per_kwh"].get(name, (policy["buy_per_kwh"], 0.0)) for name in self.setting.positions
        ]
        return np.repeat(np.array(prices, float).reshape(-1, 2).T, self.counts, axis=1)

    def _breaches(self, policy: SentPolicy, metered: Metered, room: Room) -> Iterator[Breach]:
        """Lines come before voltages, and the worst of each kind first."""
        model, powers = metered.part.model, np.append(metered.bus_kw, metered.bus_kvar)
        sweep = Sweep(Circuits.of(self.setting, [metered.part], [metered.source]), powers[None])
        vm_pu = np.where(metered.part.has_bus, metered.vm_pu, np.nan)
        by_kind = dict(
            zip(("line", "low", "high"), _excesses(policy, vm_pu, metered.loading_pct), strict=True)
        )
        for kind, excesses in by_kind.items():
            if not len(places := np.argsort(-excesses, kind="stable")[: np.count_nonzero(excesses > 0)]):
                continue
            if kind == "line":
                rows, tolerance = sweep.loading_rows(0, places), _TOLERANCE_PCT
            else:
                rows, tolerance = np.zeros((len(places), model.ybus.shape[0]), complex), _TOLERANCE_PU
                rows[np.arange(len(places)), model.node_of_bus[places]] = 1.0
            gradients = sweep.magnitude_gradient(np.zeros(len(places), int), rows)
            for excess, gradient in zip(excesses[places], gradients, strict=True):
                by_kw, by_kvar = np.split(-gradient if kind == "low" else gradient, 2)
                per_kvar = by_kvar[self.setting.unit_bus]
                per_kw = by_kw[self.setting.unit_bus] + per_kvar * room.kvar_per_kw
                strongest_per_kw = np.abs(by_kw).max() or np.inf  # nothing moves the slack's voltage
                yield Breach(excess + tolerance, per_kw, per_kvar, strongest_per_kw, kind != "line")


def _excesses(policy: SentPolicy, vm_pu: np.ndarray, loading_pct: np.ndarray) -> list[np.ndarray]:
    """Of each branch's loading, and each bus's voltage below and above its band, beyond the tolerances."""
    low_pu, high_pu = policy.get("voltage_band_pu") or (-np.inf, np.inf)
    over_pct = loading_pct - (policy.get("max_loading_pct") or np.inf)
    return [over_pct - _TOLERANCE_PCT, low_pu - vm_pu - _TOLERANCE_PU, vm_pu - high_pu - _TOLERANCE_PU]


def _move_reactive_power(room: Room, breach: Breach, excess: float) -> float:
    """All sources give the same share of what they have left. Returns the excess that remains."""
    lowers, raises = (sign * breach.per_kvar > LEAST_EFFECT * breach.strongest_per_kw for sign in (1, -1))
    change_kvar = (room.low_kvar - room.q_kvar) * lowers + (room.high_kvar - room.q_kvar) * raises
    relief = -float(breach.per_kvar @ change_kvar)
    share = min(max(excess, 0.0) / relief, 1.0) if relief > 0 else 0.0
    room.q_kvar[:] += share * change_kvar
    room.high_kvar[lowers], room.low_kvar[raises] = room.q_kvar[lowers], room.q_kvar[raises]
    return excess - share * relief


def _move_power(room: Room, breach: Breach, excess: float, per_kwh: np.ndarray, tie_per_kwh: float) -> None:
    """First the units that act on it directly, then all that have any effect, and then a loss of service.

    Last comes what another limit holds. It only goes back toward no power, so that two limits cannot undo each
    other for ever, and a voltage never undoes what holds a line.
    """
    p_kw, was_kw, share = room.p_kw, room.p_kw.copy(), np.abs(breach.per_kw) / breach.strongest_per_kw
    direct = share > (LEAST_EFFECT if breach.is_voltage else _DIRECT_EFFECT)
    last_kw = np.minimum(room.held_low_kw, room.last_resort_kw.clip(min=0.0))
    back_kw = np.maximum(room.held_high_kw, room.high_kw.clip(max=0.0))
    held_up = room.held_low_kw > room.low_kw
    for among, limits_kw in (
        (direct, (room.held_low_kw, room.held_high_kw)),
        (share > LEAST_EFFECT, (room.held_low_kw, room.held_high_kw)),
        (direct & ~held_up, (last_kw, room.held_high_kw)),
        (direct & ~(room.holds_line & breach.is_voltage), (last_kw, back_kw)),
    ):
        if excess > 0:
            excess = _move_by_merit(room, limits_kw, breach.per_kw * among, excess, per_kwh, tie_per_kwh)
    effect = breach.per_kw * (direct | (p_kw != was_kw))
    room.held_low_kw[:] = np.where(effect < 0, p_kw, np.minimum(room.held_low_kw, p_kw))
    room.held_high_kw[:] = np.where(effect > 0, p_kw, np.maximum(room.held_high_kw, p_kw))
    room.holds_line[effect != 0] |= not breach.is_voltage


def _move_by_merit(
    room: Room,
    limits_kw: tuple[np.ndarray, np.ndarray],
    effect: np.ndarray,
    excess: float,
    per_kwh: np.ndarray,
    tie_per_kwh: float,
) -> float:
    """The cheapest relief first, by prices above the slack's. Returns the excess that remains."""
    p_kw, (low_kw, high_kw), (consuming, producing) = room.p_kw, limits_kw, per_kwh
    running_kw = np.maximum(low_kw, np.minimum(room.least_kw, p_kw.clip(min=0.0))).clip(min=0.0)
    lowers, raises = effect > 0, effect < 0
    stretches = [  # the kW that each unit has in it, and what a kWh of that costs
        ((p_kw - running_kw) * lowers, consuming),
        (
            (running_kw - low_kw.clip(min=0.0)) * lowers,
            consuming.clip(min=0.0) + tie_per_kwh,
        ),  # a charger stops
        ((p_kw.clip(max=0.0) - low_kw) * lowers, producing),
        ((high_kw.clip(max=0.0) - p_kw) * raises, -producing),
        ((high_kw - p_kw.clip(min=0.0)) * raises, -consuming),
    ]
    moves = sorted(
        ((max(price[unit], 0.0) + tie_per_kwh) / abs(effect[unit]), number, unit, size_kw[unit])
        for number, (size_kw, price) in enumerate(stretches)
        for unit in np.flatnonzero((size_kw > 0) & np.isfinite(price)).tolist()
    )
    for *_, unit, size_kw in moves:
        if excess <= 0:
            break
        was_kw = p_kw[unit]
        p_kw[unit] -= np.clip(excess / effect[unit], -size_kw, size_kw)
        if 0 < p_kw[unit] < room.least_kw[unit] - _NO_MOVE_KW:
            p_kw[unit] = room.least_kw[unit] if raises[unit] else 0.0
        excess += (p_kw[unit] - was_kw) * effect[unit]
    return excess
