"""What the simulated world is like. Each field is a flag, and its description is the flag's help."""

from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator

from stream_dera.model.flags import flag

USUAL_SCATTER = 0.2
LATEST_TAP_S = 120.0
SLOWEST = 20


def _share(description: str) -> Any:
    return flag(0.0, "SHARE", description, ge=0, le=1)


class Conditions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    slowness: float = flag(
        1.0,
        "FACTOR",
        "Simulated legs take this many times as long as the table, the router or the settings say.",
        ge=1 / SLOWEST,
        le=SLOWEST,
    )
    scatter: float | None = flag(
        None,
        "SHARE",
        "Standard deviation of the time of a simulated ten-minute leg, as a share of it. "
        f"Default: that of the table's durations, or else {USUAL_SCATTER}.",
        ge=0,
        le=1,
    )
    slow_spell: tuple[float, ...] = flag(
        (), "FROM,TO,FACTOR", "Between these seconds after the first event, all driving takes FACTOR times as long."
    )
    report_every: float = flag(15.0, "S", "Seconds between a simulated car's positions.", ge=1, le=3600)
    patience: float | None = flag(
        None, "S", "Simulated riders cancel if they have no answer after about this long; never if unset.", gt=0
    )
    no_shows: float = _share("Simulated riders who are not at the kerb.")
    declines: float = _share("Riders whom a simulated driver turns down.")
    lost_taps: float = _share("Simulated stops that are never reported.")
    late_taps: float = _share(f"Simulated stops that are reported up to {LATEST_TAP_S:g} s late.")

    @field_validator("slow_spell")
    @classmethod
    def _check_spell(cls, spell: tuple[float, ...]) -> tuple[float, ...]:
        if spell and not (len(spell) == 3 and 0 <= spell[0] < spell[1] and 1 <= spell[2] <= SLOWEST):
            raise ValueError(f"should be a start, a later end and a factor from 1 to {SLOWEST}, as 3000,4800,1.5")
        return spell
