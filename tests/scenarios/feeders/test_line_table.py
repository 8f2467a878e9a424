import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.feeders import OwnLoad, load_feeder, save_feeder

HEAD = "from,to,r_ohm,x_ohm,p_kw,vn_kv\n"


@pytest.mark.parametrize("seed", range(5))
def test_baran_and_wu_in_random_dialects(tmp_path, own_flow, seed):
    rng, source = np.random.default_rng(seed), load_feeder("ieee33")
    line = source.net.line[source.net.line.in_service]
    km = rng.choice([0.5, 2.0], 32)
    table = pd.DataFrame(
        {
            "Line no.": line.index,
            rng.choice(["From bus", "SENDING NODE"]): line.from_bus,
            rng.choice(["to", "Receiving bus"]): line.to_bus,
            rng.choice(["R (Ω)", "Resistance [ohm]"]): line.r_ohm_per_km,
            "X (Ω/km)": line.x_ohm_per_km / km,
            "Length (m)": 1e3 * km,
            "P [MW]": [load.p_kw / 1e3 for load in source.loads],
            "QL (kVAr)": [load.q_kvar for load in source.loads],
            "Voltage (kV)": [12.66] + [None] * 31,
        }
    )
    table = table.sample(frac=1, random_state=seed)[rng.permutation(table.columns)]
    separator, decimal = [(",", "."), (";", ","), ("\t", ",")][seed % 3]
    text = "Table 1: line data\n\n" + table.to_csv(sep=separator, decimal=decimal, index=False)
    (path := tmp_path / "lines.csv").write_text(text, ["utf-8-sig", "utf-16"][seed % 2])
    feeder = load_feeder(path)
    assert feeder.buses == tuple(range(1, 34))
    assert own_flow(feeder).loss_kw == pytest.approx(202.677, abs=5e-4)


def test_named_buses_with_loads_on_a_second_sheet(tmp_path, own_flow):
    lines = {"from": ["Süd", "Süd"], "to": ["Werk", "Werk"], "r_ohm": [9, 1], "x_ohm": 0, "status": [1, 0]}
    with pd.ExcelWriter(path := tmp_path / "site.xlsx") as writer:
        pd.DataFrame(lines).assign(vn_kv=10, max_i_a=100, slack_bus="Werk").to_excel(
            writer, sheet_name="lines"
        )
        pd.DataFrame({"bus": ["Süd"], "p_kw": [1000]}).to_excel(writer, sheet_name="loads", index=False)
    feeder = load_feeder(path)
    flow = own_flow(feeder)
    assert feeder.loads == (OwnLoad("Süd", 1000, 0),)
    assert flow.loss_kw == pytest.approx(1000 / 9)
    assert flow.loading_pct == pytest.approx([1000 / (9 * 3**0.5)])
    save_feeder(feeder.net, tmp_path / "site.json")
    assert load_feeder(tmp_path / "site.json").buses == ("Süd", "Werk")


def test_units_in_a_row_of_their_own(tmp_path):
    (path := tmp_path / "lines.csv").write_text("From,To,R,X,P,V\n-,,(ohm),(ohm),(MW),(kV)\n1,2,9,0,1,10")
    assert load_feeder(path).loads == (OwnLoad(2, 1000, 0),)


def test_a_changed_file_is_read_again(tmp_path):
    for kw in (5, 70):
        (path := tmp_path / "lines.csv").write_text(f"{HEAD}1,2,1,1,{kw},10")
        assert load_feeder(path).loads[0].p_kw == pytest.approx(kw)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,r,x,vn_kv\n1,2,1,1,10", "'r', 'x' is not understood"),
        (HEAD + "1,2,1,1,5,", "gives no kV"),
        (HEAD + "1,2,1,1,5,10\n2,3,1,1,5,0.4", "gives 0.4, 10.0 kV"),
        (HEAD + "1,2,1,,5,10", "row 2 needs x_ohm"),
        (HEAD + "1,2,1,one,5,10", "row 2: 'one'"),
        (HEAD + "1,2,-1,1,5,10", "r_ohm is -1"),
        (HEAD + "1,2,0,5,1,5,10", "column without a name"),
        (HEAD + "1,2,1,1,5,10\n3,4,1,1,5,10", "could be 1, 3"),
        (HEAD + "1,2,1,1,5,10\n1,2,1,1,5,10", "row 3 gives bus 2 a second load"),
        (HEAD + "1,2,1,1,5,10\nbus,p_kw\n3,5", "no line reaches bus 3"),
        (HEAD.replace(",", ";") + "1;2;1,250;1;5;10", "decimals or thousands"),
        ("1,2,1,1\n2,3,1,1", "no header"),
    ],
    ids=range(12),
)
def test_refusals(tmp_path, text, message):
    (path := tmp_path / "lines.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_feeder(path)
