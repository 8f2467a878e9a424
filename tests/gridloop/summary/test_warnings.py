"""What a user is told about their input and their controller's setpoints."""

import html
import importlib

import pytest
from building import battery, column, load, outage, small_case

import gridloop
from gridloop.studies.reproduce.finding import Finding

CAR = {"kind": "parking_lot", "count": 3, "capacity_kwh": 40, "charge_kw": 10}
CAR |= {"arrival": {"mean": "00:00", "sd": "1min"}, "departure": {"mean": "08:00", "sd": "1min"}}
DEVICES = {
    "shop": load(10),
    "store": battery(10, 10, 0.5, grid_forming=True),
    "engine": {"kind": "generator", "p_max_kw": 20, "cost_per_kwh": 0.2},
    "roof": {"kind": "pv", "rated_kw": 5, "available_kw": 5},
    "lot": CAR,
    "street": {"kind": "house", "count": 3},
    "furnace": {"kind": "boiler", "heat_max_kw": 10, "gas_per_kwh": 0.05},
    "radiators": {"kind": "heat_load", "heat_kw": 5},
}


def run(name, setpoint):
    return gridloop.run(case_with(name), controller=Sends({name: setpoint}))


def case_with(name, hours=1):
    devices = {own: DEVICES[own] for own in ("shop", name)}
    return small_case(devices, hours=hours, step="30min", grid={"buy_per_kwh": 1}, weather={"temp_c": 30})


class Sends:
    def __init__(self, setpoints):
        self.setpoints = setpoints

    def decide(self, situation):
        return self.setpoints


def about(result, word):
    return [warning for warning in result.summary["warnings"] if word in warning]


@pytest.mark.parametrize(
    ("name", "setpoint", "said"),
    [
        ("engine", {"p_kw": 10}, "p_kw above 0, but output is negative"),
        ("engine", {"on": [0]}, "a list as on"),
        ("roof", {"p_kw": 5}, "p_kw above 0"),
        ("furnace", {"heat_kw": 5}, "heat_kw above 0"),
        ("shop", {"served": 80}, "served above 1"),
        ("radiators", {"served": -1}, "served below 0"),
        ("lot", {"p_kw": [0, -5, 0]}, "p_kw below 0, but it has no discharge_kw"),
        ("lot", {"p_kw": [5]}, "a list of one p_kw"),
        ("street", {"compressors": -1}, "compressors below 0"),
    ],
)
def test_a_setpoint_that_makes_no_sense_gives_one_warning_that_names_its_device(name, setpoint, said):
    (warning,) = about(run(name, setpoint), "controller sent")
    assert f"{name} {said}" in warning


def test_a_setpoint_beyond_a_rating_is_no_mistake():
    result = run("engine", {"p_kw": -500})
    assert column(result, "engine").tolist() == [-20, -20] and not about(result, "controller sent")


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("store", "p_kw", [1, 2]),
        ("store", "p_kw", {"now": 1}),
        ("engine", "p_kw", [-1]),
        ("lot", "p_kw", [1, 2]),
        ("lot", "p_kw", [[1, 2, 3]]),
        ("lot", "p_kw", [1, [2, 3]]),
        ("street", "setpoint_c", []),
    ],
)
def test_a_setpoint_of_the_wrong_shape_names_its_device_and_key(name, key, value):
    with pytest.raises(gridloop.InputError, match=f"sent {key}: .* to {name}; send"):
        run(name, {key: value})


def test_resilience_keeps_a_controllers_mistakes_through_a_resume(tmp_path, monkeypatch):
    monkeypatch.setattr("gridloop.report.write_report", lambda folder: None)
    case = case_with("roof") | {"outages": {"random": {"rate_per_day": 0.001, "mean_duration": "1h"}}}
    options = {"controllers": {"mine": Sends({"roof": {"p_kw": 5}})}, "workers": 1, "out": tmp_path}
    gridloop.resilience(case, runs=1, **options)
    result = gridloop.resilience(case, runs=2, resume=True, **options)
    assert result.notes.number.tolist() == [0, 1]
    assert about(result, "sent") == ["mine: the controller sent roof p_kw above 0, but output is negative"]


MISSED = "has no outage that falls within the run"
GRID = {"buy_per_kwh": 1, "emissions_kg_per_kwh": 0.4}
WARNED = small_case({"shop": load(10, bus=2)}, hours=1, step="1h", grid=GRID, feeder={"source": "ieee15"})
WARNED["outages"] = {"events": [outage("20:00", "1h")]}


@pytest.mark.parametrize(
    ("study", "options"),
    [
        ("run", {}),
        ("schedule", {}),
        ("validate", {"models": "lossless"}),
        ("pareto", {"points": 2}),
        ("compare", {"controllers": "rules,perfect", "workers": 1}),
        ("resilience", {"controllers": "rules", "workers": 1, "every_hour": "1h"}),
    ],
)
def test_a_warning_about_the_input_is_in_every_summary_and_report_once(study, options, tmp_path):
    result = getattr(gridloop, study)(WARNED, out=tmp_path, **options)
    assert len(about(result, MISSED)) == 1
    assert html.unescape((tmp_path / "report.html").read_text("utf-8")).count(MISSED) == 1


def test_a_resumed_run_warns_about_the_input_once(tmp_path):
    def stop(done, _):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        gridloop.run(WARNED, out=tmp_path, progress=stop)
    assert len(about(gridloop.run(WARNED, out=tmp_path, resume=True), MISSED)) == 1


def test_reproduce_warns_about_the_input_of_its_variants_once(monkeypatch, tmp_path):
    trials = importlib.import_module("gridloop.studies.reproduce.trials")

    def findings():
        trials.day_ahead(WARNED)
        trials.closed_loop(WARNED)
        yield Finding("a claim", 1.0, 1.0, True, "", "size")

    monkeypatch.setattr("gridloop.studies.reproduce.home.findings", findings)
    assert len(about(gridloop.reproduce("home", workers=1, out=tmp_path), MISSED)) == 1
    assert (tmp_path / "report.html").read_text("utf-8").count(MISSED) == 1
