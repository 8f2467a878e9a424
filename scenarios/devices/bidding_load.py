"""A load that sells reductions of its demand, as energy or as reserve."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.devices.load import LoadSpec
from scenarios.devices.reserve import LoadReserveOffer
from scenarios.fields import Fraction, Spec
from scenarios.series import Series
from scenarios.uncertainty import Truth
from scenarios.uncertainty.sampler import Sampler


class Bid(Spec):
    """One step of reduction."""

    size_kw: Series | None = None
    """Its size; zero at times when it is not on offer."""
    share: Fraction | None = None
    """Its size as a share of the demand, in place of `size_kw`."""
    price_per_kwh: Series
    """Paid for each kWh of this step that is delivered."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size_kw is None) == (self.share is None):
            raise ValueError("give a bid either size_kw or share")
        return self


class BiddingLoadSpec(LoadSpec):
    """A load with bids to reduce its demand. What it gives up for pay is not unserved, and is not made up later."""

    setpoint_keys = ("served", "accepted", "reserve_kw", "call_kw")

    kind: str = "bidding_load"
    bids: tuple[Bid, ...] = Field(default=(), max_length=50)
    """Steps of reduction. Where they add up to more than the demand, the last ones shrink."""
    whole_bids: bool = False
    """Each step is accepted in full or not at all."""
    reserve: LoadReserveOffer | None = None
    """Its offer to the case's `reserve`, out of the demand that the accepted bids leave."""

    @model_validator(mode="after")
    def _one_programme(self) -> Self:
        for key in ("shift", "programme"):
            if getattr(self, key, None) is not None:
                raise ValueError(f"a bidding_load has no {key}; give that part of the demand to a `load`")
        if (total := sum(bid.share or 0.0 for bid in self.bids)) > 1 + 1e-9:
            raise ValueError(f"the shares of the bids add up to {total:g}; together they are 1 at most")
        return self

    def truths(self, sampler: Sampler) -> dict[str, Truth]:
        truths = super().truths(sampler)
        for number, bid in enumerate(self.bids):
            for field, quantity in (("size_kw", "power"), ("price_per_kwh", "price")):
                if (series := getattr(bid, field)) is not None:
                    key = f"bids.{number}.{field}"
                    truths[key] = sampler.series(key, series, quantity)  # type: ignore[arg-type]
                    if (lowest := truths[key].values.min()) < 0:
                        sampler.fault(key, f"falls to {lowest:g}; it must be zero or more")
        return truths

    def steps(self, inputs: Mapping[str, Any]) -> list[tuple[Any, Any]]:
        """The size in kW and the price of each bid, from one step's inputs or from arrays of them."""
        left_kw = demand_kw = np.maximum(inputs["p_kw"], 0.0)
        steps = []
        for number, bid in enumerate(self.bids):
            offered_kw = inputs[f"bids.{number}.size_kw"] if bid.share is None else bid.share * demand_kw
            size_kw = np.clip(offered_kw, 0.0, left_kw)
            steps.append((size_kw, inputs[f"bids.{number}.price_per_kwh"]))
            left_kw = left_kw - size_kw
        return steps
