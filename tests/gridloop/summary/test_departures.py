"""A run warns where a device departs from its plan, unless something unforeseen explains that."""

import json

import pytest
from building import battery, hourly, load, small_case

from gridloop.loop.world import simulate
from gridloop.parts import Decision, Merit, Order, Policy
from gridloop.summary import summarise
from scenarios.loading import load_site

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "soc_min": 0, "soc_max": 1}
WRONG = {**hourly(10, 14, 14, 10), "forecast": 10}
CAR = {"kind": "ev", "capacity_kwh": 40, "charge_kw": 10, "charge_efficiency": 1}
CAR |= {"soc_arrival": 0.5, "soc_target": 0.75, "departure": "02:00"}


class Plans:
    """The same powers for every hour, whatever the devices can do."""

    def __init__(self, policy=None, **device_kw):
        self.policy, self.device_kw = policy, device_kw

    def decide(self, situation):
        setpoints = {name: {"p_kw": kw} for name, kw in self.device_kw.items() if name != "shop"}
        return Decision([Order(situation.until_s, setpoints, {"device_kw": self.device_kw}, self.policy)])


def site_of(devices, **sections):
    return load_site(
        small_case(devices, **{"grid": {"buy_per_kwh": 0.1}, "ems": {"period": "1h"}} | sections)
    )


def summary_of(site, controller, start=None):
    return summarise(site, "", simulate(site, controller, start=start, mosaik=False), 0.0, whole=False)


@pytest.mark.parametrize("demand", [10, WRONG])
def test_a_battery_that_runs_empty_against_its_plan_is_named_whatever_the_forecast_of_others(demand):
    site = site_of({"shop": load(demand), "store": battery(25, 10, 1, **LOSSLESS)})
    summary = summary_of(site, Plans(shop=10, store=-10))
    assert summary["off_plan_kwh"] == pytest.approx({"store": 15})
    assert summary["off_plan_share"] == pytest.approx({"store": 15 / 40})
    assert summary["warnings"] == [
        "the plant departed from the plan by more than forecast errors explain: store by 15 kWh, "
        "37.5 % of its energy, and most in the interval from 03:00, by a mean of 10 kW"
    ]


def test_a_departure_within_the_tolerance_does_not_count():
    site = site_of({"store": battery(400, 96, 1, **LOSSLESS)})
    assert summary_of(site, Plans(store=-100))["off_plan_kwh"] == {}


@pytest.mark.parametrize("policy", [None, Policy({"store": Merit(0.0, 0.0)})], ids=["slack", "corrected"])
def test_making_up_for_a_wrong_forecast_is_no_departure(policy):
    devices = {"shop": load(WRONG), "store": battery(100, 20, 1, grid_forming=True, **LOSSLESS)}
    sections = {} if policy else {"grid": {"connected": False}}
    summary = summary_of(site_of(devices, **sections), Plans(policy, shop=10, store=-10))
    assert summary["unserved_kwh"] == 0 == pytest.approx(summary.get("import_kwh", 0))
    assert summary["off_plan_kwh"] == {}


@pytest.mark.parametrize(("arrival", "departs"), [("00:00", {"car": 10}), ("01:15", {})])
def test_a_charger_that_overrules_the_plan_departs_only_if_its_car_was_known(arrival, departs):
    site = site_of({"car": CAR | {"arrival": arrival}})
    assert summary_of(site, Plans(car=0))["off_plan_kwh"] == pytest.approx(departs)


def test_a_failed_device_is_no_departure():
    failure = {"device": "store", "start": "2024-01-15 01:00", "duration": "2h"}
    site = site_of({"store": battery(100, 10, 1, **LOSSLESS)}, outages={"failures": [failure]})
    assert summary_of(site, Plans(store=-10))["off_plan_kwh"] == {}


def test_the_comparison_goes_on_from_a_checkpoint_within_an_interval():
    site = site_of({"store": battery(25, 10, 1, **LOSSLESS)})
    stored = json.loads(json.dumps(simulate(site, Plans(store=-10), stop_step=11, mosaik=False)))
    resumed, whole = (simulate(site, Plans(store=-10), start=start, mosaik=False) for start in (stored, None))
    assert resumed["books"] == whole["books"]
