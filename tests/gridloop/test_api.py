import asyncio
import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gridloop
from gridloop import InputError
from gridloop.results import disk

BUSY = """\
extends: small.yaml
seed: 3
weather: {temp_c: 30}
uncertainty: {load: {sd: 0.1}}
outages: {events: [{start: "2024-03-31 01:30", duration: 1h}]}
devices:
  =store: {kind: battery, capacity_kwh: 20, charge_kw: 20, discharge_kw: 20, grid_forming: true}
  NA: {kind: house, count: 2}
  007: {kind: ev, arrival: {mean: "00:30", sd: 10min}, departure: "04:00"}
ems: {scenarios: 2, outage_onsets: 1}
"""
OWN = """\
import os, signal


class Counting:
    def decide(self, situation):
        situation.memory["n"] = situation.memory.get("n", 0) + 1
        if situation.time_s == 7200 and "STOP_WITH" in os.environ:
            os.kill(os.getpid(), int(os.environ["STOP_WITH"]))
        return {"=store": {"p_kw": situation.memory["n"]}}
"""


@pytest.fixture
def busy(small, write):
    return write("busy.yaml", BUSY)


@pytest.fixture
def own(write, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "own_control", raising=False)
    write("own_control.py", OWN)
    return "own_control:Counting"


def untimed(folder):
    content = {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*.*")}
    content.pop("report.html", None)
    content["summary.json"] = {**json.loads(content["summary.json"]), "seconds": None}
    solves = pd.read_csv(Path(folder, "solves.csv"), dtype=str)
    content["solves.csv"] = solves.drop(columns=solves.filter(regex="seconds|_s$").columns).to_csv()
    return content


def test_a_run_writes_and_prints_nothing_unless_asked(small, capfd):
    async def as_in_jupyter():
        return gridloop.run(small, controller="rules", progress=lambda *step: steps.append(step))

    steps = []
    result = asyncio.run(as_in_jupyter())
    assert result.summary["cost"] == pytest.approx(10 * (0.1 + 0.2 + 0.3 + 0.4))
    assert steps == [(done, 8) for done in (0, 2, 4, 6, 8)]
    assert list(result.system["time"].dt.hour) == [0, 0, 1, 1, 3, 3, 4, 4]
    assert capfd.readouterr() == ("", "")
    assert [path.name for path in Path().iterdir()] == [small]


def test_memory_disk_and_the_resolved_case_agree(busy):
    kept = gridloop.run(busy, seed=5, controller="rules")
    gridloop.run(gridloop.load_case(busy), seed=5, controller="rules", out="first")
    read = gridloop.load_result("first")
    assert set(read.tables) == set(kept.tables) >= {"system", "devices", "buses", "lines", "solves"}
    for name in ("system", "devices", "buses", "lines"):
        pd.testing.assert_frame_equal(kept.tables[name], read.tables[name], check_exact=True)
    assert read.case == kept.case
    assert {"=store", "007", "NA#1"} < set(read.devices["device"])
    balance = read.devices.groupby("time")["p_kw"].sum().to_numpy() + read.system["loss_kw"]
    assert list(balance) == pytest.approx(list(read.system["grid_kw"]), abs=1e-6)
    gridloop.run("first/case.yaml", out="second")
    assert untimed("second") == untimed("first")


def test_a_full_disk_is_reported_and_resumed(cli, busy, monkeypatch):
    def filling(path, content):
        full = path.name == "buses.csv" and b"T04:00" in content
        append(path, content[:9] if full else content)
        if full:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))

    append = disk.append_bytes
    with monkeypatch.context() as patch:
        patch.setattr(disk, "append_bytes", filling)
        patch.setattr("gridloop.folder.run_log._SAVE_EVERY_S", 0.0)
        status, out, err = cli("run", busy)
    assert (status, out) == (1, "") and "No space left" in err and "--resume" in err
    assert cli("run", busy, "--resume", "--seed", "4")[0] == 2
    status, out, err = cli("run", busy, "--resume")
    assert status == 0 and "Results are in results" in out
    assert "6 of 8" in err and "2 of 8" not in err
    assert cli("run", busy, "--out", "whole")[0] == 0
    assert untimed("results/busy") == untimed("whole")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_to_the_same_files(cli, busy, own, name):
    script = Path(gridloop.__file__).parent.parent / "run_cosim.py"
    words = ("run", busy, "--controller", own)
    stopped = subprocess.run(
        [sys.executable, script, *words, "--out", "out"],
        env={**os.environ, "STOP_WITH": str(int(signal.Signals[name]))},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        capture_output=True,
        text=True,
    )
    assert stopped.returncode == (1 if name == "SIGINT" else -9)
    assert "Traceback" not in stopped.stderr and ("--resume" in stopped.stderr) == (name == "SIGINT")
    assert Path("out/checkpoint.json").exists() and cli("report", "out")[0] == 2
    assert cli(*words, "--out", "out", "--resume")[0] == cli(*words, "--out", "whole")[0] == 0
    assert untimed("out") == untimed("whole")


def test_a_users_controller_is_a_path_a_class_or_an_object(busy, own):
    by_path = gridloop.run(busy, controller=own, out="out")
    kind = sys.modules["own_control"].Counting
    assert list(by_path.devices.query("device == '=store'")["p_kw"][:3]) == [1, 1, 2]
    for choice in (kind, kind()):
        summary = gridloop.run(busy, controller=choice).summary
        assert (summary["controller"], summary["cost"]) == (own, by_path.summary["cost"])
    assert by_path.case.controller == own
    with pytest.raises(
        InputError, match="never imports code"
    ):  # nor does another controller run in its place
        gridloop.run("out/case.yaml")
    assert gridloop.run("out/case.yaml", controller=own).summary["cost"] == by_path.summary["cost"]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("stochastik", "did you mean stochastic"),
        ("own_control.py:Counting", "without .py"),
        ("own_control:Countin", "did you mean Counting"),
        ("no_such_module:X", "cannot be imported"),
        (object(), "is not a controller"),
    ],
)
def test_what_is_no_controller_is_refused(small, own, choice, expected):
    with pytest.raises(InputError, match=expected):
        gridloop.run(small, controller=choice, out="out")
    assert not Path("out").exists()


def test_the_starter_case_runs(cli):
    cli("init", "site")
    status, out, _ = cli(
        "run", "site/case.yaml", "--set", "time.duration=1h", "--set", "outages.events=[]", "-q"
    )
    assert status == 0 and "Lowest voltage" in out
    assert gridloop.load_result("results/site").summary["fallbacks"] == 0
