"""The columns that may hold each field, and those that have been chosen."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.numbers import is_empty, normalised
from stream_dera.trips.column_names import claims, squashed
from stream_dera.trips.options import FIELDS, SIDES, WISHED_TIMES
from stream_dera.trips.table import Header, Row, shown

MOST_NAMES_SHOWN = 40


class Candidates:
    def __init__(self, header: Header, sample: Sequence[Row], file: str) -> None:
        self.names, self.sample, self.file = header.names, sample, file
        self.ranks: dict[str, dict[int, int]] = {field: {} for field in FIELDS}
        for position, name in enumerate(header.names):
            for field, rank in claims(name):
                self.ranks[field][position] = rank
        self.chosen: dict[str, int | None] = {}
        """None for a field that the user has set aside."""
        self.faults: list[str] = []
        """What the user has to settle, each with the way to do so."""
        self.notes: list[str] = []

    def give(self, field: str, name: str) -> None:
        self.chosen[field] = self.position("--column", field, name) if name else None
        twin = next((other for other, at in self.chosen.items() if other != field and at == self.chosen[field]), None)
        if name and twin and not {twin, field} & {"id", "pickup_date", *SIDES, *WISHED_TIMES}:
            raise InputError(f"--column: {shown(name)} is given for both {twin} and {field}")

    def pick(self, field: str, fits: Callable[[int], bool] = lambda _: True) -> None:
        self.pick_among(field, {at: rank for at, rank in self.free(field).items() if fits(at)})

    def pick_among(self, field: str, ranks: Mapping[int, int]) -> None:
        if field in self.chosen or not ranks:
            return
        order = {at: (not self.is_filled(at), rank) for at, rank in ranks.items()}
        lowest = min(order.values())
        best = [at for at in order if order[at] == lowest]
        self.chosen[field] = best[0]
        if not all(self._agree(best[0], other) for other in best[1:]):
            names = " and ".join(map(self.shown, best[:MOST_NAMES_SHOWN]))
            tie = f"{names} {'all' if best[2:] else 'both'} fit {field}"
            self.faults.append(f"{tie}: choose as in {self.flag(field, best[0])}")

    def flag(self, field: str, position: int) -> str:
        """As it is typed in a shell."""
        name = self.names[position]
        plain = self.names.count(name) == 1 and name.isprintable() and 0 < len(name) < 80
        pair = f"{field}={name if plain else f'#{position + 1}'}"
        return f"--column {pair if re.fullmatch(r'[A-Za-z0-9_=#.]+', pair) else shlex.quote(pair)}"

    def _agree(self, first: int, second: int) -> bool:
        """Only by what they hold: two empty columns may differ further down."""
        pairs = zip(self.cells(first), self.cells(second), strict=True)
        return self.is_filled(first) and all(normalised(one) == normalised(other) for one, other in pairs)

    def position(self, flag: str, field: str, name: str) -> int:
        """Of the column that the user named after `flag`, and after `field=` if there is a field."""
        if name not in self.names and re.fullmatch(r"#[0-9]{1,6}", name) and 0 < int(name[1:]) <= len(self.names):
            return int(name[1:]) - 1
        found = [at for at, own in enumerate(self.names) if own == name]
        found = found or [at for at, own in enumerate(self.names) if squashed(own) == squashed(name) != ""]
        if len(found) == 1:
            return found[0]
        if found:
            places = " or ".join(f"{field}{field and '='}#{at + 1}" for at in found)
            raise InputError(f"{flag}: {self.file} has {len(found)} columns {shown(name)}; write {places}")
        near = get_close_matches(name, self.names, n=1)
        hint = f"did you mean {shown(near[0])}?" if near else f"it has {listed(self.names)}"
        raise InputError(f"{flag}: {self.file} has no column {shown(name)}; {hint}")

    def free(self, field: str) -> dict[int, int]:
        """A route's one column gives both ends, so those may share it."""
        taken = {at for other, at in self.chosen.items() if not {other, field} <= {*SIDES}}
        return {at: rank for at, rank in self.ranks[field].items() if at not in taken}

    def unused(self) -> list[int]:
        return [at for at in range(len(self.names)) if at not in self.chosen.values()]

    def cells(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.sample]

    def is_filled(self, position: int) -> bool:
        return not all(is_empty(row.cells[position]) for row in self.sample)

    def any_reads(self, position: int, read: Callable[[str], object]) -> bool:
        for cell in self.cells(position):
            try:
                read(cell)
            except ValueError:
                continue
            return True
        return False

    def shown(self, position: int) -> str:
        name = self.names[position]
        return shown(name) + (f" (#{position + 1})" if self.names.count(name) > 1 else "")


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(map(shown, names[:MOST_NAMES_SHOWN])) + ", ..." * (len(names) > MOST_NAMES_SHOWN)
