"""A vector of loads in one 64-bit word, a byte for each kind, so that a stop's whole load is one subtraction.

The first byte is seats, and the last is company: a rider takes one, and a private ride takes all there is. In a
capacity each byte's top bit is set, and it is borrowed just when that kind runs out.
"""

from collections.abc import Mapping

from stream_dera.model.limits import LOAD_KINDS
from stream_dera.solver.rows import Bits

ALL = 2**64 - 1
SPARE_BITS = 0x8080_8080_8080_8080
SEAT_BIT = 0x80
_COMPANY_SHIFT, _COMPANY = 8 * (LOAD_KINDS + 1), 127
COMPANY_BIT = 0x80 << _COMPANY_SHIFT


def load_of(seats: int, others: Mapping[str, int] | None, kinds: Mapping[str, int], *, shared: bool) -> Bits:
    """`kinds` numbers the names of load that are in use, from 0. Other names are left out."""
    word = seats + ((1 if shared else _COMPANY) << _COMPANY_SHIFT)
    if others:
        word += sum(count << 8 * (kinds[name] + 1) for name, count in others.items() if name in kinds)
    return Bits(word)


def capacity_of(seats: int, others: Mapping[str, int] | None, kinds: Mapping[str, int]) -> Bits:
    return Bits(load_of(seats, others, kinds, shared=False) | SPARE_BITS)


def minus(one: int, other: int) -> Bits:
    return Bits(one - other & ALL)
