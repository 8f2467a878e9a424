"""Words one of pydantic's errors: what the value is, and what would be right."""

import re
from collections.abc import Mapping
from typing import Any

from scenarios.case import Case
from scenarios.loading.shape import allowed_range, field_at, fields_of, model_at
from scenarios.loading.tree import Block, Items, KeyPath, did_you_mean, dotted, nearest, node_at, place_at

_WANTED = {
    "float": "write a number",
    "int": "write a whole number",
    "bool": "write true or false",
    "string": "write it as text",
    "finite": "write a finite number",
    "tuple": "write a list, as in [a, b]",
    "list": "write a list, as in [a, b]",
    "dict": "write it as `name: value` pairs",
}


def valid_keys(tree: Block, path: KeyPath) -> list[str]:
    model = model_at(tree, path)
    return [*fields_of(model), *["extends"] * (model is Case)] if model else []


def unknown_key(tree: Block, path: KeyPath) -> str:
    key, valid = str(path[-1]), valid_keys(tree, path[:-1])
    if key.isdecimal() and node_at(tree, path) == "":
        return "is not a key; a comma ends a value, so write numbers as 1500 or 1.5"
    if ":" in key:
        return f"is not a key; put a space after the colon, as in {key.replace(':', ': ', 1)}"
    if not nearest(key, valid):
        for home in ((), *((section,) for section in fields_of(Case))):
            if home != path[:-1] and key in valid_keys(_with_section(home), home):
                return f"is not a key here; it belongs {f'under {home[0]}' if home else 'at the top level'}"
    return f"is not a key{did_you_mean(key, valid) or '; the keys here are ' + ', '.join(valid)}"


def _with_section(home: KeyPath) -> Block:
    tree = Block()
    tree.update({str(key): Block() for key in home})
    return tree


def missing_key(tree: Block, path: KeyPath) -> str:
    field = field_at(tree, path)
    if path == ("time",):
        return 'is missing; write for example time: {start: "2024-05-12 00:00", zone: Europe/Berlin}'
    about = " ".join(field.description.split()).rstrip(".") if field and field.description else ""
    return f"is missing; add it ({about[0].lower()}{about[1:]})" if about else "is missing; add it"


def bad_value(tree: Block, path: KeyPath, error: Mapping[str, Any]) -> str:
    value, advice = node_at(tree, path), _advice(tree, path, error)
    if isinstance(value, Block) and error["type"] == "value_error":
        return f"is not valid: {advice}"
    return f"is {shown(value, place_at(tree, path).typed)}; {advice}"


def shown(value: Any, typed: str | None = None) -> str:
    if isinstance(value, Block | Items):
        return ("a " if value else "an empty ") + ("mapping" if isinstance(value, Block) else "list")
    if not (isinstance(value, str | int | float) or value is None):
        return f"a {type(value).__name__}"
    text = " ".join((typed or ("null" if value is None else str(value))).split()) or "empty"
    return text if len(text) <= 60 else text[:57] + "..."


def _advice(tree: Block, path: KeyPath, error: Mapping[str, Any]) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if kind == "value_error":
        return str(context["error"])
    if kind.startswith(("greater_than", "less_than")):
        field = field_at(tree, path)
        span = allowed_range(field) if field else ""
        if span in ("from 0 to 1", "above 0 and at most 1", "above 0 and below 1", "0 or more and below 1"):
            per_cent = isinstance(value, int | float) and 2 <= value <= 100
            return f"it is a fraction {span}" + (f" (did you mean {value / 100:g}?)" if per_cent else "")
        if span:
            return f"it must be {span}"
    if kind == "literal_error":
        choices = context["expected"].replace("'", "")
        return f"write {choices}{did_you_mean(str(value), re.split(', | or ', choices))}"
    if kind in ("too_short", "too_long"):
        limit = (
            f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        )
        return f"the number of items must be {limit}"
    if kind == "model_type":
        example = Block()
        node: Any = example
        for depth, key in enumerate(path):  # the same path, ending in a mapping
            parent, node = node, Block()
            parent[key] = node
            if isinstance(real := node_at(tree, path[: depth + 1]), Block) and "kind" in real:
                node["kind"] = real["kind"]
        keys = ", ".join(valid_keys(example, path))
        return f"write it as `key: value` pairs{f' (the keys of {dotted(path)} are {keys})' if keys else ''}"
    if kind.endswith(("_parsing", "_type", "_number", "_from_float")) and kind.split("_")[0] in _WANTED:
        return _WANTED[kind.split("_")[0]] + (_number_hint(value) if kind == "float_parsing" else "")
    return str(error["msg"]).replace("Input should", "it must").replace("String should", "it must")


def _number_hint(text: Any) -> str:
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?%", str(text)):
        return f" (did you mean {float(match[1]) / 100:g}?)"
    if re.fullmatch(r"-?\d+,\d+", str(text)):
        return " with a decimal point and no comma"
    return (
        " alone; its unit is the one in the key's name" if re.match(r"-?[\d.]+ ?[^\W\d]", str(text)) else ""
    )
