"""Feeders and cases that are small enough for every network model."""

import pandapower as pp
from building import hourly, small_case

import gridloop

MODELS = ("adaptive", "lossless", "quadratic", "piecewise")
ISLAND = {"events": [{"start": "2024-01-15 00:00", "duration": "4h"}]}


def chain(buses=2, r_ohm=2.0, x_ohm=1.0, max_i_ka=99.0):
    """Equal lines in a row, at 10 kV."""
    net = pp.create_empty_network()
    pp.create_buses(net, buses, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, range(buses - 1), range(1, buses), 1.0, r_ohm, x_ohm, 0.0, max_i_ka)
    return net


def battery(bus, kw, **more):
    sizes = {"capacity_kwh": 2 * kw, "charge_kw": kw, "discharge_kw": kw}
    return (
        {"kind": "battery", "bus": bus, "charge_efficiency": 0.9, "discharge_efficiency": 0.9} | sizes | more
    )


def engine(bus, kw, cost_per_kwh=0.3, **more):
    return {"kind": "generator", "bus": bus, "p_max_kw": kw, "cost_per_kwh": cost_per_kwh} | more


def on_feeder(source, devices, prices=(0.1, 0.3, 0.2, 0.1), feeder=None, ems=None, **sections):
    return small_case(
        devices,
        hours=len(prices),
        step="1h",
        feeder={"source": source, **(feeder or {})},
        grid={"buy_per_kwh": hourly(*prices), "sell_per_kwh": hourly(*prices), **sections.pop("grid", {})},
        ems={"mip_gap": 1e-4, **(ems or {})},
        **sections,
    )


def figures(case, *models):
    """The rows of validation.csv, by model."""
    return gridloop.validate(case, models=models or None).validation.set_index("model")
