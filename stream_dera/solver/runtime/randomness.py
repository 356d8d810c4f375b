"""Random numbers (SplitMix64) whose state lives in a workspace, so that threads never share it."""

import numpy as np

from stream_dera.solver.instance import Row
from stream_dera.solver.runtime.compiling import inlined


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(space: Row) -> float:
    """In [0, 1)."""
    space.random += np.uint64(0x9E3779B97F4A7C15)
    return float(np.int64(scramble(space.random) >> np.uint64(11))) * 2.0**-53


@inlined
def below(space: Row, count: int) -> int:
    return int(uniform(space) * count)


@inlined
def shuffle(space: Row, values: Row, count: int) -> None:
    for last in range(count - 1, 0, -1):
        other = below(space, last + 1)
        values[last], values[other] = values[other], values[last]
