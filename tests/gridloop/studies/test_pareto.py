"""The front of cost against emissions, and the objectives that a closed loop can follow."""

import shlex

import numpy as np
import pytest
from building import by_hour, hourly, run, small_case

import gridloop
from gridloop.cli import main


def unit(p_max_kw, cost, kg, **more):
    return {
        "kind": "generator",
        "p_max_kw": p_max_kw,
        "cost_per_kwh": cost,
        "emissions_kg_per_kwh": kg,
        **more,
    }


def merit_order(hours=1, **ems):
    """100 kW from the grid cost 10 and emit 100 kg. Gas saves 25 kg for 1, and biogas then 50 kg for 10."""
    devices = {"shop": {"kind": "load", "p_kw": 100}, "gas": unit(50, 0.12, 0.5), "biogas": unit(50, 0.3, 0)}
    return small_case(devices, hours=hours, grid={"buy_per_kwh": 0.1, "emissions_kg_per_kwh": 1.0}, ems=ems)


def points(result, method):
    return result.pareto[result.pareto.method == method][["cost", "emissions_kg"]].to_numpy()


def test_the_front_of_a_merit_order():
    result = gridloop.pareto(merit_order(), points=7)
    on_paper = [(10, 100), (10.5, 87.5), (11, 75), (13.5, 62.5), (16, 50), (18.5, 37.5), (21, 25)]
    np.testing.assert_allclose(points(result, "augmecon"), on_paper, atol=1e-4)
    assert result.summary["distinct"] == {"augmecon": 7, "weighted_sum": 3}  # the sum finds only corners
    chosen = result.pareto[result.pareto.chosen == 1]
    assert chosen.method.tolist() == ["augmecon"]
    assert chosen.membership.item() == pytest.approx((10 / 11 + 25 / 75) / 2)


def test_the_payoff_table_is_lexicographic():
    devices = {
        "shop": {"kind": "load", "p_kw": 100},
        "coal": unit(100, 0.1, 1.0),
        "gas": unit(100, 0.1, 0.5),
        "dear": unit(100, 0.5, 0.1),
        "fair": unit(100, 0.3, 0.1),
    }
    result = gridloop.pareto(small_case(devices, hours=1, grid={"import_max_kw": 0}), points=3)
    assert result.summary["payoff"]["least_cost"] == pytest.approx({"cost": 10, "emissions_kg": 50}, abs=1e-4)
    assert result.summary["payoff"]["least_emissions"] == pytest.approx(
        {"cost": 30, "emissions_kg": 10}, abs=1e-4
    )
    assert result.summary["chosen"]["cost"] == pytest.approx(20, abs=1e-4)  # the middle of a straight front


def test_augmecon_finds_the_points_behind_a_start_cost():
    devices = {"shop": {"kind": "load", "p_kw": 100}, "cell": unit(100, 0.2, 0, start_cost=10)}
    case = small_case(devices, hours=1, grid={"buy_per_kwh": 0.1, "emissions_kg_per_kwh": 1.0})
    result = gridloop.pareto(case, points=5)
    np.testing.assert_allclose(points(result, "augmecon")[:, 0], [10, 22.5, 25, 27.5, 30], atol=1e-4)
    assert result.summary["distinct"]["weighted_sum"] == 2


def test_no_point_sheds_load_or_drains_a_battery_to_save_a_start():
    devices = {
        "shop": {"kind": "load", "p_kw": 100, "voll_per_kwh": 3},
        "store": {"kind": "battery", "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50},
        "cell": unit(100, 0.2, 0, start_cost=100),
    }
    case = small_case(devices, hours=1, grid={"buy_per_kwh": 0.1, "emissions_kg_per_kwh": 1.0})
    result = gridloop.pareto(case, points=5)
    np.testing.assert_allclose(points(result, "augmecon")[:, 0], [10, 112.5, 115, 117.5, 120], atol=1e-3)
    assert result.summary["warnings"] == []


def test_without_a_trade_off_the_front_is_one_point():
    result = gridloop.pareto(merit_order(), overrides={"grid.buy_per_kwh": 0.5})
    np.testing.assert_allclose(points(result, "augmecon"), [(21, 25)], atol=1e-4)
    assert result.pareto.chosen.tolist() == [1, 0]
    assert "one point" in result.summary["warnings"][0]


def test_bad_requests_are_refused():
    with pytest.raises(gridloop.InputError, match="emissions_kg_per_kwh"):
        gridloop.pareto(small_case({"shop": {"kind": "load", "p_kw": 1}}))
    with pytest.raises(gridloop.InputError, match="points is 1"):
        gridloop.pareto(merit_order(), points=1)
    with pytest.raises(gridloop.InputError, match="needs the objective cost"):
        gridloop.load_case(merit_order(objective="losses", emission_price_per_kg=1))


def test_the_printed_command_lands_on_the_compromise_on_a_feeder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my site.yaml").write_text("""
time: {start: "2024-01-15 00:00", duration: 4h, step: 15min}
feeder: {source: five_bus}
grid: {buy_per_kwh: {step: 1h, values: [0.05, 0.1, 0.15, 0.08]}, emissions_kg_per_kwh: {co2: 0.9, nox: 0.01}}
devices:
  works: {kind: load, bus: 5, p_kw: {step: 1h, values: [300, 400, 350, 200]}}
  cell: {kind: generator, bus: 3, p_min_kw: 50, p_max_kw: 250, cost_per_kwh: 0.2, emissions_kg_per_kwh: 0.3}
ems: {objective: losses, horizon: 4h, mip_gap: 0.00001}
""")

    def command(words):
        with pytest.raises(SystemExit) as stop:
            main([*words, "--quiet"])
        assert stop.value.code == 0
        return capsys.readouterr().out

    printed = command(["pareto", "my site.yaml", "--points", "6", "--set", "name=site"])
    command(shlex.split(next(line for line in printed.splitlines() if "gridloop run" in line))[1:])
    front, day = gridloop.load_result("results/site-pareto"), gridloop.load_result("results/site").summary
    assert (np.diff(points(front, "augmecon"), axis=0) * (1, -1) > 0).all()
    assert 0 < front.pareto.chosen.idxmax() < 5
    for key in ("cost", "emissions_kg"):
        assert day[key] == pytest.approx(front.summary["chosen"][key], rel=1e-3)


@pytest.mark.parametrize("horizon", ["1h", "4h"])
def test_an_emission_budget_carries_from_window_to_window(horizon):
    summary = run(merit_order(4, emission_budget_kg=200, horizon=horizon)).summary
    assert (summary["cost"], summary["emissions_kg"]) == pytest.approx((4 * 16, 200))


def test_a_budget_survives_a_checkpoint():
    from ems.control.controllers import Stochastic
    from gridloop.loop.world import simulate
    from scenarios.loading import load_site

    site = load_site(merit_order(4, emission_budget_kg=200, stop_at_end=False))
    books = simulate(site, Stochastic(), start=simulate(site, Stochastic(), stop_step=8))["books"]
    assert books["emissions_kg"]["co2"] == pytest.approx(200)


def test_a_budget_out_of_reach_sheds_no_load_and_is_reported():
    result = run(merit_order(emission_budget_kg=5))
    assert (result.summary["emissions_kg"], result.summary["unserved_kwh"]) == pytest.approx((25, 0))
    assert result.solves.slacks[0] == "emission_budget"
    assert "20 kg over their budget" in result.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("ems", "cost", "kg"),
    [({}, 10, 100), ({"emission_price_per_kg": 0.1}, 11, 75), ({"objective": "emissions"}, 21, 25)],
)
def test_each_objective_reaches_its_corner(ems, cost, kg):
    summary = run(merit_order(**ems)).summary
    assert (summary["cost"], summary["emissions_kg"]) == pytest.approx((cost, kg))


def test_profit_is_revenue_less_payments():
    stay = {"arrive": "2024-01-15 00:00", "depart": "2024-01-15 02:00", "soc_arrival": 0.5, "soc_target": 0.5}
    car = {"kind": "ev", "charge_kw": 10, "discharge_kw": 10, "stays": [stay], "wear_cost_per_kwh": 0.03}
    car |= {"charge_tariff_per_kwh": 0.2, "discharge_tariff_per_kwh": 0.25}
    devices = {"shop": {"kind": "load", "p_kw": 50, "tariff_per_kwh": 0.3, "voll_per_kwh": 4}, "car": car}
    grid = {"buy_per_kwh": hourly(0.4, 0.1, 0.1), "import_max_kw": 60}
    devices["shop"]["p_kw"] = hourly(50, 50, 70)
    result = run(small_case(devices, hours=3, grid=grid, ems={"objective": "profit"}))
    assert by_hour(result, "car") == pytest.approx([-10, 10, 0])
    f1, f2, f3, f4, f5 = 10 * 0.2, 160 * 0.3, 40 * 0.4 + 120 * 0.1, 10 * 0.25, 10 * 0.03
    assert result.summary["profit"] == pytest.approx(f1 + f2 - f3 - f4 - f5)
    assert result.summary["cost"] == pytest.approx(10 * 4 - result.summary["profit"])  # 10 kWh were shed
