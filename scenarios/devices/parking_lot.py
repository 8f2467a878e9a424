"""Cars that share chargers."""

from pydantic import Field

from scenarios.devices.ev import EvSpec


class ParkingLotSpec(EvSpec):
    """Like `ev`, but only `chargers` cars are served at once. The lot can switch a charger at any step."""

    kind: str = "parking_lot"
    chargers: int | None = Field(default=None, ge=0)
    """One for each car by default."""

    @property
    def active_limit(self) -> int:
        return self.count if self.chargers is None else min(self.chargers, self.count)
