"""The wiring of the mosaik world."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import mosaik
from mosaik.starters import PythonStarter, Starter

from ems.control.fast_layer import FastControl
from ems.control.simulator import EmsSimulator
from ems.protocol import Controller, Situation
from gridloop.loop.ems_process import ems_in_own_process, forecast_as_json
from gridloop.parts import adopt_kinds
from scenarios.errors import InputError
from scenarios.site import Site, series_key
from sims.devices import PHYSICS
from sims.devices.base import Physics
from sims.metering.meter import Meter
from sims.simulators.outside import Inlet, Outlet
from sims.simulators.plant import DeviceSimulator, FeederSimulator
from sims.simulators.recorder import OnPeriod, Recorder, Snapshot, empty_books
from sims.simulators.sources import (
    WEATHER_DRIVERS,
    ForecastSimulator,
    OutageSimulator,
    SeriesSimulator,
    breaker_state,
    forecast_at,
)


@dataclass(frozen=True)
class Ports:
    """What a `connect` function gets, to attach simulators of its own. mosaik time is seconds since `start`."""

    world: Any
    start: datetime  # UTC; after a resume it is the moment of the checkpoint
    input: Callable[[str, str], Any]
    """Given a device and one of its series, an entity whose `value`, as each step's mean, overrides that series."""


def plant_devices(site: Site, snapshot: Snapshot | None = None) -> dict[str, Physics]:
    devices = {name: PHYSICS[spec.kind](name, spec, site) for name, spec in site.setting.devices.items()}
    for name, device in devices.items() if snapshot else ():
        device.state = {key: value for key, value in snapshot["devices"][name].items() if key != "p_kw"}  # type: ignore[index]
    return devices


def first_snapshot(site: Site) -> Snapshot:
    devices = {name: {**device.state, "p_kw": 0.0} for name, device in plant_devices(site).items()}
    return {
        "step": 0,
        "devices": devices,
        "meter": Meter(site.setting).state,
        "ems": {},
        "books": empty_books(),
    }


def first_situation(site: Site) -> Situation:
    """What a controller sees at the run's start, for studies that plan without the plant."""
    start, breaker = first_snapshot(site), breaker_state(site, 0)
    forecast = forecast_at(site, 0, site.setting.case.ems.scenarios)
    failed = tuple(breaker["failed"])
    return Situation(
        site.setting, 0, start["devices"], forecast, breaker["islanded"], 0.0, failed, start["meter"]
    )


def simulate(
    site: Site,
    controller: Controller,
    *,
    start: Snapshot | None = None,
    stop_step: int | None = None,
    on_period: OnPeriod | None = None,
    tables: bool = True,
    connect: Callable[[Ports], None] | None = None,
    ems_process: bool = False,
) -> Snapshot:
    """Run the closed loop from `start` (the run's beginning by default) up to `stop_step`.

    With `ems_process`, another process builds the controller that the case names, and runs it.
    """
    adopt_kinds(site.setting)
    start = start or first_snapshot(site)
    stop_step = site.setting.clock.steps if stop_step is None else stop_step
    if start["step"] >= stop_step:
        return start
    interrupted = threading.Event()

    def each_period(rows: Any, snapshot: Snapshot) -> None:
        if on_period:
            on_period(rows, snapshot)
        if interrupted.is_set():
            raise InterruptedError

    recorder = Recorder(site.setting, start, stop_step, each_period, tables)

    def run() -> None:
        with ems_in_own_process(site, start) if ems_process else nullcontext() as remote:
            _run_world(
                lambda world: _wire(world, site, controller, start, recorder, remote), recorder, connect
            )

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # as in Jupyter: mosaik needs an event loop of its own, and so a thread
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(run).result()
            finally:
                interrupted.set()
        return recorder.snapshot
    run()
    return recorder.snapshot


def _run_world(
    wire: Callable[[Any], Ports], recorder: Recorder, connect: Callable[[Ports], None] | None
) -> None:
    loop, failure = asyncio.new_event_loop(), None
    world = mosaik.World(
        {}, {"addr": ("127.0.0.1", None)}, skip_greetings=True, configure_logging=False, asyncio_loop=loop
    )
    try:
        ports = wire(world)
        if connect:
            connect(ports)
        of_sockets = asyncio.all_tasks(loop)
        try:
            world.run(
                (recorder.stop_step - recorder.first_step) * recorder.step_s,
                print_progress=False,
                shutdown=False,
            )
        except _Carrier as carrier:
            failure = carrier.args[0]
        finally:  # after a failure the other simulators are still waiting
            if waiting := asyncio.all_tasks(loop) - of_sockets:
                for task in waiting:
                    task.cancel()
                loop.run_until_complete(asyncio.gather(*waiting, return_exceptions=True))
    finally:
        world.shutdown()
    if failure is not None:
        raise failure
    if recorder.snapshot["step"] != recorder.stop_step:  # mosaik swallows a remote error, and a Ctrl-C
        ended = (sim.task for sim in world.compile(use_cache=True).values() if sim.task and sim.task.done())
        errors = (task.exception() for task in ended if not task.cancelled())
        raise next(filter(None, errors), KeyboardInterrupt())


class _Carrier(Exception):
    """Takes an error past mosaik, which blames a TypeError on JSON and a ConnectionError on its own sockets."""


def _carrying_errors(step: Callable[..., int]) -> Callable[..., int]:
    def carrying(time: int, inputs: Any, max_advance: int) -> int:
        try:
            return step(time, inputs, max_advance)
        except Exception as error:
            raise _Carrier(error) from None

    return carrying


def _start(world: Any, name: str, simulator: Any) -> Any:
    return world.start(PythonStarter(lambda: simulator), sim_id=name)


def _wire(
    world: Any,
    site: Site,
    controller: Controller,
    start: Snapshot,
    recorder: Recorder,
    remote: Starter | None,
) -> Ports:
    setting, first = site.setting, start["step"]
    banks = []

    def add(name: str, simulator: Any) -> Any:
        simulator.step = _carrying_errors(simulator.step)
        return _start(world, name, simulator).Part()

    meter = Meter(setting)
    meter.state = start["meter"]
    weather = add("weather", SeriesSimulator(site, first, WEATHER_DRIVERS))
    profiles = add("profiles", SeriesSimulator(site, first, ("load", "price", None)))
    outages = add("outages", OutageSimulator(site, first))
    scenarios = getattr(controller, "scenarios", setting.case.ems.scenarios)
    forecasts = add("forecasts", ForecastSimulator(site, first, scenarios))
    if remote:
        ems = world.start(remote, sim_id="ems").Part()
        world.connect(forecasts, ems, "forecast", transform=forecast_as_json)
    else:
        ems = add("ems", EmsSimulator(setting, first, controller, start["ems"]))
        world.connect(forecasts, ems, "forecast")
    feeder = add("feeder", FeederSimulator(site, first, meter, FastControl(setting)))
    books = add("recorder", recorder)

    for listener in (forecasts, ems, feeder):
        world.connect(outages, listener, "breaker")
    world.connect(profiles, feeder, "values")
    world.connect(ems, feeder, "plan", "policy")
    world.connect(ems, books, "record")
    world.connect(feeder, books, "network", "reading")
    world.connect(feeder, ems, "meter", time_shifted=True, initial_data={"meter": start["meter"]})
    by_kind: dict[str, list[Physics]] = {}
    for device in plant_devices(site, start).values():
        by_kind.setdefault(device.spec.kind, []).append(device)
    for kind, devices in by_kind.items():
        bank = add(f"devices_{kind}", DeviceSimulator(site, first, devices))
        banks.append(bank)
        measured = {device.name: start["devices"][device.name] for device in devices}
        owned = (
            series_key(device.name, field) for device in devices for field in setting.inputs[device.name]
        )
        for from_weather in sorted({site.truths[key].driver in WEATHER_DRIVERS for key in owned}):
            world.connect(weather if from_weather else profiles, bank, "values")
        world.connect(outages, bank, "breaker")
        world.connect(ems, bank, "setpoints")
        world.connect(bank, feeder, "offers")
        world.connect(feeder, bank, "network", time_shifted=True, initial_data={"network": {}})
        world.connect(bank, books, "reports", "measurements")
        world.connect(bank, ems, "measurements", time_shifted=True, initial_data={"measurements": measured})

    @cache
    def inputs() -> Any:
        inlet = Inlet(site, first)
        outlet = _start(world, "gridloop_outlet", Outlet(inlet)).Part()
        for bank in banks:
            world.connect(outlet, bank, "overrides")
        return _start(world, "gridloop_inlet", inlet)

    @cache
    def device_input(name: str, series: str) -> Any:
        if name not in setting.devices or series not in setting.inputs[name]:
            known = ", ".join(setting.inputs[name]) if name in setting.devices else "no such device"
            raise InputError(f"cannot connect to {series} of {name}; it has: {known or 'no series'}")
        return inputs().Input(key=series_key(name, series))

    return Ports(world, setting.clock.start + timedelta(seconds=first * setting.clock.step_s), device_input)
