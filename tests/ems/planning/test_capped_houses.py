"""Where a line cannot carry them, thermostats give way as the plan has it."""

import pytest
from building import column, load, run, small_case
from small_feeders import chain


@pytest.mark.parametrize("fast_control", [True, False])
@pytest.mark.parametrize("control", ["tscm", "dccm", "none"])
def test_houses_do_not_overrule_a_line_s_limit(control, fast_control):
    """The line carries √3 × 10 kV × 3 A = 52 kW, which leaves 7 of the 15 kW that ten houses need."""
    houses = {"kind": "house", "bus": 1, "count": 10, "heating_kw": 3, "initial_c": 21.3, "control": control}
    case = small_case(
        {"works": load(45, bus=1), "houses": houses},
        hours=2,
        feeder={"source": chain(max_i_ka=0.003)},
        weather={"temp_c": 2},
        ems={"fast_control": fast_control},
    )
    result = run(case)
    assert result.summary.get("overload_hours", 0) == 0
    assert column(result, "works") == pytest.approx(45)
    assert result.system.grid_kw.iloc[-1] == pytest.approx(51.96, abs=0.2)
