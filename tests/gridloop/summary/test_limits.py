"""A warning about a limit names the element, the amount and the time, and so does a headline."""

import html
import json
import shutil

import pandapower as pp
import pytest
from building import hourly, load, outage, small_case
from small_feeders import chain

import gridloop
from ems.control.rules import Rules
from gridloop.loop.world import simulate
from gridloop.summary import summarise
from scenarios.loading import load_site

PEAKS_KW = hourly(100, 300, 100, 400)
GRID = {"buy_per_kwh": 0.1}


def weak_line(buses=2, **feeder):
    """It carries 10 A, which is 173 kVA."""
    devices = {"works": load(PEAKS_KW, bus=buses - 1, power_factor=1)}
    feeder = {"source": chain(buses, max_i_ka=0.01), **feeder}
    return small_case(devices, step="1h", feeder=feeder, grid=GRID, controller="rules")


def at_peak(buses=2):
    net = chain(buses, max_i_ka=0.01)
    pp.create_load(net, buses - 1, 0.4)
    pp.runpp(net, numba=False)
    return net.res_line.loading_percent.max(), net.res_bus.vm_pu.min()


def summary_of(case, start=None):
    site = load_site(case)
    return summarise(site, "rules", simulate(site, Rules(), start=start, mosaik=False), 0.0, whole=False)


def headline(folder):
    page = (folder / "report.html").read_text("utf-8").replace("\xa0", " ")
    return page.split('<p class="answer">')[1].split("</p>")[0]


def test_an_overload_names_its_line_and_keeps_its_spells_apart():
    summary, (loading_pct, _) = summary_of(weak_line()), at_peak()
    assert summary["warnings"] == [
        f"a line or transformer was overloaded for 2 h: line 0-1 was at up to {loading_pct:.0f} % "
        "for 2 h in 2 spells between 01:00 and 04:00, worst at 03:00"
    ]
    assert summary["loading_max_pct"] == pytest.approx(loading_pct)
    assert summary["worst"]["overload"]["time"] == "2024-01-15T03:00:00+00:00"


def test_of_many_elements_the_worst_are_named_and_the_rest_counted():
    voltage, overload = summary_of(weak_line(6, v_min_pu=0.965))["warnings"]
    # 400 kW drop 0.8 % along each line of 2 ohm at 10 kV, so only the last bus is below 0.965.
    assert voltage.endswith(
        f"bus 5 was at down to {at_peak(6)[1]:.4f} p.u., below its limit of 0.965, for 1 h from 03:00"
    )
    assert overload.count("was at up to") == 3 and overload.endswith("; and 2 more")


def test_a_transformer_and_a_high_voltage_are_called_so():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [20.0, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    devices = {"roof": {"kind": "pv", "bus": 1, "rated_kw": 500, "available_kw": 500}}
    grid, feeder = GRID | {"sell_per_kwh": 0.05}, {"source": net, "v_max_pu": 1.01}
    said = " ".join(summary_of(small_case(devices, hours=1, feeder=feeder, grid=grid))["warnings"])
    pp.create_sgen(net, 1, 0.5)
    pp.runpp(net, numba=False)
    assert f"transformer 0-1 was at up to {net.res_trafo.loading_percent[0]:.0f} % for 1 h from 00:00" in said
    assert f"bus 1 was at up to {net.res_bus.vm_pu[1]:.4f} p.u., above its limit of 1.01" in said


def test_times_are_on_the_wall_clock_and_dated_in_a_long_run():
    devices = {"shop": load(hourly(*[10] * 25, 30, 40, *[10] * 21))}
    case = small_case(devices, hours=48, step="1h", zone="Asia/Tokyo", grid=GRID | {"import_max_kw": 25})
    assert summary_of(case)["warnings"] == [
        "20 kWh of load were shed while the grid was there, because the import was at its limit: "
        "shop lost 20 kWh, at up to 15 kW for 2 h from 2024-01-16 01:00, worst at 2024-01-16 02:00"
    ]


ENGINE = {"kind": "generator", "p_max_kw": 20, "p_min_kw": 15, "cost_per_kwh": 0.2, "grid_forming": True}
HEAT = {
    "furnace": {"kind": "boiler", "heat_max_kw": 10, "gas_per_kwh": 0.05},
    "radiators": {"kind": "heat_load", "heat_kw": hourly(5, 14, 5, 5)},
}
OUTAGE = {"outages": {"events": [outage("01:10", "20min")]}}
BUDGET = {"grid": GRID | {"emissions_kg_per_kwh": 0.5}, "ems": {"emission_budget_kg": 12}}
FAULT = {"feeder": {"source": chain(7)}, "outages": {"faults": [outage("01:00", "1h") | {"line": "1-2"}]}}


@pytest.mark.parametrize(
    ("devices", "sections", "said"),
    [
        ({}, OUTAGE, "no bus had supply for 20 min from 01:10"),
        ({"engine": ENGINE}, OUTAGE, "engine burnt 1.667 kWh, at up to 5 kW for 20 min from 01:10"),
        (HEAT, {}, "radiators lacked 4 kWh, at up to 4 kW for 1 h from 01:00"),
        (
            {},
            BUDGET,
            "8 kg over their budget of 12 kg, which ran out in the step from 02:15: the grid emitted 20 kg",
        ),
        ({"shop": load(10, bus=6)}, FAULT, "dark for 1 h: buses 2, 3, 4, and 2 more for 1 h from 01:00"),
    ],
)
def test_other_warnings_say_where_and_when(devices, sections, said):
    case = small_case({"shop": load(10), **devices}, **{"grid": GRID} | sections)
    assert said in " ".join(summary_of(case)["warnings"])


def test_a_spell_goes_on_through_a_checkpoint_and_an_old_one_gives_only_the_total():
    case = weak_line() | {"devices": {"works": load(300, bus=1)}}
    stored = json.loads(json.dumps(simulate(load_site(case), Rules(), stop_step=2, mosaik=False)))
    resumed, whole = summary_of(case, stored), summary_of(case)
    assert (resumed["warnings"], resumed["worst"]) == (whole["warnings"], whole["worst"])
    assert whole["warnings"][0].endswith("for 4 h from 00:00")
    del stored["books"]["episodes"]
    old = summary_of(case, stored)
    assert old["warnings"] == ["a line or transformer was overloaded for 4 h"]
    assert old["worst"] is old["loading_max_pct"] is None


def test_a_headline_tells_of_an_overload_and_of_cars_also_for_an_earlier_release(tmp_path):
    case = weak_line()
    car = {"kind": "ev", "capacity_kwh": 40, "charge_kw": 5, "charge_efficiency": 1, "soc_arrival": 0.5}
    case["devices"]["<b>van"] = car | {"bus": 0, "arrival": "00:00", "departure": "02:00", "soc_target": 1}
    gridloop.run(case, out=tmp_path / "new")
    said = headline(tmp_path / "new")
    assert "served all" not in said and "<b>" not in said
    assert f"line 0-1 was overloaded, at up to {at_peak()[0]:.0f} % for 2 h" in said
    assert "cars left 10 kWh short, all of it at <b>van." in html.unescape(said)
    old = shutil.copytree(tmp_path / "new", tmp_path / "old")
    summary = json.loads((old / "summary.json").read_text())
    del summary["worst"], summary["loading_max_pct"]
    (old / "summary.json").write_text(json.dumps(summary))
    gridloop.write_report(old)
    assert "a line or transformer was overloaded for 2 h; cars left 10 kWh short." in headline(old)


@pytest.mark.parametrize(
    ("study", "options"),
    [
        ("compare", {"controllers": "rules"}),
        ("sweep", {"vary": {"grid.buy_per_kwh": [0.3, 0.2, 0.1]}}),
        ("resilience", {"controllers": "rules", "every_hour": "1h"}),
    ],
)
def test_a_study_names_the_overload_without_a_warning_for_each_run(study, options, tmp_path):
    result = getattr(gridloop, study)(weak_line(), workers=1, out=tmp_path, **options)
    assert 1 <= sum("line 0-1" in warning for warning in result.summary["warnings"]) <= 2
    assert f"line 0-1 was overloaded, at up to {at_peak()[0]:.0f} %" in headline(tmp_path)


def test_a_schedule_says_where_its_plan_gives_way():
    case = small_case({"shop": load(hourly(10, 30, 40, 10))}, step="1h", grid=GRID | {"import_max_kw": 25})
    assert gridloop.schedule(case).summary["warnings"] == [
        "the plan gives way on unserved: shop by up to 15 kW between 02:00 and 03:00, and for 2 h in all"
    ]
    case = weak_line(v_min_pu=0.993) | {"feeder": {"source": chain(), "v_min_pu": 0.993}}
    assert gridloop.schedule(case, controller="perfect").summary["warnings"] == [
        f"the plan gives way on low_voltage: bus 1 is at {at_peak()[1]:.4f} p.u. between 03:00 and 04:00"
    ]
