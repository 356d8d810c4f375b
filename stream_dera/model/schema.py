"""JSON Schema of what comes in and goes out, made from the models that do the work."""

from typing import Any, Literal

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from stream_dera.model.dead_letters import DeadLetterJson
from stream_dera.model.events import EVENTS
from stream_dera.model.records import SOMETIMES_LEFT_OUT, AnyRecord

Subject = Literal["events", "records", "dead-letters"]

_SUBJECTS: dict[Subject, tuple[str, JsonSchemaMode, TypeAdapter[Any]]] = {
    "events": ("Event", "validation", EVENTS),
    "records": ("Record", "serialization", TypeAdapter(AnyRecord)),
    "dead-letters": ("DeadLetter", "serialization", TypeAdapter(DeadLetterJson)),
}


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def json_schema(*subjects: Subject) -> dict[str, Any]:
    """One document for these subjects, or for all. Each has its own entry in `$defs`."""
    chosen = [_SUBJECTS[subject] for subject in subjects or _SUBJECTS]
    roots, document = TypeAdapter.json_schemas(chosen, schema_generator=_WithoutFieldTitles)
    definitions = document["$defs"]
    for definition in definitions.values():
        # A default spares Python callers the type; in JSON it is what tells the messages apart.
        if tag := definition["properties"].get("type"):
            del tag["default"]
            definition["required"] = ["type", *(name for name in definition["required"] if name != "type")]
    for kind, names in SOMETIMES_LEFT_OUT.items():
        if definition := definitions.get(kind.__name__):
            definition["required"] = [name for name in definition["required"] if name not in names]
    for (name, _), root in roots.items():
        is_union = "oneOf" in root
        definitions[name] = {"oneOf": root["oneOf"]} if is_union else definitions.pop(root["$ref"].split("/")[-1])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "stream-dera messages",
        "description": "Units are seconds, kilometres and WGS 84 degrees. Every limit is inclusive.",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name, _, _ in chosen],
        "$defs": definitions,
    }
