import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gridloop.studies.resilience.statistics import Design, statistics
from gridloop.studies.resilience.tasks import FIRST_LOSS
from gridloop.studies.runner.intervals import mean_of, share_of, survival
from gridloop.studies.runner.totals import FIGURES


def tables(losses, mode="random", probability=0.5):
    """By controller, the unserved energy of runs that each have a day and 50 kWh at stake."""
    fixed = dict.fromkeys(FIGURES, 0.0) | dict.fromkeys(FIRST_LOSS.values(), np.nan)
    fixed |= {"status": "ok", "outages": 1, "first_outage_hours": 1}
    fixed |= {"islanded_demand_kwh": 50, "islanded_critical_demand_kwh": 0}
    runs = pd.DataFrame(
        fixed | {"controller": name, "day": day, "unserved_kwh": kwh}
        for name, own in losses.items()
        for day, kwh in enumerate(own)
    )
    found = statistics(runs, runs.assign(unserved_kwh=0.0), Design(mode, probability, 0.95, 1.0))
    return found["statistics"].set_index("metric"), found["differences"].set_index("metric")


def test_symmetric_values_get_students_interval():
    values = np.array([1.0, 2, 3, 4, 5])
    assert mean_of(values, np.arange(5))[1:] == pytest.approx(stats.t.interval(0.95, 4, 3, stats.sem(values)))


def test_copies_within_a_day_add_nothing():
    values = np.array([0.0, 0, 1, 7, 2])
    copied = mean_of(np.repeat(values, 4), np.repeat(np.arange(5), 4))
    assert copied == pytest.approx(mean_of(values, np.arange(5)))
    assert np.isnan(mean_of(values, np.zeros(5)).high)


@pytest.mark.parametrize("hits", [0, 1, 7, 20])
def test_independent_runs_get_the_exact_binomial_interval(hits):
    exact = stats.binomtest(hits, 20).proportion_ci()
    assert share_of(np.arange(20) < hits, np.arange(20))[1:] == pytest.approx(tuple(exact))


def test_survival_is_kaplan_and_meiers():
    rng = np.random.default_rng(1)
    steps, lost = rng.integers(1, 9, 60), rng.random(60) < 0.4
    curve = stats.ecdf(stats.CensoredData.right_censored(steps, ~lost)).sf
    ours = survival(steps, lost, np.arange(60) // 5)
    np.testing.assert_allclose([estimate.mean for estimate, _ in ours], curve.evaluate(np.arange(9)))
    assert all(estimate.low <= estimate.mean <= estimate.high for estimate, _ in ours)


def test_intervals_cover_rare_skewed_losses_on_shared_days():
    """20 days of 5 runs. A day's chance of a loss is 0.05 or 0.35, and a loss is exponential with mean 100."""
    rng, days, covered = np.random.default_rng(2), np.arange(100) // 5, []
    for _ in range(1000):
        happened = rng.random(100) < rng.choice([0.05, 0.35], 20)[days]
        mean, share = mean_of(happened * rng.exponential(100, 100), days), share_of(happened, days)
        alive = survival(np.ones(100), happened, days)[1][0]
        covered.append(
            [mean.low <= 20 <= mean.high, share.low <= 0.2 <= share.high, alive.low <= 0.8 <= alive.high]
        )
    assert (np.mean(covered, axis=0) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 1000)).all()


def test_no_loss_seen_is_not_no_loss_for_certain():
    own, gaps = tables({"a": [0.0] * 30, "b": [0.0] * 30})
    bound = 1 - 0.025 ** (1 / 30)
    np.testing.assert_allclose(own.high["loss_probability"], bound)
    np.testing.assert_allclose(own.high["unserved_kwh"], 50 * bound)
    assert gaps.low["unserved_kwh"] == pytest.approx(-50 * bound)
    _, gaps = tables({"a": [0.0] * 30, "b": [10.0] * 30})
    assert gaps.relative_high_pct["unserved_kwh"] == pytest.approx(-100 + 100 * 50 * bound / 10)


def test_cvar_is_the_mean_of_the_worst_twentieth():
    losses = {"a": np.arange(1.0, 101)}
    own, _ = tables(losses)
    assert own["mean"]["unserved_cvar_kwh"] == pytest.approx(98)  # of 96 to 100
    assert own.low["unserved_cvar_kwh"] < 98 < own.high["unserved_cvar_kwh"]
    own, _ = tables(losses, "outage_days", 0.25)
    assert own["mean"]["unserved_cvar_kwh"] == pytest.approx(90.5)  # of 81 to 100
    assert own["mean"]["unserved_cvar_kwh_given_outage"] == pytest.approx(98)
    own, _ = tables({"a": np.arange(1.0, 11)})
    assert own["mean"]["unserved_cvar_kwh"] == pytest.approx(10)
    assert np.isnan(own.high["unserved_cvar_kwh"])


def test_pairing_removes_what_the_draws_share():
    shared = np.random.default_rng(3).exponential(100, 40)
    _, gaps = tables({"a": shared, "b": shared + 1})
    assert list(gaps.loc["unserved_kwh", ["low", "high"]]) == pytest.approx([-1, -1])


def test_a_percentage_of_what_may_be_zero_has_no_bounds():
    _, gaps = tables({"a": [3.0, 1, 0, 0], "b": [8.0, 0, 0, 0]})
    assert gaps.relative_pct["unserved_kwh"] == pytest.approx(-50)
    assert gaps.loc["unserved_kwh", ["relative_low_pct", "relative_high_pct"]].isna().all()
