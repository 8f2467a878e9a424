"""Stratified draws, runs that stop with their outage, and controllers under several settings."""

import itertools
import math

import numpy as np
import pytest
from building import battery, hourly, load, small_case

import gridloop
from gridloop.studies.resilience.strata import Strata
from gridloop.studies.runner.intervals import mean_of, share_of, survival

ENGINE = {"kind": "generator", "p_max_kw": 20, "grid_forming": True, "standby": True, "retry_after": "1d"}
OFTEN = {"rate_per_day": 0.1, "mean_duration": "1h", "distribution": "fixed"}


def study(devices, **options):
    case = small_case(
        devices, hours=3, step="1h", grid={"buy_per_kwh": hourly(0.3, 0.2, 0.1)}, outages={"random": OFTEN}
    )
    return gridloop.resilience(case, **{"outage_days": True, "workers": 1, **options})


def test_the_weighted_patterns_have_their_true_probabilities():
    chances, random, runs = {"a": 0.3, "b": 0.1, "c": 0.2}, np.random.default_rng(0), 2000
    strata = Strata(chances)
    drawn = [tuple(strata.failing(run, random).values()) for run in range(runs)]
    for pattern in itertools.product([False, True], repeat=3):
        exact = math.prod(p if fails else 1 - p for p, fails in zip(chances.values(), pattern, strict=True))
        assert strata.weights(runs) @ [own == pattern for own in drawn] / runs == pytest.approx(
            exact, abs=0.025
        )


def test_four_stratified_runs_give_the_exact_loss_of_two_units():
    """An hour of 10 kW is lost only if both fail, once in 2,500 outages."""
    engine = {**ENGINE, "start_failure_probability": 0.02}

    class StartsBoth:
        def decide(self, situation):
            return {name: {"on": True} for name in "ab"}

    devices = {"shop": load(10), "a": engine, "b": engine}
    result = study(
        devices, runs=4, draws_per_day=4, stratify=True, outages_only=True, controllers=[StartsBoth()]
    )
    means = result.statistics.set_index("metric")["mean"]
    assert result.runs.unserved_kwh.tolist() == [0, 0, 0, 10]
    assert means["unserved_kwh_given_outage"] == pytest.approx(10 * 0.02**2)
    assert means["kept_probability"] == pytest.approx(1 - 0.02**2)
    assert result.survival.query("load == 'all'").survival.iloc[-1] == pytest.approx(1 - 0.02**2)
    assert "cost" not in means and result.runs.adjusted_cost.isna().all()
    assert (result.runs.onset_hours // 1).nunique() == 3
    with pytest.raises(gridloop.InputError, match="at least 4 runs"):
        study(devices, runs=3, stratify=True)


def test_weights_count_as_repeated_runs():
    values, weights, days = np.array([0.0, 1, 1, 0]), np.array([3, 1, 2, 2]), np.arange(4)
    steps = np.array([2, 1, 2, 1])
    repeated = [np.repeat(own, weights) for own in (steps, values > 0, days)]
    assert mean_of(values, days, weights).mean == share_of(values, days, weights).mean == 3 / 8
    curves = survival(steps, values > 0, days, weights), survival(*repeated)
    np.testing.assert_allclose(*([point.mean for point, _ in curve] for curve in curves))


def test_strata_mend_the_coverage_of_rare_large_losses():
    """10 days of 8 runs. Two units fail to start once in 50; the mean loss is 2 kWh, and 300 more for each."""
    strata, random, days = Strata({"a": 0.02, "b": 0.02}), np.random.default_rng(1), np.arange(80) // 8
    truth, failed = 2 + 300 * 0.04, np.array([strata.stratum(run) for run in range(80)])
    held = []
    for _ in range(1000):
        samples = (random.binomial(2, 0.02, 80), 1.0), (failed, strata.weights(80))
        intervals = [
            mean_of(random.exponential(2 + 300 * count), days, weights) for count, weights in samples
        ]
        held.append([own.low <= truth <= own.high for own in intervals])
    plain, stratified = np.mean(held, axis=0)
    assert plain < 0.9
    assert stratified > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 1000)


def test_the_frontier_of_a_fixed_reserve_on_paper():
    """The battery gives 10 kW from the start, down to its reserve. An outage of an hour then needs 10 kWh."""
    devices = {"shop": load(10), "store": battery(20, 10, 1, soc_final=0, grid_forming=True)}
    vary = ["fixed_reserve:ems.reserve_soc=0.25,0.5"]
    result = study(devices, runs=6, draws_per_day=3, stratify=True, vary=vary, controllers="deterministic")
    table = result.frontier
    assert table.controller.tolist() == [f"fixed_reserve ems.reserve_soc={soc}" for soc in (0.25, 0.5)] + [
        "deterministic"
    ]
    for place, left_kwh in enumerate(([20, 10, 5, 5], [20, 10, 10, 10], [20, 10, 0, 0])):
        runs = result.runs[result.runs.controller == table.controller[place]]
        lost_kwh = 10 - np.minimum(np.interp(runs.onset_hours, range(4), left_kwh), 10)
        assert runs.unserved_kwh.tolist() == pytest.approx(lost_kwh, abs=1e-3)
        assert table.unserved_kwh[place] == pytest.approx(0.1 / 8 * lost_kwh.mean(), rel=0.02, abs=1e-5)
    calm = result.days.groupby("controller", sort=False).adjusted_cost.mean().to_numpy()
    assert table.readiness_pct.tolist() == pytest.approx(100 * (calm / calm[-1] - 1))
    assert [len(trace.x) for trace in gridloop.figures(result)["frontier"].data] == [2, 1]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("ems.reserve_soc=0.2", "must name a controller"),
        ("rules:devices.shop.p_kw=1", "the site stays the same"),
        ("fixed_reserve:ems.reserve_soc=30", "ems.reserve_soc"),
        ("fixed_reserv:ems.reserve_soc=0.3", "did you mean"),
    ],
)
def test_a_wrong_vary_is_refused(vary, words):
    with pytest.raises(gridloop.InputError, match=words):
        study({"shop": load(10)}, runs=1, vary=[vary])


def test_a_warning_says_when_a_few_runs_carry_the_loss():
    def warned(devices):
        return any(
            "3 runs lose over half" in text
            for text in study(devices, runs=12, controllers="rules").summary["warnings"]
        )

    assert not warned({"shop": load(10)})
    assert warned({"shop": load(10), "engine": {**ENGINE, "start_failure_probability": 0.2}})
