import json
from typing import get_args
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.events import EVENTS, Break, Event, Point
from stream_dera.model.parsing import dump_event, make_event, parse_event
from stream_dera.model.times import LocalZone, format_time

REQUEST = {
    "type": "ride_request",
    "id": "e1",
    "time": "2026-01-05T08:00:00Z",
    "rider_id": "r1",
    "origin": {"lat": 40.75, "lon": -73.99},
    "destination": {"lat": -90, "lon": 180},
}

EIGHT, HOUR = 1767600000, 3600
VAN = {"type": "driver_offer", "driver_id": "d", "seats": 4, "rider_id": None, "destination": None}
VAN |= {"earliest_departure": EIGHT, "latest_arrival": EIGHT + 8 * HOUR}
TOO_MANY_KINDS = dict.fromkeys(map(str, range(limits.FEATURES + 1)), 1)


def line(**changes):
    return json.dumps(REQUEST | changes).encode()


def van(**changes):
    return line(**VAN | changes)


def pause(earliest=4, latest=5, hours=0.5):
    """In hours of the van's shift."""
    return {
        "earliest_start": EIGHT + earliest * HOUR,
        "latest_start": EIGHT + latest * HOUR,
        "duration_s": hours * HOUR,
    }


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


@pytest.mark.parametrize(
    "time",
    [
        "2026-01-05T08:00:00.250Z",
        "2026-01-05t08:00:00.25z",
        "2026-01-05 13:30:00.250000001+05:30",
        "2026-01-04T23:00:00.2501-09:00",
        1767600000.25,
        1767600000250,
        "1767600000250",
        "20260105080000.25",
        20260105080000.25,
    ],
)
def test_every_way_to_write_a_time_gives_the_same_one(time):
    assert parse_event(line(time=time)).time == 1767600000.25


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "message: not JSON"),
        (b"{'type': 'tick'}", "message: not JSON"),
        (b'{"type": "tick", "id": "\xff"}', "message: not JSON"),
        (b"[]", "message: should be an object"),
        (b"{}", "type: missing"),
        (line(type="teleport"), "type: unknown type 'teleport'"),
        (line(origin={"lat": float("nan"), "lon": 0}), "origin.lat: should be a finite number"),
        (line(destination={"lat": 91, "lon": 0}), "destination.lat: should be less than or equal to 90"),
        (line(origin={"lat": True, "lon": 0}), "origin.lat: "),
        (line(origin={"lat": "NaN", "lon": 0}), "origin.lat: should be a finite number"),
        (line(tolerance_km=float("inf")), "tolerance_km: should be a finite number"),
        (line(origin=[1]), "origin: should be an object"),
        (line(origin=[10, 91]), "origin.lat: should be less"),
        (line(origin=None, origin_lat=1), "origin.lon: missing"),
        (line(time="20261305080000"), "time: should be RFC 3339"),
        (line(seats=0), "seats: should be greater than or equal to 1"),
        (line(seats=1.5), "seats: "),
        (line(seats=True), "seats: "),
        (line(seats=limits.SEATS + 1), "seats: should be less than or equal to 100"),
        (line(type="driver_offer", driver_id="d"), "seats: missing"),
        (line(rider_id=""), "rider_id: "),
        (line(id="x" * (limits.ID_LENGTH + 1)), "id: should have at most 256 characters"),
        (line(needs="ramp"), "needs: "),
        (line(needs=list(map(str, range(limits.FEATURES + 1)))), "needs: .*at most 64"),
        (line(type="tick", recording=2), "recording: was made by a newer"),
        (line(max_ride_s=-1), "max_ride_s: "),
        (line(time="2026-01-05T08:00:00"), "time: should state its offset.*no time zone"),
        (line(time="yesterday"), "time: should be RFC 3339"),
        (line(time=1767600000250000), "time: "),
        (line(time=10**400), "time: "),
        (line(time=-1), "time: should not be before 1970"),
        (line(time="9999-01-01T00:00:00Z"), "time: should be before the year 3000"),
        (line(latest_pickup=float("inf")), "latest_pickup: "),
        (line(earliest_pickup="2028-01-01T00:00:00Z"), "earliest_pickup: should be at most 366 days"),
        (line(earliest_arrival="2028-01-01T00:00:00Z"), "earliest_arrival: should be at most 366 days"),
        (line(answer_by="soon"), "answer_by: should be RFC 3339"),
        (line(seats=0, load={"wheelchair": 0}), "seats: .* unless there is a load"),
        (line(type="quote_request", seats=0), "seats: .* unless there is a load"),
        (line(type="quote_request", origin=None), "origin: missing"),
        (line(type="ride_change", rider_id=None), "rider_id: missing"),
        *(
            (line(type=kind, **change), cause)
            for kind in ("ride_request", "quote_request", "ride_change")
            for change, cause in [
                ({"seats": -1, "load": {"pram": 1}}, "seats: should be greater than or equal to 0"),
                ({"load": ["wheelchair"]}, "load: should be an object"),
                ({"load": {"wheelchair": -1}}, "load.wheelchair: should be greater than or equal to 0"),
                ({"load": {"wheelchair": 0.5}}, "load.wheelchair: "),
                ({"load": {"wheelchair": limits.SEATS + 1}}, "load.wheelchair: .* 100"),
                ({"load": {"": 1}}, "load"),
                ({"load": TOO_MANY_KINDS}, "load: .*at most 64"),
                ({"boarding_s": -1}, "boarding_s: should be greater"),
                ({"boarding_s": limits.BOARDING_S + 1}, "boarding_s: .* 3600"),
                ({"priority": -1}, "priority: should be greater"),
                ({"priority": limits.PRIORITY + 1}, "priority: .* 100"),
                ({"priority": 1.5}, "priority: "),
                ({"shared": "maybe"}, "shared: "),
            ]
        ),
        (van(seats=0, capacity={"wheelchair": 1}), "seats: should be greater than or equal to 1"),
        (van(capacity=TOO_MANY_KINDS), "capacity: .*at most 64"),
        (van(capacity={"wheelchair": -1}), "capacity.wheelchair: "),
        (van(shift_id=""), "shift_id: "),
        (van(depot={"lat": 91, "lon": 0}), "depot.lat: "),
        (van(depot=[1, 2], destination=[1, 2]), "depot: only a fleet vehicle"),
        (van(breaks=[pause()], destination=[1, 2]), "breaks: only a fleet vehicle"),
        (van(breaks=pause()), "breaks: "),
        (van(breaks=["lunch"]), "breaks.0: should be an object"),
        (van(breaks=[pause() | {"latest_start": None}]), "breaks.0.latest_start: missing"),
        (van(breaks=[pause() | {"latest_start": "noon"}]), "breaks.0.latest_start: should be RFC 3339"),
        (van(breaks=[pause(hours=0)]), "breaks.0.duration_s: should be greater than 0"),
        (van(breaks=[pause(hours=25)], latest_arrival=None), "breaks.0.duration_s: .* 86400"),
        (van(breaks=[pause(5, 4)]), "breaks.0: its latest_start is before"),
        (van(breaks=[pause(-2, -1)]), "breaks.0: it lies outside the shift"),
        (van(breaks=[pause(), pause(7.75, 8)]), "breaks.1: it lies outside the shift"),
        (van(breaks=[pause(4.25, 4.25), pause(4, 4)]), "breaks.0: it overlaps"),
        (van(breaks=[pause(0, 8, 0.1)] * (limits.BREAKS + 1)), "breaks: .*at most 8"),
        (line(note="x" * limits.MESSAGE_BYTES), "message: .* size limit"),
        (line(note=nested(limits.NESTING)), "message: nesting"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_names_its_field(raw, cause):
    with pytest.raises(EventError, match=f"^{cause}") as caught:
        parse_event(raw)
    assert len(str(caught.value)) < 300


@pytest.mark.parametrize(
    "raw",
    [
        b"\xef\xbb\xbf" + line() + b"\r\n",
        line(note=nested(limits.NESTING - 1), other='\\"[{' * 99),
        line(seats=None, needs=None, latest_pickup=None),
        line(seats="1", origin={"lat": "40.75", "lon": "-73.99"}),
        line(seats=1.0, region="default"),
    ],
)
def test_harmless_differences_change_nothing(raw):
    assert parse_event(raw) == parse_event(line())


@pytest.mark.parametrize(
    ("written", "read"), [(7, "7"), (7.0, "7"), (7.5, "7.5"), ("7.0", "7.0"), (10**20, str(10**20))]
)
def test_a_number_can_be_an_id(written, read):
    event = parse_event(line(id=written, rider_id=written, needs=[written]))
    assert (event.id, event.rider_id, event.needs) == (read, read, (read,))


VALUES = {"seats": 3, "mode": "finish", "wall": True, "recording": 1, "max_ride_s": 900, "tolerance_km": 4.5}
VALUES |= {"boarding_s": 90, "priority": 2, "shared": False, "breaks": [pause(-1, 0)]}
VALUES |= dict.fromkeys(["origin", "destination", "location", "depot"], REQUEST["origin"])
VALUES |= {"load": {"Wheel_chair": 1}, "capacity": {"Wheel_chair": 2}}
VALUES |= dict.fromkeys(["needs", "features"], ("ramp",))
VALUES |= dict.fromkeys(["time", "earliest_departure", "earliest_pickup", "earliest_arrival"], EIGHT)
VALUES |= dict.fromkeys(["latest_pickup", "latest_arrival", "answer_by"], EIGHT + HOUR)
STYLES = [str.upper, lambda name: name.title().replace("_", ""), lambda name: name.replace("_", "-")]


def every_field_of(kind):
    """An offer is a fleet vehicle's, which has all but a destination."""
    fields = {name: VALUES.get(name, "x") for name in kind.model_fields} | {"type": kind.type}
    return {name: value for name, value in fields.items() if name != "destination" or "depot" not in fields}


def parsed(fields, **options):
    ignored = []
    return parse_event(json.dumps(fields).encode(), lambda _, names: ignored.extend(names), **options), ignored


@pytest.mark.parametrize("kind", get_args(Event))
def test_a_name_in_any_style_is_that_field_in_every_event(kind):
    fields = every_field_of(kind)
    for style in STYLES:
        styled = {style(name): style(value) if name in ("type", "mode") else value for name, value in fields.items()}
        assert parsed(styled) == (make_event(fields), [])


@pytest.mark.parametrize("null", [None, float("nan")])
@pytest.mark.parametrize("kind", get_args(Event))
def test_null_is_absent_in_every_event(kind, null):
    needed = {name for name, field in kind.model_fields.items() if field.is_required()} | {"type"}
    least = {name: value for name, value in every_field_of(kind).items() if name in needed}
    assert parsed(dict.fromkeys([*kind.model_fields, "other"], null) | least) == (make_event(least), [])


@pytest.mark.parametrize(
    "origin",
    [
        {"origin": {"lat": 40.75, "lng": -73.99}},
        {"origin": {"Latitude": 40.75, "Longitude": -73.99, "accuracy": 5}},
        {"origin": [-73.99, 40.75]},
        {"origin": {"type": "Point", "coordinates": [-73.99, 40.75, 12]}},
        {"origin": None, "origin.lat": 40.75, "originLng": -73.99},
    ],
)
def test_usual_ways_to_write_a_point(origin):
    assert parsed(REQUEST | origin) == (make_event(REQUEST), [])


def test_a_position_may_stand_in_the_event_itself():
    event, _ = parsed({"type": "driver_location", "id": "1", "time": 1, "driver_id": "d", "lat": 1, "lng": 2})
    assert (event.location.lat, event.location.lon) == (1, 2)


def test_the_exact_name_wins_and_what_is_not_read_is_told():
    event, ignored = parsed({"Seats": 5, "colour": "red"} | REQUEST | {"seats": 2})
    assert (event.seats, ignored) == (2, ["Seats", "colour"])


@pytest.mark.parametrize(
    ("written", "second", "read"),
    [
        ("2026-01-05 08:00:00", False, "2026-01-05T13:00"),
        (20260105080000, False, "2026-01-05T13:00"),
        ("202601050800", False, "2026-01-05T13:00"),
        ("2026-01-05T08:00:00Z", False, "2026-01-05T08:00"),
        ("2026-11-01 01:30", False, "2026-11-01T05:30"),
        ("2026-11-01 01:30", True, "2026-11-01T06:30"),
        ("2026-03-08 02:30", True, "2026-03-08T07:30"),
    ],
)
def test_a_zone_is_for_the_times_that_state_none(written, second, read):
    zone = LocalZone(ZoneInfo("America/New_York"), second)
    event, _ = parsed(REQUEST | {"time": written, "latestPickup": written}, zone=zone)
    assert format_time(event.time)[:16] == format_time(event.latest_pickup)[:16] == read


def test_an_event_survives_being_written():
    event = parse_event(line(time=1767600000.1234, latest_arrival="9999-12-31T23:59:59Z", needs=["é"], max_ride_s=0))
    assert parse_event(dump_event(event)) == event == make_event(json.loads(dump_event(event)))


@pytest.mark.parametrize("kind", get_args(Event))
def test_every_field_of_every_event_survives_being_written(kind):
    fields = every_field_of(kind)
    event = make_event(fields)
    assert json.loads(dump_event(event)).keys() == fields.keys()
    assert parse_event(dump_event(event)) == parse_event(b"\xef\xbb\xbf" + dump_event(event)) == event


def test_a_change_keeps_the_values_that_are_a_requests_defaults():
    stated = {"seats": 0, "needs": [], "load": {}, "boarding_s": 0, "priority": 0, "shared": True}
    change = parse_event(line(type="ride_change", origin=None, **stated))
    assert json.loads(dump_event(change)).items() >= stated.items()
    assert (change.origin, change.latest_pickup) == (None, None)


@pytest.mark.parametrize(
    "raw",
    [
        line(type="quote_request", rider_id=None),
        line(type="ride_change", origin=None, destination=None),
        line(seats=0, load={"wheelchair": 1}),
        line(load=dict.fromkeys(map(str, range(limits.LOAD_KINDS)), limits.SEATS)),
        line(boarding_s=limits.BOARDING_S, priority=limits.PRIORITY, earliest_arrival=EIGHT + limits.BOOKED_AHEAD_S),
        van(breaks=[pause(hour, hour, 1) for hour in reversed(range(limits.BREAKS))]),
        van(breaks=[pause(-1, 0)]),
        van(breaks=[pause(hours=24)], latest_arrival=None),
    ],
    ids=lambda _: "",
)
def test_values_at_their_limits_are_kept(raw):
    event = parse_event(raw)
    assert parse_event(dump_event(event)) == event


def test_breaks_depots_and_loads_as_apps_and_data_frames_write_them():
    lunch = {"earliestStart": "2026-01-05 13:00", "LATEST-START": "2026-01-05 14:00", "durationS": "1800", "paid": True}
    written = {"Breaks": [lunch], "depotLat": 1, "depot_lng": 2, "shiftId": 7.0}
    written["capacity"] = {"wheelchair": 2.0, "bike": None, "pram": float("nan"), "dog": "1"}
    offer, ignored = parsed(REQUEST | VAN | written, zone=LocalZone(ZoneInfo("Europe/Paris"), False))
    assert (offer.breaks, ignored) == ((Break(**pause()),), ["breaks.paid"])
    assert (offer.depot, offer.shift_id, offer.capacity) == (Point(1, 2), "7", {"wheelchair": 2, "dog": 1})


@pytest.mark.parametrize("written", [False, "false", "False", 0, "0"])
def test_ways_to_ask_for_a_private_ride(written):
    assert parse_event(line(shared=written)).shared is False


KEYS = ["lat", "lon", "wheelchair", *pause()]
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=4,
)


RIDE_FIELDS = [*REQUEST, "region", "seats", "needs", "latest_pickup", "tolerance_km", "load", "boarding_s", "priority"]
RIDE_FIELDS += ["shared", "earliest_arrival", "answer_by"]
CHANGES = [({"type": kind}, name) for kind in ("ride_request", "quote_request", "ride_change") for name in RIDE_FIELDS]
CHANGES += [(VAN, name) for name in ("capacity", "depot", "breaks", "shift_id")] * 4


@settings(derandomize=True, deadline=None, max_examples=700)
@given(st.sampled_from(CHANGES), anything)
def test_any_value_is_either_kept_or_refused_in_one_printable_line(change, value):
    base, field = change
    raw = line(**base | {field: [pause() | value] if field == "breaks" and type(value) is dict else value})
    try:
        event = parse_event(raw)
    except EventError as error:
        cause = str(error)
    else:
        assert parse_event(dump_event(event)) == event
        assert EVENTS.validate_json(dump_event(event)).time == event.time
        assert parse_event(b"\xef\xbb\xbf" + raw) == event, "the slowest reader disagrees"
        return
    assert cause.isprintable()
