"""Reads the plainly written rows of a batch a column at a time, which is several times faster than row by row.

It refuses nothing: a row that it is not sure of is left to `TripReader`, whose reading it must always share.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stream_dera.model import limits
from stream_dera.model.input_watch import POLAR_LATITUDES
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import DAY_S, FIRST_EPOCH
from stream_dera.trips.cells.time_zones import LAST_MOMENT, steady_offset
from stream_dera.trips.options import LIMITS
from stream_dera.trips.row_reader import AXES, LONGEST_ID, NO_LIMIT, Trip
from stream_dera.trips.table import Row

Floats = NDArray[np.float64]

_YEAR_1980 = 315_532_800
_BOOKED_FOR = [LIMITS.index("earliest_pickup"), LIMITS.index("earliest_arrival")]
_NUMBER = r"^-?[0-9]{1,20}(\.[0-9]{1,30})?$"
_ID = r"^[A-Za-z0-9_.:/#+-]*$"
_MOMENT = (
    r"^(?P<date>[0-9]{1,4}[./-][0-9]{1,2}[./-][0-9]{2,4})[ T](?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:\.[0-9]{1,6})?))?(?: (?P<half>[AP])M)?(?P<utc>Z| UTC|\+00:00)?$"
)


@dataclass
class TripBatch:
    """One entry for each row of a batch. Only those marked in `read` mean anything."""

    read: NDArray[np.bool_]
    ms: NDArray[np.int64]
    places: Floats
    """Shape (4, rows), in the order of `AXES`."""
    seats: NDArray[np.int32]
    ids: list[str | None]
    limits: NDArray[np.int64]
    """Shape (limits, rows), in the order of `LIMITS`."""
    details: list[str | None]
    """The request's other fields, as a JSON object."""
    left_out: NDArray[np.bool_]
    """Rows that are not read because the user does not want them."""

    def put(self, index: int, trip: Trip) -> None:
        self.read[index], self.ms[index], self.places[:, index] = True, trip[0], trip[1:5]
        self.seats[index], self.ids[index] = trip[5:]


class Extent:
    """Where the trips that have been read start, and how late the last is booked for."""

    def __init__(self) -> None:
        self.lowest, self.highest = np.full(2, np.inf), np.full(2, -np.inf)
        """Latitude and longitude."""
        self.polar = 0
        self.last_booking = 0.0

    def add(self, trips: TripBatch) -> None:
        if trips.read.any():
            origins = trips.places[:2, trips.read]
            self.lowest = np.minimum(self.lowest, origins.min(axis=1))
            self.highest = np.maximum(self.highest, origins.max(axis=1))
            self.polar += int(((origins[0] <= POLAR_LATITUDES[0]) | (origins[0] >= POLAR_LATITUDES[1])).sum())
            self.last_booking = max(self.last_booking, int(trips.limits[_BOOKED_FOR][:, trips.read].max()) / 1000)


def read_plain_rows(
    rows: Sequence[Row], columns: Mapping[str, int], clock: RequestTimes, drawn: Floats | None = None
) -> TripBatch:
    """`drawn` is the rows' points in the places that they name: NaN where there is none."""
    count = len(rows)
    batch = TripBatch(
        np.zeros(count, np.bool_),
        np.zeros(count, np.int64),
        np.zeros((len(AXES), count)),
        np.ones(count, np.int32),
        [None] * count,
        np.full((len(LIMITS), count), NO_LIMIT),
        [None] * count,
        np.zeros(count, np.bool_),
    )
    if "am_pm" in columns or clock.placeholder_dates or (drawn is None and not columns.keys() >= {*AXES}):
        return batch
    wanted, blank = itemgetter(*columns.values()), ("",) * len(columns)
    cells = zip(*[blank if row.fault or row.doubt else wanted(row.cells) for row in rows], strict=True)
    try:
        texts = {field: pc.utf8_trim(pa.array(next(cells), pa.string()), " ") for field in columns}
    except UnicodeError:
        return batch
    batch.places = np.array([_numbers(texts[axis]) for axis in AXES]) if drawn is None else drawn.copy()
    sure = ((abs(batch.places) <= [[90], [180], [90], [180]]) & (batch.places != 0)).all(axis=0)
    if "seats" in texts:
        party = np.where(_equal(texts["seats"], ""), 0, _numbers(texts["seats"]))
        sure &= (party >= 0) & (party <= limits.SEATS) & (party == np.floor(party))
        batch.seats[sure] = np.maximum(party[sure], 1)
    if "id" in texts:
        sure &= np.asarray(pc.match_substring_regex(texts["id"], _ID))
        sure &= pc.binary_length(texts["id"]).to_numpy() <= LONGEST_ID
        batch.ids = [trip_id or None for trip_id in texts["id"].to_numpy(zero_copy_only=False).tolist()]
    seconds, local = _seconds(texts["time"], texts.get("date"), clock)
    batch.read = sure & (seconds >= 0) & (seconds < LAST_MOMENT)
    batch.ms[batch.read] = np.rint(seconds[batch.read] * 1000)
    clock.met["local"] += int((local & batch.read).sum())
    return batch


def _equal(texts: Any, text: str) -> NDArray[np.bool_]:
    return np.asarray(pc.equal(texts, _scalar(text)))


def _numbers(texts: Any) -> Floats:
    """NaN where the cell is not a plain decimal number."""
    try:
        return _floats(texts, "nan")
    except pa.ArrowInvalid:
        texts = pc.replace_substring(texts, ",", ".")
        return _floats(pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, _scalar("")), "nan")


def _floats(texts: Any, if_empty: str) -> Floats:
    return np.asarray(pc.if_else(pc.equal(texts, _scalar("")), _scalar(if_empty), texts).cast(pa.float64()))


def _scalar(text: str) -> Any:
    """Left to infer the type, Arrow looks for optional packages on every call."""
    return pa.scalar(text, pa.string())


def _seconds(times: Any, dates: Any | None, clock: RequestTimes) -> tuple[Floats, NDArray[np.bool_]]:
    """Epoch seconds or NaN, and which of them were written without a zone."""
    moments = times if dates is None else pc.binary_join_element_wise(dates, times, _scalar(" "))
    date, *numbers, half, utc = (part.fill_null(_scalar("")) for part in pc.extract_regex(moments, _MOMENT).flatten())
    hour, minute, second = (_floats(part, "0") for part in numbers)
    twelve_hour, afternoon = ~_equal(half, ""), _equal(half, "P")
    hour = np.where(hour > np.where(twelve_hour, 12, 23), np.nan, np.where(twelve_hour, hour % 12, hour))
    local = _days(date, clock) * DAY_S + (hour + 12 * afternoon) * 3600 + minute * 60 + second
    is_local = ~np.isnan(local) & _equal(utc, "")
    hours, which = np.unique(local[is_local] // 3600, return_inverse=True)
    local[is_local] -= np.array([steady_offset(clock.zone, hour) for hour in hours.tolist()], float)[which]
    if dates is None and np.isnan(local).all():
        count = _numbers(times)
        seconds = np.where(count < 1000 * FIRST_EPOCH, count, count / 1000)
        # As milliseconds, a date written 202403130805 would fall in 1976.
        local = np.where(seconds >= _YEAR_1980, seconds, np.nan)
    return local, is_local


def _days(dates: Any, clock: RequestTimes) -> Floats:
    """Since 1970. A batch has few different dates, so each is read as a single one would be."""
    coded = dates.dictionary_encode()
    days = np.full(len(coded.dictionary), np.nan)
    for code, date in enumerate(coded.dictionary.to_pylist()):
        with suppress(ValueError):
            days[code] = clock.days(date)
    return days[np.asarray(coded.indices, np.int64)]
