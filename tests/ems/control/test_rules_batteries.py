"""When the rules buy for a battery, and when they use it."""

import numpy as np
import pytest
from building import battery, by_hour, hourly, load, run, small_case

LOSSY = {"charge_efficiency": 0.8}


def ruled(devices, buy, **grid):
    """The battery's power in each hour."""
    grid = {"buy_per_kwh": hourly(*buy), **grid}
    return by_hour(
        run(small_case(devices, hours=len(buy), step="1h", grid=grid), controller="rules"), "store"
    )


def sun(*kw):
    return {"kind": "pv", "available_kw": hourly(*kw)}


@pytest.mark.parametrize(
    ("buy", "more", "p_kw"),
    [
        ([0.1] * 7 + [0.5], LOSSY, [0] * 6 + [2.5, -2]),  # one dear hour
        ([0.1] + [0.5] * 7, {"capacity_kwh": 4}, [4, -2, -2] + [0] * 5),  # one cheap hour
        ([0.1, 0.3, 0.3, 0.5], {"capacity_kwh": 3}, [3, -1, 0, -2]),  # the dearest hour comes first
        ([0.1, 0.3, 0.5], {"charge_kw": 1.5}, [1.5, 0.5, -2]),  # the middle price tops it up
        ([0.1, 0.12], LOSSY, [0, 0]),  # 0.1 / 0.8 is more than 0.12
        ([0.1, 0.2], {"wear_cost_per_kwh": 0.11}, [0, 0]),
        ([0.1, 0.11], {"self_discharge_per_day": 0.95}, [0, 0]),  # it loses 12 % in an hour
        ([-0.1, 0.2], {}, [10, -2]),  # it is paid to fill up
        ([0.1, 0.5], {"charge_from_grid": False}, [0, 0]),
        ([0.2, 0.2], {"soc_initial": 1}, [0, 0]),  # a refill would cost as much
    ],
)
def test_a_battery_buys_what_dearer_hours_need(buy, more, p_kw):
    assert ruled({"shop": load(2), "store": battery(10, 10, 0) | more}, buy) == pytest.approx(p_kw)


def test_it_buys_only_what_is_needed_before_the_sun_refills_it():
    devices = {"shop": load(2), "roof": sun(0, 0, 5, 0, 0), "store": battery(10, 10, 0)}
    assert ruled(devices, [0.1, 0.3, 0.3, 0.3, 0.3]) == pytest.approx([3, -2, 3, -2, -2])


def test_it_leaves_room_for_the_sun_that_an_inverter_clips():
    devices = {"shop": load(hourly(0, 2, 2)), "roof": sun(0, 4, 0), "store": battery(10, 10, 0)}
    case = small_case(devices, hours=3, step="1h", grid={"buy_per_kwh": hourly(0.1, 0.3, 0.3)})
    result = run(
        case | {"inverters": {"hybrid": {"ac_kw": 2, "devices": ["roof", "store"]}}}, controller="rules"
    )
    assert result.summary["import_kwh"] == pytest.approx(0, abs=1e-9)


def test_a_surplus_is_sold_where_that_pays_better():
    devices = {"shop": load(2), "roof": sun(12, 0, 0, 0), "store": battery(10, 10, 0)}
    assert ruled(devices, [0.2, 0.2, 0.2, 0.5], sell_per_kwh=hourly(0.2, 0, 0, 0)) == pytest.approx(
        [2, 0, 0, -2]
    )


def test_it_charges_for_a_demand_above_the_import_limit():
    devices = {"shop": load(hourly(2, 2, 2, 6)), "store": battery(10, 10, 0)}
    assert ruled(devices, [0.2] * 4, import_max_kw=3) == pytest.approx([1, 1, 1, -3])


def test_it_stays_full_for_a_peak_once_the_forecast_has_missed():
    """From the second hour it takes all the room below the peak; on a true forecast, 2 kWh in the third."""
    demand = hourly(2, 3, 2, 8) | {"forecast": hourly(2, 2, 2, 8)}
    charge = {"per_kw": 10, "peak_so_far_kw": 6, "interval": "1h"}
    p_kw = ruled({"shop": load(demand), "store": battery(10, 10, 0)}, [0.2] * 4, demand_charge=charge)
    assert p_kw == pytest.approx([0, 3, 4, -2])


def test_it_stores_for_a_car_that_is_still_away():
    car = {"kind": "ev", "arrival": "02:00", "departure": "07:00", "soc_arrival": 0.7}  # it will lack 6 kWh
    assert ruled({"car": car, "store": battery(10, 10, 0)}, [0.1, 0.3, 0.3]) == pytest.approx([6, 0, -6])


def test_two_batteries_do_not_both_buy_for_one_demand():
    devices = {"shop": load(3), "store": battery(2, 1, 0), "quick": battery(10, 10, 0)}
    case = small_case(devices, hours=2, step="1h", grid={"buy_per_kwh": hourly(0.1, 0.5)})
    assert run(case, controller="rules").summary["cost"] == pytest.approx(6 * 0.1)


def test_one_does_not_buy_what_the_other_holds():
    devices = {"shop": load(hourly(0, 3)), "store": battery(10, 3, 0), "quick": battery(3, 3, 1)}
    assert ruled(devices, [0.1, 0.5]) == pytest.approx([0, 0])


def self_consumption_cost(net_kw, buy, sell, store):
    """Hour by hour from empty: store every surplus, cover every deficit, and never charge from the grid."""
    energy_kwh = cost = 0.0
    for kw, price in zip(net_kw, buy, strict=True):
        room_kw = (store["capacity_kwh"] - energy_kwh) / store["charge_efficiency"]
        in_kw = min(max(-kw, 0), store["charge_kw"], room_kw)
        out_kw = min(max(kw, 0), store["discharge_kw"], energy_kwh)
        energy_kwh += in_kw * store["charge_efficiency"] - out_kw
        cost += (kw + in_kw - out_kw) * (price if kw > 0 else sell) + out_kw * store["wear_cost_per_kwh"]
    assert energy_kwh == 0
    return cost


@pytest.mark.parametrize("seed", range(8))
def test_with_exact_forecasts_they_never_lose_to_self_consumption(seed):
    """Two days on a horizon of one. The last hours are dear and empty the battery, so no energy needs a value."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(-0.05, 0.5, rng.integers(1, 5))
    buy = np.tile(rng.choice(levels, 24, p=rng.dirichlet(np.ones(len(levels)))), 2)
    demand_kw = rng.uniform(0, 2, 48)
    sun_kw = np.outer(rng.uniform(0, 6, 2), np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0)).ravel()
    buy[-4:], demand_kw[-4:] = 0.9, 5
    sell = min(rng.uniform(0, 0.15), buy.min())
    store = battery(rng.uniform(2, 12), rng.uniform(3, 5), 0)
    store |= {"charge_efficiency": rng.uniform(0.7, 1), "wear_cost_per_kwh": rng.uniform(0, 0.08)}
    devices = {"home": load(hourly(*demand_kw.tolist())), "roof": sun(*sun_kw.tolist()), "store": store}
    grid = {"buy_per_kwh": hourly(*buy.tolist()), "sell_per_kwh": float(sell)}
    case = small_case(devices, hours=48, step="1h", grid=grid, ems={"horizon": "24h"})
    cost = run(case, controller="rules").summary["cost"]
    assert cost <= self_consumption_cost(demand_kw - sun_kw, buy, sell, store) + 1e-9
