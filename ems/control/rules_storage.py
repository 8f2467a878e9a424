"""The rule for a store, of electricity or of heat: hold what dearer hours will need before cheaper ones refill it."""

import math
from dataclasses import dataclass

import numpy as np

_TIE_PER_KWH = 1e-9  # prices that differ by less are equal
_NOTHING_KW = 1e-9


@dataclass
class MeritOrder:
    """The sources that meet a demand, each [source, step]. Demand that none can meet has an infinite price."""

    per_kwh: np.ndarray
    used_kw: np.ndarray  # what a store could take over
    spare_kw: np.ndarray  # what could fill a store
    surplus_rows: int = 0  # so many of the first sources are a surplus that is to be stored when it comes

    @classmethod
    def stacked(cls, per_kwh: np.ndarray, most_kw: np.ndarray, demand_kw: np.ndarray) -> "MeritOrder":
        """The cheapest source is used first, and of equal ones the earlier."""
        ranks = per_kwh.argsort(axis=0, kind="stable")
        ranked_kw, used_kw = np.take_along_axis(most_kw, ranks, 0), np.zeros(most_kw.shape)
        met_kw = np.minimum(ranked_kw.cumsum(axis=0), demand_kw)
        np.put_along_axis(used_kw, ranks, np.diff(met_kw, axis=0, prepend=0.0), 0)
        return cls(per_kwh, used_kw, np.where(per_kwh < np.inf, most_kw - used_kw, 0.0))

    def left_by(self, taken_kw: np.ndarray) -> "MeritOrder":
        """What a store that takes these powers leaves for another."""
        used_kw, spare_kw = (
            self.used_kw + np.minimum(taken_kw, 0.0),
            self.spare_kw - np.maximum(taken_kw, 0.0),
        )
        return MeritOrder(self.per_kwh, used_kw, spare_kw, self.surplus_rows)


@dataclass(frozen=True)
class Store:
    """Energies are what it can deliver. Its powers may be by step."""

    energy_kwh: float
    full_kwh: float
    charge_kw: float | np.ndarray
    discharge_kw: float | np.ndarray
    loss_per_h: float
    round_trip: float = 1.0
    wear_per_kwh: float = 0.0
    refill_per_kwh: float = 0.0  # it gives only where that saves more than a refill at this price costs
    later_per_kwh: float = 0.0  # what a stored surplus is expected to save after the horizon


class StoreRule:
    """One store against a merit order. `doubt_kw` is how much higher than its forecast the demand might be."""

    def __init__(
        self, store: Store, order: MeritOrder, hours: np.ndarray, doubt_kw: float | np.ndarray
    ) -> None:
        self.store, self.order = store, order
        self.charge_kw = np.full(len(hours), store.charge_kw)
        self.discharge_kw = np.full(len(hours), store.discharge_kw)
        self.leak_per_h = -math.log1p(-store.loss_per_h)
        self.elapsed_h = hours.cumsum()
        self.kept = np.exp(-self.leak_per_h * hours).tolist()  # the share of its content, in each step
        self.kwh_per_kw = -np.expm1(-self.leak_per_h * hours) / self.leak_per_h if self.leak_per_h else hours
        # Both for a kWh that the store delivers.
        self.saves_per_kwh = order.per_kwh - store.wear_per_kwh
        self.costs_per_kwh = order.per_kwh / store.round_trip
        self._levels_kwh: dict[tuple[str, float, int], list[float]] = {}
        short_kw = np.where(order.per_kwh == np.inf, order.used_kw, -order.spare_kw).sum(axis=0) + doubt_kw
        self.reserve_kwh = self._needed_kwh(np.maximum(short_kw, 0.0), np.maximum(-short_kw, 0.0), 0.0)

    def fill_to_kwh(self, source: int, step: int) -> float:
        """What the store should hold after this step, if it has to come from this source."""
        purpose = "surplus" if source < self.order.surplus_rows else "buy"
        return self._level_kwh(purpose, self.costs_per_kwh.item(source, step), step)

    def keep_kwh(self, source: int, step: int) -> float:
        """What the store should not give away in this step to spare this source."""
        saves_per_kwh = self.saves_per_kwh.item(source, step)
        if saves_per_kwh == np.inf:
            return 0.0
        if saves_per_kwh <= self.store.refill_per_kwh / self.store.round_trip + _TIE_PER_KWH:
            return self.store.full_kwh
        return self._level_kwh("keep", saves_per_kwh, step)

    def run(self, steps: int) -> tuple[np.ndarray, list[float]]:
        """The power that it takes from each source, [source, step], and its energy after each step."""
        store, order, energy_kwh, energies_kwh = self.store, self.order, self.store.energy_kwh, []
        taken_kw = np.zeros(order.per_kwh.shape)
        for step, ranks in enumerate(order.per_kwh[:, :steps].argsort(axis=0, kind="stable").T.tolist()):
            energy_kwh *= self.kept[step]
            kwh_per_kw, in_kw, out_kw = self.kwh_per_kw.item(step), 0.0, 0.0
            for source in reversed(ranks):
                most_kw = min(order.used_kw.item(source, step), self.discharge_kw.item(step) - out_kw)
                if most_kw > _NOTHING_KW and energy_kwh > 0:
                    kw = min(max(energy_kwh - self.keep_kwh(source, step), 0.0) / kwh_per_kw, most_kw)
                    taken_kw[source, step], out_kw, energy_kwh = (
                        -kw,
                        out_kw + kw,
                        energy_kwh - kw * kwh_per_kw,
                    )
            kwh_per_kw *= store.round_trip
            for source in ranks if out_kw <= _NOTHING_KW else ():
                most_kw = min(order.spare_kw.item(source, step), self.charge_kw.item(step) - in_kw)
                if most_kw > _NOTHING_KW and energy_kwh < store.full_kwh:
                    kw = min(max(self.fill_to_kwh(source, step) - energy_kwh, 0.0) / kwh_per_kw, most_kw)
                    taken_kw[source, step], in_kw, energy_kwh = kw, in_kw + kw, energy_kwh + kw * kwh_per_kw
            energies_kwh.append(energy_kwh)
        return taken_kw, energies_kwh

    def _level_kwh(self, purpose: str, per_kwh: float, step: int) -> float:
        """What is needed after this step by the demand that is dearer than this price, less the cheaper refills."""
        # A leak makes a kWh dearer with each hour that it waits. The steps of one hour share their sums.
        hour = int(self.elapsed_h.item(step) + 1e-9) if self.leak_per_h else 0
        if (key := (purpose, per_kwh, hour)) not in self._levels_kwh:
            store, order, then_per_kwh = self.store, self.order, per_kwh
            if self.leak_per_h:
                waited_h = np.maximum(self.elapsed_h - self.elapsed_h[step], 0.0)
                then_per_kwh = per_kwh * np.exp(np.minimum(self.leak_per_h * waited_h, 100.0))
            # At equal prices it buys late, counts on no later surplus, and gives nothing that it must buy back.
            limit_per_kwh, end_per_kwh = {
                "buy": (then_per_kwh + _TIE_PER_KWH, 0.0),
                "surplus": (per_kwh - _TIE_PER_KWH, max(store.later_per_kwh - store.wear_per_kwh, 0.0)),
                "keep": (then_per_kwh - _TIE_PER_KWH, 0.0),
            }[purpose]
            self._levels_kwh[key] = self._needed_kwh(
                order.used_kw.sum(axis=0, where=self.saves_per_kwh > then_per_kwh + _TIE_PER_KWH),
                order.spare_kw.sum(axis=0, where=self.costs_per_kwh < limit_per_kwh),
                store.full_kwh if per_kwh < end_per_kwh - _TIE_PER_KWH else 0.0,
            )
        return max(self._levels_kwh[key][step], self.reserve_kwh[step])

    def _needed_kwh(self, demand_kw: np.ndarray, refill_kw: np.ndarray, end_kwh: float) -> list[float]:
        """After each step, to meet the later demand with these refills. It is summed back from the horizon."""
        store, full_kwh = self.store, self.store.full_kwh
        if not end_kwh and not demand_kw.any():
            return [0.0] * len(demand_kw)
        refill_kw = np.minimum(refill_kw, self.charge_kw) * store.round_trip
        drawn_kwh = ((np.minimum(demand_kw, self.discharge_kw) - refill_kw) * self.kwh_per_kw).tolist()
        needed_kwh, level_kwh = [end_kwh], end_kwh
        for kwh, kept in zip(drawn_kwh[:0:-1], self.kept[:0:-1], strict=True):
            level_kwh = (level_kwh + kwh) / kept
            level_kwh = 0.0 if level_kwh < 0 else full_kwh if level_kwh > full_kwh else level_kwh
            needed_kwh.append(level_kwh)
        return needed_kwh[::-1]
