"""What the case model allows at a key, read from its annotations."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, PlainSerializer
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from scenarios.case import Case
from scenarios.devices import SPECS
from scenarios.devices.base import DeviceSpec
from scenarios.fields import Seconds, format_duration, parse_duration
from scenarios.loading.tree import Block, KeyPath, node_at


def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """By the key that a case file uses."""
    model.model_rebuild()
    return {field.alias or name: field for name, field in model.model_fields.items()}


def parts(annotation: Any) -> Iterator[Any]:
    """Every type and constraint within an annotation, without entering a model."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = (annotation.annotation, *annotation.metadata)
    else:
        inner = () if get_origin(annotation) is Literal else get_args(annotation)
    for part in inner:
        yield from parts(part)


def models_in(field: FieldInfo) -> list[type[BaseModel]]:
    found = (part for part in parts(field) if get_origin(part) is None and isinstance(part, type))
    return list(dict.fromkeys(part for part in found if issubclass(part, BaseModel)))


def is_duration(field: FieldInfo) -> bool:
    return not models_in(field) and any(getattr(p, "func", None) is parse_duration for p in parts(field))


def allowed_range(field: FieldInfo) -> str:
    """Such as `from 0 to 1`; empty if any number will do."""
    spell = format_duration if is_duration(field) else "{:,g}".format
    limits = {
        name: spell(limit) if limit else "0"
        for part in parts(field)
        for name in ("ge", "gt", "le", "lt")
        if get_origin(part) is not Annotated and isinstance(limit := getattr(part, name, None), int | float)
    }
    if limits.keys() == {"ge", "le"}:
        return "from {ge} to {le}".format(**limits)
    phrases = {"ge": "{} or more", "gt": "above {}", "le": "at most {}", "lt": "below {}"}
    return " and ".join(phrase.format(limits[name]) for name, phrase in phrases.items() if name in limits)


def model_at(tree: Block, path: KeyPath) -> type[BaseModel] | None:
    """The model that reads the mapping at `path`: of several, the one that knows most of its keys."""
    if not path:
        return Case
    node, field = node_at(tree, path), field_at(tree, path)
    models = models_in(field) if field and isinstance(node, Block) else []
    if models == [DeviceSpec]:
        return SPECS.get(str(node.get("kind"))) if len(path) > 1 else None
    return max(models, key=lambda model: len(fields_of(model).keys() & node.keys()), default=None)


def field_at(tree: Block, path: KeyPath) -> FieldInfo | None:
    """The field that holds the value at `path`, directly or in its list or mapping."""
    if not path:
        return None
    if (model := model_at(tree, path[:-1])) is None:
        return field_at(tree, path[:-1])
    return fields_of(model).get(str(path[-1]))


def default_of(field: FieldInfo) -> Any:
    """As a case file would state it; None if there is none."""
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(default, BaseModel):
        return default.model_dump(mode="json", exclude_unset=True)
    if isinstance(default, Seconds):
        spell = next(part.func for part in parts(field) if isinstance(part, PlainSerializer))
        return spell(default)  # type: ignore[call-arg]
    return to_jsonable_python(default)
