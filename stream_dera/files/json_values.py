"""Cuts the items out of a JSON array, or out of objects that each take several lines, without holding the file."""

import json
import re
from collections.abc import Iterable, Iterator

from stream_dera.files.text import LONGEST_LINE
from stream_dera.model.errors import InputError

START = re.compile(r'\[\s*(\{|\]\s*$|$)|\{[ \t]*[\r\n]\s*"')
"""How such a file begins, and a log of one event a line does not."""
_BETWEEN_ITEMS = re.compile(r"[\s,\[\]\x1a\ufeff]*")
_LINE_END = re.compile(r"\r\n?")
# Only the end of each item is wanted, so numbers are not converted.
_decode = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode


def split_values(pieces: Iterable[str], name: str, line: int = 1) -> Iterator[tuple[str, int]]:
    """Each item on one line, with the line on which it starts. Broken JSON has no next item to go on with."""
    source, text, at, ended = iter(pieces), "", 0, False
    while True:
        if not ended and len(text) - at < LONGEST_LINE:
            more = _take(source, LONGEST_LINE)
            text, at, ended = text[at:] + _LINE_END.sub("\n", more), 0, len(more) < LONGEST_LINE
        gap = _BETWEEN_ITEMS.match(text, at)
        if gap and gap.end() > at:
            line, at = line + text.count("\n", at, gap.end()), gap.end()
            continue
        if at == len(text):
            return
        try:
            end = _decode(text, at)[1]
        except json.JSONDecodeError as error:
            too_long = f", or an item has over {LONGEST_LINE:,} characters" * (not ended)
            place = f"{name}:{line + text.count(chr(10), at, error.pos)}"
            raise InputError(f"{place}: the JSON is broken or cut short ({error.msg}){too_long}") from None
        except RecursionError:
            raise InputError(f"{name}:{line}: the JSON is nested too deeply") from None
        yield text[at:end].replace("\n", " "), line
        line, at = line + text.count("\n", at, end), end


def _take(pieces: Iterator[str], size: int) -> str:
    taken = []
    for piece in pieces:
        taken.append(piece)
        size -= len(piece)
        if size <= 0:
            break
    return "".join(taken)
