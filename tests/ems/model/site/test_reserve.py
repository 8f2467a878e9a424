"""Demand bids and reserve. Every expected figure is worked out in the test."""

import json

import numpy as np
import pytest
from building import by_hour, column, hourly, outage, run, small_case

import gridloop
from ems.control.controllers import make_controller
from gridloop.loop.world import simulate
from scenarios.loading import load_site

BIDS = [{"size_kw": 4, "price_per_kwh": 0.2}, {"share": 0.25, "price_per_kwh": 0.5}]
ENGINE = {"kind": "generator", "p_max_kw": 30, "cost_per_kwh": 0.1, "initially_on": True}
CALL = {"share": 0.5, "price_per_kw_h": 0.02, "call_per_kwh": 1}
controllers = pytest.mark.parametrize("controller", ["stochastic", "day_ahead", "rules"])


def bidder(**keys):
    return {"kind": "bidding_load", "p_kw": 20, **keys}


def unforeseen(*kw):
    """20 kW by the forecast, and these in the quarters of each hour."""
    return {"step": "15min", "values": list(kw), "forecast": 20}


@controllers
def test_a_bid_is_accepted_where_it_is_cheaper_than_the_grid(controller):
    case = small_case({"shop": bidder(bids=BIDS)}, hours=3, grid={"buy_per_kwh": hourly(0.1, 0.3, 0.6)})
    result = run(case, controller=controller)
    np.testing.assert_allclose(by_hour(result, "shop"), [20, 16, 11])
    np.testing.assert_allclose(by_hour(result, "shop", "bid_kw"), [0, 4, 9])
    assert result.summary["cost_terms"]["dr_bids"] == pytest.approx(2 * 4 * 0.2 + 5 * 0.5)
    assert result.summary["cost"] == pytest.approx(4.1 + 20 * 0.1 + 16 * 0.3 + 11 * 0.6)
    assert (result.summary["bid_kwh"], result.summary["unserved_kwh"]) == (pytest.approx(13), 0)


@controllers
def test_lost_sales_count_against_a_bid(controller):
    shop = bidder(bids=BIDS, tariff_per_kwh=0.15)
    result = run(
        small_case({"shop": shop}, hours=2, grid={"buy_per_kwh": hourly(0.3, 0.4)}), controller=controller
    )
    np.testing.assert_allclose(by_hour(result, "shop"), [20, 16])
    assert result.summary["cost_terms"]["sales"] == pytest.approx(-36 * 0.15)


@controllers
@pytest.mark.parametrize(("whole", "paid"), [(False, 4 * 0.2 + 2 * 0.5), (True, 4 * 0.2 + 5 * 0.5)])
def test_bids_meet_an_import_limit(controller, whole, paid):
    case = small_case({"shop": bidder(bids=BIDS, whole_bids=whole)}, hours=1, grid={"import_max_kw": 14})
    summary = run(case, controller=controller).summary
    assert (summary["cost"], summary["unserved_kwh"]) == (pytest.approx(paid), 0)


def test_only_what_the_bids_leave_is_shed_and_a_neighbour_of_equal_value_can_be_too():
    devices = {"shop": bidder(bids=[{"share": 1, "price_per_kwh": 1}]), "flat": {"kind": "load", "p_kw": 10}}
    result = run(small_case(devices, hours=1, grid={"import_max_kw": 6}))
    assert result.summary["cost"] == pytest.approx(20 * 1 + 4 * 10)
    assert result.solves.objective[0] == pytest.approx(60, rel=1e-4)


def test_the_plant_pays_for_what_was_delivered():
    shop = bidder(p_kw=unforeseen(20, 3, 0, 20), bids=BIDS[:1])
    summary = run(small_case({"shop": shop}, hours=1, grid={"buy_per_kwh": 1})).summary
    assert summary["cost_terms"]["dr_bids"] == pytest.approx((4 + 3 + 0 + 4) / 4 * 0.2)


def test_a_feeders_own_load_can_bid():
    case = small_case(
        {"load_18": {"kind": "bidding_load", "bids": [{"share": 0.5, "price_per_kwh": 0.1}]}},
        hours=1,
        feeder={"source": "ieee33"},
        grid={"buy_per_kwh": 0.3},
    )
    result = run(case)
    np.testing.assert_allclose(column(result, "load_18"), 45)  # half of Baran and Wu's 90 kW and 40 kvar
    np.testing.assert_allclose(column(result, "load_18", "q_kvar"), 20)


@pytest.mark.parametrize(("load_price", "cost"), [(0.05, 3.0 + 5 * 0.05), (0.5, 3.0 + 5 * 0.21)])
def test_reserve_goes_to_the_cheaper_of_a_load_and_an_engine_that_must_back_off(load_price, cost):
    """The engine's kW of reserve costs 0.01, and 0.2 for buying at 0.3 what it would make at 0.1."""
    devices = {
        "shop": bidder(p_kw=30, reserve={**CALL, "price_per_kw_h": load_price}),
        "engine": {**ENGINE, "reserve": {"price_per_kw_h": 0.01}},
    }
    case = small_case(
        devices, hours=1, grid={"buy_per_kwh": 0.3}, reserve={"fixed_kw": 2, "demand_share": 0.1}
    )
    summary = run(case).summary
    assert summary["cost"] == pytest.approx(cost)
    assert summary["reserve_held_kwh"] == summary["reserve_required_kwh"] == pytest.approx(5)


@controllers
def test_loads_hold_their_part_although_an_engine_is_cheaper(controller):
    devices = {"shop": bidder(reserve=CALL), "engine": {**ENGINE, "reserve": {}}}
    reserve = {"fixed_kw": 3, "demand_share": 0.1, "demand_part_from_loads": True}
    result = run(
        small_case(devices, hours=1, grid={"buy_per_kwh": 0.3}, reserve=reserve), controller=controller
    )
    np.testing.assert_allclose(column(result, "shop", "reserve_kw"), 2)
    np.testing.assert_allclose(column(result, "engine", "reserve_kw"), 3)


@controllers
@pytest.mark.parametrize(
    ("holder", "held_kw"),
    [
        ({**ENGINE, "p_min_kw": 5, "ramp_kw_per_h": 24}, 6),  # 24 kW/h for 15 min
        ({"kind": "battery", "capacity_kwh": 10, "charge_kw": 0, "discharge_kw": 3}, 3),
        (  # 5 kWh, of which 80 % come out, over 30 min
            {
                "kind": "battery",
                "capacity_kwh": 10,
                "charge_kw": 0,
                "discharge_kw": 30,
                "discharge_efficiency": 0.8,
            },
            8,
        ),
    ],
)
def test_reserve_is_limited_by_ramp_power_and_energy_and_a_shortfall_is_reported(controller, holder, held_kw):
    devices = {"shop": {"kind": "load", "p_kw": 10}, "it": {**holder, "reserve": {"price_per_kw_h": 0.01}}}
    case = small_case(
        devices, hours=1, grid={"buy_per_kwh": 0.3}, reserve={"fixed_kw": 12, "sustain": "30min"}
    )
    result = run(case, controller=controller)
    assert result.summary["cost_terms"]["reserve"] == pytest.approx(0.01 * held_kw)
    assert result.summary["reserve_shortfall_kwh"] == pytest.approx(12 - held_kw)
    assert any("reserve was short" in warning for warning in result.summary["warnings"])
    assert controller == "rules" or result.solves.slacks[0] == "reserve"


def test_no_load_is_shed_to_keep_a_battery_full_for_reserve():
    store = {"kind": "battery", "capacity_kwh": 10, "charge_kw": 0, "discharge_kw": 10, "soc_final": 0}
    devices = {"shop": {"kind": "load", "p_kw": hourly(15, *[10] * 7)}, "store": {**store, "reserve": {}}}
    grid = {"import_max_kw": 10, "buy_per_kwh": 0.3}
    result = run(small_case(devices, hours=8, step="1h", grid=grid, reserve={"fixed_kw": 5}))
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-9)
    assert column(result, "store", "setpoint_kw")[0] == pytest.approx(-5)


def test_the_requirement_follows_the_renewables_and_their_worst_scenario():
    factors = [{"probability": 0.25, "factor": 0.7}, {"probability": 0.75, "factor": 1.1}]
    case = small_case(
        {"sun": {"kind": "pv", "available_kw": 20}, "engine": {**ENGINE, "reserve": {}}},
        hours=2,
        step="1h",
        reserve={"renewable_share": 0.1, "renewable_error": 0.5},
        uncertainty={"method": "product", "sun": {"scenarios": factors}},
    )
    # The first hour is measured; the second may fall by 30 %.
    np.testing.assert_allclose(run(case, controller="day_ahead").system.required_reserve_kw, [2, 2 + 3])


@pytest.mark.parametrize("grid", [{"import_max_kw": 20}, {}])
def test_reserve_is_deployed_in_order_and_a_call_is_not_unserved(grid):
    """2 kW on an engine, then 3 on the cheap load and 3 on the dear one: at the limit, or to hold the schedule."""
    idle = {**ENGINE, "p_max_kw": 2, "cost_per_kwh": 0.4, "reserve": {}}
    devices = {
        "mill": {"kind": "load", "p_kw": {"step": "15min", "values": [0, 1, 4, 10], "forecast": 0}},
        "dear": bidder(p_kw=10, reserve={"share": 0.3, "call_per_kwh": 2}),
        "cheap": bidder(p_kw=10, reserve={"share": 0.3, "call_per_kwh": 1}),
        "engine": idle,
    }
    devices["mill"]["voll_per_kwh"] = 5
    reserve = {"fixed_kw": 8, "hold_schedule": not grid}
    result = run(small_case(devices, hours=1, grid={"buy_per_kwh": 0.1, **grid}, reserve=reserve))
    for name, deployed_kw in (("engine", [0, 1, 2, 2]), ("cheap", [0, 0, 2, 3]), ("dear", [0, 0, 0, 3])):
        np.testing.assert_allclose(column(result, name, "deployed_kw"), deployed_kw, atol=1e-9)
    np.testing.assert_allclose(result.system.grid_kw, [20, 20, 20, 20 if grid else 22])
    assert result.summary["cost_terms"]["reserve_calls"] == pytest.approx((5 * 1 + 3 * 2) / 4)
    assert result.summary["unserved_kwh"] == pytest.approx(0.5 if grid else 0)


def test_the_grid_takes_an_error_unless_the_schedule_is_held():
    case = small_case(
        {"shop": bidder(p_kw=unforeseen(20, 25), reserve=CALL)}, hours=1, reserve={"fixed_kw": 8}
    )
    assert run(case).summary["reserve_deployed_kwh"] == 0


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_an_island_releases_the_reserve_and_calls_the_loads(controller):
    devices = {
        "shop": bidder(bids=BIDS[:1], reserve=CALL),
        "engine": {**ENGINE, "p_max_kw": 9, "grid_forming": True},
    }
    case = small_case(devices, hours=1, reserve={"fixed_kw": 5}, outages={"events": [outage("00:00", "1h")]})
    summary = run(case, controller=controller).summary
    assert summary["cost"] == pytest.approx(9 * 0.1 + 4 * 0.2 + 7 * (1 + 0.02))
    assert (summary["reserve_deployed_kwh"], summary["unserved_kwh"]) == (pytest.approx(7), pytest.approx(0))
    assert "reserve_required_kwh" not in summary


def random_case(seed):
    rng = np.random.default_rng(seed)

    def series(low, high):
        return hourly(*rng.uniform(low, high, 4).round(2).tolist())

    offer = {"price_per_kw_h": float(rng.uniform(0, 0.05))}
    bids = [{"size_kw": series(0, 15), "price_per_kwh": series(0, 0.5)}, *BIDS]
    store = {
        "kind": "battery",
        "capacity_kwh": 20,
        "charge_kw": 6,
        "discharge_kw": 8,
        "discharge_efficiency": 0.9,
    }
    devices = {
        "shop": bidder(p_kw=series(5, 30), bids=bids, whole_bids=seed % 2 == 0, reserve=CALL),
        "flat": {"kind": "load", "p_kw": series(0, 10)},
        "sun": {"kind": "pv", "available_kw": series(0, 15)},
        "engine": {**ENGINE, "p_min_kw": 4, "cost_per_kwh": 0.25, "grid_forming": True, "reserve": offer},
        "store": {**store, "reserve": offer},
    }
    grid = {"buy_per_kwh": series(0.1, 0.5), "sell_per_kwh": 0.08, "import_max_kw": 15}
    grid["exchange_share"] = [None, 0.4, 2][seed % 3]
    return small_case(
        devices, grid=grid, reserve={"demand_share": 0.2, "renewable_share": 0.5, "fixed_kw": 4}
    )


@pytest.mark.parametrize("seed", range(6))
def test_on_exact_forecasts_the_plant_holds_and_pays_what_was_planned(seed):
    case = random_case(seed)
    planned, summary = gridloop.schedule(case).summary, run(case, controller="day_ahead").summary
    for term, amount in planned["cost_terms"].items():
        assert summary["cost_terms"].get(term, 0.0) == pytest.approx(amount, abs=1e-5), term
    assert summary["reserve_shortfall_kwh"] == 0
    assert summary["reserve_deployed_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_under_errors_and_outages_every_kwh_of_demand_is_accounted_for(seed):
    case = random_case(seed) | {
        "uncertainty": {"load": {"sd": 0.3}, "sun": {"sd": 0.3}},
        "outages": {
            "events": [outage("02:15", "45min")],
            "random": {"rate_per_day": 2, "mean_duration": "1h"},
        },
        "surges": [{"device": "flat", "factor": 4, **outage("00:30", "1h")}],
    }
    case["reserve"]["hold_schedule"] = True
    case["ems"] |= {"scenarios": 2, "mip_gap": 0.01}
    controller = "rules" if seed == 3 else "stochastic"
    result = run(case, controller=controller)
    parts = [column(result, "shop", name) for name in ("p_kw", "bid_kw", "deployed_kw", "shed_kw")]
    np.testing.assert_allclose(sum(parts), np.repeat(case["devices"]["shop"]["p_kw"]["values"], 4), atol=1e-6)
    assert np.min(parts) > -1e-9

    site = load_site(case)
    half = json.loads(json.dumps(simulate(site, make_controller(controller, site), stop_step=4)))
    end = simulate(site, make_controller(controller, site), start=half)
    assert end["books"]["costs"] == result.summary["cost_terms"]


@pytest.mark.parametrize(
    ("shop", "sections", "message"),
    [
        ({"bids": [{"price_per_kwh": 1}]}, {}, "either size_kw or share"),
        ({"bids": [{"share": 0.6, "price_per_kwh": 1}] * 2}, {}, "add up to 1.2"),
        ({"bids": [{"size_kw": hourly(1, -2), "price_per_kwh": 1}]}, {}, "bids.0.size_kw falls to -2"),
        ({"shift": {"down": 0.1, "up": 0.1}}, {}, "has no shift"),
        ({}, {"reserve": {}}, "give fixed_kw"),
        ({}, {"reserve": {"fixed_kw": 1, "demand_part_from_loads": True}}, "needs a demand_share"),
    ],
)
def test_bad_input_is_named(shop, sections, message):
    with pytest.raises(gridloop.InputError, match=message):
        load_site(small_case({"shop": bidder(**shop)}, **sections))


def test_an_offer_or_a_requirement_alone_gives_a_warning():
    assert "is not used" in load_site(small_case({"shop": bidder(reserve=CALL)})).warnings[0]
    assert "cannot be met" in load_site(small_case({"shop": bidder()}, reserve={"fixed_kw": 1})).warnings[0]
