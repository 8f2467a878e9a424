"""Writes a case as resolved, with copies of its input files, so that it runs from anywhere."""

import re
from pathlib import Path
from typing import Any

import yaml

from scenarios.case import Case
from scenarios.devices.pv import PvSpec
from scenarios.errors import InputError
from scenarios.feeders import save_feeder
from scenarios.loading.layers import file_keys
from scenarios.loading.tree import Block, Items, as_tree, is_net, node_at
from scenarios.loading.yaml_text import plain_scalar

INPUTS = "inputs"


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def represent_text(self, text: str) -> yaml.Node:
        # PyYAML quotes by YAML 1.1, where 1e5 and 089 are text anyway.
        style = None if plain_scalar(text) == text and text.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(Block, _Dumper.represent_dict)
_Dumper.add_representer(Items, _Dumper.represent_list)
_Dumper.add_multi_representer(float, lambda dumper, value: dumper.represent_float(float(value)))
_Dumper.add_multi_representer(int, lambda dumper, value: dumper.represent_int(int(value)))


def to_yaml(tree: Any, *, one_line: bool = False) -> str:
    style: dict[str, Any] = {"default_flow_style": one_line or None, "width": 2**30 if one_line else 100}
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, **style)


def case_files(case: Case) -> dict[str, bytes | Path]:
    """case.yaml and its inputs, by their names within a folder: the content, or the file to copy."""
    tree = as_tree(case)
    for name, spec in case.devices.items():
        # Release 1 wrote 180 for every plant. Its folders resume only if their case is written alike.
        if isinstance(spec, PvSpec) and spec.azimuth_deg == 180 and not spec.faces_a_direction:
            del tree["devices"][name]["azimuth_deg"]
    files: dict[str, bytes | Path] = {}
    names: dict[Path, str] = {}

    def free_name(name: str) -> str:
        name, taken = re.sub(r'[\\:*?"<>|]', "_", name), {other.casefold() for other in files}
        candidates = (f"{INPUTS}/{f'{n}-' if n > 1 else ''}{name}" for n in range(1, len(files) + 2))
        return next(candidate for candidate in candidates if candidate.casefold() not in taken)

    if is_net(net := node_at(tree, ("feeder", "source"))):
        files[f"{INPUTS}/feeder.json"] = _net_json(net)
    for block, key in file_keys(tree):
        source = Path(block[key])
        if source not in names:
            names[source] = free_name(source.name)
            files[names[source]] = source
        block[key] = names[source]
    if is_net(net):
        tree["feeder"]["source"] = f"{INPUTS}/feeder.json"
    return {**files, "case.yaml": to_yaml(tree).encode()}


def _net_json(net: Any) -> bytes:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        save_feeder(net, path := Path(folder, "feeder.json"))
        return path.read_bytes()


def content_of(source: bytes | Path) -> bytes:
    if isinstance(source, bytes):
        return source
    try:
        return source.read_bytes()
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}") from None


def dump_case(case: Case, folder: str | Path) -> Path:
    """Write `folder`/case.yaml and `folder`/inputs/, and return the former."""
    for name, source in case_files(case).items():
        target, content = Path(folder, name), content_of(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        if not (target.is_file() and target.read_bytes() == content):
            target.write_bytes(content)
    return Path(folder, "case.yaml")
