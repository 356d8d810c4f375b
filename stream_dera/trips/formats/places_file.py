"""Reads `--places`: GeoJSON, or a table of ids with coordinates or shapes."""

import csv
import json
import re
import zipfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from stream_dera.files.text import LONGEST_LINE, open_text
from stream_dera.model import limits
from stream_dera.model.errors import InputError
from stream_dera.trips import OLD_EXCEL_MAGIC, PARQUET_MAGIC
from stream_dera.trips.cells.numbers import degrees, point, trimmed
from stream_dera.trips.cells.places import Places
from stream_dera.trips.column_names import senses
from stream_dera.trips.formats.opening import open_format, rereadable
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import shown

MOST_PLACES = 1_000_000
MOST_JSON_CHARACTERS = 100_000_000
MOST_PROPERTIES = 100
TO_GEOJSON = "`ogr2ogr -t_srs EPSG:4326 places.geojson FILE` converts it"
_SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
_WKT = re.compile(r"(SRID=4326;)?((MULTI)?(POLYGON|POINT|LINESTRING)|GEOMETRYCOLLECTION)( ?Z)?\s*\([\s(]*[-\dP]", re.I)
_WKB = re.compile(r"(010[1-7]0000[028]0|00[028]000000[1-7])[0-9a-fA-F]{32,}")

Record = tuple[str, Mapping[str, Any]]
"""Where it stands in the file, and its properties."""


def read_places(path: Path, options: TableOptions, folder: Path) -> Places:
    try:
        readable = rereadable(path, folder / "places")
        if _is_shapefile(readable):
            raise InputError(f"--places: {path.name} is a shapefile; {TO_GEOJSON}")
        with _long_cells(), closing(_records(readable, path.name, options)) as records:
            return _collected(records, path.name, options)
    except OSError as error:
        raise InputError(f"--places: cannot read {path}: {error.strerror or error}") from None


def _collected(records: Iterator[Record], name: str, options: TableOptions) -> Places:
    places, faults, first_fault = Places(name), 0, ""
    for count, (where, record) in enumerate(records, 1):
        if count > MOST_PLACES:
            raise InputError(f"--places: {name} is over the limit of {MOST_PLACES:,} places")
        try:
            shape, used = _shape_in(record, options)
        except ValueError as error:
            faults, first_fault = faults + 1, first_fault or f"{where} {error}"
            continue
        for key, value in record.items():
            if (
                key not in used
                and (text := _id_text(value))
                and (key in places.ids or len(places.ids) < MOST_PROPERTIES)
            ):
                places.ids[key][len(places.shapes)] = text
        places.shapes.append(shape)
    if not places.shapes:
        raise InputError(f"--places: {name} has no place that can be used{first_fault and ': '}{first_fault}")
    if not places.ids:
        raise InputError(f"--places: the places in {name} have no ids; give each a property or a column `id`")
    if faults:
        places.notes.append(f"left out {faults:,} of the places in {name}; {first_fault}")
    return places


def _records(path: Path, name: str, options: TableOptions) -> Generator[Record, None, None]:
    if (document := _json_in(path, name, options.encoding)) is not None:
        for number, item in enumerate(_items_of(document), 1):
            own = item if isinstance(item, dict) else {}
            properties = own.get("properties")
            if "geometry" in own and isinstance(properties, dict | None):
                own = {"id": own.get("id")} | (properties or {}) | {"geometry": own["geometry"]}
            yield f"item {number}", own
        return
    try:
        table = open_format(path, name, TableOptions(encoding=options.encoding))
    except InputError as error:
        raise InputError(f"--places: {error}".replace("choose one with --sheet", "keep only one")) from None
    with closing(table.rows()) as rows:
        for row in rows:
            cells = () if row.fault or row.doubt else row.cells
            yield f"{table.unit} {row.number}", dict(zip(table.header.names, cells, strict=False))


def _json_in(path: Path, name: str, encoding: str | None) -> Any:
    """None if the file is a table."""
    if _is_workbook_or_parquet(path):
        return None
    texts, size, advice = list[str](), 0, ""
    with open_text(path, encoding) as file:
        for piece in file.pieces():
            if not size and piece.text.strip() and not re.match(r"\s*(\{|\[\s*(\{|\]|$))", piece.text):
                return None
            texts.append(piece.text)
            advice = "; it is not UTF-8, so name its --encoding" if piece.assumed else advice
            size += len(piece.text) if size or piece.text.strip() else 0
            if size > MOST_JSON_CHARACTERS:
                raise InputError(f"--places: {name} is over the limit of {MOST_JSON_CHARACTERS:,} characters")
    try:
        return json.loads("".join(texts).rstrip("\x1a\0")) if size else None
    except (ValueError, RecursionError) as error:
        raise InputError(f"--places: {name} is not valid JSON: {error}{advice}") from None


def _items_of(document: Any) -> Sequence[Any]:
    """The features of GeoJSON, a plain list, or the stations of a bike share's GBFS feed."""
    for key in ("data", "stations", "features"):
        if isinstance(document, dict) and key in document:
            document = document[key]
    return document if isinstance(document, list) else [document]


def _shape_in(record: Mapping[str, Any], options: TableOptions) -> tuple[Any, Sequence[str]]:
    """A `Spot` or an area, and the properties that gave it. Raises ValueError."""
    for key, value in record.items():
        if (isinstance(value, dict) and value.keys() & {"coordinates", "geometries"}) or (
            isinstance(value, str) and (_WKT.match(value.strip()) or _WKB.fullmatch(value))
        ):
            return _geometry(value), [key]
    if axes := _axes_among(tuple(record)):
        lat, lon = (str(record[key]) for key in axes)
        try:
            return _spot(degrees(lat, "NS"), degrees(lon, "EW")), axes
        except ValueError as error:
            cause = error if isinstance(error, _OffTheMapError) else "are not coordinates"
            raise ValueError(f"has {axes[0]} {shown(lat)} and {axes[1]} {shown(lon)}, which {cause}") from None
    order = None if options.point_order is None else options.point_order == "lon-lat"
    for key, value in record.items():
        with suppress(ValueError):
            if "place" in senses(key) or senses(key) >= {"lat", "lon"}:
                return _spot(*point(str(value), longitude_first=order)), [key]
    names = f" among {', '.join(map(shown, islice(record, 12)))}" * bool(record)
    raise ValueError(f"has no shape, and no latitude and longitude{names}")


@lru_cache(maxsize=64)
def _axes_among(keys: tuple[str, ...]) -> tuple[str, str] | None:
    for lat, lon in (("lat", "lon"), ("y", "x")):
        lats, lons = ([key for key in keys if senses(key) & {lat, lon} == {axis}] for axis in (lat, lon))
        if lats and lons:
            return lats[0], lons[0]
    return None


class _OffTheMapError(ValueError):
    pass


def _spot(lat: float, lon: float) -> tuple[float, float]:
    if not (abs(lat) <= 90 and abs(lon) <= 180) or lat == lon == 0:
        raise _OffTheMapError("are no place in WGS 84 degrees; projected ones must be converted first")
    return lon, lat


def _geometry(written: Any) -> Any:
    import shapely

    try:
        if isinstance(written, dict):
            shape = shapely.geometry.shape(written)
        else:
            text = written.strip()
            shape = shapely.from_wkb(text) if _WKB.fullmatch(text) else shapely.from_wkt(text.rpartition(";")[2])
        west, south, east, north = shape.bounds
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"has a shape that cannot be read ({shown(str(error))})") from None
    if shape.is_empty:
        raise ValueError("has an empty shape")
    if not (west >= -180 and east <= 180 and south >= -90 and north <= 90):
        raise ValueError(f"is not in WGS 84 degrees; {TO_GEOJSON}")
    if shape.geom_type != "Point":
        # Outlines that cross themselves are common, and have no inside until they are mended.
        area = shapely.make_valid(shapely.force_2d(shape), method="structure", keep_collapsed=False)
        if area.area > 0:
            return area
    inside = shape.representative_point()
    return _spot(inside.y, inside.x)


def _id_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = trimmed(str(value)) if isinstance(value, str | int | float) and not isinstance(value, bool) else ""
    return text if len(text) <= limits.ID_LENGTH else ""


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _members(path: Path) -> list[str]:
    with suppress(zipfile.BadZipFile, NotImplementedError, UnicodeError), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []


def _is_shapefile(path: Path) -> bool:
    return _magic(path) == _SHAPEFILE_MAGIC or any(member.lower().endswith(".shp") for member in _members(path))


def _is_workbook_or_parquet(path: Path) -> bool:
    return _magic(path) in (PARQUET_MAGIC, OLD_EXCEL_MAGIC) or "[Content_Types].xml" in _members(path)


@contextmanager
def _long_cells() -> Iterator[None]:
    """A zone's outline is longer than the csv module lets a cell be."""
    before = csv.field_size_limit(LONGEST_LINE)
    try:
        yield
    finally:
        csv.field_size_limit(before)
