"""Every load and generator of a source reaches the run, under a name of its own."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from building import load, run, small_case
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from scenarios.errors import InputError
from scenarios.feeders import from_net, line_table, load_feeder, matpower
from scenarios.feeders.names import numbered
from scenarios.loading import load_site
from scenarios.site import feeder_devices

HEADER = "from,to,r_ohm,x_ohm,p_kw,q_kvar,vn_kv\n"
# The negative load has the index 2, and bus 2 has a load.
CHAIN = [(1, 2, 100, 30), (2, 3, 40, 0), (3, 4, -10, 5), (4, 5, 20, 0)]


empty_net = cache(pp.create_empty_network)


@pytest.fixture(autouse=True)
def copied_empty_nets(monkeypatch):
    """Building an empty net is most of the work of loading a small feeder."""
    monkeypatch.setattr(pp, "create_empty_network", lambda **keys: deepcopy(empty_net(**keys)))


@pytest.fixture
def table(tmp_path):
    def write(rows):
        lines = (f"{a},{b},0.1,0.1,{p_kw},{q_kvar},11\n" for a, b, p_kw, q_kvar in rows)
        (path := tmp_path / "lines.csv").write_text(HEADER + "".join(lines))
        return path

    return write


@pytest.fixture
def case_file(tmp_path):
    """Buses (number, type, MW), generators (bus, MW, Vg, status), and lines that have charging."""

    def write(buses, gens, lines):
        matrices = {
            "bus": [f"{bus} {kind} {p_mw} 0 0 0 1 1 0 10" for bus, kind, p_mw in buses],
            "gen": [f"{bus} {p_mw} 0 9 -9 {vg} 1 {status}" for bus, p_mw, vg, status in gens],
            "branch": [
                f"{a} {b} 0.09 {x} {charging} 0 0 0 {ratio} 0 1" for a, b, x, charging, ratio in lines
            ],
        }
        text = "".join(f"mpc.{name} = [{';'.join(rows)}];\n" for name, rows in matrices.items())
        (path := tmp_path / "case.m").write_text("mpc.baseMVA = 1;\n" + text)
        return path

    return write


def on(source, devices=None):
    grid = {"buy_per_kwh": 0.2, "sell_per_kwh": 0.1}
    return small_case(
        devices or {}, hours=1, step="1h", feeder={"source": source}, grid=grid, ems={"period": "1h"}
    )


def drawn_kw(case):
    return run(case, controller="rules").devices.set_index("device").p_kw.to_dict()


def test_a_negative_load_leaves_another_bus_its_load(table):
    assert drawn_kw(on(table(CHAIN))) == {"load_2": 100, "load_3": 40, "load_5": 20, "negative_load_2": -10}


def test_a_negative_load_keeps_a_name_that_is_free(table):
    assert load_feeder(table([(1, 2, -10, 0)])).generators[0].name == "load_0"


def test_a_device_replaces_its_namesake_only_at_the_same_bus(table):
    case = on(table(CHAIN), {"load_2": load(7, bus=5), "feeder_load_2": load(1, bus=1), "load_3": load(3)})
    own = {"feeder_feeder_load_2": 100, "load_5": 20, "negative_load_2": -10}
    assert drawn_kw(case) == own | {"load_2": 7, "feeder_load_2": 1, "load_3": 3}
    warnings = " ".join(load_site(case).warnings)
    assert "at bus 2 is feeder_feeder_load_2" in warnings and "of that name (40 kW)" in warnings


def test_a_bus_may_be_named_like_a_unit(table):
    path = table([("grid", "T", 5, 0), ("T", "T#1", 7, 0)])
    assert list(load_site(on(path)).setting.devices) == ["load_T", "load_T#1"]
    cars = {"kind": "ev", "count": 2, "arrival": "08:00", "departure": "12:00"}
    assert list(load_site(on(path, {"load_T": cars})).setting.devices) == ["load_T", "feeder_load_T#1"]


@pytest.mark.parametrize(
    ("ends", "buses"),
    [
        ([("0", "1"), ("1", "01")], (0, 1, "01")),
        ([("2", "2.0"), ("2.0", "2.1")], (2, "2.0", "2.1")),
        ([("01", "2.0"), ("2", "03")], (1, 2, 3)),
    ],
)
def test_buses_that_are_spelt_alike(table, ends, buses):
    feeder = load_feeder(table([(a, b, 1, 0) for a, b in ends]))
    assert feeder.buses == buses
    assert bool(feeder.notes) == (buses != (1, 2, 3))


def test_a_load_that_is_not_known_is_pointed_out(table):
    (note,) = load_feeder(table([(1, 2, "#N/A", "-"), (2, 3, 5, "")])).notes
    assert note.endswith("row 2: p_kw is #N/A, so it is taken as 0")


def test_a_parallel_line_does_not_take_the_name_of_another():
    assert len(set(numbered(["1-2", "1-2", "1-2 (2)", "1-2"]))) == 4


@pytest.mark.parametrize("seed", range(2))
def test_random_feeders_keep_their_totals_under_distinct_names(table, seed):
    random = np.random.default_rng(seed)
    buses = random.permutation(
        [*"012345", "01", "002", "1.0", "1.1", "a", "A", "a#1", "a.p_kw", "1-2"]
    ).tolist()
    powers = random.integers(-30, 60, (len(buses), 2)) * (random.random((len(buses), 2)) < 0.85)
    rows = [(buses[random.integers(n)], buses[n], *powers[n]) for n in range(1, len(buses))]
    mine = {
        f"{prefix}load_{n}": load(1, bus="spur") for n, prefix in enumerate(["", "negative_", "feeder_"] * 2)
    }
    result = run(on(table([*rows, (buses[0], "spur", 0, 0)]), mine), controller="rules")
    p_kw, stated_kw = result.devices.p_kw, powers[1:, 0]
    assert result.devices.device.is_unique and result.lines.line.is_unique
    assert result.buses.bus.nunique() == len(buses) + 1
    assert p_kw[p_kw > 0].sum() == pytest.approx(stated_kw[stated_kw > 0].sum() + len(mine))
    assert p_kw[p_kw < 0].sum() == pytest.approx(stated_kw[stated_kw < 0].sum())
    assert result.devices.q_kvar.sum() == pytest.approx(powers[1:, 1].sum())


@pytest.mark.parametrize(
    ("module", "name", "spoil"),
    [
        (line_table, "_loads", lambda loads: loads[1:]),
        (from_net, "injections", lambda own: [replace(e, q_kvar=abs(e.q_kvar) / 2) for e in own]),
        (from_net, "free_name", lambda name: name.removeprefix("negative_")),
        (feeder_devices, "_own_devices", lambda devices: list(devices)[:-1]),
    ],
)
def test_a_conversion_that_loses_power_is_caught(table, monkeypatch, module, name, spoil):
    sound = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(
        InputError, match="loads of 160 kW and 30 kvar and generation of 10 kW and -5 kvar, but"
    ):
        load_site(on(table(CHAIN)))


def test_a_matpower_conversion_that_loses_power_is_caught(case_file, monkeypatch):
    monkeypatch.setattr(matpower.pp, "create_sgen", lambda *_, **__: None)
    with pytest.raises(InputError, match="generation of 200 kW"):
        load_feeder(case_file([(1, 3, 0), (2, 1, 1)], [(1, 0, 1, 1), (2, 0.2, 1, 1)], [(1, 2, 0, 0, 0)]))


def test_an_isolated_bus_takes_its_branches_with_it(case_file, own_flow):
    lines = [(1, 2, 0, 0, 0), (2, 3, 0.1, 0.5, 0), (3, 2, 0.1, 0.5, 1.02)]
    feeder = load_feeder(case_file([(1, 3, 0), (2, 1, 1), (3, 4, 5)], [(1, 0, 1, 1), (3, 2, 1, 1)], lines))
    assert feeder.admittance.branch_names == ("1-2",)
    # 1 p.u. at 0.9 is a current of 1/0.9, which drops 0.1 and loses 1/9 in a resistance of 0.09.
    assert (own_flow(feeder).loss_kw, own_flow(feeder).vm_pu[1]) == pytest.approx((1000 / 9, 0.9))


def test_the_last_generator_in_service_sets_the_voltage(case_file, own_flow):
    gens = [(1, 0, 1.01, 1), (2, 0.1, 1.0, 1), (1, 0, 1.04, 1), (2, 0.1, 1.03, 1), (1, 0, 1.09, 0)]
    feeder = load_feeder(case_file([(1, 3, 0), (2, 2, 0.5)], gens, [(1, 2, 0.1, 0, 0)]))
    assert own_flow(feeder).vm_pu == pytest.approx([1.04, 1.03])
    assert any(note.startswith("gen 1, 2: Vg is not used") for note in feeder.notes)


@pytest.mark.parametrize("curve", [False, True])
def test_saved_limits_of_generators_are_honoured(village, own_flow, tmp_path, curve):
    village.sgen[["min_q_mvar", "max_q_mvar", "max_p_mw"]] = -0.001, 0.001, 0.02
    if not curve:
        pp.create_gen(village, 12, 0.01, vm_pu=1.0, min_q_mvar=-0.005, max_q_mvar=0.005, max_p_mw=0.004)
    else:
        points = {"p_mw": [0, 0.1], "q_min_mvar": [-0.001, 0], "q_max_mvar": [0.0005, 0]}
        village["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **points})
        village.sgen["id_q_capability_characteristic"] = pd.array([0, 0], "Int64")
        village.sgen["curve_style"] = "straightLineYValues"
        create_q_capability_characteristics_object(village)
    pp.set_user_pf_options(village, enforce_q_lims=True, enforce_p_lims=not curve)
    pp.to_json(village, path := tmp_path / "net.json")
    feeder = load_feeder(path)
    pp.runpp(village, numba=False)
    flow, grid = own_flow(feeder), 1e3 * village.res_ext_grid.iloc[0]
    assert (flow.slack_kw, flow.slack_kvar) == pytest.approx((grid.p_mw, grid.q_mvar), abs=1e-4)
    assert flow.vm_pu == pytest.approx(village.res_bus.vm_pu[list(feeder.buses)].to_numpy())


def test_other_saved_options_that_change_results_are_named(village):
    pp.set_user_pf_options(village, distributed_slack=True, trafo_loading="power", max_iteration=5, ac=True)
    named = [note.split()[3] for note in load_feeder(village).notes if "saved option" in note]
    assert named == ["distributed_slack=True", "trafo_loading=power"]


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        ("{},{},{},{},{},{}", "----,--,-,-----,---,---"),
        (",{},{},{},{},{},{}", "0,---,---,---,---,---,---"),
        ("| {} | {} | {} | {} | {} | {} |", "|:---|---:|:-:|---|---|---|"),
        ("{} {} {} {} {} {}", "==== == ===== ===== ==== ====="),
    ],
)
def test_rules_in_a_line_table_are_passed_over(tmp_path, row, rule):
    names, units = ("from", "to", "r", "x", "p", "vn"), ("-", "-", "ohm", "ohm", "kW", "kV")
    lines = [row.format(*names), rule, row.format(*units), rule, row.format(1, 2, 0.5, 0.1, 40, 11), rule]
    (path := tmp_path / "lines.txt").write_text("\n".join(lines))
    feeder = load_feeder(path)
    assert (feeder.buses, feeder.loads[0].p_kw, feeder.net.line.r_ohm_per_km[0]) == ((1, 2), 40, 0.5)
