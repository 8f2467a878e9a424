"""The rules under a demand charge and in an island."""

import pytest
from building import battery, by_hour, column, hourly, load, outage, run, small_case

ENGINE = {"kind": "generator", "p_max_kw": 20, "cost_per_kwh": 0.3, "grid_forming": True}


def island(devices, hours=4):
    return small_case(devices, hours=hours, outages={"events": [outage("00:00", f"{hours}h")]})


def test_they_hold_the_lowest_peak_that_the_battery_allows():
    """Two hours at P − 20 store what one hour at 80 − P needs: P = 40."""
    devices = {"works": load(hourly(20, 20, 80, 20)), "store": battery(100, 50, 0)}
    case = small_case(devices, grid={"buy_per_kwh": 0.1, "demand_charge": {"per_kw": 10}})
    assert run(case, controller="rules").system.grid_kw.max() == pytest.approx(40, abs=1e-4)


@pytest.mark.parametrize(("capacity_kwh", "fuel_kwh"), [(40, 0), (25, 15)])
def test_an_island_uses_its_battery_before_it_burns_fuel(capacity_kwh, fuel_kwh):
    devices = {"shop": load(10), "store": battery(capacity_kwh, 20, 1, grid_forming=True), "engine": ENGINE}
    summary = run(island(devices), controller="rules").summary
    assert (summary["generated_kwh"], summary["unserved_kwh"]) == pytest.approx((fuel_kwh, 0), abs=1e-9)


def test_a_slow_unit_is_started_before_the_battery_is_empty():
    devices = {"shop": load(10), "store": battery(20, 20, 1, grid_forming=True)}
    result = run(island(devices | {"engine": ENGINE | {"start_delay": "30min"}}), controller="rules")
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-9)
    assert by_hour(result, "engine")[0] == 0


def test_the_battery_keeps_what_the_units_cannot_supply():
    devices = {"shop": load(hourly(10, 10, 30, 10)), "store": battery(10, 20, 1, grid_forming=True)}
    assert run(island(devices | {"engine": ENGINE}), controller="rules").summary["unserved_kwh"] == 0


def test_an_island_stores_the_sun_before_it_curtails():
    devices = {"shop": load(5), "store": battery(10, 20, 0, grid_forming=True), "engine": ENGINE}
    devices["roof"] = {"kind": "pv", "available_kw": {**hourly(25), "forecast": 5}}
    result = run(island(devices, hours=1), controller="rules")
    assert list(column(result, "store")) == pytest.approx([20, 20, 0, 0])
