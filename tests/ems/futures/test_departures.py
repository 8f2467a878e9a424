"""The departure that a driver declares, and the one that happens."""

import numpy as np
import pandas as pd
import pytest
from building import hourly, run, small_case

import gridloop

CAR = {"kind": "ev", "arrival": "00:00", "departure": "04:00", "charge_kw": 10, "soc_arrival": 0.3}  # 30 kWh
FALLING = hourly(0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def case(car=CAR, **error):
    return small_case(
        {"car": {**car, "declared_departure": error or None}}, hours=6, grid={"buy_per_kwh": FALLING}
    )


class Spy:
    def __init__(self):
        self.seen = []

    def decide(self, situation):
        self.seen.append(situation.measurements["car"])
        return {}


def test_by_default_the_true_departure_is_declared():
    result = run(case())
    assert (result.summary["cost"], result.summary["ev_shortfall_kwh"]) == pytest.approx((12, 0))
    assert "declared" not in result.stays


@pytest.mark.parametrize(
    ("controller", "short_kwh"), [("deterministic", 10), ("stochastic", 0), ("perfect", 0), ("rules", 0)]
)
def test_a_car_leaves_at_its_true_time(controller, short_kwh):
    """Taken at its word, it would charge from 02:00 to 05:00. `stochastic` knows how far off drivers are."""
    result = run(case(too_late="1h"), controller=controller)
    assert result.summary["ev_shortfall_kwh"] == pytest.approx(short_kwh, abs=1e-6)
    assert list(result.stays.shortfall_kwh) == pytest.approx([short_kwh])


@pytest.mark.parametrize("controller", ["deterministic", "stochastic", "perfect"])
def test_a_car_is_full_by_the_declared_time_and_may_stay_on(controller):
    result = run(case(too_early="1h"), controller=controller)
    assert result.summary["cost"] == pytest.approx(10 * (0.6 + 0.5 + 0.4))
    assert result.devices.energy_kwh.notna().sum() == 16


def test_a_controller_never_sees_the_true_departure():
    run(case(too_late="90min"), controller=(spy := Spy()))
    assert spy.seen[0]["depart_s"] == [5.5 * 3600]
    assert not any(4 * 3600 in np.ravel(value) for value in spy.seen[0].values())


def test_the_error_has_its_spread_and_changes_no_stay():
    fleet = CAR | {"count": 400}
    exact, noisy = (run(case(fleet, **error), controller=Spy()).stays for error in ({}, {"sd": "45min"}))
    pd.testing.assert_frame_equal(exact, noisy.drop(columns="declared"))
    error_h = (pd.to_datetime(noisy.declared) - pd.to_datetime(noisy.depart)).dt.total_seconds() / 3600
    assert (error_h.mean(), error_h.std()) == pytest.approx((0, 0.75), abs=3 * 0.75 / 20)


def test_a_timetable_has_no_error():
    car = {"kind": "ev", "trips": [{"leave": "01:00", "back": "02:00", "energy_kwh": 1}]}
    with pytest.raises(gridloop.InputError, match="declared_departure"):
        gridloop.run(case(car, sd="1h"))
