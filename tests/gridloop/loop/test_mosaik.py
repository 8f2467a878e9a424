"""Errors on their way through mosaik, the EMS's own process, and other people's simulators."""

import sys
from pathlib import Path

import mosaik.async_scenario
import mosaik_api_v3
import pytest
from building import column, load, small_case
from loguru import logger
from mosaik.starters import PythonStarter
from mosaik_api_v3.connection import RemoteException

import gridloop
from gridloop.loop import ems_process

CASE = small_case({"shop": load(7)}, hours=2, step="30min")


@pytest.mark.parametrize("error", [TypeError("mine"), ConnectionRefusedError("mine")])
def test_a_controller_gets_its_own_error_back(error):
    class Broken:
        def decide(self, situation):
            raise error

    with pytest.raises(type(error)) as raised:
        gridloop.run(CASE, controller=Broken())
    assert raised.value is error and raised.traceback[-1].name == "decide"


SLOW_AND_BROKEN = """
import sys, time
class Mine:
    def __init__(self):
        time.sleep(0 if "pytest" in sys.modules else 1.1)
    def decide(self, situation):
        return len(situation.time_s) if situation.time_s else {}
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a symbolic link, or the program false")


@posix_only
def test_the_ems_process_starts_anywhere_however_slowly_and_returns_its_error(tmp_path, monkeypatch):
    gridloop.run(CASE, controller="rules")  # so that this process has imported all that it needs
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])  # as in a notebook
    for name in ("ems", "numpy"):
        Path(f"{name}.py").write_text("raise SystemExit('the wrong module')")
    Path("slow_and_broken.py").write_text(SLOW_AND_BROKEN)
    (tmp_path / "my python").symlink_to(sys.prefix)
    python = tmp_path / "my python" / Path(sys.executable).relative_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setitem(mosaik.async_scenario.base_config, "start_timeout", 1.0)  # in place of 10 s
    with pytest.raises(TypeError, match="'int' has no len") as raised:
        gridloop.run(CASE, controller="slow_and_broken:Mine", ems_process=True)
    assert "len(situation.time_s)" in raised.value.__notes__[0]


@posix_only
def test_an_ems_process_that_dies_at_its_start_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(RuntimeError, match="ended with status 1"):
        gridloop.run(CASE, ems_process=True)


def test_an_error_that_cannot_be_copied_between_processes_keeps_its_words(tmp_path):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    with pytest.raises(Odd), ems_process._sending_errors(tmp_path):
        raise Odd("no ", "licence")
    assert str(ems_process._sent_error(tmp_path)) == "Odd: no licence"


class Source(mosaik_api_v3.Simulator):
    def __init__(self, step_s, kw_at):
        model = {"public": True, "params": [], "attrs": ["kw"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Meter": model}})
        self.step_s, self.kw_at = step_s, kw_at

    def init(self, sid, time_resolution=1.0):
        return self.meta

    def create(self, num, model):
        return [{"eid": "meter", "type": model}]

    def step(self, time, inputs, max_advance):
        self.kw = self.kw_at(time)
        return time + self.step_s

    def get_data(self, outputs):
        return {"meter": {"kw": self.kw}}


def fed_by(*sources, case=CASE):
    def connect(ports):
        for number, source in enumerate(sources):
            starter = PythonStarter(Source, args=source)
            meter = ports.world.start(starter, sim_id=f"meter{number}").Meter()
            ports.world.connect(meter, ports.input("shop", "p_kw"), ("kw", "value"))

    result = gridloop.run(case, controller="deterministic", connect=connect)
    assert not result.summary["off_plan_kwh"]  # no forecast knows what a simulator will send
    return column(result, "shop")


def test_an_input_is_the_mean_over_its_step():
    # The lists end with the run: no simulator may be asked for more.
    fast = 600, lambda time: [0, 0, 30, 3, 6, 9, 0, 0, 0, 60, 0, 0][time // 600]
    slow = 2700, lambda time: [100, 200, 400][time // 2700]  # changes in the middle of the second step
    assert fed_by(fast) == pytest.approx([10, 6, 0, 20])
    assert fed_by(fast, slow) == pytest.approx([110, 156, 200, 420])


def test_the_last_second_of_a_step_counts():
    case = {
        **CASE,
        "time": {**CASE["time"], "duration": "20s", "step": "10s"},
        "ems": {"period": "10s", "horizon": "20s"},
    }
    assert fed_by((1, float), case=case) == pytest.approx([4.5, 14.5])


def test_the_error_of_a_remote_simulator_is_not_taken_for_ctrl_c():
    def failing(time):
        raise RemoteException("ValueError", "theirs")

    with pytest.raises(BaseException, match="theirs") as raised:
        fed_by((600, failing))
    assert raised.type is RemoteException


def test_mosaiks_logger_stays_as_it_was():
    heard = []
    sink = logger.add(heard.append, filter="mosaik")
    try:
        gridloop.run(CASE, controller="rules")
        assert not heard
        logger.enable("mosaik")
        gridloop.run(CASE, controller="rules")
        heard.clear()
        mosaik.World({}, debug=True, skip_greetings=True, configure_logging=False).shutdown()
        assert "debug mode" in heard[0]
    finally:
        logger.disable("mosaik")
        logger.remove(sink)
