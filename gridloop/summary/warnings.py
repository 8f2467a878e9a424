"""A run's warnings. Each one about a limit names the element, the amount and the time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from gridloop.summary.short_cars import on_short_cars
from gridloop.summary.wording import NAMED, branch_label, first_few, moment, number, span, span_and_worst
from scenarios.cosim.snapshot import Books
from scenarios.site import Setting
from sims.recording.episodes import SITE, Episode, ranked

_BUDGET_TOLERANCE = 1e-3  # as that of the planned losses, which emit too
_OFF_PLAN_SHARE, _OFF_PLAN_KWH = 0.05, 1.0  # it must pass both; ramps and pooled cars give up to 3 %
_NO_DECISION = "every decision failed, so the figures are those of the rules and not of the controller"
_ON_TOTALS = {
    "solves_at_time_limit": "{} solves stopped at the time limit, so another run may give other results",
    "solves_inexact": "in {} solves the network model did not reach its tolerance, or the integers their gap",
    "power_flow_failures": "in {} steps the power flow had no solution until power was cut",
    "dark_hours": "the site was dark for {} h",
    "partly_dark_hours": "a part of the feeder was dark for {} h",
    "voltage_violation_hours": "a voltage was outside its limits for {} h",
    "overload_hours": "a line or transformer was overloaded for {} h",
    "dumped_kwh": "generators burnt {} kWh that nothing could take",
    "unserved_heat_kwh": "{} kWh of heat were not served",
    "reserve_shortfall_kwh": "the reserve was short of its requirement by {} kW h",
}
_SHED_ON_GRID = {
    "limit": "the import was at its limit",
    "forecast": "the plan expected the import to be at its limit, which it was not",
    "price": "the plan valued it below the cost of supplying it; raise its voll_per_kwh if it must be served",
    "network": "the plan had to keep a line or a voltage within its limits",
    "order": "the controller ordered it",
    "shift": "it had been shifted, and there was no time left to make it up",
    "power_flow": "the feeder could not carry it",
}


def warnings_of(setting: Setting, books: Books, totals: Mapping[str, float]) -> list[str]:
    """Each gives the total, and then the details. Books that an earlier release began have only the total."""
    details = _Details(setting, books)
    warnings = _on_fallbacks(totals, books.get("fallback_causes", {}))
    warnings += sorted(books.get("setpoint_mistakes", ()))
    for key, text in _ON_TOTALS.items():
        if totals.get(key, 0) > 1e-6:
            total = number(totals[key], 3 if key.endswith("_hours") else 4)
            warnings.append(_joined(text.format(total), details.of_total(key)))
    for reason, kwh in sorted(books.get("shed_on_grid_kwh", {}).items()):
        text = (
            f"{number(kwh)} kWh of load were shed while the grid was there, because {_SHED_ON_GRID[reason]}"
        )
        warnings.append(_joined(text, details.energies(f"shed:{reason}", "lost")))
    warnings += on_short_cars(setting, details.episodes, totals["ev_shortfall_kwh"])
    return [*warnings, *details.on_budget(), *details.on_tanks(), *details.on_departures()]


def _joined(total: str, details: str) -> str:
    return f"{total}: {details}" if details else total


def _on_fallbacks(totals: Mapping[str, float], causes: Mapping[str, float]) -> list[str]:
    if not (count := totals["fallbacks"]):
        return []
    what = f"{count:g} decisions failed and fell back on the last plan or the rules"
    commonest = sorted(causes, key=lambda cause: (-causes[cause], cause))[:NAMED]
    why = f" ({'; '.join(commonest)})" if causes else ""  # a checkpoint of release 1 has none
    return [_NO_DECISION + why if count == totals["solves"] else f"{what}{why}; see solves.csv"]


def failure_of(summary: Mapping[str, Any]) -> str:
    """Why a finished run is no result of its controller; empty if it is one."""
    if summary["fallbacks"] < summary["solves"]:
        return ""
    return next((text for text in summary["warnings"] if text.startswith(_NO_DECISION)), _NO_DECISION)


class _Details:
    """The books' episodes in words. A kind that they lack gives an empty text."""

    def __init__(self, setting: Setting, books: Books) -> None:
        self.setting, self.clock, self.books = setting, setting.clock, books
        self.episodes = books.get("episodes", {})

    def of_total(self, key: str) -> str:
        words = {
            "power_flow_failures": self._collapses,
            "dark_hours": self._dark,
            "partly_dark_hours": self._dark_buses,
            "voltage_violation_hours": self._voltages,
            "overload_hours": self._overloads,
            "dumped_kwh": lambda: self.energies("dumped", "burnt"),
            "unserved_heat_kwh": lambda: self.energies("unserved_heat", "lacked"),
            "reserve_shortfall_kwh": self._reserve,
        }
        return words[key]() if key in words else ""

    def energies(self, kind: str, verb: str) -> str:
        """Such as "shop lost 20 kWh, at up to 10 kW for 2 h from 18:15"."""
        found = self._ranked(kind, "total")
        texts = [
            f"{name} {verb} {number(episode.total)} kWh, at up to {number(episode.worst)} kW "
            + span_and_worst(self.clock, episode)
            for name, episode in found[:NAMED]
        ]
        return first_few(texts, len(found))

    def _ranked(self, kind: str, by: str) -> list[tuple[str, Episode]]:
        return ranked(self.episodes.get(kind, {}), by)

    def _of_site(self, kind: str) -> Episode | None:
        return Episode(*self.episodes[kind][SITE]) if kind in self.episodes else None

    def _overloads(self) -> str:
        found = self._ranked("overload", "worst")
        texts = [
            f"{branch_label(self.setting, name)} was at up to {_loading(episode.worst)} % "
            + span_and_worst(self.clock, episode)
            for name, episode in found[:NAMED]
        ]
        return first_few(texts, len(found))

    def _voltages(self) -> str:
        """Only the worst bus on each side, as its neighbours tell the same story."""
        limits, texts = self.setting.case.feeder, []
        assert limits is not None
        for kind, limit_pu, sign, way, side in (
            ("low_voltage", limits.v_min_pu, -1, "down", "below"),
            ("high_voltage", limits.v_max_pu, 1, "up", "above"),
        ):
            if found := self._ranked(kind, "worst"):
                (bus, episode), others = found[0], len(found) - 1
                texts.append(
                    f"bus {bus} was at {way} to {limit_pu + sign * episode.worst:.4f} p.u., "
                    f"{side} its limit of {limit_pu:g}, {span_and_worst(self.clock, episode)}"
                )
                if others:
                    texts.append(f"{others:,} more {'bus was' if others == 1 else 'buses were'} {side} it")
        return "; ".join(texts)

    def _dark(self) -> str:
        episode = self._of_site("dark")
        return f"no bus had supply {span(self.clock, episode)}" if episode else ""

    def _dark_buses(self) -> str:
        """Buses that were dark together are named together."""
        together: dict[str, list[str]] = {}
        for bus, episode in self._ranked("partly_dark", "seconds"):
            together.setdefault(span(self.clock, episode), []).append(bus)
        groups = list(together.items())
        texts = [
            f"{'buses' if buses[1:] else 'bus'} {first_few(buses[:NAMED], len(buses), ', ')} {when}"
            for when, buses in groups[:NAMED]
        ]
        return first_few(texts, len(texts) + sum(len(buses) for _, buses in groups[NAMED:]))

    def _collapses(self) -> str:
        if not (episode := self._of_site("power_flow")):
            return ""
        text = f"it was cut {span(self.clock, episode)}"
        for bus, at_bus in self._ranked("power_flow", "worst")[:1]:
            text += f", and bus {bus} was still at down to {1 - at_bus.worst:.3f} p.u."
        return text

    def _reserve(self) -> str:
        found = self._ranked("reserve", "total")
        return "; ".join(
            f"{holder} lacked up to {number(episode.worst)} kW {span_and_worst(self.clock, episode)}"
            for holder, episode in found
        )

    def on_budget(self) -> Iterator[str]:
        emitted_kg = math.fsum(self.books["emissions_kg"].values())
        budget_kg = self.setting.case.ems.emission_budget_kg
        if budget_kg is None or emitted_kg <= (1 + _BUDGET_TOLERANCE) * budget_kg + 1e-6:
            return
        text = f"the emissions are {number(emitted_kg - budget_kg)} kg over their budget of {number(budget_kg)} kg"
        if over := self._of_site("over_budget"):
            found = self._ranked("emissions", "total")
            sources = [f"{name} emitted {number(episode.total)} kg" for name, episode in found[:NAMED]]
            text += f", which ran out in the step from {moment(self.clock, over.first_s)}"
            text = _joined(text, first_few(sources, len(found)))
        yield text

    def on_tanks(self) -> Iterator[str]:
        episodes = dict(self._ranked("empty_tank", "seconds"))
        for fuel, hours in self.books.get("tank_empty_after_h", {}).items():
            text = f"the tank of {fuel} was empty after {hours:g} h"
            if fuel in episodes:
                yield f"{text}: it had nothing to give {span(self.clock, episodes[fuel])}"
            else:
                yield f"{text}, at {moment(self.clock, hours * 3600)}"

    def on_departures(self) -> Iterator[str]:
        energies_kwh = self.books.get("under_plan_kwh", {})
        found = [
            (name, episode)
            for name, episode in self._ranked("off_plan", "total")
            if episode.total > max(_OFF_PLAN_SHARE * energies_kwh[name], _OFF_PLAN_KWH)
        ]
        texts = [
            f"{name} by {number(episode.total)} kWh, {number(100 * episode.total / energies_kwh[name], 3)} % "
            f"of its energy, and most in the interval from {moment(self.clock, episode.worst_s)}, "
            f"by a mean of {number(episode.worst)} kW"
            for name, episode in found[:NAMED]
        ]
        if found:
            devices = first_few(texts, len(found))
            yield f"the plant departed from the plan by more than forecast errors explain: {devices}"


def _loading(loading_pct: float) -> str:
    """An overload never reads as 100 %."""
    return f"{loading_pct:.1f}" if loading_pct < 110 else number(loading_pct, 3)
