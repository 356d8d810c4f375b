"""Opens a state that holds more chunks than were written.

A replica that was away for longer than `delete.retention.ms` has missed tombstones, and brings their keys back. Those
are the chunks past a part's end, and the parts that their region no longer lists. The rest must fit the head exactly.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

import msgspec

from stream_dera.engine.stored.parts import CORE
from stream_dera.model.errors import StateError
from stream_dera.service.stored.state import HEAD, INPUT, REGION, State, SurplusError, load_state, unpack

PartsInUse = Callable[[str, dict[str, bytes]], Collection[str]]
"""Of a region's name and parts, the names of the parts that it lists."""

_decode_key = msgspec.json.Decoder(tuple[str, str, str, int]).decode


def load_listed_state(latest: Mapping[bytes, bytes], parts_in_use: PartsInUse) -> State:
    """Like `load_state`."""
    try:
        return load_state(latest)
    except SurplusError as surplus:
        listed = {key: latest[key] for key in (HEAD, *_listed_keys(latest, parts_in_use))}
        try:
            state = load_state(listed)
        except StateError:
            raise surplus from None
    state.unlisted = sorted(latest.keys() - listed.keys())
    return state


def _listed_keys(latest: Mapping[bytes, bytes], parts_in_use: PartsInUse) -> list[bytes]:
    owners: defaultdict[tuple[str, str], dict[str, dict[int, bytes]]] = defaultdict(lambda: defaultdict(dict))
    for key in latest:
        with suppress(ValueError, msgspec.DecodeError):
            kind, owner, part, number = _decode_key(key)
            owners[kind, owner][part][number] = key
    listed = []
    for (kind, owner), parts in owners.items():
        whole = {part: found for part, keys in parts.items() if (found := _shortest_whole(keys, latest))}
        names: Collection[str] = whole if kind == INPUT else ()
        if kind == REGION and CORE in whole:
            names = parts_in_use(owner, {part: content for part, (_, content) in whole.items()})
        listed += [key for part, (keys, _) in whole.items() if part in names for key in keys]
    return listed


def _shortest_whole(keys: Mapping[int, bytes], latest: Mapping[bytes, bytes]) -> tuple[list[bytes], bytes] | None:
    """The keys of the first chunks that unpack, and what they hold."""
    first: list[bytes] = []
    while len(first) in keys:
        first.append(keys[len(first)])
        with suppress(ValueError):
            return first, unpack(b"".join(latest[key] for key in first))
    return None
