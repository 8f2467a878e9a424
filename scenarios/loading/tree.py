"""A case as plain data that remembers where each key was written."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from scenarios.errors import InputError

MAX_DEPTH = 32
KeyPath = tuple[str | int, ...]


@dataclass(frozen=True, slots=True)
class Place:
    where: str = ""  # such as site.yaml:14
    typed: str | None = None  # a scalar as it was spelt


class Block(dict[str, Any]):
    def __init__(self) -> None:
        self.places: dict[Any, Place] = {}

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key], self.places[key] = value, place


class Items(list[Any]):
    def __init__(self) -> None:
        self.places: dict[Any, Place] = {}

    def add(self, value: Any, place: Place) -> None:
        self.places[len(self)] = place
        self.append(value)


def is_net(value: Any) -> bool:
    """A pandapower net is a dict too, but is one value of a case."""
    return any(base.__name__ == "pandapowerNet" for base in type(value).__mro__)


def as_tree(value: Any, place: Place = Place(), depth: int = 0) -> Any:
    """A deep copy of a tree, a spec or Python data."""
    if isinstance(value, str | int | float) or value is None or is_net(value):
        return value
    if depth > MAX_DEPTH:
        raise InputError(f"{place.where or 'the case'} is nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, BaseModel):
        value = _stated(value)
    elif isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        value = value.tolist()
    places = value.places if isinstance(value, Block | Items) else {}
    if isinstance(value, Mapping):
        block = Block()
        for key, item in value.items():
            if str(key) in block:
                raise InputError(f"the key {key} is given twice, as a number and as text; keep one")
            block.put(str(key), as_tree(item, place, depth + 1), places.get(key, place))
        return block
    if isinstance(value, list | tuple | range):
        items = Items()
        for index, item in enumerate(value):
            items.add(as_tree(item, place, depth + 1), places.get(index, place))
        return items
    return str(value) if isinstance(value, Path) else value


def _stated(spec: BaseModel) -> dict[str, Any]:
    """The keys that state `spec`, defaults included, spelt as in a case file."""

    def nested(value: Any) -> bool:
        if is_net(value) or isinstance(value, BaseModel):
            return True
        inner = (
            value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
        )
        return any(isinstance(item, BaseModel) for item in inner)

    fields = type(spec).model_fields
    values = {name: getattr(spec, name) for name in fields}
    values |= spec.model_dump(
        exclude={name for name, value in values.items() if nested(value)}, by_alias=False, warnings=False
    )
    return {
        field.alias or name: values[name]
        for name, field in fields.items()
        if values[name] is not None or field.default is not None
    }


def has(node: Any, key: Any) -> bool:
    if isinstance(node, Block):
        return key in node
    return isinstance(node, Items) and isinstance(key, int) and 0 <= key < len(node)


def node_at(tree: Any, path: KeyPath) -> Any:
    """None where the path leads nowhere."""
    for key in path:
        tree = tree[key] if has(tree, key) else None
    return tree


def place_at(tree: Any, path: KeyPath) -> Place:
    """The place of a key, or else of the nearest key above it."""
    place = Place()
    for key in path:
        if not has(tree, key):
            return Place(place.where)
        place, tree = tree.places.get(key, place), tree[key]
    return place


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def split_key(tree: Any, key: str) -> KeyPath:
    """The path of a dotted key. A name that the tree has may itself contain dots."""
    parts = key.split(".")
    path: list[str | int] = []
    while parts:
        sizes = range(len(parts), 0, -1) if isinstance(tree, Block) else ()
        size = next((n for n in sizes if ".".join(parts[:n]) in tree), 1)
        name, parts = ".".join(parts[:size]), parts[size:]
        path.append(int(name) if isinstance(tree, Items) and name.isdecimal() and len(name) < 10 else name)
        tree = node_at(tree, (path[-1],))
    return tuple(path)


def nearest(word: str, known: Any) -> str | None:
    """The likely meaning of a misspelt name, or of one that lacks its unit."""
    names = {str(name).lower(): str(name) for name in known}
    word = word.strip().lower()
    longer = [name for name in names if name.startswith(word + "_")]
    close = longer if len(longer) == 1 else get_close_matches(word, names, n=1, cutoff=0.65)
    return names[close[0]] if close else None


def did_you_mean(word: str, known: Any) -> str:
    return f" (did you mean {near}?)" if (near := nearest(word, known)) else ""
