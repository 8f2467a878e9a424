"""Fuel curves, shared tanks, rationing and failures. Each value is worked out on paper."""

import json

import numpy as np
import pytest
from building import battery, by_hour, column, hourly, load, outage, run, small_case

import gridloop
from ems.control.controllers import make_controller
from gridloop.loop.world import simulate
from scenarios.loading import load_site

NO_GRID = {"connected": False}


def engine(curve=((0, 5), (200, 55)), **more):
    return {
        "kind": "generator",
        "p_max_kw": curve[-1][0],
        "fuel": "oil",
        "fuel_curve": curve,
        "grid_forming": True,
    } | more


def in_outage(devices, hours, tank, **sections):
    sections = {
        "grid": {"buy_per_kwh": 0.1},
        "outages": {"events": [outage("00:00", f"{hours}h")]},
    } | sections
    return small_case(devices, hours=hours, fuels={"oil": {"price_per_l": 1.2} | tank}, **sections)


@pytest.mark.parametrize("controller", ["stochastic", "perfect", "rules", "load_following"])
def test_a_tank_runs_dry(controller):
    result = run(
        in_outage({"site": load(100), "engine": engine()}, 6, {"tank_l": 120}), controller=controller
    )
    summary = result.summary
    assert (summary["fuel_l"], summary["unserved_kwh"]) == pytest.approx((120, 200), abs=1e-3)
    assert summary["cost_terms"]["fuel"] == pytest.approx(144)
    assert summary["tanks"]["oil"] == pytest.approx({"left_l": 0, "empty_after_hours": 4}, abs=1e-5)
    assert any(text.startswith("the tank of oil was empty after 4 h") for text in summary["warnings"])


@pytest.mark.parametrize("step", ["1h", "15min", "5min"])
def test_the_last_litres_give_the_same_energy_at_any_step(step):
    case = in_outage({"site": load(100), "engine": engine()}, 6, {"tank_l": 100}, step=step)
    flat_out = type("On", (), {"decide": lambda self, situation: {"engine": {"p_kw": -100}}})
    assert run(case, controller=flat_out).summary["generated_kwh"] == pytest.approx(100 * 100 / 30)


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_two_units_share_a_tank_and_a_delivery_restarts_them(controller):
    units = {name: engine(((0, 0), (60, 15))) for name in ("a", "b")}
    deliveries = [{"at": "2024-01-15 03:30", "amount_l": 80}]
    case = in_outage({"site": load(100), **units}, 6, {"tank_l": 50, "deliveries": deliveries}, grid=NO_GRID)
    result = run(case, controller=controller)
    # 25 l an hour; 30 of the 80 l do not fit.
    assert (result.summary["fuel_l"], result.summary["unserved_kwh"]) == pytest.approx((100, 200), abs=1e-3)
    assert result.fuels.tank_l[13] == 50 and result.system.shed_kw[14] == pytest.approx(0, abs=1e-6)


def test_a_unit_with_an_empty_tank_forms_no_grid_in_the_plan():
    devices = {
        "site": load(5),
        "sun": {"kind": "pv", "available_kw": 9},
        "engine": engine(((0, 0), (60, 15))),
    }
    case = in_outage(
        devices, 2, {"tank_l": 9, "initial_l": 0, "deliveries": [{"at": "2024-01-15 01:00"}]}, grid=NO_GRID
    )
    assert (
        gridloop.schedule(case).summary["unserved_kwh"]
        == pytest.approx(5)
        == run(case).summary["unserved_kwh"]
    )


def test_deliveries_recur_from_before_the_run():
    tank = {
        "tank_l": 100,
        "initial_l": 0,
        "deliveries": [{"at": "2024-01-01 01:00", "every": "2h", "amount_l": 10}],
    }
    result = run(
        in_outage({"engine": engine()}, 6, tank, step="1h"), controller="rules", overrides={"outages": None}
    )
    assert result.fuels.tank_l.tolist() == [10, 10, 20, 20, 30, 30]


@pytest.mark.parametrize(
    ("curve", "buy", "output_kw", "cost"),
    [
        (
            ((0, 0), (50, 10), (100, 30)),
            0.3,
            50,
            10 + 30 * 0.3,
        ),  # convex: up to where the slope passes the price
        (((0, 0), (50, 20), (100, 25)), 0.27, 0, 80 * 0.27),  # concave: 80 kW burn 23 l, not the chord's 20
        (((0, 0), (20, 8), (60, 12), (100, 32)), 0.3, 60, 12 + 20 * 0.3),
        (((25, 10), (50, 15), (100, 25)), 1.0, 80, 21),
    ],
)
def test_the_plan_follows_a_curve_of_any_shape(curve, buy, output_kw, cost):
    grid = {"buy_per_kwh": buy, "export_max_kw": 0}
    case = small_case(
        {"site": load(80), "engine": engine(curve)}, hours=1, grid=grid, fuels={"oil": {"price_per_l": 1}}
    )
    result = run(case)
    assert -column(result, "engine") == pytest.approx(output_kw)
    assert (
        result.summary["cost"] == pytest.approx(cost) == pytest.approx(result.solves.objective[0], rel=1e-3)
    )


def test_fuel_emits_by_the_litre():
    case = in_outage({"site": load(100), "engine": engine()}, 2, {"emissions_kg_per_l": 2.5})
    assert (
        run(case).summary["emissions_kg"]
        == pytest.approx(150)
        == gridloop.schedule(case, controller="perfect").summary["emissions_kg"]
    )


WARD = {"ward": load(20, critical=True), "offices": load(60), "engine": engine(((0, 0), (100, 25)))}


def test_the_ems_keeps_fuel_for_the_critical_load_where_the_rules_burn_it():
    case = in_outage(WARD, 8, {"tank_l": 60}, ems={"assumed_outage": "8h"})
    ems, rules = (run(case, controller=name).summary for name in ("deterministic", "rules"))
    assert (ems["critical_unserved_kwh"], ems["unserved_kwh"]) == pytest.approx((0, 640 - 240), abs=1e-3)
    assert rules["critical_unserved_kwh"] == pytest.approx(5 * 20)


@pytest.mark.parametrize("sections", [{"grid": NO_GRID}, {"controller": "perfect"}])
def test_it_rations_beyond_its_horizon(sections):
    case = in_outage(WARD, 24, {"tank_l": 150}, step="1h", ems={"horizon": "3h"}, **sections)
    summary = run(case).summary
    assert (summary["critical_unserved_kwh"], summary["fuel_l"]) == pytest.approx((0, 150), abs=1e-3)


def test_an_outage_is_rationed_beyond_the_runs_end_too():
    """The ward needs 120 l in the 24 h, so the first 6 h may burn its 30 l and the 30 l that are spare."""
    ems = {"horizon": "3h", "stop_at_end": False}
    case = in_outage(
        WARD, 6, {"tank_l": 150}, step="1h", ems=ems, outages={"events": [outage("00:00", "24h")]}
    )
    assert run(case, controller="perfect").summary["fuel_l"] == pytest.approx(60, abs=1e-3)


def test_it_rations_only_up_to_the_next_delivery():
    tank = {"tank_l": 240, "deliveries": [{"at": "2024-01-15 12:00"}]}
    case = in_outage(WARD, 24, tank, step="1h", ems={"horizon": "3h"}, grid=NO_GRID)
    assert run(case).summary["unserved_kwh"] == pytest.approx(0, abs=1e-3)


def test_the_promise_keeps_its_fuel_in_the_tank():
    devices = {"ward": load(100, critical=True), "engine": engine()}
    case = small_case(
        devices, hours=6, grid={"buy_per_kwh": 1}, fuels={"oil": {"price_per_l": 1, "tank_l": 150}}
    )
    left_l = [
        run(case, overrides={"ems.promise": span}).summary["tanks"]["oil"]["left_l"] for span in (None, "3h")
    ]
    assert left_l == pytest.approx([0, 3 * 30], abs=1e-3)


@pytest.mark.parametrize("controller", ["stochastic", "perfect", "rules"])
def test_a_standby_unit_runs_in_the_outage_alone(controller):
    devices = {"site": load(100), "engine": engine(standby=True, min_up="3h")}
    case = in_outage(devices, 4, {}, grid={"buy_per_kwh": 5}, outages={"events": [outage("01:00", "1h")]})
    assert by_hour(run(case, controller=controller), "engine") == pytest.approx([0, -100, 0, 0])


def test_failures_come_at_the_mean_time_of_running_and_another_unit_steps_in():
    failing = engine(mean_time_to_failure="10h", repair_time="2h")
    devices = {"site": load(100), "a": failing, "b": engine(((0, 9), (200, 59)))}
    result = run(
        in_outage(devices, 600, {}, step="1h", grid=NO_GRID, ems={"horizon": "1h"}),
        controller="load_following",
    )
    running_h, failures = (column(result, "a") < 0).sum(), result.summary["running_failures"]
    expected = running_h * (1 - np.exp(-0.1))
    assert abs(failures - expected) < 3 * expected**0.5
    assert 600 - running_h == pytest.approx(2 * failures, abs=2)
    assert result.summary["unserved_kwh"] == 0


def test_a_unit_at_rest_never_fails_and_a_run_with_a_tank_resumes_exactly():
    devices = {
        "site": load(hourly(30, 90)),
        "a": engine(mean_time_to_failure="2h"),
        "store": battery(50, 50, 1),
    }
    case = in_outage(devices, 6, {"tank_l": 60})
    assert run(case, overrides={"outages": None}).summary["running_failures"] == 0
    site = load_site(case)
    whole = simulate(site, make_controller("stochastic", site))
    half = json.loads(json.dumps(simulate(site, make_controller("stochastic", site), stop_step=8)))
    assert simulate(site, make_controller("stochastic", site), start=half) == whole


def test_the_study_says_how_long_the_fuel_lasts(tmp_path):
    case = in_outage({"site": load(100), "engine": engine()}, 8, {"tank_l": 90}, step="1h", outages={})
    study = gridloop.resilience(case, every_hour="6h", controllers="rules", workers=1, out=tmp_path)
    assert study.summary["fuel_lasts_hours"] == {"rules": {"shortest": 3, "median": 3}}
    assert study.runs.hours_to_empty_tank.dropna().tolist() == [3] * 8
    assert study.runs.fuel_l.tolist() == pytest.approx([90] * 8)
    assert "h of fuel at least" in (tmp_path / "report.html").read_text()
