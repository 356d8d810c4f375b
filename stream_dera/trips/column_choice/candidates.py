"""Chooses the column for each field: as the user says, else by the names in the header and the cells below it."""

import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.numbers import is_empty, number, point
from stream_dera.trips.cells.request_times import all_at_midnight, shape_of
from stream_dera.trips.column_names import RIDER_ID_RANK, UNKNOWN_WORD_RANK, claims, names_a_zone, squashed
from stream_dera.trips.options import FIELDS
from stream_dera.trips.table import Header, Row, shown

SIDES = ("origin", "destination")
MOST_NAMES_SHOWN = 40


def choose_columns(header: Header, sample: Sequence[Row], given: Mapping[str, str], file: str) -> dict[str, int]:
    """The position of each field that the table has. Raises InputError if one is missing or two columns tie."""
    choice = _Choice(header, sample, file)
    for field, name in given.items():
        choice.give(field, name)
    choice.pick_time()
    for side in SIDES:
        choice.pick_place(side)
    choice.pick("seats", choice.can_be_seats)
    choice.pick("id", choice.can_be_id)
    choice.check()
    return {field: position for field in FIELDS if (position := choice.chosen.get(field)) is not None}


class _Choice:
    def __init__(self, header: Header, sample: Sequence[Row], file: str) -> None:
        self._header, self._names, self._sample, self._file = header, header.names, sample, file
        self._ranks: dict[str, dict[int, int]] = {field: {} for field in FIELDS}
        for position, name in enumerate(header.names):
            for field, rank in claims(name):
                self._ranks[field][position] = rank
        self._ties: list[str] = []
        self.chosen: dict[str, int | None] = {}

    def give(self, field: str, name: str) -> None:
        self.chosen[field] = self._position(field, name) if name else None
        twin = next((other for other, at in self.chosen.items() if other != field and at == self.chosen[field]), None)
        if name and twin and not {twin, field} & {"id", *SIDES}:
            raise InputError(f"--column: {shown(name)} is given for both {twin} and {field}")

    def pick(self, field: str, fits: Callable[[int], bool] = lambda _: True) -> None:
        self._pick_among(field, {at: rank for at, rank in self._free(field).items() if fits(at)})

    def pick_time(self) -> None:
        """A column of dates with times; or one of times of day, and beside it one of dates."""
        ranks = self._free("time")
        shapes = {at: shape_of(self._cells(at)) for at in {*ranks, self.chosen.get("time")} if at is not None}
        if "time of day" in shapes.values():
            shapes |= {at: "date" for at in shapes if shapes[at] == "moment" and all_at_midnight(self._cells(at))}
        dates = {at: rank for at, rank in ranks.items() if shapes[at] == "date"}
        has_dates = bool(dates) or "date" in self.chosen
        usable = {"time of day"} if self.chosen.get("date") is not None else {"moment", "day number"}
        usable |= {"time of day"} if has_dates else set()
        given = "time" in self.chosen
        self._pick_among("time", {at: rank for at, rank in ranks.items() if shapes[at] in usable})
        # With no column that reads well, the likeliest is taken, so that the message can say what is wrong in it.
        likely = [at for at in sorted(ranks, key=ranks.__getitem__) if shapes[at] or ranks[at] < UNKNOWN_WORD_RANK]
        self._pick_among("time", dict.fromkeys(likely[:1], 0))
        if (time := self.chosen.get("time")) is None:
            return
        if shapes[time] == "time of day":
            self._pick_among("date", {at: rank + 100 * (rank != ranks.get(time)) for at, rank in dates.items()})
            if self.chosen.get("date") is None:
                self._refuse(f"{self._shown(time)} has times of day but no dates; add --column date=NAME")
        elif shapes[time] == "date" and not given:
            self._refuse(f"{self._shown(time)} has dates but no times of day; add --column time=NAME")

    def pick_place(self, side: str) -> None:
        axes = {f"{side}_lat", f"{side}_lon"}
        if self.chosen.get(side) is not None:
            if axes & self.chosen.keys():
                raise InputError(f"--column: give {side}, or {side}_lat and {side}_lon, but not both")
            return
        if not axes & self.chosen.keys() and not all(any(map(self._cells_filled, self._free(axis))) for axis in axes):
            self.pick(side, lambda at: self._any_reads(at, point))
        if self.chosen.get(side) is None:
            for axis in sorted(axes):
                self.pick(axis)

    def can_be_seats(self, position: int) -> bool:
        """A column `Passenger` is as likely to hold names."""
        return not self._cells_filled(position) or self._any_reads(position, number)

    def can_be_id(self, position: int) -> bool:
        """A rider's id can stand for the trip's only where riders do not come back."""
        ids = [cell for cell in self._cells(position) if cell.strip()]
        return self._ranks["id"][position] < RIDER_ID_RANK or len(set(ids)) == len(ids)

    def check(self) -> None:
        needed = ["time"]
        needed += [f"{side}_{axis}" for side in SIDES for axis in ("lat", "lon") if self.chosen.get(side) is None]
        missing = [field for field in needed if self.chosen.get(field) is None]
        zones = [name for name in self._names if names_a_zone(name)]
        if zones and sum(field != "time" for field in missing) == 4:
            self._refuse(
                f"it has no coordinates: places are given only as {', '.join(map(shown, zones[:4]))}. "
                "Add the latitude and longitude of each, or name the columns that hold them with --column"
            )
        if missing:
            self._refuse(
                f"{self._why_missing(missing)}; name {'them' if missing[1:] else 'it'} as in --column "
                f"{missing[0]}={'NAME' if self._header.row or self._names[0] != '#1' else '#2'}"
            )
        if self._ties:
            self._refuse("; ".join(self._ties))

    def _why_missing(self, missing: Sequence[str]) -> str:
        row = self._header.row
        if self._names[0] == "#1":
            return f"it has no header to show the columns for {', '.join(missing)}"
        if row and row.line and row.line.garbles(row.line.text):
            return f"it is not text, or needs --encoding: found no column for {', '.join(missing)}"
        return f"found no column for {', '.join(missing)} among {self._listed()}"

    def _pick_among(self, field: str, ranks: Mapping[int, int]) -> None:
        if field in self.chosen or not ranks:
            return
        order = {at: (not self._cells_filled(at), rank) for at, rank in ranks.items()}
        best = [at for at in order if order[at] == min(order.values())]
        self.chosen[field] = best[0]
        if best[1:]:
            name = self._names[best[0]]
            flag = f"{field}={name if self._names.count(name) == 1 else f'#{best[0] + 1}'}"
            self._ties.append(
                f"{' and '.join(map(self._shown, best))} {'all' if best[2:] else 'both'} fit {field}: "
                f"choose as in --column {flag if re.fullmatch(r'[A-Za-z0-9_=#.]+', flag) else shown(flag, 100)}"
            )

    def _position(self, field: str, name: str) -> int:
        if name not in self._names and re.fullmatch(r"#[0-9]{1,6}", name) and 0 < int(name[1:]) <= len(self._names):
            return int(name[1:]) - 1
        found = [at for at, own in enumerate(self._names) if own == name]
        found = found or [at for at, own in enumerate(self._names) if squashed(own) == squashed(name) != ""]
        if len(found) == 1:
            return found[0]
        if found:
            places = " or ".join(f"{field}=#{at + 1}" for at in found)
            raise InputError(f"--column: {self._file} has {len(found)} columns {shown(name)}; write {places}")
        near = get_close_matches(name, self._names, n=1)
        hint = f"did you mean {shown(near[0])}?" if near else f"it has {self._listed()}"
        raise InputError(f"--column: {self._file} has no column {shown(name)}; {hint}")

    def _free(self, field: str) -> dict[int, int]:
        """A route's one column gives both ends, so those may share it."""
        taken = {at for other, at in self.chosen.items() if not {other, field} <= {*SIDES}}
        return {at: rank for at, rank in self._ranks[field].items() if at not in taken}

    def _cells(self, position: int) -> list[str]:
        return [row.cells[position] for row in self._sample]

    def _cells_filled(self, position: int) -> bool:
        return not all(map(is_empty, self._cells(position)))

    def _any_reads(self, position: int, read: Callable[[str], object]) -> bool:
        for cell in self._cells(position):
            try:
                read(cell)
            except ValueError:
                continue
            return True
        return False

    def _shown(self, position: int) -> str:
        name = self._names[position]
        return shown(name) + (f" (#{position + 1})" if self._names.count(name) > 1 else "")

    def _listed(self) -> str:
        return ", ".join(map(shown, self._names[:MOST_NAMES_SHOWN])) + ", ..." * (len(self._names) > MOST_NAMES_SHOWN)

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self._file}: {cause}")
