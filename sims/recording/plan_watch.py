"""How far each device departs from the controller's plan, beyond what unforeseen events explain."""

import copy
import math
from collections.abc import Collection, Mapping

import numpy as np

from scenarios.cosim.messages import Record, SentOrder, State
from scenarios.cosim.snapshot import Books, PlanInForce
from scenarios.devices.curves import cop_at
from scenarios.devices.house import HouseSpec
from scenarios.site import Setting
from sims.devices.base import Report, Units, clip
from sims.metering.reading import Reading
from sims.recording.episodes import Episodes

INTERVAL_TOLERANCE = 0.05
"""Of the larger of a device's planned and actual energy in an interval."""
_ROUNDING_KW = 1e-3


class PlanWatch:
    """Compares energies over each order's interval, since thermostats and chargers cycle within it.

    A device that met something unforeseen is not judged until the next plan, and what it missed its plan by is the
    site's surprise. The others are excused what real-time control moved them by, and what the plant's balancing moved
    them by up to that surprise. Both add up from the moment of the plan, as a store carries them forward.
    """

    def __init__(self, setting: Setting, books: Books, episodes: Episodes) -> None:
        self.books, self.episodes = books, episodes
        self.plan = copy.deepcopy(books.pop("plan_in_force", None))
        self.deadband_kwh = {
            name: _deadband_kwh(name, spec)
            for name, spec in setting.devices.items()
            if isinstance(spec, HouseSpec)
        }

    def book(
        self,
        reading: Reading,
        reports: Mapping[str, Report],
        states: Mapping[str, State],
        record: Record,
        driven: Collection[str],
    ) -> None:
        """`driven` are the devices with a series from a connected simulator, which no forecast knows."""
        order = next((o for o in record["state"]["orders"] if o["until_s"] > reading.start_s), None)
        if order is None or "device_kw" not in order["plan"]:
            self.plan = None  # a plan that resumes after the rules finds the devices elsewhere
            return
        solve = record["solve"]
        if solve and not solve["fallback_to"] and solve["status"] != "day_ahead":  # which keeps its plan
            self.plan = _new_plan(reading.start_s)
        if (plan := self.plan) is None:
            return
        failing = (
            name
            for name, report in reports.items()
            if report.totals.get("failed_starts") or report.totals.get("running_failures")
        )
        plan["surprised"] = sorted(
            {*plan["surprised"], *reading.uncertain, *driven, *record["state"]["failed"], *failing}
        )
        _add_slice(plan, order, reading, states)
        if reading.end_s >= order["until_s"]:
            self._judge(plan, order["plan"]["device_kw"], reading, states)
            plan["interval_start_s"], plan["drawn_kwh"], plan["swing_kwh"] = reading.end_s, {}, {}

    def _judge(
        self,
        plan: PlanInForce,
        planned_kw: Mapping[str, float],
        reading: Reading,
        states: Mapping[str, State],
    ) -> None:
        start_s, end_s = plan["interval_start_s"], reading.end_s
        hours, drawn_kwh = (end_s - start_s) / 3600, plan["drawn_kwh"]
        surprised = set(plan["surprised"]) | {
            name
            for name, kw in planned_kw.items()
            if _cars_surprise(states[name], plan["made_s"], end_s, abs(drawn_kwh[name]) < abs(kw) * hours)
        }
        on_heat = {name for name, offer in reading.offers.items() if offer.heat}
        if any(name in surprised or plan["corrected_kwh"].get(name) for name in on_heat):
            surprised |= on_heat  # the heat balance passes it on
        plan["surprised"] = sorted(surprised)
        plan["surprise_kwh"] += math.fsum(
            kwh if name in surprised else min(kwh, self.deadband_kwh.get(name, 0.0))
            for name, kwh in plan["swing_kwh"].items()
        )
        departures_kwh, energies_kwh = {}, self.books.setdefault("under_plan_kwh", {})
        for name, kw in planned_kw.items():
            energy_kwh = max(abs(kw) * hours, abs(drawn_kwh[name]))
            energies_kwh[name] = energies_kwh.get(name, 0.0) + energy_kwh
            excused_kwh = plan["corrected_kwh"][name] + min(plan["balanced_kwh"][name], plan["surprise_kwh"])
            missed_kwh = abs(drawn_kwh[name] - kw * hours) - excused_kwh - self.deadband_kwh.get(name, 0.0)
            if name not in surprised and missed_kwh > INTERVAL_TOLERANCE * energy_kwh + _ROUNDING_KW * hours:
                departures_kwh[name] = missed_kwh
        self.episodes.note_totals("off_plan", departures_kwh, start_s, end_s)


def _new_plan(now_s: float) -> PlanInForce:
    """An interval that it cuts short is dropped, as a mean says nothing of a part."""
    return {
        "made_s": now_s,
        "surprised": [],
        "surprise_kwh": 0.0,
        "corrected_kwh": {},
        "balanced_kwh": {},
        "interval_start_s": now_s,
        "drawn_kwh": {},
        "swing_kwh": {},
    }


def _add_slice(plan: PlanInForce, order: SentOrder, reading: Reading, states: Mapping[str, State]) -> None:
    hours, network = reading.hours, reading.network
    plan["surprise_kwh"] += abs(network.flow.loss_kw - order["plan"].get("loss_kw", 0.0)) * hours
    for name, planned_kw in order["plan"]["device_kw"].items():
        p_kw, offered_kw = states[name]["p_kw"], _total_kw(reading.offers[name].p_kw)
        steered_kw = offered_kw + network.settled[name].correction_kw
        # A correction that only takes a device back towards its plan is no excuse for missing it.
        away_kw = steered_kw - clip(steered_kw, min(offered_kw, planned_kw), max(offered_kw, planned_kw))
        for book, kw in (
            (plan["drawn_kwh"], p_kw),
            (plan["swing_kwh"], abs(p_kw - planned_kw)),
            (plan["corrected_kwh"], abs(away_kw)),
            (plan["balanced_kwh"], abs(p_kw - steered_kw)),
        ):
            book[name] = book.get(name, 0.0) + float(kw) * hours


def _total_kw(p_kw: Units) -> float:
    return float(p_kw.sum()) if isinstance(p_kw, np.ndarray) else p_kw


def _cars_surprise(state: State, made_s: float, now_s: float, fell_short: bool) -> bool:
    """A car has come since the plan was made; or the plan may have counted on one that is not there."""
    if "arrive_s" not in state or "present" not in state:
        return False
    came = any(made_s < arrive_s < now_s for arrive_s in state["arrive_s"])
    # One that leaves or comes just now has changed nothing yet.
    stays = zip(state["present"], state["arrive_s"], state["depart_s"], strict=True)
    away = any(arrive_s == now_s if here else depart_s != now_s for here, arrive_s, depart_s in stays)
    return came or (fell_short and away)


def _deadband_kwh(name: str, spec: HouseSpec) -> float:
    """The electricity that takes the houses across their deadband, which a plan leaves out."""
    cops = [cop for cop, kw in ((spec.cop, spec.rated_kw), (spec.heating_cop, spec.heating_kw)) if kw]
    least_cop = min((np.min(cop_at(cop, np.arange(-30, 51))) for cop in cops), default=1.0)
    return float(spec.buildings(name).capacity_kwh_per_k.sum() * spec.deadband_k / least_cop)
