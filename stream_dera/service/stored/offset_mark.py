"""What a transaction leaves with the group's offsets: a second witness, in another topic, of how far the state got."""

import re

_NAME = "stream-dera"


def dump_mark(saved: int) -> str:
    return f"{_NAME} {saved}"


def load_mark(mark: str | None) -> int | None:
    """The state's `saved`, 0 if it had none, or None for offsets that an operator set."""
    found = re.fullmatch(rf"{_NAME}(?: ([0-9]{{1,14}}))?", mark or "")
    return int(found[1] or 0) if found else None
