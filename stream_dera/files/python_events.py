"""Events that a Python program holds: dictionaries, or the rows of a data frame."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from stream_dera.files.event_log import Entry, EntryParser
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError
from stream_dera.model.events import SPELLINGS
from stream_dera.model.spellings import plain_name


def rows_of(events: Any) -> Iterable[Any]:
    """A data frame's rows; going through the frame itself gives its columns. No frame library is imported."""
    if hasattr(events, "itertuples"):  # pandas
        named = [name for name in events.index.names if name is not None and name not in events.columns]
        frame = events.reset_index(named) if named else events
        names, rows = list(frame.columns), frame.itertuples(index=False, name=None)
    elif hasattr(events, "iter_rows"):  # Polars
        names, rows = events.columns, events.iter_rows()
    elif hasattr(events, "to_batches"):  # Arrow
        names, rows = events.column_names, _arrow_rows(events)
    else:
        return events  # type: ignore[no-any-return]
    if names and "type" not in map(plain_name, names):
        advice = "if it is a trip table, save it, and `stream-dera import` turns it into an event log"
        raise InputError(f"the data frame has no column `type`, so its rows are not events; {advice}")
    return (dict(zip(names, row, strict=True)) for row in rows)


def entry_of(event: Any, place: str, parser: EntryParser) -> Entry | DeadLetter:
    """By way of JSON, so that it is judged exactly as a line of a log is."""
    entry = _through_json(event, place, parser)
    if isinstance(entry, DeadLetter):
        with suppress(TypeError, ValueError):
            fields = event if isinstance(event, Mapping) else _plain(event)
            if isinstance(fields, Mapping) and (known := _without_unknown_values(fields)):
                again = _through_json(known, place, parser)
                return again if isinstance(again, Entry) else DeadLetter(entry.raw, place, again.cause)
    return entry


def _through_json(event: Any, place: str, parser: EntryParser) -> Entry | DeadLetter:
    try:
        raw = _encode(event._asdict() if isinstance(event, tuple) and hasattr(event, "_asdict") else event)
    except Exception as error:  # users' objects fail in ways of their own
        return DeadLetter(ascii(event).encode(), place, f"message: not JSON ({error})")
    return parser.parse(raw, place)


def _without_unknown_values(fields: Mapping[Any, Any]) -> dict[str, Any] | None:
    """What an unknown field holds is not ours to judge, whatever its type or size."""
    spelling = SPELLINGS.for_fields(dict(fields))
    if spelling is None:
        return None
    known = spelling.names.keys() | spelling.flat_axes.keys()
    return {
        ascii(name) if not isinstance(name, str) else name: value if plain_name(name) in known else _presence(value)
        for name, value in fields.items()
    }


def _presence(value: object) -> bool | None:
    return None if value is None or _is_missing(value) or (isinstance(value, float) and np.isnan(value)) else True


def _is_missing(value: object) -> bool:
    return type(value).__name__ in ("NAType", "NaTType")


def _plain(value: Any) -> object:
    if _is_missing(value):
        return None
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, datetime):  # a subclass, such as a data frame's timestamp
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").tolist()
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    for method in ("_asdict", "to_dict"):  # one row of a data frame
        if hasattr(value, method):
            return getattr(value, method)()
    if hasattr(value, "__geo_interface__"):
        return value.__geo_interface__
    raise TypeError(f"it holds a {type(value).__name__}")


def _arrow_rows(table: Any) -> Iterator[Iterable[Any]]:
    for batch in table.to_batches(4096):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


_encode = msgspec.json.Encoder(enc_hook=_plain).encode
