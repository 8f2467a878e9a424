"""The EMS in a process of its own, which mosaik talks to over its socket protocol.

We start the process ourselves: mosaik would split a command line, allow it 10 s, and lose its errors. A private
folder carries what is no part of the protocol: the case, the port once the EMS is ready, and an error.
"""

import asyncio
import json
import os
import pickle
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
import numpy as np
from mosaik.starters import ConnectStarter
from mosaik_api_v3 import run_simulator
from mosaik_api_v3.connection import Channel, EndOfRequests

from ems.control.simulator import EmsSimulator
from gridloop.loop.controller_choice import build_controller, import_plugins
from gridloop.results import disk
from scenarios.cosim.messages import FORECAST
from scenarios.cosim.simulator import ENTITY, Inputs
from scenarios.cosim.snapshot import Snapshot
from scenarios.loading import dump_case, load_site
from scenarios.site import Site
from scenarios.uncertainty import Forecast

_HOST = "127.0.0.1"
_PROGRAM = """
import shutil, sys
parent_id, folder, *sys.path[:] = sys.argv[1:]
from gridloop.child_process import end_with_parent
end_with_parent(int(parent_id), lambda: shutil.rmtree(folder, ignore_errors=True))
from gridloop.loop.ems_process import serve
serve(folder)
"""
_POLL_S = 0.02


@contextmanager
def ems_in_own_process(site: Site, start: Snapshot) -> Iterator[ConnectStarter]:
    """Waits for the EMS as long as its process lives. What it raises, then or later, is raised here."""
    with TemporaryDirectory() as name:
        folder, case = Path(name), site.setting.case
        dump_case(case, folder)
        own = [spec for spec in site.setting.devices.values() if hasattr(spec, "registered_parts")]
        search_path = [entry for entry in sys.path if isinstance(entry, str)]
        task = {
            "controller": case.controller,
            "plugins": sorted({type(spec).__module__ for spec in own}),
            "first_step": start["step"],
            "state": start["ems"],
            "search_path": search_path,
        }
        (folder / "task.json").write_text(json.dumps(task))
        # "" is the working folder, which may have changed since this process imported its libraries.
        libraries = [entry or str(Path(__file__).parents[2]) for entry in search_path]
        arguments = [str(os.getpid()), name, *libraries]
        process = subprocess.Popen([sys.executable, "-P", "-u", "-c", _PROGRAM, *arguments])
        try:
            while not (folder / "port").exists():
                if process.poll() is not None:
                    raise RuntimeError(f"the EMS's process ended with status {process.returncode}")
                time.sleep(_POLL_S)
            yield ConnectStarter(_HOST, int((folder / "port").read_text()))
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt):
                process.kill()  # it may be in a solve
            if (folder / "error").exists():
                raise _sent_error(folder) from None
            raise
        finally:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)  # for the controller's own exit handlers
            process.kill()
            process.wait()


@contextmanager
def _sending_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        packed = b""
        with suppress(Exception):
            packed = cloudpickle.dumps(error)
        sent = packed, f"{type(error).__name__}: {error}", traceback.format_exc()
        disk.replace_bytes(folder / "error", pickle.dumps(sent))
        raise


def _sent_error(folder: Path) -> BaseException:
    packed, text, trace = pickle.loads((folder / "error").read_bytes())
    try:
        error = pickle.loads(packed)
    except Exception:  # it holds a file, say, or its class takes other arguments than it keeps
        error = RuntimeError(text)
    error.add_note(f"In the EMS's process:\n{trace.rstrip()}")
    return error


def forecast_as_json(forecast: Forecast | None) -> list[Any] | None:
    if forecast is None:
        return None
    tables = [
        {key: values.tolist() for key, values in table.items()} for table in (forecast.series, forecast.point)
    ]
    return [forecast.start, forecast.probabilities.tolist(), *tables]


def _forecast_from_json(sent: list[Any] | None) -> Forecast | None:
    if sent is None:
        return None
    start, probabilities, *tables = sent
    series, point = ({key: np.array(values) for key, values in table.items()} for table in tables)
    return Forecast(start, np.array(probabilities), series, point)


class _RemoteEms(EmsSimulator):
    """Reads the case that the plant's process wrote out, and is then the usual EmsSimulator."""

    def __init__(self, folder: Path) -> None:
        self.folder, task = folder, json.loads((folder / "task.json").read_text())
        sys.path[:] = task["search_path"]
        import_plugins(task["plugins"])
        site = load_site(folder / "case.yaml", controller=task["controller"])
        controller = build_controller(task["controller"], site)
        super().__init__(site.setting, task["first_step"], controller, task["state"])

    def step(self, time: int, inputs: dict[str, Inputs], max_advance: int) -> int:
        with _sending_errors(self.folder):
            own = inputs[ENTITY]
            own[FORECAST.name] = {by: _forecast_from_json(sent) for by, sent in own[FORECAST.name].items()}
            return super().step(time, inputs, max_advance)


async def _answer(ems: _RemoteEms) -> None:
    connections: asyncio.Queue[Channel] = asyncio.Queue()
    server = await asyncio.start_server(lambda *streams: connections.put_nowait(Channel(*streams)), _HOST, 0)
    disk.replace_bytes(ems.folder / "port", str(server.sockets[0].getsockname()[1]).encode())
    channel = await connections.get()
    server.close()
    await run_simulator(channel, ems, api_compliant=True)


def serve(folder: str) -> None:
    """The program of the EMS's process."""
    try:
        with _sending_errors(Path(folder)):
            ems = _RemoteEms(Path(folder))
    except Exception:
        sys.exit(1)
    with suppress(ConnectionError, EndOfRequests):  # the plant has gone
        asyncio.run(_answer(ems))
