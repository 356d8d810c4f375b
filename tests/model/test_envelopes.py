"""The samples in data/ are what Debezium 3.6 and Kafka Connect's converter made of two tables in PostgreSQL 15."""

import json
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.files.event_log import Entry, log_entries
from stream_dera.model.dead_letters import HEADER_BYTES, DeadLetter
from stream_dera.model.envelopes.layers import MOST_LAYERS, DeletionError, is_tombstone, self_contained
from stream_dera.model.errors import EventError
from stream_dera.model.parsing import dump_event, make_event, parse_event
from stream_dera.model.records import dump_record
from tests.support.envelopes import IN_A_HEADER, cloud_event, registry_avro, registry_json, registry_protobuf
from tests.support.events import T0, cancel, request, tick

REQUEST = request("Zoë", region="lima", latest_pickup=600, needs=["ramp"])
FIELDS = json.loads(dump_event(REQUEST))
WRAPPERS = {
    "registry": registry_json,
    "registry, id in a header": partial(registry_json, conf=IN_A_HEADER),
    "structured": partial(cloud_event, binary=False),
    "structured, Base64": partial(cloud_event, binary=False, as_bytes=True),
    "binary": partial(cloud_event, binary=True),
}
SAMPLES = [json.loads(line) for line in (Path(__file__).parent / "data/debezium-3.6.jsonl").read_text().splitlines()]
DEBEZIUM = {
    sample["name"]: (
        sample["value"] and sample["value"].encode(),
        [(k, v.encode()) for k, v in sample["headers"].items()],
    )
    for sample in SAMPLES
}
ROW = make_event(
    {"type": "ride_request", "id": "e1", "time": T0 + 0.25, "region": "lima", "rider_id": "7", "needs": ["ramp"]}
    | {"origin": [-77.03, -12.05], "destination": [-77.02, -12.1], "latest_pickup": T0 + 600}
)


def parsed(raw, headers=()):
    """A line of a log must say the same, and no field of an envelope is reported as ignored."""
    event = parse_event(raw, lambda _, names: pytest.fail(f"ignored {names}"), headers=headers)
    assert parse_event(self_contained(raw, headers)) == event
    return event


def named(start):
    return [name for name in DEBEZIUM if name.startswith(start)]


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_wrapped_event_is_the_plain_one(wrap):
    assert parsed(*wrap(FIELDS)) == REQUEST


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_fault_inside_an_envelope_is_named_as_it_is_outside(wrap):
    raw, headers = wrap(FIELDS | {"seats": 500})
    with pytest.raises(EventError, match=r"^seats: should be less"):
        parse_event(raw, headers=headers)


@pytest.mark.parametrize("conf", [None, IN_A_HEADER])
@pytest.mark.parametrize("event_id", ["e", "seventeen letters", "x" * 200])
@pytest.mark.parametrize(("wrap", "name"), [(registry_avro, "Avro"), (registry_protobuf, "Protobuf")])
def test_a_binary_format_is_named(wrap, name, event_id, conf):
    raw, headers = wrap(FIELDS | {"id": event_id}, conf)
    with pytest.raises(EventError, match=f"it is {name} .*Schema Registry.*only JSON"):
        parse_event(raw, headers=headers)


@pytest.mark.parametrize(
    ("raw", "headers", "cause"),
    [
        (b"\x02a", [("ce_specversion", b"1.0"), ("content-type", b"application/avro")], "it is Avro"),
        (b"\x0a\x01a", [("content-type", b"application/cloudevents+protobuf")], "it is Protobuf"),
        (b'{"specversion":"1.0","datacontenttype":"application/protobuf","data_base64":"CgFh"}', [], "Protobuf"),
        (b"Obj\x01\x04", [], "it is Avro"),
        (b'{"specversion":"1.0","data_base64":"!"}', [], "data_base64: should be Base64"),
        (b'{"specversion":"1.0","type":"com.example.paid","data":{}}', [], "unknown type 'com.example.paid'"),
        (b"\x00\x00\x00\x00\x01{oops", [], "not JSON"),
        (json.dumps('{"a":' + "[" * 5000).encode(), [], "nesting"),
    ],
)
def test_what_cannot_be_unwrapped_has_its_true_cause(raw, headers, cause):
    with pytest.raises(EventError, match=cause):
        parse_event(raw, headers=headers)


@pytest.mark.parametrize("name", [name for name in named("insert") if "schemas" in name or "CloudEvent" in name])
def test_a_row_is_read_with_the_databases_types(name):
    assert parsed(*DEBEZIUM[name]) == ROW


@pytest.mark.parametrize("name", ["insert", "insert, flattened"])
def test_without_a_schema_only_a_decimal_of_fixed_scale_cannot_be_read(name):
    raw, _ = DEBEZIUM[name]
    with pytest.raises(EventError, match=r"^destination.lat: should be a valid number[^;]*$"):
        parse_event(raw)
    assert parsed(raw.replace(b'"/0deYA=="', b"-12.1")) == ROW


@pytest.mark.parametrize("name", named("outbox"))
def test_an_outbox_gives_its_payload_the_rows_id_and_type(name):
    assert parsed(*DEBEZIUM[name]) == cancel("7", at=60, region="lima", id="4d47e190-0402-4048-bc2c-89dd54343cdc")


@pytest.mark.parametrize("name", named("delete"))
def test_a_deleted_row_is_no_event(name):
    with pytest.raises(DeletionError):
        parse_event(DEBEZIUM[name][0])


def test_a_cloud_event_without_data_is_no_tombstone():
    headers = [("ce_specversion", b"1.0"), ("ce_type", b"tick"), ("ce_id", b"t"), ("ce_time", b"2026-01-05T08:00:00Z")]
    assert (is_tombstone(None, headers), is_tombstone(*DEBEZIUM["tombstone"])) == (False, True)
    assert parsed(b"", headers) == tick(0, id="t")


def test_a_whole_event_keeps_its_own_values_and_mere_data_takes_the_envelopes():
    envelope = {"specversion": "1.0", "type": "RideRequest", "id": "outer", "source": "/a", "time": T0 + 9}
    assert parsed(json.dumps(envelope | {"data": FIELDS}).encode()) == REQUEST
    of_a_ride = parsed(json.dumps(envelope | {"data": FIELDS | {"type": "premium"}}).encode())
    assert (of_a_ride.type, of_a_ride.id, of_a_ride.time) == ("ride_request", "outer", T0)


@pytest.mark.parametrize("source", ["/drivers", "/" * 300])
def test_two_sources_may_use_one_id(source):
    fields = json.loads(dump_event(cancel("r", at=0, id="1")))
    ids = [parsed(*cloud_event(fields, binary=True, source=own)).id for own in (source, source, source + "2")]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize("field", ["payload", "after", "specversion"])
def test_an_event_with_a_field_of_an_envelopes_name_is_still_that_event(field):
    assert parse_event(json.dumps(FIELDS | {field: {}, "op": "c", "schema": 1}).encode()) == REQUEST


def test_unwrapping_has_a_limit():
    message = FIELDS
    for _ in range(MOST_LAYERS):
        message = {"schema": None, "payload": message}
    assert parsed(json.dumps(message).encode()) == REQUEST
    with pytest.raises(EventError, match=f"limit of {MOST_LAYERS} envelopes"):
        parse_event(json.dumps({"payload": message}).encode())


NAMES = "specversion data data_base64 type id time source schema payload after op fields field name scale value wkb"
ANYTHING = st.recursive(
    st.sampled_from([None, True, 1, 10**30, 1.5, "", "tick", "AQ==", "[1]", '{"a":1}', FIELDS]),
    lambda inner: st.dictionaries(st.sampled_from(NAMES.split()), inner) | st.lists(inner) | inner.map(json.dumps),
)


@given(ANYTHING, st.binary(max_size=12), st.sampled_from([[], [("ce_specversion", None), ("ce_type", b"\xff")]]))
@settings(max_examples=300, derandomize=True, deadline=None)
def test_any_envelope_gives_an_event_or_one_line(message, noise, headers):
    for raw in json.dumps(message).encode(), bytes(5) + noise:
        try:
            outcome = parse_event(raw, headers=headers).type
        except EventError as error:
            outcome = str(error)
        assert outcome.isprintable()


def test_a_log_may_hold_any_of_them_and_deletions_are_passed_over(tmp_path):
    framed = registry_json(FIELDS)[0]
    lines = [b"null", *(b"\0" + schema.to_bytes(4) + framed[5:] for schema in (1, 10, 13, 200, 100_001))]
    lines += [cloud_event(FIELDS, binary=False)[0], DEBEZIUM["delete"][0], b"null", registry_avro(FIELDS)[0] + b"\xff"]
    (log := tmp_path / "log.jsonl").write_bytes(b"\n".join(lines))
    null, *entries, avro = log_entries(log)
    assert [entry.event if isinstance(entry, Entry) else entry for entry in entries] == [REQUEST] * 6
    assert ("should be an object" in null.cause, "it is Avro" in avro.cause) == (True, True)


@pytest.mark.parametrize("name", ["region", "Region"])
def test_a_regions_accents_are_composed(name):
    fields = {"type": "tick", "id": "t", "time": T0}
    assert make_event(fields | {name: "Sa\u0303o Paulo"}) == make_event(fields | {"region": "S\u00e3o Paulo"})
    with pytest.raises(EventError, match="region: should have at most"):
        make_event(fields | {name: "\u0958" * 256})


def test_a_dead_letter_keeps_its_headers_up_to_a_limit():
    headers = [("ce_id", b"1"), ("huge", bytes(HEADER_BYTES)), ("binary", b"\xff"), ("none", None), ("ce_id", b"")]
    letter = DeadLetter.from_json(dump_record(DeadLetter(b"\xff", "here", "why", headers=headers).cut(9)))
    assert (letter.raw, letter.headers) == (b"\xff", [headers[0], *headers[2:]])
