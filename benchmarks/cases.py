"""The cases that the benchmarks run, as mappings that gridloop loads."""

from pathlib import Path
from typing import Any

Case = dict[str, Any]

# Sedighizadeh, Alavi and Mohammadpour's hourly demand, and the prices commonly used with their system.
DEMAND_KW = [52, 50, 50, 51, 56, 63, 70, 75, 76, 80, 78, 74, 72, 72, 76, 80, 85, 88, 90, 87, 78, 71, 65, 56]
PRICES = [0.23, 0.19, 0.14, 0.12, 0.12, 0.2, 0.23, 0.38, 1.5, 4, 4, 4]
PRICES += [1.5, 4, 2, 1.95, 0.6, 0.41, 0.35, 0.43, 1.17, 0.54, 0.3, 0.26]
UNITS = {"turbine": (6, 30, 0.457, 0.96), "cell": (3, 30, 0.294, 1.65)}  # kW from, kW to, per kWh, per switch


def single_bus() -> Case:
    price = {"step": "1h", "values": PRICES}
    devices: Case = {
        name: {"kind": "generator", "p_min_kw": low, "p_max_kw": high, "cost_per_kwh": cost}
        | {"start_cost": switch, "stop_cost": switch}
        for name, (low, high, cost, switch) in UNITS.items()
    }
    devices["demand"] = {"kind": "load", "voll_per_kwh": 1000, "p_kw": {"step": "1h", "values": DEMAND_KW}}
    devices["store"] = {"kind": "battery", "capacity_kwh": 150, "charge_kw": 30, "discharge_kw": 30}
    devices["store"] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_initial": 0.2}
    return {
        "time": {"start": "2024-01-15 00:00", "step": "15min"},
        "grid": {"import_max_kw": 30, "export_max_kw": 30, "buy_per_kwh": price, "sell_per_kwh": price},
        "devices": devices,
        "ems": {"stop_at_end": True, "mip_gap": 1e-5},
    }


def off_grid() -> Case:
    """Two like diesels, PV and a battery, with exact forecasts. The demand is that above, and the rest is assumed."""
    diesel = {
        "kind": "generator",
        "p_min_kw": 18,
        "p_max_kw": 60,
        "cost_per_kwh": 0.3,
        "no_load_cost_per_h": 4.8,
    }
    diesel |= {"start_cost": 1.5, "min_up": "2h", "grid_forming": True}
    sun_kw = [0] * 6 + [4, 14, 28, 42, 53, 59, 60, 56, 47, 34, 19, 6] + [0] * 6
    store = {"kind": "battery", "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50, "soc_min": 0.2}
    store |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_cost_per_kwh": 0.02}
    return {
        "time": {"start": "2024-06-01 00:00", "step": "1h"},
        "grid": {"import_max_kw": 0, "export_max_kw": 0},
        "devices": {
            "village": {"kind": "load", "p_kw": {"step": "1h", "values": DEMAND_KW}},
            "sun": {"kind": "pv", "rated_kw": 75, "available_kw": {"step": "1h", "values": sun_kw}},
            "store": store,
            "diesel_1": diesel,
            "diesel_2": diesel,
        },
    }


def town(**sections: Any) -> Case:
    return {"extends": "town33", **sections}


def fleets(houses: int, cars: int) -> Case:
    return {"homes": {"count": houses}, "commuters": {"count": cars}}


def split_feeder(buses: int, folder: Path) -> str:
    """The 33-bus feeder with each line and its load cut into pieces, to make so many buses in all.

    Buses 1 to 33 keep their place, so the town's devices fit.
    """
    import pandapower
    import pandapower.networks

    source, net = pandapower.networks.case33bw(), pandapower.create_empty_network()
    pandapower.create_buses(net, buses, 12.66, index=range(1, buses + 1))
    pandapower.create_ext_grid(net, 1)
    loads, lines, extra = source.load.set_index("bus"), source.line[source.line.in_service], 34
    for number, line in enumerate(lines.itertuples()):
        pieces = 1 + (buses - 33 + number) // len(lines)
        chain, extra = (
            [line.from_bus + 1, *range(extra, extra + pieces - 1), line.to_bus + 1],
            extra + pieces - 1,
        )
        pandapower.create_lines_from_parameters(
            net,
            chain[:-1],
            chain[1:],
            line.length_km / pieces,
            line.r_ohm_per_km,
            line.x_ohm_per_km,
            0,
            line.max_i_ka,
        )
        pandapower.create_loads(
            net, chain[1:], loads.p_mw[line.to_bus] / pieces, loads.q_mvar[line.to_bus] / pieces
        )
    path = folder / f"feeder_{buses}.json"
    pandapower.to_json(net, str(path))
    return str(path)


def reopt_backup(step: str) -> dict[str, Any]:
    """A test of REopt.jl's backup reliability: the generator gets one try, and no repair in time."""
    battery = {
        "kind": "battery",
        "capacity_kwh": 400,
        "charge_kw": 100,
        "discharge_kw": 100,
        "soc_initial": 1,
    }
    engine = {
        "kind": "generator",
        "p_max_kw": 100,
        "cost_per_kwh": 0.3,
        "standby": True,
        "retry_after": "24h",
    }
    engine |= {"start_failure_probability": 1 - 0.882, "mean_time_to_failure": "100h"}
    return {
        "time": {"start": "2023-01-01 00:00", "step": step},
        "grid": {"buy_per_kwh": 0.1},
        "devices": {
            "demand": {"kind": "load", "p_kw": 100, "critical": True},
            "battery": battery | {"grid_forming": True},
            "engine": engine | {"grid_forming": True},
        },
    }
