"""The keys that a case may have, and those that some cases state, each with the class that declares it."""

from typing import get_args

from pydantic import BaseModel

from scenarios.case import Case
from scenarios.devices import SPECS


def _name(section, field):
    owner = next(cls for cls in reversed(section.__mro__) if field in getattr(cls, "model_fields", ()))
    return f"{owner.__name__}.{field}"


def all_keys():
    keys, sections, waiting = set(), set(), [Case, *SPECS.values()]
    while waiting:
        if isinstance(found := waiting.pop(), type) and issubclass(found, BaseModel):
            if found not in sections:
                sections.add(found)
                keys |= {_name(found, field) for field in found.model_fields}
                waiting += [field.annotation for field in found.model_fields.values()]
        else:
            waiting += get_args(found)
    return keys


def stated_keys(value):
    if isinstance(value, BaseModel):
        for field in value.model_fields_set:
            yield _name(type(value), field)
            yield from stated_keys(getattr(value, field))
    elif isinstance(value, dict | list | tuple):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from stated_keys(entry)
