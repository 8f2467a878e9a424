"""The `market` and `surges` sections of a case."""

from pydantic import Field

from scenarios.fields import Duration, Moment, NonNegative, Spec
from scenarios.series import Series


class MarketSpec(Spec):
    """A local market with one price in each step. It follows the dispatch, and changes neither that nor `cost`."""

    offers_per_kwh: dict[str, Series] = Field(default_factory=dict)
    """What sellers ask, by device. One that is left out asks its marginal cost, and the grid its buying price."""


def offer_field(device: str) -> str:
    """The name of a seller's offer among the series that belong to no device."""
    return f"offer_per_kwh[{device}]"


class Surge(Spec):
    """A change of a load's demand that no forecast shows."""

    device: str
    """A load."""
    start: Moment
    """When it begins."""
    duration: Duration = Field(gt=0)
    """How long it lasts."""
    factor: NonNegative
    """Multiplies the demand. Surges that overlap multiply each other."""
