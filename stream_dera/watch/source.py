"""Where the page's regions come from."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from stream_dera.watch.stories import Stories


class Notice(NamedTuple):
    kind: str
    text: str
    """What is the matter, and what to do."""


class Saved(Protocol):
    """A region's state. It is another object once the region has changed."""

    @property
    def time(self) -> float | None:
        """When a worker saved it."""

    def parts(self) -> Mapping[str, bytes] | None:
        """None if they cannot be had just now. Raises StateError."""


class Source(Protocol):
    """Asked from another thread than the one that feeds it."""

    stories: Stories

    @property
    def is_whole(self) -> bool:
        """A region that it lacks does not exist."""

    def regions(self) -> Mapping[str, Saved]: ...

    def notices(self) -> list[Notice]: ...
