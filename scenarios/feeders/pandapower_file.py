"""pandapower's JSON and Excel files, old and new.

pandapower's own reader imports whatever module a file names. So the tables are read here, as plain
data, and pandapower only brings them up to its present format.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from scenarios.errors import InputError
from scenarios.feeders.injections import listed
from scenarios.feeders.quiet import pandapower_guard

# Objects that pandapower saves and a feeder has no use for. They are recognised and never built.
_UNUSED_MODULE = re.compile(
    r"(pandapower\.(control|timeseries|protection)|shapely|geopandas|networkx)(\.\w+)*"
    r"|pandas\.core\.indexes\.\w+"
)
_UNUSED_TABLE = re.compile(
    r"(_|res_).*|.*(_geodata|std_types|_cost|_profiles)"
    r"|controller|protection|output_writer|characteristic|measurement|group|profiles|dtypes|parameters"
)
_SCALARS = ("name", "f_hz", "sn_mva", "sn_kva", "version", "format_version")
_DTYPE = re.compile(r"bool(ean)?|(u?int|U?Int|[fF]loat)(8|16|32|64)")


def read_json(text: str, where: str) -> pp.pandapowerNet:
    """Read the text of a file from `pandapower.to_json`."""
    with pandapower_guard(f"{where} is not a pandapower JSON file"):
        saved = _decode(text, where)
        if not isinstance(saved, dict) or "bus" not in saved:
            raise InputError(f"{where} has no bus table; save the network with pandapower.to_json")
        for name, table in saved.items():  # before version 1.5 a table was a mapping of columns
            if isinstance(table, dict) and name not in ("std_types", "user_pf_options", "profiles"):
                with suppress(ValueError, TypeError):
                    saved[name] = _frame(table)
        return _net(saved, where)


def read_sheets(sheets: dict[str, pd.DataFrame], where: str) -> pp.pandapowerNet:
    """Read the sheets of a file from `pandapower.to_excel`, each with its first column as the index."""
    with pandapower_guard(f"{where} is not a pandapower Excel file"):
        for sheet in sheets.values():
            for cell in sheet.select_dtypes(exclude="number").to_numpy().flat:
                if isinstance(cell, str) and "_module" in cell:
                    with suppress(json.JSONDecodeError):
                        _decode(cell, where)
        saved: dict[str, Any] = {name: sheet.dropna(how="all") for name, sheet in sheets.items()}
        if "user_pf_options" in sheets:
            saved["user_pf_options"] = sheets["user_pf_options"].to_dict("records")[0]
        return _net(saved, where)


def write_json(net: pp.pandapowerNet, path: Path) -> None:
    """Write what `read_json` reads."""
    with pandapower_guard(f"the feeder cannot be written to {path}"):
        path.write_text(pp.to_json(net), encoding="utf-8")


def _decode(text: str, where: str) -> Any:
    def build(entry: dict[str, Any]) -> Any:
        if "_module" not in entry or "_class" not in entry:
            return entry
        module, name, content = str(entry["_module"]), str(entry["_class"]), entry.get("_object")
        make = _maker(module, name)
        if make is None:
            raise InputError(
                f"{where} holds an object of the class {module[:80]}.{name[:80]}, which is not part of a "
                "network and is never loaded; remove it from the net and save that again"
            )
        if isinstance(content, str) and content.lstrip().startswith(("{", "[")):
            content = json.loads(content, object_hook=build)
        value = make(content)
        if isinstance(value, pd.DataFrame) and isinstance(entry.get("dtype"), dict):
            _restore_dtypes(value, entry["dtype"])
        return value

    return json.loads(text, object_hook=build)


def _maker(module: str, name: str) -> Callable[[Any], Any] | None:
    """The allow-list: how the content of each class becomes plain data."""
    match module.partition(".")[0], name:
        case "pandapower", "pandapowerNet":
            return dict
        case "pandas", "DataFrame":
            return _frame
        case (
            ("pandas", "Series")
            | ("numpy", "array")
            | ("builtins", "tuple" | "set" | "frozenset" | "complex")
        ):
            return lambda content: content
        case "numpy", "bool" | "bool_":
            return lambda content: content in (True, "true")
        case "numpy", _ if _DTYPE.fullmatch(name):
            return float if name.startswith("float") else int
    return (lambda _: None) if _UNUSED_MODULE.fullmatch(module) else None


def _frame(content: dict[str, Any]) -> pd.DataFrame:
    if set(content) == {"columns", "index", "data"}:
        return pd.DataFrame(content["data"], content["index"], content["columns"])
    return pd.DataFrame(content)


def _restore_dtypes(table: pd.DataFrame, dtypes: dict[str, str]) -> None:
    """Give columns their saved types where that changes no value; the checks name what is left."""
    for column in table.columns.intersection(list(dtypes)):
        values, dtype = table[column], str(dtypes[column])
        if not _DTYPE.fullmatch(dtype):
            table[column] = values.astype(object).where(values.notna(), None)
            continue
        with suppress(ValueError, TypeError):
            typed = values.astype(dtype)
            if typed.isna().equals(values.isna()) and (typed == values)[values.notna()].all():
                table[column] = typed


def _net(saved: dict[str, Any], where: str) -> pp.pandapowerNet:
    if isinstance(parameters := saved.get("parameters"), pd.DataFrame):
        saved |= (parameters["parameter"] if "parameter" in parameters else parameters.iloc[0]).to_dict()
    if "version" not in saved:
        raise InputError(
            f"{where} does not say which version of pandapower saved it, so its units are unknown"
        )
    if isinstance(dtypes := saved.get("dtypes"), pd.DataFrame):
        for name, rows in dtypes.groupby("element"):
            if isinstance(saved.get(name), pd.DataFrame):
                _restore_dtypes(saved[name], dict(zip(rows["column"], rows["dtype"], strict=True)))

    net = pp.create_empty_network(add_stdtypes=False)
    net.update({key: saved[key] for key in _SCALARS if key in saved})
    net.user_pf_options = dict(saved.get("user_pf_options") or {})
    for name, table in saved.items():
        if isinstance(table, pd.DataFrame) and not _UNUSED_TABLE.fullmatch(name):
            with suppress(ValueError, TypeError):
                table.index = table.index.astype("int64")
            net[name] = table.assign(geo=None) if "geo" in table else table
    for name in ("trafo", "trafo3w"):
        if len(
            splined := net[name].index[net[name].filter(["tap_dependent_impedance"]).eq(True).any(axis=1)]
        ):
            raise InputError(
                f"{where}: {name} {listed(splined)} takes its impedance from a characteristic object, which "
                "is never loaded; give the impedance at its tap and set tap_dependent_impedance to False"
            )
    if str(net.version).partition(".")[0] in ("0", "1"):
        for name in {
            "gen",
            "sgen",
        } - saved.keys():  # empty tables may be left out; the conversion needs these
            net[name] = net[name].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    pp.convert_format(net)

    # Kept only so that the feeder's notes can name them.
    if isinstance(controllers := saved.get("controller"), pd.DataFrame) and len(controllers):
        net.controller = controllers.assign(object=None).reindex(columns=net.controller.columns)
    if any(name.endswith("profiles") and len(table) for name, table in saved.items()):
        net["profiles"] = {"load": pd.DataFrame()}
    return net
