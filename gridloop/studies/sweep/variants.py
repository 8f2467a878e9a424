"""What a sweep varies, and the case of each combination."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from gridloop.results.disk import strict_json
from scenarios.devices import SPECS
from scenarios.errors import Fault, InputError
from scenarios.loading.layers import stack
from scenarios.loading.tree import Block, node_at
from scenarios.loading.yaml_text import parse_yaml
from scenarios.site import Setting

Vary = Mapping[str, Iterable[Any]] | Sequence[str]
"""`{"devices.store.capacity_kwh": [0, 100]}` or `["devices.store.capacity_kwh=0,100"]`."""
_MOST_COMBINATIONS = 100_000
_EXAMPLE = "as in devices.store.capacity_kwh=0,100,200"


@dataclass(frozen=True)
class Axis:
    keys: tuple[str, ...]  # several take each value together
    values: tuple[Any, ...]


def text_of(value: Any) -> str:
    """The same for 100 and 100.0."""
    plain = int(value) if isinstance(value, float) and value.is_integer() else value
    return json.dumps(strict_json(plain), default=str, ensure_ascii=False)


def cell_of(value: Any) -> Any:
    value = strict_json(value)
    return value if isinstance(value, int | float | str) and not isinstance(value, bool) else text_of(value)


def axes_of(vary: Vary) -> list[Axis]:
    stated = (
        vary.items() if isinstance(vary, Mapping) else map(_parsed, [vary] if isinstance(vary, str) else vary)
    )
    axes = []
    for names, values in stated:
        if (
            isinstance(values, str | Mapping)
            or not isinstance(values, Iterable)
            or not (values := tuple(values))
        ):
            raise InputError(f"--vary {names} needs a list of values, {_EXAMPLE}")
        if twice := _repeated([text_of(value) for value in values]):
            raise InputError(f"--vary {names} has the value {twice} twice")
        axes.append(Axis(tuple(key.strip() for key in str(names).split(",")), values))
    keys = [key for axis in axes for key in axis.keys]
    if not (keys and all(keys)):
        raise InputError(f"--vary needs a key and its values, {_EXAMPLE}")
    if twice := _repeated(keys):
        raise InputError(f"{twice} is varied twice; give all its values in one --vary")
    if "seed" in keys:
        raise InputError("the seed is varied by --seeds N, which counts up from --seed")
    if (count := math.prod(len(axis.values) for axis in axes)) > _MOST_COMBINATIONS:
        raise InputError(f"--vary makes {count:,} combinations; the limit is {_MOST_COMBINATIONS:,}")
    return axes


def _parsed(text: str) -> tuple[str, Any]:
    (names, _, typed), faults = str(text).partition("="), list[Fault]()
    values = parse_yaml(f"[{typed}]", lambda _: f"--vary {names}", faults)
    if faults:
        raise InputError(faults)
    return names, values


def _repeated(texts: Sequence[str]) -> str:
    return next((text for place, text in enumerate(texts) if text in texts[:place]), "")


def combinations(axes: Sequence[Axis]) -> dict[str, dict[str, Any]]:
    """The values by key, under a text that names them. The last axis varies fastest."""
    return {
        f"[{', '.join(map(text_of, values))}]": {
            key: value for axis, value in zip(axes, values, strict=True) for key in axis.keys
        }
        for values in product(*(axis.values for axis in axes))
    }


def variant(base: Block, values: Mapping[str, Any]) -> Block:
    """The case with these values. A device with a size of zero is left out, with all that refers to it."""
    faults: list[Fault] = []
    tree = stack(base, values, faults)
    if faults:
        raise InputError(faults)
    for name, device in list(_mapping(tree, "devices").items()):
        spec = SPECS.get(str(node_at(device, ("kind",))))
        if spec and any(key and device.get(key) == 0 for key in (*spec.size_keys, "count")):
            _remove(tree, name)
    return tree


def on_fixed_profiles(setting: Setting, keys: Sequence[str]) -> Iterator[str]:
    for name, spec in setting.devices.items():
        rating, scale = f"devices.{name}.rated_kw", f"devices.{name}.scale"
        if rating in keys and getattr(spec, "available_kw", None) is not None and scale not in keys:
            yield f"{rating} only caps its available_kw; give that for one kW, and vary {rating},{scale} together"


def _mapping(tree: Block, *path: str) -> dict[str, Any]:
    return node if isinstance(node := node_at(tree, path), dict) else {}


def _remove(tree: Block, name: str) -> None:
    fuel = tree["devices"].pop(name).get("fuel")
    if isinstance(fuel, str) and all(node_at(other, ("fuel",)) != fuel for other in tree["devices"].values()):
        _mapping(tree, "fuels").pop(fuel, None)
    _mapping(tree, "market", "offers_per_kwh").pop(name, None)
    if isinstance(failures := node_at(tree, ("outages", "failures")), list):
        failures[:] = [own for own in failures if node_at(own, ("device",)) != name]
    for label, inverter in list(_mapping(tree, "inverters").items()):
        if isinstance(members := node_at(inverter, ("devices",)), list) and name in members:
            members.remove(name)
            if not members:
                del tree["inverters"][label]
