"""Where a controller that acts within a step meets the plant.

It measures the exchange, which includes the losses, which depend on what it does. So the power flow asks it again in
each of its rounds, as a real one settles within seconds.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from scenarios.cosim.messages import SentPolicy
from sims.devices.base import Offer
from sims.feeder.joints import reachable_kw
from sims.feeder.settlement import Units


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
        self.limits_kw: dict[str, tuple[Any, Any]] = {}
        self.ranges: dict[str, tuple[float, float, float]] = {}
        self.corrections_kw: dict[str, float] = {}
        self.uncorrected_kw = np.nan

    def start(self, offers: Mapping[str, Offer], units: Units, spans: Mapping[str, slice]) -> None:
        """Find how far each device can move while the others stay. It steers those of `spans` alone."""
        for name in filter(spans.__contains__, self.policy["per_kwh"]):
            p_kw, (low_kw, high_kw) = offers[name].p_kw, _limits_kw(offers[name])
            if units.joints:
                p_kw = units.p_kw[spans[name]]
                low_kw, high_kw = (
                    _within_joints(units, spans[name], kw)
                    for kw in (np.minimum(low_kw, p_kw), np.maximum(high_kw, p_kw))
                )
            self.limits_kw[name] = low_kw, high_kw
            self.ranges[name] = _total(p_kw), _total(low_kw), _total(high_kw)

    def apply(self, units: Units, spans: Mapping[str, slice], loss_kw: float) -> Units:
        """A fleet's correction is shared among its units by their room."""
        self.uncorrected_kw = float(units.p_kw.sum()) + loss_kw
        self.corrections_kw = self.regulator.corrections_kw(
            self.policy, self.ranges, self.uncorrected_kw, self.ceiling_kw, self.grid_limits_kw
        )
        if not self.corrections_kw:
            return units
        p_kw = units.p_kw.copy()
        for name, added_kw in self.corrections_kw.items():
            room_kw = self.limits_kw[name][added_kw > 0] - p_kw[spans[name]]
            p_kw[spans[name]] += added_kw * room_kw / (room_kw.sum() or 1.0)
            p_kw[spans[name]] = p_kw[spans[name]].clip(*self.limits_kw[name])  # rounding
        return replace(units, p_kw=p_kw, p_max_kw=np.maximum(units.p_max_kw, p_kw))


def _limits_kw(offer: Offer) -> tuple[Any, Any]:
    """Reserve that is held is not there to be used."""
    return offer.steer_kw or (np.minimum(offer.p_min_kw + offer.reserve_kw, offer.p_kw), offer.p_max_kw)


def _within_joints(units: Units, span: slice, limit_kw: np.ndarray) -> np.ndarray:
    aim_kw = units.p_kw.copy()
    aim_kw[span] = limit_kw
    return reachable_kw(units.joints, units.p_kw, aim_kw)[span]


def _total(kw: Any) -> float:
    return float(kw.sum() if isinstance(kw, np.ndarray) else kw)
