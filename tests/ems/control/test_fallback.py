"""What happens when a decision fails."""

import json
import time

import pytest
from building import assert_balanced, by_hour, hourly, outage, small_case

import gridloop
from ems.solving.highs import Highs
from gridloop.cli import main

STORE = {"kind": "battery", "capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10, "soc_initial": 0}
DEVICES = {"shop": {"kind": "load", "p_kw": 10}, "store": {**STORE, "grid_forming": True}}
CASE = small_case(DEVICES, grid={"buy_per_kwh": hourly(2, 1, 3, 4)})


def solver_fails_after(monkeypatch, windows):
    """HiGHS then returns without having solved anything."""
    made, real = [], Highs.__init__

    def counting(self, *arguments):
        real(self, *arguments)
        made.append(self)
        if len(made) > windows:
            self._run = lambda highs: highs.getModelStatus()

    monkeypatch.setattr(Highs, "__init__", counting)


def failed_run(case, cause, **options):
    with pytest.raises(gridloop.RunFailed, match=f"every decision failed.*{cause}") as failure:
        gridloop.run(case, **options)
    return failure.value.result


def test_the_last_plan_goes_on_when_the_solver_returns_nothing(monkeypatch):
    solver_fails_after(monkeypatch, 1)
    result = gridloop.run(CASE)
    assert result.solves.fallback.tolist() == [0, 1, 1, 1]
    assert set(result.solves.fallback_to[1:]) == {"last_plan"}
    assert result.solves.objective[1:].isna().all()
    assert by_hour(result, "store") == pytest.approx([0, 10, 0, -10])
    assert result.summary["fallbacks"] == 3
    (warning,) = (text for text in result.summary["warnings"] if "fell back" in text)
    assert warning.startswith("3 decisions") and "HiGHS ended with: Not Set" in warning


def test_the_rules_take_over_when_there_is_no_plan(monkeypatch):
    solver_fails_after(monkeypatch, 0)
    result = failed_run(CASE, "solver_error: HiGHS ended with: Not Set")
    assert set(result.solves.fallback_to) == {"rules"}
    assert result.summary["cost"] == gridloop.run(CASE, controller="rules").summary["cost"]
    assert result.system.planned_loss_kw.isna().all()


def test_a_plan_made_for_the_grid_is_not_followed_in_an_island(monkeypatch):
    solver_fails_after(monkeypatch, 1)
    result = gridloop.run({**CASE, "outages": {"events": [outage("02:00", "1h")]}})
    assert result.solves.fallback_to[2] == "rules"
    assert result.summary["unserved_kwh"] == pytest.approx(0)
    assert_balanced(result)


def test_a_time_limit_without_a_solution_is_a_fallback():
    result = failed_run(
        "town33", "Time limit reached", overrides={"time.duration": "1h", "ems.time_limit": "0.000001s"}
    )
    assert result.solves[["status", "fallback_to"]].values.tolist() == [["time_limit_no_solution", "rules"]]


class Answers:
    def __init__(self, answer, wait_s=0.0):
        self.answer, self.wait_s = answer, wait_s

    def decide(self, situation):
        time.sleep(self.wait_s)
        return self.answer


@pytest.mark.parametrize(
    ("controller", "ems", "status", "cause"),
    [
        (Answers({"store": {"p_kw": float("nan")}}), {}, "invalid_setpoint", "p_kw of store"),
        (Answers({"store": {"p_kw": None}}), {}, "invalid_setpoint", "p_kw of store"),
        (Answers(None), {}, "no_solution", "no setpoints"),
        (Answers({"store": {"p_kw": 1.0}}, 0.02), {"ems.deadline": "0.01s"}, "late", "ems.deadline"),
    ],
)
def test_a_setpoint_that_is_missing_late_or_not_a_number_is_not_used(controller, ems, status, cause):
    result = failed_run(CASE, cause, controller=controller, overrides=ems)
    assert set(result.solves.status) == {status}
    assert result.summary["fallbacks"] == 4
    assert result.summary["cost"] == gridloop.run(CASE, controller="rules").summary["cost"]


@pytest.mark.parametrize(
    ("answer", "named"),
    [({"stroe": {"p_kw": 1}}, "stroe"), ({"store": {"kw": 1}}, "p_kw, q_kvar"), ({"store": 1}, "mapping")],
)
def test_a_setpoint_that_no_device_understands_stops_the_run(answer, named):
    with pytest.raises(gridloop.InputError, match=named):
        gridloop.run(CASE, controller=Answers(answer))


def test_a_run_without_one_decision_exits_1_and_keeps_its_files(monkeypatch, tmp_path, capsys):
    solver_fails_after(monkeypatch, 0)
    (tmp_path / "case.yaml").write_text(json.dumps(CASE))
    for more in ([], ["--resume"]):
        with pytest.raises(SystemExit) as stop:
            main(["run", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "out"), "--quiet", *more])
        printed = capsys.readouterr()
        assert (stop.value.code, printed.out) == (1, "")
        assert "every decision failed" in printed.err and "HiGHS" in printed.err
    kept = gridloop.load_result(tmp_path / "out")
    assert len(kept.system) == 16
    assert any("those of the rules" in warning for warning in kept.summary["warnings"])


def test_a_study_gives_no_figures_for_a_controller_without_one_decision():
    options = {"controllers": {"mute": Answers(None), "rules": "rules"}, "workers": 1}
    compared = gridloop.compare(CASE, **options)
    assert compared.summary["failed"] == ["mute"]
    assert compared.compare.cost.isna().tolist() == [True, False]
    hit = gridloop.resilience(CASE, every_hour="1h", overrides={"time.duration": "2h"}, **options)
    assert hit.summary["failed"] == {"mute": 2, "rules": 0}
    assert any("no setpoints" in warning for warning in hit.summary["warnings"])
