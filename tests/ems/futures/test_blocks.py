"""A least power and a short job count at every lead time."""

import pytest
from building import hourly, load, run, small_case
from small_feeders import chain

import gridloop

LATE = {"step": "4h", "values": [0, 5]}
"""Leaves 3 kW of the limit from the hour at which energy gets cheap."""
GRID = {"buy_per_kwh": {"step": "4h", "values": [0.3, 0.1]}}


def cars(count, needed_kwh, **more):
    stay = {"arrival": "00:00", "departure": "08:00", "soc_arrival": 0.2, "soc_target": 0.2 + needed_kwh / 50}
    return {
        "kind": "ev",
        "count": count,
        "capacity_kwh": 50,
        "charge_kw": 11,
        "charge_min_kw": 4.14,
        **stay,
        **more,
    }


def assert_planned_and_paid(case, cost):
    summary = run(case).summary
    assert summary["ev_shortfall_kwh"] == summary["overload_hours"] == 0
    assert (gridloop.schedule(case).summary["cost"], summary["cost"]) == pytest.approx((cost, cost), abs=2e-3)


@pytest.mark.parametrize(
    ("count", "needed_kwh", "step", "more"),
    [
        (4, 4, "15min", {}),
        (4, 4, "1h", {"kind": "parking_lot", "chargers": 2}),
        (5, 0.5, "15min", {}),
        (1, 2, "5min", {}),
        (1, 2, "1h", {}),
        (1, 9, "15min", {"charge_kw": 4.14}),
    ],
)
def test_cars_charge_before_the_limit_leaves_less_than_their_least_power(count, needed_kwh, step, more):
    devices = {"site": load(LATE), "cars": cars(count, needed_kwh, **more)}
    case = small_case(devices, hours=8, step=step, grid=GRID | {"import_max_kw": 8})
    assert_planned_and_paid(case, count * needed_kwh * 0.3 + 20 * 0.1)


@pytest.mark.parametrize(("count", "needed_kwh"), [(4, 4), (1, 2)])
def test_a_line_s_rating_is_such_a_limit(count, needed_kwh):
    devices = {"site": load(LATE, bus=1), "cars": cars(count, needed_kwh, bus=1)}
    feeder = {"source": chain(2, 0.02, 0.01, 8 / 10e3 / 3**0.5)}
    assert_planned_and_paid(
        small_case(devices, hours=8, feeder=feeder, grid=GRID), count * needed_kwh * 0.3 + 2
    )


def test_chargers_that_are_on_or_off_fill_a_limit_in_whole_numbers():
    """Of the 25 kW that are left in the cheap hours, two chargers take 22. That is 88 of the 110 kWh."""
    devices = {"site": load(LATE), "cars": cars(5, 22, charge_min_kw=11)}
    case = small_case(devices, hours=8, grid=GRID | {"import_max_kw": 30})
    assert_planned_and_paid(case, 22 * 0.3 + (88 + 20) * 0.1)


def dryer(duration, **more):
    return {"kind": "appliance", "p_kw": 3, "duration": duration, "done_by": "06:00", **more}


@pytest.mark.parametrize(("minutes", "step"), [(30, "15min"), (25, "5min"), (80, "5min")])
@pytest.mark.parametrize("by_price", [True, False])
def test_a_job_does_not_hide_in_a_later_hour_s_mean(minutes, step, by_price):
    """From 02:00 energy is cheap, but the site leaves 2 kW of the peak or the limit."""
    devices = {"site": load(hourly(0, 0, 2, 2, 2, 2)), "dryer": dryer(f"{minutes}min")}
    grid = {"buy_per_kwh": hourly(0.3, 0.3, *[0.1] * 4)}
    charge = {"per_kw": 10, "peak_so_far_kw": 4, "interval": step}
    grid |= {"demand_charge": charge} if by_price else {"import_max_kw": 4}
    assert_planned_and_paid(small_case(devices, hours=6, step=step, grid=grid), 3 * minutes / 60 * 0.3 + 0.8)


def test_a_meter_of_an_hour_does_average_a_short_job():
    devices = {"site": load(hourly(0, 0, 2, 2, 2, 2)), "dryer": dryer("30min")}
    grid = {"buy_per_kwh": hourly(0.3, 0.3, *[0.1] * 4)}
    grid["demand_charge"] = {"per_kw": 10, "peak_so_far_kw": 4, "interval": "1h"}
    assert_planned_and_paid(small_case(devices, hours=6, grid=grid), (1.5 + 8) * 0.1)


def test_a_job_does_not_hide_in_the_sun_s_mean():
    """Beside 2 kW of sun it imports 0.5 kWh at 0.5, so the night's 1.5 kWh at 0.1 are cheaper."""
    devices = {"roof": {"kind": "pv", "available_kw": hourly(0, 0, 2, 2, 2, 2)}, "dryer": dryer("30min")}
    case = small_case(devices, hours=6, grid={"buy_per_kwh": hourly(0.1, 0.1, *[0.5] * 4)})
    assert_planned_and_paid(case, 0.15)


def test_a_job_can_end_as_the_cheap_hours_do():
    case = small_case(
        {"dryer": dryer("75min")}, hours=6, grid={"buy_per_kwh": hourly(0.4, 0.4, 0.2, 0.1, 0.4, 0.4)}
    )
    assert_planned_and_paid(case, 3 * (0.25 * 0.2 + 0.1))


def test_no_load_is_shed_to_make_room_for_a_charger():
    """Shedding 0.5 kW would cost 5 an hour, and let the car gain what is worth 22."""
    devices = {"site": load(5), "cars": cars(1, 22, charge_min_kw=11)}
    summary = run(small_case(devices, hours=8, step="1h", grid=GRID | {"import_max_kw": 15.5})).summary
    assert (summary["unserved_kwh"], summary["ev_shortfall_kwh"]) == pytest.approx((0, 22), abs=1e-4)


def test_a_plan_that_is_never_revised_has_one_start_for_all_scenarios():
    devices = {"dryer": dryer("1h", earliest="01:00"), "cars": cars(1, 11, charge_min_kw=11)}
    case = small_case(
        devices, hours=8, step="1h", grid={"buy_per_kwh": 0.2}, uncertainty={"price": {"sd": 0.3}}
    )
    assert not run(case, controller="day_ahead").summary["off_plan_kwh"]


def test_a_job_that_its_line_cannot_carry_is_left_undone():
    """The critical load leaves 2 kW of the line's 8."""
    devices = {"site": load(6, bus=1, critical=True), "dryer": dryer("2h", bus=1)}
    feeder = {"source": chain(2, 0.02, 0.01, 8 / 10e3 / 3**0.5)}
    summary = run(small_case(devices, hours=6, step="1h", feeder=feeder, grid=GRID)).summary
    assert (summary["overload_hours"], summary["unserved_kwh"]) == pytest.approx((0, 6), abs=1e-4)


def test_a_lot_with_too_few_chargers_keeps_them_busy():
    """Five cars want 8 kWh each, and one charger gives 5.5 in each of two steps."""
    lot = cars(5, 8, kind="parking_lot", chargers=1, charge_min_kw=0, departure="01:00")
    case = small_case({"cars": lot}, hours=1, step="30min", grid={"buy_per_kwh": 0.2})
    cost = 11 * 0.2 + 29 * 2
    assert (gridloop.schedule(case).summary["cost"], run(case).summary["cost"]) == pytest.approx((cost, cost))
