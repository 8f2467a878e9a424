import pandapower as pp
import pytest
from building import battery, column, load, run
from fault_cases import changes, engine, fault, on_5_buses, on_33_buses, sources
from plain_runpp import assert_as_runpp, baran_and_wu
from pytest import approx

from ems.control.controllers import Stochastic
from gridloop.loop.start import first_situation
from scenarios.loading import load_site


@pytest.mark.parametrize("controller", ["stochastic", "rules"])
def test_one_safe_tie_restores_all(controller):
    """8-21 and 12-22 give 0.92 p.u., and 18-33 would give 0.787."""
    result = run(on_33_buses(fault([6, 7]), switches="ties"), controller=controller)
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)
    assert result.summary["v_min_pu"] > 0.92
    assert [line for _, line, closed, _ in changes(result) if closed] in (["8-21"], ["12-22"])


@pytest.mark.parametrize(
    ("lines", "best_kw"),
    [([[29, 30]], 3582.4), ([[2, 3]], 2665.1), ([[3, 4], [29, 30]], 3533.2), ([[5, 6], [23, 24]], 2898.2)],
)
def test_it_serves_as_much_as_the_best_of_all_radial_configurations(lines, best_kw):
    """By enumeration; see benchmarks/restoration.py."""
    result = run(on_33_buses(*map(fault, lines), switches="all", ems={"mip_gap": 1e-4}))
    assert 3715 - result.summary["unserved_kwh"] == approx(best_kw, abs=1)
    assert result.summary["v_min_pu"] > 0.8999
    assert_as_runpp(result, baran_and_wu())


def test_the_rules_leave_an_unsafe_tie_open_where_the_ems_picks_up_a_part():
    case = on_33_buses(fault([29, 30]), switches="ties")
    rules, ems = (run(case, controller=name).summary for name in ("rules", "stochastic"))
    assert (rules["unserved_kwh"], rules["switch_operations"]) == (approx(620), 0)  # buses 30 to 33
    assert ems["unserved_kwh"] < 500
    assert ems["v_min_pu"] > 0.8999


def test_a_feeder_that_is_below_its_limit_anyway_is_restored_as_far_as_that():
    result = run(on_33_buses(fault([6, 7]), switches="ties", v_min_pu=0.95))
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)
    assert result.summary["v_min_pu"] > 0.9131  # the sound feeder's


def test_the_grid_comes_before_an_island_that_would_do_too():
    result = run(on_33_buses(fault([16, 17]), switches="ties", devices={"engine": engine(18)}, v_min_pu=0.85))
    assert sources(result, 17) == ["grid"] * 4


def test_a_standby_unit_is_left_on_its_own_where_the_grid_is_too_weak():
    devices = {"engine": engine(18, 400, standby=True)}
    case = on_33_buses(fault([24, 25]), switches="all", devices=devices, load_scale=0.2)
    result = run(case | {"grid": {"buy_per_kwh": 0.1, "import_max_kw": 400}})  # of 743 kW
    assert sources(result, 18) == ["engine"] * 4
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)


def ring(tie_kva, meshed=False):
    """The grid at 0 feeds 1 and 2. Bus 3 hangs on 1 and has a tie to 2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10.0)
    pp.create_ext_grid(net, 0)
    for ends in [(0, 1), (0, 2), (1, 3)] + [(0, 2)] * meshed:
        pp.create_line_from_parameters(net, *ends, 1.0, 0.01, 0.01, 0.0, 1.0)
    pp.create_line_from_parameters(net, 2, 3, 1.0, 0.01, 0.01, 0.0, tie_kva / 10e3 / 3**0.5, in_service=False)
    return net


@pytest.mark.parametrize("meshed", [False, True])
def test_a_weak_tie_carries_the_most_valuable_load(meshed):
    devices = {"cheap": load(80, bus=3, voll_per_kwh=2), "dear": load(70, bus=1, voll_per_kwh=20)}
    case = on_33_buses(fault([0, 1]), switches="all", devices=devices, source=ring(100, meshed))
    result = run(case)
    assert (column(result, "dear")[0], column(result, "cheap")[0]) == approx((70, 30), abs=0.1)
    assert run(case, controller="rules").summary["switch_operations"] == 0


def test_an_island_is_rationed_for_its_own_critical_load():
    devices = {
        "store": battery(12, 50, 1, bus=5, grid_forming=True, soc_final=0),
        "ward": load(3, bus=5, critical=True),
        "shop": load(9, bus=5),
        "outside": load(30, bus=2),
    }
    summary = run(on_5_buses(devices, fault([3, 5]), step="1h"), controller="deterministic").summary
    assert (summary["critical_unserved_kwh"], summary["unserved_kwh"]) == approx((0, 36), abs=1e-4)


@pytest.mark.parametrize(
    ("rates", "held_kwh"),
    [({"3-5": 0.05}, 0), ({"3-5": 5}, 10), ({"1-2": 5}, 0)],
    ids=["too rare", "pays", "another line"],
)
def test_readiness_counts_the_faults_that_would_leave_a_store_on_its_own(rates, held_kwh):
    """Holding a kWh through the dear hour costs 0.2. At 10 a kWh lost, that pays from about 0.5 faults a day."""
    devices = {"store": battery(10, 10, 1, bus=5, grid_forming=True, soc_final=0), "home": load(10, bus=5)}
    law = {
        "mean_duration": "1h",
        "distribution": "fixed",
        "lines": [{"line": n, "rate_per_day": r} for n, r in rates.items()],
    }
    prices = {"step": "1h", "values": [0.3, 0.1, 0.1]}
    result = run(on_5_buses(devices, outages={"random_faults": law}, buy_per_kwh=prices, hours=3, step="1h"))
    assert column(result, "store", "energy_kwh")[0] == approx(held_kwh, abs=0.01)


def test_the_branches_of_a_storm_share_the_time_with_the_sound_feeder():
    """Outages and faults come at 1 an hour in all and last 1 h, so in the long run half of the time has one."""
    devices = {
        name: battery(1, 1, 1, bus=bus, grid_forming=True) for name, bus in (("a", 2), ("b", 4), ("c", 5))
    }
    law = {"rate_per_day": 6, "mean_duration": "1h"}
    outages = {"random": law, "random_faults": law | {"rate_per_day": 18}}
    tree = (
        Stochastic()
        .plan(first_situation(load_site(on_5_buses(devices, outages=outages, hours=24))))
        .problem.window.tree
    )
    sound = [tree.weight[n] for n in tree.paths[0]]
    assert sound[12] == approx(0.5, abs=0.02)
    assert tree.weight @ tree.hours == approx(24, rel=0.01)


def test_only_perfect_foresight_fills_a_store_for_a_scripted_fault():
    devices = {
        "store": battery(10, 10, 0, bus=5, grid_forming=True, charge_efficiency=0.9),
        "home": load(5, bus=5),
    }
    case = on_5_buses(devices, fault([1, 3], "01:00", "1h"), hours=3, step="1h")
    lost_kwh = [run(case, controller=name).summary["unserved_kwh"] for name in ("perfect", "stochastic")]
    assert lost_kwh == approx([0, 5], abs=1e-4)
