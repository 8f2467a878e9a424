"""How far real-time control can move the devices."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from scenarios.cosim.network_state import Room
from sims.devices.base import Offer, Role
from sims.feeder.joints import reachable_kw
from sims.feeder.settlement import Units


def limits_kw(offer: Offer, units: Units, span: slice) -> tuple[Any, Any]:
    """Of one device, while the others stay. Reserve that is held is not there to be used."""
    if offer.steer_kw:
        low_kw, high_kw = offer.steer_kw
    else:
        low_kw, high_kw = np.minimum(offer.p_min_kw + offer.reserve_kw, offer.p_kw), offer.p_max_kw
    if units.joints:
        low_kw = _within_joints(units, span, np.minimum(low_kw, units.p_kw[span]))
        high_kw = _within_joints(units, span, np.maximum(high_kw, units.p_kw[span]))
    return low_kw, high_kw


def _within_joints(units: Units, span: slice, limit_kw: np.ndarray) -> np.ndarray:
    aim_kw = units.p_kw.copy()
    aim_kw[span] = limit_kw
    return reachable_kw(units.joints, units.p_kw, aim_kw)[span]


def room_for_network(
    offers: Mapping[str, Offer], units: Units, spans: Mapping[str, slice], priced: Collection[str]
) -> Room:
    """Beside the devices that the policy has `priced`, those with a last resort can move, and sun and wind be cut."""
    low_kw, high_kw, last_resort_kw = (units.p_kw.copy() for _ in range(3))
    for name, span in spans.items():
        offer = offers[name]
        if name in priced or offer.last_resort_kw is not None:
            low_kw[span], high_kw[span] = limits_kw(offer, units, span)
        elif offer.role == Role.RENEWABLE:
            high_kw[span] = limits_kw(offer, units, span)[1]
        last_resort_kw[span] = low_kw[span] if offer.last_resort_kw is None else offer.last_resort_kw
    return Room(
        p_kw=units.p_kw,
        low_kw=low_kw,
        high_kw=high_kw,
        last_resort_kw=last_resort_kw,
        held_low_kw=low_kw,
        held_high_kw=high_kw,
        holds_line=np.zeros(len(low_kw), bool),
        least_kw=units.least_kw,
        kvar_per_kw=units.kvar_per_kw,
        q_kvar=units.q_kvar,
        low_kvar=units.q_min_kvar,
        high_kvar=units.q_max_kvar,
    )
