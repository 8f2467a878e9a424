"""The one-bus case as PyPSA's rolling horizon: 24 windows, each to the end of the day. Prints the cost.

It needs an environment of its own, with `pip install pypsa highspy`.
"""

import logging

import pandas as pd
import pypsa

from benchmarks.cases import DEMAND_KW, PRICES, UNITS

logging.disable(logging.WARNING)
network = pypsa.Network(snapshots=range(24))
network.add("Bus", "site")
network.add("Load", "demand", bus="site", p_set=pd.Series(DEMAND_KW))
network.add("Generator", "grid", bus="site", p_nom=30, p_min_pu=-1, marginal_cost=pd.Series(PRICES))
for name, (low_kw, high_kw, cost, switch) in UNITS.items():
    switching = {"committable": True, "start_up_cost": switch, "shut_down_cost": switch, "up_time_before": 0}
    network.add(
        "Generator",
        name,
        bus="site",
        p_nom=high_kw,
        p_min_pu=low_kw / high_kw,
        marginal_cost=cost,
        **switching,
    )
store = {"efficiency_store": 0.9, "efficiency_dispatch": 0.9, "state_of_charge_initial": 30}
network.add(
    "StorageUnit",
    "store",
    bus="site",
    p_nom=30,
    max_hours=5,
    state_of_charge_set=pd.Series({23: 30}).reindex(range(24)),
    **store,
)
network.optimize.optimize_with_rolling_horizon(
    horizon=24,
    overlap=23,
    solver_name="highs",
    solver_options={"output_flag": False, "threads": 1, "mip_rel_gap": 1e-5},
)
output, status = network.generators_t.p, network.generators_t.status
total = (output["grid"] * PRICES).sum()
for name, (_, _, cost, switch) in UNITS.items():
    total += (
        cost * output[name].sum() + switch * (status[name] - status[name].shift(fill_value=0)).abs().sum()
    )
print(total)
