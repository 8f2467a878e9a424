"""A start that fails is an event of the plan, and not a share of the unit's output."""

import pytest
from building import battery, column, load, outage, run, small_case

import gridloop

ENGINE = {
    "kind": "generator",
    "p_max_kw": 200,
    "cost_per_kwh": 0.5,
    "start_delay": "15min",
    "grid_forming": True,
}
HAZARD = {"rate_per_day": 0.024, "mean_duration": "3h", "distribution": "fixed"}


def planned(chance, **ems):
    """The battery bridges the first 15 minutes, and no more. Spinning is too dear."""
    engine = {**ENGINE, "no_load_cost_per_h": 100, "start_failure_probability": chance, "retry_after": "1h"}
    devices = {
        "shop": load(100, voll_per_kwh=10),
        "store": battery(25, 100, 1, charge_kw=0, grid_forming=True),
    }
    sections = {"grid": {"buy_per_kwh": 0.1}, "outages": {"random": HAZARD, "events": []}}
    return gridloop.schedule(small_case({**devices, "engine": engine}, hours=6, ems=ems, **sections))


def expected_kwh(chance, **ems):
    return planned(chance, **ems).summary["unserved_kwh"]


def test_a_failed_start_takes_its_time_from_the_outage():
    hours = [planned(chance).plan.eval("probability * hours * islanded").sum() for chance in (0, 0.2)]
    assert hours[1] == pytest.approx(hours[0], rel=1e-9)


def test_a_failed_start_loses_the_time_to_the_next_try():
    """0.001 outages begin at each of 5 hours. A failure loses 75 minutes, of which the last onset sees 45."""
    assert expected_kwh(0) == pytest.approx(0, abs=1e-6)
    assert expected_kwh(0.2) == pytest.approx(0.001 * 0.2 * 100 * (4 * 1.25 + 0.75), rel=0.01)


def test_the_hazard_factor_multiplies_what_the_plan_expects():
    assert expected_kwh(0.2, hazard_factor=3) == pytest.approx(3 * expected_kwh(0.2), rel=0.01)


@pytest.mark.parametrize(("chance", "starts"), [(0.001, 1), (0.1, 2)])
def test_an_island_starts_a_second_unit_where_a_failure_would_cost_more(chance, starts):
    """Starting it only after the failure loses 25 kWh at 10. A start costs 5, so the hedge pays above 2 %."""
    engine = {**ENGINE, "start_cost": 5, "start_failure_probability": chance}
    devices = {
        "shop": load(100, voll_per_kwh=10),
        "store": battery(25, 100, 1, soc_final=0, grid_forming=True),
    }
    outages = {"random": HAZARD, "events": [outage("00:00", "3h")]}
    case = small_case(
        {**devices, "a": engine, "b": {**engine, "p_max_kw": 150}}, grid={"buy_per_kwh": 0.1}, outages=outages
    )
    result = run(case, overrides={"time.duration": "15min", "ems.stop_at_end": False})
    assert result.summary["starts"] == starts
    assert column(result, "store")[0] == pytest.approx(-100)
