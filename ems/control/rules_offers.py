"""Bids and reserve under the rules: both are taken in order of price, and nothing is started for reserve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ems.model.site.reserve import required_kw
from ems.protocol import Situation
from scenarios.cosim.messages import Expected
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.bidding_load import BiddingLoadSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.reserve import ReserveSpec

Setpoints = dict[str, dict[str, Any]]


class Offers:
    """What the working devices offer in the coming period. Each method changes one step's setpoints."""

    def __init__(self, situation: Situation, working: Mapping[str, DeviceSpec]) -> None:
        self.situation, self.working = situation, working
        self.loads = {name: spec for name, spec in working.items() if isinstance(spec, BiddingLoadSpec)}
        self.inputs = {name: situation.inputs(name) for name in self.loads}
        self.bids = {name: spec.steps(self.inputs[name]) for name, spec in self.loads.items()}
        self.reserve = situation.setting.case.reserve
        self.required_kw = required_kw(situation, self.reserve) if self.reserve else None

    def accept(self, step: int, setpoints: Setpoints, most_per_kwh: float, wanted_kw: float) -> float:
        """Accept up to `wanted_kw` more of the bids that cost less than this, lost sales included. Returns the kW."""
        open_bids = []
        for name, bids in self.bids.items():
            lost = self.inputs[name]["tariff_per_kwh"][step] if "tariff_per_kwh" in self.inputs[name] else 0.0
            value_per_kwh = self.situation.setting.voll_per_kwh(self.loads[name])
            open_bids += [
                (price[step] + lost, name, number, float(size_kw[step]))
                for number, (size_kw, price) in enumerate(bids)
                if size_kw[step] > 0 and price[step] + lost < most_per_kwh and price[step] < value_per_kwh
            ]
        cut_kw = 0.0
        for _, name, number, size_kw in sorted(open_bids):
            if wanted_kw - cut_kw <= 1e-9:
                break
            shares = setpoints.setdefault(name, {}).setdefault("accepted", [0.0] * len(self.bids[name]))
            more = 1 - shares[number]
            if not self.loads[name].whole_bids:
                more = min(more, (wanted_kw - cut_kw) / size_kw)
            shares[number] += more
            cut_kw += more * size_kw
        return cut_kw

    def call(self, step: int, setpoints: Setpoints, wanted_kw: float) -> None:
        """In an island, the loads' reserve covers what is still lacking."""
        if self.reserve is None or wanted_kw <= 0:
            return
        offers = [(spec.reserve.call_per_kwh, name) for name, spec in self.loads.items() if spec.reserve]
        for _, name in sorted(offers):
            called_kw = min(self._spare_kw(name, step, setpoints, self.reserve), wanted_kw)
            setpoints.setdefault(name, {})["call_kw"] = called_kw
            wanted_kw -= called_kw

    def hold(self, step: int, setpoints: Setpoints) -> Expected:
        """Share the requirement out over what the dispatch leaves spare. Returns it, for the order's plan."""
        if self.reserve is None or self.required_kw is None or self.situation.islanded:
            return {}
        whole_kw, of_loads_kw = (float(kw[step]) for kw in self.required_kw)
        terms = {name: own for name, spec in self.working.items() if (own := getattr(spec, "reserve", None))}
        spare_kw = {
            name: max(min(self._spare_kw(name, step, setpoints, self.reserve), terms[name].limit_kw), 0.0)
            for name in sorted(terms, key=lambda name: terms[name].price_per_kw_h)
        }
        held_kw = dict.fromkeys(spare_kw, 0.0)
        for names, wanted_kw in (
            ([n for n in spare_kw if n in self.loads], of_loads_kw),
            (spare_kw, whole_kw),
        ):
            for name in names:
                held_kw[name] = min(
                    spare_kw[name], held_kw[name] + max(wanted_kw - sum(held_kw.values()), 0.0)
                )
        for name, kw in held_kw.items():
            setpoints.setdefault(name, {})["reserve_kw"] = kw
        return {"reserve_kw": whole_kw, "loads_reserve_kw": of_loads_kw}

    def _spare_kw(self, name: str, step: int, setpoints: Setpoints, reserve: ReserveSpec) -> float:
        spec, own, situation = self.working[name], setpoints.get(name, {}), self.situation
        if isinstance(spec, GeneratorSpec):
            reach_kw = (spec.ramp_kw_per_h or np.inf) * reserve.response / 3600
            return min(spec.p_max_kw + own["p_kw"], reach_kw) if own.get("on") else 0.0
        if isinstance(spec, BatterySpec):
            stored_kwh = situation.measurements[name]["energy_kwh"] - spec.soc_min * spec.capacity_kwh
            spent_kwh = max(-own["p_kw"], 0.0) * (situation.until_s - situation.time_s) / 3600
            left_kwh = stored_kwh * spec.discharge_efficiency - spent_kwh
            return min(spec.discharge_kw + own["p_kw"], left_kwh * 3600 / reserve.sustain)
        offer, demand_kw = self.loads[name].reserve, max(self.inputs[name]["p_kw"][step], 0.0)
        accepted = zip(own.get("accepted", ()), self.bids[name], strict=False)
        left_kw = demand_kw - sum(share * size_kw[step] for share, (size_kw, _) in accepted)
        return float(min(offer.most_kw(demand_kw), left_kw)) if offer else 0.0
