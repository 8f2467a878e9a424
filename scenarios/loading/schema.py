"""The JSON Schema of a case file, for editors. `gridloop check` is stricter."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from scenarios.case import Case
from scenarios.case.settings import CONTROLLERS
from scenarios.devices import SPECS
from scenarios.loading.shape import default_of, fields_of


class _AsTyped(GenerateJsonSchema):
    """Any key may be left out or null, because a case that `extends` another states only its changes."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return dict(self.generate_inner(schema["schema"]))  # model_schema adds the default as it is typed

    def model_schema(self, schema: Any) -> dict[str, Any]:
        model: type[BaseModel] = schema["cls"]
        result = super().model_schema(schema)
        result.pop("required", None)
        for key, field in fields_of(model).items():
            stated = result["properties"][key]
            notes = {
                "description": " ".join(stated.pop("description", "").split()),
                "default": default_of(field),
            }
            options = [option for option in _options(stated) if option != {"type": "null"}]
            result["properties"][key] = {
                **{name: note for name, note in notes.items() if note not in (None, "", {}, [])},
                **_any_of([*options, {"type": "null"}]),
            }
        if any(
            check.info.mode == "before" for check in model.__pydantic_decorators__.model_validators.values()
        ):
            result["type"] = ["object", "number", "string"]  # it has a short form
        return result


def _options(stated: dict[str, Any]) -> list[dict[str, Any]]:
    if stated.keys() == {"anyOf"}:
        return [option for inner in stated["anyOf"] for option in _options(inner)]
    if stated == {"type": "string"}:
        return [stated, {"type": "number"}]  # a name such as 2024
    if stated.get("format") == "span":  # only 0 needs no unit
        return [{"type": "string", "pattern": "[a-zA-Z]|^0$", "maximum": 0}, {"type": "integer"}]
    return [{key: value for key, value in stated.items() if key != "format"}]


def _any_of(options: list[dict[str, Any]]) -> dict[str, Any]:
    first, *others = options
    if first.keys() & {"type", "enum", "const"} == {"type"} and all(
        other.keys() == {"type"} for other in others
    ):
        return {**first, "type": list(dict.fromkeys(option["type"] for option in options))}
    return {"anyOf": options}


def case_schema() -> dict[str, Any]:
    models: list[type[BaseModel]] = [Case, *SPECS.values()]
    references, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_AsTyped
    )
    definitions = schema["$defs"]
    case = definitions.pop("Case")
    definitions.pop("DeviceSpec", None)
    by_kind = [
        {
            "if": {"type": "object", "properties": {"kind": {"const": kind}}, "required": ["kind"]},
            "then": references[spec, "validation"],
        }
        for kind, spec in SPECS.items()
    ]
    device = {"type": ["object", "null"], "properties": {"kind": {"enum": list(SPECS)}}, "allOf": by_kind}
    keys = case["properties"]
    keys["devices"]["additionalProperties"] = device
    keys["controller"]["enum"] = [*CONTROLLERS, None]
    keys["extends"] = {"description": "A built-in case or a case file to start from.", "type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **case,
        "title": "gridloop case",
        "description": "A site and its settings.",
        "if": {"required": ["extends"]},
        "else": {"required": [key for key, field in fields_of(Case).items() if field.is_required()]},
        "$defs": definitions,
    }
