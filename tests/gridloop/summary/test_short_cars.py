"""Cars that leave short get a warning that says why."""

import pytest
from building import hourly, load, outage, run, small_case
from small_feeders import chain

CARS = {
    "kind": "ev",
    "count": 4,
    "arrival": "00:00",
    "departure": "02:00",
    "capacity_kwh": 100,
    "charge_kw": 22,
}
CARS |= {"soc_arrival": 0.1, "soc_target": 0.4}  # 120 kWh in all
ON_FEEDER = {"cars": CARS | {"bus": 1}}
FAILURE = {"failures": [{"device": "cars", **outage("00:00", "1h")}]}


@pytest.mark.parametrize(
    ("devices", "sections", "kwh", "why"),
    [
        (
            ON_FEEDER,
            {"feeder": {"source": chain(2, 1e-3, 1e-3, 0.005 / 3**0.5)}},
            20,
            "the rating of line 0-1 left no",
        ),
        (
            ON_FEEDER,
            {"feeder": {"source": chain(2, 100, 1e-6), "v_min_pu": 0.95}},
            25,
            "the voltage at bus 1 left no",
        ),
        ({"cars": CARS}, {"grid": {"import_max_kw": 40}}, 40, "the import limit left no room"),
        (
            {"cars": CARS | {"charge_min_kw": 6}, "shop": load(hourly(5, 5))},
            {"grid": {"import_max_kw": 8}},
            120,
            "the import limit",
        ),
        (
            {"cars": CARS | {"kind": "parking_lot", "chargers": 2}},
            {"controller": "rules"},
            32,
            "the chargers were all taken",
        ),
        ({"cars": CARS}, {"outages": {"events": [outage("00:00", "1h")]}}, 32, "they were without the grid"),
        ({"cars": CARS}, {"outages": FAILURE}, 32, "the chargers had failed for 30 min from 00:30"),
        ({"cars": CARS | {"charge_kw": 10}}, {}, 40, "some stays were too short"),
    ],
)
def test_the_warning_names_the_fleet_the_amount_the_time_and_the_cause(devices, sections, kwh, why):
    summary = run(small_case(devices, hours=2, **sections)).summary
    (text,) = (text for text in summary["warnings"] if text.startswith("cars left"))
    assert summary["ev_shortfall_kwh"] == pytest.approx(kwh, abs=0.1)
    assert f"cars lacked {summary['ev_shortfall_kwh']:.4g} kWh on leaving at 02:00, because {why}" in text
    assert ", and " not in text and not summary["off_plan_kwh"]
