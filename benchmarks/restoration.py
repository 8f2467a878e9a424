"""Restoration by switching: what it saves in a storm, how long the choice takes, and how near it is to the best.

python -m benchmarks.restoration storm
python -m benchmarks.restoration choice [CASE141.m]
python -m benchmarks.restoration enumeration 29-30 3-4,29-30
"""

import copy
import sys
import time
from itertools import combinations
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.topology

import gridloop
from ems.switching.ac_check import served_worth
from ems.switching.choice import best_switching
from ems.switching.peak import Peak
from gridloop.loop.start import first_situation
from scenarios.feeders import load_feeder
from scenarios.loading import load_site

START = "2024-06-03 00:00"
FORMERS = ("turbine_2", "turbine_22", "battery", "town_battery")


def storm() -> None:
    following = {f"devices.{name}.grid_forming": False for name in FORMERS}
    variants: dict[str, dict[str, Any]] = {
        "neither": {"feeder.switches": "none", **following},
        "islands": {"feeder.switches": "none"},
        "ties": following,
        "both": {},
    }
    keys = ("unserved_kwh", "critical_unserved_kwh", "saidi_hours", "adjusted_cost", "switch_operations")
    for name, overrides in variants.items():
        table = gridloop.compare("storm33", controllers=["stochastic", "rules"], overrides=overrides).compare
        print(
            name,
            table[["controller", *keys, "v_min_pu", "fallbacks", "solves_at_time_limit", "seconds"]]
            .round(3)
            .to_string(),
            sep="\n",
            flush=True,
        )


def _peak(source: Any, lines: list[str], switches: str, v_min_pu: float = 0.9) -> Peak:
    case = {
        "time": {"start": START, "duration": "1h"},
        "feeder": {"source": source, "v_min_pu": v_min_pu, "v_max_pu": 1.05, "switches": switches},
        "grid": {"buy_per_kwh": 0.1},
        "devices": {},
        "outages": {"faults": [{"line": line, "start": START, "duration": "1h"} for line in lines]},
        "ems": {"shed_for_voltage": True},
    }
    return Peak(first_situation(load_site(case)))


def _with_ties(path: str, count: int = 8) -> pp.pandapowerNet:
    """The published 141-bus feeder has no ties. These join random ends of laterals, with its median impedance."""
    feeder, rng = load_feeder(path), np.random.default_rng(0)
    net, graph = copy.deepcopy(feeder.net), pandapower.topology.create_nxgraph(feeder.net)
    ends = [bus for bus, degree in graph.degree if degree == 1 and bus != feeder.net_index[feeder.slack]]
    r_ohm, x_ohm = net.line.r_ohm_per_km.median(), net.line.x_ohm_per_km.median()
    for first, second in rng.choice(ends, (count, 2), replace=False):
        pp.create_line_from_parameters(net, first, second, 1.0, r_ohm, x_ohm, 0.0, 99999.0, in_service=False)
    for own in feeder.loads:
        pp.create_load(net, own.bus, own.p_kw / 1e3, own.q_kvar / 1e3)
    return net


def choice(*files: str) -> None:
    rng = np.random.default_rng(0)
    for source in ("ieee33", *map(_with_ties, files)):
        lines = load_feeder(source).admittance.branch_names
        singles = [[line] for line in lines[:: len(lines) // 32]]
        doubles = [rng.choice(lines, 2, replace=False).tolist() for _ in range(16)]
        for switches in ("ties", "all"):
            seconds = []
            for faults in singles + doubles:
                peak, began = _peak(source, faults, switches), time.perf_counter()
                best_switching(peak)
                seconds.append(time.perf_counter() - began)
            times = f"median {np.median(seconds):.2f} s, most {max(seconds):.2f} s"
            print(f"{len(lines) + 1} buses, {switches}: {len(seconds)} faults, {times}", flush=True)


def enumeration(*faults: str) -> None:
    for lines in faults:
        peak = _peak("ieee33", lines.split(","), "all")
        start = peak.situation.topology
        sound = sorted(set(start.wiring.names) - start.faulted)
        ours_kw = served_worth(peak, best_switching(peak))
        trials = (
            start.switched(closed=sound).switched(opened) for opened in combinations(sound, len(sound) - 32)
        )
        served_kw = [served_worth(peak, own) for own in trials if len(own.parts) == 1]
        print(
            f"{lines}: {ours_kw:.1f} kW; the best of {len(served_kw)} radial ones serves {max(served_kw):.1f}",
            flush=True,
        )


if __name__ == "__main__":
    {"storm": storm, "choice": choice, "enumeration": enumeration}[sys.argv[1]](*sys.argv[2:])  # type: ignore[operator]
