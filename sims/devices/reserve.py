"""Reserve in the plant: a device holds what it is told as far as it can, and is paid for that."""

from scenarios.devices.reserve import ReserveOffer
from sims.devices.base import Offer, Report, Settled, Step, clip


def held_kw(terms: ReserveOffer, step: Step, spare_kw: float) -> float:
    return clip(step.setpoint.get("reserve_kw", 0.0), 0.0, clip(spare_kw, 0.0, terms.limit_kw))


def book(report: Report, terms: ReserveOffer, offer: Offer, settled: Settled, step_h: float) -> float:
    """Enters the step's reserve. Returns the kW deployed: how far the feeder moved the device into it."""
    reserve_kw = 0.0 if settled.dead else offer.reserve_kw
    deployed_kw = clip(offer.p_kw + settled.correction_kw - settled.p_kw, 0.0, reserve_kw)
    report.reserve_kw, report.deployed_kw = reserve_kw, deployed_kw
    report.costs["reserve"] = terms.price_per_kw_h * reserve_kw * step_h
    report.totals["reserve_held_kwh"] = reserve_kw * step_h
    report.totals["reserve_deployed_kwh"] = deployed_kw * step_h
    return deployed_kw
