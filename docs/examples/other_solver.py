"""One window solved through Pyomo's own interface to a solver, and written out as an LP file."""

import gridloop

CASE = {
    "time": {"start": "2024-05-12 00:00", "duration": "2h"},
    "grid": {"buy_per_kwh": {"step": "1h", "values": [0.10, 0.30]}},
    "devices": {
        "shop": {"kind": "load", "p_kw": 20},
        "engine": {"kind": "generator", "p_min_kw": 5, "p_max_kw": 20, "cost_per_kwh": 0.2, "start_cost": 1},
    },
    "ems": {"solver": "appsi_highs", "stop_at_end": True},  # or cbc, glpk, gurobi, ...
}

if __name__ == "__main__":
    print(
        round(gridloop.schedule(CASE, lp="window.lp").summary["cost"], 6)
    )  # 7.0: buy, then start the engine
