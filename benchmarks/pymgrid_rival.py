"""pymgrid on its scenario 0 for four weeks: its `mpc`, or its faster `env`. Run it with a Python that has pymgrid.

It prints its processor time and cost as JSON, with the same site as a gridloop case.
"""

import json
import sys
import time

import pymgrid
from pymgrid.algos import ModelPredictiveControl
from pymgrid.envs import ContinuousMicrogridEnv, DiscreteMicrogridEnv

HOURS = 28 * 24


def as_case(site):
    battery, grid = site.modules.battery[0], site.modules.grid[0]

    def hourly(values):
        return {"step": "1h", "values": values.ravel()[: HOURS + 24].tolist()}

    buy, sell, co2_kg, _ = grid.time_series.T
    sun_kw = site.modules.pv[0].time_series
    store = {
        "kind": "battery",
        "capacity_kwh": battery.max_capacity,
        "charge_kw": battery.max_charge,
        "discharge_kw": battery.max_discharge * battery.efficiency,
        "charge_efficiency": battery.efficiency,
        "discharge_efficiency": battery.efficiency,
        "soc_min": battery.min_soc,
        "soc_initial": battery.init_soc,
        # pymgrid charges for each kWh that enters the cells, and again when it leaves them.
        "wear_cost_per_kwh": 2 * battery.battery_cost_cycle / battery.efficiency,
    }
    return {
        "time": {"start": "2023-01-01 00:00", "duration": f"{HOURS}h", "step": "1h"},
        "grid": {
            "buy_per_kwh": hourly(buy + grid.cost_per_unit_co2 * co2_kg),
            "sell_per_kwh": hourly(sell),
            "import_max_kw": grid.max_import,
            "export_max_kw": grid.max_export,
        },
        "devices": {
            "demand": {"kind": "load", "p_kw": hourly(-site.modules.load[0].time_series)},
            "sun": {"kind": "pv", "rated_kw": float(sun_kw.max()), "available_kw": hourly(sun_kw)},
            "store": store,
        },
    }


def mpc(site):
    started = time.process_time()
    log = ModelPredictiveControl(site).run(max_steps=HOURS)
    return {"work_s": time.process_time() - started, "summary": {"cost": -log["balance", 0, "reward"].sum()}}


def env(site):
    times_s = []
    for kind in (ContinuousMicrogridEnv, DiscreteMicrogridEnv):
        own = kind.from_microgrid(site)
        actions, started = [own.action_space.sample() for _ in range(HOURS)], time.process_time()
        own.reset()
        for action in actions:
            own.step(action)
        times_s.append(time.process_time() - started)
    return {"work_s": min(times_s), "steps": HOURS}


if __name__ == "__main__":
    site = pymgrid.Microgrid.from_scenario(0)
    print(json.dumps({"case": as_case(site), **{"mpc": mpc, "env": env}[sys.argv[1]](site)}))
