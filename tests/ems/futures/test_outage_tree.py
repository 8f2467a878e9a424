"""What a plan expects of outages, against closed forms."""

import math

import numpy as np
import pytest
from building import battery, hourly, load, small_case

import gridloop

SLOW = {"kind": "generator", "p_max_kw": 200, "cost_per_kwh": 0.2, "start_delay": "1h", "grid_forming": True}


def expected_kwh(devices, law, step="15min", ems=None, **sections):
    outages = {"random": law, "events": []}
    case = small_case(devices, hours=24, step=step, ems=ems, grid={"buy_per_kwh": 0.1}, outages=outages)
    return gridloop.schedule(case | sections).summary["unserved_kwh"]


@pytest.mark.parametrize(("per_day", "mean_h"), [(0.1, 3), (2, 1), (8, 2)])
def test_every_outage_of_a_window_counts(per_day, mean_h):
    """A two-state Markov chain that starts up is down for λ / (λ + μ) × (T − (1 − exp(−(λ + μ) T)) / (λ + μ))."""
    fails, both = per_day / 24, per_day / 24 + 1 / mean_h
    down_h = fails / both * (24 - (1 - math.exp(-24 * both)) / both)
    law = {"rate_per_day": per_day, "mean_duration": f"{mean_h}h"}
    assert expected_kwh({"works": load(100)}, law) == pytest.approx(100 * down_h, rel=0.05)


@pytest.mark.parametrize("commitment", ["recourse", "fixed"])
@pytest.mark.parametrize(("idling_per_h", "unserved_kwh"), [(20, 29), (5, 0)])
def test_no_scenario_knows_when_its_outage_comes(idling_per_h, unserved_kwh, commitment):
    """Spinning saves 0.3 / 24 × 100 kWh × 10 = 12.5 an hour. Without it, 0.3 outages lose 100 kWh each."""
    devices = {"works": load(100, voll_per_kwh=10), "engine": SLOW | {"no_load_cost_per_h": idling_per_h}}
    law = {"rate_per_day": 0.3, "mean_duration": "1h", "distribution": "fixed"}
    found = expected_kwh(devices, law, "1h", {"commitment": commitment}, uncertainty={"load": {"sd": 1e-4}})
    assert found == pytest.approx(unserved_kwh, abs=1)


def shared_and_own_kwh(store, seed):
    devices = {"works": load({**hourly(100), "forecast": 100}), "store": store | {"grid_forming": True}}
    law, errors = {"rate_per_day": 0.5, "mean_duration": "2h"}, {"load": {"sd": 0.2}}
    return [
        expected_kwh(devices, law, "1h", {"outage_onsets": n}, uncertainty=errors, seed=seed)
        for n in (12, 1000)
    ]


def test_shared_branches_come_close_to_a_branch_for_every_scenario():
    shared, own = shared_and_own_kwh(battery(200, 200, 1), 0)
    assert shared == pytest.approx(own, rel=0.1)


def test_shared_branches_keep_the_hard_outages_on_average():
    """The battery just carries the mean load. A normal error's mean excess is 0.4 σ, over 0.88 h of outage."""
    shared, own = np.mean([shared_and_own_kwh(battery(1000, 100, 1), seed) for seed in range(5)], axis=0)
    assert (shared, own) == pytest.approx((0.88 * 0.4 * 20,) * 2, rel=0.1)
