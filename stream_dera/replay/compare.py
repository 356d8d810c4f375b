"""The runs of a comparison."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from pydantic import ValidationError

from stream_dera.model import limits
from stream_dera.model.errors import InputError
from stream_dera.model.settings import NOT_FLAGS, Settings
from stream_dera.model.validation_errors import explain
from stream_dera.simulation.conditions import Conditions

FLEET, FLEET_SEATS = "fleet", "fleet_seats"
CONDITIONS = tuple(name for name in Conditions.model_fields if name != "slow_spell")
VARIABLE = (
    FLEET,
    FLEET_SEATS,
    *(name for name in Settings.model_fields if name not in (*NOT_FLAGS, "osrm")),
    *CONDITIONS,
)
"""`osrm` is left out because a label would show the password in its URL."""
MOST_RUNS = 64
LARGEST_FLEET = 100_000


class Variant(NamedTuple):
    settings: Settings
    fleet: int = 0
    conditions: Conditions | None = None
    """Those of a simulation; None for a replay."""
    label: str = ""
    fleet_seats: int | None = None
    """In place of those that the input was opened with."""
    has_map: bool = True
    """Only a report shows it."""


def variants(base: Variant, choices: Mapping[str, Sequence[str]]) -> list[Variant]:
    """Every combination of the choices. A varied setting holds in all regions, whatever their own tables say."""
    if (runs := math.prod(map(len, choices.values()))) > MOST_RUNS:
        raise InputError(f"--vary asks for {runs:,} runs; the limit is {MOST_RUNS}")
    if FLEET_SEATS in choices and not (base.fleet or FLEET in choices):
        raise InputError("--vary fleet-seats: it is for the vehicles that --fleet adds, so give that too")
    for name in () if base.conditions else choices.keys() & CONDITIONS:
        raise InputError(f"--vary {name.replace('_', '-')}: it needs --simulate")
    try:
        return [_variant(base, dict(zip(choices, values, strict=True))) for values in product(*choices.values())]
    except ValidationError as error:
        raise InputError(f"--vary {explain(error)}") from None


def _variant(base: Variant, chosen: dict[str, str]) -> Variant:
    label = " ".join(f"{key}={value}" for key, value in chosen.items())
    fleet = _whole(FLEET, chosen.pop(FLEET, str(base.fleet)), 0, LARGEST_FLEET)
    seats = _whole(FLEET_SEATS, chosen.pop(FLEET_SEATS), 1, limits.SEATS) if FLEET_SEATS in chosen else None
    of_world = {name: chosen.pop(name) for name in CONDITIONS if name in chosen}
    conditions = base.conditions and Conditions.model_validate(base.conditions.model_dump() | of_world)
    regions = {name: {key: own[key] for key in own if key not in chosen} for name, own in base.settings.regions.items()}
    return Variant(base.settings.with_values({"regions": regions, **chosen}), fleet, conditions, label, seats)


def _whole(name: str, text: str, least: int, most: int) -> int:
    if not (text.isdecimal() and len(text) < 10 and least <= int(text) <= most):
        bounds = f"from {least} to {most:,}" if least else f"up to {most:,}"
        raise InputError(f"--vary {name.replace('_', '-')}: should be a whole number {bounds}, got {text!r}")
    return int(text)
