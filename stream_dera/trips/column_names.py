"""What a column's name says it holds.

A name is taken apart into known words, whatever its case and spacing, so that `Start_Lat`, `STARTLATITUDE` and
`pickup centroid latitude` all say the same thing: one end of the trip, and a latitude.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

LONGEST_NAME = 80
_WORDS_BY_SENSE = {
    "request": "request requested req rq order ordered booking booked call called hail solicitud pedido "
    "announcement announced reservation reserved submission submitted",
    "start": "start started starting begin began pickup pick picked pu origin orig ori org from source src depart "
    "departure departed boarding checkout unlock rental inicio inicial origen origem salida retiro recogida partida "
    "debut origine partenza abfahrt von",
    "end": "end ended ending stopped dropoff drop dropped destination dest des dst finish finished complete "
    "completed arrival arrive arrived alighting return checkin target final fin fim destino llegada arribo chegada "
    "arrivee arrivo ziel ende ankunft nach",
    "stop": "stop",
    # So short that they turn up by chance in names that are only partly known.
    "start?": "o p s 1",
    "end?": "to do d e 2",
    "created": "created create creation",
    "lat": "lat latitude latitud latitudine breite breitengrad",
    "lon": "lon lng long longitude longitud longitudine lange laenge langengrad laengengrad",
    "y": "y",
    "x": "x",
    "time": "time timestamp stamp ts dt datetime epoch unix hora heure horodatage zeit uhrzeit zeitpunkt",
    "date": "date day fecha data datum",
    "utc": "utc gmt",
    "place": "location loc point position pos coordinates coordinate coords coord geom geometry wkt centroid gps geo "
    "ubicacion",
    "route": "polyline linestring trajectory",
    "zone": "station zone area tract block borough district address kiosk stand estacion node taz stops",
    "party": "passenger passengers npass pax party riders persons people travellers travelers occupancy pasajeros "
    "passageiros passagers personas personen fahrgaste fahrgaeste",
    "seats": "seats seat ambulatory",
    "count": "count cnt size total qty",
    "number": "number num no nr n numero nombre anzahl",
    "id": "id uuid guid key identifier ref reference",
    "trip": "trip ride journey viaje recorrido viagem trajet fahrt",
    "rider": "rider",
    "group": "group",
    "filler": "up off at on of the de del tpep lpep local unique deg degrees wgs84 ms iso",
}
SENSES = {word: sense for sense, words in _WORDS_BY_SENSE.items() for word in words.split()}
_LONGEST_WORD = max(map(len, SENSES))
_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\dA-Za-z_]+")
UNKNOWN = "unknown"
UNKNOWN_WORD_RANK = 10
BARE_ID_RANK, RIDER_ID_RANK = 2, 3
ZONE_RANK = 20
SIDELESS_RANK = 2
"""Of a deadline that does not say whether it is for the pickup or the arrival."""
_BY = "(?:(?<=up)|(?<=off))by"
_EARLIEST = re.compile("earliest|ready|notbefore|window(start|open|begin|from)")
_LATEST = re.compile("latest(?!update)|deadline|due(?=time)|notafter|window(end|close|to)|" + _BY)
_APPOINTMENT = re.compile("appointment|appt|arriveby|(desired|preferred|wanted|requested|booked)(?=drop|arriv)")
_ANSWER = re.compile("(answer|reply|respond)by(time)?|(answer|response)deadline")
_WISHED = re.compile("(scheduled|desired|planned|preferred|wanted|(requested|booked)(?=pick|depart|start|for))(for)?")
_BESIDE_SEATS = re.compile("customer|client|required|needed", re.I)
_BESIDE_A_LIMIT = {"start", "start?", "end", "end?", "time", "date", "utc", "trip", "request", "filler"}


class Claim(NamedTuple):
    """A field that a column may hold. Of the columns that claim one field, the lowest rank gets it."""

    field: str
    rank: int


def squashed(name: str) -> str:
    """The name without its case, accents, spacing and punctuation."""
    return "".join(letter for letter in _plain(name).casefold() if letter.isalnum())


@lru_cache(maxsize=4096)
def senses(name: str) -> frozenset[str]:
    if len(name) > LONGEST_NAME:
        return frozenset({UNKNOWN})
    if words := _split(squashed(name)):
        return _with_stop_settled({SENSES[word] for word in words})
    found: set[str] = set()
    for token in _TOKEN.findall(_plain(name)):
        words = _split(token.lower()) or ()
        known = {SENSES[word] for word in words}
        doubtful = known & {"start?", "end?"} and (len(words) > 1 or len(token) == 1)
        found |= known if known and not doubtful else {UNKNOWN}
    return _with_stop_settled(found)


def words_of(name: str) -> list[str]:
    """As its spaces, punctuation and capitals divide it, in lower case."""
    return [token.lower() for token in _TOKEN.findall(_plain(name[:LONGEST_NAME]))]


def claims(name: str) -> list[Claim]:
    said = senses(name)
    penalty = UNKNOWN_WORD_RANK * (UNKNOWN in said)
    found = [*_place_claims(said), *_time_claims(said), *_party_claims(name), *_id_claims(said)]
    found += [Claim(side, ZONE_RANK)] if said & {"zone", "place", "id"} and (side := zone_side(name)) else []
    unique = dict(reversed(found))
    return [*(Claim(field, rank + penalty) for field, rank in unique.items()), *_limit_claims(name)]


def zone_side(name: str) -> str | None:
    """The end of the trip that the column may give as a zone, a station or an address."""
    said = senses(name)
    if said >= {"start", "end"}:  # a rental is a start only where the name has no other end
        said = senses(re.sub("rental", "", name, flags=re.I))
    if said & {"lat", "lon", "x", "y", "time", "date", "party", "seats", "trip"}:
        return None
    end = _side(said - {"request"})
    return end[0] if end and said & {"start", "end", "start?", "end?"} else None


def hints_at_a_limit(name: str) -> bool:
    return any(word.search(squashed(name)) for word in (_EARLIEST, _LATEST, _WISHED, _APPOINTMENT, _ANSWER))


def _with_stop_settled(said: set[str]) -> frozenset[str]:
    """`stop_time` is when a trip ends, but in `from_stop` and `to_stop` a stop is a place."""
    if "stop" not in said:
        return frozenset(said)
    is_place = said & {"start", "end", "start?", "end?"}
    return frozenset(said - {"stop"} | {("filler" if said & {"time", "date"} else "zone") if is_place else "end"})


def _plain(name: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def _split(letters: str) -> tuple[str, ...] | None:
    """The fewest known words that spell `letters`. Single letters would spell too much, so one is the most."""
    if not letters:
        return ()
    ways = [
        (letters[:length], *rest)
        for length in range(min(len(letters), _LONGEST_WORD), 0, -1)
        if letters[:length] in SENSES and (rest := _split(letters[length:])) is not None
    ]
    sound = [way for way in ways if sum(len(word) == 1 and word not in "xy" for word in way) <= 1]
    return min(sound, key=len, default=None)


def _side(said: frozenset[str]) -> tuple[str, int] | None:
    """The end of the trip that a name speaks of, and how surely."""
    if {"start", "end"} <= said:
        return None
    for sense, side, rank in (
        ("start", "origin", 0),
        ("end", "destination", 0),
        ("start?", "origin", 2),
        ("end?", "destination", 2),
        ("request", "origin", 4),
    ):
        if sense in said:
            return side, rank
    return None if UNKNOWN in said else ("origin", 6)


def _place_claims(said: frozenset[str]) -> Iterator[Claim]:
    if said & {"time", "date", "id", "party"}:
        return
    if "route" in said:
        yield from (Claim("origin", 8), Claim("destination", 8))
    elif end := _side(said):
        side, rank = end
        axes = [axis for axis in ("lat", "lon") if axis in said]
        if len(axes) == 1:
            yield Claim(f"{side}_{axes[0]}", rank)
        elif not axes and len(said & {"x", "y"}) == 1:
            yield Claim(f"{side}_{'lat' if 'y' in said else 'lon'}", rank + 1)
        elif said & {"start", "end", "end?"}:
            yield Claim(side, rank)


def _time_claims(said: frozenset[str]) -> Iterator[Claim]:
    if said & {"end", "end?", "lat", "lon", "id", "party", "seats", "zone", "place", "count", "number"}:
        return
    moments = [rank for rank, sense in enumerate(("request", "start", "created")) if sense in said]
    if said & {"time", "date"}:
        rank = min(moments, default=3)
    elif moments and not said & {UNKNOWN, "trip", "x", "y"}:
        rank = moments[0]
    else:
        return
    # Of a local and a UTC column, the second needs no --timezone.
    yield Claim("time", 2 * rank + ("utc" not in said))


def _limit_claims(name: str) -> Iterator[Claim]:
    if _ANSWER.fullmatch(squashed(name)):
        yield Claim("answer_by", 0)
        return
    for word in (_EARLIEST, _LATEST, _APPOINTMENT, _WISHED):
        rest, found = word.subn("", squashed(name)) if len(name) <= LONGEST_NAME else ("", 0)
        if not found or not (said := senses(rest)) <= _BESIDE_A_LIMIT:
            continue
        at_end = bool(said & {"end", "end?"})
        if word is _EARLIEST:
            yield Claim("earliest_arrival" if at_end else "earliest_pickup", 0)
        elif word is _WISHED:  # a scheduled or planned dropoff is the operator's answer, and no wish
            yield from [] if at_end else [Claim("earliest_pickup", 1)]
        elif word is _APPOINTMENT and "pick" not in rest:
            yield from [] if "end" in rest else [Claim("appointment", int(at_end))]
        elif said & {"start", "start?"} and not at_end:
            yield Claim("latest_pickup", 0)
        else:
            yield Claim("latest_arrival", 0 if at_end else SIDELESS_RANK)
        return


def _party_claims(name: str) -> Iterator[Claim]:
    said = senses(_BESIDE_SEATS.sub("", name))
    doubt = 2 * (said != senses(name) or "ambul" in name.lower())
    if said <= {"party", "seats", "rider", "group", "count", "number", "request", "trip", "filler"}:
        if "party" in said or (said & {"rider", "group"} and "count" in said):
            yield Claim("seats", doubt)
        elif "seats" in said:
            yield Claim("seats", doubt + 1)


def _id_claims(said: frozenset[str]) -> Iterator[Claim]:
    subject = said - {"id", "number", "filler"}
    if "id" in said or ("number" in said and subject & {"trip", "request"}):
        if subject and subject <= {"trip", "request", "start"} and subject != {"start"}:
            yield Claim("id", 0 if "trip" in subject else 1)
        elif not subject:
            yield Claim("id", BARE_ID_RANK)
        elif subject <= {"rider", "party"}:
            yield Claim("id", RIDER_ID_RANK)
