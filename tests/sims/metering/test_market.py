"""The exchange share, the clearing price, surges, and the two cases that use them."""

import numpy as np
import pytest
from building import by_hour, column, hourly, outage, run, small_case

import gridloop
from gridloop.studies.reproduce import lv_park
from gridloop.studies.reproduce.trials import closed_loop, day_ahead
from gridloop.studies.schedule_rows import expected_kwh
from scenarios.loading import load_site

SHOP = {"kind": "load", "p_kw": 12}
ENGINE = {"kind": "generator", "p_max_kw": 30, "cost_per_kwh": 0.2}


class Idle:
    """Starts the engine, and leaves the rest to the plant."""

    def decide(self, situation):
        return {"engine": {"on": True}} if "engine" in situation.setting.devices else {}


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_exchange_is_a_share_of_generation_either_way(controller):
    """With a half: 8 made and 4 bought, or 24 made and 12 sold."""
    price = hourly(0.1, 0.3)
    grid = {"exchange_share": 0.5, "buy_per_kwh": price, "sell_per_kwh": price}
    result = run(small_case({"shop": SHOP, "engine": ENGINE}, hours=2, grid=grid), controller=controller)
    np.testing.assert_allclose(column(result, "engine", "setpoint_kw"), [-8] * 4 + [-24] * 4)
    assert result.summary["cost"] == pytest.approx(8 * 0.2 + 4 * 0.1 + 24 * 0.2 - 12 * 0.3)


def test_the_plant_keeps_the_share_by_itself():
    grid = {"exchange_share": 0.5}
    sun = {"kind": "pv", "available_kw": hourly(0, 4, 10, 40)}
    alone = run(small_case({"shop": SHOP, "sun": sun}, grid=grid), controller=Idle())
    np.testing.assert_allclose(by_hour(alone, "shop"), [0, 6, 12, 12], atol=1e-9)
    np.testing.assert_allclose(by_hour(alone, "sun"), [0, -4, -10, -24], atol=1e-9)
    helped = run(small_case({"shop": SHOP, "sun": sun, "engine": ENGINE}, grid=grid), controller=Idle())
    np.testing.assert_allclose(by_hour(helped, "engine"), [-8, -4, 0, 0], atol=1e-9)


def test_the_share_covers_a_feeders_losses():
    engine = {**ENGINE, "bus": 6, "p_max_kw": 4000}
    case = small_case({"engine": engine}, hours=1, feeder={"source": "ieee33"}, grid={"exchange_share": 0.25})
    for controller in ("stochastic", Idle()):
        result = run(case, controller=controller)
        np.testing.assert_allclose(result.system.grid_kw, -0.25 * column(result, "engine"), rtol=1e-3)
        assert result.summary["unserved_kwh"] == 0


def test_the_dearest_seller_that_delivers_sets_the_price():
    shop = {
        "kind": "bidding_load",
        "p_kw": hourly(5, 12, 12, 16, 0),
        "bids": [{"size_kw": 4, "price_per_kwh": 0.45}],
    }
    devices = {"shop": shop, "sun": {"kind": "pv", "available_kw": 8}, "engine": {**ENGINE, "p_max_kw": 5}}
    grid = {"buy_per_kwh": hourly(0.3, 0.15, 0.3, 0.5, 0.3), "export_max_kw": 0}
    plain = run(small_case(devices, hours=5, grid=grid))
    result = run(small_case(devices, hours=5, grid=grid, market={"offers_per_kwh": {"sun": 0.03}}))
    np.testing.assert_allclose(result.system.clearing_per_kwh[::4], [0.03, 0.15, 0.2, 0.45, np.nan])
    paid = 5 * 0.03 + 12 * 0.15 + 12 * 0.2 + 13 * 0.45
    assert result.summary["market_payments"] == pytest.approx(paid)
    assert result.summary["clearing_per_kwh"] == pytest.approx(paid / 42)
    assert result.summary["cost"] == plain.summary["cost"]
    assert "clearing_per_kwh" not in plain.system


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_a_surge_is_a_surprise_for_one_step(controller):
    case = small_case(
        {"shop": SHOP, "engine": ENGINE},
        hours=2,
        grid={"import_max_kw": 15, "buy_per_kwh": 0.1},
        surges=[{"device": "shop", "factor": 2, **outage("00:15", "1h")}],
    )
    result = run(case, controller=controller)
    np.testing.assert_allclose(result.system.shed_kw, [0, 9, 0, 0, 0, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(column(result, "shop"), [12, 15, 24, 24, 24, 12, 12, 12])
    # When the surge ends, the fast layer backs the engine off before the EMS has seen it.
    np.testing.assert_allclose(column(result, "engine"), [0, 0, -9, -9, -9, 0, 0, 0], atol=1e-9)
    assert list(result.solves.reason) == ["period", "device", "period", "device"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"surges": [{"device": "engine", "factor": 2, **outage("00:15", "1h")}]}, "is engine; name a load"),
        ({"market": {"offers_per_kwh": {"engin": 1}}}, "did you mean engine"),
        ({"grid": {"exchange_share": -1}}, "exchange_share"),
    ],
)
def test_bad_input_is_named(sections, message):
    with pytest.raises(gridloop.InputError, match=message):
        load_site(small_case({"shop": SHOP, "engine": ENGINE}, **sections))


def test_the_rules_leave_a_battery_alone_on_a_flat_price():
    store = {"kind": "battery", "capacity_kwh": 20, "charge_kw": 5, "discharge_kw": 5}
    case = small_case({"shop": {**SHOP, "p_kw": hourly(12, 12, 18)}, "store": store}, hours=3)
    result = run(case | {"grid": {"buy_per_kwh": 0.3, "import_max_kw": 15}}, controller="rules")
    np.testing.assert_allclose(by_hour(result, "store"), [0, 0, -3])


def test_gas_sets_the_scale_of_prices_and_lost_heat_is_no_money():
    devices = {
        "hall": {"kind": "heat_load", "heat_kw": 15},
        "stove": {"kind": "boiler", "heat_max_kw": 10, "efficiency": 0.8, "gas_per_kwh": 40},
    }
    summary = run(small_case(devices, hours=1)).summary
    assert summary["unserved_heat_kwh"] == pytest.approx(5)  # and not all 15, for the price of the gas
    assert summary["profit"] == pytest.approx(-10 / 0.8 * 40)


def test_the_home_rides_through_its_evening_within_the_share():
    result = run(
        "home", overrides={"time.start": "2024-07-18 18:00", "time.duration": "3h", "time.step": "15min"}
    )
    made_kw = sum(np.maximum(-column(result, name), 0) for name in ("pv", "wind", "turbine", "store"))
    assert (result.system.grid_kw.abs() <= 0.3 * made_kw + 1e-6).all()
    assert column(result, "wind")[:4].max() < 0 and not column(result, "wind")[4:].any()


def test_the_low_voltage_case_has_the_papers_demand_and_worst_scenario():
    plan = day_ahead("lv_park", lv_park.WORST | lv_park.NO_BIDS)
    assert sum(expected_kwh(plan, plan.device_kw(name)) for name in lv_park.LOADS) == pytest.approx(
        1695
    )  # Table 4
    assert plan.problem.blocks["pv"].available_kw.max() == pytest.approx(20.88, rel=1e-4)  # Table 7
    summary = closed_loop("lv_park", {"time.duration": "3h", "time.step": "15min"})
    assert summary["reserve_held_kwh"] > 0.1 * (52 + 50 + 50)
