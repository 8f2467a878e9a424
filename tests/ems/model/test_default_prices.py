"""No default is cheaper than a bill, and load that is lost on a working grid is explained."""

import pytest
from building import battery, by_hour, hourly, load, outage, run, small_case

import gridloop

NOON = hourly(50, 100, 50, 50)


@pytest.mark.parametrize("currency", [1e-3, 1, 160])
@pytest.mark.parametrize(("per_kw", "interval"), [(18, "15min"), (400, "5min")])
def test_nothing_goes_short_to_lower_a_bill(currency, per_kw, interval):
    """The car's 12 kWh fit under the load's own peak."""
    car = {"kind": "ev", "arrival": "00:00", "departure": "04:00", "soc_arrival": 0.6}
    grid = {
        "buy_per_kwh": 0.12 * currency,
        "demand_charge": {"per_kw": per_kw * currency, "interval": interval},
    }
    summary = run(small_case({"works": load(NOON), "car": car}, step="5min", grid=grid)).summary
    assert summary["cost"] == pytest.approx((100 * per_kw + 262 * 0.12) * currency)
    assert summary["unserved_kwh"] + summary["ev_shortfall_kwh"] == pytest.approx(0, abs=1e-6)


def test_an_island_does_not_shed_to_save_its_battery_for_the_peak():
    devices = {"works": load(hourly(10, 60)), "store": battery(10, 50, 1, grid_forming=True, soc_final=0)}
    grid = {"buy_per_kwh": 0.1, "demand_charge": {"per_kw": 18}}
    case = small_case(devices, hours=2, grid=grid, outages={"events": [outage("00:00", "1h")]})
    assert run(case, controller="perfect").summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_a_demand_charge_leaves_the_order_of_shedding_as_it_is():
    devices = {"plain": load(10), "dear": load(10, voll_per_kwh=20), "cheap": load(10, voll_per_kwh=5)}
    result = run(small_case(devices, hours=1, grid={"import_max_kw": 15, "demand_charge": {"per_kw": 18}}))
    assert [by_hour(result, name)[0] for name in devices] == pytest.approx([5, 10, 0])
    assert result.summary["cost_terms"]["unserved"] == pytest.approx(5 * (10 + 18 * 4) + 10 * 5)


@pytest.mark.parametrize("horizon", ["4h", "24h"])
def test_no_cost_depends_on_the_horizon(horizon):
    """The price of 3 comes after the run, so lost load is worth its least default of 10."""
    prices = {"default": 0.2, "periods": [{"from": "18:00", "to": "19:00", "value": 3.0}]}
    case = small_case(
        {"works": load(100)}, grid={"buy_per_kwh": prices}, outages={"events": [outage("01:00", "1h")]}
    )
    case["ems"] = {"horizon": horizon}
    assert run(case).summary["cost"] == pytest.approx(300 * 0.2 + 100 * 10)


class Sheds:
    def decide(self, situation):
        return {"works": {"served": 0.9}}


def test_a_controller_gains_nothing_by_shedding_a_peak():
    case = small_case({"works": load(NOON)}, hours=1, grid={"demand_charge": {"per_kw": 18}})
    case["devices"]["works"]["p_kw"] = {"step": "15min", "values": [100, 0, 0, 0]}
    assert run(case, controller=Sheds()).summary["cost"] == pytest.approx(100 * 18 + 2.5 * 10)


WEAK = {
    "feeder": {"source": "ieee33", "load_scale": 0, "v_min_pu": 0.9995},
    "ems": {"shed_for_voltage": True},
}
ROOMY = {"grid": {"import_max_kw": 100}, "ems": {"fast_control": False}}


@pytest.mark.parametrize(
    ("reason", "words", "keys", "sections", "controller"),
    [
        ("price", "voll_per_kwh", {"voll_per_kwh": 10}, {"grid": {"demand_charge": {"per_kw": 18}}}, None),
        ("limit", "at its limit", {}, {"grid": {"import_max_kw": 50}}, None),
        ("limit", "at its limit", {}, {"grid": {"import_max_kw": 50}}, "rules"),
        ("forecast", "expected", {"p_kw": {**NOON, "forecast": 150}}, ROOMY, None),
        ("order", "controller ordered", {}, {}, Sheds()),
        ("network", "a voltage", {"bus": 18}, WEAK, None),
    ],
)
def test_shedding_on_a_working_grid_is_a_warning_with_its_reason(reason, words, keys, sections, controller):
    summary = run(small_case({"works": load(NOON) | keys}, **sections), controller=controller).summary
    assert summary["unserved_kwh"] >= 25 - 1e-6
    assert summary["shed_on_grid_kwh"] == pytest.approx({reason: summary["unserved_kwh"]})
    assert any(words in warning and "shed" in warning for warning in summary["warnings"])


def test_shedding_in_an_outage_is_no_such_warning():
    summary = gridloop.run(
        small_case({"works": load(5)}, outages={"events": [outage("01:00", "1h")]})
    ).summary
    assert (summary["unserved_kwh"], summary["shed_on_grid_kwh"]) == (5, {})
