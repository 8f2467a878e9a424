"""One step of the electrical network. In each connected part: choose the slack, settle the offers, and run the AC
power flow."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from scenarios.cosim.network_state import Metered
from scenarios.devices import generates
from scenarios.feeders.topology import Part, Topology
from scenarios.site import GRID, Setting
from sims.devices.base import Offer, Settled
from sims.feeder.joints import joints_of
from sims.feeder.powerflow import Flow, NotConverged, PowerFlow, joined
from sims.feeder.settlement import Slack, Units, allocate
from sims.feeder.steering import Steering

_SETTLED_KW = 1e-8
_OVERLOAD_KW = 1e-4
_MAX_ROUNDS = 60
_MAX_RELIEF_ROUNDS = 12
_RELIEF = 0.8  # what is left of every power after each failed power flow


@dataclass(frozen=True)
class NetworkState:
    settled: dict[str, Settled]
    grid_kw: float
    bus_kw: np.ndarray
    bus_kvar: np.ndarray
    flow: Flow
    topology: Topology
    sources: tuple[str | None, ...]  # the slack of each part: GRID, a device, or None where it is dark
    collapsed: bool  # the power flow had no solution until powers were cut

    @property
    def dark(self) -> bool:
        """All of it."""
        return self.sources.count(None) == len(self.sources)

    @property
    def live(self) -> np.ndarray:
        """By bus position."""
        return np.array([source is not None for source in self.sources])[self.topology.part_of_bus]


class _SettledPart(NamedTuple):
    source: str
    p_kw: np.ndarray  # by unit, and zero outside the part
    q_kvar: np.ndarray
    flow: Flow
    corrections_kw: Mapping[str, float]
    collapsed: bool


class Network:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.power_flow = PowerFlow(setting.feeder) if setting.feeder else None
        positions = list(setting.positions.values())
        ends = list(accumulate(map(len, positions), initial=0))
        self.spans = {name: slice(ends[n], ends[n + 1]) for n, name in enumerate(setting.positions)}
        self.unit_bus = setting.unit_bus
        local = np.array([generates(spec) for spec in setting.devices.values()], bool)
        self.generating = np.repeat(local, np.diff(ends))
        self.joints = joints_of(setting, self.spans, len(self.unit_bus))

    def step(
        self,
        offers: Mapping[str, Offer],
        topology: Topology,
        limits_kw: tuple[float, float] = (np.inf, np.inf),
        preferred: Collection[str] = (),
        scheduled_kw: float = np.inf,
        steering: Callable[[int], Steering | None] = lambda part: None,
    ) -> NetworkState:
        """`preferred` are the slacks that the controller planned with; each leads its island if it is able to.

        `limits_kw` are of import and export. Reserve is deployed against an import above `scheduled_kw`.
        """
        everyone = Units.of([offers[name] for name in self.spans], list(self.spans.values()), self.joints)
        found: list[_SettledPart | None] = []
        for number, part in enumerate(topology.parts):
            units, spans = everyone, self.spans
            if len(topology.parts) > 1:
                inside = part.has_bus[self.unit_bus]
                units = units.only(inside)
                spans = {n: span for n, span in spans.items() if inside[span].all()}
            units = units.within_joints()
            if topology.has_grid(number):
                share = self.setting.case.grid.exchange_share
                slacks = {
                    GRID: Slack(
                        (-limits_kw[1], limits_kw[0]),
                        scheduled_kw=scheduled_kw,
                        share=share,
                        generating=self.generating,
                    )
                }
            else:
                able = [name for name in self.setting.formers_in(part) if offers[name].can_form]
                slacks = {
                    n: _forming(offers[n], spans[n]) for n in sorted(able, key=lambda n: n not in preferred)
                }
            found.append(None)
            for source, slack in slacks.items():
                if layer := steering(number):
                    layer.start(offers, units, spans)
                if settled := self._settle_within_limits(units, part, source, slack, layer):
                    found[-1] = settled
                    break
        return self._state(topology, found)

    def _state(self, topology: Topology, found: list[_SettledPart | None]) -> NetworkState:
        live, zeros = [own for own in found if own], np.zeros(len(self.unit_bus))
        p_kw, q_kvar = sum((own.p_kw for own in live), zeros), sum((own.q_kvar for own in live), zeros)
        added_kw, dead = {name: kw for own in live for name, kw in own.corrections_kw.items()}, []
        if None in found:
            fed = np.array([own is not None for own in found])[topology.part_of_bus[self.unit_bus]]
            dead = [name for name, span in self.spans.items() if not fed[span].any()]
        return NetworkState(
            settled={
                name: Settled(
                    _own(p_kw, span), _own(q_kvar, span), name in dead, 0.0, added_kw.get(name, 0.0)
                )
                for name, span in self.spans.items()
            },
            grid_kw=found[0].flow.slack_kw if found[0] and not topology.islanded else 0.0,
            bus_kw=self._by_bus(p_kw),
            bus_kvar=self._by_bus(q_kvar),
            flow=joined(
                topology.wiring, [(p, own.flow) for p, own in zip(topology.parts, found, strict=True) if own]
            ),
            topology=topology,
            sources=tuple(own.source if own else None for own in found),
            collapsed=any(own.collapsed for own in live),
        )

    def at_import_limit(self, state: NetworkState, import_max_kw: float) -> bool:
        grid, limits_kw = self.setting.case.grid, [import_max_kw]
        if grid.exchange_share is not None:
            p_kw = np.hstack([state.settled[name].p_kw for name in self.spans] or [np.zeros(0)])
            counted = self.generating & ~state.topology.off_grid[self.unit_bus]
            limits_kw.append(grid.exchange_share * np.maximum(-p_kw[counted], 0.0).sum())
        return bool(state.grid_kw >= min(limits_kw) - _OVERLOAD_KW)

    def flow(self, part: Part, source: str, bus_kw: np.ndarray, bus_kvar: np.ndarray) -> Flow:
        """Nothing may be drawn outside the part."""
        if self.power_flow is None or self.setting.case.feeder is None:
            none = np.zeros(0)
            return Flow(float(bus_kw.sum()), float(bus_kvar.sum()), 0.0, np.ones(1), none, none, none)
        return self.power_flow.solve(bus_kw, bus_kvar, *self.setting.slack_of(source), part)

    def _settle_within_limits(
        self, units: Units, part: Part, source: str, slack: Slack, steering: Steering | None
    ) -> _SettledPart | None:
        """The real-time layer sees each settled state, and moves against the limits that it finds broken."""
        settled = self._settle(units, part, source, slack, steering)
        for _ in range(_MAX_RELIEF_ROUNDS if self.power_flow else 0):
            if settled is None or steering is None:
                break
            flow = settled.flow
            if not steering.regulator.is_beyond_limits(
                steering.policy, flow.vm_pu[part.has_bus], flow.loading_pct
            ):
                break
            bus_kw, bus_kvar = self._by_bus(settled.p_kw), self._by_bus(settled.q_kvar)
            metered = Metered(part, source, flow.slack_kw, bus_kw, bus_kvar, flow.vm_pu, flow.loading_pct)
            relieved = steering.relieve(units, settled.p_kw, metered)
            if relieved is None or not (again := self._settle(relieved, part, source, slack, steering)):
                break
            units, settled = relieved, again
        return settled

    def _settle(
        self, units: Units, part: Part, source: str, slack: Slack, steering: Steering | None
    ) -> _SettledPart | None:
        """None if this slack cannot hold the part up."""

        def flow_of(p_kw: np.ndarray, q_kvar: np.ndarray) -> Flow:
            return self.flow(part, source, self._by_bus(p_kw), self._by_bus(q_kvar))

        for attempt in range(_MAX_ROUNDS):
            try:
                p_kw, q_kvar, flow = self._iterate(
                    units.narrowed(_RELIEF**attempt) if attempt else units,
                    slack,
                    None if attempt else steering,
                    flow_of,
                )
            except NotConverged:
                continue
            if slack.unit is not None:
                low_kvar, high_kvar = slack.q_range_kvar
                within_kvar = low_kvar - _OVERLOAD_KW <= flow.slack_kvar <= high_kvar + _OVERLOAD_KW
                if flow.slack_kw > slack.p_range_kw[1] + _OVERLOAD_KW or not within_kvar:
                    return None
                p_kw[slack.unit], q_kvar[slack.unit] = -flow.slack_kw, -flow.slack_kvar
                if not ((units.p_min_kw < -_OVERLOAD_KW).any() or (np.abs(p_kw) > _OVERLOAD_KW).any()):
                    return None  # an empty store with nothing to feed it
            added_kw = steering.corrections_kw if steering and not attempt else {}
            return _SettledPart(source, p_kw, q_kvar, flow, added_kw, attempt > 0)
        return None

    def _iterate(
        self,
        units: Units,
        slack: Slack,
        steering: Steering | None,
        flow_of: Callable[[np.ndarray, np.ndarray], Flow],
    ) -> tuple[np.ndarray, np.ndarray, Flow]:
        """The allocation depends on the losses and the losses on the allocation: go on until they agree."""
        off = np.zeros(len(units.p_kw), bool)

        def allocated(loss_kw: float, loss_kvar: float) -> tuple[np.ndarray, np.ndarray]:
            steered = steering.apply(units, loss_kw) if steering else units
            return allocate(steered, slack, loss_kw, loss_kvar, off)

        p_kw, q_kvar = allocated(expected_kw := steering.expected_loss_kw if steering else 0.0, 0.0)
        if self.power_flow is None and not expected_kw:  # one bus has no losses
            return p_kw, q_kvar, flow_of(p_kw, q_kvar)
        for _ in range(_MAX_ROUNDS):
            flow = flow_of(p_kw, q_kvar)
            next_kw, next_kvar = allocated(flow.loss_kw, flow.slack_kvar - q_kvar.sum())
            if np.abs(next_kw - p_kw).sum() + np.abs(next_kvar - q_kvar).sum() < _SETTLED_KW * (
                1 + len(p_kw)
            ):
                return p_kw, q_kvar, flow
            p_kw, q_kvar = next_kw, next_kvar
        raise NotConverged("the losses and the dispatch do not settle")

    def _by_bus(self, power: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit_bus, power, len(self.setting.buses)).astype(float, copy=False)


def _forming(offer: Offer, span: slice) -> Slack:
    q_low, q_high = offer.q_range_kvar or (-np.inf, np.inf)
    return Slack((-offer.p_max_kw, -offer.p_min_kw), (-q_high, -q_low), span.start)


def _own(power: np.ndarray, span: slice) -> float | np.ndarray:
    return float(power[span.start]) if span.stop - span.start == 1 else power[span]
