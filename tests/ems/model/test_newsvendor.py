"""Optima under uncertainty, worked out on paper. Planning on the mean forecast misses each of them."""

from statistics import NormalDist

import pytest
from building import battery, by_hour, column, hourly, load, run, small_case

import gridloop


def given(*pairs):
    return {"method": "product", "load": {"scenarios": [{"probability": p, "factor": f} for p, f in pairs]}}


@pytest.mark.parametrize(("later_per_kwh", "stored_kwh"), [(0.125, 40), (0.2, 80), (0.5, 120)])
def test_a_battery_is_filled_to_the_critical_quantile(later_per_kwh, stored_kwh):
    """A kWh costs 0.1 now, and saves the later price if demand passes it: with probability 1, 0.7 and 0.3."""
    case = small_case(
        {"shop": load(hourly(0, 80)), "store": battery(200, 200, 0)},
        hours=2,
        step="1h",
        grid={"buy_per_kwh": hourly(0.1, later_per_kwh)},
        uncertainty=given((0.3, 0.5), (0.4, 1.0), (0.3, 1.5)),
    )
    assert by_hour(run(case), "store")[0] == pytest.approx(stored_kwh)
    assert by_hour(run(case, controller="deterministic"), "store")[0] == pytest.approx(80)


@pytest.mark.parametrize(("probability", "stored_kwh"), [(0.2, 0), (0.3, 40)])
def test_energy_is_held_against_a_peak_that_may_come(probability, stored_kwh):
    """A kWh costs 0.5 now. It saves 0.1 later, and 1.6 of demand charge if the peak comes: even at p = 0.25."""
    case = small_case(
        {"shop": load(hourly(0, 100)), "store": battery(200, 200, 0)},
        hours=2,
        step="1h",
        grid={"buy_per_kwh": hourly(0.5, 0.1), "demand_charge": {"per_kw": 1.6, "peak_so_far_kw": 100}},
        uncertainty=given((probability, 1.4), (1 - probability, 0.5)),
    )
    assert by_hour(run(case), "store")[0] == pytest.approx(stored_kwh, abs=1e-6)


@pytest.mark.parametrize(("probability", "runs"), [(0.04, False), (0.06, True)])
def test_a_unit_runs_in_the_coming_period_if_the_error_pays_for_it(probability, runs):
    """20 kW over the limit cost 10 a kWh when shed and 0.2 from the engine, which idles for 10: even at p = 0.051."""
    devices = {"shop": load(100, voll_per_kwh=10)}
    devices["engine"] = {"kind": "generator", "p_max_kw": 50, "cost_per_kwh": 0.2, "no_load_cost_per_h": 10}
    case = small_case(
        devices,
        hours=1,
        grid={"buy_per_kwh": 0.1, "import_max_kw": 110},
        uncertainty=given((probability, 1.3), (1 - probability, 1.0)),
    )
    # The first quarter of an hour is measured, and three are uncertain.
    hedge = 10 + probability * 20 * 0.2 if runs else probability * 20 * 10
    plan = gridloop.schedule(case).summary
    assert plan["cost"] == pytest.approx(10 + 0.75 * (probability * 10 * 0.1 + hedge), rel=1e-4)
    assert plan["unserved_kwh"] == pytest.approx(0 if runs else 0.75 * probability * 20, rel=1e-4, abs=1e-9)
    result = run(case)
    assert result.summary["cost_terms"]["fuel"] == pytest.approx(7.5 * runs, abs=1e-6)
    assert result.summary["unserved_kwh"] == 0


@pytest.mark.parametrize(("probability", "sold_kw"), [(0.02, 30), (0.2, 0)])
def test_a_battery_keeps_energy_for_an_error_in_the_coming_period(probability, sold_kw):
    """Using its 7.5 kWh at once gains 0.2 on each. Keeping them saves 10 kW of peak at 2 each: even at p = 0.075."""
    case = small_case(
        {"shop": load(100), "store": battery(7.5, 30, 1, soc_final=0, charge_kw=0)},
        hours=1,
        grid={
            "buy_per_kwh": {"step": "15min", "values": [0.3, 0.1, 0.1, 0.1]},
            "demand_charge": {"per_kw": 2, "peak_so_far_kw": 110},
        },
        uncertainty=given((probability, 1.2), (1 - probability, 1.0)),
    )
    assert column(run(case), "store")[0] == pytest.approx(-sold_kw, abs=1e-6)


@pytest.mark.parametrize("limit_sd", [0.67, 1.5, 2.2, 2.9])
def test_sampled_errors_reach_the_tail(limit_sd):
    """The expected excess of a normal error over z σ is σ (φ(z) − z (1 − Φ(z))). Ten draws end near 1.6 σ."""
    case = small_case(
        {"shop": load({**hourly(100), "forecast": 100})},
        hours=1,
        grid={"import_max_kw": 100 + 10 * limit_sd},
        uncertainty={"load": {"sd": 0.1, "correlation_time": "1min"}},
    )
    normal = NormalDist()
    excess_kw = 10 * (normal.pdf(limit_sd) - limit_sd * (1 - normal.cdf(limit_sd)))
    # Each stratum stands at its mean, which loses what lies beyond the limit in the one that holds it.
    assert 0.7 < gridloop.schedule(case).summary["unserved_kwh"] / (0.75 * excess_kw) <= 1.001


def test_an_engine_stays_on_against_a_noisy_load_near_the_limit():
    """An hour of it costs 1 and saves about 17. The plant then pays 0.1 up to 110 kW and 0.2 beyond."""
    demand_kw = [101, 96, 121, 88, 104, 127, 79, 113, 99, 118, 92, 108]
    forecast = {"step": "15min", "values": demand_kw, "forecast": 100}
    engine = {"kind": "generator", "p_max_kw": 50, "cost_per_kwh": 0.2, "no_load_cost_per_h": 1}
    case = small_case(
        {"shop": load(forecast, voll_per_kwh=10), "engine": engine},
        hours=3,
        grid={"buy_per_kwh": 0.1, "import_max_kw": 110},
        uncertainty={"load": {"sd": 0.15, "correlation_time": "5min"}},
    )
    over_kwh = sum(max(kw - 110, 0) for kw in demand_kw) / 4
    idling = 3 - 3 / 4  # each hour's first step is measured, and below the limit
    assert run(case).summary["cost"] == pytest.approx(0.1 * (sum(demand_kw) / 4 + over_kwh) + idling)
    assert run(case, controller="deterministic").summary["unserved_kwh"] == pytest.approx(over_kwh)


def test_under_a_demand_charge_the_scenarios_and_the_layer_each_lower_the_bill():
    """`campus` through its morning peak, with the same forecast errors for all."""
    overrides = {"time.start": "2024-07-01 06:00", "time.duration": "8h", "ems.horizon": "12h"}

    def cost(controller, **more):
        runs = (
            run("campus", controller=controller, seed=seed, overrides=overrides | more) for seed in range(2)
        )
        return sum(result.summary["adjusted_cost"] for result in runs)

    assert cost("stochastic") < cost("deterministic") < cost("deterministic", **{"ems.fast_control": False})
