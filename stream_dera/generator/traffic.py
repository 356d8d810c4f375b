"""What traffic to make up: the twelve models of the paper's Table 1, and the size and shape of the city."""

import math
from datetime import UTC, datetime
from typing import NamedTuple, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, field_validator, model_validator

from stream_dera.model import limits
from stream_dera.model.flags import flag


class Group(NamedTuple):
    people: int
    mean_seats: float
    seats_deviation: float


class TrafficModel(NamedTuple):
    transitions: tuple[int, ...]
    """T1 to T9 in percent: from the centre, the city and the suburbs in turn, to each of the three."""
    drivers: Group
    riders: Group


MODELS = {
    "CI102V1": TrafficModel((29, 1, 2, 24, 11, 7, 16, 7, 3), Group(36, 3.02, 1.58), Group(66, 2.34, 1.23)),
    "CI303V2": TrafficModel((25, 1, 1, 26, 15, 4, 18, 8, 2), Group(100, 2.98, 1.69), Group(203, 1.92, 1.36)),
    "CI108F1": TrafficModel((26, 1, 1, 23, 15, 6, 19, 6, 3), Group(41, 2.95, 0.56), Group(67, 1.14, 0.54)),
    "CI301F2": TrafficModel((24, 2, 1, 27, 17, 7, 14, 6, 2), Group(107, 3.08, 0.62), Group(194, 1.25, 0.44)),
    "CL107V1": TrafficModel((54, 4, 3, 1, 24, 6, 1, 4, 3), Group(38, 2.83, 1.48), Group(69, 2.27, 1.31)),
    "CL306V2": TrafficModel((60, 3, 1, 3, 17, 5, 2, 5, 4), Group(111, 2.87, 1.57), Group(195, 2.56, 1.49)),
    "CL106F1": TrafficModel((58, 4, 2, 2, 21, 6, 2, 3, 2), Group(42, 3.12, 0.38), Group(64, 1.12, 0.59)),
    "CL302F2": TrafficModel((57, 3, 3, 1, 20, 5, 3, 4, 4), Group(103, 3.03, 0.65), Group(199, 1.17, 0.45)),
    "CO104V1": TrafficModel((25, 20, 22, 3, 12, 7, 2, 7, 2), Group(32, 3.09, 1.61), Group(72, 1.83, 1.2)),
    "CO309V2": TrafficModel((23, 23, 20, 3, 13, 7, 2, 6, 3), Group(108, 3.26, 1.72), Group(201, 2.15, 1.28)),
    "CO104F1": TrafficModel((25, 26, 19, 2, 14, 6, 2, 4, 2), Group(38, 3.02, 0.45), Group(66, 1.08, 0.55)),
    "CO303F2": TrafficModel((22, 27, 21, 1, 12, 8, 1, 6, 2), Group(104, 2.96, 0.4), Group(199, 1.15, 0.58)),
}
DAY_S = 86_400
LONGEST_S = 366 * DAY_S
MOST_ROSTERED_DAYS = 60
"""All shifts are offered at the start, and a driver may have only so many."""


class Traffic(BaseModel):
    """One batch, unless `rate` or `duration` makes it a stream. Counts and rates are for one district of one city."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    model: str = flag("CI301F2", "NAME", f"Where people go and how many seats they want: {', '.join(MODELS)}.")
    riders: int | None = flag(None, "N", "Requests. Default: rate times duration, or the model's number.", ge=0)
    drivers: int | None = flag(
        None, "N", "Commuters. Default: in the model's proportion to riders, or none beside a fleet.", ge=0
    )
    fleet: int = flag(0, "N", "Four-seat vehicles, on duty throughout unless --shift is given.", ge=0, le=100_000)
    rate: float | None = flag(None, "N", "Make a stream of this many requests a minute.", gt=0, le=1e6)
    duration: float | None = flag(None, "S", "Make a stream that lasts this long.", gt=0, le=LONGEST_S)
    scale: int = flag(1, "N", "Districts side by side: N times the area and the traffic.", ge=1, le=100)
    cities: int = flag(1, "N", "Regions, each with traffic of its own.", ge=1, le=10_000)
    radius_km: float = flag(15.0, "KM", "Of a district; its centre and city reach 1/3 and 2/3 of it.", gt=0, le=100)
    slack: float = flag(
        1200.0,
        "S",
        "Time allowed over the direct trip, in a stream or beside a fleet. A fleet must pick up in half of it.",
        ge=0,
        le=DAY_S,
    )
    notice: float = flag(0.0, "S", "Riders and commuters announce their trips up to this far ahead.", ge=0, le=DAY_S)
    booked: bool = flag(
        False, "", "The stream's requests are bookings, in random order, for the same hours a day later."
    )
    shift: float | None = flag(None, "S", "Each vehicle of the fleet works so long a day.", ge=600, le=DAY_S)
    break_seconds: float = flag(0.0, "S", "A break in the middle third of each shift.", ge=0)
    depots: int = flag(0, "N", "Places where the fleet starts, and must be back by the end of its duty.", ge=0, le=1000)
    wheelchair_share: float = flag(
        0.0, "SHARE", "Requests with a wheelchair. Three times that share of the fleet has two places.", ge=0, le=1
    )
    appointment_share: float = flag(0.0, "SHARE", "Requests that name a time of arrival, not of pickup.", ge=0, le=1)
    private_share: float = flag(0.0, "SHARE", "Requests that share with nobody.", ge=0, le=1)
    priority_share: float = flag(0.0, "SHARE", "Requests with a priority, from 1 to 10.", ge=0, le=1)
    boarding_seconds: float = flag(
        0.0, "S", "A party's time at each end. A wheelchair takes three times as long.", ge=0, le=limits.BOARDING_S / 3
    )
    answer_seconds: float | None = flag(None, "S", "Each request wants its answer within this time.", ge=0, le=DAY_S)
    cancel_share: float = flag(0.0, "SHARE", "Requests that are cancelled.", ge=0, le=1)
    decline_share: float = flag(0.0, "SHARE", "Requests that a driver who started nearby declines.", ge=0, le=1)
    location_every: float | None = flag(
        None, "S", "Fleet vehicles report a drifting position this often, whatever their plans.", ge=0.1
    )
    start: AwareDatetime = flag(datetime(2026, 1, 5, 8, tzinfo=UTC), "TIME", "Of the first event, with its offset.")
    speed_kmh: float = flag(30.0, "V", "The speed that deadlines allow for.", ge=1, le=1000)
    circuity: float = flag(1.3, "C", "Road distance over the great circle, for deadlines and tolerances.", ge=1, le=10)
    seed: int = flag(0, "N", "The same seed gives the same log.", ge=0)

    @field_validator("model")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.upper() not in MODELS:
            raise ValueError(f"choose one of {', '.join(MODELS)}")
        return name.upper()

    @field_validator("start")
    @classmethod
    def _recent(cls, start: datetime) -> datetime:
        if not 2000 <= start.year < 2090:
            raise ValueError("choose a year from 2000 to 2089")
        return start

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if None not in (self.riders, self.rate, self.duration):
            raise ValueError("give at most two of riders, rate and duration")
        if self.seconds > LONGEST_S:
            raise ValueError("a stream lasts at most 366 days; raise the rate")
        if self.location_every and not (self.fleet and self.seconds):
            raise ValueError("locations need a fleet, and a rate or a duration")
        if (self.booked or self.shift) and not self.seconds:
            raise ValueError("bookings and shifts need a rate or a duration")
        if (self.shift or self.depots) and not self.fleet:
            raise ValueError("shifts and depots need a fleet")
        if self.break_seconds > (self.shift or 0) / 3:
            raise ValueError("a break needs a shift at least three times as long")
        if (self.booked or self.shift) and self.seconds > MOST_ROSTERED_DAYS * DAY_S:
            raise ValueError(f"a stream with bookings or shifts lasts at most {MOST_ROSTERED_DAYS} days")
        if self.booked and self.notice:
            raise ValueError("give booked or notice, but not both")
        return self

    @property
    def opens(self) -> float:
        """Seconds from the first event to the first ride: whole days, so that all is booked by then."""
        return math.ceil(self.seconds / DAY_S) * DAY_S if self.booked else 0

    @property
    def has_deadlines(self) -> bool:
        """The paper's batches have none."""
        return bool(self.seconds or self.fleet)

    @property
    def requests(self) -> int:
        if self.rate and self.duration:
            return round(self.rate * self.duration / 60)
        return MODELS[self.model].riders.people if self.riders is None else self.riders

    @property
    def commuters(self) -> int:
        if self.drivers is not None:
            return self.drivers
        model = MODELS[self.model]
        return 0 if self.fleet else round(self.requests * model.drivers.people / model.riders.people)

    @property
    def seconds(self) -> float:
        """From the first event to the last request; 0 for a batch."""
        return self.duration or (self.requests / self.rate * 60 if self.rate else 0.0)
