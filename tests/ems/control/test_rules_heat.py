"""The rules with houses, heat pumps and heat stores."""

import pytest
from building import battery, by_hour, hourly, load, run, small_case

ISLAND = {"connected": False}
ENGINE = {"kind": "generator", "p_max_kw": 10, "cost_per_kwh": 0.3, "grid_forming": True}
HOUSE = {"kind": "house", "heating_kw": 3, "rated_kw": 3, "internal_gain_kw": 0, "setpoint_c": 23}
PUMP = {"kind": "heat_pump", "rated_kw": 1, "cop": 3}
BOILER = {"kind": "boiler", "heat_max_kw": 3, "gas_per_kwh": 0.1}
CHP = {"kind": "chp", "p_max_kw": 2, "electrical_efficiency": 0.3, "thermal_efficiency": 0.45}
CHP |= {"gas_per_kwh": 0.1, "grid_forming": True}
TANK = {"kind": "heat_store", "capacity_kwh": 10, "soc_initial": 0}


def heat(*kw):
    return {"kind": "heat_load", "heat_kw": hourly(*kw)}


def ruled(devices, grid, controller="rules", step="1h", **sections):
    return run(small_case(devices, step=step, grid=grid, **sections), controller=controller)


def store(capacity_kwh, power_kw):
    return battery(capacity_kwh, power_kw, 1, grid_forming=True)


@pytest.mark.parametrize(
    ("controller", "outdoor_c", "count", "grid"),
    [
        ("rules", -1, 1, ISLAND),
        ("load_following", -1, 1, ISLAND),
        ("cycle_charging", 47, 1, ISLAND),
        ("load_following", 47, 3, ISLAND),
        ("rules", -1, 1, {"buy_per_kwh": 0.1, "import_max_kw": 0.2}),
    ],
)
def test_a_unit_starts_for_houses(controller, outdoor_c, count, grid):
    """24 K over 4 K/kW at a COP of 3 take 2 kW a house, and the load leaves 0.5 kW of the battery."""
    devices = {"shop": load(1.5), "home": HOUSE | {"count": count}, "store": store(30, 2), "engine": ENGINE}
    result = ruled(devices, grid, controller, "15min", weather={"temp_c": outdoor_c})
    assert result.summary["discomfort_degree_hours"] == 0
    assert by_hour(result, "engine")[0] < 0


@pytest.mark.parametrize("controller", ["rules", "load_following"])
def test_none_starts_where_the_battery_can_heat(controller):
    devices = {"home": HOUSE, "store": store(30, 3), "engine": ENGINE | {"p_min_kw": 2}}
    assert ruled(devices, ISLAND, controller, weather={"temp_c": -1}).summary["generated_kwh"] == 0


@pytest.mark.parametrize("controller", ["rules", "load_following"])
@pytest.mark.parametrize(
    ("sources", "generated_kwh"),
    [({"pump": PUMP, "engine": ENGINE}, 1), ({"chp": CHP}, 2)],
)
def test_a_unit_starts_for_the_heat_that_a_boiler_leaves(controller, sources, generated_kwh):
    devices = {"shop": load(2), "hall": heat(0, 3, 6, 0), "boiler": BOILER, "store": store(30, 2), **sources}
    summary = ruled(devices, ISLAND, controller).summary
    assert (summary["unserved_heat_kwh"], summary["generated_kwh"]) == pytest.approx((0, generated_kwh))


@pytest.mark.parametrize(
    ("source", "grid", "controller"),
    [
        ({"pump": PUMP}, {"buy_per_kwh": 0.3}, "rules"),
        ({"boiler": BOILER}, {"buy_per_kwh": 0.3}, "rules"),
        ({"chp": CHP}, {"buy_per_kwh": 0.1}, "rules"),
        ({"pump": PUMP, "engine": ENGINE}, ISLAND, "rules"),
        ({"pump": PUMP, "store": store(20, 3)}, ISLAND, "cycle_charging"),
        ({"chp": CHP, "store": store(20, 3)}, ISLAND, "load_following"),
    ],
)
def test_a_tank_is_filled_just_in_time_for_what_the_source_cannot_meet(source, grid, controller):
    """Each source gives 3 kW, so 5 of the 8 kWh come from the tank."""
    result = ruled({"shop": load(2), "water": heat(0, 0, 0, 8), "tank": TANK, **source}, grid, controller)
    assert by_hour(result, "tank", "heat_kw") == pytest.approx([0, 2, 3, -5])


@pytest.mark.parametrize(
    ("loss_per_h", "heat_kw"),
    [
        (0, [3, 0, 0, -3]),
        (0.5, [0, 0, 0, 0]),
    ],  # an eighth is left after three hours, for a third of the price
)
def test_it_is_filled_in_a_cheap_hour_unless_it_leaks_the_gain(loss_per_h, heat_kw):
    devices = {
        "water": heat(0, 0, 0, 3),
        "tank": TANK | {"loss_per_h": loss_per_h},
        "pump": PUMP | {"rated_kw": 3},
    }
    result = ruled(devices, {"buy_per_kwh": hourly(0.1, 0.3, 0.3, 0.3)})
    assert by_hour(result, "tank", "heat_kw") == pytest.approx(heat_kw)


@pytest.mark.parametrize("limit", [{"import_max_kw": 4}, {"demand_charge": {"per_kw": 10, "interval": "1h"}}])
def test_filling_keeps_below_a_limit_or_a_peak(limit):
    devices = {"shop": load(hourly(2, 4, 4, 2)), "water": heat(0, 0, 0, 6), "tank": TANK, "pump": PUMP}
    result = ruled(devices, {"buy_per_kwh": hourly(0.3, 0.1, 0.1, 0.3), **limit})
    assert by_hour(result, "pump") == pytest.approx([1, 0, 0, 1])


def test_an_island_does_not_fill_it_with_energy_that_its_load_needs():
    devices = {"shop": load(2), "water": heat(0, 0, 0, 8), "tank": TANK, "pump": PUMP, "store": store(8, 3)}
    assert by_hour(ruled(devices, ISLAND), "pump")[:3] == pytest.approx([0, 0, 0])


def test_an_island_fills_it_with_the_sun_that_its_battery_cannot_take():
    devices = {"water": heat(0, 0, 0, 3), "tank": TANK, "pump": PUMP, "store": store(8, 3)}
    devices["roof"] = {"kind": "pv", "available_kw": hourly(5, 0, 0, 0)}
    assert by_hour(ruled(devices, ISLAND), "pump") == pytest.approx([1, 0, 0, 0])
