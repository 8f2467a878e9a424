"""Who gives way when the slack (the grid, or an island's grid-forming device) is at its limit.

Too little power: curtailed renewables come back; dispatchable units deploy the reserve that they hold, and share
the rest in proportion to their headroom; loads deploy their reserve, the cheapest first; and then demand is cut in
order of value. Too much: dispatchable units back off, cut demand comes back, renewables are curtailed, and last of
all generators burn their minimum output in a load bank. No move breaks a joint limit, and a demand that
is left with less than its least power gets none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from sims.devices.base import Offer, Role
from sims.feeder.joints import TOLERANCE_KW, Joint, reachable_kw

_ROUNDING_KW = 1e-4  # a demand that lacks no more of its least power stays on
_JOINT_ROUNDS = 60
_OFF_SCHEDULE_KW = 1e-6  # a solver's rounding deploys nothing
_DEMAND, _RENEWABLE, _DISPATCHABLE = map(float, Role)  # numpy is slow to compare with an enum
Stage = tuple[np.ndarray, np.ndarray]  # which units move, and how far they can


@dataclass(frozen=True)
class Units:
    """The offers of all devices, with one entry for each unit."""

    p_kw: np.ndarray
    p_min_kw: np.ndarray
    p_max_kw: np.ndarray
    role: np.ndarray
    value_per_kwh: np.ndarray
    q_kvar: np.ndarray
    kvar_per_kw: np.ndarray
    q_min_kvar: np.ndarray
    q_max_kvar: np.ndarray
    reserve_kw: np.ndarray
    call_per_kwh: np.ndarray
    least_kw: np.ndarray
    joints: Sequence[Joint]

    @classmethod
    def of(cls, offers: Sequence[Offer], spans: Sequence[slice], joints: Sequence[Joint]) -> "Units":
        table = np.empty((spans[-1].stop if spans else 0, len(cls.__annotations__) - 1))
        for offer, span in zip(offers, spans, strict=True):
            q_range = offer.q_range_kvar or (offer.q_kvar, offer.q_kvar)
            row = (offer.p_kw, offer.p_min_kw, offer.p_max_kw, offer.role, offer.value_per_kwh)
            rest = (offer.reserve_kw, offer.call_per_kwh, offer.least_kw)
            entries = (*row, offer.q_kvar, offer.kvar_per_kw, *q_range, *rest)
            if np.ndarray in map(type, entries):
                for column, entry in enumerate(entries):
                    table[span, column] = entry
            else:
                table[span] = entries
        return cls(*table.T, joints)  # type: ignore[call-arg]

    def within_joints(self) -> "Units":
        """Too much output: batteries take it, or else it is cut. Too much demand is cut."""
        if not self.joints:
            return self
        p_kw, renewable = self.p_kw.copy(), self.role == _RENEWABLE
        for _ in range(_JOINT_ROUNDS):  # a cut for one joint may break another
            broken = next((joint for joint in self.joints if joint.excess_kw(p_kw) > TOLERANCE_KW), None)
            if broken is None:
                break
            own, zeros = broken.members, np.zeros(len(p_kw))
            if broken.sign < 0:
                _share(
                    p_kw,
                    self.p_max_kw,
                    own & (self.role == _DISPATCHABLE),
                    broken.excess_kw(p_kw),
                    self.joints,
                )
            for group in (own & ~renewable, own & renewable):
                _share(
                    p_kw,
                    zeros,
                    group & (broken.sign * p_kw > 0),
                    -broken.sign * max(broken.excess_kw(p_kw), 0.0),
                )
        return replace(self, p_kw=p_kw)

    def without(self, off: np.ndarray) -> "Units":
        return replace(self, p_kw=self.p_kw * ~off, p_max_kw=self.p_max_kw * ~off) if off.any() else self

    def only(self, inside: np.ndarray) -> "Units":
        """As one part of the feeder sees them."""
        powers = (key for key in self.__annotations__ if key.endswith(("_kw", "_kvar")))
        return replace(self, **{key: np.where(inside, getattr(self, key), 0.0) for key in powers})  # type: ignore[arg-type]

    def narrowed(self, share: float) -> "Units":
        """Every power scaled down, for a state that the network cannot carry."""
        low, high = np.minimum(self.p_kw, 0.0) * share, np.maximum(self.p_kw, 0.0) * share
        q_kvar = self.q_kvar * share
        backing = self.role == _DISPATCHABLE  # these keep their range, or an island would have no supply
        return replace(
            self,
            p_kw=self.p_kw * share,
            p_min_kw=np.where(backing, self.p_min_kw, low),
            p_max_kw=np.where(backing, np.maximum(self.p_max_kw, low), high),
            q_kvar=q_kvar,
            reserve_kw=self.reserve_kw * share,
        )


@dataclass(frozen=True)
class Slack:
    """What the slack can supply. In an island it is one of the units, and the others must balance it."""

    p_range_kw: tuple[float, float]
    q_range_kvar: tuple[float, float] = (-np.inf, np.inf)
    unit: int | None = None
    scheduled_kw: float = np.inf  # reserve is deployed to keep its supply down to this
    share: float | None = (
        None  # its power either way is at most this times the output of the `generating` units
    )
    generating: np.ndarray | None = None


def allocate(
    units: Units, slack: Slack, loss_kw: float, loss_kvar: float, off: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Powers that bring the slack within its limits, as far as that is possible. The slack's own are zero.

    The demands that it switches off are added to `off`, so that they stay off while the losses settle.
    """
    while True:
        p_kw, q_kvar = _allocate(units.without(off).within_joints(), slack, loss_kw, loss_kvar)
        short = (p_kw > 0) & (p_kw < units.least_kw - _ROUNDING_KW)
        if not short.any():
            return p_kw, q_kvar
        off[np.where(short, p_kw, np.inf).argmin()] = True


def _allocate(units: Units, slack: Slack, loss_kw: float, loss_kvar: float) -> tuple[np.ndarray, np.ndarray]:
    others, p_kw, p_max_kw = np.ones(len(units.p_kw), bool), units.p_kw.copy(), units.p_max_kw.copy()
    if slack.unit is not None:
        others[slack.unit] = False
    if slack.share is not None:
        slack = _within_share(units, slack, slack.share, loss_kw)
    _balance(units, others, p_kw, p_max_kw, slack, loss_kw)
    q_kvar = units.q_kvar * others
    if slack.unit is None:
        return p_kw, q_kvar + units.kvar_per_kw * p_kw

    # Demand whose reactive power nobody can supply is cut as well.
    lacking_kvar = (
        (units.q_min_kvar + units.kvar_per_kw * p_kw)[others].sum() + loss_kvar - slack.q_range_kvar[1]
    )
    if lacking_kvar > TOLERANCE_KW:
        for group in _by_value(units, others & (units.kvar_per_kw > 0) & (p_kw > 0)):
            drawn_kvar = float((units.kvar_per_kw * p_kw)[group].sum())
            p_kw[group] *= 1 - min(max(lacking_kvar, 0.0) / drawn_kvar, 1.0)
            lacking_kvar -= drawn_kvar
        p_max_kw = np.where((units.role == _DEMAND) & (units.kvar_per_kw > 0), p_kw, p_max_kw)
        _balance(units, others, p_kw, p_max_kw, slack, loss_kw)
    p_kw[slack.unit] = 0.0
    needed_kvar = (q_kvar + units.kvar_per_kw * p_kw).sum() + loss_kvar
    excess_kvar = needed_kvar - np.clip(needed_kvar, *slack.q_range_kvar)
    _share(q_kvar, units.q_min_kvar if excess_kvar > 0 else units.q_max_kvar, others, -excess_kvar)
    return p_kw, q_kvar + units.kvar_per_kw * p_kw


def _within_share(units: Units, slack: Slack, share: float, loss_kw: float) -> Slack:
    """The grid with the limit that the generation earns. That depends on the limit, so it is a fixed point."""
    everyone = np.ones(len(units.p_kw), bool)

    def limited(limit_kw: float) -> Slack:
        low_kw, high_kw = slack.p_range_kw
        return replace(slack, p_range_kw=(max(low_kw, -limit_kw), min(high_kw, limit_kw)))

    def balanced_kw(limit_kw: float) -> np.ndarray:
        p_kw = units.p_kw.copy()
        _balance(units, everyone, p_kw, units.p_max_kw, limited(limit_kw), loss_kw)
        return p_kw

    def unused_kw(limit_kw: float) -> float:
        return share * float(np.maximum(-balanced_kw(limit_kw)[slack.generating], 0.0).sum()) - limit_kw

    free_kw = abs(float(balanced_kw(np.inf).sum()) + loss_kw)
    if unused_kw(free_kw) >= -TOLERANCE_KW:
        return slack
    # Without generation a limit of zero is a root too, but it need not be the largest.
    least_kw = 1e-7 * free_kw
    return limited(brentq(unused_kw, least_kw, free_kw, xtol=1e-12) if unused_kw(least_kw) > 0 else 0.0)


def _balance(
    units: Units, others: np.ndarray, p_kw: np.ndarray, p_max_kw: np.ndarray, slack: Slack, loss_kw: float
) -> None:
    needed_kw = p_kw.sum() + loss_kw
    low_kw, high_kw = slack.p_range_kw if slack.unit is None else (0.0, 0.0)
    change_kw = min(max(needed_kw, low_kw), high_kw) - needed_kw
    over_kw = needed_kw - max(slack.scheduled_kw, low_kw)
    if slack.unit is not None:  # it gives way first, and mostly that is enough
        change_kw -= _share(
            p_kw, p_max_kw if change_kw > 0 else units.p_min_kw, ~others, change_kw, units.joints
        )
    if abs(change_kw) <= TOLERANCE_KW and over_kw <= _OFF_SCHEDULE_KW:
        return
    held, called = _reserves(units, others, p_kw)
    for group, limit_kw in (
        _in_shortfall(units, others, p_kw.copy(), held, called)
        if change_kw <= 0
        else _in_surplus(units, others, p_max_kw)
    ):
        if not (change_kw := change_kw - _share(p_kw, limit_kw, group, change_kw, units.joints)):
            break
    if over_kw > _OFF_SCHEDULE_KW:
        over_kw += p_kw.sum() + loss_kw - needed_kw
        for group, limit_kw in (*held, *called):
            over_kw += _share(p_kw, np.minimum(limit_kw, p_kw), group, -max(over_kw, 0.0))


def _in_shortfall(
    units: Units, among: np.ndarray, p_kw: np.ndarray, held: list[Stage], called: list[Stage]
) -> Iterator[Stage]:
    yield among & (units.role == _RENEWABLE), units.p_min_kw
    yield from held
    yield among & (units.role == _DISPATCHABLE), units.p_min_kw
    yield from called
    stay_on_kw = np.where(units.least_kw > 0, np.minimum(units.least_kw, p_kw), units.p_min_kw)
    for group in _by_value(units, among):
        yield from ((group, stay_on_kw), (group, units.p_min_kw))


def _in_surplus(units: Units, among: np.ndarray, p_max_kw: np.ndarray) -> Iterator[Stage]:
    yield (dispatchable := among & (units.role == _DISPATCHABLE)), p_max_kw
    for group in list(_by_value(units, among))[::-1]:
        yield group, p_max_kw
    yield among & (units.role == _RENEWABLE), p_max_kw
    yield dispatchable, np.maximum(p_max_kw, 0.0)


def _reserves(units: Units, among: np.ndarray, p_kw: np.ndarray) -> tuple[list[Stage], list[Stage]]:
    """The stages that deploy the reserve of generators and batteries, and that of loads."""
    holding = among & (units.reserve_kw > 0)
    if not holding.any():
        return [], []
    limit_kw = np.minimum(np.maximum(units.p_kw - units.reserve_kw, units.p_min_kw), p_kw)
    loads = holding & (units.role == _DEMAND)
    by_price = [loads & (units.call_per_kwh == price) for price in np.unique(units.call_per_kwh[loads])]
    return [(holding & ~loads, limit_kw)], [(group, limit_kw) for group in by_price]


def _by_value(units: Units, among: np.ndarray) -> Iterator[np.ndarray]:
    demand = among & (units.role == _DEMAND)
    for value in sorted(set(units.value_per_kwh[demand].tolist())):
        yield demand & (units.value_per_kwh == value)


def _share(
    power: np.ndarray, limit: np.ndarray, group: np.ndarray, change: float, joints: Sequence[Joint] = ()
) -> float:
    """Move the group toward its limits, in proportion to each one's room; returns the change made."""
    if joints:
        limit = reachable_kw(joints, power, np.where(group, limit, power))
    room = (limit - power)[group]
    total = float(room.sum())
    if total * change <= 0:
        return 0.0
    if abs(total) <= abs(change):
        power[group] = limit[group]
        return total
    power[group] += room * change / total
    return change
