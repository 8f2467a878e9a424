"""The search for whole solutions, and the solvers under it."""

import numpy as np
import pytest
from building import hourly, small_case
from small_feeders import battery, engine, on_feeder

import gridloop
from ems.solving import solvers


def commitment_case(seed, **ems):
    rng = np.random.default_rng(seed)
    devices = {
        f"unit_{k}": engine(
            None,
            100,
            rng.uniform(0.1, 0.2),
            p_min_kw=rng.uniform(30, 80),
            start_cost=rng.uniform(1, 9),
            min_up="2h",
        )
        for k in range(3)
    }
    devices["load"] = {"kind": "load", "p_kw": hourly(*rng.uniform(20, 280, 8).tolist())}
    devices["store"] = battery(None, 20)
    grid = {"buy_per_kwh": hourly(*rng.uniform(-0.1, 0.6, 8).tolist()), "export_max_kw": 10}
    return small_case(devices, hours=8, step="1h", grid=grid, ems=ems)


@pytest.mark.parametrize("seed", range(8))
def test_the_short_branch_and_bound_agrees_with_the_solvers_own(seed, monkeypatch):
    ours = gridloop.schedule(commitment_case(seed)).summary
    monkeypatch.setattr(solvers.Highs, "restarts_warm", False)
    assert ours["cost"] == pytest.approx(gridloop.schedule(commitment_case(seed)).summary["cost"], rel=2e-5)
    assert ours["gap"] <= 2e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_reported_gap_covers_the_optimum(seed):
    best, rough = (gridloop.schedule(commitment_case(seed, mip_gap=gap)).summary for gap in (0, 0.05))
    assert rough["gap"] <= 0.05
    assert rough["objective"] - rough["gap"] * abs(rough["objective"]) <= best["objective"] + 1e-6


def test_another_solver_through_pyomo():
    devices = {"engine": engine(13, 500, 0.15, p_min_kw=400, start_cost=9), "store": battery(7, 100)}
    case = on_feeder("ieee15", devices, (-0.1, 0.3, 0.14))
    direct, other = (
        gridloop.schedule(case, overrides={"ems.solver": s}).summary for s in ("highs", "appsi_highs")
    )
    assert other["status"] == "optimal"
    assert other["cost"] == pytest.approx(direct["cost"], rel=2e-4)


def test_the_incumbent_is_used_when_time_runs_out(monkeypatch):
    def out_of_time(solver, *_):
        monkeypatch.setattr(solvers.Solver, "left_s", 0.0)
        raise solvers.NoSolution("time_limit_no_solution")

    best = gridloop.schedule(commitment_case(1)).summary
    monkeypatch.setattr(solvers.Highs, "restarts_warm", False)
    monkeypatch.setattr(solvers.Highs, "mixed", out_of_time)
    late = gridloop.schedule(commitment_case(1)).summary
    assert late["status"] == "time_limit"
    assert late["objective"] * (1 - late["gap"]) - 1e-6 <= best["objective"] <= late["objective"] + 1e-6
