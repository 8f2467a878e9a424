"""Lines and voltages hold, whatever the forecast said and whatever the chargers would like.

A resistive line of 100 Ω at 10 kV delivers V (1 − V) × 1,000 kW: 47.5 kW at 0.95 p.u., and −52.5 kW at 1.05.
"""

import numpy as np
import pytest
from building import battery, column, load, outage, quarterly, run, small_case
from random_cases import Dice
from small_feeders import chain

from gridloop import InputError
from gridloop.parts import Decision, Merit, Order, Policy

BAND = {"v_min_pu": 0.95, "v_max_pu": 1.05}
OFF = {"ems.fast_control": False}


def weak(buses=2, r_ohm=100.0, x_ohm=1e-6):
    return {"source": chain(buses, r_ohm, x_ohm), **BAND}


def rated(kva=50):
    return {"source": chain(2, 0.02, 0.01, kva / 10e3 / 3**0.5)}


def cars(count, needed_kwh, departure="04:00", bus=1, **more):
    stay = {
        "arrival": "00:00",
        "departure": departure,
        "soc_arrival": 0.1,
        "soc_target": 0.1 + needed_kwh / 100,
    }
    return {"kind": "ev", "bus": bus, "count": count, "capacity_kwh": 100, "charge_kw": 22, **stay, **more}


def surprise(*values, forecast):
    return {**quarterly(*values), "forecast": forecast}


def fleet_kw(result):
    return result.devices[result.devices.device.str.startswith("cars")].groupby("time").p_kw.sum().to_numpy()


@pytest.mark.parametrize("overrides", [{}, OFF])
@pytest.mark.parametrize(("count", "more"), [(10, {}), (3, {}), (10, {"charge_min_kw": 4})])
def test_cars_leave_short_of_what_their_line_cannot_carry(count, more, overrides):
    """Four hours of 50 kW are 200 of the 240 kWh."""
    case = small_case({"cars": cars(count, 240 / count, **more)}, feeder=rated(), grid={"buy_per_kwh": 0.3})
    result = run(case, overrides=overrides)
    assert result.summary["overload_hours"] == 0
    assert result.summary["ev_shortfall_kwh"] == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize("grid", [{}, {"demand_charge": {"per_kw": 18}}])
def test_cars_leave_short_of_what_the_voltage_allows(grid):
    case = small_case({"cars": cars(10, 24)}, feeder=weak(), grid={"buy_per_kwh": 0.3} | grid)
    summary = run(case, overrides=OFF).summary
    assert summary["v_min_pu"] == pytest.approx(0.95, abs=1e-4)
    assert summary["ev_shortfall_kwh"] == pytest.approx(240 - 4 * 47.5, abs=0.3)


def test_cars_near_the_transformer_give_way_to_a_voltage_and_loads_do_not():
    """A kW at bus 1 lowers the last bus an eighth as much as one of its load, which is worth five times as much."""
    devices = {"cars": cars(10, 50), "farm": load(40, bus=8)}
    summary = run(small_case(devices, feeder=weak(9, 12.5), grid={"buy_per_kwh": 0.3}), overrides=OFF).summary
    # The farm's 40 kW at 0.95 p.u. leave bus 1 at 0.95 + 0.875 × 0.04 / 0.95, which the first line then feeds.
    farm_pu = 0.04 / 0.95
    vm_pu = 0.95 + 0.875 * farm_pu
    cars_kw = 1000 * vm_pu * ((1 - vm_pu) / 0.125 - farm_pu)
    assert (summary["voltage_violation_hours"], summary["unserved_kwh"]) == pytest.approx((0, 0), abs=1e-4)
    assert summary["ev_shortfall_kwh"] == pytest.approx(500 - 4 * cars_kw, abs=1)


def test_plain_setpoints_are_overruled_unless_they_are_capped():
    class Ten:
        def __init__(self, **more):
            self.decide = lambda situation: {"cars": {"p_kw": 10, **more}}

    case = small_case({"cars": cars(4, 20)})
    assert run(case, controller=Ten()).summary["ev_shortfall_kwh"] == 0
    assert run(case, controller=Ten(capped=True)).summary["ev_shortfall_kwh"] == pytest.approx(40)


@pytest.mark.parametrize("controller", ["stochastic", "deterministic", "day_ahead"])
@pytest.mark.parametrize(("feeder", "limit_kw"), [(rated, 50), (weak, 47.5)])
def test_a_battery_takes_what_the_forecast_missed(feeder, limit_kw, controller):
    store = battery(100, 50, 0.5, bus=1, wear_cost_per_kwh=0.5, soc_final=0, charge_kw=0)
    devices = {"shop": load(surprise(40, 70, 40, 55, forecast=40), bus=1), "store": store}
    case = small_case(devices, hours=1, feeder=feeder(), grid={"buy_per_kwh": 0.1})
    result = run(case, controller=controller)
    assert column(result, "store") == pytest.approx([0, limit_kw - 70, 0, limit_kw - 55], abs=0.06)
    assert result.control.correction_kw.to_numpy() == pytest.approx(column(result, "store"))
    assert result.summary["overload_hours"] == result.summary["voltage_violation_hours"] == 0


@pytest.mark.parametrize("options", [{"controller": "rules"}, {"overrides": OFF}])
def test_the_rules_know_nothing_of_the_network_nor_does_a_plan_without_the_layer(options):
    store = battery(100, 50, 0.5, bus=1, wear_cost_per_kwh=0.5, soc_final=0, charge_kw=0)
    devices = {"shop": load(surprise(40, 70, 40, 55, forecast=40), bus=1), "store": store}
    case = small_case(devices, hours=1, feeder=rated(), grid={"buy_per_kwh": 0.1})
    assert run(case, **options).summary["overload_hours"] == 0.5


@pytest.mark.parametrize(("feeder", "limit_kw"), [(rated, 50), (weak, 52.5)])
def test_sun_above_its_forecast_is_curtailed(feeder, limit_kw):
    roof = {"kind": "pv", "bus": 1, "available_kw": surprise(40, 60, 40, 55, forecast=40)}
    case = small_case(
        {"roof": roof}, hours=1, feeder=feeder(), grid={"buy_per_kwh": 0.2, "sell_per_kwh": 0.1}
    )
    assert -column(run(case), "roof") == pytest.approx([40, limit_kw, 40, limit_kw], abs=0.06)


def test_cars_wait_before_a_dear_battery_gives_and_lose_charge_last():
    """The shop's 20 kW more put the cars 10 kWh behind. The battery gives its 4 kWh only once they cannot wait."""
    store = battery(4, 50, 1, bus=1, wear_cost_per_kwh=5, soc_final=0, charge_kw=0)
    shop = load(surprise(26, 26, 6, 6, forecast=6), bus=1)
    devices = {"shop": shop, "store": store, "cars": cars(2, 22, "01:00")}
    result = run(small_case(devices, hours=1, feeder=rated(), grid={"buy_per_kwh": 0.1}))
    assert result.summary["overload_hours"] == 0
    assert result.summary["ev_shortfall_kwh"] == pytest.approx(6, abs=0.02)


def test_reactive_power_comes_before_energy():
    """With X = R, a kvar supplied lifts the voltage about as much as a kW."""
    store = battery(100, 50, 0.5, bus=1, wear_cost_per_kwh=0.5, soc_final=0, charge_kw=0, reactive_kvar=40)
    devices = {"shop": load(surprise(30, 60, forecast=30), bus=1), "store": store}
    result = run(small_case(devices, hours=0.5, feeder=weak(x_ohm=100), grid={"buy_per_kwh": 0.1}))
    assert column(result, "store") == pytest.approx([0, 0], abs=1e-6)
    assert result.summary["v_min_pu"] == pytest.approx(0.95, abs=1e-4)


def test_an_island_s_line_holds_too():
    devices = {
        "store": battery(500, 200, 1, bus=0, grid_forming=True),
        "engine": {"kind": "generator", "bus": 1, "p_max_kw": 40, "p_min_kw": 5, "cost_per_kwh": 0.4},
        "shop": load(surprise(60, 80, 60, 60, forecast=60), bus=1),
    }
    case = small_case(devices, hours=1, feeder=rated(), outages={"events": [outage("00:00", "1h")]})
    case["devices"]["store"]["soc_final"], case["ems"]["assumed_outage"] = 0, "1h"
    result = run(case, controller="deterministic")
    assert -column(result, "engine") == pytest.approx([10, 30, 10, 10], abs=0.06)


def test_a_sag_that_the_plan_accepts_does_not_drain_the_battery_early():
    """Its 5 kWh cannot hold the voltage, so the plan decides when they are spent, and the layer leaves it at that."""
    devices = {"shop": load(quarterly(60, 60, 90, 60), bus=1), "store": battery(5, 50, 1, bus=1, soc_final=0)}
    case = small_case(devices, hours=1, feeder=weak(), grid={"buy_per_kwh": 0.1})
    assert column(run(case), "store") == pytest.approx(column(run(case, overrides=OFF), "store"), abs=0.1)


def test_the_layer_stops_and_starts_cars_that_have_a_least_power():
    """Three chargers of 10 kW, on or off. The peak has room for two, then one, and the sun adds a third."""
    fleet = cars(3, 20, charge_kw=10, charge_min_kw=10) | {"bus": None}
    shop = load(surprise(10, 15, 0, 10, forecast=10))
    case = small_case({"shop": shop, "cars": {k: v for k, v in fleet.items() if v is not None}}, hours=1)

    class Peak:
        def decide(self, situation):
            policy = Policy({"cars": Merit(1.0)}, grid_kw=30, peak_kw=30)
            return Decision([Order(situation.until_s, {"cars": {"p_kw": [10, 10, 0]}}, policy=policy)])

    assert fleet_kw(run(case, controller=Peak())) == pytest.approx([20, 10, 30, 20])


def test_a_user_s_policy_can_hold_the_network():
    class Guard:
        def __init__(self, **limits):
            self.policy = Policy({"store": Merit(None, 1.0)}, **limits)

        def decide(self, situation):
            return Decision([Order(situation.until_s, {}, policy=self.policy)])

    case = small_case({"shop": load(60, bus=1), "store": battery(100, 50, 1, bus=1)}, hours=1, feeder=rated())
    assert column(run(case, controller=Guard(max_loading_pct=80)), "store") == pytest.approx(
        [-20] * 4, abs=0.03
    )
    with pytest.raises(InputError, match="give the lowest and the highest voltage"):
        run(case, controller=Guard(voltage_band_pu=0.95))


@pytest.mark.parametrize("seed", range(6))
def test_with_forecast_errors_no_limit_is_broken_that_steering_could_keep(seed):
    """The loads alone keep every limit, so stopping the cars and curtailing the sun always would."""
    dice = Dice([seed, 27])
    devices = {f"shop{bus}": load(dice.series(2, 8), bus=bus) for bus in (1, 2, 3)}
    devices["roof"] = {"kind": "pv", "bus": dice.pick(2, 3), "available_kw": dice.series(0, 160)}
    devices["cars"] = cars(
        dice.pick(2, 9), dice.pick(15, 60), bus=[1, 2, 3], **dice.some(charge_min_kw=dice.pick(4, 22))
    )
    devices |= dice.some(store=battery(30, 30, 0.5, bus=dice.pick(1, 3), **dice.some(reactive_kvar=10)))
    feeder = {"source": chain(4, 35, dice.pick(5, 30), dice.pick(50, 90) / 10e3 / 3**0.5), **BAND}
    grid = {"buy_per_kwh": dice.series(0.1, 0.3), "sell_per_kwh": 0.08} | dice.some(
        export_max_kw=20, import_max_kw=60
    )
    errors = {"load": {"sd": 0.2}, "sun": {"sd": 0.3}}
    case = small_case(
        devices,
        feeder=feeder,
        grid=grid,
        uncertainty=errors,
        seed=seed,
        ems={"scenarios": 2, "mip_gap": 0.01},
    )
    result = run(case)
    summary = result.summary
    assert (summary["overload_hours"], summary["voltage_violation_hours"]) == (0, 0)
    assert (summary["power_flow_failures"], summary["unserved_kwh"]) == pytest.approx((0, 0), abs=1e-4)
    p_kw = result.devices[result.devices.device.str.startswith("cars") & (result.devices.p_kw > 1e-6)]
    unfinished = p_kw.energy_kwh < 100 * devices["cars"]["soc_target"] - 1e-3
    assert np.all(p_kw.p_kw[unfinished] > devices["cars"].get("charge_min_kw", 0) - 1e-3)


def test_a_plan_does_not_count_on_cutting_cars_that_it_cannot_steer():
    """From 02:00 three cars take 66 kW for an hour. The battery must have bought the 16 kWh above the line's 50."""
    store = battery(20, 20, 0, bus=1, wear_cost_per_kwh=5, soc_final=0)
    devices = {"cars": cars(3, 22, arrival="02:00", smart=False), "store": store}
    result = run(small_case(devices, feeder=rated(), grid={"buy_per_kwh": 0.1}), controller="perfect")
    assert result.summary["overload_hours"] == 0
    assert column(result, "store").min() == pytest.approx(-16, abs=0.03)
