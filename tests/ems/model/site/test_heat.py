"""The heat kinds: one optimum on paper for each, and a heat balance that loses nothing unreported."""

import math

import numpy as np
import pytest
from building import by_hour, column, hourly, outage, run, small_case

import gridloop

HALL = {"kind": "heat_load", "heat_kw": 40}
SHOP = {"kind": "load", "p_kw": 100}
BOILER = {"kind": "boiler", "heat_max_kw": 100, "efficiency": 0.8, "gas_per_kwh": 0.04}  # heat at 0.05
CHP = {  # electricity at 0.10, with 1 kWh of heat for each
    "kind": "chp",
    "p_max_kw": 100,
    "electrical_efficiency": 0.4,
    "thermal_efficiency": 0.4,
    "gas_per_kwh": 0.04,
}
TANK = {"kind": "heat_store", "capacity_kwh": 100, "soc_initial": 0}


def assert_heat_adds_up(result):
    summary = {"generated_heat_kwh": 0, **result.summary}
    np.testing.assert_allclose(result.devices.groupby("time").heat_kw.sum(), 0, atol=1e-6)
    fates = ("served_heat_kwh", "vented_heat_kwh", "leaked_heat_kwh", "stored_heat_change_kwh")
    assert summary["generated_heat_kwh"] == pytest.approx(sum(summary.get(f, 0) for f in fates), abs=1e-6)


def heated(devices, controller=None, **sections):
    result = run(small_case(devices, **sections), controller=controller)
    assert_heat_adds_up(result)
    return result


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_the_cheaper_boiler_runs_first(controller):
    small = {**BOILER, "heat_max_kw": 30, "efficiency": 1.0, "emissions_kg_per_kwh": 0.2}
    result = heated({"hall": HALL, "old": BOILER, "new": small}, controller, hours=2)
    assert result.summary["cost_terms"]["gas"] == pytest.approx(2 * (30 * 0.04 + 10 * 0.05))
    assert result.summary["gas_kwh"] == pytest.approx(2 * (30 + 10 / 0.8))
    assert result.summary["emissions_kg"] == pytest.approx(2 * 30 * 0.2)
    assert (result.devices.p_kw == 0).all()


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_a_chp_unit_is_off_then_led_by_heat_then_led_by_the_price(controller):
    grid = {"buy_per_kwh": hourly(0.04, 0.07, 0.2)}  # it pays above 0.05 with the heat, above 0.10 without
    result = heated(
        {"shop": SHOP, "hall": HALL, "boiler": BOILER, "chp": CHP}, controller, hours=3, grid=grid
    )
    assert by_hour(result, "chp") == pytest.approx([0, -40, -100])
    assert by_hour(result, "chp", "heat_kw") == pytest.approx([0, -40, -40])
    assert result.summary["vented_heat_kwh"] == pytest.approx(60)
    assert result.summary["cost"] == pytest.approx((4 + 2) + (4 + 60 * 0.07) + 10)


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_a_chp_unit_that_may_not_vent_follows_the_heat(controller):
    devices = {"shop": SHOP, "hall": HALL, "chp": {**CHP, "may_vent": False}}
    result = heated(devices, controller, hours=1, grid={"buy_per_kwh": 0.2})
    assert result.summary["cost"] == pytest.approx(4 + 60 * 0.2)


def test_a_chp_unit_keeps_a_generators_minimum_time():
    chp = {**CHP, "p_min_kw": 40, "min_up": "2h"}
    grid = {"buy_per_kwh": hourly(0.2, 0.04, 0.04)}
    result = heated({"shop": SHOP, "hall": HALL, "boiler": BOILER, "chp": chp}, hours=3, grid=grid)
    assert by_hour(result, "chp") == pytest.approx([-100, -40, 0])


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_a_leaking_store_is_filled_while_gas_is_cheap(step):
    devices = {
        "hall": {**HALL, "heat_kw": hourly(0, 40)},
        "boiler": {**BOILER, "gas_per_kwh": hourly(0.04, 0.08)},
        "tank": {**TANK, "loss_per_h": 0.1},
    }
    result = heated(devices, hours=2, step=step)
    # An hour of power P adds P (1 − k) / −ln k, and k of that is left an hour later: P k = 40.
    assert result.summary["cost"] == pytest.approx(40 / 0.9 * 0.05)
    assert column(result, "tank", "energy_kwh").max() == pytest.approx(40 / 0.9 * 0.1 / -math.log(0.9))
    assert result.summary["leaked_heat_kwh"] == pytest.approx(40 / 0.9 - 40)


def test_a_store_keeps_its_power_limits():
    devices = {
        "hall": {**HALL, "heat_kw": hourly(0, 0, 40)},
        "boiler": {**BOILER, "gas_per_kwh": hourly(0.008, 0.04, 0.08)},
        "tank": {**TANK, "charge_kw": 20, "discharge_kw": 30},
    }
    assert by_hour(heated(devices, hours=3), "tank", "heat_kw") == pytest.approx([20, 10, -30])


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_the_least_valuable_heat_is_shed_first(controller):
    devices = {
        "ward": {**HALL, "voll_per_kwh": 5},
        "pool": {**HALL, "voll_per_kwh": 1},
        "boiler": {**BOILER, "heat_max_kw": 50},
    }
    result = heated(devices, controller, hours=1)
    assert result.summary["cost"] == pytest.approx(50 * 0.05 + 30 * 1)
    assert column(result, "pool", "heat_shed_kw") == pytest.approx(30)
    assert result.summary["unserved_heat_kwh"] == pytest.approx(30)
    assert result.summary["unserved_kwh"] == result.system.shed_kw.max() == 0
    assert result.summary["profit"] == pytest.approx(-50 * 0.05)
    assert any("heat were not served" in warning for warning in result.summary["warnings"])


def test_stored_heat_is_kept_for_the_more_valuable_demand():
    devices = {
        "pool": {**HALL, "heat_kw": hourly(40, 0), "voll_per_kwh": 1},
        "ward": {**HALL, "heat_kw": hourly(0, 40), "voll_per_kwh": 5},
        "tank": {**TANK, "soc_initial": 0.5, "soc_final": 0},
    }
    assert heated(devices, hours=2).summary["cost"] == pytest.approx(30 * 1)


def test_heat_is_not_shed_for_another_objective():
    boiler = {**BOILER, "emissions_kg_per_kwh": 0.25, "gas_per_kwh": 0.4}
    result = heated({"hall": HALL, "boiler": boiler}, hours=1, ems={"objective": "emissions"})
    assert result.summary["unserved_heat_kwh"] == 0


def test_heat_is_not_shed_in_a_currency_of_large_numbers():
    assert (
        heated({"hall": HALL, "boiler": {**BOILER, "gas_per_kwh": 900}}, hours=1).summary["unserved_heat_kwh"]
        == 0
    )


def test_emptying_the_store_does_not_lower_the_adjusted_cost():
    result = heated({"hall": HALL, "boiler": BOILER, "tank": {**TANK, "soc_initial": 0.6}}, "rules", hours=2)
    assert result.summary["cost"] == pytest.approx(20 * 0.05)
    assert result.summary["adjusted_cost"] == pytest.approx(80 * 0.05)


def test_a_dark_island_stops_the_chp_unit_but_not_the_boiler():
    devices = {"shop": SHOP, "hall": HALL, "boiler": {**BOILER, "heat_max_kw": 25}, "chp": CHP}
    events = {"events": [outage("01:00", "1h")]}
    result = heated(devices, hours=2, grid={"buy_per_kwh": 0.07}, outages=events)
    assert result.summary["dark_hours"] == 1
    assert by_hour(result, "chp", "heat_kw") == pytest.approx([-40, 0])
    assert result.summary["unserved_heat_kwh"] == pytest.approx(15)


def test_the_plan_expects_no_recovered_heat_in_a_dark_island():
    devices = {"shop": SHOP, "hall": HALL, "chp": CHP, "tank": TANK}
    events = {"events": [outage("01:00", "1h")]}
    result = heated(devices, "perfect", hours=2, grid={"buy_per_kwh": 0.07}, outages=events)
    assert result.summary["unserved_heat_kwh"] == pytest.approx(0, abs=1e-6)


def test_as_an_islands_slack_a_chp_unit_gives_the_heat_of_its_real_output():
    chp = {**CHP, "grid_forming": True, "initially_on": True, "p_min_kw": 20}
    devices = {"shop": {**SHOP, "p_kw": hourly(30, 5)}, "hall": HALL, "boiler": BOILER, "chp": chp}
    result = heated(devices, hours=2, outages={"events": [outage("00:00", "2h")]})
    assert by_hour(result, "chp", "heat_kw") == pytest.approx([-30, -20])  # 15 kW go to the load bank
    assert by_hour(result, "boiler", "heat_kw") == pytest.approx([-10, -20])


@pytest.mark.parametrize(("failed", "served_kwh"), [("boiler", 40), ("hall", 40), ("tank", 80)])
def test_a_failed_device_moves_no_heat(failed, served_kwh):
    failures = [{"device": failed, **outage("00:00", "1h")}]
    result = heated({"hall": HALL, "boiler": BOILER, "tank": TANK}, hours=2, outages={"failures": failures})
    assert by_hour(result, failed, "heat_kw")[0] == 0
    assert result.summary["served_heat_kwh"] == pytest.approx(served_kwh)


def test_on_a_feeder_only_the_chp_unit_needs_a_bus():
    devices = {"hall": HALL, "boiler": BOILER, "tank": TANK, "chp": CHP}
    with pytest.raises(gridloop.InputError, match=r"chp\.bus") as refusal:
        gridloop.load_case(small_case(devices, feeder={"source": "five_bus"}))
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({**CHP, "thermal_efficiency": 0.7}, "add up to 1.1"),
        ({**BOILER, "gas_per_kwh": -1}, "gas price"),
        ({**HALL, "heat_kw": hourly(5, -5)}, "zero or more"),
    ],
)
def test_impossible_heat_data_are_refused(device, message):
    with pytest.raises(gridloop.InputError, match=message):
        gridloop.load_case(small_case({"it": device}))


def random_site(rng):
    def series(low, high):
        return hourly(*rng.uniform(low, high, 4).round(3).tolist())

    return {
        "shop": {**SHOP, "p_kw": series(20, 120)},
        "hall": {**HALL, "heat_kw": series(0, 150), "voll_per_kwh": 2},
        "pool": {**HALL, "heat_kw": series(0, 50), "voll_per_kwh": 0.5},
        "boiler": {**BOILER, "gas_per_kwh": series(0.01, 0.1), "heat_max_kw": rng.uniform(10, 100)},
        "chp": {
            **CHP,
            "p_min_kw": 30,
            "start_cost": 1,
            "min_up": "2h",
            "grid_forming": bool(rng.integers(2)),
        },
        "tank": {**TANK, "loss_per_h": rng.uniform(0, 0.2), "soc_initial": rng.uniform(), "soc_final": 0},
    }, {"buy_per_kwh": series(0.02, 0.2)}


@pytest.mark.parametrize("seed", range(4))
def test_with_exact_forecasts_the_plant_realises_the_first_plan(seed):
    devices, grid = random_site(np.random.default_rng(seed))
    result = heated(devices, grid=grid)
    assert result.summary["cost"] == pytest.approx(result.solves.objective[0], rel=1e-4)
    # The plan holds each power for an hour. On shorter steps the rules could fill the leaky tank later than that.
    assert result.summary["cost"] <= heated(devices, "rules", grid=grid, step="1h").summary["cost"] + 1e-3


@pytest.mark.parametrize("controller", ["stochastic", "day_ahead", "rules"])
def test_heat_adds_up_under_forecast_errors_and_outages(controller):
    devices, grid = random_site(np.random.default_rng(len(controller)))
    outages = {"random": {"rate_per_day": 2, "mean_duration": "1h"}, "events": [outage("01:15", "1h")]}
    uncertain = {"uncertainty": {"load": {"sd": 0.3}}, "ems": {"scenarios": 2}}
    result = heated(devices, controller, grid=grid, outages=outages, **uncertain)
    demand_kwh = sum(sum(devices[name]["heat_kw"]["values"]) for name in ("hall", "pool"))
    assert result.summary["served_heat_kwh"] + result.summary["unserved_heat_kwh"] == pytest.approx(
        demand_kwh
    )
    assert column(result, "tank", "energy_kwh").min() >= 0
    assert column(result, "tank", "energy_kwh").max() <= 100
