"""The search for whole solutions, and the solvers under it."""

import numpy as np
import pytest
from building import hourly, small_case
from random_cases import random_case
from small_feeders import battery, engine, on_feeder

import gridloop
from ems.model.site.like_units import LikeUnits
from ems.planning.integers import Integers
from ems.planning.search import Search
from ems.solving import branching
from ems.solving.highs import Highs
from ems.solving.solver import NoSolution, Solver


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
    monkeypatch.setattr(Highs, "restarts_warm", False)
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
        monkeypatch.setattr(Solver, "left_s", 0.0)
        raise NoSolution("time_limit_no_solution")

    best = gridloop.schedule(commitment_case(1)).summary
    monkeypatch.setattr(Highs, "restarts_warm", False)
    monkeypatch.setattr(Highs, "mixed", out_of_time)
    late = gridloop.schedule(commitment_case(1)).summary
    assert late["status"] == "time_limit"
    assert late["objective"] * (1 - late["gap"]) - 1e-6 <= best["objective"] <= late["objective"] + 1e-6


def off_grid_case(seed, units=2, hours=8, **sections):
    rng = np.random.default_rng(seed)
    diesel = engine(None, 60, 0.3, p_min_kw=20, no_load_cost_per_h=5, start_cost=1.5)
    diesel |= {"min_up": f"{rng.integers(1, 4)}h", "min_down": f"{rng.integers(1, 4)}h"}
    diesel |= {"ramp_kw_per_h": 25} if seed % 3 == 2 else {}
    devices = dict.fromkeys((f"diesel_{k}" for k in range(units)), diesel)
    devices["load"] = {"kind": "load", "p_kw": hourly(*rng.uniform(10, 55 * units, hours).tolist())}
    devices["store"] = battery(None, 20)
    grid = {"import_max_kw": 0, "export_max_kw": 0}
    return small_case(devices, hours=hours, step="1h", grid=grid, **sections)


@pytest.mark.parametrize("seed", range(9))
def test_counting_like_units_loses_nothing(seed, monkeypatch):
    case = off_grid_case(seed, units=2 + seed % 2, hours=6)
    counted = gridloop.schedule(case).summary
    closed = gridloop.run(case).summary
    monkeypatch.setattr(LikeUnits, "add", lambda *_: None)
    each = gridloop.schedule(case).summary
    assert counted["binaries"] > each["binaries"]
    assert counted["objective"] == pytest.approx(each["objective"], rel=1e-5)
    assert closed["fallbacks"] == 0


def test_like_units_take_turns(monkeypatch):
    """With 1, 2, 1 and 0 running and two hours' minimum, the first to start must be the first to stop."""
    diesel = engine(None, 60, 0.3, p_min_kw=40, no_load_cost_per_h=5, min_up="2h")
    devices = {"one": diesel, "two": diesel, "load": {"kind": "load", "p_kw": hourly(50, 100, 50, 0)}}
    case = small_case(devices, hours=4, step="1h", grid={"import_max_kw": 0, "export_max_kw": 0})
    monkeypatch.setattr(Highs, "mixed", None)  # the count and the turns alone must find it
    result = gridloop.run(case)
    p_kw = result.devices.pivot(index="time", columns="device", values="p_kw")
    assert sorted((p_kw[name] < 0).tolist() for name in ("one", "two")) == [
        [False, True, True, False],
        [True, True, False, False],
    ]
    assert result.summary["cost"] == pytest.approx(200 * 0.3 + 4 * 5)


@pytest.mark.parametrize("seed", range(6))
def test_scenario_by_scenario_agrees_with_the_whole(seed, monkeypatch):
    ems = {"scenarios": 3, "mip_gap": 1e-4} | ({"emission_budget_kg": 150} if seed % 2 else {})
    case = off_grid_case(seed, hours=5, uncertainty={"load": {"sd": 0.3}}, ems=ems)
    for name in ("diesel_0", "diesel_1"):
        case["devices"][name] = case["devices"][name] | {"emissions_kg_per_kwh": 0.7}
    bounds, by_scenario = [], Integers._by_scenario

    def noting(self, low, high, depth=0):
        bound = by_scenario(self, low, high, depth)
        if not depth:
            bounds.append((bound * self.compiled.unit, self.bound * self.compiled.unit))
        return bound

    monkeypatch.setattr(branching, "_NODES", 0)
    monkeypatch.setattr(Integers, "_by_scenario", noting)
    apart = gridloop.schedule(case).summary
    monkeypatch.setattr(Highs, "restarts_warm", False)
    whole = gridloop.schedule(case).summary
    assert apart["objective"] == pytest.approx(whole["objective"], rel=1e-4)
    assert bounds and all(of_lp < bound <= whole["objective"] * (1 + 1e-7) for bound, of_lp in bounds)


def test_optimal_means_within_the_gap_where_the_relaxation_earns_far_more():
    solves = gridloop.run(random_case(107)).solves
    assert (solves.status == "optimal").all() and solves.gap.max() <= 0.01


def test_a_side_that_the_other_integers_rule_out_is_searched_again(monkeypatch):
    """The last rounds may add a binary and guess its side, as for a car that takes its least power and gives too."""
    rounds, guesses = Search._rounds, []

    def wrong_at_first(search, whole, known=None):
        if whole is None or guesses:
            return rounds(search, whole, known)
        guesses.append(search.program.add_columns(1, 0.0, 1.0, integer=True))
        raise NoSolution("infeasible", "")

    monkeypatch.setattr(Search, "_rounds", wrong_at_first)
    case = small_case({"engine": engine(None, 10, p_min_kw=5, cost_per_kwh=-0.1)}, hours=1)
    assert gridloop.schedule(case).summary["cost"] == pytest.approx(-1)
