"""`fixed_reserve`, against sums on paper."""

import pytest
from building import battery, column, hourly, load, outage, run, small_case


def site(prices, soc_initial=1.0, **sections):
    devices = {"shop": load(50), "store": battery(100, 50, soc_initial, soc_final=0, grid_forming=True)}
    grid = {"buy_per_kwh": hourly(*prices), **sections.pop("grid", {})}
    return small_case(devices, hours=len(prices), grid=grid, **sections)


def stored_kwh(case, **overrides):
    return column(run(case, controller="fixed_reserve", overrides=overrides), "store", "energy_kwh")


def test_it_trades_only_above_its_floor():
    case = site([0.3, 0.2, 0.1])
    costs = [run(case, controller=name).summary["cost"] for name in ("deterministic", "fixed_reserve")]
    assert costs == pytest.approx([50 * 0.1, 30 * 0.2 + 50 * 0.1])


def test_it_fills_the_reserve_at_once_whatever_the_price():
    assert stored_kwh(site([0.3, 0.1], 0.0), **{"ems.reserve_soc": 0.5})[3] == pytest.approx(50)


def test_an_outage_gets_the_reserve():
    case = site([0.3, 0.2, 0.1, 0.1], outages={"events": [outage("02:00", "1h")]})
    lost = [run(case, controller=name).summary["unserved_kwh"] for name in ("deterministic", "fixed_reserve")]
    assert lost == pytest.approx([50, 20])


def test_a_demand_charge_does_not_get_it():
    assert stored_kwh(site([0.1] * 3, grid={"demand_charge": {"per_kw": 100}})).min() == pytest.approx(30)


def test_no_load_is_shed_to_keep_it():
    result = run(site([0.1] * 2, grid={"import_max_kw": 10}), controller="fixed_reserve")
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert column(result, "store", "energy_kwh")[-1] == pytest.approx(20)


def test_the_fast_layer_leaves_it_alone():
    """With no import planned, each surge would be taken from the battery."""
    case = site([0.3, 0.1], 0.8, grid={"demand_charge": {"per_kw": 100}})
    case["devices"]["store"]["discharge_kw"] = 200
    case["surges"] = [{"device": "shop", "start": "2024-01-15 01:45", "duration": "15min", "factor": 3}]
    assert stored_kwh(case).min() == pytest.approx(30)
