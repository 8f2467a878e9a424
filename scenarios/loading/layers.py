"""Stacks a case from its layers: the cases it extends, its own keys, and overrides."""

import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenarios.case import FORMAT, Case
from scenarios.errors import Fault, InputError
from scenarios.feeders import BUILT_IN
from scenarios.loading.tree import (
    Block,
    Items,
    KeyPath,
    Place,
    as_tree,
    did_you_mean,
    dotted,
    has,
    split_key,
)
from scenarios.loading.yaml_text import parse_yaml, read_text

Source = str | Path | Mapping[str, Any] | Case
Overrides = Mapping[str, Any] | Sequence[str]
MAX_EXTENDS = 16
_CASES = Path(__file__).parent.parent / "cases"
_SERIES_FORMS = {"file": "file", "times": "times", "periods": "clock", "default": "clock", "values": "steps"}


def built_in_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_CASES.glob("*.yaml"))}


def find_case(name: str | Path, folder: Path = Path()) -> Path:
    """The file of a built-in name, of a path from `folder`, or of a folder that holds case.yaml."""
    built_in = built_in_paths()
    if isinstance(name, str) and name in built_in:
        return built_in[name]
    path = _local_path(str(name), folder)
    for candidate in (path, path / "case.yaml"):
        if os.path.exists(candidate) and not os.path.isdir(candidate):  # noqa: PTH110, PTH112 (these never raise)
            return candidate
    beside = [other.name for other in path.parent.glob("*.y*ml")] if os.path.isdir(path.parent) else []  # noqa: PTH112
    hint = did_you_mean(path.name, [*built_in, *beside])
    raise InputError(
        f"{name} is neither a case file nor a built-in case{hint}; those are {', '.join(built_in)}"
    )


def stack(source: Source, overrides: Overrides, faults: list[Fault]) -> Block:
    """The case as one tree with absolute paths. Faults that leave the rest readable go to `faults`."""
    if isinstance(source, str | Path):
        tree = _file_layers(find_case(source), (), faults)
    elif isinstance(source, Mapping | Case):
        tree = _extended(as_tree(source), Path(), (), faults)
    else:
        raise InputError(f"a case is a built-in name, a path, a dict or a Case, not {type(source).__name__}")
    earlier: list[KeyPath] = []
    for key, value, place in _overrides(overrides, faults):
        path = split_key(tree, _spelt_as_in(tree, key))
        try:
            _override(tree, path, value, place, earlier)
            earlier.append(path)
        except InputError as error:
            faults.append(Fault(key, str(error), place.where))
    return tree


def case_paths(source: Source) -> list[Path]:
    """The case file, if `source` is one, and the files that it extends."""
    paths: list[Path] = []
    name = source.get("extends") if isinstance(source, Mapping) else source
    while isinstance(name, str | Path) and len(paths) <= MAX_EXTENDS:
        paths.append(find_case(name, paths[-1].parent if paths else Path()))
        name = read_layer(paths[-1], []).get("extends")
    return paths


def read_layer(path: Path, faults: list[Fault]) -> Block:
    label = path.name if path.parent == _CASES else str(path)
    tree = parse_yaml(read_text(path, label), lambda line: f"{label}:{line}", faults)
    if not isinstance(tree, Block):
        problem = "is empty" if tree in ("", None) else "is not a case"
        raise InputError(
            f"{label} {problem}; a case has `time:` and `devices:`, and `gridloop init` writes one"
        )
    return tree


def file_keys(node: Any, path: KeyPath = ()) -> Iterator[tuple[Block, str]]:
    """Each key that names a user's file, with the mapping that holds it."""
    if isinstance(node, Block):
        for key, value in node.items():
            if _names_file((*path, key), value):
                yield node, key
            else:
                yield from file_keys(value, (*path, key))
    elif isinstance(node, Items):
        for index, value in enumerate(node):
            if isinstance(value, Block):
                yield from file_keys(value, (*path, index))


def _names_file(path: KeyPath, value: Any) -> bool:
    if not isinstance(value, str | int) or isinstance(value, bool) or value == "":
        return False
    if path == ("feeder", "source"):
        return value not in BUILT_IN and not str(value).startswith("builtin:")
    is_name = path[:-1] == ("devices",) or path[-2:-1] == ("where",)
    return path[-1] == "file" and not is_name and not str(value).startswith("builtin:")


def _local_path(name: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH110, PTH111


def _anchor_paths(tree: Any, folder: Path, path: KeyPath = ()) -> None:
    for block, key in file_keys(tree, path):
        file = _local_path(str(block[key]).replace("\0", ""), folder)
        block[key] = str(Path(os.path.realpath(file.parent), file.name))  # a link keeps its name and suffix


def _file_layers(path: Path, chain: tuple[Path, ...], faults: list[Fault]) -> Block:
    tree = read_layer(path, faults)
    for key, default in (("name", path.stem), ("description", "")):  # these describe one file only
        if tree.get(key) in (None, ""):
            tree.put(key, default, Place())
    return _extended(tree, path.parent, (*chain, path.resolve()), faults)


def _extended(tree: Block, folder: Path, chain: tuple[Path, ...], faults: list[Fault]) -> Block:
    def refusal(key: str, message: str) -> InputError:
        return InputError([*faults, Fault(key, message, tree.places[key].where)])

    version = tree.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        raise refusal("format", f"is {version}, but this gridloop reads format {FORMAT}; upgrade gridloop")
    _anchor_paths(tree, folder)
    if (name := tree.pop("extends", None)) is None:
        return tree
    if not isinstance(name, str) or not name:
        raise refusal("extends", "must name one built-in case or one case file")
    try:
        base = find_case(name, folder)
    except InputError as error:
        raise refusal("extends", f"cannot be followed: {error}") from None
    if base.resolve() in chain:
        circle = " -> ".join(path.name for path in (*chain, base))
        raise refusal("extends", f"goes round in a circle ({circle}); remove one link")
    if len(chain) > MAX_EXTENDS:
        raise refusal("extends", f"makes a chain of more than {MAX_EXTENDS} files")
    merged = _file_layers(base, chain, faults)
    for key, value in tree.items():
        _merge(merged, key, value, tree.places[key])
    return merged


def _form(block: Block) -> str | None:
    return next((form for key, form in _SERIES_FORMS.items() if block.get(key) is not None), None)


def _replaces(old: Block, new: Block) -> bool:
    """Keys that describe one kind, one form of series or one file say nothing about another."""
    if any(isinstance(new.get(key), str) and new[key] != old.get(key) for key in ("kind", "file")):
        return True
    return None not in (_form(old), _form(new)) and _form(old) != _form(new)


def _merge(parent: Block, key: str, new: Any, place: Place) -> None:
    old = parent.get(key)
    if new is None and key in parent:
        del parent[key]
    elif isinstance(old, Block) and isinstance(new, Block) and (key == "devices" or not _replaces(old, new)):
        parent.places[key] = place if new else parent.places[key]
        for inner, value in new.items():
            _merge(old, inner, value, new.places[inner])
    elif not (isinstance(old, Block) and isinstance(new, str) and not new):  # a bare heading changes nothing
        parent.put(key, new, place)


def _overrides(overrides: Overrides, faults: list[Fault]) -> Iterator[tuple[str, Any, Place]]:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            yield str(key), as_tree(value), Place()
        return
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, typed = (part.strip() for part in str(text).partition("="))
        if not (key and equals and typed):
            faults.append(Fault("", f"{text} needs a key and a value, as in ems.scenarios=20", "--set"))
            continue
        try:
            yield key, parse_yaml(typed, lambda _: "--set", faults), Place("--set", typed)
        except InputError as error:
            faults += [Fault(key, fault.message, "--set") for fault in error.faults[-1:]]


def _spelt_as_in(tree: Block, key: str) -> str:
    """A terminal and an editor may encode one accent differently."""
    devices = tree.get("devices")
    for name in devices if isinstance(devices, Block) else ():
        prefix, wanted = (unicodedata.normalize("NFC", f"{text}.") for text in (f"devices.{name}", key))
        if wanted.startswith(prefix):
            return f"devices.{name}.{wanted.removeprefix(prefix)}"[:-1]
    return key


def _override(tree: Block, path: KeyPath, value: Any, place: Place, earlier: list[KeyPath]) -> None:
    if path == ("extends",):
        raise InputError("cannot be overridden; run the other case, or write a file that extends it")
    node: Any = tree
    for depth, key in enumerate(path):
        if isinstance(node, Items) and not has(node, key):
            if key != len(node):
                raise InputError(
                    f"is not there; {dotted(path[:depth])} has {len(node)} items, counted from 0"
                )
            node.add(None, place)
        if depth < len(path) - 1:
            if not (has(node, key) and isinstance(node[key], Block | Items)):
                node[key], node.places[key] = Block(), place
            node = node[key]
    holder = Block()
    holder.put(str(path[-1]), value, place)
    _anchor_paths(holder, Path(), path[:-1])
    (key, value), last = holder.popitem(), path[-1]
    if isinstance(node, Block):
        # A file given to a weather of single series would otherwise be outranked by them.
        other_form = _form(node) != _SERIES_FORMS.get(key) and (_form(node) or path == ("weather", "file"))
        if value is not None and key in ("file", "default", "periods") and other_form:
            kept = {other[len(path) - 1] for other in earlier if other[: len(path) - 1] == path[:-1] != other}
            for stale in node.keys() - kept:
                del node[stale]
        _merge(node, key, value, place)
    elif value is None:
        del node[last]
    else:
        node[last], node.places[last] = value, place
