"""What the fast layer does between two decisions."""

import numpy as np
import pytest
from building import battery, column, hourly, load, outage, quarterly, run, small_case

import gridloop
from gridloop.parts import Decision, Merit, Order, Policy

ALL = ("stochastic", "deterministic", "day_ahead", "rules")
OFF = {"ems.fast_control": False}


def surprise(*values, forecast):
    return {**quarterly(*values), "forecast": forecast}


def peak_case(interval="15min", **sections):
    store = battery(100, 50, 0.5, wear_cost_per_kwh=0.2, soc_final=0, charge_kw=0)
    return small_case(
        {"shop": load(surprise(40, 90, 40, 70, forecast=40)), "store": store},
        hours=1,
        grid={
            "buy_per_kwh": 0.1,
            "demand_charge": {"per_kw": 10, "peak_so_far_kw": 50, "interval": interval},
        },
        **sections,
    )


@pytest.mark.parametrize("controller", ALL)
def test_it_holds_the_peak_and_can_be_switched_off(controller):
    result = run(peak_case(), controller=controller)
    assert list(result.system.grid_kw) == pytest.approx([40, 50, 40, 50])
    assert list(result.control.uncorrected_grid_kw) == pytest.approx([40, 90, 40, 70])
    assert list(result.control.correction_kw) == pytest.approx([0, -40, 0, -20])
    assert result.summary["corrected_kwh"] == pytest.approx(15)
    without = run(peak_case(), controller=controller, overrides=OFF)
    assert without.summary["cost_terms"]["demand_charge"] == pytest.approx(400)
    assert without.control.empty and without.summary["corrected_kwh"] == 0


def test_it_holds_the_mean_of_a_metering_interval():
    """The hour's mean would be 60 kW, so 10 kWh must come from the battery, and no more need to."""
    summary = run(peak_case("1h")).summary
    assert summary["cost_terms"]["demand_charge"] == pytest.approx(0, abs=1e-9)
    assert summary["cost_terms"]["wear"] == pytest.approx(0.2 * 10)


def test_it_holds_the_peak_with_the_feeder_s_losses():
    case = peak_case(feeder={"source": "five_bus"})
    case["devices"]["shop"]["bus"], case["devices"]["store"]["bus"] = 5, 2
    system = run(case).system
    assert system.loss_kw[1] > 0.1
    assert list(system.grid_kw[1::2]) == pytest.approx([50, 50], abs=1e-5)


@pytest.mark.parametrize("controller", ALL)
def test_it_stores_an_unforeseen_surplus_that_is_worth_more_later(controller):
    devices = {"shop": load(hourly(10, 30)), "store": battery(50, 50, 0, charge_efficiency=0.9)}
    devices["roof"] = {
        "kind": "pv",
        "available_kw": surprise(10, 30, 30, 30, 0, 0, 0, 0, forecast=hourly(10, 0)),
    }
    case = small_case(devices, hours=2, grid={"buy_per_kwh": 0.3, "sell_per_kwh": 0.05})
    assert run(case, controller=controller).summary["export_kwh"] == pytest.approx(0, abs=1e-9)
    assert run(case, controller=controller, overrides=OFF).summary["export_kwh"] == pytest.approx(15)


@pytest.mark.parametrize(("later_per_kwh", "drawn_kw"), [(0.1, 20), (0.5, 0)])
def test_it_covers_a_shortfall_from_store_only_if_that_beats_keeping_it(later_per_kwh, drawn_kw):
    devices = {"shop": load(surprise(0, 20, 0, 0, 50, 50, 50, 50, forecast=hourly(0, 50)))}
    devices["store"] = battery(20, 50, 1, soc_final=0)
    result = run(small_case(devices, hours=2, grid={"buy_per_kwh": hourly(0.3, later_per_kwh)}))
    assert column(result, "store")[1] == pytest.approx(-drawn_kw, abs=1e-9)


def test_a_car_waits_for_the_peak_and_still_gets_its_charge():
    car = {"kind": "ev", "arrival": "00:00", "departure": "04:00", "charge_kw": 10, "soc_arrival": 0.6}
    demand = surprise(10, 20, 20, *[10] * 13, forecast=10)
    grid = {"buy_per_kwh": hourly(0.1, 0.2, 0.2, 0.2), "demand_charge": {"per_kw": 10, "peak_so_far_kw": 20}}
    result = run(small_case({"shop": load(demand), "car": car}, grid=grid))
    assert list(column(result, "car")[:4]) == pytest.approx([10, 0, 0, 10])
    assert (result.system.grid_kw.max(), result.summary["ev_shortfall_kwh"]) == pytest.approx((20, 0))


def test_load_that_was_to_be_shed_is_served_when_there_is_room():
    case = small_case({"shop": load(surprise(20, 8, 8, 8, forecast=20))}, hours=1, grid={"import_max_kw": 10})
    assert list(run(case).system.shed_kw) == pytest.approx([10, 0, 0, 0])


def test_it_leaves_the_reserve_alone_and_is_not_booked_as_deploying_it():
    case = peak_case(reserve={"fixed_kw": 20, "sustain": "15min"})
    case["devices"]["store"]["reserve"] = {}
    result = run(case)
    assert list(column(result, "store")) == pytest.approx([0, -30, 0, -10])  # the peak has risen to 60 kW
    assert result.summary["reserve_deployed_kwh"] == 0


def test_it_does_not_release_sun_that_is_curtailed_for_a_voltage():
    devices = {"roof": {"kind": "pv", "bus": 18, "available_kw": 3000}}
    feeder = {"source": "ieee33", "load_scale": 0.2, "v_max_pu": 1.04}
    result = run(small_case(devices, hours=1, feeder=feeder, grid={"buy_per_kwh": 0.2, "sell_per_kwh": 0.1}))
    assert result.summary["v_max_pu"] == pytest.approx(1.04, abs=2e-4)


@pytest.mark.parametrize("controller", [*ALL, "perfect"])
def test_a_site_that_may_not_export_imports_nothing_while_the_sun_covers_it(controller):
    devices = {"home": load({"step": "5min", "values": [1, 1, 4]}), "roof": {"kind": "pv", "available_kw": 8}}
    case = small_case(devices, hours=2, step="5min", grid={"buy_per_kwh": 0.3, "export_max_kw": 0})
    assert run(case, controller=controller).summary["cost"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("overrides", [{}, OFF])
def test_a_day_ahead_plan_does_not_cap_the_sun_at_its_mean(overrides):
    sets = [{"probability": 0.6, "factor": 1.0}, {"probability": 0.4, "factor": 0.5}]
    case = small_case(
        {"shop": load(200), "roof": {"kind": "pv", "available_kw": 100}},
        grid={"buy_per_kwh": 0.2},
        uncertainty={"method": "product", "sun": {"scenarios": sets}},
    )
    assert run(case, controller="day_ahead", overrides=overrides).summary["cost"] == pytest.approx(80)


def test_in_an_island_the_cheaper_source_takes_the_error():
    """Stored energy is as scarce as fuel is dear, so the battery keeps to its plan although it is the slack."""
    devices = {"shop": load(surprise(10, 16, 10, 10, forecast=10)), "store": battery(5, 20, 1, soc_final=0)}
    devices["store"] |= {"grid_forming": True, "wear_cost_per_kwh": 0.5}
    devices["engine"] = {"kind": "generator", "p_max_kw": 30, "cost_per_kwh": 0.3}
    case = small_case(devices, hours=1, outages={"events": [outage("00:00", "1h")]})
    assert list(column(run(case), "engine")) == pytest.approx([-10, -16, -10, -10])
    assert list(column(run(case, overrides=OFF), "store")) == pytest.approx([0, -6, 0, 0])


class Mine:
    def __init__(self, policy):
        self.policy = policy

    def decide(self, situation):
        setpoints = {"store": {"p_kw": -5}}
        return (
            Decision([Order(situation.until_s, setpoints, policy=self.policy)]) if self.policy else setpoints
        )


def test_plain_setpoints_are_obeyed_as_they_stand():
    assert list(column(run(peak_case(), controller=Mine(None)), "store")) == [-5] * 4


def test_a_user_s_controller_may_use_the_layer():
    policy = Policy({"store": Merit(0.2, 0.2)}, peak_kw=60)
    assert list(run(peak_case(), controller=Mine(policy)).system.grid_kw) == pytest.approx([35, 60, 35, 60])


def test_a_policy_with_a_fault_is_not_followed():
    with pytest.raises(gridloop.InputError, match="policy names 'stroe'"):
        gridloop.run(peak_case(), controller=Mine(Policy({"stroe": Merit(0, 0)})))
    with pytest.raises(gridloop.RunFailed, match="policy is not a number") as failure:
        gridloop.run(peak_case(), controller=Mine(Policy({"store": Merit(0, np.nan)})))
    assert set(failure.value.result.solves.status) == {"invalid_setpoint"}


def test_another_solver_gives_a_policy_too():
    result = run(peak_case(), overrides={"ems.solver": "appsi_highs"})
    assert list(result.system.grid_kw) == pytest.approx([40, 50, 40, 50])


def test_the_report_draws_the_corrections():
    traces = {trace.name: trace for trace in gridloop.figures(run(peak_case()))["fast_control"].data}
    assert (max(traces["With the setpoints alone"].y), min(traces["Correction"].y)) == pytest.approx(
        (90, -40)
    )
    assert "fast_control" not in gridloop.figures(run(peak_case(), overrides=OFF))
