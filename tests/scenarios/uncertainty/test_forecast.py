import numpy as np
import pytest

from scenarios.uncertainty import Truth, UncertaintySpec, issue_forecast

ALL = {
    "load": {"sd": 0.1},
    "price": {"sd": 0.3},
    "sun": {"sd": 0.3},
    "wind": {"sd": 0.3},
    "temp": {"sd": 2},
}


def site(step_s=900, hours=72):
    hour = np.arange(hours * 3600 // step_s) * step_s / 3600
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0)
    buy = np.round(0.1 * np.sin(np.floor(hour)), 1)  # negative, zero and positive
    return {
        "load": Truth(np.round(40 + 50 * np.sin(hour), -1), "load"),
        "pv": Truth(np.minimum(120 * sun, 100), "sun", upper=100.0),
        "ghi": Truth(800 * sun, "sun", upper=1000 * sun),
        "bare": Truth(5 * sun, "sun"),
        "mill": Truth(np.clip(100 + 150 * np.sin(hour / 3), 0, 200), "wind", upper=200.0),
        "speed": Truth(8 + np.sin(hour), "wind", is_speed=True),
        "buy": Truth(buy, "price"),
        "sell": Truth(np.minimum(buy, 0.04), "price"),
        "temp": Truth(np.sin(hour), "temp"),
        "gas": Truth(np.full(len(hour), 0.05)),
    }


def issue(truths, spec, seed=1, step_s=900, start=0, steps=96, scenarios=10, **keys):
    spec = UncertaintySpec.model_validate(spec)
    return issue_forecast(
        truths, spec, seed=seed, step_s=step_s, start=start, steps=steps, scenarios=scenarios, **keys
    )


def flat(driver, value=1.0, steps=200, **keys):
    return Truth(np.full(steps, value), driver, **keys)


@pytest.mark.parametrize("spec", [{}, {"load": {"sd": 0}}, {"method": "taguchi"}, {"worst": True}])
def test_exact_forecasts_are_the_truth_in_one_scenario(spec):
    truths = site()
    forecast = issue(truths, spec, start=7)
    assert forecast.probabilities.tolist() == [1]
    for name, truth in truths.items():
        assert np.array_equal(forecast.series[name], truth.values[None, 7:103])
        assert np.array_equal(forecast.point[name], truth.values[7:103])


def test_an_error_for_a_driver_that_the_site_lacks_makes_no_scenarios():
    assert len(issue({"a": flat("load")}, {"sun": {"sd": 0.2}}).probabilities) == 1


def test_a_window_ends_with_the_data():
    assert issue(site(), ALL, start=280).series["pv"].shape == (10, 8)
    with pytest.raises(ValueError, match="from 288 of 288"):
        issue(site(), ALL, start=288)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_bounds_mean_and_present_hold_for_any_settings(seed):
    rng = np.random.default_rng(seed)
    spec = {
        driver: {"sd": rng.choice([0.01, 0.3, 1]), "correlation_time": str(rng.choice(["1min", "4h", "9d"]))}
        for driver in ALL
    }
    spec["sun"]["distribution"] = ["normal", "beta"][seed % 2]
    spec["wind"]["distribution"] = ["normal", "weibull", "rayleigh"][seed % 3]
    spec["method"] = "taguchi" if seed % 5 == 0 else "sampled"
    step_s = int(rng.choice([45, 300, 420, 3600]))
    truths = site(step_s)
    start, steps = int(rng.integers(40 * 3600 // step_s)), int(rng.choice([1, 2, 30]))
    count = int(rng.choice([1, 2, 3, 10, 100]))
    forecast = issue(truths, spec, seed, step_s, start, steps, count)

    assert len(forecast.probabilities) == UncertaintySpec.model_validate(spec).scenario_count(count)
    assert forecast.probabilities.min() > 0
    assert forecast.probabilities.sum() == pytest.approx(1)
    assert forecast.series["gas"].shape == (1, steps)
    assert (forecast.series["sell"] <= forecast.series["buy"]).all()
    for name, truth in truths.items():
        paths, true = forecast.series[name], truth.values[start : start + steps]
        weights = forecast.probabilities if len(paths) > 1 else np.ones(1)
        assert weights @ paths == pytest.approx(forecast.point[name], abs=1e-9)
        assert (paths[:, 0] == true[0]).all()
        if truth.driver in ("load", "sun", "wind"):
            assert (paths * true >= 0).all()
            assert (paths[:, true == 0] == 0).all()
        if truth.upper is not None:
            assert (paths <= np.broadcast_to(truth.upper, len(truth.values))[start : start + steps]).all()


def test_point_errors_grow_and_are_revised_as_an_ornstein_uhlenbeck_process():
    truths, spec = {"t": flat("temp", 0.0)}, {"temp": {"sd": 2, "correlation_time": "4h"}}
    early, late = (
        np.array([issue(truths, spec, s, 3600, start, 13, 1).point["t"] for s in range(1200)])
        for start in (20, 21)  # the windows cross midnight, where the news changes stream
    )
    sd = 2 * np.sqrt(1 - np.exp(-np.arange(13) / 2))
    assert early.std(axis=0) == pytest.approx(sd, rel=0.07)
    assert np.abs(early.mean(axis=0)).max() < 0.2
    assert np.corrcoef(early[:, 8], early[:, 12])[0, 1] == pytest.approx(sd[8] / sd[12] / np.e, abs=0.07)
    # An hour later the forecast has lost exactly the error that this hour revealed, as it decays.
    assert early[:, 1:] - late[:, :-1] == pytest.approx(early[:, 1:2] * np.exp(-np.arange(12) / 4), abs=1e-9)


@pytest.mark.parametrize("count", [5, 10, 100])
def test_scenarios_keep_the_full_spread_around_the_point_forecast(count):
    forecast = issue({"a": flat("load", 50.0)}, {"load": {"sd": 0.05}}, scenarios=count)
    point = forecast.point["a"]
    sd = np.sqrt(forecast.probabilities @ (forecast.series["a"] - point) ** 2)
    assert sd == pytest.approx(0.05 * point * np.sqrt(1 - np.exp(-np.arange(96) / 8)))
    assert np.abs(point - 50).mean() > 0.5


def test_the_truth_is_as_far_from_the_point_forecast_as_the_scenarios_say():
    scores, lagged = [], []
    for seed in range(150):
        forecast = issue({"t": flat("temp", 0.0)}, {"temp": {"sd": 2}}, seed, 3600, steps=24)
        spread = (forecast.series["t"] - forecast.point["t"])[:, 1:]
        spread /= (sd := np.sqrt(forecast.probabilities @ spread**2))
        scores.append(forecast.point["t"][1:] / sd)
        lagged.append(forecast.probabilities @ (spread[:, 10:-1] * spread[:, 11:]))
    assert np.mean(np.abs(scores) < 1.645) == pytest.approx(0.9, abs=0.03)
    assert np.mean(lagged) == pytest.approx(np.exp(-1 / 4), abs=0.04)


def test_rank_correlation_holds_in_point_errors_despite_unlike_memories():
    from scipy.stats import spearmanr

    spec = {
        "sun": {"sd": 0.3, "distribution": "beta", "correlation_time": "5min"},
        "wind": {"sd": 0.5, "distribution": "weibull", "correlation_time": "20min"},
        "rank_correlation": {"wind": {"sun": -0.6}},
    }
    truths = {"sun": flat("sun", 0.5, 4000, upper=1.0), "wind": flat("wind", steps=4000)}
    point = issue(truths, spec, step_s=3600, steps=4000, scenarios=1).point
    assert spearmanr(point["sun"][2:], point["wind"][2:])[0] == pytest.approx(-0.6, abs=0.03)


def test_correlation_survives_the_reduction():
    spec = ALL | {"rank_correlation": {"price": {"temp": 0.5}}}
    truths, products = {"p": flat("price"), "t": flat("temp")}, []
    for seed in range(30):
        forecast = issue(truths, spec, seed)
        price, temp = ((forecast.series[name] - forecast.point[name])[:, 40::4] for name in truths)
        products.append(forecast.probabilities @ (price * temp) / (0.3 * 2))
    assert np.mean(products) == pytest.approx(2 * np.sin(np.pi / 12), abs=0.05)


def test_draws_depend_on_neither_step_nor_length_nor_other_devices():
    base = issue(site(), ALL, start=88)
    finer = issue(site(300), ALL, step_s=300, start=264, steps=288)
    assert np.array_equal(finer.probabilities, base.probabilities)
    for name in ("pv", "mill", "speed", "temp"):
        assert finer.series[name][:, ::3] == pytest.approx(base.series[name])
    longer = issue(site(hours=200), ALL, start=88)
    alone = issue({"renamed": site()["mill"]}, ALL, start=88)
    assert np.array_equal(alone.series["renamed"], base.series["mill"])
    short = issue(site(), ALL, start=88, steps=20, scenarios=1)
    for name in base.series:
        assert np.array_equal(longer.series[name], base.series[name])
        assert short.point[name] == pytest.approx(base.point[name][:20])
    assert not np.array_equal(issue(site(), ALL, seed=2, start=88).point["temp"], base.point["temp"])


def test_units_do_not_change_the_scenarios():
    kw, watts = ({"a": flat("load", size), "p": flat("price", 1 / size)} for size in (1.0, 1000.0))
    first, second = issue(kw, ALL), issue(watts, ALL)
    assert second.series["a"] == pytest.approx(1000 * first.series["a"])
    assert second.series["p"] == pytest.approx(first.series["p"] / 1000)


def test_a_price_of_zero_is_uncertain_by_the_mean_absolute_price_of_the_last_day():
    buy = np.tile([0.2, 0.0, -0.1, 0.1], 24)  # mean absolute price 0.1
    truths = {"buy": Truth(buy, "price"), "sell": Truth(np.minimum(buy, 0), "price")}
    forecast = issue(truths, {"price": {"sd": 0.2, "correlation_time": "1min"}}, 1, 3600, 30, 24)
    spread = forecast.series["buy"] - forecast.point["buy"]
    assert np.sqrt(forecast.probabilities @ spread**2)[1:] == pytest.approx(0.02)
    assert np.allclose(forecast.series["buy"] - forecast.series["sell"], np.maximum(buy, 0)[30:54])


@pytest.mark.parametrize("own", [False, True])
def test_a_price_errs_by_trading_interval_and_the_present_one_is_known(own):
    buy = np.repeat([0.1, 0.2, 0.2, 0.3], 12)[6:]  # hourly, in a run that starts at half past
    truths = {"buy": Truth(buy, "price", forecast=buy + 0.05 if own else None)}
    paths = issue(truths, ALL, step_s=300, start=2, steps=40).series["buy"]
    assert (paths[:, :4] == 0.1).all()
    hours = paths[:, 4:].reshape(10, 3, 12)
    assert np.ptp(hours, axis=2).max() == 0
    assert (hours[:, 0] != hours[:, 1]).all()


def test_an_own_forecast_replaces_the_error_and_scenarios_spread_around_it():
    truths = {"a": flat("load", 10.0, forecast=np.arange(200.0))}
    expected = [10, 6, 7, 8]
    assert issue(truths, {}, start=5, steps=4).series["a"].tolist() == [expected]
    forecast = issue(truths, ALL, start=5, steps=4)
    assert forecast.point["a"].tolist() == expected
    assert forecast.probabilities @ forecast.series["a"] == pytest.approx(expected)
    assert forecast.series["a"][:, 3].std() > 0.1


def test_sell_follows_the_error_of_an_own_buy_forecast():
    truths = {"sell": flat("price", 0.09), "buy": flat("price", 0.1, forecast=np.full(200, 0.07))}
    forecast = issue(truths, ALL)
    assert np.allclose(forecast.series["buy"] - forecast.series["sell"], 0.01)


SETS = {
    "method": "product",
    "sun": {
        "scenarios": [
            {"probability": p, "factor": f} for p, f in [(0.1, 0.5), (0.2, 0.8), (0.3, 1), (0.4, [1, 1.5])]
        ]
    },
    "wind": {"scenarios": [{"probability": p, "factor": f} for p, f in [(0.25, 0), (0.5, 1), (0.25, 8)]]},
}


def test_the_product_holds_every_combination_with_its_probability():
    truths = {"pv": flat("sun", 10.0), "mill": flat("wind", upper=5.0), "v": flat("wind", is_speed=True)}
    forecast = issue(truths, SETS, step_s=1800, start=1, steps=5)
    assert forecast.probabilities == pytest.approx(np.outer([0.1, 0.2, 0.3, 0.4], [0.25, 0.5, 0.25]).ravel())
    assert forecast.series["pv"][:, 1] == pytest.approx(np.repeat([5, 8, 10, 15], 3))
    assert forecast.series["pv"][-1] == pytest.approx([10, 15, 15, 10, 10])
    assert forecast.series["mill"][:, 1] == pytest.approx(np.tile([0, 1, 5], 4))
    assert forecast.series["v"][:3, 1] == pytest.approx([0, 1, 2])
    alone = issue(truths, SETS, step_s=1800, start=1, steps=5, scenarios=1)
    assert alone.series["pv"] == pytest.approx(np.array([[10, 11.1, 11.1, 9.1, 9.1]]))
    assert np.array_equal(alone.point["pv"], forecast.point["pv"])


def test_hourly_offsets_are_averaged_over_a_longer_step():
    spec = {"method": "product", "temp": {"scenarios": [{"probability": 1, "offset_k": [0, 1, -2, -4]}]}}
    assert issue({"t": flat("temp", 0.0)}, spec, step_s=7200, steps=3).point["t"] == pytest.approx(
        [0, -3, 0.5]
    )


@pytest.mark.parametrize(("price", "pv", "mill"), [(0.1, 5, 0), (0.0, 5, 0), (-0.1, 15, 8)])
@pytest.mark.parametrize("count", [1, 10])
def test_the_worst_scenario_has_the_dearest_net_demand(price, pv, mill, count):
    truths = {"pv": flat("sun", 10.0), "mill": flat("wind"), "buy": flat("price", price)}
    forecast = issue(truths, SETS | {"worst": True}, step_s=3600, steps=2, scenarios=count)
    assert forecast.probabilities.tolist() == [1]
    assert [forecast.series[name][0, 1] for name in ("pv", "mill")] == pytest.approx([pv, mill])
    assert forecast.point["pv"][1] == pytest.approx(11.1)


def test_the_worst_scenario_follows_the_sites_own_net_demand():
    def net_kw(series):  # the turbine cuts out at 15 m/s
        return 50 - series["ghi"] / 100 - (10 + series["v"] ** 3) * (series["v"] < 15)

    truths = {"ghi": flat("sun", 800.0), "v": flat("wind", 9.0, is_speed=True)}
    worst = issue(truths, SETS | {"worst": True}, net_demand_kw=net_kw)
    assert [worst.series[name][0, 1] for name in truths] == pytest.approx([400, 18])


def test_the_worst_of_the_draws_lies_far_above_the_point_forecast():
    worst = issue({"a": flat("load")}, ALL | {"worst": True})
    assert worst.series["a"].mean() > 1.05 * worst.point["a"].mean()


@pytest.mark.parametrize(("levels", "runs"), [(2, 4), (3, 9)])
def test_taguchi_scenarios_have_the_exact_covariance(levels, runs):
    spec = {driver: {"sd": 0.1, "correlation_time": "1min"} for driver in ("load", "sun", "wind")}
    truths = {driver: flat(driver) for driver in spec}
    spec |= {"method": "taguchi", "levels": levels, "rank_correlation": {"sun": {"wind": -0.5}}}
    forecast = issue(truths, spec)
    scores = np.array([forecast.series[name][:, 9] / forecast.point[name][9] - 1 for name in truths]) / 0.1
    r = -2 * np.sin(np.pi / 12)
    assert scores @ scores.T / runs == pytest.approx(np.array([[1, 0, 0], [0, 1, r], [0, r, 1]]), abs=1e-9)
