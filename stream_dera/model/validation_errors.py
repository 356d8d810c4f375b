"""Validation errors as one line for people."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST_FAULTS = 4
_MOST_SHOWN = 40


def explain(error: ValidationError, *, tagged: bool = False) -> str:
    """Each bad field with its cause. `tagged` leaves out the first part of its path, which is a union's tag."""
    faults = error.errors(include_url=False)
    line = "; ".join(_describe(fault, tagged) for fault in faults[:_MOST_FAULTS])
    return line + (f"; and {len(faults) - _MOST_FAULTS} more" if len(faults) > _MOST_FAULTS else "")


def _describe(fault: ErrorDetails, tagged: bool) -> str:
    field = ".".join(map(_part_of_path, fault["loc"][tagged:]))
    context = fault.get("ctx", {})
    match fault["type"]:
        case "union_tag_not_found":
            return "type: missing"
        case "union_tag_invalid":
            return f"type: unknown type {_show(context['tag'])}, expected one of {context['expected_tags']}"
        case "missing":
            return f"{field}: missing"
        case "extra_forbidden":
            return f"{_show(field)}: unknown name"
        case "value_error" if not field:
            return str(context["error"])
        case "dict_type" | "model_type" | "model_attributes_type":
            return f"{field or 'message'}: should be an object, got {_show(fault['input'])}"
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").removeprefix("String ")
    cause = cause.replace("a valid tuple", "a list").replace("Tuple ", "").replace(" after validation", "")
    if "@" in str(fault["input"]):  # it may be an address with a password
        return f"{field or 'message'}: {cause}"
    return f"{field or 'message'}: {cause}, got {_show(fault['input'])}"


def _part_of_path(part: object) -> str:
    """The name of a load is the sender's own text."""
    text = str(part)
    return text if text.isprintable() and len(text) <= _MOST_SHOWN else _show(text)


def _show(value: object) -> str:
    text = repr(value)
    return text if len(text) <= _MOST_SHOWN else text[:_MOST_SHOWN] + "..."
