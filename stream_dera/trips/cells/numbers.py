"""Numbers and points, as people and spreadsheets write them. What is neither raises ValueError."""

import re
import unicodedata
from collections.abc import Iterable

_NO_VALUE = {"", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "(null)", "none", "\\n"}
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{NON-BREAKING HYPHEN}\N{HYPHEN}", "-"))
_PADDING = " \t\r\n\0\x1a\xa0\u200b\u3000"
_DEGREES = re.compile(
    r"""([NSEW]?)\s*(-?)(\d+(?:\.\d+)?)\s*°?\s*(?:(\d+(?:\.\d+)?)'\s*(?:(\d+(?:\.\d+)?)(?:"|'')\s*)?)?([NSEW]?)"""
)
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_LONGITUDE_FIRST = re.compile(r"""(SRID=4326;)?(POINT|LINESTRING)\s*\(|\[\s*\[|\{.*["']coordinates["']""", re.I)
_PAIR = re.compile(rf"[(\[]?\s*({_NUMBER.pattern})\s*[,; ]\s*({_NUMBER.pattern})\s*[)\]]?")
_LONGEST_NUMBER = 64
PROJECTED = (
    "these look like projected coordinates, in metres or feet. Convert them to WGS 84 degrees first: with the code "
    "of their projection, `cs2cs -f %.6f EPSG:CODE EPSG:4326` or pyproj's Transformer does that"
)


def trimmed(cell: str) -> str:
    """Without padding, and without the `="..."` that keeps a spreadsheet from taking text for a number."""
    cell = cell.strip(_PADDING)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def is_empty(cell: str) -> bool:
    return trimmed(cell).lower() in _NO_VALUE


def normalised(cell: str) -> str:
    """With ASCII for digits, spaces and minus signs."""
    cell = trimmed(cell)
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)


def plain_value(cell: str) -> str:
    """The same for cells that a person would call equal."""
    return "" if is_empty(cell) else " ".join(normalised(cell).casefold().split())


def number(cell: str) -> float:
    """A comma is a decimal comma: no coordinate and no party is large enough for a thousands separator."""
    text = normalised(cell).replace(",", ".").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return float(text)


def degrees(cell: str, hemispheres: str) -> float:
    """A number, or a form such as `73.99 W` and `40°45'10"N`. `hemispheres` is "NS" or "EW"."""
    try:
        return number(cell)
    except ValueError:
        text = normalised(cell.replace("º", "°")).replace(",", ".").replace("\N{PRIME}", "'").upper()
        written = len(text) <= _LONGEST_NUMBER and _DEGREES.fullmatch(text)
        if not written:
            raise
    before, minus, whole, minutes, seconds, after = written.groups()
    if before + after not in ("", *hemispheres) or (minus and before + after):
        raise ValueError(cell)
    size = float(whole) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if minus or before + after == hemispheres[1] else size


def are_projected(cells: Iterable[str]) -> bool:
    """Whether most numbers in these cells are far too large for degrees."""
    sizes = [abs(float(value)) for cell in cells for value in re.findall(r"(?<![\d.,])\d+", cell[:_LONGEST_NUMBER])]
    return 2 * sum(size > 360 for size in sizes) > len(sizes)


def is_pair(cell: str) -> bool:
    """Whether it is two numbers that do not say which is the latitude."""
    return bool(_PAIR.fullmatch(normalised(cell)[: 2 * _LONGEST_NUMBER]))


def point(cell: str, *, last: bool = False, longitude_first: bool | None = None) -> tuple[float, float]:
    """Latitude and longitude from WKT, GeoJSON or a bare pair. Of a line, its first point or its last.

    Unless `longitude_first` says otherwise, a pair starts with its latitude, and one in square brackets is GeoJSON's.
    """
    text = normalised(cell)
    if _LONGITUDE_FIRST.match(text):
        values = _NUMBER.findall(text.rpartition(";")[2])
        if not values or len(values) % 2:
            raise ValueError(cell)
        lon, lat = values[-2:] if last else values[:2]
    elif len(text) <= 2 * _LONGEST_NUMBER and (pair := _PAIR.fullmatch(text)) and "." in text:
        reverse = text.startswith("[") if longitude_first is None else longitude_first
        lat, lon = reversed(pair.groups()) if reverse else pair.groups()
    else:
        raise ValueError(cell)
    return float(lat), float(lon)
