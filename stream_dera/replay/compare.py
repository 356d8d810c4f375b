"""The sets of settings in a comparison."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from pydantic import ValidationError

from stream_dera.model.errors import InputError
from stream_dera.model.settings import NOT_FLAGS, Settings
from stream_dera.model.validation_errors import explain

FLEET = "fleet"
VARIABLE = (FLEET, *(name for name in Settings.model_fields if name not in (*NOT_FLAGS, "osrm")))
"""`osrm` is left out because a label would show the password in its URL."""
MOST_RUNS = 64
LARGEST_FLEET = 100_000


class Variant(NamedTuple):
    label: str
    settings: Settings
    fleet: int


def variants(settings: Settings, fleet: int, choices: Mapping[str, Sequence[str]]) -> list[Variant]:
    """Every combination of the choices. A varied setting holds in all regions, whatever their own tables say."""
    if (runs := math.prod(map(len, choices.values()))) > MOST_RUNS:
        raise InputError(f"--vary asks for {runs:,} runs; the limit is {MOST_RUNS}")
    regions = {name: {key: own[key] for key in own if key not in choices} for name, own in settings.regions.items()}
    found = []
    for values in product(*choices.values()):
        chosen = dict(zip(choices, values, strict=True))
        label = " ".join(f"{key}={value}" for key, value in chosen.items())
        vehicles = _fleet(chosen.pop(FLEET, str(fleet)))
        try:
            found.append(Variant(label, settings.with_values({"regions": regions, **chosen}), vehicles))
        except ValidationError as error:
            raise InputError(f"--vary {explain(error)}") from None
    return found


def _fleet(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) <= LARGEST_FLEET):
        raise InputError(f"--vary fleet: should be a whole number up to {LARGEST_FLEET:,}, got {text!r}")
    return int(text)
