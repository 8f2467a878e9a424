"""`adaptive` against pandapower, where a linear model has it hardest."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from building import hourly, run
from scipy.optimize import minimize
from small_feeders import ISLAND, battery, chain, engine, figures, on_feeder

import gridloop

UNITS = {
    "engine": engine(2, 4000, 0.25, p_min_kw=300, q_max_kvar=3000, start_cost=20, grid_forming=True),
    "store": battery(18, 300, reactive_kvar=200, grid_forming=True),
}
SUN = {f"pv_{bus}": {"kind": "pv", "bus": bus, "rated_kw": 3000, "available_kw": 3000} for bus in (17, 33)}
BAND = {"slack_vm_pu": 1.04, "v_min_pu": 0.9, "v_max_pu": 1.05, "load_scale": hourly(0.5, 0.9, 0.7, 0.6)}
HAZARD = {"random": {"rate_per_day": 1, "mean_duration": "1h"}, "events": []}
SITUATIONS = {
    "scenarios and outage branches": on_feeder(
        "ieee33", UNITS, feeder=BAND, outages=HAZARD, uncertainty={"load": {"sd": 0.1}}, ems={"scenarios": 3}
    ),
    "negative prices": on_feeder("ieee33", UNITS, (-0.1, -0.2, -0.1, 0.2), BAND),
    "zero prices": on_feeder("ieee33", UNITS, (0, 0, 0), BAND),
    "reverse flow": on_feeder("ieee33", UNITS | SUN, feeder=BAND),
    "no export": on_feeder("ieee33", UNITS | SUN, feeder=BAND, grid={"export_max_kw": 0}),
    "low voltage": on_feeder(
        "ieee33", {"a": engine(17, 1500, 0.5), "b": engine(32, 1500, 0.5)}, feeder=BAND | {"v_min_pu": 1.0}
    ),
    "least losses": on_feeder("ieee33", {"store": UNITS["store"]}, feeder=BAND, ems={"objective": "losses"}),
    "generator island": on_feeder("ieee33", {"engine": UNITS["engine"]}, feeder=BAND, outages=ISLAND),
    "battery island": on_feeder(
        "ieee33", {"store": battery(6, 3000, grid_forming=True)}, feeder=BAND, outages=ISLAND
    ),
    "island in surplus": on_feeder("ieee33", UNITS | SUN, feeder=BAND | {"load_scale": 0.05}, outages=ISLAND),
}


def assert_accurate(row):
    assert row.status == "optimal"
    assert row.loss_error_pct <= 0.5
    assert row.max_voltage_error_pu <= 0.001
    assert row.invented_loss_kwh <= 1e-4 * row.ac_loss_kwh
    assert row.ac_cost == pytest.approx(row.planned_cost, rel=2e-3, abs=0.05)


@pytest.mark.parametrize("name", SITUATIONS)
def test_accuracy_and_limits(name):
    row = figures(SITUATIONS[name], "adaptive").iloc[0]
    assert_accurate(row)
    assert row.keeps_limits


@pytest.mark.parametrize(("name", "limit_pu"), [("reverse flow", 1.05), ("low voltage", 1.0)])
def test_a_voltage_limit_is_used_in_full(name, limit_pu):
    buses = gridloop.validate(SITUATIONS[name], models="adaptive").plan_buses
    by_time = buses[buses.bus != 1].groupby("time").ac_vm_pu
    np.testing.assert_allclose(by_time.max() if limit_pu > 1 else by_time.min(), limit_pu, atol=1e-4)


@pytest.mark.parametrize("name", ["negative prices", "reverse flow", "low voltage", "generator island"])
def test_no_plan_within_the_limits_is_cheaper(name):
    rows = figures(SITUATIONS[name], "adaptive", "lossless", "piecewise")
    cheapest = rows.ac_cost[rows.keeps_limits == 1].min()
    assert rows.ac_cost["adaptive"] <= cheapest + 1e-4 * abs(cheapest)


def test_a_lossy_battery_does_not_burn_energy_at_negative_prices():
    case = on_feeder("ieee15", {"store": battery(13, 200, soc_initial=1)}, (-0.2, -0.2, -0.2))
    store = gridloop.schedule(case).plan_devices.query("device == 'store'")
    gained_kwh = np.where(store.p_kw > 0, 0.9 * store.p_kw, store.p_kw / 0.9)
    np.testing.assert_allclose(store.energy_kwh, 400 + gained_kwh.cumsum(), atol=1e-3)
    assert store.p_kw.sum() > 1  # cycling still pays


def test_load_beyond_loadability_is_shed():
    row = figures(on_feeder("ieee33", {}, (0.1,), {"load_scale": 6}), "adaptive").iloc[0]
    assert_accurate(row)
    assert row.ac_failures == 0
    assert not row.keeps_limits


def test_a_dark_island_has_no_loss_and_no_voltage():
    result = gridloop.validate(on_feeder("ieee15", {}, outages=ISLAND))
    dark = result.plan_losses.query("islanded == 1")
    assert len(dark) >= 16
    assert (dark[["planned_loss_kw", "ac_loss_kw"]] == 0).all(axis=None)
    buses = result.plan_buses.merge(dark, on=["model", "scenario", "time"])
    assert (buses[["planned_vm_pu", "ac_vm_pu"]] == 0).all(axis=None)


@pytest.mark.parametrize("kind", ["lv", "open", "meshed"])
def test_cigre_networks_in_closed_loop(kind):
    net = pn.create_cigre_network_lv() if kind == "lv" else pn.create_cigre_network_mv(with_der="pv_wind")
    if kind == "meshed":
        net.switch["closed"] = True
    kw, far = (40, 16) if kind == "lv" else (1500, 11)
    devices = {"store": battery(far, kw, reactive_kvar=kw), "engine": engine(1, 30 * kw, grid_forming=True)}
    outages = {"events": [{"start": "2024-01-15 02:00", "duration": "1h"}]}
    system = run(on_feeder(net, devices, (-0.1, 0.2, 0.2), {"load_scale": 0.7}, outages=outages)).system
    assert system.islanded.tolist() == [0, 0, 1]
    np.testing.assert_allclose(system.planned_loss_kw, system.loss_kw, rtol=0.01)


def test_the_optimum_is_that_of_a_nonlinear_solver():
    """SLSQP over pandapower's own `runpp`, with a voltage limit that binds."""
    net, costs = chain(4), np.array([0.12, 0.13])
    pp.create_loads(net, [1, 2, 3], 0.7, 0.3)
    devices = {
        f"g{bus}": engine(bus, 1000, cost, q_max_kvar=200) for bus, cost in zip((2, 3), costs, strict=True)
    }
    ours = figures(on_feeder(net, devices, (0.1,), {"v_min_pu": 0.97}, {"mip_gap": 1e-6}), "adaptive").iloc[0]
    pp.create_sgens(net, [2, 3], 0.0)
    solved = {}

    def solve(x):
        if (key := x.tobytes()) not in solved:
            net.sgen["p_mw"], net.sgen["q_mvar"] = x[:2], x[2:]
            pp.runpp(net, numba=False, tolerance_mva=1e-11)
            solved[key] = (
                0.1 * net.res_ext_grid.p_mw[0] + costs @ x[:2],
                net.res_bus.vm_pu.to_numpy()[1:] - 0.97,
            )
        return solved[key]

    best = minimize(
        lambda x: 100 * solve(x)[0],
        np.array([0.5, 0.5, 0.2, 0.2]),
        method="SLSQP",
        bounds=[(0, 1)] * 2 + [(-0.2, 0.2)] * 2,
        constraints={"type": "ineq", "fun": lambda x: 100 * solve(x)[1]},
        options={"eps": 1e-6, "ftol": 1e-6},
    )
    assert best.success
    assert solve(best.x)[1].min() == pytest.approx(0, abs=1e-6)
    assert ours.ac_cost == pytest.approx(10 * best.fun, rel=1e-4)
