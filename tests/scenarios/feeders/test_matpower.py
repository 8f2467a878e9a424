import numpy as np
import pytest

from scenarios.errors import InputError
from scenarios.feeders import load_feeder
from scenarios.feeders.matlab import read_case
from scenarios.feeders.matpower import read_matpower

CASE = """function mpc = pair
% Güç's [comment
mpc.version = '2';
mpc.baseMVA = 20/4;
mpc.bus = [ % kVA
    7 3 0    0 0 0 1 1 0 10 1 1.1 0.9;
%   8 1 5    0 0 0 1 1 0 10 1 1.1 0.9;
    9,1,1250,0,0,0,1,1,0,10,1,1.1,0.9
];
%{
mpc.baseMVA = 1;
%}
mpc.gen = [7 0 0 Inf -Inf 1 100 1 10 0];
mpc.branch = [7 9 9 0 0 0 0 0 0 0 1; 7 9 1 1 0 0 0 0 0 0 0];
mpc.bus_name = {'50% ]'; 'b'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3; va = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [3 4]) ./ 1e3;
pf = 0.8;
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("cp1252", "\n"), ("utf-16", "\r")])
def test_conversions_after_the_matrices(tmp_path, own_flow, encoding, newline):
    (path := tmp_path / "pair.m").write_text(CASE, encoding, newline=newline)
    feeder = load_feeder(path)
    flow = own_flow(feeder)
    assert feeder.buses == (7, 9)
    # 1 MW at 9 kV is 1/9 kA, which drops 1 kV and loses 1/9 MW in 9 ohms.
    assert (flow.loss_kw, flow.vm_pu[1]) == pytest.approx((1000 / 9, 0.9))
    assert np.isnan(flow.loading_pct).all()


def test_reactive_power_from_a_power_factor():
    case = read_case(CASE + "mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(pf));", "pair.m")
    assert case["bus"][1, 2:4] == pytest.approx([1.0, 0.75])


@pytest.mark.parametrize(
    "statement",
    [
        "disp('hello')",
        "x = input(1)",
        "x = abs(-1)",
        "x = pf.real",
        "mpc = scale_load(2, mpc)",
        "if pf",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * unknown",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 0",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / mpc.bus(:, BASE_KV)",
        "mpc.bus(:, [PD QD]) = mpc.bus(:, PD)",
        "mpc.bus(:, 0) = 1",
        "mpc.bus(0, PD) = 1",
        "mpc.bus(2, :) = []",
        "mpc.gen = [1 2; 3 4]'",
        "mpc.gen = [1 - 2]",
        "mpc.gen = [1 2; 3]",
        "x = 2^3^2",
        "x = 9^999",
        "x = (1",
    ],
)
def test_any_other_statement_is_refused_with_its_line(statement):
    with pytest.raises(InputError, match=r"pair\.m:24 "):
        read_case(CASE + statement, "pair.m")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("9,1,1250", "9,3,1250", "2 buses of type 3"),
        ("9,1,1250", "7,1,1250", "row 2 has a bus number that an earlier row has"),
        ("[7 9 9 0", "[7 9 0 0", "row 1 has no impedance"),
        ("100 1 10 0]", "100 0 10 0]", "no generator in service"),
        ("pf = 0.8;", "pf = 0.8; mpc.dcline = [7 9 1];", "DC line"),
    ],
)
def test_faulty_matrices(old, new, message):
    with pytest.raises(InputError, match=message):
        read_matpower(CASE.replace(old, new), "pair.m")


@pytest.mark.parametrize("seed", range(4))
def test_random_cases_give_the_admittances_of_matpowers_manual(tmp_path, seed):
    rng, n, base_mva = np.random.default_rng(seed), 8, 10.0
    numbers = np.sort(rng.choice(10 ** (3 * seed + 2), n, replace=False) + 1)
    shunt = rng.uniform(0, 0.1, n) + 1j * rng.uniform(-0.5, 0.5, n)
    bus = [
        [numbers[i], 1 if i else 3, 0.1, 0, shunt[i].real, shunt[i].imag, 1, 1, 0, rng.choice([11, 11, 33])]
        for i in range(n)
    ]
    expected, branch, rated = np.diag(shunt / base_mva), [], []
    for ends in [(i, rng.integers(i)) for i in range(1, n)] + [(0, n - 1)]:
        f, t = rng.permutation(ends)
        r, x, b = rng.uniform(0.001, 0.05, 3) * [1, rng.choice([1, 1, -1]), 1]
        ratio, angle, rate = rng.choice([0, 0, 0.95, 1.04]), rng.choice([0, 0, 0, 3]), rng.choice([0, 5])
        branch.append([numbers[f], numbers[t], r, x, b, rate, 0, 0, ratio, angle, 1])
        rated += [rate / base_mva] if rate else []
        y, tap = 1 / complex(r, x), (ratio or 1) * np.exp(1j * np.radians(angle))
        own = y + 0.5j * b
        expected[np.ix_([f, t], [f, t])] += [[own / abs(tap) ** 2, -y / tap.conjugate()], [-y / tap, own]]
    matrices = {"bus": bus, "branch": branch, "gen": [[numbers[0], 0, 0, 0, 0, 1.03, 0, 1]]}
    text = "".join(
        f"mpc.{name} = [{';'.join(' '.join(map(str, row)) for row in rows)}];\n"
        for name, rows in matrices.items()
    )
    (path := tmp_path / "random.m").write_text(f"mpc.baseMVA = {base_mva};\n{text}")
    feeder = load_feeder(path)
    model = feeder.admittance
    assert (feeder.buses, feeder.slack_vm_pu, model.radial) == (tuple(numbers), 1.03, False)
    assert model.ybus.toarray()[np.ix_(model.node_of_bus, model.node_of_bus)] == pytest.approx(expected)
    assert model.limit_to_pu[np.isfinite(model.limit_to_pu)] == pytest.approx(rated)
