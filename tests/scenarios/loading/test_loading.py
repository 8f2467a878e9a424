import random
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenarios.devices import SPECS
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.errors import InputError
from scenarios.loading import built_in_cases, dump_case, load_case, load_site, parse_case

AS_TYPED = """\
name: 2024
currency: NO
time: {start: 2024-05-12, duration: 3 h, step: 5min}
uncertainty:
devices:
  Küche: &like {kind: load, p_kw: 010, critical: no}
  007: {<<: *like, critical: yes}
  1.10: {kind: ev, arrival: 18:00, departure: 7:30}
outages: {failures: [{device: 007, start: 2024-05-12 1:00, duration: 1h}]}
ems: {mip_gap: 1e-5}
"""


def faults(*arguments, **keywords):
    with pytest.raises(InputError) as error:
        load_case(*arguments, **keywords)
    return str(error.value).splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_values_are_read_as_people_mean_them(write, encoding, newline):
    case = load_case(write("site.yaml", AS_TYPED.replace("\n", newline).encode(encoding)))
    assert (case.name, case.currency, case.ems.mip_gap) == ("2024", "NO", 0.00001)
    assert (case.time.start, case.time.duration) == (datetime(2024, 5, 12), 10800)
    assert list(case.devices) == ["Küche", "007", "1.10"]
    assert [(case.devices[n].p_kw, case.devices[n].critical) for n in ("Küche", "007")] == [
        (10, False),
        (10, True),
    ]
    assert case.devices["1.10"].arrival.mean == 18 * 3600
    assert case.outages.failures[0].device == "007"


def test_one_report_has_every_fault_and_nothing_else(write):
    text = """\
time: {start: 2024-05-12, step: 7min, duration: 7h}
feeder: {source: five_bus}
grid:
  import_max_kw: 1
  import_max_kw: 2
devices:
  store:
    kind: battery
    bus: 99
    capacity_kwh: -5
    charge_kww: 3
    discharge_kw: true
    soc_initial: 50
outages: {failures: [{device: store, start: 2024-05-12, duration: 1h}]}
"""
    assert faults(write("site.yaml", text)) == [
        "site.yaml:1 time.step is 7min; it must divide ems.period (1h)",
        "site.yaml:5 grid.import_max_kw is given twice (first at site.yaml:4); keep one",
        "site.yaml:9 devices.store.bus is 99, which the feeder does not have; its buses are 1, 2, 3, 4, 5",
        "site.yaml:10 devices.store.capacity_kwh is -5; it must be 0 or more",
        "site.yaml:11 devices.store.charge_kww is not a key (did you mean charge_kw?)",
        "site.yaml:12 devices.store.discharge_kw is true; write a number",
        "site.yaml:13 devices.store.soc_initial is 50; it is a fraction from 0 to 1 (did you mean 0.5?)",
    ]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("devices.shop.p_kw=ten", "devices.shop.p_kw is ten; write a number"),
        ("devices.shop.p_kw=.nan", "devices.shop.p_kw is .nan"),
        ("devices.shop.power_factor=95 %", "(did you mean 0.95?)"),
        ("devices.shop={kind: load, p_kw: 1,5}", "a comma ends a value"),
        ("devices.shop.kind=lod", "did you mean load?"),
        ("devices.shp=null", "no such device to remove (did you mean shop?)"),
        ("devices.roof={kind: pv, available_kw: lots}", "devices.roof.available_kw is lots"),
        ("devices.shop.critcal=null", "did you mean critical?"),
        ("grid.buy_per_kwh.values.1=true", "values.1 is true; write a number"),
        ("grid.buy_per_kwh.values.9=1", "has 4 items"),
        ("grid.emissions_kg_per_kwh=true", "is true"),
        ("ems.period=0h", "ems.period is 0h; it must be above 0"),
        ("ems.horizon=24", "with its unit"),
        ("ems.scenarios=2.5", "write a whole number"),
        ("ems.scenarios", "needs a key and a value"),
        ("ems.objective=loses", "did you mean losses?"),
        ("scenarios=3", "it belongs under ems"),
        ("time.zone=Berlin", "IANA"),
        ("time.start=2024-03-31 02:30", "skip that time"),
        ("time.start=9999-12-31 23:59", "the year must be from 1700 to 2200"),
        ("time=null", "time is missing"),
        ("feeder={source: 33}", "feeder.source"),
        ("feeder={source: [a]}", "name a built-in feeder or a file"),
        ("controller=os:system", "a case never imports code"),
        ("seed=-1", "seed is -1; it must be 0 or more"),
    ],
)
def test_one_mistake_is_one_fault(small, change, expected):
    (fault,) = faults(small, [change])
    assert expected in fault


def test_a_broken_weather_or_feeder_is_not_blamed_on_the_devices(small):
    assert len(faults(small, ["weather.ghi_w_m2=bright", "devices.roof={kind: pv, rated_kw: 5}"])) == 1
    assert len(faults(small, ["feeder.source=nowhere.m", "devices.load_3={kind: load, critical: true}"])) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name: !!python/object/apply:os.mkdir [made]", "has the tag"),
        ("format: 2\nnew_key: 1", "upgrade gridloop"),
        ("", "is empty"),
        ("a,b\n1,2\n", "is not a case"),
        ("time:\n\tstart: 1", "site.yaml:2 is not valid YAML"),
        ('weather: {file: "C:\\data\\x.epw"}', "write a path with /"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a: " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a: &a [*a]", "no complete value"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 99}]\n" for n in range(9)),
            "aliases",
        ),
        ("extends: site.yaml", "circle"),
        ("extends: nowhere", "neither a case file nor a built-in case"),
        ("a: \x07", "control character"),
        ("a: é\n".encode() + "b: é".encode("cp1252"), "site.yaml:2 is not text in a known encoding"),
        ("name: Школа".encode("cp1251"), "in UTF-8"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_unreadable_files_are_refused(write, monkeypatch, text, expected):
    monkeypatch.setattr("scenarios.loading.yaml_text.MAX_ALIASED_VALUES", 5000)
    (fault,) = faults(write("site.yaml", text))
    assert expected in fault
    assert not Path("made").exists()


def test_extends_merges_removes_and_replaces(small, write, meter):
    meter("base/data/a.csv", 7)
    meter("b.csv", 3)
    base = """\
extends: ../small.yaml
description: the base
devices:
  mill: {kind: load, p_kw: {file: data\\a.csv, scale: 2}, critical: true}
  barn: {kind: load, p_kw: {file: data/a.csv, scale: 2}}
  shed: {kind: load, p_kw: 1}
"""
    write("base/base.yaml", base)
    top = """\
extends: base/base.yaml
time: {duration: 2h}
grid: {buy_per_kwh: {default: 0.5}}
ems:
devices:
  shop: {kind: pv, available_kw: 4}
  mill: {voll_per_kwh: 3}
  barn: {p_kw: {file: b.csv}}
  shed: null
"""
    site = load_site(write("top.yaml", top))
    case = site.setting.case
    assert (case.name, case.description, case.time.step, case.ems.horizon) == ("top", "", 1800, 4 * 3600)
    assert {name: spec.kind for name, spec in case.devices.items()} == {
        "shop": "pv",
        "mill": "load",
        "barn": "load",
    }
    assert (case.devices["mill"].critical, case.devices["mill"].voll_per_kwh) == (True, 3)
    assert [site.values(*key)[0] for key in (("mill", "p_kw"), ("barn", "p_kw"), ("", "buy_per_kwh"))] == [
        14,
        3,
        0.5,
    ]


def test_a_weather_file_is_not_outranked_by_inherited_series(small, write):
    write("base.yaml", "extends: small.yaml\nweather: {ghi_w_m2: 500, longitude: 3}")
    for source, changes in (
        ("base.yaml", ["weather.latitude=50", "weather.file=site.epw"]),
        (write("top.yaml", "extends: base.yaml\nweather: {file: site.epw, latitude: 50}"), []),
    ):
        weather = parse_case(source, changes).weather
        assert (weather.ghi_w_m2, weather.latitude, weather.longitude) == (None, 50, None)


def test_a_fault_names_the_file_that_states_it(small, write):
    write("base.yaml", "extends: small.yaml\nems: {scenarios: 0}")
    assert faults(write("top.yaml", "extends: base.yaml\nems: {period: 2h}"))[0].startswith(
        "base.yaml:2 ems.scen"
    )


def test_overrides_change_one_place(write):
    text = """\
time: {start: 2024-01-01}
grid: {buy_per_kwh: &price {step: 1h, values: [1, 2]}, sell_per_kwh: *price}
devices: {St. Véran: {kind: load, p_kw: 1}, 7: {kind: load, p_kw: 1}}
"""
    changes = ["grid.buy_per_kwh.values.1=5", "devices.St. Ve\u0301ran.p_kw=2", "devices.7.p_kw=3", "seed=1"]
    case = load_case(write("site.yaml", text), changes, seed=4)
    assert (case.grid.buy_per_kwh.values, case.grid.sell_per_kwh.values) == ((1, 5), (1, 2))
    assert {name: spec.p_kw for name, spec in case.devices.items()} == {"St. Véran": 2, "7": 3}
    assert case.seed == 4


def test_python_data_are_taken_and_left_unchanged():
    hours = pd.date_range("2024-01-01", periods=50, freq="h", tz="UTC")
    data = {
        "time": {"start": datetime(2024, 1, 1), "step": pd.Timedelta("1h")},
        "grid": {"buy_per_kwh": {"step": "1h", "values": np.array([1, 2])}},
        "devices": {
            1: {"kind": "load", "p_kw": pd.Series(np.arange(50.0), hours)},
            "store": BatterySpec(capacity_kwh=5, charge_kw=1, discharge_kw=1),
        },
    }
    site = load_site(data, {"devices.store.capacity_kwh": np.int64(9), "time.duration": "2h"})
    assert list(site.values("1", "p_kw")[:3]) == [0, 1, 2]
    assert site.setting.case.devices["store"].capacity_kwh == 9
    assert "duration" not in data["time"]
    assert load_case(dump_case(site.setting.case, "copy")) == site.setting.case


def test_a_dumped_case_runs_from_anywhere(small, meter, tmp_path):
    import pandapower as pp

    net = pp.create_empty_network()
    first, second = pp.create_buses(net, 2, vn_kv=0.4)
    pp.create_ext_grid(net, first)
    pp.create_line(net, first, second, 0.1, "NAYY 4x50 SE")
    pp.create_load(net, second, p_mw=0.005)
    changes = {
        "feeder.source": net,
        "devices.shop": {"bus": 1, "p_kw": {"file": meter("a/m.csv", 1)}},
        "devices.1e5": {"kind": "load", "bus": 1, "p_kw": {"file": meter("b/m.csv", 2)}},
        "name": "089",
    }
    dump_case(load_case(small, changes, seed=5), "first")
    shutil.move("first", "second")
    for folder in ("a", "b"):
        shutil.rmtree(folder)
    site = load_site(tmp_path / "second")
    assert [site.values(name, "p_kw")[0] for name in ("shop", "1e5", "load_1")] == [1, 2, 5]
    assert (site.seed, site.setting.case.name) == (5, "089")


@pytest.mark.parametrize("name", built_in_cases())
def test_a_built_in_case_is_described_and_survives_dumping(name):
    case = parse_case(name)
    assert built_in_cases()[name]
    assert parse_case(dump_case(case, "copy")) == case


def test_a_kind_registered_later_is_checked_like_any_other(small, monkeypatch):
    class PumpSpec(DeviceSpec):
        kind: str = "pump"
        head_m: float

    monkeypatch.setitem(SPECS, "pump", PumpSpec)
    assert load_case(small, ["devices.p={kind: pump, head_m: 3}"]).devices["p"].head_m == 3
    assert faults(small, ["devices.p={kind: pump, head: 3}"]) == [
        "--set devices.p.head is not a key (did you mean head_m?)"
    ]


def test_a_mangled_case_loads_or_is_refused_with_a_reason(write):
    draw = random.Random(1)
    words = [*"[]{}:,-*&#'\"\n\t ", "null", "true", "[]", "{}", "-1", "1e999", "9" * 50, "<<: ", "kind: ", ""]
    refused = 0
    for _ in range(400):
        text = AS_TYPED
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(text))
            text = text[:at] + draw.choice(words) + text[at + draw.randint(0, 6) :]
        try:
            load_case(write("site.yaml", text))
        except InputError as error:
            assert error.faults and all(fault.message for fault in error.faults), text
            refused += 1
    assert 200 < refused < 400
