"""The built-in feeders, from their published figures."""

from collections.abc import Callable, Sequence
from math import acos, sqrt, tan

from pandapower import pandapowerNet

from scenarios.feeders.lines import LENGTH_COLUMN, Line, net_of_lines
from scenarios.feeders.model import BusName

# From bus, to bus, R and X in ohms, kW and kvar at the to bus.
_BARAN_WU = (
    (1, 2, 0.0922, 0.0470, 100, 60),
    (2, 3, 0.4930, 0.2511, 90, 40),
    (3, 4, 0.3660, 0.1864, 120, 80),
    (4, 5, 0.3811, 0.1941, 60, 30),
    (5, 6, 0.8190, 0.7070, 60, 20),
    (6, 7, 0.1872, 0.6188, 200, 100),
    (7, 8, 0.7114, 0.2351, 200, 100),
    (8, 9, 1.0300, 0.7400, 60, 20),
    (9, 10, 1.0440, 0.7400, 60, 20),
    (10, 11, 0.1966, 0.0650, 45, 30),
    (11, 12, 0.3744, 0.1238, 60, 35),
    (12, 13, 1.4680, 1.1550, 60, 35),
    (13, 14, 0.5416, 0.7129, 120, 80),
    (14, 15, 0.5910, 0.5260, 60, 10),
    (15, 16, 0.7463, 0.5450, 60, 20),
    (16, 17, 1.2890, 1.7210, 60, 20),
    (17, 18, 0.7320, 0.5740, 90, 40),
    (2, 19, 0.1640, 0.1565, 90, 40),
    (19, 20, 1.5042, 1.3554, 90, 40),
    (20, 21, 0.4095, 0.4784, 90, 40),
    (21, 22, 0.7089, 0.9373, 90, 40),
    (3, 23, 0.4512, 0.3083, 90, 50),
    (23, 24, 0.8980, 0.7091, 420, 200),
    (24, 25, 0.8960, 0.7011, 420, 200),
    (6, 26, 0.2030, 0.1034, 60, 25),
    (26, 27, 0.2842, 0.1447, 60, 25),
    (27, 28, 1.0590, 0.9337, 60, 20),
    (28, 29, 0.8042, 0.7006, 120, 70),
    (29, 30, 0.5075, 0.2585, 200, 600),
    (30, 31, 0.9744, 0.9630, 150, 70),
    (31, 32, 0.3105, 0.3619, 210, 100),
    (32, 33, 0.3410, 0.5302, 60, 40),
)

# From bus, to bus, and both R and X in ohms.
_BARAN_WU_TIES = ((8, 21, 2.0), (9, 15, 2.0), (12, 22, 2.0), (18, 33, 0.5), (25, 29, 0.5))

# From bus, to bus, R and X in ohms, kW at the to bus.
_DAS = (
    (1, 2, 1.35309, 1.32349, 44.1),
    (2, 3, 1.17024, 1.14464, 70),
    (3, 4, 0.84111, 0.82271, 140),
    (4, 5, 1.52348, 1.0276, 44.1),
    (2, 9, 2.01317, 1.3579, 70),
    (9, 10, 1.68671, 1.1377, 44.1),
    (2, 6, 2.55727, 1.7249, 140),
    (6, 7, 1.0882, 0.734, 140),
    (6, 8, 1.25143, 0.8441, 70),
    (3, 11, 1.79553, 1.2111, 140),
    (11, 12, 2.44845, 1.6515, 70),
    (12, 13, 2.01317, 1.3579, 44.1),
    (4, 14, 2.23081, 1.5047, 70),
    (4, 15, 1.19702, 0.8074, 140),
)

# From bus, to bus, metres, and kW at the to bus.
_CIGRE_MAIN = tuple((bus, bus + 1, 35, 0.0) for bus in range(1, 10))
_CIGRE_BRANCHES = (
    *((3, 11, 30, 14.25), (4, 12, 35, 0.0), (12, 13, 35, 0.0), (13, 14, 35, 0.0), (14, 15, 30, 49.4)),
    *((6, 16, 30, 52.25), (9, 17, 30, 33.25), (10, 18, 30, 44.65)),
)


def cigre_lv() -> pandapowerNet:
    """The residential feeder of CIGRE's European low-voltage benchmark, as in pandapower's create_cigre_network_lv.

    0.4 kV and unrated, with every load at a power factor of 0.95. It begins at the busbar R1, without the load there.
    """
    cables = (_CIGRE_MAIN, 0.162, 0.0832), (_CIGRE_BRANCHES, 0.822, 0.0847)  # R and X in ohms per km
    net = _tree(
        0.4,
        [
            (a, b, r * m / 1000, x * m / 1000, p_kw, p_kw * tan(acos(0.95)))
            for rows, r, x in cables
            for a, b, m, p_kw in rows
        ],
    )
    net.line[LENGTH_COLUMN] = [m / 1000 for _, _, m, _ in (*_CIGRE_MAIN, *_CIGRE_BRANCHES)]
    return net


def ieee33() -> pandapowerNet:
    """Baran and Wu (1989), IEEE Trans. Power Delivery 4(2), as in MATPOWER's case33bw.

    12.66 kV and unrated. Its five ties are open.
    """
    return _tree(12.66, _BARAN_WU, [Line(a, b, ohm, ohm, in_service=False) for a, b, ohm in _BARAN_WU_TIES])


def ieee15() -> pandapowerNet:
    """Das, Kothari and Kalam (1995), Int. J. Electr. Power Energy Syst. 17(5), as in MATPOWER's case15da.

    11 kV and unrated, with every load at a power factor of 0.7.
    """
    return _tree(11.0, [(*row, row[-1] * tan(acos(0.7))) for row in _DAS])


def five_bus() -> pandapowerNet:
    """The five nodes of Erenoğlu, Şengör, Erdinç, Taşcıkaraoğlu and Catalão, without loads.

    The paper gives one pair of loss coefficients for all branches and a rating of 3 MW, so the lines
    are alike and rated 3 MVA. Assumed: the topology, 4.16 kV, and 1.0 + j1.2 ohms (4 km of overhead
    line), which loses 2.4 % of 400 kW.
    """
    vn_kv = 4.16
    lines = [Line(a, b, 1.0, 1.2, 3.0 / (sqrt(3) * vn_kv)) for a, b in ((1, 2), (1, 3), (1, 4), (3, 5))]
    return net_of_lines(dict.fromkeys(range(1, 6), vn_kv), 1, lines, [])[0]


def _tree(
    vn_kv: float, rows: Sequence[tuple[int, int, float, float, float, float]], ties: Sequence[Line] = ()
) -> pandapowerNet:
    lines = [Line(a, b, r_ohm, x_ohm) for a, b, r_ohm, x_ohm, _, _ in rows]
    loads: list[tuple[BusName, float, float]] = [
        (b, p_kw, q_kvar) for _, b, _, _, p_kw, q_kvar in rows if p_kw
    ]
    return net_of_lines(dict.fromkeys(range(1, len(rows) + 2), vn_kv), 1, [*lines, *ties], loads)[0]


NETS: dict[str, Callable[[], pandapowerNet]] = {
    "five_bus": five_bus,
    "ieee15": ieee15,
    "ieee33": ieee33,
    "cigre_lv": cigre_lv,
}
