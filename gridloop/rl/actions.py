"""A policy's actions, each from −1 to 1, and the setpoints that they stand for. Zero asks for nothing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.protocol import Situation
from scenarios.devices.appliance import ApplianceSpec
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.bidding_load import BiddingLoadSpec
from scenarios.devices.boiler import BoilerSpec
from scenarios.devices.ev import EvSpec
from scenarios.devices.generator import GeneratorSpec
from scenarios.devices.heat_pump import HeatPumpSpec
from scenarios.devices.house import HouseSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.errors import InputError
from scenarios.loading.tree import did_you_mean
from scenarios.site import Setting

Setpoint = dict[str, Any]


@dataclass(frozen=True)
class Action:
    """Its setpoint follows the ratings of the site that it is used on, so a policy can meet a sweep's sizes."""

    owner: str  # a device or a switch
    key: str
    setpoint: Callable[[float, Any, str, Situation], Setpoint]  # of the action, the spec and the owner's name
    usual: bool = True  # the others seldom pay, and would only slow a search

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.key}"


class Actions:
    def __init__(self, setting: Setting, names: Iterable[str] | None) -> None:
        known = {own.name: own for own in _of_site(setting)}
        names = [name for name, own in known.items() if own.usual] if names is None else names
        self.names = tuple([names] if isinstance(names, str) else names)
        choice = f"choose from {', '.join(known)}" if known else "the case has nothing to control"
        for name in self.names:
            if name not in known:
                raise InputError(f"there is no action {name}{did_you_mean(str(name), known)}; {choice}")
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"an environment needs some actions, each once; {choice}")
        self._chosen = [known[name] for name in self.names]

    def checked(self, action: Any) -> list[float]:
        try:
            values = np.asarray(action, float).ravel()
        except (TypeError, ValueError):
            values = np.zeros(0)
        if len(values) != len(self.names) or np.isnan(values).any():
            raise InputError(
                f"the action is {action!r:.80}; give a number for each of {', '.join(self.names)}"
            )
        return values.clip(-1.0, 1.0).tolist()

    def setpoints(self, values: Iterable[float], situation: Situation) -> dict[str, Setpoint]:
        setpoints: dict[str, Setpoint] = {}
        for own, value in zip(self._chosen, values, strict=True):
            spec = situation.setting.devices.get(own.owner)
            if spec or own.key == "toggled":  # a sweep may have left the device out
                setpoints.setdefault(own.owner, {}).update(own.setpoint(value, spec, own.owner, situation))
        return setpoints


def _of_site(setting: Setting) -> Iterator[Action]:
    for name, spec in setting.devices.items():
        yield from _of_device(name, spec, setting)
    yield from (Action(line, "toggled", _switch) for line in setting.wiring.switches)


def _of_device(name: str, spec: DeviceSpec, setting: Setting) -> Iterator[Action]:
    offered: list[tuple[str, Any, object]] = [
        ("p_kw", _battery, isinstance(spec, BatterySpec)),
        ("output", _generator, isinstance(spec, GeneratorSpec)),
        ("p_kw", _cars, isinstance(spec, EvSpec) and spec.smart),
        ("setpoint_c", _thermostat, isinstance(spec, HouseSpec) and spec.control != "none"),
        ("on", _appliance, isinstance(spec, ApplianceSpec)),
        ("shift", _shift, isinstance(spec, LoadSpec) and spec.shift),
        ("accepted", _bids, isinstance(spec, BiddingLoadSpec) and spec.bids),
        ("output", _boiler, isinstance(spec, BoilerSpec)),
        ("p_kw", _heat_pump, isinstance(spec, HeatPumpSpec)),
    ]
    yield from (Action(name, key, setpoint) for key, setpoint, has in offered if has)
    further = [
        ("shed", _shed, isinstance(spec, LoadSpec)),
        ("curtail", _curtail, isinstance(spec, RenewableSpec)),
        ("q_kvar", _reactive, setting.feeder and any(_reactive_range_kvar(spec))),
    ]
    yield from (Action(name, key, setpoint, usual=False) for key, setpoint, has in further if has)


def _now(name: str, situation: Situation) -> dict[str, float]:
    return {key: values[0] for key, values in situation.inputs(name).items()}


def _signed(value: float, below: float, above: float) -> float:
    return value * (above if value > 0 else below)


def _battery(value: float, spec: BatterySpec, *_: Any) -> Setpoint:
    return {"p_kw": _signed(value, spec.discharge_kw, spec.charge_kw)}


def _generator(value: float, spec: GeneratorSpec, *_: Any) -> Setpoint:
    output_kw = spec.p_min_kw + value * (spec.p_max_kw - spec.p_min_kw)
    return {"on": True, "p_kw": -output_kw} if value > 0 else {"on": False}


def _cars(value: float, spec: EvSpec, *_: Any) -> Setpoint:
    return {"p_kw": spec.active_limit * _signed(value, spec.discharge_kw, spec.charge_kw)}


def _thermostat(value: float, spec: HouseSpec, name: str, situation: Situation) -> Setpoint:
    band = spec.band(_now(name, situation))
    return {
        "setpoint_c": float(
            band.nominal_c + _signed(value, band.nominal_c - band.low_c, band.high_c - band.nominal_c)
        )
    }


def _appliance(value: float, *_: Any) -> Setpoint:
    return {"on": value > 0}


def _shift(value: float, spec: LoadSpec, *_: Any) -> Setpoint:
    return {"shift": _signed(value, spec.shift.down, spec.shift.up_share)} if spec.shift else {}


def _bids(value: float, spec: BiddingLoadSpec, *_: Any) -> Setpoint:
    """They are taken in the order of their list."""
    return {"accepted": (value * len(spec.bids) - np.arange(len(spec.bids))).clip(0.0, 1.0).tolist()}


def _boiler(value: float, spec: BoilerSpec, *_: Any) -> Setpoint:
    return {"heat_kw": -max(value, 0.0) * spec.heat_max_kw}


def _heat_pump(value: float, spec: HeatPumpSpec, *_: Any) -> Setpoint:
    return {"p_kw": max(value, 0.0) * spec.rated_kw}


def _shed(value: float, *_: Any) -> Setpoint:
    return {"served": 1 - max(value, 0.0)}


def _curtail(value: float, spec: RenewableSpec, name: str, situation: Situation) -> Setpoint:
    now = _now(name, situation)
    return {"p_kw": (value - 1) * float(spec.output_kw(now))} if value > 0 else {}


def _reactive_range_kvar(spec: DeviceSpec) -> tuple[float, float]:
    """The most that it gives, and that it takes."""
    if isinstance(spec, GeneratorSpec) and spec.reactive_range_kvar:
        return -spec.reactive_range_kvar[0], spec.reactive_range_kvar[1]
    limit_kvar = spec.reactive_kvar or 0.0 if isinstance(spec, BatterySpec) else 0.0
    return limit_kvar, limit_kvar


def _reactive(value: float, spec: DeviceSpec, *_: Any) -> Setpoint:
    return {"q_kvar": _signed(value, *_reactive_range_kvar(spec))}


def _switch(value: float, spec: None, line: str, situation: Situation) -> Setpoint:
    return {"closed": (value > 0) == (line in situation.setting.wiring.normal.open)}
