"""What a plan pays for breaking a limit, and for going without."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ems.model.window.horizon import Horizon
from scenarios.devices.load import LoadSpec
from scenarios.site import CRITICAL_FACTOR, GRID, series_key

_BILL_MARGIN = 2.0  # for the losses of lines, chargers and stores on the way
_BELOW_LOADS = 0.7  # of a load's value, so that the plan sheds no load to keep a soft limit
_SHED_FOR_ONE = 10  # kW that it may take to relieve one kvar, or one kW at the weakest bus
DUMPING = 0.01  # of the price scale: a load bank costs its fuel alone, but any other use comes first
JUST_BELOW = 0.9  # of a value, where nothing is lost on the way
CLEARLY_ABOVE = 3  # times a price: no losses on the way make up for that
FAR_ABOVE = 50  # times the price scale: nor does any spread of prices over a horizon


class SoftPrices(Horizon):
    @cached_property
    def voll_range_per_kwh(self) -> tuple[float, float]:
        values = [
            self.setting.voll_per_kwh(s) for s in self.setting.devices.values() if isinstance(s, LoadSpec)
        ]
        return (min(values), max(values)) if values else (self.setting.default_voll_per_kwh,) * 2

    @property
    def soft_price_per_kwh(self) -> float:
        """Above any energy price, and below the value of any load if there is room between the two."""
        scale = self.setting.price_scale
        return max(
            min(FAR_ABOVE * scale, self.voll_range_per_kwh[0] / 2),
            min(CLEARLY_ABOVE * scale, self.voll_range_per_kwh[0] * _BELOW_LOADS),
        )

    @property
    def hard_price_per_kwh(self) -> float:
        """Above the value of any load."""
        return CLEARLY_ABOVE * self._raised(
            max(self.voll_range_per_kwh[1], self.setting.default_voll_per_kwh)
        )

    @property
    def last_price_per_kwh(self) -> float:
        """For a kvar or a voltage, where shedding is the last means."""
        return _SHED_FOR_ONE * self.hard_price_per_kwh

    @cached_property
    def limited(self) -> np.ndarray:
        """Where supply can run short."""
        grid = self.setting.case.grid
        return self.any_off_grid | (grid.import_max_kw is not None or grid.exchange_share is not None)

    def firm(self, per_kwh: float, where: ArrayLike = True) -> np.ndarray:
        """By node, the price of going without as the plan takes it: so high that no bill is a reason to."""
        return np.where(np.logical_and(where, ~self.hypothetical), self._raised(per_kwh), per_kwh)

    def _raised(self, per_kwh: float) -> float:
        """One factor keeps the ratios among the default prices, by which an island is rationed. Prices above
        those only keep their order, or the solver would lose digits."""
        setting = self.setting
        dearest_per_kwh = max(self._dearest_per_kwh, setting.price_scale) + setting.tariff.peak_per_kwh
        factor = max(_BILL_MARGIN * dearest_per_kwh / setting.inconvenience(None), 1.0)
        return per_kwh + (factor - 1) * min(per_kwh, CRITICAL_FACTOR * setting.default_voll_per_kwh)

    @cached_property
    def _dearest_per_kwh(self) -> float:
        return max(
            float(self.situation.forecast.series[series_key(GRID, key)].max())
            for key in ("buy_per_kwh", "sell_per_kwh")
        )

    @cached_property
    def forced_per_kwh(self) -> np.ndarray:
        """By node, for what chargers and thermostats take unasked while they have the grid.

        It is above any bill; and where supply is limited it is below any load, as the plant cuts these first.
        """
        per_kwh = self.setting.inconvenience(None)
        below_loads = min(per_kwh, _BELOW_LOADS * self.voll_range_per_kwh[0])
        return np.where(self.limited, self._raised(below_loads), self._raised(per_kwh)) * ~self.islanded

    @cached_property
    def refill_per_kwh(self) -> np.ndarray:
        """An outage branch stops with the outage, so it pays for the stored energy it uses at the mean price."""
        return max(float(self.situation.buy_per_kwh.mean()), 0.0) * self.hypothetical
