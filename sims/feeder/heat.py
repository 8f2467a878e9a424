"""The site's heat balance: one lossless heat network, settled after the electrical one.

Too little heat: stores give more, then boilers, the cheapest first, and then demand is cut in order of value.
Too much: cut demand comes back, stores take more, boilers back off, and last of all CHP units vent their heat.
"""

from collections.abc import Mapping
from dataclasses import replace

from sims.devices.base import HeatOffer, HeatRole, Offer, Settled

_TOLERANCE_KW = 1e-9


def settle_heat(offers: Mapping[str, Offer], settled: dict[str, Settled]) -> dict[str, Settled]:
    """`settled` with each device's `heat_kw`. These add up to zero."""
    heat = {name: _given(offers[name], own) for name, own in settled.items() if offers[name].heat}
    if not heat:
        return settled
    heat_kw = {name: offer.kw for name, offer in heat.items()}
    lacking_kw = sum(heat_kw.values())
    if lacking_kw > 0:
        roles = [HeatRole.STORE, HeatRole.BOILER, HeatRole.DEMAND]
        limit_kw = {name: offer.min_kw for name, offer in heat.items()}
    else:
        roles = [HeatRole.DEMAND, HeatRole.STORE, HeatRole.BOILER, HeatRole.RECOVERED]
        limit_kw = {name: offer.max_kw for name, offer in heat.items()}
    for role in roles:
        values = sorted({offer.value_per_kwh for offer in heat.values() if offer.role == role})
        for value in values if lacking_kw > 0 else values[::-1]:
            room_kw = {
                name: limit_kw[name] - heat_kw[name]
                for name, offer in heat.items()
                if (offer.role, offer.value_per_kwh) == (role, value)
            }
            if abs(lacking_kw) > _TOLERANCE_KW and (total_kw := sum(room_kw.values())):
                share = min(-lacking_kw / total_kw, 1.0)
                heat_kw |= {name: heat_kw[name] + share * kw for name, kw in room_kw.items()}
                lacking_kw += share * total_kw
    return settled | {name: replace(settled[name], heat_kw=kw) for name, kw in heat_kw.items()}


def _given(offer: Offer, settled: Settled) -> HeatOffer:
    """Recovered heat is known only once the electrical power is settled."""
    heat = offer.heat or HeatOffer(HeatRole.DEMAND)
    if heat.role != HeatRole.RECOVERED:
        return heat
    kw = 0.0 if settled.dead else min(heat.kw, heat.per_kw * settled.p_kw)
    return HeatOffer(heat.role, kw, kw, 0.0)
