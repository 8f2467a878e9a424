"""The loop as a mosaik world, which a user's simulators may join."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import mosaik
from mosaik.starters import PythonStarter, Starter

from gridloop.loop.ems_process import forecast_as_json
from gridloop.loop.wiring import DEVICES, EMS, Simulators, connections, first_messages
from gridloop.signals import WAKE_S
from scenarios.cosim.messages import FORECAST
from scenarios.cosim.snapshot import Snapshot
from scenarios.errors import InputError
from scenarios.site import Site, series_key
from sims.simulators.outside import Inlet, Outlet
from sims.simulators.ports import OVERRIDES


@dataclass(frozen=True)
class Ports:
    """What a `connect` function gets, to attach simulators of its own. mosaik time is seconds since `start`."""

    world: Any
    start: datetime  # UTC; after a resume it is the moment of the checkpoint
    input: Callable[[str, str], Any]
    """Given a device and one of its series, an entity whose `value`, as each step's mean, overrides that series."""


def run_on_mosaik(
    site: Site,
    parts: Simulators,
    start: Snapshot,
    until_s: int,
    remote_ems: Starter | None,
    connect: Callable[[Ports], None] | None,
    finished: Callable[[], bool],
) -> None:
    loop, failure = asyncio.new_event_loop(), None
    world = mosaik.World(
        {}, {"addr": ("127.0.0.1", None)}, skip_greetings=True, configure_logging=False, asyncio_loop=loop
    )
    try:
        ports = _wire(world, site, parts, start, remote_ems)
        if connect:
            connect(ports)
        of_sockets = asyncio.all_tasks(loop)
        loop.create_task(_listen_for_ctrl_c())
        try:
            # Ours keep in step by themselves; holding each back takes a fifth of the scheduler's time.
            world.run(until_s, print_progress=False, lazy_stepping=connect is not None, shutdown=False)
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
    if not finished():  # mosaik swallows a remote error, and a Ctrl-C
        ended = (sim.task for sim in world.compile(use_cache=True).values() if sim.task and sim.task.done())
        errors = (task.exception() for task in ended if not task.cancelled())
        raise next(filter(None, errors), KeyboardInterrupt())


async def _listen_for_ctrl_c() -> None:
    """Wakes a loop that is not in the main thread, while it waits for a simulator in another process."""
    while True:
        await asyncio.sleep(WAKE_S)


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


def _wire(world: Any, site: Site, parts: Simulators, start: Snapshot, remote_ems: Starter | None) -> Ports:
    setting, first, entities = site.setting, start["step"], {}
    for name, part in parts.items():
        part.step = _carrying_errors(part.step)  # type: ignore[method-assign]
        started = (
            world.start(remote_ems, sim_id=name) if remote_ems and name == EMS else _start(world, name, part)
        )
        entities[name] = started.Part()
    for sender, receiver, port, backward, wakes in connections(parts):
        how: dict[str, Any] = {}
        if wakes:
            how = {"time_shifted": 1}
        elif backward:
            how = {"time_shifted": True, "initial_data": {port: first_messages(start).get(port, {})}}
        elif remote_ems and port == FORECAST.name:
            how = {"transform": forecast_as_json}
        world.connect(entities[sender], entities[receiver], port, **how)

    @cache
    def inputs() -> Any:
        inlet = Inlet(site, first)
        outlet = _start(world, "gridloop_outlet", Outlet(inlet)).Part()
        for receiver in (DEVICES, "recorder"):
            world.connect(outlet, entities[receiver], OVERRIDES.name)
        return _start(world, "gridloop_inlet", inlet)

    @cache
    def device_input(name: str, series: str) -> Any:
        if name not in setting.devices or series not in setting.inputs[name]:
            known = ", ".join(setting.inputs[name]) if name in setting.devices else "no such device"
            raise InputError(f"cannot connect to {series} of {name}; it has: {known or 'no series'}")
        return inputs().Input(key=series_key(name, series))

    return Ports(world, setting.clock.start + timedelta(seconds=first * setting.clock.step_s), device_input)
