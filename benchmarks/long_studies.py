"""A year of outages, and the Gymnasium environment."""

import time
from argparse import Namespace
from functools import partial
from typing import Any

import gridloop
from benchmarks import cases
from benchmarks.measuring import FOLDER, ROOT, Figures, best_of, pymgrid, row

_OFFICE = ROOT / "docs" / "examples" / "office.yaml"


def onsets(options: Namespace) -> None:
    """On the wall clock, with two workers. The EMS gets a shorter span."""
    per_onset_s = []
    for controller, days in (("load_following", 365), ("deterministic", 7), ("stochastic", 2)):
        started, errors = time.perf_counter(), {"load": {"sd": 0.08}} if controller == "stochastic" else {}
        span: dict[str, Any] = {
            "every_hour": "72h",
            "over": f"{days}d",
            "workers": 2,
            "out": FOLDER / "onsets",
        }
        gridloop.resilience(_OFFICE, controllers=controller, overrides={"uncertainty": errors}, **span)
        per_onset_s.append((seconds := time.perf_counter() - started) / (24 * days))
        work = f"{24 * days:,} outages of 72 h at the office, `{controller}`"
        row(work, f"{seconds:.0f} s", f"{per_onset_s[-1] / per_onset_s[0]:.0f} times the time for each")


def reopt(options: Namespace) -> None:
    result = gridloop.resilience(
        cases.reopt_backup("1h"), controllers="load_following", every_hour="24h", over="365d"
    )
    kept = result.statistics.set_index("metric").loc["critical_kept_probability"]
    row(
        "REopt's test of a battery and a generator",
        f"{kept['mean']:.3f} ({kept.low:.3f} to {kept.high:.3f})",
        "REopt 0.72",
    )


def _steps(case: Any, overrides: dict[str, Any], episodes: int = 1) -> Figures:
    """Random actions, and the resets included."""
    env = gridloop.make_env(case, overrides)
    env.action_space.seed(0)
    actions, steps, started = [env.action_space.sample() for _ in range(1000)], 0, time.process_time()
    for seed in range(episodes):
        env.reset(seed=seed)
        while not env.step(actions[(steps := steps + 1) % 1000])[3]:
            pass
    return {"work_s": time.process_time() - started, "steps": steps}


def environment(options: Namespace) -> None:
    def rate(run: Figures) -> float:
        return run["steps"] / run["work_s"]

    if options.pymgrid_python:
        theirs = partial(pymgrid, options.pymgrid_python, "env")
        ours, rival = best_of(options.repeats, partial(_steps, theirs()["case"], {}), theirs)
        measured = f"{rate(ours):,.0f} steps a second; pymgrid's {rate(rival):,.0f}"
        row(
            "The environment on pymgrid25's scenario 0",
            measured,
            f"{rate(ours) / rate(rival):.1f} times as fast",
        )
    for step in ("1h", "5min"):
        changes = {"time.step": step, "ems.near_interval": "1h"}
        (run,) = best_of(options.repeats, partial(_steps, "town33", changes, 3))
        row(
            f"The environment on `town33`, with plant steps of {step}", f"{rate(run):,.0f} steps a second", ""
        )
