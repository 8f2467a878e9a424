"""A plan must count on what the plant does, and on nothing else."""

import pytest
from building import battery, by_hour, hourly, load, outage, quarterly, run, small_case
from exact_cases import HOURS, exact_case
from exact_checks import faults_of
from exact_sites import exact_site

import gridloop

CAR = {"kind": "ev", "arrival": "01:00", "departure": "09:00", "charge_kw": 11}  # it needs 24 kWh


def assert_planned_and_paid(case, cost):
    assert gridloop.schedule(case).summary["cost"] == pytest.approx(cost, abs=1e-3)
    assert run(case).summary["cost"] == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"shortfall_per_kwh": 0}, {"kind": "parking_lot", "chargers": 1}])
@pytest.mark.parametrize("limit", [{}, {"import_max_kw": 50}])
def test_a_car_s_charge_is_not_optional(more, limit):
    grid = {"buy_per_kwh": 0.12, "demand_charge": {"per_kw": 18}, **limit}
    assert_planned_and_paid(small_case({"car": CAR | more}, hours=10, grid=grid), 3 * 18 + 24 * 0.12)


def test_a_queue_for_chargers_is_planned_for():
    """A car holds its charger for whole steps. Ignoring that leaves the battery empty for the forced charge."""
    overrides = {"time.start": "2024-08-01 05:00", "time.duration": "14h", "ems.stop_at_end": True}
    overrides["devices.battery.soc_final"] = 0.1
    planned = gridloop.schedule("campus", controller="perfect", overrides=overrides).summary
    assert run("campus", controller="perfect", overrides=overrides).summary["cost"] == pytest.approx(
        planned["cost"], rel=0.01
    )


def test_a_car_that_stays_past_the_end_is_due_one_share_throughout():
    """Half of its stay lies within the run, so 12 kWh are due, all in the cheap hours."""
    case = small_case({"car": CAR}, hours=5, grid={"buy_per_kwh": hourly(0.1, 0.1, 0.1, 0.3, 0.3)})
    assert_planned_and_paid(case, 12 * 0.1)


def test_the_meter_averages_over_its_interval():
    grid = {"buy_per_kwh": 0.1, "demand_charge": {"per_kw": 5, "interval": "1h", "peak_so_far_kw": 60}}
    assert_planned_and_paid(small_case({"works": load(quarterly(120, 20, 20, 20))}, grid=grid), 18)


def test_a_month_ends_within_a_period():
    """The battery fills under June's peak, and its 90 kWh take 20 kW off July's 4.5 hours."""
    case = small_case(
        {"works": load(50), "store": battery(90, 50, 0)},
        hours=8,
        start="2024-06-30 20:30",
        zone="Australia/Adelaide",
        grid={"buy_per_kwh": 0.1, "demand_charge": {"per_kw": 15, "peak_so_far_kw": 100}},
    )
    assert_planned_and_paid(case, 30 * 15 + 400 * 0.1)


def test_energy_below_soc_min_cannot_be_used():
    """Of 5 kWh bought in the cheap hour, 3.5 lie above soc_min."""
    devices = {"home": load(2), "store": battery(10, 5, 0.05, soc_min=0.2, soc_max=0.9)}
    case = small_case(devices, step="1h", grid={"buy_per_kwh": hourly(0.3, 0.1, 0.3, 0.3)})
    assert_planned_and_paid(case, 0.6 + 0.7 + 0.5 * 0.3)


def test_a_battery_that_holds_reserve_can_rise_above_soc_min():
    devices = {"home": load(2), "store": battery(10, 5, 0.05, soc_min=0.2, reserve={})}
    result = run(small_case(devices, step="1h", grid={"buy_per_kwh": 0.1}, reserve={"fixed_kw": 1}))
    assert result.summary["reserve_shortfall_kwh"] == pytest.approx(1)  # the first hour's


def test_prices_within_a_later_period_are_seen():
    prices = quarterly(*[0.1] * 8, 0.3, 0.02, 0.02, 0.02, *[0.1] * 4)
    devices = {"works": load(20), "store": battery(5, 20, 0, charge_efficiency=0.95)}
    cost = 7.8 - 5 * (0.3 + 0.1) + 5 / 0.95 * (0.1 + 0.02)
    assert_planned_and_paid(small_case(devices, grid={"buy_per_kwh": prices}), cost)


@pytest.mark.parametrize(
    "grid",
    [{"import_max_kw": 20}, {"demand_charge": {"per_kw": 9, "interval": "5min", "peak_so_far_kw": 20}}],
)
@pytest.mark.parametrize("uncertainty", [{}, {"price": {"sd": 0.01}}])
def test_a_five_minute_peak_hours_ahead_is_prepared_for(grid, uncertainty):
    """The battery can only charge in the first hour, and the peak's own quarter has a mean of 20 kW."""
    demand = {"step": "5min", "values": [0] * 12 + [20] * 12 + [44, 8, 8] + [20] * 9}
    devices = {"works": load(demand), "store": battery(10, 30, 0, charge_efficiency=0.5, wear_cost_per_kwh=9)}
    grid = {"buy_per_kwh": 0.1} | grid
    result = run(small_case(devices, hours=3, step="5min", grid=grid, uncertainty=uncertainty))
    assert (result.system.grid_kw.max(), result.summary["unserved_kwh"]) == pytest.approx((20, 0), abs=1e-6)


@pytest.mark.parametrize("overrides", [{}, {"ems.fast_control": False}])
@pytest.mark.parametrize(("initial_c", "count"), [(24.5, 1), (24.9, 1), (23, 8)])
def test_no_thermostat_runs_on_a_cool_night(initial_c, count, overrides):
    house = {"kind": "house", "initial_c": initial_c, "setpoint_c": 24.75, "count": count}
    case = small_case({"house": house}, hours=8, grid={"buy_per_kwh": 0.3}, weather={"temp_c": 18})
    assert run(case, overrides=overrides).summary["cost"] == pytest.approx(0, abs=1e-9)


def test_a_thermostat_s_cooling_is_not_optional():
    """Holding 24.75 °C against 32 °C takes (7.25 / 4 + 0.3) / 3 kW, however cheap discomfort is."""
    house = {"kind": "house", "initial_c": 24.75, "discomfort_per_degree_hour": 0.001}
    grid = {"buy_per_kwh": 0.1, "demand_charge": {"per_kw": 18}}
    plan = gridloop.schedule(small_case({"house": house}, grid=grid, weather={"temp_c": 32})).summary
    assert plan["cost"] == pytest.approx((7.25 / 4 + 0.3) / 3 * (18 + 4 * 0.1), rel=1e-4)


def test_an_island_serves_now_rather_than_later():
    devices = {"home": load(2), "store": battery(10, 5, 0.8, grid_forming=True)}
    case = small_case(
        devices, hours=5, outages={"events": [outage("00:00", "4h")]}, grid={"buy_per_kwh": 0.2}
    )
    case["ems"] = {"assumed_outage": "24h"}
    assert run(case).summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("overrides", [{}, {"ems.fast_control": False}])
def test_sun_is_stored_now_rather_than_on_a_forecast(overrides):
    sun = {**hourly(5, 5, 0, 0, 0, 0, 0, 0), "forecast": hourly(5, 5, 5, 5, 5, 0, 0, 0)}
    devices = {"home": load(1), "roof": {"kind": "pv", "available_kw": sun}}
    devices["store"] = battery(6, 5, 0, grid_forming=True)
    case = small_case(devices, hours=8, step="1h", outages={"events": [outage("00:00", "8h")]})
    result = run(case, overrides=overrides)
    assert list(by_hour(result, "store")[:2]) == pytest.approx([4, 2])
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_on_exact_forecasts_the_loop_realises_the_plan_and_beats_the_rules(seed):
    case = exact_case(seed)
    planned, paid = gridloop.schedule(case).summary["cost"], run(case).summary
    slack = 1e-3
    if "homes" in case["devices"]:
        # Thermostats hold up to a deadband's cold, 20 × 3 kWh/K × 0.5 K / 3, that the plan knows nothing of.
        # It costs at most the highest price, and what it adds to the peak over one of the run's two months.
        slack = 10 * (0.4 + case["grid"].get("demand_charge", {}).get("per_kw", 0) / (HOURS / 2))
    assert paid["cost"] == pytest.approx(planned, rel=1e-4, abs=slack)
    assert paid["cost"] <= run(case, controller="rules").summary["cost"] + 1e-3
    assert set(paid["shed_on_grid_kwh"]) <= {"limit"}


# Each of these has found a fault. The soak runs hundreds.
@pytest.mark.parametrize("seed", [10, 22, 23, 24, 59, 64, 71, 99, 210, 347, 363, 393])
def test_a_site_of_any_kind_keeps_to_its_plans(seed):
    assert not faults_of(exact_site(seed))
