import pytest
from building import hourly, outage, small_case

import gridloop
from gridloop.cli import main

STORE = {"kind": "battery", "capacity_kwh": 20, "charge_kw": 20, "discharge_kw": 20, "grid_forming": True}
STORE |= {"charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": 1}
CASE = small_case(
    {"homes": {"kind": "load", "p_kw": 10, "voll_per_kwh": 10}, "store": STORE},
    step="1h",
    grid={"buy_per_kwh": hourly(0.4, 0.3, 0.2, 0.1)},
    outages={"random": {"rate_per_day": 4, "mean_duration": "1h"}, "events": [outage("02:00", "1h")]},
)


class Idle:
    def decide(self, situation):
        return {"store": {"p_kw": 0}}


class Broken:
    def decide(self, situation):
        raise ZeroDivisionError("no plan")


def test_every_controller_meets_the_same_outage():
    table = gridloop.compare(CASE, workers=1).compare.set_index("controller")
    assert list(table.index) == ["stochastic", "deterministic", "day_ahead", "rules", "perfect"]
    assert (table.islanded_hours == 1).all()
    # The store serves hours 0 and 2; hour 1 costs 3, and hour 3 with the refill 3.
    assert table.cost["perfect"] == pytest.approx(6)
    # It is empty after hour 1; the outage loses 10 kWh at 10, and hour 3 costs 3.
    assert table.cost["deterministic"] == pytest.approx(103)
    assert table.above_best_pct["deterministic"] == pytest.approx(100 * 97 / 6)
    assert table.unserved_kwh["stochastic"] == pytest.approx(0, abs=1e-6)


def test_a_failure_is_a_row_and_spares_the_others(tmp_path):
    result = gridloop.compare(CASE, controllers={"bad": Broken, "idle": Idle()}, workers=1, out=tmp_path)
    table = result.compare.set_index("controller")
    assert list(table.status) == ["failed", "ok"]
    assert table.error["bad"] == "ZeroDivisionError: no plan"
    assert table.cost["idle"] == pytest.approx(4 + 3 + 0 + 1)
    assert result.summary["failed"] == ["bad"]


def test_the_command(tmp_path, capsys):
    (tmp_path / "case.yaml").write_text(str(CASE))
    words = ["compare", str(tmp_path / "case.yaml"), "--workers", "1", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit) as stop:
        main([*words, "--controllers", "deterministic, perfect"])
    assert stop.value.code == 0
    assert "103.00" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("controllers", "message"),
    [("rules,rules", "twice"), ("", "no name"), ("rule", "unknown"), ([3], "decide")],
)
def test_bad_controllers_are_refused(controllers, message):
    with pytest.raises(gridloop.InputError, match=message):
        gridloop.compare(CASE, controllers=controllers)
