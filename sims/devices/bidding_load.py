"""A load with bids and reserve.

Setpoints: `accepted`, the share of each bid; `reserve_kw` to hold; `call_kw`, reserve to deliver now; and `served`,
the share of the remaining demand that stays connected. Without them it is a plain load.
"""

from dataclasses import replace

from scenarios.devices.bidding_load import BiddingLoadSpec
from scenarios.errors import InputError
from sims.devices import reserve
from sims.devices.base import Offer, Report, Settled, Step, clip
from sims.devices.load import Load
from sims.devices.setpoints import AMOUNT, SHARE, Form


class BiddingLoad(Load):
    spec: BiddingLoadSpec

    def setpoint_forms(self) -> dict[str, Form]:
        forms = {"served": SHARE, "call_kw": AMOUNT}
        forms |= {"accepted": SHARE._replace(units=len(self.spec.bids))} if self.spec.bids else {}
        return forms | ({"reserve_kw": AMOUNT} if self.spec.reserve else {})

    def offer(self, step: Step) -> Offer:
        terms, demand_kw = self.spec.reserve, max(step.inputs["p_kw"], 0.0)
        self._bids = self._accepted(step)  # kW and price
        left_kw = demand_kw - sum(kw for kw, _ in self._bids)
        most_kw = min(float(terms.most_kw(demand_kw)), left_kw) if terms else 0.0
        self._called_kw = clip(step.setpoint.get("call_kw", 0.0), 0.0, most_kw)
        self._offer = offer = super().offer(_reduced(step, demand_kw - left_kw + self._called_kw))
        offer.bid_per_kwh = max((price for kw, price in self._bids if kw > 1e-6), default=0.0)
        if terms:
            offer.reserve_kw = reserve.held_kw(terms, step, min(most_kw - self._called_kw, offer.p_kw))
            offer.call_per_kwh = terms.call_per_kwh
            offer.bid_per_kwh = max(offer.bid_per_kwh, terms.call_per_kwh * (self._called_kw > 1e-6))
        return offer

    def _accepted(self, step: Step) -> list[tuple[float, float]]:
        bids = self.spec.steps(step.inputs)
        shares = step.setpoint.get("accepted", [0.0] * len(bids))
        if not isinstance(shares, list) or len(shares) != len(bids):
            raise InputError(
                f"the controller sent accepted: {shares!r} to {self.name}; "
                f"send a list with a share for each of its {len(bids)} bids"
            )
        shares = [share >= 0.5 if self.spec.whole_bids else clip(share, 0.0, 1.0) for share in shares]
        return [(share * float(kw), price) for share, (kw, price) in zip(shares, bids, strict=True)]

    def commit(self, step: Step, settled: Settled) -> Report:
        terms, own = self.spec.reserve, Report()
        bids, called_kw = ([], 0.0) if step.failed else (self._bids, self._called_kw)
        cut_kw = sum(kw for kw, _ in bids)
        if self.spec.bids:
            own.costs["dr_bids"] = sum(kw * price for kw, price in bids) * self.step_h
            own.totals["bid_kwh"] = cut_kw * self.step_h
        if terms:
            deployed_kw = called_kw + reserve.book(own, terms, self._offer, settled, self.step_h)
            own.deployed_kw, cut_kw = deployed_kw, cut_kw + deployed_kw
            own.costs["reserve"] += terms.price_per_kw_h * called_kw * self.step_h  # what is called was held
            if not step.islanded:  # an island has no requirement to meet
                own.reserve_kw = (own.reserve_kw or 0.0) + called_kw
                own.totals["reserve_held_kwh"] += called_kw * self.step_h
            own.costs["reserve_calls"] = terms.call_per_kwh * deployed_kw * self.step_h
            own.totals["reserve_deployed_kwh"] = deployed_kw * self.step_h
        rest = _reduced(step, cut_kw)
        if abs(rest.inputs["p_kw"] - settled.p_kw) < 1e-9:  # rounding is no unserved load
            settled = replace(settled, p_kw=rest.inputs["p_kw"])
        report = super().commit(rest, settled)
        return replace(
            report,
            setpoint_kw=self._offer.p_kw if step.setpoint else None,
            costs=report.costs | own.costs,
            totals=report.totals | own.totals,
            reserve_kw=own.reserve_kw,
            deployed_kw=own.deployed_kw,
            bid_kw=sum(kw for kw, _ in bids) if self.spec.bids else None,
        )


def _reduced(step: Step, cut_kw: float) -> Step:
    """The step as the plain load behind the bids sees it."""
    if cut_kw <= 0:
        return step
    left = max(1 - cut_kw / step.inputs["p_kw"], 0.0)
    reduced = {key: left * step.inputs[key] for key in ("p_kw", "q_kvar") if key in step.inputs}
    return replace(step, inputs={**step.inputs, **reduced})
