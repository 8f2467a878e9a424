"""Seeded random cases with exact forecasts, whose first plan is the optimum of the whole run."""

import pandas as pd
from random_cases import Dice

START = pd.Timestamp("2024-06-30 20:00")  # the month ends four hours later
HOURS = 6


def exact_case(seed):
    dice = Dice([seed, 11])
    step_min = dice.pick(5, 15, 15, 30)

    def series(low, high, *steps):
        step = dice.pick(*(f"{minutes}min" for minutes in steps or (15, 30, 60) if minutes >= step_min))
        return {"step": step, "values": dice.rng.uniform(low, high, 11).round(2).tolist()}

    def moment(first_h, last_h):
        steps = dice.rng.integers(first_h * 60 // step_min, last_h * 60 // step_min)
        return str(START + pd.Timedelta(minutes=int(steps) * step_min))

    store = {"kind": "battery", "capacity_kwh": dice.pick(10, 60), "grid_forming": True, "soc_final": 0}
    store |= {"charge_kw": dice.pick(10, 40), "discharge_kw": dice.pick(10, 40)} | dice.efficiencies()
    store |= dice.some(soc_min=0.2, soc_initial=dice.pick(0.05, 1))
    car = {"kind": "ev", "capacity_kwh": 40, "charge_kw": 11, "soc_arrival": 0.5, "soc_target": 0.7}
    car |= {"stays": [{"arrive": moment(0, 2), "depart": moment(4, 6)}], "booked": True}
    car |= dice.some(charge_efficiency=0.9, smart=dice.pick(True, False))
    engine = {"kind": "generator", "p_max_kw": 25, "cost_per_kwh": 0.25, "grid_forming": True}
    engine |= dice.some(p_min_kw=8, no_load_cost_per_h=1, start_cost=0.5)
    house = {"kind": "house", "count": 20, "initial_c": 24}
    devices = {"site": {"kind": "load", "p_kw": series(5, 50)}, "store": store}
    devices |= dice.some(sun={"kind": "pv", "available_kw": series(0, 60)}, car=car, engine=engine)
    devices |= {"homes": house} if seed % 5 == 4 else {}
    charge = {"per_kw": dice.pick(0.5, 18), "interval": dice.pick("30min", "1h", f"{max(step_min, 15)}min")}
    grid = {"buy_per_kwh": series(0.05, 0.4), "sell_per_kwh": dice.pick(0, 0.04)}
    grid |= dice.some(
        demand_charge=charge | dice.some(peak_so_far_kw=30),
        import_max_kw=dice.pick(35, 60) + 20 * ("homes" in devices),
        export_max_kw=dice.pick(0, 10),
    )
    outages = {"events": [{"start": moment(1, 5), "duration": dice.pick("30min", "1h")}]}
    return {
        "time": {"start": str(START), "duration": f"{HOURS}h", "step": f"{step_min}min"},
        "grid": grid,
        "weather": {"temp_c": 31},
        "devices": devices,
        **dice.some(outages=outages),
        "ems": {"horizon": f"{HOURS}h", "stop_at_end": True, "mip_gap": 1e-6},
        "controller": "perfect",
    }
