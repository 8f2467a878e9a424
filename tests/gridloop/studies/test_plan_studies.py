"""`validate` and `schedule`: their files, their sums, and their refusals."""

import highspy
import numpy as np
import pandapower as pp
import pytest
from building import hourly, small_case
from small_feeders import ISLAND, battery, chain, engine, figures, on_feeder

import gridloop
from gridloop.cli import main
from scenarios.errors import InputError

LOAD = {"load": {"kind": "load", "bus": 1, "p_kw": 400, "q_kvar": 300, "voll_per_kwh": 7}}
LOSS_KW = 5 / ((0.978 + (0.978**2 - 4 * 5 * 500**2 / 1e10) ** 0.5) / 2)  # the two-bus power flow, exactly
TREE = on_feeder(
    chain(3),
    {**LOAD, "store": battery(2, 300, grid_forming=True)},
    outages={"random": {"rate_per_day": 2, "mean_duration": "1h"}, "events": []},
    uncertainty={"load": {"sd": 0.1}},
    ems={"scenarios": 3},
)


def test_the_grid_pays_for_the_real_loss():
    rows = figures(on_feeder(chain(), LOAD, (0.1, -0.2), grid={"demand_charge": {"per_kw": 3}}))
    np.testing.assert_allclose(rows.ac_cost, (400 + LOSS_KW) * (0.1 - 0.2 + 3), rtol=1e-6)
    assert rows.planned_cost["lossless"] == pytest.approx(400 * 2.9)


@pytest.mark.parametrize(
    ("rating_kw", "cost"), [(900, 0.3 * (400 + LOSS_KW)), (400, 0.3 * 400 + 7 * LOSS_KW)]
)
def test_in_an_island_the_source_pays_or_load_is_shed(rating_kw, cost):
    case = on_feeder(
        chain(), {**LOAD, "engine": engine(0, rating_kw, grid_forming=True)}, (0.1,), outages=ISLAND
    )
    assert figures(case, "lossless").ac_cost["lossless"] == pytest.approx(cost, rel=1e-6)


def test_a_limit_that_the_losses_break_is_settled_under_forecast_errors_too():
    case = on_feeder(chain(), LOAD, (0.1,), grid={"import_max_kw": 401}, uncertainty={"load": {"sd": 0.001}})
    case["time"]["step"] = "15min"
    rows = figures(case, "lossless")
    assert rows.ac_cost["lossless"] == pytest.approx(0.1 * (400 + LOSS_KW), rel=0.01)


def test_a_broken_grid_limit_is_reported_and_priced():
    rows = figures(on_feeder(chain(), LOAD, (0.1,), grid={"import_max_kw": 400}), "lossless", "adaptive")
    assert rows.grid_excess_kw["lossless"] == pytest.approx(LOSS_KW)
    assert rows.keeps_limits.tolist() == [0, 1]
    assert (rows.ac_cost + rows.ac_penalty).idxmin() == "adaptive"


def test_the_figures_follow_from_the_tables():
    result = gridloop.validate(TREE)
    for row in result.validation.itertuples():
        losses, buses = (table[table.model == row.model] for table in (result.plan_losses, result.plan_buses))
        error = (losses.planned_loss_kw - losses.ac_loss_kw).abs().sum() / losses.ac_loss_kw.sum()
        assert row.loss_error_pct == pytest.approx(100 * error)
        assert row.ac_loss_kwh == pytest.approx((losses.probability * losses.hours * losses.ac_loss_kw).sum())
        assert row.max_voltage_error_pu == pytest.approx((buses.planned_vm_pu - buses.ac_vm_pu).abs().max())
        assert set(losses.islanded) == {0, 1}
        assert len(buses) == 3 * len(losses)
    last = losses[losses.islanded == 1].iloc[-1]
    own = buses[(buses.scenario == last.scenario) & (buses.time == last.time)]
    net = chain(3)
    net.ext_grid["bus"] = 2
    pp.create_loads(net, own.bus, own.p_kw / 1e3, own.q_kvar / 1e3)
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(own.ac_vm_pu, net.res_bus.vm_pu, atol=1e-7)
    assert last.ac_loss_kw == pytest.approx(1e3 * net.res_line.pl_mw.sum(), abs=1e-4)


def test_a_model_without_a_plan_keeps_its_row_and_gets_no_figure(monkeypatch):
    monkeypatch.setattr("ems.solving.solver.Solver.left_s", 0.0)
    result = gridloop.validate(on_feeder("ieee15", {"store": battery(13, 300)}), models="piecewise")
    assert result.validation.status.tolist() == ["time_limit_no_solution"]
    assert result.validation[["loss_error_pct", "ac_cost", "keeps_limits"]].isna().all(axis=None)
    assert result.plan_losses.empty


def test_on_a_meshed_feeder_the_radial_models_are_listed_as_refused():
    net = chain(2)
    pp.create_line_from_parameters(net, 0, 1, 1, 2, 1, 0, 1)
    case = on_feeder(net, LOAD)
    assert figures(case).status.tolist() == ["optimal", "refused", "refused", "refused"]
    with pytest.raises(InputError, match="radial"):
        figures(case, "piecewise")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("validate feeder5 --models exact", "list some of adaptive"),
        ("validate feeder5 --segments 0,2.5", "whole numbers from 1"),
        ("validate feeder5 --models adaptive --segments 3", "segments apply to"),
        ("schedule feeder5 --controller rules", "makes no plan"),
        ("schedule feeder5 --lp case.yaml", "ends in .lp"),
    ],
)
def test_bad_arguments(words, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*words.split(), "--out", str(tmp_path / "out")])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_one_bus_has_nothing_to_validate():
    with pytest.raises(InputError, match="has no `feeder`"):
        gridloop.validate(small_case({"load": {"kind": "load", "p_kw": 1}}))


def test_a_schedule_on_paper_and_its_lp_file(tmp_path):
    """The battery buys 50 kWh at 0.1 and returns 40.5 of them at 0.5."""
    devices = {"load": {"kind": "load", "p_kw": 100}, "store": battery(None, 50, soc_initial=0)}
    case = small_case(devices, hours=2, grid={"buy_per_kwh": hourly(0.1, 0.5)})
    result = gridloop.schedule(case, lp=tmp_path / "window.lp")
    assert result.summary["cost"] == pytest.approx(15 + 59.5 * 0.5)
    np.testing.assert_allclose(result.plan.grid_kw, [150, 59.5])
    np.testing.assert_allclose(result.plan_devices.energy_kwh, [np.nan, 45, np.nan, 0], atol=1e-9)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "window.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(result.summary["objective"], rel=1e-9)
    # The prices that settle ties add at most a ten-thousandth of the highest price to each kWh of the battery.
    assert 0 <= result.summary["objective"] - 44.75 <= 1e-4 * 0.5 * 50


def test_a_schedule_balances_in_every_scenario():
    result = gridloop.schedule(TREE)
    plan = result.plan.set_index(["scenario", "time"]).sort_index()
    drawn_kw = result.plan_devices.groupby(["scenario", "time"]).p_kw.sum()
    np.testing.assert_allclose(plan.grid_kw, drawn_kw + plan.loss_kw, atol=1e-5)
    assert (plan.probability * plan.hours).sum() == pytest.approx(4, rel=1e-4)
    bought = (plan.probability * plan.hours * plan.buy_per_kwh * plan.grid_kw.clip(lower=0)).sum()
    assert result.summary["cost_terms"]["grid_import"] == pytest.approx(bought)
