import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from scenarios.errors import InputError
from scenarios.feeders import OwnGenerator, OwnLoad, load_feeder


def test_importing_does_not_import_pandapower():
    code = "import sys, scenarios.feeders, sims.powerflow; sys.exit('pandapower' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3]).returncode == 0


def test_what_is_read_from_a_net(village):
    before = pp.to_json(village)
    feeder = load_feeder(village)
    assert pp.to_json(village) == before
    assert feeder.buses == (3, 7, 8, 12, 20, 50)
    assert (feeder.buses[feeder.slack], feeder.slack_vm_pu) == (50, 1.02)
    assert feeder.loads == (OwnLoad(12, 50, 12), OwnLoad(20, 30, 10), OwnLoad(50, 5, 0))
    assert feeder.generators == (
        OwnGenerator("sgen_0", 8, 25, 2, "pv"),
        OwnGenerator("sgen_1", 20, 10, 0, "wind"),
    )
    assert feeder.net.load.empty and feeder.net.sgen.empty
    assert any(note.startswith("bus 21") for note in feeder.notes)
    assert feeder.admittance.branch_names == ("3-7", "8-12", "3-20", "20-12", "trafo 50-3")
    assert feeder.admittance.node_of_bus[1] == feeder.admittance.node_of_bus[2]


def test_series_and_shunt_parts_add_up_to_the_diagonal(village):
    model = load_feeder(village).admittance
    series = 1 / (model.r_pu + 1j * model.x_pu)
    diagonal = model.shunt_pu.copy()
    np.add.at(diagonal, model.from_node, series / model.tap**2)
    np.add.at(diagonal, model.to_node, series)
    assert diagonal == pytest.approx(model.ybus.diagonal(), abs=1e-12)
    assert model.tap[-1] == pytest.approx(1.025)


def test_another_slack_voltage_leaves_the_cached_feeder_alone(own_flow):
    raised = load_feeder("ieee33", 1.05)
    assert own_flow(raised).vm_pu[0] == raised.net.ext_grid.vm_pu[0] == 1.05
    assert load_feeder("ieee33").net.ext_grid.vm_pu[0] == 1.0
    with pytest.raises(InputError, match="per unit"):
        load_feeder("ieee33", 12.66)


def test_simplifications_are_named(village):
    pp.create_storage(village, 12, -0.01, 0.02)
    pp.create_load(village, 3, -0.004, const_z_p_percent=50)
    feeder = load_feeder(village)
    assert OwnGenerator("load_5", 3, 4, 0, "other") in feeder.generators
    for words in ("storage 0 (bus 12, -10 kW)", "load 5: voltage dependence", "load at bus 3: negative"):
        assert any(words in note for note in feeder.notes)


def put(table, row, column, value):
    def change(net):
        net[table].loc[row, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_ext_grid(net, 12), "external grids at buses 50, 12"),
        (lambda net: pp.create_load(net, 21, 0.001), "bus 21, which nothing connects"),
        (lambda net: pp.create_xward(net, 12, 0, 0, 0, 0, 1, 1, 1), "xward 0 cannot be modelled"),
        (lambda net: net.update(f_hz=None), "f_hz None"),
        (put("ext_grid", 0, "in_service", False), "no external grid"),
        (put("trafo", 0, "in_service", False), "no line or transformer"),
        (put("line", 1, "length_km", 0), "line 1 has length_km 0"),
        (put("line", 1, "length_km", 1e-15), "branch 8-12 is so small"),
        (put("line", 2, "to_bus", 99), "line 2 has a to_bus that is not"),
        (put("load", 0, "p_mw", np.nan), "load 0 has p_mw nan"),
    ],
)
def test_refusals_name_the_element(village, change, message):
    change(village)
    with pytest.raises(InputError, match=message):
        load_feeder(village)


def test_a_grid_that_needs_voltage_control_is_refused():
    with pytest.raises(InputError, match="holding their voltages"):
        load_feeder(networks.case39())


def test_an_unknown_source_lists_the_built_in_ones():
    with pytest.raises(InputError, match="five_bus, ieee15, ieee33"):
        load_feeder("ieee34")
