import pytest
from building import battery, hourly, load, run, small_case

import gridloop


def test_a_battery_emits_for_what_it_delivers_in_plan_and_plant():
    store = battery(10, 10, 0, emissions_kg_per_kwh={"co2": 0.01})
    case = small_case({"shop": load(8), "store": store}, hours=2, grid={"buy_per_kwh": hourly(0.1, 0.3)})
    assert run(case).summary["emissions_by_gas_kg"]["co2"] == pytest.approx(8 * 0.01)
    assert gridloop.schedule(case).summary["emissions_kg"] == pytest.approx(8 * 0.01)
