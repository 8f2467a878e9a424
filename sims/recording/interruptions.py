"""Customers without supply, counted for SAIDI and SAIFI as IEEE 1366 does.

A customer is interrupted while its bus is dark or its share is shed, whatever it would have drawn. The customers of a
load are shed in a fixed order, so a share that rises interrupts new ones, and one that falls restores the latest.
"""

from collections.abc import Mapping

import numpy as np

from scenarios.cosim.snapshot import Books
from scenarios.devices.load import LoadSpec
from scenarios.site import Setting
from sims.devices.base import Report
from sims.feeder.network import NetworkState
from sims.metering.reading import Reading

MOMENTARY_S = 300  # only an interruption that lasts longer counts
_SAME_SHARE = 1e-6

Layers = list[list[float]]
"""Each a share of a device's customers, and when they went off. The earliest come first."""


class Interruptions:
    def __init__(self, setting: Setting, books: Books, first_step: int) -> None:
        """It adds to `books`."""
        self.setting, self.books = setting, books
        if of_release_2 := books.pop("interrupted", None):
            books["without_supply"] = {
                name: [[share, first * setting.clock.step_s]]
                for name, (first, end, share, _) in of_release_2.items()
                if end == first_step
            }
        devices = setting.devices.items()
        self.customers = {name: spec.unit_customers() for name, spec in devices if spec.unit_customers()}
        self.voll_per_kwh = {
            n: setting.voll_per_kwh(spec) for n, spec in devices if isinstance(spec, LoadSpec)
        }

    def book(self, reading: Reading, reports: Mapping[str, Report]) -> None:
        network, shed = reading.network, any(reports[name].interrupted_share for name in self.customers)
        before = self.books.get("without_supply", {})
        if not (before or shed or None in network.sources):
            return
        after, hours, interruptions = {}, 0.0, 0.0
        for name, each in self.customers.items():
            for key, units, share in self._shares_off(name, network, reports):
                layers = _with_share(before.get(key, []), share, reading.start_s)
                for width, since_s in layers:
                    if reading.end_s - since_s > MOMENTARY_S:
                        counted = reading.start_s - since_s > MOMENTARY_S
                        customers = each * units * width
                        hours += (
                            customers * (reading.end_s - (reading.start_s if counted else since_s)) / 3600
                        )
                        interruptions += customers * (not counted)
                if layers:
                    after[key] = _sustained_as_one(layers, reading.end_s)
        totals = self.books["customers"]
        totals["hours"] = totals.get("hours", 0.0) + hours
        totals["interruptions"] = totals.get("interruptions", 0.0) + interruptions
        self.books["without_supply"] = after

    def _shares_off(
        self, name: str, network: NetworkState, reports: Mapping[str, Report]
    ) -> list[tuple[str, int, float]]:
        """For each bus of a device: a key, its units there, and the share of their customers that is off."""
        positions, share, live = self.setting.positions[name], reports[name].interrupted_share, network.live
        if share is None:
            share = self._idle_share(name, network, reports)
        if len(positions) == 1:
            return [(name, 1, share if live[positions[0]] else 1.0)]
        buses, counts = np.unique(positions, return_counts=True)
        return [
            (f"{name}#{bus}", count, share if live[bus] else 1.0)
            for bus, count in zip(buses.tolist(), counts.tolist(), strict=True)
        ]

    def _idle_share(self, name: str, network: NetworkState, reports: Mapping[str, Report]) -> float:
        """In an island, a load that asks for nothing is shed as it would be if it asked for a little."""
        positions, topology = self.setting.positions, network.topology
        if name not in self.voll_per_kwh or not topology.off_grid[positions[name][0]]:
            return 0.0
        part, value, shares = topology.part_of_bus[positions[name][0]], self.voll_per_kwh[name], [0.0]
        for other, other_value in self.voll_per_kwh.items():
            if (share := reports[other].interrupted_share) and topology.part_of_bus[
                positions[other][0]
            ] == part:
                shares.append(1.0 if other_value > value else share * (other_value == value))
        return max(shares)


def _with_share(layers: Layers, share: float, now_s: float) -> Layers:
    kept = []
    for width, since_s in layers:
        if share > _SAME_SHARE:
            kept.append([min(width, share), since_s])
            share -= width
    return [*kept, [share, now_s]] if share > _SAME_SHARE else kept


def _sustained_as_one(layers: Layers, now_s: float) -> Layers:
    """Those that have been counted need not be told apart."""
    sustained = [width for width, since_s in layers if now_s - since_s > MOMENTARY_S]
    return [[sum(sustained), layers[0][1]], *layers[len(sustained) :]] if sustained else layers
