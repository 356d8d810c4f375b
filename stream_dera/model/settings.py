"""How a region is matched. Each field but those in `NOT_FLAGS` is a flag, and its description is the flag's help."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args
from unicodedata import normalize
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from stream_dera.model.validation_errors import explain

SolverName = Literal["dera", "dera-g", "dera-r", "greedy", "first-come"]

WINDOW_FIELDS = frozenset(
    {"window", "hold", "max_slip", "cold", "stops", "silence", "late_grace", "eta_drift", "max_jump", "remember_ids"}
    | {"region_riders", "region_drivers", "look_ahead", "reposition", "learn", "on_time", "kerb_wait", "answer_within"}
)
"""The settings that mean nothing to a one-shot batch."""

Adaptive = Literal["max_riders", "eta_drift", "hold"]
"""The settings that follow a rule of their own unless a value is given."""
NOT_FLAGS = "regions", "automatic", "riders_by_seats"
ANSWER_SHARE = 0.75
"""Of the time for an answer, a window takes at most this share. The rest is for the search and for publishing."""

_DAY = 86_400
_YEAR = 366 * _DAY


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    window: float = Field(default=30, ge=0.01, le=_DAY, description="Seconds in a window; aligned to the epoch.")
    hold: float = Field(
        default=120, ge=0, description="Most seconds, from the request, that a rider with a match waits to be told."
    )
    answer_within: float | None = Field(
        default=None,
        ge=0.1,
        le=_DAY,
        description="Give every request a yes or no within these seconds, and name the car only when its driver has "
        "to know, unless --hold is given. Riders' apps must know the accepted and eta records.",
    )
    max_slip: float = Field(
        default=300, ge=0, description="Most seconds by which later matches may push back a promised stop."
    )
    cold: bool = Field(default=False, description="No warm start: carry nothing of the search between windows.")

    solver: SolverName = Field(default="dera", description="The search. dera-g, dera-r and greedy are the paper's.")
    effort: float = Field(
        default=1, ge=0, le=10_000, description="Scales the search budget, which is counted in work, not time."
    )
    seed: int = Field(default=0, ge=0, lt=2**63, description="The same input, settings and seed give the same output.")
    threads: int | None = Field(
        default=None, ge=1, le=256, description="Threads for the search; all cores if unset. Never changes a result."
    )
    max_riders: int = Field(
        default=4,
        ge=1,
        le=16,
        description="Most riders in one driver's plan. With 'seats', as in a stream unless this is given: "
        "one for each seat, from 4 to 16, and a fleet vehicle's bookings on top; in `solve`, any number.",
        json_schema_extra={"metavar": "N|seats"},
    )
    minimize: Literal["cost", "vehicle-km"] = Field(
        default="cost", description="What decides at equal QoS: the paper's cost, or the kilometres of the vehicles."
    )
    stop_seconds: float = Field(
        default=0, ge=0, le=3600, description="Seconds spent at each place with a pickup or dropoff."
    )
    look_ahead: bool = Field(default=True, description="Let dera count what a match costs the riders still to come.")
    reposition: bool = Field(
        default=False,
        description="Send idle fleet vehicles to where riders will be. Drivers' apps must know the record.",
    )

    speed_kmh: float = Field(default=30, ge=1, le=1000, description="Speed of straight-line travel.")
    circuity: float = Field(default=1.3, ge=1, le=10, description="Straight-line distances are multiplied by this.")
    osrm: str | None = Field(default=None, description="URL of an OSRM server, for road travel instead.")
    osrm_timeout: float = Field(default=5, gt=0, le=3600, description="Seconds that the router may take to answer.")
    osrm_snap_km: float = Field(default=0.5, gt=0, description="A point further than this from a road is unroutable.")
    learn: bool = Field(default=True, description="Correct travel and stop times from what drivers report.")
    on_time: float = Field(
        default=0.95,
        ge=0.5,
        le=0.999,
        description="Share of promises to keep in real traffic. The margins follow from it.",
        json_schema_extra={"metavar": "SHARE"},
    )

    default_wait: float = Field(
        default=600, ge=0, le=_YEAR, description="Seconds that a rider or commuter who states no deadline will wait."
    )
    default_detour: float = Field(
        default=1.5,
        ge=1,
        le=100,
        description="With no limit on arrival stated: multiple of the direct trip that is accepted.",
    )
    default_tolerance_km: float = Field(
        default=7, ge=0, description="With no deadline stated: kilometres tolerated on top of the default detour."
    )
    default_shift: float = Field(
        default=43_200, gt=0, le=_YEAR, description="Seconds on duty for a fleet vehicle that states no end."
    )

    stops: Literal["scheduled", "reported"] = Field(
        default="scheduled", description="Whether a stop counts as made when its time passes, or only when reported."
    )
    kerb_wait: float = Field(
        default=180, gt=0, description="With reported stops: seconds at a pickup after which the rider is a no-show."
    )
    silence: float | None = Field(
        default=None, gt=0, description="Drop a driver after this many seconds without an event; never if unset."
    )
    late_grace: float = Field(
        default=1, ge=0.01, description="Seconds by which a driver may be late before a better car is looked for."
    )
    eta_drift: float = Field(
        default=15,
        ge=0.01,
        description="Send a plan again when an ETA has moved by more seconds than this. "
        "Unless it is given, ETAs further ahead may move more.",
    )

    max_jump: float = Field(
        default=300, ge=0, description="An event this many seconds past the open window needs a second to be believed."
    )
    remember_ids: float = Field(
        default=_DAY, gt=0, le=_YEAR, description="Seconds for which an event's id is remembered, to ignore repeats."
    )
    region_riders: int = Field(default=200_000, ge=1, description="Most open requests in one region.")
    region_drivers: int = Field(default=100_000, ge=1, description="Most drivers in one region.")

    regions: dict[str, dict[str, Any]] = Field(
        default_factory=dict, description="For a region's name, the settings in which it differs."
    )
    automatic: tuple[Adaptive, ...] = Field(
        default=get_args(Adaptive), description="Filled in: those of these settings for which no value was given."
    )
    riders_by_seats: bool = Field(default=False, description="Filled in: max_riders was given as 'seats'.")

    @property
    def window_seconds(self) -> float:
        """The window, shortened to suit `answer_within`."""
        return min(self.window, round(ANSWER_SHARE * (self.answer_within or math.inf), 3))

    @property
    def hold_seconds(self) -> float:
        """From the request until the car is named, unless the driver has to know sooner."""
        if self.solver == "first-come":
            return -math.inf
        return math.inf if self.answer_within and "hold" in self.automatic else self.hold

    def riders_in_a_plan(self, *, in_stream: bool) -> int | None:
        """None where only the seats count."""
        return None if self.riders_by_seats or (in_stream and "max_riders" in self.automatic) else self.max_riders

    def as_flags(self) -> dict[str, Any]:
        """Each flag's value, as JSON, and the regions."""
        values = self.model_dump(mode="json", exclude={"automatic", "riders_by_seats"})
        return values | {"max_riders": "seats"} if self.riders_by_seats else values

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """These settings with some given anew."""
        own = {name: getattr(self, name) for name in self.model_fields_set}
        own["automatic"] = [name for name in self.automatic if name not in values]
        own["riders_by_seats"] = self.riders_by_seats and "max_riders" not in values
        return self.model_validate(own | dict(values))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(deep=deep)
        return copy.with_values(update) if update else copy

    def for_region(self, name: str) -> "Settings":
        """These settings with the region's own laid over them."""
        own = self.regions.get(name)
        if own is None and not name.isascii():
            own = next(
                (own for key, own in self.regions.items() if normalize("NFC", key) == normalize("NFC", name)), None
            )
        if own is None:
            return self
        return self.with_values({key.replace("-", "_"): value for key, value in own.items()} | {"regions": {}})

    @model_validator(mode="before")
    @classmethod
    def _note_what_is_given(cls, values: Any) -> Any:
        """A dump has a value for every setting, so `automatic` says which are only defaults. A changed one is given."""
        if not isinstance(values, dict):
            return values
        values, fields = dict(values), cls.model_fields
        by_seats = isinstance(word := values.get("max_riders"), str) and word.strip().lower() == "seats"
        if by_seats:
            values["max_riders"], values["riders_by_seats"] = fields["max_riders"].default, True
        elif word not in (None, fields["max_riders"].default):
            values.pop("riders_by_seats", None)
        said = values.get("automatic", [name for name in get_args(Adaptive) if name not in values])
        if isinstance(said, list | tuple):
            changed = [name for name in get_args(Adaptive) if name in values and values[name] != fields[name].default]
            values["automatic"] = [name for name in said if name not in changed + ["max_riders"] * by_seats]
        return values

    @field_validator("osrm")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if not url:  # TOML has no null, so "" is how one region goes back to straight lines
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError("should be a URL such as http://localhost:5000")
        return url

    @model_validator(mode="after")
    def _check_regions(self) -> Self:
        for name, own in self.regions.items():
            if "regions" in own:
                raise ValueError(f"region {name!r}: regions cannot be nested")
            try:
                self.for_region(name)
            except ValidationError as error:
                raise ValueError(f"region {name!r}: {explain(error)}") from None
        return self
