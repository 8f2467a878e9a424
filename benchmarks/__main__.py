"""python -m benchmarks [NAME ...] [--repeats N] [--pymgrid-python PATH] [--pypsa-python PATH] [--feeder-141 FILE]

Prints one Markdown row for each measurement. Whole runs are fresh processes.
"""

import argparse
import json
import os
import platform
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import cases, long_studies, side_by_side
from benchmarks.measuring import FOLDER, process, row
from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)


def whole_run(case: cases.Case) -> dict[str, Any]:
    (FOLDER / "case.yaml").write_text(json.dumps(case))
    seconds, printed = process(
        sys.executable, "-m", "benchmarks.timed_run", str(FOLDER / "case.yaml"), str(FOLDER / "out")
    )
    measured = json.loads(printed)
    if measured["summary"]["fallbacks"]:
        sys.exit("a benchmark run fell back on the rules, so its time means nothing")
    return measured | {"process_s": seconds, "loop_s": sum(measured["parts"].values())}


@cache
def situations(case: str) -> list[Any]:
    """What the EMS saw in each window of the day, with what it carried into it."""
    import copy

    import gridloop
    from ems.control.controllers import Stochastic

    seen = []

    class Watched(Stochastic):
        def decide(self, situation: Any) -> Any:
            seen.append(replace(situation, memory=copy.deepcopy(situation.memory)))
            return super().decide(situation)

    gridloop.run(case, controller=Watched())
    return seen


def start_up(options: argparse.Namespace) -> None:
    seconds = min(process(sys.executable, "-m", "gridloop", "--help")[0] for _ in range(5))
    row("`gridloop --help`", f"{seconds:.2f} s", "")


def pypsa(options: argparse.Namespace) -> None:
    ours = whole_run(cases.single_bus())
    measured, ratio = f"{ours['process_s']:.1f} s, cost {ours['summary']['cost']:.4f}", "give --pypsa-python"
    if options.pypsa_python:
        seconds, cost = process(options.pypsa_python, "-m", "benchmarks.pypsa_rolling")
        measured += f"; PyPSA {seconds:.1f} s, cost {float(cost):.4f}"
        ratio = f"{seconds / ours['process_s']:.1f} times faster"
    row("One-bus day, whole process", measured, ratio)


def plant_step(options: argparse.Namespace) -> None:
    import pandapower
    import pandapower.networks

    from scenarios.loading import load_site
    from sims.devices.base import Step
    from sims.devices.load import Load
    from sims.feeder.network import Network

    site = load_site({"time": {"start": "2024-01-01"}, "feeder": {"source": "ieee33"}, "devices": {}})
    network, net = Network(site.setting), pandapower.networks.case33bw()
    loads = {name: Load(name, spec, site) for name, spec in site.setting.devices.items()}
    ours_s = plain_s = worst_kw = 0.0
    for step in range(101):
        scale, started = 0.5 + step / 200, time.perf_counter()
        inputs = {
            name: {key: scale * site.values(name, key)[0] for key in ("p_kw", "q_kvar")} for name in loads
        }
        loss_kw = network.step(
            {n: load.offer(Step(0, inputs[n], {})) for n, load in loads.items()}, site.setting.wiring.normal
        ).flow.loss_kw
        between = time.perf_counter()
        net.load["scaling"] = scale
        pandapower.runpp(net, numba=False)
        if step:  # the first call of each warms up
            ours_s, plain_s = ours_s + between - started, plain_s + time.perf_counter() - between
        worst_kw = max(worst_kw, abs(loss_kw - 1000 * net.res_line.pl_mw.sum()))
    measured = f"{ours_s * 10:.1f} ms; `runpp` {plain_s * 10:.1f} ms; losses differ by {worst_kw:.0e} kW"
    row("Plant step, 33 buses", measured, f"{plain_s / ours_s:.1f} times faster")


def day(options: argparse.Namespace) -> None:
    run = min((whole_run(cases.town()) for _ in range(options.repeats)), key=lambda run: run["loop_s"])
    parts = dict(sorted(run["parts"].items(), key=lambda part: -part[1]))
    row("`town33` day, whole process", f"{run['process_s']:.1f} s, {run['peak_mb']:.0f} MB", "")
    split = ", ".join(f"{name} {seconds:.1f}" for name, seconds in parts.items())
    ratio = run["loop_s"] / (parts["HiGHS"] + parts["power flow"])
    row(
        "Its loop",
        f"{run['loop_s']:.1f} s: {split}",
        f"{ratio:.1f} times HiGHS and pandapower",
    )


def piecewise(options: argparse.Namespace) -> None:
    from ems.control.controllers import Stochastic
    from scenarios.loading import load_site

    setting = load_site("town33", {"ems.network": "piecewise", "ems.time_limit": "10min"}).setting
    sample, seconds = situations("town33")[2::7], {}
    for name, own in (
        ("adaptive", sample),
        ("piecewise", [replace(s, setting=setting) for s in sample]),
    ):
        seconds[name] = sum(Stochastic().plan(situation).seconds for situation in own)
    measured = f"{seconds['adaptive']:.1f} s; `piecewise` {seconds['piecewise']:.1f} s"
    ratio = seconds["piecewise"] / seconds["adaptive"]
    row(f"{len(sample)} windows of the day", measured, f"{ratio:.0f} times faster")


def branching(options: argparse.Namespace) -> None:
    from ems.control.controllers import Stochastic

    def solved(case: str) -> tuple[float, float]:
        started = time.process_time()
        objective = sum(Stochastic().plan(situation).outcome.objective for situation in situations(case))
        return time.process_time() - started, objective

    for case in ("town33", "feeder33", "home"):
        situations(case)
        ours_s, ours = solved(case)
        with patch("ems.planning.integers.explore", lambda _, __, root, best, slack: (best, root.objective)):
            plain_s, plain = solved(case)
        measured = (
            f"{ours_s:.1f} s; without it {plain_s:.1f} s; objectives within {abs(ours / plain - 1):.3%}"
        )
        row(
            f"The windows of `{case}` with the short branch and bound",
            measured,
            f"{plain_s / ours_s:.2f} times as fast",
        )


def reuse(options: argparse.Namespace) -> None:
    from ems.control.controllers import Stochastic

    carried = [Stochastic().plan(s).details() for s in situations("town33")]
    fresh = [Stochastic().plan(replace(s, memory={})).details() for s in situations("town33")]
    worst = max(abs(a["objective"] / b["objective"] - 1) for a, b in zip(carried, fresh, strict=True))
    rounds = [sum(details["rounds"] for details in plans) for plans in (carried, fresh)]
    measured = f"{rounds[0]} rounds against {rounds[1]}"
    row(
        "Every window with carried cuts and plan, and fresh",
        measured,
        f"objectives within {worst:.3%}",
    )


def grouping(options: argparse.Namespace) -> None:
    grouped, each = (
        whole_run(
            cases.town(
                controller="deterministic",
                outages={"events": []},
                ems={"group_above": above, "mip_gap": 1e-4},
            )
        )
        for above in (3, 1000)
    )
    costs = [run["summary"]["adjusted_cost"] for run in (grouped, each)]
    measured = (
        f"{costs[0]:.1f} in {grouped['loop_s']:.0f} s; each alone {costs[1]:.1f} in {each['loop_s']:.0f} s"
    )
    row("Adjusted cost with 60 houses and 30 cars in groups", measured, f"{costs[0] / costs[1] - 1:+.2%}")


def scaling(options: argparse.Namespace) -> None:
    usual = whole_run(cases.town())
    for what, case in (
        ("houses and cars", cases.town(devices=cases.fleets(600, 300))),
        ("scenarios", cases.town(ems={"scenarios": 100})),
        ("days", cases.town(time={"duration": "10d"})),
        ("buses", cases.town(feeder={"source": cases.split_feeder(330, FOLDER)})),
    ):
        run = whole_run(case)
        longer, larger = (run[key] / usual[key] for key in ("loop_s", "peak_mb"))
        ratio = f"{longer:.1f} times the time, {larger:.2f} the memory"
        row(f"10 times the {what}", f"{run['loop_s']:.0f} s, {run['peak_mb']:.0f} MB", ratio)


def large(options: argparse.Namespace) -> None:
    source = (
        str(Path(options.feeder_141).absolute()) if options.feeder_141 else cases.split_feeder(141, FOLDER)
    )
    devices = cases.fleets(1000, 300)
    for fleet in devices.values():
        fleet["bus"] = list(range(2, 142))
    if options.feeder_141:  # it need not have loads where the town's shiftable ones are
        devices |= {f"load_{bus}": None for bus in (10, 13, 15, 17, 18)}
    run = whole_run(cases.town(feeder={"source": source}, devices=devices, grid={"import_max_kw": None}))
    measured = f"{run['process_s']:.0f} s, {run['peak_mb']:.0f} MB"
    row("141 buses, 1,000 houses, 300 cars, 10 scenarios", measured, "")


BENCHMARKS: dict[str, Callable[[argparse.Namespace], None]] = {
    function.__name__: function
    for function in (
        *(side_by_side.town, day, side_by_side.one_bus, side_by_side.off_grid, side_by_side.resilience),
        *(side_by_side.pareto, side_by_side.year, branching, start_up, pypsa, plant_step, piecewise, reuse),
        *(grouping, scaling, large, long_studies.onsets, long_studies.reopt, long_studies.environment),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default"
    )
    parser.add_argument(
        "--repeats", type=int, default=3, help="runs of each rival, of which the quickest counts"
    )
    parser.add_argument("--pymgrid-python", help="the Python of an environment with python-microgrid")
    parser.add_argument("--pypsa-python", help="the Python of an environment with pypsa and highspy")
    parser.add_argument(
        "--feeder-141", help="such as MATPOWER's case141.m; by default the 33-bus feeder cut finer"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio |\n| --- | --- | --- |")
    for chosen in arguments.names or BENCHMARKS:
        BENCHMARKS[chosen](arguments)
