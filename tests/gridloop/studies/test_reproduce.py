"""The frame of `reproduce`, the papers' own data and equations, and some of their findings."""

from importlib import import_module

import numpy as np
import pytest
from building import battery, hourly, load, small_case

import gridloop
from gridloop.cli import main
from gridloop.studies.reproduce import PAPERS, equations, feeder5, feeder15, feeder33, lv_park
from gridloop.studies.reproduce.finding import Finding, of_size
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh
from scenarios.loading import load_site


@pytest.fixture
def three_findings_each(monkeypatch):
    for paper in PAPERS:
        found = [
            Finding("More choice", "less", "less", True, "near", "construction"),
            Finding("Trend", "rises", "falls", False, "other prices", "direction"),
            Finding("Saving (%)", 21, 18.5, True, "near", "size"),
        ]
        monkeypatch.setattr(import_module(f"gridloop.studies.reproduce.{paper}"), "findings", found.copy)


def test_every_paper_is_run_and_a_failed_finding_gives_its_reason(three_findings_each, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--out", str(tmp_path), "--quiet", "--workers", "1"])
    assert stop.value.code == 0
    lines = (tmp_path / "reproduction.csv").read_text().splitlines()
    assert lines[:2] == [
        "paper,finding,published,ours,agrees,note,kind,assumptions",
        "feeder5,Saving (%),21,18.5,1,near,size,paper",
    ]
    assert [line.split(",")[0] for line in lines[1::3]] == [
        "feeder5",
        "home",
        "feeder15",
        "lv_park",
        "feeder33",
    ]
    printed = capsys.readouterr().out
    assert (
        printed.count("1 of 1 in size, 0 of 1 in direction, 1 of 1 by construction")
        == printed.count("Why not: other prices")
        == 5
    )
    assert "near" not in printed


def test_one_paper_is_chosen_by_name(three_findings_each):
    assert set(gridloop.reproduce("home", workers=1).reproduction.paper) == {"home"}
    with pytest.raises(gridloop.InputError, match="feeder5, home"):
        gridloop.reproduce("town33")


@pytest.mark.parametrize("number", [1, 7])
def test_the_five_bus_cases_serve_the_same_cars(number):
    """A case that pushed charging past the day's end would seem to save losses."""
    plan = feeder5.plan_of(feeder5.variant(number) | {"ems.scenarios": 1})
    charged_kwh = sum(expected_kwh(plan, plan.device_kw(name)) for name in feeder5.CARS)
    assert charged_kwh == pytest.approx((2 * 51.2 * 0.7 + (3 * 22 + 2 * 24 + 2 * 16) * 0.6) / 0.95)
    assert -expected_kwh(plan, plan.device_kw("wind_1")) == pytest.approx(
        expected_kwh(plan, plan.problem.blocks["wind_1"].available_kw)
    )


def test_the_six_terms_of_the_fifteen_bus_paper_make_up_the_profit():
    outcome = feeder15.plan_outcome({"ems.scenarios": 1, "ems.network": "adaptive"}, fleets=1)
    f1, f2, f3, f4, f5, f6 = outcome[:6]
    assert min(outcome[:6]) > 0
    assert f5 / f4 == pytest.approx(242.03 / 746.9, rel=1e-3)  # Table 3
    assert outcome.profit == pytest.approx(f1 + f2 - f3 - f4 - f5 - f6)


def test_the_33_bus_variants_differ_in_the_hazard_and_the_five_loads_alone():
    bare, full = (load_site("feeder33", feeder33.variant(*key)).setting for key in ((1, False), (2, True)))
    assert bare.case.outages.random is None and full.case.outages.random is not None
    changed = [name for name in full.devices if full.devices[name] != bare.devices[name]]
    assert [full.devices[name].bus for name in changed] == [10, 13, 15, 17, 18]
    assert all(
        full.devices[name].model_copy(update={"shift": None}) == bare.devices[name] for name in changed
    )


def test_a_size_holds_within_a_quarter():
    assert [of_size("", 20, ours, "").agrees for ours in (14, 16, 24, 26, -20)] == [
        False,
        True,
        True,
        False,
        False,
    ]


def test_the_five_bus_paper_has_its_imports_at_nine():
    """Its text gives the ends, which are set, and the quartiles, which are not."""
    kw = feeder5.imports_kw(feeder5.plan_of(feeder5.variant(7)))
    np.testing.assert_allclose([kw.min(), kw.max()], [182, 610], rtol=0.02)
    np.testing.assert_allclose(np.quantile(kw, [0.25, 0.75]), [244, 548], rtol=0.25)


def test_the_home_has_its_papers_shares_of_the_day():
    kw = load_site("home").values("house", "p_kw")[:288].reshape(4, -1).sum(axis=1)
    np.testing.assert_allclose(kw / kw.sum(), [0.11, 0.29, 0.20, 0.40], atol=1e-3)


def test_the_fifteen_bus_tariff_gives_table_2():
    bare = feeder15.plan_outcome(feeder15.NO_RESPONSE | feeder15.with_cars(0) | {"ems.network": "adaptive"})
    assert bare.f2 / bare.f3 == pytest.approx(3652.914 / 3982.90, rel=0.01)


def test_bids_that_are_set_from_one_row_of_table_4_save_what_the_other_does():
    loads, generators = (
        lv_park.table_4(own, equations.take_all_wind_and_sun) for own in ("loads", "generators")
    )
    assert loads.cut_pct == pytest.approx(100 * (1 - 1336.3 / 1695), rel=0.02)
    assert generators.saving_pct == pytest.approx(100 * (1 - 241.25 / 437.24), rel=0.25)


def test_the_33_bus_turbines_follow_the_papers_curve():
    spec, v = load_site("feeder33").setting.devices["wind_4"], np.linspace(3, 11.6, 30)
    kw_of_10 = (4.936 * v**2 - 20.22 * v + 31.04) / (v**2 - 20.91 * v + 154.4)
    np.testing.assert_allclose(spec.from_weather_kw({"wind_m_s": v}), 30 * kw_of_10, atol=1.5)
    assert spec.from_weather_kw({"wind_m_s": np.array([2.9, 25, 25.1])}).tolist() == [0, 300, 0]


def test_under_its_own_assumptions_the_33_bus_microgrid_feeds_its_island():
    morning = {"time.start": "2024-07-18 08:00", "ems.horizon": "4h", "ems.scenarios": 1}
    published, ours = (
        feeder33.plan_outcome(feeder33.variant(2, False) | morning, own) for own in (True, False)
    )
    assert published.unserved_pct < 0.1 < 1 < ours.unserved_pct


def test_a_least_power_keeps_a_battery_from_a_small_gain():
    """3 kW could be moved from 0.3 to 0.1. With at least 5, and no export, the load is bought when it comes."""
    grid = {"buy_per_kwh": hourly(0.1, 0.3), "export_max_kw": 0}
    case = small_case({"shop": load(3), "store": battery(10, 10, 0)}, hours=2, step="1h", grid=grid)
    plans = [day_ahead(case, (), equations.first_stage_modes("store", kw)) for kw in (0, 5)]
    assert [sum(plan.accounts().values()) for plan in plans] == pytest.approx([0.6, 1.2])


def test_a_boiler_with_a_minimum_makes_two_hours_heat_in_one():
    devices = {
        "boiler": {"kind": "boiler", "heat_max_kw": 20, "gas_per_kwh": hourly(0.05, 0.04)},
        "tank": {"kind": "heat_store", "capacity_kwh": 10, "soc_initial": 0},
        "hall": {"kind": "heat_load", "heat_kw": 5},
    }
    for least_kw, heat_kw in ((0, [5, 5]), (8, [10, 0])):
        plan = day_ahead(
            small_case(devices, hours=2, step="1h"), (), equations.least_heat("boiler", least_kw)
        )
        assert plan.values(plan.problem.blocks["boiler"].block.heat_kw) == pytest.approx(heat_kw)


def test_a_power_factor_band_ties_reactive_power_to_output():
    changes = {"ems.scenarios": 1, "devices.lot": None, "devices.chp.q_max_kvar": 132}
    for added, holds in (((), False), ((equations.power_factor_band("chp", 0.99),), True)):
        plan = day_ahead("feeder15", changes, *added)
        chp = plan.problem.blocks["chp"].block
        assert (abs(plan.values(chp.q_kvar)) <= 0.1425 * plan.values(chp.output_kw) + 1e-4).all() == holds


@pytest.mark.parametrize(
    ("case", "start"), [("feeder5", "17:00"), ("feeder15", "08:00"), ("feeder33", "12:00")]
)
def test_the_cases_run_in_closed_loop(case, start):
    time = {"time.start": f"2024-07-18 {start}", "time.duration": "3h", "time.step": "15min"}
    summary = closed_loop(case, time | {"ems.horizon": "12h"})
    assert summary["solves"] == 3
    assert summary["unserved_kwh"] == summary["ev_shortfall_kwh"] == 0
    assert summary["ev_charged_kwh"] > 0
