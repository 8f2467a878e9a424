"""The frame of `reproduce`, and that the variants of its cases are what they claim to be."""

from importlib import import_module

import pytest
from building import small_case

import gridloop
from gridloop.cli import main
from gridloop.studies.reproduce import PAPERS, feeder5, feeder15, feeder33
from gridloop.studies.reproduce.finding import Finding
from gridloop.studies.reproduce.trials import closed_day, closed_loop, expected_kwh
from scenarios.loading import load_site


@pytest.fixture
def two_findings_each(monkeypatch):
    for paper in PAPERS:
        found = [
            Finding(paper, "Saving (%)", 21, 18.5, True, "near"),
            Finding(paper, "Trend", "rises", "falls", False, "other prices"),
        ]
        monkeypatch.setattr(import_module(f"gridloop.studies.reproduce.{paper}"), "findings", found.copy)


def test_every_paper_is_run_and_a_failed_finding_gives_its_reason(two_findings_each, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--out", str(tmp_path), "--quiet", "--workers", "1"])
    assert stop.value.code == 0
    lines = (tmp_path / "reproduction.csv").read_text().splitlines()
    assert lines[:2] == ["paper,finding,published,ours,agrees,note", "feeder5,Saving (%),21,18.5,1,near"]
    assert [line.split(",")[0] for line in lines[1::2]] == [
        "feeder5",
        "home",
        "feeder15",
        "lv_park",
        "feeder33",
    ]
    printed = capsys.readouterr().out
    assert printed.count("1 of 2 findings hold") == printed.count("Why not: other prices") == 5
    assert "near" not in printed


def test_one_paper_is_chosen_by_name(two_findings_each):
    assert set(gridloop.reproduce("home", workers=1).reproduction.paper) == {"home"}
    with pytest.raises(gridloop.InputError, match="feeder5, home"):
        gridloop.reproduce("town33")


@pytest.mark.parametrize("number", [1, 7])
def test_the_five_bus_cases_serve_the_same_cars(number):
    """A case that pushed charging past the day's end would seem to save losses."""
    plan = feeder5.uncurtailed_plan(feeder5.variant(number) | {"ems.scenarios": 1})
    charged_kwh = sum(expected_kwh(plan, plan.device_kw(name)) for name in feeder5.CARS)
    assert charged_kwh == pytest.approx((2 * 51.2 * 0.7 + (3 * 22 + 2 * 24 + 2 * 16) * 0.6) / 0.95)
    assert -expected_kwh(plan, plan.device_kw("wind_1")) == pytest.approx(
        expected_kwh(plan, plan.problem.blocks["wind_1"].available_kw)
    )


def test_the_six_terms_of_the_fifteen_bus_paper_make_up_the_profit():
    outcome = feeder15.plan_outcome({"ems.scenarios": 1})
    f1, f2, f3, f4, f5, f6 = outcome.terms
    assert min(outcome.terms) > 0
    assert outcome.profit == pytest.approx(f1 + f2 - f3 - f4 - f5 - f6)


def test_the_33_bus_variants_differ_in_the_hazard_and_the_five_loads_alone():
    bare, full = (load_site("feeder33", feeder33.variant(*key)).setting for key in ((1, False), (2, True)))
    assert bare.case.outages.random is None and full.case.outages.random is not None
    changed = [name for name in full.devices if full.devices[name] != bare.devices[name]]
    assert [full.devices[name].bus for name in changed] == [10, 13, 15, 17, 18]
    assert all(
        full.devices[name].model_copy(update={"shift": None}) == bare.devices[name] for name in changed
    )


def test_a_day_sums_a_fleet_over_its_units():
    cars = {
        "kind": "ev",
        "count": 3,
        "capacity_kwh": 40,
        "charge_kw": 7,
        "soc_arrival": 0.5,
        "soc_target": 0.5,
    }
    case = small_case({"cars": {**cars, "arrival": "00:00", "departure": "05:00"}}, hours=1)
    assert closed_day(case | {"grid": {"buy_per_kwh": 0.1}}).mean(["cars"], "energy_kwh") == pytest.approx(60)


@pytest.mark.parametrize(
    ("case", "start"), [("feeder5", "17:00"), ("feeder15", "08:00"), ("feeder33", "12:00")]
)
def test_the_cases_run_in_closed_loop(case, start):
    time = {"time.start": f"2024-07-18 {start}", "time.duration": "3h", "time.step": "15min"}
    summary = closed_loop(case, time | {"ems.horizon": "12h"})
    assert summary["solves"] == 3
    assert summary["unserved_kwh"] == summary["ev_shortfall_kwh"] == 0
    assert summary["ev_charged_kwh"] > 0
