"""Where supply is short or in surplus, a plan counts on what the plant does. Each value is a sum on paper."""

import pytest
from building import battery, by_hour, column, hourly, load, outage, run, small_case
from exact_checks import faults_of
from pytest import approx
from small_feeders import chain

import gridloop

GRID = {"buy_per_kwh": 0.1}
ENGINE = {"kind": "generator", "p_max_kw": 60, "cost_per_kwh": 0.3, "grid_forming": True}
CHP = {"kind": "chp", "p_max_kw": 40, "grid_forming": True, "gas_per_kwh": 0.04}
CHP |= {"electrical_efficiency": 0.4, "thermal_efficiency": 0.4}
FLATS = {"kind": "heat_load", "heat_kw": 30}


def exact(devices, *events, grid=GRID, **more):
    outages = {"events": [outage(*event) for event in events]}
    return small_case(devices, **{"hours": 2} | more, grid=grid, outages=outages, controller="perfect")


def kept_to(case):
    """The run, which must have followed its plans."""
    assert not faults_of(case)
    return run(case)


@pytest.mark.parametrize("controller", ["stochastic", "deterministic"])
@pytest.mark.parametrize("step", ["5min", "1h"])
def test_a_short_battery_is_not_spread_over_an_outage_that_may_end(controller, step):
    devices = {"shop": load(100), "store": battery(50, 100, 1, grid_forming=True)}
    case = exact(devices, ("00:00", "20min"), step=step)
    assert run(case, controller=controller).summary["unserved_kwh"] == approx(0, abs=1e-6)


def test_what_the_critical_load_leaves_is_served_first_too():
    """It needs 20 of the 50 kWh. The rest carries the shop for half an hour."""
    devices = {"ward": load(10, critical=True), "shop": load(60)}
    devices["store"] = battery(50, 100, 1, grid_forming=True, soc_final=0)
    case = exact(devices, ("00:00", "20min"), step="5min")
    assert run(case, controller="deterministic").summary["unserved_kwh"] == approx(0, abs=1e-6)


def test_a_slow_unit_is_ramped_up_in_time_for_an_outage():
    """It gains 5 kW a step, so it gives 5 + 10 + ... + 25 kW before and as much after, at 0.2 over the grid's price."""
    devices = {"shop": load(30), "engine": ENGINE | {"ramp_kw_per_h": 60}}
    summary = kept_to(exact(devices, ("00:30", "30min"), step="5min")).summary
    assert summary["cost"] == approx(0.1 * 60 + 0.2 * (2 * 75 / 12 + 15))


def test_a_unit_trips_in_an_island_that_nothing_forms():
    case = exact(
        {"shop": load(30), "engine": ENGINE | {"grid_forming": False, "min_down": "1h"}}, ("00:30", "15min")
    )
    case["grid"] = {"buy_per_kwh": 0.5}
    case["ems"]["period"] = "15min"
    assert gridloop.schedule(case).summary["cost"] == approx(7.5 * 10 + 52.5 * 0.3 + 7.5 * 0.2 * 2)


@pytest.mark.parametrize(
    ("helper", "events", "grid"),
    [
        ({"kind": "pv", "available_kw": 100}, [("01:00", "1h")], GRID),
        (battery(100, 10, 1, grid_forming=True, soc_final=1), [("01:00", "1h")], GRID),
        (load(0), [], GRID | {"import_max_kw": hourly(50, 10)}),
    ],
    ids=["sun that forms no grid", "a weak battery", "an import limit"],
)
def test_a_unit_is_started_before_it_is_needed(helper, events, grid):
    """It could give the step's energy after its delay, but nothing else carries the load until then."""
    engine = ENGINE | {"p_max_kw": 200, "start_delay": "5min", "no_load_cost_per_h": 1}
    case = exact({"shop": load(25), "engine": engine, "helper": helper}, *events, grid=grid)
    assert run(case).summary["unserved_kwh"] == approx(0, abs=1e-6)


def test_a_unit_holds_no_reserve_before_it_has_come_in():
    engine = ENGINE | {"start_delay": "10min", "no_load_cost_per_h": 1, "reserve": {}}
    case = exact({"shop": load(hourly(0, 50)), "engine": engine}, reserve={"demand_share": 0.1})
    assert run(case).summary["reserve_shortfall_kwh"] == approx(0, abs=1e-6)


@pytest.mark.parametrize("where", [{"connected": False}, GRID | {"export_max_kw": 0}])
def test_a_chp_unit_is_run_for_its_heat_where_its_power_has_no_use(where):
    case = small_case(
        {"shop": load(10), "chp": CHP, "flats": FLATS}, hours=2, grid=where, controller="perfect"
    )
    summary = kept_to(case).summary
    assert (summary["cost"], summary["dumped_kwh"]) == approx((60 / 0.4 * 0.04, 40))


def test_a_heat_pump_is_no_way_to_be_rid_of_power():
    """At a negative price the pump gives the heat that the unit's least output leaves, and no more."""
    chp = CHP | {"p_min_kw": 15, "initially_on": True, "stop_cost": 99}
    devices = {"shop": load(50), "chp": chp, "flats": FLATS, "pump": {"kind": "heat_pump", "rated_kw": 20}}
    case = exact(devices, grid={"buy_per_kwh": -0.1, "sell_per_kwh": -0.1})
    assert by_hour(kept_to(case), "pump") == approx([5, 5])


def test_no_battery_is_worn_to_take_what_a_net_meter_cannot_export():
    """Making room would cost 0.2 a kWh, for energy that is worth 0.1."""
    devices = {"home": load(hourly(10, -10)), "store": battery(10, 10, 1, wear_cost_per_kwh=0.2, soc_final=0)}
    case = exact(devices, grid=GRID | {"export_max_kw": 0})
    assert kept_to(case).summary["cost"] == approx(1)


def test_a_plan_dumps_nothing_to_save_losses():
    engine = ENGINE | {"bus": 1, "p_min_kw": 2000, "p_max_kw": 2000, "initially_on": True, "stop_cost": 1e9}
    case = exact({"engine": engine}, grid=GRID | {"export_max_kw": 5000}, feeder={"source": chain()}, hours=1)
    plan = gridloop.schedule(case, overrides={"ems.objective": "losses"})
    assert column(gridloop.run(case, overrides={"ems.objective": "losses"}), "engine")[0] == approx(-2000)
    assert plan.plan_devices.p_kw.tolist() == approx([-2000])


def test_no_premium_is_earned_in_the_dark():
    sun = {"kind": "pv", "available_kw": 50, "cost_per_kwh": -0.05}
    assert kept_to(exact({"sun": sun}, ("01:00", "1h"))).summary["cost"] == approx(-2.5)


def test_a_load_s_reserve_is_called_before_load_is_shed():
    """Of the 20 kW that the grid cannot give, 5 are held as reserve."""
    works = {"kind": "bidding_load", "p_kw": 50, "reserve": {"share": 0.5, "call_per_kwh": 0.6}}
    case = exact({"works": works}, grid=GRID | {"import_max_kw": 30}, reserve={"fixed_kw": 5})
    assert kept_to(case).summary["cost"] == approx(2 * (30 * 0.1 + 5 * 0.6 + 15 * 10))


def test_thermostats_are_planned_to_catch_up_after_an_outage():
    """The house cools by 0.8 K, which is within its band, and then heats at full power."""
    house = {"kind": "house", "control": "none", "heating_kw": 3, "deadband_k": 0.05, "initial_c": 23}
    case = exact({"house": house}, ("00:30", "30min"), weather={"temp_c": 2}, ems={"period": "15min"})
    plan = gridloop.schedule(case)
    assert plan.plan_devices.p_kw[4] == approx(3) == column(run(case), "house")[4]
    assert plan.summary["cost_terms"]["discomfort"] == approx(0, abs=1e-6)


def test_thermostats_cool_no_sooner_for_a_dear_peak():
    """Ten houses hold 23 °C against 31 °C with (8 / 4 + 0.3) / 3 kW each."""
    house = {"kind": "house", "control": "none", "count": 10, "spread": 0, "initial_c": 23}
    grid = GRID | {"demand_charge": {"per_kw": 25, "interval": "1h"}}
    case = exact({"house": house, "works": load(hourly(0, 40))}, grid=grid, weather={"temp_c": 31})
    assert gridloop.schedule(case).plan.grid_kw.tolist() == approx([23 / 3, 40 + 23 / 3], abs=1e-4)


def test_a_battery_s_losses_are_no_use_for_a_surplus():
    store = battery(10, 10, 1, charge_efficiency=0.8, discharge_efficiency=0.8)
    devices = {"shop": load(10), "sun": {"kind": "pv", "available_kw": 50}, "store": store}
    case = exact(devices, grid=GRID | {"export_max_kw": 0}, ems={"fast_control": False, "period": "15min"})
    assert column(run(case), "store") == approx(0, abs=1e-6)


def test_load_that_cannot_be_made_up_is_shed_and_not_put_off():
    devices = {"shop": load(30), "works": load(40, shift={"down": 0.3})}
    summary = kept_to(exact(devices, grid=GRID | {"import_max_kw": 50})).summary
    assert (summary["unserved_kwh"], summary["shift_lapsed_kwh"]) == approx((40, 0), abs=1e-6)


def test_a_shift_is_planned_up_to_the_end_of_its_span():
    """What is put off from the dear first hour is made up in the next half hour, as far as the limit lets it."""
    works = load(20, shift={"down": 1, "span": "90min"})
    case = exact({"works": works}, grid={"buy_per_kwh": hourly(0.3, 0.1), "import_max_kw": 30})
    assert kept_to(case).summary["cost"] == approx(15 * 0.3 + 25 * 0.1)


def test_a_chp_unit_is_started_before_its_heat_is_needed():
    devices = {"chp": CHP | {"start_delay": "2min", "no_load_cost_per_h": 1}}
    devices["flats"] = FLATS | {"heat_kw": hourly(0, 30)}
    assert run(exact(devices)).summary["unserved_heat_kwh"] == approx(0, abs=1e-6)


def test_a_drop_of_fuel_is_kept_to_start_on_before_a_delivery():
    """5 l serve 20 of the first 40 kWh, and all is served after the delivery."""
    engine = ENGINE | {
        "fuel": "oil",
        "fuel_curve": [[0, 0], [60, 15]],
        "start_delay": "1h",
        "initially_on": True,
    }
    fuels = {"oil": {"tank_l": 20, "initial_l": 5, "deliveries": [{"at": "2024-01-15 02:00"}]}}
    case = exact({"shop": load(20), "engine": engine}, grid=GRID | {"import_max_kw": 0}, fuels=fuels, hours=3)
    assert run(case).summary["unserved_kwh"] == approx(20, abs=0.01)


@pytest.mark.parametrize("more", [{"min_up": "2h"}, {"start_delay": "30min", "initially_on": True}])
def test_a_unit_that_trips_is_there_again_as_the_grid_returns(more):
    devices = {"shop": load(30), "engine": ENGINE | {"grid_forming": False} | more}
    case = exact(devices, ("00:30", "1h"), grid=GRID | {"import_max_kw": 10})
    assert run(case).summary["unserved_kwh"] == approx(30)
