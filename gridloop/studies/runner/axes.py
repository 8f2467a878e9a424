"""What `--vary` names: keys of a case, and their values."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gridloop.results.disk import strict_json
from scenarios.errors import Fault, InputError
from scenarios.loading.yaml_text import parse_yaml

Vary = Mapping[str, Iterable[Any]] | Sequence[str]
"""`{"devices.store.capacity_kwh": [0, 100]}` or `["devices.store.capacity_kwh=0,100"]`."""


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


def axes_of(vary: Vary, example: str = "devices.store.capacity_kwh=0,100,200") -> list[Axis]:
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
            raise InputError(f"--vary {names} needs a list of values, as in {example}")
        if twice := _repeated([text_of(value) for value in values]):
            raise InputError(f"--vary {names} has the value {twice} twice")
        axes.append(Axis(tuple(key.strip() for key in str(names).split(",")), values))
    keys = [key for axis in axes for key in axis.keys]
    if not (keys and all(keys)):
        raise InputError(f"--vary needs a key and its values, as in {example}")
    if twice := _repeated(keys):
        raise InputError(f"{twice} is varied twice; give all its values in one --vary")
    if "seed" in keys:
        raise InputError("the seed is varied by --seeds N, which counts up from --seed")
    return axes


def _parsed(text: str) -> tuple[str, Any]:
    (names, _, typed), faults = str(text).partition("="), list[Fault]()
    values = parse_yaml(f"[{typed}]", lambda _: f"--vary {names}", faults)
    if faults:
        raise InputError(faults)
    return names, values


def _repeated(texts: Sequence[str]) -> str:
    return next((text for place, text in enumerate(texts) if text in texts[:place]), "")
