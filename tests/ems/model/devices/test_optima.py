"""One optimum on paper for each electrical kind, and the limits that each must keep."""

import math
import pickle
from itertools import groupby

import numpy as np
import pytest
from building import by_hour, column, hourly, run, small_case

from gridloop.loop.world import simulate
from scenarios.loading import load_site

SHOP = {"kind": "load", "p_kw": 10}
STORE = {"kind": "battery", "capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10}
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def market(*prices):
    return {"buy_per_kwh": hourly(*prices), "sell_per_kwh": hourly(*prices)}


class Always:
    def __init__(self, **setpoints):
        self.setpoints = setpoints

    def decide(self, situation):
        return self.setpoints


def test_a_load_is_shed_only_above_its_value():
    result = run(
        small_case({"shop": {**SHOP, "voll_per_kwh": 2}}, hours=2, grid={"buy_per_kwh": hourly(1, 3)})
    )
    assert result.summary["cost"] == pytest.approx(10 * 1 + 10 * 2)


def test_the_default_value_of_a_load_exceeds_prices_in_any_currency():
    assert run(small_case({"shop": SHOP}, hours=1, grid={"buy_per_kwh": 2500})).summary["unserved_kwh"] == 0


def test_pv_follows_pvwatts_and_is_curtailed_at_negative_prices():
    weather = {"ghi_w_m2": 800, "temp_c": 20}  # the cells are then at their nominal 45 °C
    result = run(
        small_case({"roof": {"kind": "pv", "rated_kw": 100}}, hours=2, weather=weather, grid=market(1, -1))
    )
    assert by_hour(result, "roof") == pytest.approx([-100 * 0.8 * (1 - 0.004 * 20) * 0.96, 0])


def test_wind_follows_its_curve():
    weather = {"wind_m_s": hourly(2, 6, 15, 26)}
    result = run(small_case({"mill": {"kind": "wind", "rated_kw": 100}}, weather=weather, grid=market(1)))
    assert by_hour(result, "mill") == pytest.approx([0, -100 * (216 - 27) / (1728 - 27), -100, 0])


def test_a_battery_counts_each_efficiency_once():
    store = {**STORE, **LOSSY, "soc_initial": 0, "wear_cost_per_kwh": 0.5}
    result = run(small_case({"store": store}, hours=2, grid=market(1, 3)))
    assert result.summary["cost"] == pytest.approx(10 - 7.2 * (3 - 0.5))


def test_no_charging_and_discharging_at_once_at_negative_prices():
    """Full, it could only earn by burning energy. What it can do is give 7.2 kWh and take 10 back."""
    result = run(small_case({"store": {**STORE, **LOSSY, "soc_initial": 1}}, hours=3, grid=market(-1)))
    assert result.solves.objective[0] == pytest.approx(result.summary["cost"], abs=1e-3)
    assert result.summary["cost"] == pytest.approx(8 - 10 / 0.9)
    p_kw, energy_kwh = column(result, "store"), column(result, "store", "energy_kwh")
    np.testing.assert_allclose(
        np.diff(energy_kwh, prepend=10), np.where(p_kw > 0, 0.9, 1 / 0.8) * p_kw / 4, atol=1e-9
    )


def test_self_discharge_and_adjusted_cost():
    store = {**STORE, "soc_initial": 1, "self_discharge_per_day": 0.19}
    result = run(small_case({"store": store}, hours=12, grid={"buy_per_kwh": 2}), controller=Always())
    assert column(result, "store", "energy_kwh")[-1] == pytest.approx(9)
    # The lost kWh is bought back over the last hour, in which some of it leaks too.
    leak = -math.log(0.81) / 24
    refill = 2 * leak / (1 - math.exp(-leak))
    assert (result.summary["cost"], result.summary["adjusted_cost"]) == pytest.approx((0, refill))


def test_a_battery_that_starts_below_its_band_recovers():
    store = {**STORE, "soc_min": 0.5, "soc_initial": 0.1, "soc_final": 0.6}
    result = run(small_case({"store": store}, hours=2, grid=market(3, 1)))
    assert by_hour(result, "store") == pytest.approx([0, 5])


def test_a_generator_starts_only_if_that_repays_the_start():
    engine = {"kind": "generator", "p_max_kw": 10, "cost_per_kwh": 1, "stop_cost": 1}
    for start_cost, cost in ((8, 8 + 1 + 10), (10, 20)):
        devices = {"shop": SHOP, "engine": {**engine, "p_min_kw": 5, "start_cost": start_cost}}
        assert run(small_case(devices, hours=3, grid={"buy_per_kwh": hourly(0, 2, 0)})).summary[
            "cost"
        ] == pytest.approx(cost)


def spells(p_kw):
    return [(on, len(list(steps)) / 4) for on, steps in groupby(p_kw < 0)][1:-1]


@pytest.mark.parametrize("horizon", ["1h", "2h", "12h"])
def test_minimum_times_hold_across_windows(horizon):
    engine = {
        "kind": "generator",
        "p_min_kw": 5,
        "p_max_kw": 10,
        "cost_per_kwh": 1,
        "min_up": "3h",
        "min_down": "2h",
    }
    case = small_case(
        {"engine": engine},
        hours=16,
        grid=market(-1, 9, -1, -1, -1, 9, -1, 9, -1, -1, -1, -1),
        ems={"horizon": horizon},
    )
    result = run(case)
    assert len(spells(column(result, "engine"))) >= 2
    assert all(hours >= (3 if on else 2) for on, hours in spells(column(result, "engine")))
    np.testing.assert_allclose(column(result, "engine"), column(result, "engine", "setpoint_kw"), atol=1e-6)


def test_a_generator_keeps_its_own_limits_whatever_it_is_told():
    class Flips:
        def decide(self, situation):
            return {"engine": {"p_kw": -99 * (situation.step % 2 == 0)}}

    engine = {
        "kind": "generator",
        "p_min_kw": 4,
        "p_max_kw": 10,
        "ramp_kw_per_h": 8,
        "min_up": "1h",
        "min_down": "45min",
    }
    result = run(small_case({"engine": engine}, hours=3, ems={"period": "15min"}), controller=Flips())
    assert -column(result, "engine") == pytest.approx([4, 4, 6, 4, 6, 4, 6, 4, 6, 4, 6, 4])


def test_ramps_are_planned_for():
    engine = {"kind": "generator", "p_max_kw": 30, "ramp_kw_per_h": 10, "cost_per_kwh": 1}
    result = run(small_case({"engine": engine}, step="1h", grid=market(0.9, 0.9, 5, 0.9)))
    assert by_hour(result, "engine") == pytest.approx([-10, -20, -30, -20])


def stay(arrive, depart, **charge):
    return {"arrive": f"2024-01-15 {arrive}", "depart": f"2024-01-15 {depart}", **charge}


CAR = {"kind": "ev", "capacity_kwh": 40, "charge_kw": 10, "soc_arrival": 0.5, "soc_target": 0.75}


def test_a_car_charges_in_its_cheapest_hour():
    car = {**CAR, "charge_efficiency": 0.8, "stays": [stay("00:00", "03:00")]}
    result = run(small_case({"car": car}, grid=market(3, 1, 2, 0)))
    assert by_hour(result, "car") == pytest.approx([0, 10, 2.5, 0])
    assert result.stays[["departure_kwh", "shortfall_kwh"]].values.tolist() == [pytest.approx([30, 0])]


@pytest.mark.parametrize(("wear", "cost"), [(0.5, -50 + 5 + 20), (4.5, 10)])
def test_v2g_only_when_the_spread_covers_the_wear(wear, cost):
    car = {**CAR, "discharge_kw": 10, "wear_cost_per_kwh": wear, "stays": [stay("00:00", "03:00")]}
    assert run(small_case({"car": car}, grid=market(5, 1, 1, 1))).summary["cost"] == pytest.approx(cost)


def test_a_stay_too_short_for_its_target_is_a_shortfall():
    car = {**CAR, "shortfall_per_kwh": 7, "stays": [stay("00:15", "00:45")]}
    summary = run(small_case({"car": car}, hours=1)).summary
    assert (summary["ev_shortfall_kwh"], summary["cost"]) == pytest.approx((5, 35))


def test_the_ems_prepares_for_a_listed_car_only_if_it_is_booked():
    store = {**STORE, "soc_initial": 0, "wear_cost_per_kwh": 0.01}
    for booked, cost in ((False, 50), (True, 10.1)):
        devices = {"car": {**CAR, "booked": booked, "stays": [stay("01:00", "02:00")]}, "store": store}
        assert run(small_case(devices, hours=2, grid={"buy_per_kwh": hourly(1, 5)})).summary[
            "cost"
        ] == pytest.approx(cost)


def test_the_ems_prepares_for_the_mean_of_cars_to_come_whatever_is_drawn():
    cars = {
        **CAR,
        "count": 5,
        "arrival": "01:00",
        "departure": "02:00",
        "charge_kw": 40,
        "soc_arrival": {"mean": 0.4, "sd": 0.1},
    }
    store = {**STORE, "capacity_kwh": 500, "charge_kw": 500, "discharge_kw": 500, "soc_initial": 0}
    case = small_case({"cars": cars, "store": store}, hours=2, grid={"buy_per_kwh": hourly(1, 5)})
    first, second = (run(case, seed=seed) for seed in (1, 2))
    assert first.summary["ev_charged_kwh"] != second.summary["ev_charged_kwh"]
    assert by_hour(first, "store")[0] == by_hour(second, "store")[0] == pytest.approx(5 * 40 * 0.35, rel=0.06)


def test_trips_take_energy_from_the_car_and_not_from_the_bus():
    car = {
        **CAR,
        "soc_target": 0.5,
        "trips": [
            {"leave": "01:00", "back": "02:00", "energy_kwh": 8},
            {"leave": "03:00", "back": "23:00", "energy_kwh": 1},
        ],
    }
    result = run(small_case({"car": car}, grid={"buy_per_kwh": hourly(1, 0, 5, 5)}))
    assert by_hour(result, "car") == pytest.approx([8, 0, 0, 0])
    assert result.summary["ev_shortfall_kwh"] == 0


def test_a_lot_serves_no_more_cars_than_it_has_chargers():
    lot = {**CAR, "kind": "parking_lot", "count": 6, "chargers": 2, "arrival": "00:00", "departure": "04:00"}
    result = run(small_case({"lot": lot}, grid=market(1, 2, 9, 3)))
    assert result.summary["cost"] == pytest.approx(20 * (1 + 2 + 3))
    assert result.devices[result.devices.p_kw != 0].groupby("time").size().max() == 2
    assert result.summary["ev_shortfall_kwh"] == 0


def test_a_group_does_not_lend_one_cars_charge_to_another_that_comes_later():
    """The first car could be filled cheaply, but the second has to buy its 10 kWh at 5."""
    stays = [stay("00:00", "04:00", soc_arrival=0.75), stay("02:00", "03:00")]
    cars = {**CAR, "count": 2, "stays": stays, "booked": True, "discharge_kw": 10, "wear_cost_per_kwh": 9}
    result = run(small_case({"cars": cars}, grid=market(1, 1, 5, 5), ems={"group_above": 1}))
    assert result.summary["cost"] == pytest.approx(50)
    assert result.solves.objective[0] == pytest.approx(50, abs=0.01)


def test_a_group_does_not_count_on_the_charger_of_a_full_car():
    """One car needs two hours. Pooled naively, both chargers would seem to do it in the one cheap hour."""
    stays = [
        stay("00:00", "03:00", soc_arrival=0.5, soc_target=1),
        stay("00:00", "03:00", soc_arrival=1, soc_target=1),
    ]
    result = run(
        small_case(
            {"cars": {**CAR, "count": 2, "stays": stays}},
            hours=3,
            grid=market(2, 1, 9),
            ems={"group_above": 1},
        )
    )
    assert result.summary["cost"] == pytest.approx(30)
    assert result.solves.objective[0] == pytest.approx(30, abs=0.01)


HOUSE = {
    "kind": "house",
    "rated_kw": 4,
    "cop": 3,
    "resistance_k_per_kw": 2,
    "capacity_kwh_per_k": 2,
    "internal_gain_kw": 0,
}


def test_a_house_without_cooling_follows_the_exponential():
    result = run(small_case({"home": {**HOUSE, "rated_kw": 0, "initial_c": 25}}, weather={"temp_c": 35}))
    assert column(result, "home", "temp_c")[-1] == pytest.approx(35 - 10 / math.e)
    assert result.summary["discomfort_degree_hours"] == pytest.approx(10 * 4 - 10 * 4 * (1 - 1 / math.e))


def test_a_thermostat_removes_the_heat_that_comes_in():
    result = run(
        small_case({"home": {**HOUSE, "control": "none"}}, hours=24, step="1h", weather={"temp_c": 35})
    )
    assert column(result, "home").mean() == pytest.approx((35 - 23) / 2 / 3, rel=0.01)


@pytest.mark.parametrize("control", ["tscm", "dccm"])
@pytest.mark.parametrize("count", [1, 8])
def test_houses_are_cooled_before_a_dear_hour_and_stay_comfortable(control, count):
    """Coasting an hour at 32 °C warms a house from 22.7 to the 24.75 °C that its thermostat allows."""
    house = {**HOUSE, "control": control, "count": count, "spread": 0, "initial_c": 24.5}
    case = small_case(
        {"home": house},
        hours=2,
        step="5min",
        weather={"temp_c": 32},
        grid=market(0.1, 1),
        ems={"near_interval": "5min"},
    )
    result = run(case)
    homes = result.devices.groupby("time")
    assert homes.temp_c.mean().iloc[11] == pytest.approx(32 - 7.25 * math.exp(1 / 4), abs=0.4)
    assert homes.p_kw.mean().iloc[12:].mean() < 0.4  # one cycle of the deadband; holding 24.75 °C takes 1.2
    assert result.summary["discomfort_degree_hours"] == 0


@pytest.mark.parametrize(
    "order", [{"compressors": 0}, {"compressors": 1}, {"setpoint_c": 5}, {"setpoint_c": 50}]
)
def test_a_thermostat_guards_comfort_whatever_it_is_told(order):
    result = run(small_case({"home": HOUSE}, hours=6, weather={"temp_c": 35}), controller=Always(home=order))
    temp_c = column(result, "home", "temp_c")
    assert 21 - 1e-9 <= temp_c.min() <= temp_c.max() <= 25 + 1e-9
    assert abs(temp_c[-1] - 23) > 1.4


@pytest.mark.parametrize("step", ["15min", "1h"])
def test_a_lot_starts_early_enough_for_its_queue(step):
    """Four cars each need 0.6 of an hour on the one charger, and prices fall until they leave."""
    lot = {**CAR, "kind": "parking_lot", "count": 4, "chargers": 1, "soc_target": 0.65, "discharge_kw": 10}
    case = small_case(
        {"lot": {**lot, "arrival": "00:00", "departure": "06:00"}},
        hours=6,
        step=step,
        grid=market(1, 0.9, 0.8, 0.3, 0.2, 0.1),
    )
    assert run(case).summary["ev_shortfall_kwh"] == 0


def test_a_table_of_charging_events_draws_its_metered_energy_and_travels_with_the_site(tmp_path):
    file = tmp_path / "events.csv"
    file.write_text(
        "start,end,energy_kwh\n2024-01-15 00:30,2024-01-15 03:00,9\n2024-01-15 01:00,2024-01-15 04:00,12\n"
    )
    cars = {**CAR, "count": 2, "charge_efficiency": 0.9, "events": {"file": str(file)}}
    site = pickle.loads(pickle.dumps(load_site(small_case({"cars": cars}))))
    file.unlink()
    totals = simulate(site, Always())["books"]["totals"]
    assert (totals["ev_charged_kwh"], totals["ev_shortfall_kwh"]) == pytest.approx((21, 0))
