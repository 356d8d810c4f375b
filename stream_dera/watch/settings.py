"""Settings of the live page."""

import re
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

_TILES = re.compile(r"(https?://)(\{s\}\.)?([A-Za-z0-9.-]+(?::[0-9]{1,5})?)/[!-~]*")


class Page(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    watch_token: SecretStr | None = Field(
        None, description="What viewers of the live page must give. It is needed on any address but loopback."
    )
    watch_token_file: Path | None = Field(
        None, description="File that holds the live page's token, unless STREAM_DERA_WATCH_TOKEN does."
    )
    tiles: str | None = Field(
        None,
        description="Map tiles for the live page, such as https://tiles.example.com/{z}/{x}/{y}.png. Default: none.",
        json_schema_extra={"metavar": "URL"},
    )
    tiles_credit: str = Field("", description="Whom the map names as the source of its tiles.")

    @field_validator("tiles")
    @classmethod
    def _is_a_template(cls, url: str | None) -> str | None:
        if url is not None:
            names = set(re.findall(r"\{(.*?)\}", url))
            if not (_TILES.fullmatch(url) and {"z", "x", "y"} <= names <= {"z", "x", "y", "s", "r"}):
                raise ValueError("must be an http or https URL with {z}, {x} and {y} in its path or query")
        return url

    @model_validator(mode="after")
    def _has_one_token(self) -> Self:
        if self.watch_token and self.watch_token_file:
            raise ValueError("give either STREAM_DERA_WATCH_TOKEN or --watch-token-file, not both")
        return self

    @property
    def tile_hosts(self) -> str:
        """As a content security policy writes them."""
        found = _TILES.fullmatch(self.tiles or "")
        return f"{found[1]}{'*.' if found[2] else ''}{found[3]}" if found else ""
