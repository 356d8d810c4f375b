"""Fields of settings that are also command-line flags."""

from typing import Any

from pydantic import Field


def flag(default: Any, metavar: str, description: str, **bounds: Any) -> Any:
    """`metavar` names its value in the help."""
    return Field(default=default, description=description, json_schema_extra={"metavar": metavar}, **bounds)
