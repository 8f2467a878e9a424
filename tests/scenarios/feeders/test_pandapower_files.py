import json
import pickle
import sys

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl
from pandapower.io_utils import to_dict_of_dfs

from scenarios.errors import InputError
from scenarios.feeders import load_feeder, save_feeder

FOREIGN = {"_module": "tabnanny", "_class": "NannyNag", "_object": "x"}


def write_excel(sheets, path):
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)


def wrapped(table):
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": table.to_json(orient="split")}


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_round_trip(village, own_flow, tmp_path, suffix):
    ContinuousTapControl(village, 0, 1.0)
    path = tmp_path / f"village.{suffix}"
    if suffix == "json":
        save_feeder(village, path)
    else:
        write_excel(to_dict_of_dfs(village, include_empty_tables=False), path)
    feeder = load_feeder(str(path))
    pp.runpp(village, numba=False)
    assert own_flow(feeder).slack_kw == pytest.approx(1e3 * village.res_ext_grid.p_mw[0], abs=1e-4)
    assert any(note.startswith("controller 0: not run") for note in feeder.notes)
    assert load_feeder(str(path)) is feeder


@pytest.mark.parametrize("layout", ["columns", "string", "excel"])
def test_version_1_has_kilowatts_and_negative_generation(tmp_path, own_flow, layout):
    line = {"length_km": 1.0, "r_ohm_per_km": 9.0, "x_ohm_per_km": 0.0, "c_nf_per_km": 0.0, "max_i_ka": 0.2}
    power = {"bus": 1, "q_kvar": 0.0, "scaling": 1.0, "sn_kva": 1.0}
    rows = {
        "bus": [{"vn_kv": 10.0}] * 2,
        "ext_grid": [{"bus": 0, "vm_pu": 1.0, "va_degree": 0.0}],
        "line": [{"from_bus": 0, "to_bus": 1, "df": 1.0, "parallel": 1, **line}],
        "load": [{"p_kw": 1200.0, **power}],
        "sgen": [{"p_kw": -200.0, **power}],
    }
    tables = {name: pd.DataFrame(r).assign(name="a", type="b", in_service=True) for name, r in rows.items()}
    scalars = {"version": 1.4, "f_hz": 50, "name": "old", "sn_kva": 1000}
    path = tmp_path / ("old.xlsx" if layout == "excel" else "old.json")
    if layout == "excel":
        write_excel(tables | {"parameters": pd.DataFrame({"parameter": scalars})}, path)
    elif layout == "columns":
        path.write_text(json.dumps(scalars | {name: table.to_dict() for name, table in tables.items()}))
    else:
        inner = json.dumps(scalars | {name: wrapped(table) for name, table in tables.items()})
        path.write_text(
            json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": inner})
        )
    # 1 MW at 9 kV is 1/9 kA, which drops 1 kV and loses 1/9 MW in 9 ohms.
    assert own_flow(load_feeder(path)).loss_kw == pytest.approx(1000 / 9)


@pytest.mark.parametrize("place", ["top", "cell", "escaped", "controller", "excel"])
def test_a_foreign_class_is_refused_and_never_imported(tmp_path, place):
    path = tmp_path / ("net.xlsx" if place == "excel" else "net.json")
    table = wrapped(pd.DataFrame({"name": [FOREIGN]}))
    bus = {
        "cell": table,
        "escaped": table | {"_object": table["_object"].replace("_module", r"\u005fmodule")},
        "controller": {"_module": "pandapower.control.x", "_class": "X", "_object": json.dumps([FOREIGN])},
    }
    path.write_text(json.dumps({"bus": bus.get(place, FOREIGN)}))
    if place == "excel":
        cells = pd.DataFrame({"geo": [json.dumps(FOREIGN)]})
        write_excel({"bus": cells, "parameters": pd.DataFrame({"version": ["3.0.0"]})}, path)
    with pytest.raises(InputError, match=r"tabnanny\.NannyNag"):
        load_feeder(path)
    assert "tabnanny" not in sys.modules


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", b"(dp0\n.", "pickle"),
        ("net.json", pickle.dumps({}), "pickle"),
        ("net.json", b'{"bus": ', "not a pandapower JSON"),
        ("net.json", b"[" * 100_000, "not a pandapower JSON"),
        ("net.json", b'{"lines": []}', "no bus table"),
        ("net.json", b'{"bus": {"vn_kv": {"0": 1}}}', "which version"),
        ("net.xlsx", b"PK\x03\x04 cut", "cannot be read"),
        ("case.mat", b"MATLAB 5.0", "savecase"),
    ],
    ids=range(8),
)
def test_other_files_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_feeder(tmp_path / name)


def test_the_size_limit(tmp_path):
    with (path := tmp_path / "big.json").open("wb") as file:
        file.truncate(101_000_000)
    with pytest.raises(InputError, match="limit of 100 MB"):
        load_feeder(path)
