"""python -m benchmarks [NAME ...] [--pypsa-python PATH] [--feeder-141 FILE]

Prints one Markdown row for each measurement. Whole runs are fresh processes that write their results and report.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks import cases
from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)
ROOT = Path(__file__).parents[1]
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)


def row(work: str, measured: str, ratio: str, target: str = "") -> None:
    print(f"| {work} | {measured} | {ratio} | {target} |", flush=True)


def process(*command: str) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return time.perf_counter() - started, done.stdout.splitlines()[-1]


def whole_run(case: cases.Case) -> dict[str, Any]:
    (FOLDER / "case.yaml").write_text(json.dumps(case))
    seconds, printed = process(
        sys.executable, "-m", "benchmarks.timed_run", str(FOLDER / "case.yaml"), str(FOLDER / "out")
    )
    measured = json.loads(printed)
    if measured["summary"]["fallbacks"]:
        sys.exit("a benchmark run fell back on the rules, so its time means nothing")
    return measured | {"process_s": seconds, "loop_s": measured["summary"]["seconds"]}


@cache
def town_day() -> dict[str, Any]:
    return whole_run(cases.town())


@cache
def town_situations() -> list[Any]:
    """What the EMS saw in each window of the day, with what it carried into it."""
    import copy

    import gridloop
    from ems.control.controllers import Stochastic

    seen = []

    class Watched(Stochastic):
        def decide(self, situation: Any) -> Any:
            seen.append(replace(situation, memory=copy.deepcopy(situation.memory)))
            return super().decide(situation)

    gridloop.run("town33", controller=Watched())
    return seen


def start_up(options: argparse.Namespace) -> None:
    seconds = min(process(sys.executable, "-m", "gridloop", "--help")[0] for _ in range(5))
    row("`gridloop --help`", f"{seconds:.2f} s", "", "under 0.5 s")


def pypsa(options: argparse.Namespace) -> None:
    ours = whole_run(cases.single_bus())
    measured, ratio = f"{ours['process_s']:.1f} s, cost {ours['summary']['cost']:.4f}", "give --pypsa-python"
    if options.pypsa_python:
        seconds, cost = process(options.pypsa_python, "-m", "benchmarks.pypsa_rolling")
        measured += f"; PyPSA {seconds:.1f} s, cost {float(cost):.4f}"
        ratio = f"{seconds / ours['process_s']:.1f} times faster"
    row("One-bus day, whole process", measured, ratio, "5; aim 10")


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
            {n: load.offer(Step(0, inputs[n], {})) for n, load in loads.items()}, False
        ).flow.loss_kw
        between = time.perf_counter()
        net.load["scaling"] = scale
        pandapower.runpp(net, numba=False)
        if step:  # the first call of each warms up
            ours_s, plain_s = ours_s + between - started, plain_s + time.perf_counter() - between
        worst_kw = max(worst_kw, abs(loss_kw - 1000 * net.res_line.pl_mw.sum()))
    measured = f"{ours_s * 10:.1f} ms; `runpp` {plain_s * 10:.1f} ms; losses differ by {worst_kw:.0e} kW"
    row("Plant step, 33 buses", measured, f"{plain_s / ours_s:.1f} times faster", "3")


def day(options: argparse.Namespace) -> None:
    run = town_day()
    parts = dict(sorted(run["parts"].items(), key=lambda part: -part[1]))
    row("`town33` day, whole process", f"{run['process_s']:.1f} s, {run['peak_mb']:.0f} MB", "", "60 s, 1 GB")
    split = ", ".join(f"{name} {seconds:.1f}" for name, seconds in parts.items())
    ratio = run["loop_s"] / (parts["HiGHS"] + parts["power flow"])
    row(
        "Its loop",
        f"{run['loop_s']:.1f} s: {split}",
        f"{ratio:.1f} times HiGHS and pandapower",
        "at most 1.5",
    )


def piecewise(options: argparse.Namespace) -> None:
    from ems.control.controllers import Stochastic
    from scenarios.loading import load_site

    setting = load_site("town33", {"ems.network": "piecewise", "ems.time_limit": "10min"}).setting
    sample, seconds = town_situations()[2::7], {}
    for name, situations in (
        ("adaptive", sample),
        ("piecewise", [replace(s, setting=setting) for s in sample]),
    ):
        seconds[name] = sum(Stochastic().plan(situation).seconds for situation in situations)
    measured = f"{seconds['adaptive']:.1f} s; `piecewise` {seconds['piecewise']:.1f} s"
    ratio = seconds["piecewise"] / seconds["adaptive"]
    row(f"{len(sample)} windows of the day", measured, f"{ratio:.0f} times faster", "25")


def reuse(options: argparse.Namespace) -> None:
    from ems.control.controllers import Stochastic

    carried = [Stochastic().plan(s).details() for s in town_situations()]
    fresh = [Stochastic().plan(replace(s, memory={})).details() for s in town_situations()]
    worst = max(abs(a["objective"] / b["objective"] - 1) for a, b in zip(carried, fresh, strict=True))
    rounds = [sum(details["rounds"] for details in plans) for plans in (carried, fresh)]
    measured = f"{rounds[0]} rounds against {rounds[1]}"
    row(
        "Every window with carried cuts and plan, and fresh",
        measured,
        f"objectives within {worst:.3%}",
        "the gap, 0.1 %",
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
    usual = town_day()
    for what, case in (
        ("houses and cars", cases.town(devices=cases.fleets(600, 300))),
        ("scenarios", cases.town(ems={"scenarios": 100})),
        ("days", cases.town(time={"duration": "10d"})),
        ("buses", cases.town(feeder={"source": cases.split_feeder(330, FOLDER)})),
    ):
        run = whole_run(case)
        longer, larger = (run[key] / usual[key] for key in ("loop_s", "peak_mb"))
        ratio = f"{longer:.1f} times the time, {larger:.2f} the memory"
        row(f"10 times the {what}", f"{run['loop_s']:.0f} s, {run['peak_mb']:.0f} MB", ratio, "at most 12")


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
    row("141 buses, 1,000 houses, 300 cars, 10 scenarios", measured, "", "300 s, 2 GB")


BENCHMARKS: dict[str, Callable[[argparse.Namespace], None]] = {
    function.__name__: function
    for function in (start_up, pypsa, plant_step, day, piecewise, reuse, grouping, scaling, large)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default"
    )
    parser.add_argument("--pypsa-python", help="the Python of an environment with pypsa and highspy")
    parser.add_argument(
        "--feeder-141", help="such as MATPOWER's case141.m; by default the 33-bus feeder cut finer"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio | Target |\n| --- | --- | --- | --- |")
    for chosen in arguments.names or BENCHMARKS:
        BENCHMARKS[chosen](arguments)
