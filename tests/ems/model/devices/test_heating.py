"""Heated houses, comfort bands that vary, and heat pumps."""

import numpy as np
import pytest
from building import battery, by_hour, column, hourly, load, outage, run, small_case

import gridloop
from scenarios.loading import load_site

HOME = {
    "kind": "house",
    "heating_kw": 3,
    "resistance_k_per_kw": 5,
    "capacity_kwh_per_k": 2,
    "internal_gain_kw": 0,
    "comfort_min_c": 20,
    "comfort_max_c": 24,
}
SETBACK = {"default": 20, "periods": [{"from": "00:00", "to": "06:30", "value": 16}]}


def winter(home, temp_c=0, hours=12, **sections):
    sections = {"grid": {"buy_per_kwh": 1}, "weather": {"temp_c": temp_c}, "step": "5min"} | sections
    return small_case({"home": HOME | home}, hours=hours, **sections)


def lost_kwh(result, outdoor_c, start_c):
    """Through the walls, and into the mass."""
    temp_c = np.append(start_c, column(result, "home", "temp_c"))
    return np.trapezoid(temp_c - outdoor_c, dx=1 / 12) / 5 + 2 * (temp_c[-1] - start_c)


@pytest.mark.parametrize("control", ["tscm", "dccm"])
def test_the_ems_heats_to_the_bottom_of_the_band(control):
    result = run(winter({"control": control, "initial_c": 20.25}))
    assert result.summary["cost"] == pytest.approx(12 * 20.25 / 5 / 3, abs=0.6)
    assert result.summary["discomfort_degree_hours"] < 0.05


@pytest.mark.parametrize(("outdoor_c", "cop"), [(-10, 2.2), (0, 3), (12, 3.8)])
@pytest.mark.parametrize(("controller", "control"), [("rules", "tscm"), ("stochastic", "none")])
def test_an_unsteered_house_holds_its_set_point_at_the_cop_of_the_day(outdoor_c, cop, controller, control):
    home = {"heating_cop": [[-7, 2.2], [7, 3.8]], "control": control, "setpoint_c": 22}
    result = run(winter(home, outdoor_c, hours=6), controller=controller)
    assert np.abs(column(result, "home", "temp_c") - 22).max() <= 0.25 + 1e-9
    assert cop * result.summary["import_kwh"] == pytest.approx(lost_kwh(result, outdoor_c, 22), rel=5e-3)


def test_heating_mirrors_cooling():
    prices = {"buy_per_kwh": hourly(0.1, 0.1, 0.5, 0.5, 0.2, 0.1)}
    warm = run(winter({"rated_kw": 3, "heating_kw": 0}, 22 + 15, hours=6, grid=prices))
    cold = run(winter({"rated_kw": 0}, 22 - 15, hours=6, grid=prices))
    np.testing.assert_allclose(column(cold, "home", "temp_c"), 44 - column(warm, "home", "temp_c"), atol=1e-4)
    for key in ("cost", "adjusted_cost", "stored_change_kwh"):
        assert cold.summary[key] == pytest.approx(warm.summary[key], abs=1e-4)
    assert by_hour(cold, "home")[2] == 0  # it was heated beforehand


@pytest.mark.parametrize("more", [{}, {"control": "dccm"}, {"count": 8}])
def test_the_ems_lets_a_house_cool_at_night_and_has_it_warm_in_time(more):
    result = run(
        winter({"comfort_min_c": SETBACK, "initial_c": 20.25, **more}, uncertainty={"temp": {"sd": 0.3}})
    )
    assert column(result, "home#1" if "count" in more else "home", "temp_c").min() < 17.5
    assert result.summary["discomfort_degree_hours"] < 0.15 * more.get("count", 1)


def test_a_thermostat_follows_its_timetable_and_is_late():
    setpoint = {"default": 21, "periods": [{"from": "00:00", "to": "06:30", "value": 17}]}
    result = run(winter({"comfort_min_c": SETBACK, "setpoint_c": setpoint}), controller="rules")
    temp_c = column(result, "home", "temp_c")
    assert temp_c[:78].max() < 17.3 and temp_c[-1] == pytest.approx(21, abs=0.26)
    short_k = (column(result, "home", "comfort_min_c") - temp_c).clip(min=0)
    assert result.summary["discomfort_degree_hours"] == pytest.approx(short_k.sum() / 12, rel=0.1) != 0


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_one_house_heats_by_night_and_cools_by_day(controller):
    result = run(
        winter({}, hourly(*[0] * 6, *[44] * 6), grid={"buy_per_kwh": hourly(0.2, -0.1)}),
        controller=controller,
    )
    assert result.summary["discomfort_degree_hours"] < 0.01
    assert by_hour(result, "home")[:6].sum() > 1 < by_hour(result, "home")[6:].sum()


def test_in_an_island_the_heating_gives_way_to_the_critical_load():
    case = winter(
        {"initial_c": 20.25}, hours=3, controller="perfect", outages={"events": [outage("00:00", "3h")]}
    )
    case["devices"] |= {
        "ward": load(2, critical=True),
        "store": battery(7, 10, 1, soc_final=0, grid_forming=True),
    }
    summary = run(case).summary
    assert summary["unserved_kwh"] == pytest.approx(0, abs=1e-6) and summary["discomfort_degree_hours"] > 1


@pytest.mark.parametrize(
    ("home", "outdoor_c", "warning"),
    [
        ({"heating_kw": 0}, 0, "heating_kw is 0"),
        ({"heating_kw": 1}, 0, "heating_kw is 1"),
        ({"rated_kw": 0}, 35, "rated_kw is 0"),
        ({"heating_kw": 1.2}, hourly(*[15] * 11, 0), None),  # heated beforehand, it coasts through the hour
    ],
)
def test_a_house_that_cannot_stay_in_its_band_is_a_warning(home, outdoor_c, warning):
    warnings = load_site(winter(home, outdoor_c)).warnings
    assert [text.partition(",")[0] for text in warnings] == [f"devices.home.{warning}"] * bool(warning)


PUMP = {"kind": "heat_pump", "rated_kw": 20, "cop": [[-10, 2], [10, 4]]}
FLATS = {"kind": "heat_load", "heat_kw": 30}
BOILER = {"kind": "boiler", "heat_max_kw": 50, "gas_per_kwh": 0.1}


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_a_heat_pump_runs_while_its_heat_is_cheaper_than_the_boiler_s(controller):
    sections = {"grid": {"buy_per_kwh": 0.25}, "weather": {"temp_c": hourly(-10, 0, 10)}}
    result = run(
        small_case({"pump": PUMP, "flats": FLATS, "boiler": BOILER}, hours=3, **sections),
        controller=controller,
    )
    assert by_hour(result, "pump") == pytest.approx([0, 10, 7.5])
    assert result.summary["cost"] == pytest.approx(3 + 17.5 * 0.25)
    assert result.devices.groupby("time").heat_kw.sum().abs().max() < 1e-9


def test_it_fills_a_store_in_the_cheap_hour():
    devices = {
        "pump": PUMP,
        "flats": FLATS,
        "tank": {"kind": "heat_store", "capacity_kwh": 30, "soc_initial": 0},
    }
    case = small_case(devices, hours=2, grid={"buy_per_kwh": hourly(0.1, 0.5)}, weather={"temp_c": 0})
    assert run(case).summary["cost"] == pytest.approx(20 * 0.1)


def test_stored_heat_is_worth_what_the_pump_would_pay_for_it():
    devices = {
        "pump": PUMP,
        "flats": FLATS,
        "tank": {"kind": "heat_store", "capacity_kwh": 30, "soc_initial": 1},
    }
    summary = run(
        small_case(devices, grid={"buy_per_kwh": 0.3}, weather={"temp_c": 0}), controller="rules"
    ).summary
    assert (summary["cost"], summary["adjusted_cost"]) == pytest.approx((9, 12))


def test_it_follows_a_demand_that_the_forecast_missed_and_no_bill_is_a_reason_to_freeze():
    grid = {"buy_per_kwh": 0.2, "demand_charge": {"per_kw": 100}}
    case = small_case(
        {"pump": PUMP, "flats": FLATS}, grid=grid, weather={"temp_c": 0}, uncertainty={"load": {"sd": 0.2}}
    )
    assert column(run(case), "pump") == pytest.approx(10)


def test_the_fast_layer_puts_unforecast_sun_into_the_heat_store():
    devices = {
        "pump": PUMP,
        "flats": FLATS,
        "tank": {"kind": "heat_store", "capacity_kwh": 100, "soc_initial": 0},
        "sun": {"kind": "pv", "available_kw": {"step": "15min", "values": [10, 16], "forecast": 10}},
    }
    case = small_case(devices, hours=1, grid={"buy_per_kwh": 0.3}, weather={"temp_c": 0})
    case["ems"] = {"horizon": "4h"}
    devices["sun"]["available_kw"]["forecast"] = hourly(10, 0, 0, 0)
    assert column(run(case), "pump") == pytest.approx([10, 16, 10, 16])


def test_in_a_dark_island_the_boiler_takes_over():
    sections = {
        "grid": {"buy_per_kwh": 0.1},
        "weather": {"temp_c": 0},
        "outages": {"events": [outage("01:00", "1h")]},
    }
    result = run(small_case({"pump": PUMP, "flats": FLATS, "boiler": BOILER}, hours=2, **sections))
    assert by_hour(result, "boiler", "heat_kw") == pytest.approx([0, -30])


def test_winter_street_keeps_its_limits_and_its_report_shows_them():
    result = run(
        "winter_street",
        overrides={"time.start": "2024-01-11 04:00", "time.duration": "4h", "ems.horizon": "6h"},
    )
    (warning,) = result.summary["warnings"]  # a car that is nearly empty as the run begins
    assert "because some stays were too short" in warning and result.summary["discomfort_degree_hours"] < 2
    assert (result.system.grid_kw <= result.system.import_max_kw + 1e-6).all()
    figures = gridloop.figures(result)
    assert {"limits", "heat"} <= set(figures)
    limits_c = {c for trace in figures["temperatures"].data if trace.name == "Comfort limit" for c in trace.y}
    assert limits_c == {18, 20, 24}
