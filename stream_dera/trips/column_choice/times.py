"""Chooses the columns that say when a trip was asked for, and when it is wanted."""

import re
from collections import Counter
from functools import cache

from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.date_order import date_orders
from stream_dera.trips.cells.numbers import is_empty, normalised
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import (
    DAY_NUMBERS,
    Shape,
    all_at_midnight,
    are_halves_of_day,
    count_of,
    lack_half_of_day,
    on_a_placeholder_date,
    shape_of,
)
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.column_choice.candidates import Candidates
from stream_dera.trips.column_names import SIDELESS_RANK, UNKNOWN_WORD_RANK, hints_at_a_limit, senses, squashed
from stream_dera.trips.options import WISHED_TIMES, TableOptions, half_of
from stream_dera.trips.table import UnusableError, shown

BOOKED_AHEAD_MS = 1_800_000
BOOKED_SHARE = 0.1
"""Where so many pickups come so long after their request, they were wanted then, and not waited for."""
_BOOKING = re.compile("book|reserv|announc")
_ASKED = {"request", "created"}


def pick_times(table: Candidates, options: TableOptions) -> None:
    times = _Times(table, options)
    times.pick_time()
    if (time := table.chosen.get("time")) is not None:
        times.pick_date(time)
        times.pick_limits(time)
        times.pick_halves_of_day()


def _same_clock(first: str, second: str) -> bool:
    try:
        one, other = (datetimes.split(normalised(cell)).seconds for cell in (first, second))
    except ValueError:
        return True  # a fault in a row says nothing about its columns
    return one is None or other is None or one // 60 == other // 60


class _Times:
    def __init__(self, table: Candidates, options: TableOptions) -> None:
        self._table, self._options = table, options
        self._written_shape = cache(self._shape_as_written)
        late = {at for field in WISHED_TIMES if field != "earliest_pickup" for at in table.ranks[field]}
        self._ranks = {at: rank for at, rank in table.free("time").items() if at not in late}
        named = {at for at in (*self._ranks, table.chosen.get("time")) if at is not None}
        self._has_times_of_day = any(self._written_shape(at) == "time of day" for at in named)
        self._dates = {at: rank for at, rank in self._ranks.items() if self._shape(at) == "date"}
        self._usable = {"time of day"} if table.chosen.get("date") is not None else {"moment", "day number"}
        if self._dates or "date" in table.chosen or options.date:
            self._usable.add("time of day")

    def pick_time(self) -> None:
        """The first of these groups that has a column gives it."""
        table, ranks = self._table, self._ranks
        readable = {at: rank for at, rank in ranks.items() if self._shape(at) in self._usable}
        counts = {
            at: rank for at, rank in ranks.items() if self._shape(at) == "count" and self._says(at, "time", "date")
        }
        readable = {at: rank for at, rank in readable.items() if not self._repeats_another(at, readable)}
        likely = readable or {at: rank for at, rank in counts.items() if self._says(at, "start", *_ASKED)}
        like = next(iter(likely), None)
        wished = {at: rank for at, rank in table.free("earliest_pickup").items() if self._is_limit(at, like)}
        self._pick_booking(likely, wished)
        table.pick_among("time", likely)
        table.pick_among("time", wished)
        self._pick_by_cells()
        table.pick_among("time", {at: rank for at, rank in ranks.items() if self._shape(at) == "time of day"})
        table.pick_among("time", counts)
        # With no column that reads well, the likeliest is taken, so that the message can say what is wrong in it.
        others = [at for at in sorted(ranks, key=ranks.__getitem__) if self._may_be_meant(at)]
        table.pick_among("time", dict.fromkeys(others[:1], 0))

    def pick_date(self, time: int) -> None:
        table, options, shape = self._table, self._options, self._shape(time)
        if shape in ("time of day", "count"):
            table.pick_among("date", self._dates_for(time))
        has_date = table.chosen.get("date") is not None or options.date is not None
        if shape == "time of day" and not has_date:
            advice = "add --date YYYY-MM-DD, or --column date=NAME"
            table.faults.append(f"{table.shown(time)} has times of day but no dates; {advice}")
        elif shape == "date" and "time" not in options.columns:
            table.faults.append(f"{table.shown(time)} has dates but no times of day; add --column time=NAME")
        elif shape == "count" or (shape == "day number" and (options.date or options.time_unit)):
            self._check_unit(time, has_date=has_date)

    def pick_limits(self, time: int) -> None:
        table, options = self._table, self._options
        counted = self._shape(time) in ("count", "day number")
        if "latest_arrival" in options.columns:
            table.chosen.setdefault("appointment", None)
        for field in WISHED_TIMES:
            ranks = {at: rank for at, rank in table.free(field).items() if self._may_be_limit(at, time)}
            table.pick_among(field, {at: rank for at, rank in ranks.items() if not self._repeats_another(at, ranks)})
        limits = [at for field in WISHED_TIMES if (at := table.chosen.get(field)) is not None]
        if any(self._shape(at) in ("time of day", "count") for at in limits):
            dates = [at for at in table.unused() if self._says(at, "date") and self._says(at, "start", "trip")]
            dates += [at for at in table.free("earliest_pickup") if at not in dates]
            table.pick_among("pickup_date", {at: 0 for at in dates if self._shape(at) == "date"})
            days = [at for at in table.free("appointment") if self._shape(at) == "date"]
            table.pick_among("pickup_date", dict.fromkeys(days[:1], 0))
            if counted and (date := table.chosen.get("date")) is not None:
                table.chosen.setdefault("pickup_date", date)
        arrival = None if "latest_arrival" in options.columns else table.chosen.get("latest_arrival")
        if arrival is not None and table.ranks["latest_arrival"][arrival] == SIDELESS_RANK:
            advice = f"if it is the latest pickup, say {table.flag('latest_pickup', arrival)}"
            table.notes.append(f"{table.shown(arrival)} is taken as the latest arrival; {advice}")

    def pick_halves_of_day(self) -> None:
        """A column of AM and PM belongs to the time on its left, or else to the request's if there is no other."""
        table = self._table
        wanting = {field: at for field in ("time", *WISHED_TIMES) if (at := table.chosen.get(field)) is not None}
        wanting = {field: at for field, at in wanting.items() if lack_half_of_day(table.cells(at))}
        halves = [at for at in table.unused() if are_halves_of_day(table.cells(at))] if wanting else []
        for field, at in wanting.items():
            if at + 1 in halves:
                table.chosen.setdefault(half_of(field), at + 1)
        if "time" in wanting:
            table.pick_among("am_pm", {at: 0 for at in halves if not (at and lack_half_of_day(table.cells(at - 1)))})

    def _pick_by_cells(self) -> None:
        """Not in place of a column that is named for the time and cannot be read: that one needs mending."""
        table = self._table
        unreadable = (at for at in self._ranks if self._may_be_meant(at) and not self._shape(at))
        if "time" in table.chosen or self._has_times_of_day or any(map(table.is_filled, unreadable)):
            return
        table.pick_among("time", dict.fromkeys(filter(self._holds_start_times, table.unused()), 0))
        if (time := table.chosen.get("time")) is not None:
            table.notes.append(f"{table.shown(time)} is taken as the time for its cells alone; see --column time=NAME")

    def _pick_booking(self, likely: dict[int, int], wished: dict[int, int]) -> None:
        """A time of booking beside a time of pickup: the first is `time`, and the second `earliest_pickup`."""
        table, given = self._table, self._table.chosen.get("time")
        asked = {at: rank for at, rank in likely.items() if self._says(at, *_ASKED) and at not in wished}
        booking = given if given is not None else min(asked, key=asked.__getitem__, default=None)
        starts = [at for at in likely if self._says(at, "start") and not self._says(at, *_ASKED)]
        if booking is None or not self._says(booking, *_ASKED):
            return
        if wished or table.chosen.get("earliest_pickup") is not None:
            table.pick_among("time", asked)
        elif starts and "earliest_pickup" not in table.chosen:
            pickup = min(starts, key=likely.__getitem__)
            leads = self._leads(booking, pickup)
            named = _BOOKING.search(squashed(table.names[booking])) and 2 * sum(ms >= 0 for ms in leads) > len(leads)
            if named or sum(ms >= BOOKED_AHEAD_MS for ms in leads) > BOOKED_SHARE * len(leads):
                table.pick_among("time", asked)
                table.chosen["earliest_pickup"] = pickup
                advice = "if it is when the pickup happened, say --column earliest_pickup="
                table.notes.append(f"{table.shown(pickup)} is taken as the time that was booked; {advice}")
            elif leads and self._says(booking, "request"):
                advice = f"if it is the time that was booked, say {table.flag('earliest_pickup', pickup)}"
                table.notes.append(f"{table.shown(pickup)} is not read; {advice}")

    def _leads(self, booking: int, pickup: int) -> list[int]:
        """Milliseconds from the one to the other, in the first rows. None where a zone that is not known matters."""
        options, table = self._options, self._table
        dates = {at: self._best_date(at) if self._shape(at) == "time of day" else None for at in (booking, pickup)}
        dated = (dates[at] if dates[at] is not None else at for at in dates)
        shown_orders = (date_orders(cell) for at in dated if at is not None for cell in table.cells(at))
        votes = Counter(min(orders) for orders in shown_orders if len(orders) == 1)
        order = options.date_order or max(votes, key=votes.__getitem__, default="month-first")
        days = self._shape(booking) == "day number" and not options.time_unit
        clocks = {
            at: RequestTimes(
                zone_named(None if self._says(at, "utc") else options.timezone),
                order,
                day_numbers=days or (options.time_unit == "days" and not options.date),
                day=options.date,
                unit=options.time_unit,
            )
            for at in dates
        }
        leads = []
        for row in table.sample:
            try:
                first, second = (
                    clocks[at].milliseconds(row.cells[at], None if date is None else row.cells[date])
                    for at, date in dates.items()
                )
            except UnusableError:
                continue
            leads.append(second - first)
        local = {bool(clock.met["local"]) and not self._says(at, "utc") for at, clock in clocks.items()}
        return leads if options.timezone or len(local) == 1 else []

    def _check_unit(self, time: int, *, has_date: bool) -> None:
        table, unit = self._table, self._options.time_unit
        if unit and (has_date or unit == "days"):
            return
        counts = {cell: count for cell in table.cells(time) if (count := count_of(normalised(cell))) is not None}
        flags = ["--date YYYY-MM-DD"] * (not has_date) + ["--time-unit seconds or --time-unit minutes"] * (not unit)
        advice = f"if they count from a midnight, add {', and '.join(flags)}"
        if not (unit or has_date) and DAY_NUMBERS[0] <= max(counts.values()) < DAY_NUMBERS[1]:
            advice += "; if they are a spreadsheet's day numbers, add --time-unit days"
        table.faults.append(
            f"{table.shown(time)} has numbers such as {shown(next(iter(counts)))}, an unclear time: {advice}"
        )

    def _repeats_another(self, at: int, ranks: dict[int, int]) -> bool:
        """Whether it is only the time of day of a column that is as likely, and has the date too."""
        if self._shape(at) != "time of day":
            return False
        fuller = (other for other in ranks if ranks[other] <= ranks[at] and self._shape(other) == "moment")
        return any(all(map(_same_clock, self._table.cells(at), self._table.cells(other))) for other in fuller)

    def _shape_as_written(self, at: int) -> Shape | None:
        table = self._table
        shape = shape_of(cells := table.cells(at), table.names[at])
        if shape != "moment" or not on_a_placeholder_date(cells):
            return shape
        # With no other day to put them on, times in 1970 can be taken as they are.
        dates = (shape_of(table.cells(other), table.names[other]) == "date" for other in table.ranks["time"])
        has_day = self._options.date or table.chosen.get("date") is not None or any(dates)
        return "time of day" if has_day or not any("1970" in cell for cell in cells) else shape

    def _shape(self, at: int) -> Shape | None:
        shape = self._written_shape(at)
        is_date = self._has_times_of_day and shape == "moment" and all_at_midnight(self._table.cells(at))
        return "date" if is_date else shape

    def _says(self, at: int, *words: str) -> bool:
        return not senses(self._table.names[at]).isdisjoint(words)

    def _dates_for(self, time: int) -> dict[int, int]:
        return {at: rank + 100 * (rank != self._ranks.get(time)) for at, rank in self._dates.items()}

    def _best_date(self, time: int) -> int | None:
        dates = self._dates_for(time)
        return min(dates, key=dates.__getitem__, default=self._table.chosen.get("date"))

    def _is_limit(self, at: int, time: int | None) -> bool:
        """Whether its cells are times of the same kind as those of `time`. A column `scheduled` may be yes or no."""
        shape, numbers = self._shape(at), ("count", "day number")
        if shape in (None, "date") or (
            shape == "count" and {*map(normalised, self._table.cells(at))} <= {"", "0", "1"}
        ):
            return False
        return time is None or (shape in numbers) == (self._shape(time) in numbers)

    def _may_be_limit(self, at: int, time: int) -> bool:
        """An empty column may fill further down."""
        return self._is_limit(at, time) or (self._says(at, "time", "start", "end") and not self._table.is_filled(at))

    def _holds_start_times(self, at: int) -> bool:
        """By its cells, for a name that is not known. A number could as well be an id."""
        first = next((cell for cell in self._table.cells(at) if not is_empty(cell)), "")
        if ":" not in first or self._says(at, "end", "end?") or hints_at_a_limit(self._table.names[at]):
            return False
        return self._shape(at) in self._usable

    def _may_be_meant(self, at: int) -> bool:
        """A column `start` that holds numbers or names is more likely a place."""
        if self._shape(at) in (None, "count"):
            return self._ranks[at] < UNKNOWN_WORD_RANK and self._says(at, "time", "date", *_ASKED)
        return True
