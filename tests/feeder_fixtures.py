from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest

from sims.feeder.powerflow import PowerFlow


@pytest.fixture(scope="session")
def own_flow():
    """The power flow of a feeder at its own loads and generation."""

    def solve(feeder, **island):
        kva = np.zeros(len(feeder.buses), complex)
        for sign, elements in ((1, feeder.loads), (-1, feeder.generators)):
            for element in elements:
                kva[feeder.index[element.bus]] += sign * complex(element.p_kw, element.q_kvar)
        return PowerFlow(feeder).solve(kva.real, kva.imag, **island)

    return solve


@pytest.fixture(scope="session")
def _village():
    net = pp.create_empty_network()
    pp.create_buses(net, 7, [20, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4], index=[50, 3, 7, 8, 12, 20, 21])
    pp.create_ext_grid(net, 50, vm_pu=1.02)
    pp.create_transformer(net, 50, 3, "0.4 MVA 20/0.4 kV", tap_pos=1)
    pp.create_lines(net, [3, 8, 3, 20], [7, 12, 20, 12], [0.1, 0.15, 0.2, 0.1], "NAYY 4x150 SE")
    net.line.loc[0, ["parallel", "df"]] = 2, 0.8
    pp.create_switches(net, [7, 12], [8, 3], ["b", "l"], closed=[True, False])
    pp.create_shunt(net, 20, q_mvar=-0.01, p_mw=0.0002)
    pp.create_loads(net, [12, 12, 20, 7, 50], [0.04, 0.02, 0.03, 9, 0.005], [0.01, 0.004, 0.01, 0, 0])
    net.load.loc[1, "scaling"] = 0.5
    net.load.loc[3, "in_service"] = False
    pp.create_sgens(net, [8, 20], [0.025, 0.01], [0.002, 0], type=["PV", "WP"])
    return net


@pytest.fixture
def village(_village):
    """Low voltage behind a tapped Dyn5 transformer, with a coupler, an open ring, a shunt and a dead bus."""
    return deepcopy(_village)
