"""How a lot shares its power among its cars."""

from typing import NamedTuple

import numpy as np

from scenarios.devices.ev import EvSpec

IDLE_KW = 1e-9
ROUNDING_KW = 1e-5  # of a solver
_KW_PER_HOUR_LEFT = 1e5  # so large that the departure decides, and laxity only breaks ties


class Needs(NamedTuple):
    """Of each car, in one slice."""

    floor_kw: np.ndarray  # keeps its charge above soc_min
    low_kw: np.ndarray  # keeps its target within reach too
    target_kw: np.ndarray  # takes it to its target
    high_kw: np.ndarray
    on_kw: np.ndarray  # the least at which it charges at all
    lax_in_kw: np.ndarray
    """Its laxity, as the charging that would change it by as much in this slice, so that sharing evens it out."""
    lax_out_kw: np.ndarray  # likewise for V2G
    left_h: np.ndarray

    def among(self, cars: np.ndarray) -> "Needs":
        """As if the other cars could take and give nothing."""
        return self._replace(
            low_kw=self.low_kw * cars, target_kw=self.target_kw * cars, high_kw=self.high_kw * cars
        )


class Lot:
    """Shares a total power among cars like water among vessels, with at most `chargers` of them active.

    Power goes to the cars of lowest level, and comes from those of highest, until their levels are even.
    """

    def __init__(self, cars: int, chargers: int) -> None:
        self.p_kw, self.chargers = np.zeros(cars), chargers

    def among(self, cars: np.ndarray) -> "Lot":
        """These cars as they stand, with the chargers that the others leave them."""
        lot = Lot(len(cars), self.chargers - int(np.count_nonzero(self.p_kw[~cars])))
        lot.p_kw[cars] = self.p_kw[cars]
        return lot

    def raise_to(self, limit_kw: np.ndarray, total_kw: float, level_kw: np.ndarray) -> None:
        self._move(1.0, limit_kw, total_kw, level_kw)

    def lower_to(self, limit_kw: np.ndarray, total_kw: float, level_kw: np.ndarray) -> None:
        self._move(-1.0, limit_kw, total_kw, level_kw)

    def concentrate(
        self, on_kw: np.ndarray, must: np.ndarray, limit_kw: np.ndarray, level_kw: np.ndarray
    ) -> None:
        """Give the charging power to as many cars as can have `on_kw` each."""
        cars = np.flatnonzero(self.p_kw > 0)
        if (self.p_kw[cars] >= on_kw[cars] - ROUNDING_KW).all():
            return
        cars = cars[np.lexsort((level_kw[cars], ~must[cars]))]
        fits = must[cars] | (np.cumsum(on_kw[cars]) <= self.p_kw[cars].sum() + ROUNDING_KW)
        total_kw, limit_kw = self.p_kw.sum(), np.maximum(limit_kw, self.p_kw)
        self.p_kw[cars] = on_kw[cars] * fits
        self.raise_to(np.where(self.p_kw > 0, limit_kw, self.p_kw), total_kw, level_kw)

    def round_up(self, last_kw: np.ndarray, total_kw: float, level_kw: np.ndarray) -> None:
        """Power that is too little for any car goes to the one that needs the least to finish, at `last_kw`."""
        waiting = (self.p_kw == 0) & (last_kw > IDLE_KW)
        if waiting.any() and total_kw > self.p_kw.sum() + ROUNDING_KW:
            chosen = np.arange(len(last_kw)) == np.where(waiting, last_kw, np.inf).argmin()
            self.raise_to(np.where(chosen, last_kw, self.p_kw), np.inf, level_kw)

    def _move(self, sign: float, limit_kw: np.ndarray, total_kw: float, level_kw: np.ndarray) -> None:
        wanted_kw = sign * (total_kw - self.p_kw.sum())
        if wanted_kw <= IDLE_KW:
            return
        room_kw, floor_kw = sign * (limit_kw - self.p_kw), sign * (level_kw + self.p_kw)
        cars, idle = np.argsort(floor_kw, kind="stable"), self.p_kw == 0
        cars = cars[room_kw[cars] > IDLE_KW]
        cars = cars[~idle[cars] | (np.cumsum(idle[cars]) <= self.chargers - np.count_nonzero(~idle))]
        room_kw, floor_kw = room_kw[cars], floor_kw[cars]
        if wanted_kw < room_kw.sum():
            marks_kw = np.concatenate([floor_kw, floor_kw + room_kw])
            order = np.argsort(marks_kw, kind="stable")
            filling = np.cumsum(np.where(order < len(cars), 1, -1))[:-1]  # cars that rise between two marks
            held_kw = np.append(0.0, np.cumsum(filling * np.diff(marks_kw[order])))
            room_kw = np.clip(np.interp(wanted_kw, held_kw, marks_kw[order]) - floor_kw, 0.0, room_kw)
        self.p_kw[cars] += sign * room_kw


def shared_kw(
    pool: Lot, spec: EvSpec, needs: Needs, forced_kw: np.ndarray, total_kw: float, rounds_up: bool
) -> np.ndarray:
    """A pool's total among its cars, which take `forced_kw` whatever that is."""
    # Charge above a target is lost when the car leaves: it goes to who stays, and comes from who goes.
    staying_kw = needs.left_h * _KW_PER_HOUR_LEFT
    pool.raise_to(needs.low_kw, total_kw, needs.lax_in_kw)
    pool.raise_to(needs.target_kw, total_kw, needs.lax_in_kw)
    if spec.discharge_kw or spec.trips:
        pool.raise_to(needs.high_kw, total_kw, needs.lax_in_kw - staying_kw)
    within_reach_kw = np.maximum(np.minimum(needs.low_kw, 0.0), forced_kw)
    pool.lower_to(np.maximum(needs.target_kw, within_reach_kw), total_kw, needs.lax_out_kw - staying_kw)
    pool.lower_to(within_reach_kw, total_kw, needs.lax_out_kw)
    pool.lower_to(forced_kw, total_kw, needs.lax_out_kw)
    pool.concentrate(np.maximum(needs.on_kw, forced_kw), forced_kw > 0, needs.target_kw, needs.lax_in_kw)
    if rounds_up:  # or a mean would be missed by crumbs, for which no later interval may have room
        pool.round_up(needs.target_kw * (needs.target_kw < spec.charge_min_kw), total_kw, needs.lax_in_kw)
    return pool.p_kw
