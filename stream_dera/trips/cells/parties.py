"""Who and what rides: counts, yes and no, mobility aids and lists. What cannot be read raises ValueError.

The error's text goes after the cell in a message.
"""

import re
from contextlib import suppress

from stream_dera.model import limits
from stream_dera.trips.cells.numbers import is_empty, normalised, number
from stream_dera.trips.column_names import squashed

WHEELCHAIR = "wheelchair"
"""The kind of load."""
_YES = {"y", "yes", "t", "true", "1", "x", "si", "sim", "oui", "ja", "wahr", "vrai", "verdadero"}
_NO = {"n", "no", "f", "false", "0", "nao", "non", "nein", "falsch", "faux", "falso"}
_CHAIR = re.compile(r"chair|scooter|rollstuhl|fauteuil|ruedas|rodas|^(w[chx]|[epmx]wc|wav|manual|power|electric)$")
_NO_CHAIR = re.compile(r"^(am|amb|ambul.*|walk.*|cane|crutches|none|no|not.*|(no|non|without)(wheel|wc).*)$")
_TYPE_AND_COUNT = re.compile(r"([A-Za-z]{2,12}) ?[:=]? ?(\d{1,3})")
_NAME_AND_COUNT = re.compile(r"(?P<name>.*?) ?[:=] ?(?P<count>[^:=]*)|(?P<first>\d+) (?:x )?(?P<after>.+)")
_LIST_SEPARATOR = re.compile(r"[,;|\r\n\t]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_LIST_MARKS = str.maketrans("", "", "[]{}\"'")


def whole_number(cell: str, most: int = limits.SEATS) -> int:
    """An empty cell is 0."""
    with suppress(ValueError):
        value = 0.0 if is_empty(cell) else number(cell)
        if 0 <= value <= most and value.is_integer():
            return int(value)
    raise ValueError(f"is not a whole number from 0 to {most}")


def yes_or_no(cell: str) -> bool:
    word = squashed(normalised(cell).removesuffix(".0"))
    if word not in _YES | _NO:
        raise ValueError("is not yes or no")
    return word in _YES


def how_many(cell: str) -> int:
    """A count, where yes is one."""
    return int(yes_or_no(cell)) if normalised(cell).isalpha() and not is_empty(cell) else whole_number(cell)


def is_wheelchair(cell: str) -> bool | None:
    """Of a mobility aid, or of a list of them. None for words that are not known."""
    aids = [squashed(part) for part in _LIST_SEPARATOR.split(cell[: limits.ID_LENGTH])]
    if any(_CHAIR.search(aid) and not _NO_CHAIR.match(aid) for aid in aids):
        return True
    return False if all(map(_NO_CHAIR.match, aids)) else None


def passenger_types(cell: str) -> tuple[int, int]:
    """The people, and how many of them are in wheelchairs, from a list such as `AM2,WH1`."""
    parts = [_TYPE_AND_COUNT.fullmatch(part) for part in names(cell)]
    if not all(parts):
        raise ValueError("is not a list such as AM2,WC1")
    counts = [(int(part[2]), bool(is_wheelchair(part[1]))) for part in parts if part]
    return sum(count for count, _ in counts), sum(count for count, in_chair in counts if in_chair)


def names(cell: str) -> list[str]:
    """From `ramp; child seat`, or a list as JSON or Python writes it."""
    parts = [part.strip() for part in _LIST_SEPARATOR.split(normalised(cell).translate(_LIST_MARKS))]
    parts = [part for part in parts if not is_empty(part)]
    if len(parts) > limits.FEATURES or any(len(part) > limits.ID_LENGTH or _UNPRINTABLE.search(part) for part in parts):
        raise ValueError(f"is not a list of at most {limits.FEATURES} printable names of {limits.ID_LENGTH} characters")
    return parts


def features(cell: str) -> list[str]:
    """In lower case, so that a roster's `Ramp` meets a trip's `ramp`."""
    found = list(dict.fromkeys(name.lower() for name in names(cell)))
    if any(name in _YES | _NO for name in found):
        raise ValueError("is not a list of names")
    return found


def loads(cell: str) -> dict[str, int]:
    """From `wheelchair:1; bike:2`, `2 bike`, a bare `bike`, or an object in JSON."""
    found: dict[str, int] = {}
    for part in names(cell):
        pair = _NAME_AND_COUNT.fullmatch(part)
        name = ((pair["name"] or pair["after"] or "") if pair else part).lower()
        if not any(map(str.isalpha, name)) or name in _YES | _NO:
            raise ValueError("is not a list such as wheelchair:1; bike:2")
        name = WHEELCHAIR if squashed(name) in ("wheelchair", "wheelchairs", "wc") else name
        found[name] = found.get(name, 0) + whole_number((pair["count"] or pair["first"] or "") if pair else "1")
    return {name: count for name, count in found.items() if count}


def with_wheelchairs(load: dict[str, int], wheelchairs: int) -> dict[str, int]:
    """A column of wheelchairs and a list that names them speak of the same ones."""
    if wheelchairs > load.get(WHEELCHAIR, 0):
        load = load | {WHEELCHAIR: wheelchairs}
    if len(load) > limits.LOAD_KINDS or max(load.values(), default=0) > limits.SEATS:
        raise ValueError(f"is over the limit of {limits.LOAD_KINDS} kinds of load, and {limits.SEATS} of each")
    return load
