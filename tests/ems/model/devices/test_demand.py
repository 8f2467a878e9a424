"""Shiftable loads, tariffs and programmes."""

import numpy as np
import pytest
from building import by_hour, column, hourly, outage, run, small_case

import gridloop
from gridloop.studies.reproduce.trials import day_ahead
from scenarios.loading import load_site
from tests.ems.model.devices import test_contract

BACKUP = {"kind": "generator", "p_max_kw": 80, "cost_per_kwh": 0.5, "grid_forming": True}
PERIODS = {"peak": ["08:00-12:00"], "rest": ["12:00-08:00"]}
ELASTICITY = {"peak": {"peak": -0.1, "rest": 0.01}, "rest": {"peak": 0.02, "rest": -0.2}}


def shiftable(prices, shift=(), load=(), others=(), **sections):
    """100 kW, of which 20 can be moved away and 30 added."""
    mill = {"kind": "load", "p_kw": 100, "voll_per_kwh": 5, **dict(load)}
    mill["shift"] = {"down": 0.2, "up": 0.3, **dict(shift)}
    grid = {"buy_per_kwh": hourly(*prices), "sell_per_kwh": -1, **sections.pop("grid", {})}
    sections.setdefault("hours", len(prices))
    return small_case({"mill": mill, **dict(others)}, grid=grid, **sections)


class Asking:
    """Sends one share in each hour, and nothing where it is None."""

    def __init__(self, *shares):
        self.shares = shares

    def decide(self, situation):
        share = self.shares[situation.time_s // 3600]
        return {} if share is None else {"mill": {"shift": share}}


def at_peak(value, default=0):
    return {"default": default, "periods": [{"from": "08:00", "to": "12:00", "value": value}]}


def enrolled(hours=24, load=(), ems=None, **programme):
    programme = {"periods": PERIODS, "elasticity": ELASTICITY, **programme}
    shop = {"kind": "load", "p_kw": 100, "tariff_per_kwh": 0.2, "programme": programme, **dict(load)}
    return small_case({"shop": shop}, hours=hours, step="1h", ems=ems, grid={"buy_per_kwh": 0.1})


@pytest.mark.parametrize(
    "check",
    [
        test_contract.test_the_first_plan_is_what_the_closed_loop_realises,
        test_contract.test_one_plan_replays_through_the_plant,
        test_contract.test_the_physics_do_not_depend_on_the_step,
        test_contract.test_an_island_and_a_failure_keep_the_balance_and_resume_exactly,
    ],
)
def test_a_load_with_every_kind_of_response_keeps_the_contract(check, monkeypatch):
    keys = {
        "shift": {"down": 0.4, "up": 0.6, "span": "3h", "cost_per_kwh": 0.01},
        "tariff_per_kwh": 0.03,
        "programme": {
            "price_per_kwh": hourly(0.02, 0.04),
            "incentive_per_kwh": 0.01,
            "penalty_per_kwh": 0.01,
            "contract": 0.2,
            "elasticity": {"day": {"day": -0.1}},
        },
    }
    monkeypatch.setitem(test_contract.SAMPLES, "load", test_contract.SAMPLES["load"] | keys)
    monkeypatch.setattr(test_contract, "planned_and_run", test_contract.planned_and_run.__wrapped__)
    check("load")


def test_load_moves_only_where_the_spread_pays_for_it():
    """20 kWh leave the dearest hour for the cheapest, which has room for 10 more from the next dearest."""
    result = run(shiftable([0.4, 0.1, 0.3, 0.27], {"cost_per_kwh": 0.05}))
    np.testing.assert_allclose(by_hour(result, "mill"), [80, 130, 90, 100], atol=1e-5)
    assert result.summary["shifted_kwh"] == pytest.approx(30)
    assert result.summary["cost"] == pytest.approx(32 + 13 + 27 + 27 + 30 * 0.05)
    np.testing.assert_allclose(column(result, "mill", "energy_kwh")[3::4], [-20, 10, 0, 0], atol=1e-5)


@pytest.mark.parametrize("horizon", ["2h", "6h"])
def test_ever_falling_prices_cannot_put_load_off_beyond_its_span(horizon):
    prices = np.linspace(0.6, 0.1, 14).tolist()
    ems = {"horizon": horizon, "stop_at_end": False}
    result = run(shiftable(prices, {"span": "4h"}, hours=8, ems=ems))
    assert by_hour(result, "mill").reshape(2, 4).sum(axis=1) == pytest.approx([400, 400])
    assert by_hour(result, "mill")[[0, 4]] == pytest.approx([80, 80])
    assert result.summary["unserved_kwh"] == 0


def test_a_span_may_end_within_an_interval():
    case = shiftable([0.1, 0.4, 0.2], {"span": "90min"})
    result = run(case, controller="day_ahead")
    assert column(result, "mill") == pytest.approx([110] * 4 + [80] * 4 + [110] * 4)


def test_a_negative_price_is_no_reason_to_use_more_in_all():
    assert by_hour(run(shiftable([-0.3, -0.2])), "mill") == pytest.approx([120, 80])


def test_what_is_owed_at_the_end_of_the_run_counts_in_the_adjusted_cost():
    case = shiftable([0.2] * 4, hours=2, ems={"stop_at_end": False})
    summary = run(case, controller=Asking(-0.2, -0.2)).summary
    assert (summary["cost"], summary["adjusted_cost"]) == pytest.approx((160 * 0.2, 200 * 0.2))


@pytest.mark.parametrize(
    ("shares", "drawn_kw"),
    [
        ((-1, -1, -1, -1, -1), [80, 80, 80, 130, 130]),
        ((1, 1, 1, 1, 1), [130, 130, 80, 80, 80]),
        ((-0.2, None, None, None, None), [80, 105, 105, 105, 105]),
    ],
)
def test_the_plant_clips_and_catches_up_by_itself(shares, drawn_kw):
    result = run(shiftable([0.1] * 5), controller=Asking(*shares))
    assert by_hour(result, "mill") == pytest.approx(drawn_kw)
    assert result.summary["unserved_kwh"] == result.summary["shift_wasted_kwh"] == 0


@pytest.mark.parametrize("controller", ["rules", "perfect"])
@pytest.mark.parametrize(("start", "unserved_kwh"), [("00:00", 160), ("01:00", 170), ("02:00", 200)])
def test_in_the_dark_only_what_can_be_made_up_waits(controller, start, unserved_kwh):
    """Two dark hours put off up to 40 kWh, and each hour after them makes up 30. Foresight uses those before too."""
    case = shiftable([0.1] * 4, load={"tariff_per_kwh": 0.3}, outages={"events": [outage(start, "2h")]})
    summary = run(case, controller=controller).summary
    unserved_kwh = 160 if controller == "perfect" else unserved_kwh
    assert summary["unserved_kwh"] == pytest.approx(unserved_kwh)
    assert summary["cost"] == pytest.approx((400 - unserved_kwh) * (0.1 - 0.3) + unserved_kwh * 5)


def test_no_plan_counts_on_an_exporting_load_in_the_dark():
    others = {"roof": {"kind": "load", "p_kw": -30}}
    case = shiftable([0.1], others=others, outages={"events": [outage("00:00", "1h")]})
    result = run(case, controller="perfect")
    assert (result.solves.objective[0], result.summary["cost"]) == pytest.approx((500, 500), rel=1e-4)


@pytest.mark.parametrize("controller", ["rules", "deterministic"])
def test_an_island_that_is_short_shifts_before_it_sheds(controller):
    events = {"events": [outage("00:00", "1h")]}
    case = shiftable([0.1] * 4, others={"backup": BACKUP}, outages=events, ems={"assumed_outage": "1h"})
    result = run(case, controller=controller)
    assert by_hour(result, "mill")[0] == pytest.approx(80)
    assert by_hour(result, "mill").sum() == pytest.approx(400)
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("up", "waiting"), [(0, 0), (10, 0.2)])
def test_an_outage_branch_puts_off_only_what_it_could_make_up(up, waiting):
    random = {"random": {"rate_per_day": 3, "mean_duration": "1h"}, "events": []}
    plan = day_ahead(shiftable([0.1] * 8, {"up": up}, outages=random))
    window = plan.problem.window
    dark_kwh = 100 * (window.tree.weight * window.hours) @ window.islanded
    # An outage that lasts to the end of the span leaves no time, however fast the load could catch up.
    assert 1 - waiting - 1e-6 <= plan.accounts()["unserved"] / 5 / dark_kwh <= 1 - waiting / 2 + 1e-6
    assert plan.accounts()["refill"] >= 0.1 * (dark_kwh - plan.accounts()["unserved"] / 5) - 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_every_kwh_is_drawn_unserved_or_owed(seed):
    rng = np.random.default_rng(seed)
    demand_kw, down, up = rng.choice([0, 40, 100, 150], 8), *rng.uniform(0, 1, 2)
    case = shiftable(
        rng.uniform(-0.1, 0.5, 8).tolist(),
        {"down": down, "up": up, "span": f"{rng.choice([90, 180, 300])}min"},
        {"p_kw": hourly(*demand_kw.tolist())},
        {"backup": BACKUP, "shop": {"kind": "load", "p_kw": 30, "voll_per_kwh": 5}},
        hours=6,
        grid={"import_max_kw": 90},
        ems={"stop_at_end": False, "horizon": "3h", "scenarios": 2, "mip_gap": 1e-3},
        uncertainty={"load": {"sd": 0.2}},
        outages={"events": [outage(f"0{rng.integers(5)}:30", "1h")]},
    )
    result = run(
        case, controller=("stochastic", "rules", "day_ahead", Asking(*rng.uniform(-1, 1, 6)))[seed % 4]
    )
    drawn_kw, shed_kw, ahead_kwh = (column(result, "mill", key) for key in ("p_kw", "shed_kw", "energy_kwh"))
    wanted_kw = np.repeat(demand_kw[:6], 4)
    np.testing.assert_allclose(np.cumsum(drawn_kw + shed_kw - wanted_kw) / 4, ahead_kwh, atol=1e-5)
    assert np.all(drawn_kw <= (1 + up) * wanted_kw + 1e-6) and shed_kw.min() >= 0
    span_steps = int(case["devices"]["mill"]["shift"]["span"].removesuffix("min")) // 15
    assert np.all(ahead_kwh[span_steps - 1 :: span_steps] == 0)


def test_a_feeders_own_loads_are_amended_and_share_its_programme():
    """Das's loads add up to 1226.4 kW. A price half above the tariff cuts them by 5 %."""
    programme = {"price_per_kwh": 0.3, "elasticity": {"day": {"day": -0.1}}}
    case = small_case(
        {"load_4": {"kind": "load", "shift": {"down": 0.5}}},
        hours=2,
        step="1h",
        feeder={"source": "ieee15", "tariff_per_kwh": 0.2, "programme": programme},
        grid={"buy_per_kwh": hourly(0.1, 0.3)},
    )
    result = run(case)
    assert column(result, "load_4") == pytest.approx(140 * 0.95 * np.array([1.5, 0.5]))
    assert column(result, "load_4", "q_kvar") / column(result, "load_4") == pytest.approx(1.0202, abs=1e-3)
    assert result.summary["cost_terms"]["sales"] == pytest.approx(-2 * 1226.4 * 0.95 * 0.3)


def test_a_bidding_load_amends_the_feeders_own_and_stays_out_of_its_programme():
    programme = {"price_per_kwh": 0.3, "elasticity": {"day": {"day": -0.1}}}
    bidder = {"kind": "bidding_load", "bids": [{"share": 0.1, "price_per_kwh": 0.1}]}
    feeder = {"source": "ieee15", "tariff_per_kwh": 0.2, "programme": programme}
    case = small_case({"load_4": bidder}, hours=1, feeder=feeder, grid={"buy_per_kwh": 0.5})
    assert any("no part in feeder.programme" in warning for warning in load_site(case).warnings)
    assert column(run(case), "load_4") == pytest.approx(140 * 0.9)


def test_loads_of_equal_value_are_shed_alike_and_billed_for_the_rest():
    loads = {
        "rich": {"kind": "load", "p_kw": 50, "voll_per_kwh": 2, "tariff_per_kwh": 0.4},
        "poor": {"kind": "load", "p_kw": 50, "voll_per_kwh": 2, "tariff_per_kwh": 0.2},
    }
    result = run(small_case(loads, hours=1, grid={"buy_per_kwh": 0.1, "import_max_kw": 60}))
    assert result.summary["cost_terms"]["sales"] == pytest.approx(-(30 * 0.4 + 30 * 0.2))
    assert result.summary["profit"] == pytest.approx(18 - 6)
    assert result.solves.objective[0] == pytest.approx(6 - 18 + 40 * 2, rel=1e-4)


def test_time_of_use_and_emergency_programmes_follow_the_elasticities():
    """At the peak the price is up by (0.1 + 0.06 + 0.04) / 0.2 = 1, and in the other 20 hours down by 0.25."""
    peak, rest = 1 - 0.1 * 1 - 0.01 * 20 * 0.25, 1 + 0.2 * 0.25 + 0.02 * 4 * 1
    terms = {"incentive_per_kwh": at_peak(0.06), "penalty_per_kwh": at_peak(0.04), "contract": 0.25}
    case = enrolled(price_per_kwh=at_peak(0.3, 0.15), participation=0.5, **terms)
    result = run(case, controller="day_ahead")
    assert column(result, "shop")[[7, 8, 11, 12]] == pytest.approx(
        50 + 50 * np.array([rest, peak, peak, rest])
    )
    expected = {
        "sales": -(24 * 50 * 0.2 + 4 * 50 * peak * 0.3 + 20 * 50 * rest * 0.15),
        "dr_incentive": 4 * 50 * 0.15 * 0.06,
        "dr_penalty": -4 * 50 * (0.25 - 0.15) * 0.04,
    }
    for costs in (result.summary["cost_terms"], day_ahead(case).accounts()):
        assert {term: costs[term] for term in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes", [{"time.duration": "2h"}, {"time.step": "10min"}, {"time.duration": "60h"}]
)
def test_the_response_depends_on_neither_the_step_nor_the_length_of_the_run(changes):
    site = load_site(enrolled(price_per_kwh=at_peak(0.4, 0.2)), changes)
    assert site.values("shop", "p_kw")[0] == pytest.approx(100 * (1 + 0.02 * 4))


def test_a_call_that_is_not_forecast_surprises_the_ems():
    truth = load_site(enrolled(incentive_per_kwh={**at_peak(0.2), "forecast": 0})).truths["shop.p_kw"]
    assert (truth.values[9], truth.forecast[9]) == pytest.approx((90, 100))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (shiftable([0.1], {"span": "20min"}), r"mill.shift.span.*multiple of time.step \(15min\)"),
        (shiftable([0.1], {"down": 20}), "mill.shift.down"),
        (enrolled(load={"tariff_per_kwh": None}), "shop.programme.*needs tariff_per_kwh"),
        (enrolled(load={"tariff_per_kwh": 0}), "tariff_per_kwh.*above zero"),
        (enrolled(incentive_per_kwh=-1), "incentive_per_kwh.*zero or more"),
        (enrolled(price_per_kwh=at_peak(30, 0.2)), "programme.*cuts the demand by"),
        (enrolled(periods={**PERIODS, "peak": ["08:00-11:00"]}), "11:00 is in none"),
        (enrolled(periods={**PERIODS, "peak": ["07:00-12:00"]}), "07:00 is in peak and rest"),
        (enrolled(periods={**PERIODS, "peak": ["8-12"]}), "such as 10:00-15:00"),
        (enrolled(elasticity={**ELASTICITY, "night": {}}), "'night', but the periods are peak, rest"),
        (enrolled(elasticity={**ELASTICITY, "rest": {}}), "elasticity.rest.rest is missing"),
        (enrolled(elasticity={**ELASTICITY, "rest": {"rest": 0.1}}), "elasticity.rest.rest is 0.1"),
    ],
)
def test_bad_input_is_named(case, message):
    with pytest.raises(gridloop.InputError, match=message):
        load_site(case)


def test_a_fault_in_the_feeders_programme_is_reported_once():
    feeder = {"source": "ieee15", "programme": {"elasticity": {"day": {"day": -0.1}}}}
    with pytest.raises(gridloop.InputError) as error:
        load_site(small_case({}, feeder=feeder))
    assert [fault.key for fault in error.value.faults] == ["feeder.programme"]
