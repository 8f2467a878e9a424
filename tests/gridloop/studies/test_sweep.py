import os

import numpy as np
import pandas as pd
import pytest
from building import battery, hourly, load, outage, small_case

import gridloop
from gridloop.cli import main
from gridloop.report.contents import contents_of

SIZE = "devices.store.capacity_kwh"
OWNING = {"cost": 100, "cost_per_kw": 10, "cost_per_kwh": 300, "lifetime_years": 10}
OWNING |= {"upkeep_per_year": 5, "upkeep_share_per_year": 0.01}
RECOVERY = 0.1295045750  # of 5 % over 10 years, as interest tables have it
CASE = small_case(
    {"site": load(10), "store": battery(10, 50, 0, investment=OWNING)},
    step="1h",
    grid={"buy_per_kwh": hourly(0.1, 0.1, 0.3, 0.3), "emissions_kg_per_kwh": 0.5},
    controller="deterministic",
    discount_rate=0.05,
)


def sweep(case, vary, workers=1, **options):
    return gridloop.sweep(case, vary, workers=workers, **options)


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_the_best_size_on_paper():
    """Each of the first 20 kWh saves 0.2 in a run of 4 h, and there are 2,190 such runs in a year."""
    result = sweep(CASE, {SIZE: [0, 10, 20, 30]})
    table, sizes = result.sweep, np.array([0, 10, 20, 30])
    capital = np.where(sizes, 100 + 10 * 50 + 300 * sizes, 0)
    annual = capital * (RECOVERY + 0.01) + 5 * (sizes > 0) + 2190 * np.array([8, 6, 4, 4])
    assert list(table[SIZE]) == [0, 10, 20, 30] and list(table.best) == [0, 0, 1, 0]
    np.testing.assert_allclose(table.capital_cost, capital)
    np.testing.assert_allclose(table.annualised_cost, annual)
    np.testing.assert_allclose(table.cost_per_kwh, annual / 87600)
    assert result.summary["best"] == {SIZE: 20} and warned(result, "too short to stand for a year")
    assert not warned(result, "was tried") and warned(
        sweep(CASE, {SIZE: [0, 10]}), "the largest that was tried"
    )
    cost, _, _, _, unserved, _, emissions, _ = gridloop.figures(result)[SIZE].data
    np.testing.assert_allclose([cost.y, unserved.y, emissions.y], [annual, [0] * 4, [20] * 4], rtol=1e-6)
    assert "store.capacity_kwh = 20 has the lowest annualised cost" in contents_of(result).answer


def test_without_interest_capital_is_spread_evenly_and_without_a_rate_not_at_all():
    table = sweep(CASE, {"discount_rate": [0, None]}).sweep
    assert table.annual_capital_cost[0] == pytest.approx(3600 / 10) and np.isnan(table.annualised_cost[1])
    plain = sweep(CASE, {SIZE: [10]}, overrides={"discount_rate": None})
    assert "best" not in plain.sweep and plain.summary["best"] is None and warned(plain, "no discount_rate")


def test_a_months_demand_charge_counts_twelve_times_and_a_year_needs_no_warning():
    case = small_case(
        {"site": load(10)}, step="1h", start="2023-07-15 00:00", controller="rules", discount_rate=0.05
    )
    case["grid"] = {
        "buy_per_kwh": 0.1,
        "demand_charge": {"per_kw": 20, "interval": "1h"},
        "fixed_per_month": 31,
    }
    day = sweep(case, {"time.duration": ["1d"]})
    assert day.sweep.annualised_cost[0] == pytest.approx(8760 + 12 * 200 + 365) and warned(
        day, "month's demand charge"
    )
    days = {
        "time.step": "24h",
        "ems.period": "24h",
        "ems.horizon": "24h",
        "grid.demand_charge.interval": "24h",
    }
    year = sweep(
        case, {"time.duration": ["365d"]}, overrides=days | {"grid.fixed_per_month": 0, "time.duration": "1d"}
    )
    assert year.sweep.cost[0] == pytest.approx(8760 + 13 * 200) and not warned(year, "year")
    assert year.sweep.annualised_cost[0] == pytest.approx(8760 + 12 * 200)


def test_a_size_of_zero_takes_the_device_out_of_everything():
    engine = {
        "kind": "generator",
        "p_min_kw": 5,
        "p_max_kw": 9,
        "fuel": "oil",
        "fuel_curve": [[0, 1], [9, 2]],
    }
    cars = {"kind": "ev", "count": 2, "arrival": "00:00", "departure": "03:00", "soc_arrival": 0.7}
    devices = CASE["devices"] | {
        "engine": engine,
        "cars": cars | {"investment": {"cost": 900, "lifetime_years": 9}},
    }
    case = CASE | {
        "devices": devices,
        "fuels": {"oil": {"tank_l": 9}},
        "market": {"offers_per_kwh": {"engine": 1}},
    }
    case |= {"inverters": {"own": {"ac_kw": 5, "devices": ["store"]}}}
    case |= {"outages": {"failures": [outage("01:00", "1h") | {"device": "engine"}]}}
    result = sweep(case, {f"{SIZE},devices.engine.p_max_kw": [0], "devices.cars.count": [0, 2]})
    assert list(result.sweep.status) == ["ok"] * 2 and not warned(result, "fuels.oil")
    np.testing.assert_allclose(
        result.sweep[["cost", "capital_cost", "served_kwh"]], [[8, 0, 40], [9.2, 1800, 52]]
    )


def test_any_keys_and_each_row_is_the_run_of_its_seed():
    random = {"rate_per_day": 12, "mean_duration": "1h"}
    case = CASE | {"outages": {"random": random}, "uncertainty": {"load": {"sd": 0.2}}}
    vary = ["controller=rules,deterministic", "ems.horizon=1h,4h", "devices.store={grid_forming: true},null"]
    result = sweep(case, vary, seeds=2, seed=5)
    table = result.sweep
    assert len(table) == 16 and list(table.seed[:4]) == [5, 6, 5, 6] and table.cost.nunique() > 2
    for row in table.iloc[[1, 6, 12, 13]].to_dict("records"):
        sets = [f"{key}={row[key]}" for key in ("controller", "ems.horizon", "devices.store")]
        assert gridloop.run(case, seed=row["seed"], overrides=sets).summary["cost"] == row["cost"]
    np.testing.assert_allclose(result.combinations.cost, table.cost.to_numpy().reshape(8, 2).mean(axis=1))
    assert gridloop.figures(result)["controller"].data[0].x == ("rules", "deterministic")


def test_failed_combinations_lose_no_other_and_are_never_the_best(tmp_path):
    class Picky:
        def decide(self, situation):
            if (size := situation.setting.devices["store"].capacity_kwh) == 2:
                os._exit(9)
            return {"store": {"p_kw": 0 / (size - 1)}}

    result = sweep(CASE, {SIZE: [-1, 1, 2, 3, 4]}, workers=2, controller=Picky, out=tmp_path)
    assert list(result.sweep.status) == ["failed"] * 3 + ["ok"] * 2 and list(result.sweep.best) == [
        0,
        0,
        0,
        1,
        0,
    ]
    for error, words in zip(result.sweep.error, ("must be 0 or more", "ZeroDivision", "died"), strict=False):
        assert words in error
    assert result.summary["failed"] == 3 and (tmp_path / "report.html").exists()


def test_two_workers_and_a_resume_with_more_values_and_seeds_change_nothing(tmp_path):
    case, totals = CASE | {"uncertainty": {"price": {"sd": 0.5}}}, []
    sweep(case, {SIZE: [20, 0]}, out=tmp_path)
    options = {"out": tmp_path, "resume": True, "progress": lambda done, total: done or totals.append(total)}
    grown = sweep(case, {SIZE: [0, 10, 20.0]}, 2, seeds=2, **options)
    alone = sweep(case, {SIZE: [0, 10, 20.0]}, seeds=2)
    assert totals == [4]
    pd.testing.assert_frame_equal(
        *(own.sweep.drop(columns="seconds") for own in (grown, alone)), check_exact=True
    )
    with pytest.raises(gridloop.InputError, match="varied was"):
        sweep(case, {"ems.horizon": ["2h"]}, **options)


def test_a_rating_does_not_scale_a_given_profile_and_it_says_so():
    case = CASE | {"devices": {"site": load(10), "sun": {"kind": "pv", "available_kw": 1}}}
    alone, both = (
        sweep(case, {keys: [0, 2, 5]})
        for keys in ("devices.sun.rated_kw", "devices.sun.rated_kw,devices.sun.scale")
    )
    assert list(alone.sweep.cost) == pytest.approx([8, 7.2, 7.2]) and warned(alone, "only caps")
    assert list(both.sweep.cost) == pytest.approx([8, 6.4, 4]) and not warned(both, "only caps")


def test_it_says_where_a_key_changes_nothing_or_the_lead_may_be_chance():
    assert warned(sweep(CASE, {"ems.scenarios": [1, 2], SIZE: [0, 10]}), "ems.scenarios changed no result")
    case = CASE | {"outages": {"random": {"rate_per_day": 3, "mean_duration": "1h"}}}
    forming = {"devices.store.grid_forming": True, "devices.store.soc_initial": 1}
    result = sweep(case, {SIZE: [0, 10]}, seeds=3, overrides=forming)
    assert warned(result, "may be chance") and not warned(result, "changed no")


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "needs a key"),
        ([SIZE], {}, "needs a list of values"),
        ({SIZE: 5}, {}, "needs a list of values"),
        ([f"{SIZE}=1,,2"], {}, "not valid YAML"),
        ({SIZE: [1, 1.0]}, {}, "the value 1 twice"),
        ([f"{SIZE}=1", f"{SIZE}=2"], {}, "varied twice"),
        ({"seed": [1, 2]}, {}, "--seeds"),
        ({"devices.store.capacity_kw": [0, 1]}, {}, "did you mean capacity_kwh"),
        ({"controller": ["rules"]}, {"controller": "rules"}, "leave out --controller"),
        ({SIZE: [1]}, {"seeds": 0}, "seeds is 0"),
        ({"devices.site.investment": [OWNING]}, {}, "cost_per_kw has no size"),
    ],
)
def test_bad_input(vary, options, message, tmp_path):
    with pytest.raises(gridloop.InputError, match=message):
        sweep(CASE, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_command_and_text_that_a_spreadsheet_would_compute(tmp_path, capsys):
    (tmp_path / "case.yaml").write_text(str(CASE))
    words = [
        "--vary",
        f"{SIZE}=0,20",
        "--vary",
        "description==1+1,<b>",
        "--workers",
        "1",
        "--out",
        str(tmp_path / "o"),
    ]
    with pytest.raises(SystemExit) as stop:
        main(["sweep", str(tmp_path / "case.yaml"), *words])
    assert stop.value.code == 0 and f"lowest annualised cost: {SIZE} = 20" in capsys.readouterr().out
    assert "0,'=1+1,0,ok" in (tmp_path / "o" / "sweep.csv").read_text()
    result = gridloop.load_result(tmp_path / "o")
    assert list(result.sweep.description[:2]) == ["=1+1", "<b>"]
    assert gridloop.figures(result)["description"].data[0].x == ("=1+1", "&lt;b&gt;")
