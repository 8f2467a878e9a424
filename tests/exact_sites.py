"""Seeded sites of every kind of device, with exact forecasts, limits that bind, and often too little supply."""

import pandapower as pp
import pandas as pd
from random_cases import Dice

START = pd.Timestamp("2024-06-30 21:00")  # the month ends three hours later
HOURS = 4


class SiteDice(Dice):
    """Its times and series fall on the steps of one run."""

    def __init__(self, seed):
        super().__init__(seed)
        self.step_min = self.pick(5, 15, 15, 15, 30, 60)

    def now_and_then(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < chance}

    def series(self, low, high):
        step_min = max(self.pick(15, 30, 60, 60), self.step_min)
        return {"step": f"{step_min}min", "values": self.rng.uniform(low, high, 5).round(2).tolist()}

    def level(self, low, high):
        return self.pick(round(self.rng.uniform(low, high), 2), self.series(low, high))

    def moment(self, first_h, last_h):
        steps = self.rng.integers(first_h * 60 // self.step_min, last_h * 60 // self.step_min)
        return START + pd.Timedelta(minutes=int(steps) * self.step_min)

    def time_of_day(self, first_h, last_h):
        return f"{self.moment(first_h, last_h):%H:%M}"


def load(dice):
    keys = dice.now_and_then(0.3, voll_per_kwh=dice.pick(3, 40), critical=True, tariff_per_kwh=0.2, scale=1.5)
    reactive = dice.pick({}, {}, {"power_factor": 0.9}, {"q_kvar": dice.level(0, 10)})
    return {"p_kw": dice.pick(dice.level(5, 50), dice.level(5, 50), dice.series(-10, 30))} | keys | reactive


def shiftable_load(dice):
    shift = {"down": dice.pick(0.3, 1)} | dice.some(up=0.5, span=dice.pick("2h", "90min"), cost_per_kwh=0.02)
    if dice.step_min == 60:
        shift.pop("span", None)
    return load(dice) | {"shift": shift}


def bidding_load(dice):
    bids = [
        {"share": 0.3, "price_per_kwh": dice.level(0.05, 0.5)},
        {"size_kw": dice.level(0, 20), "price_per_kwh": 0.3},
    ]
    reserve = {"share": 0.5, "call_per_kwh": 0.6} | dice.some(price_per_kw_h=0.01, max_kw=4)
    return load(dice) | {"bids": bids} | dice.some(whole_bids=True, reserve=reserve)


def renewable(dice):
    keys = dice.now_and_then(0.2, cost_per_kwh=dice.pick(-0.05, 0.1), kvar_per_kw=0.2, scale=2)
    return {"available_kw": dice.series(0, 60)} | keys


def battery(dice):
    ratings = {key: dice.pick(10, 40) for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    keys = dice.now_and_then(
        0.3,
        soc_min=0.2,
        soc_max=0.9,
        soc_initial=dice.pick(0.05, 0.9),
        self_discharge_per_day=0.2,
        charge_from_grid=False,
        reactive_kvar=dice.pick(5, 30),
        reserve=dice.some(price_per_kw_h=0.01, max_kw=6),
    )
    ends = {"soc_final": dice.pick(0, 0, 0.6), "grid_forming": dice.pick(True, True, False)}
    return ratings | keys | ends | dice.efficiencies()


def engine(dice):
    p_max_kw = dice.pick(20, 60)
    keys = dice.now_and_then(
        0.3,
        no_load_cost_per_h=1,
        start_cost=0.5,
        stop_cost=0.3,
        min_up=dice.pick("50min", "2h"),
        min_down=dice.pick("30min", "80min"),
        ramp_kw_per_h=dice.pick(20, 120),
        start_delay=dice.pick("10s", "10min", "30min"),
        initially_on=True,
        q_max_kvar=dice.pick(5, 40),
        reserve=dice.some(price_per_kw_h=0.02),
    )
    keys |= dice.some(p_min_kw=p_max_kw * dice.pick(0.3, 0.3, 1))
    return {"p_max_kw": p_max_kw, "grid_forming": dice.pick(True, True, False)} | keys


def generator(dice):
    litres = dice.pick([1, 9, 17], [2, 8, 19], [1, 11, 17])  # straight, convex and concave
    burning = {"fuel": "oil", "fuel_curve": [list(point) for point in zip((0, 30, 60), litres, strict=True)]}
    costs = dice.pick({"cost_per_kwh": dice.pick(0.12, 0.25, 0.5)}, burning)
    return engine(dice) | costs | dice.now_and_then(0.15, standby=True)


def chp(dice):
    gas = {"gas_per_kwh": dice.level(0.03, 0.1), "electrical_efficiency": 0.35, "thermal_efficiency": 0.45}
    return engine(dice) | gas | dice.now_and_then(0.3, may_vent=False)


def cars(dice):
    count = dice.pick(1, 1, 2, 5)
    stays = [
        {"arrive": str(dice.moment(0, 2)), "depart": str(dice.moment(3, 5))} | dice.some(soc_target=0.9)
        for _ in range(count)
    ]
    trip = {"leave": dice.time_of_day(1, 2), "back": dice.time_of_day(2, 4), "energy_kwh": 6}
    keys = dice.now_and_then(
        0.2, discharge_kw=7, smart=False, charge_min_kw=4, soc_max=0.9, charge_tariff_per_kwh=0.2
    )
    ratings = {"count": count, "capacity_kwh": 40, "charge_kw": 11, "soc_arrival": 0.5, "soc_target": 0.7}
    use = dice.pick({"stays": stays, "booked": True}, {"stays": stays}, {"trips": [trip]})
    return ratings | use | keys | dice.efficiencies()


def house(dice):
    keys = dice.now_and_then(
        0.3, initial_c=dice.pick(20, 24, 26), comfort_min_c=dice.series(18, 22), power_factor=0.9
    )
    ratings = dice.pick({}, {"heating_kw": 3}, {"heating_kw": 3, "rated_kw": 0, "heating_cop": 2})
    steering = {"count": dice.pick(1, 2, 10), "control": dice.pick("tscm", "dccm", "none")}
    return steering | {"deadband_k": dice.pick(0.05, 0.05, 0.5)} | ratings | keys


def appliance(dice):
    hours = {"earliest": dice.time_of_day(0, 1), "done_by": dice.time_of_day(3, 5)}
    return {"p_kw": dice.pick(3, 20), "duration": dice.pick("10min", "25min", "1h", "90min")} | hours


def heat_store(dice):
    keys = dice.some(charge_kw=15, discharge_kw=10, loss_per_h=0.05, soc_initial=dice.pick(0, 1))
    return {"capacity_kwh": 40, "soc_final": dice.pick(0, 0, 0.5)} | keys


KINDS = [
    ("load", load),
    ("load", shiftable_load),
    ("bidding_load", bidding_load),
    ("pv", renewable),
    ("wind", renewable),
    *[("battery", battery), ("generator", generator)] * 3,
    ("ev", cars),
    ("parking_lot", lambda dice: cars(dice) | {"chargers": dice.pick(1, 2)}),
    ("house", house),
    ("appliance", appliance),
]
HEAT_KINDS = [
    ("chp", chp),
    ("boiler", lambda dice: {"heat_max_kw": 25, "gas_per_kwh": dice.level(0.03, 0.1), "efficiency": 0.9}),
    ("heat_pump", lambda dice: {"rated_kw": dice.pick(5, 20), "cop": dice.pick(3, [[0, 2], [30, 4]])}),
    ("heat_store", heat_store),
]


def devices_of(dice):
    kinds = [("load", load), *(dice.pick(*KINDS) for _ in range(dice.pick(1, 2, 3, 4)))]
    if dice.rng.random() < 0.25:
        kinds[3:] = [dice.pick(*HEAT_KINDS) for _ in range(dice.pick(1, 2, 3))]
        kinds.append(
            (
                "heat_load",
                lambda dice: {"heat_kw": dice.level(0, 50)} | dice.some(voll_per_kwh=dice.pick(1, 5)),
            )
        )
    return {f"{kind}{number}": {"kind": kind, **keys(dice)} for number, (kind, keys) in enumerate(kinds)}


def grid_of(dice):
    charge = {"per_kw": dice.pick(0.5, 18), "interval": dice.pick("1h", f"{max(dice.step_min, 15)}min")}
    charge |= dice.now_and_then(
        0.25,
        peak_so_far_kw=30,
        during=[{"from": "22:00", "to": "01:00"}],
        tiers=[{"above_kw": 30, "per_kw": dice.pick(0.2, 25)}],
        ratchet={"share": 0.8, "earlier_peaks_kw": [40]},
    )
    prices = {
        "buy_per_kwh": dice.series(dice.pick(0.05, 0.05, 0.05, -0.1), 0.4),
        "sell_per_kwh": dice.pick(0, 0.04, dice.series(-0.05, 0.2)),
    }
    tiers = [{"above_kwh": 60, "add_per_kwh": dice.pick(-0.04, 0.1)}]
    return (
        prices
        | dice.now_and_then(
            0.4, import_max_kw=dice.level(10, 70), export_max_kw=dice.pick(0, dice.level(0, 20))
        )
        | dice.now_and_then(0.3, demand_charges=[charge])
        | dice.now_and_then(0.1, energy_tiers=tiers, imported_so_far_kwh=30, fixed_per_month=30)
        | dice.now_and_then(0.05, exchange_share=dice.pick(0.5, 3))
    )


def street(dice):
    """A transformer and two cables at 400 V, each of which may be the bottleneck."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [10.0, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, dice.pick(0.05, 0.25), 10.0, 0.4, 1.0, 4.0, 0.0, 0.0)
    amperes = [dice.pick(0.06, 0.3), dice.pick(0.04, 0.3)]
    pp.create_lines_from_parameters(net, [1, 2], [2, 3], dice.pick(0.05, 0.2), 0.3, 0.08, 0.0, amperes)
    return {"source": net} | dice.some(v_min_pu=0.96, v_max_pu=1.01)


def exact_site(seed):
    dice = SiteDice([seed, 12])
    devices, grid = devices_of(dice), grid_of(dice)
    ems = {"horizon": f"{HOURS}h", "stop_at_end": True, "mip_gap": 1e-6}
    ems |= dice.now_and_then(0.15, fast_control=False, period=dice.pick("2h", f"{max(dice.step_min, 30)}min"))
    case = {
        "time": {"start": str(START), "duration": f"{HOURS}h", "step": f"{dice.step_min}min"},
        "controller": "perfect",
        "grid": grid,
        "weather": {"temp_c": dice.pick(31, 2, dice.series(0, 12))},
        "devices": devices,
        "ems": ems,
    }
    outage = {"start": str(dice.moment(0, 3)), "duration": dice.pick("20min", "1h", "1h", "2h")}
    case |= dice.now_and_then(0.4, outages={"events": [outage]})
    if dice.rng.random() < 0.1 and any(device.get("grid_forming") for device in devices.values()):
        case["grid"] = {"connected": False}
        case.pop("outages", None)
    if any("fuel" in device for device in devices.values()):
        delivery = {"at": str(dice.moment(1, 4))} | dice.some(amount_l=5)
        tank = {"tank_l": dice.pick(6, 20)} | dice.some(initial_l=3, deliveries=[delivery])
        case["fuels"] = {"oil": {"price_per_l": dice.pick(0.5, 1.2)} | dice.pick(tank, tank, {})}
    if any("reserve" in device for device in devices.values()):
        case["reserve"] = {"fixed_kw": 5} | dice.now_and_then(
            0.3, demand_share=0.1, renewable_share=0.2, hold_schedule=True, sustain="30min", response="10min"
        )
    behind = [
        name
        for name, device in devices.items()
        if device["kind"] in ("pv", "wind", "battery", "ev") and "reserve" not in device
    ]
    if behind:
        case |= dice.now_and_then(0.2, inverters={"hybrid": {"ac_kw": dice.pick(8, 25), "devices": behind}})
    if dice.rng.random() < 0.2:
        case["feeder"] = street(dice)
        ems |= dice.now_and_then(0.3, shed_for_voltage=True)
        for name, device in devices.items():
            device["bus"] = 3 if name in behind and "inverters" in case else dice.pick(1, 2, 3)
    return case
