"""The schema, the AsyncAPI document and the manual's page say what the code does."""

import dataclasses
import json
import re
from pathlib import Path
from typing import get_args

import pytest
import yaml
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from stream_dera.cli import main
from stream_dera.model import limits
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.events import Event
from stream_dera.model.parsing import dump_event, parse_event
from stream_dera.model.records import (
    SOMETIMES_LEFT_OUT,
    Record,
    RefusalDetail,
    ReleaseDetail,
    ReleaseReason,
    UnassignedReason,
    dump_record,
)
from stream_dera.model.schema import json_schema
from stream_dera.model.settings import Settings
from stream_dera.service.settings import Service
from tests.engine.running import Run
from tests.support import events

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "events.md").read_text(encoding="utf-8")
EVERY_EVENT = [
    *(events.offer("d", 0, 9, features=["ramp"]), events.request("r", needs=["ramp"], max_ride_s=900), events.tick(30)),
    *(events.decline("d", "r", at=31), events.cancel("r", at=32), events.location("d", 1, at=33)),
    *(events.pickup("r", at=34), events.dropoff("r", at=35), events.offline("d", at=36)),
    *(events.no_show("r", at=37), events.assign("r", "d", at=38)),
    *(events.quote(at=38), events.quote(at=38, load={"chair": 1}), events.change("r", at=38, destination=2)),
    events.offer("van", 40, at=38, depot=40, capacity={"chair": 1}, breaks=[events.rest(900, 999, 60)], shift_id="a"),
    events.request(
        "w", 41, 50, at=38, load={"chair": 1}, boarding_s=60, earliest_arrival=300, priority=1, shared=False
    ),
    events.request("booked", 41, 42, at=38, earliest_pickup=3000, answer_by=40),
    events.offline("van", at=200, shift_id="a"),
]


def fields_of(model):
    return (
        {field.name: field for field in dataclasses.fields(model)}
        if dataclasses.is_dataclass(model)
        else model.model_fields
    )


def tag(model):
    return fields_of(model)["type"].default


def validator(subject):
    schema = json_schema(subject)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_stored_schema_is_what_the_command_prints():
    printed = CliRunner().invoke(main, ["schema"]).output
    assert json.loads(printed) == json.loads((DOCS / "schema.json").read_text()), (
        "stream-dera schema > docs/schema.json"
    )


def test_real_messages_of_every_type_fit_the_schema():
    demand = [
        events.offer("idle", 12, at=39),
        *(events.request(f"far{n}", at=40 + n, latest_pickup=200) for n in range(9)),
    ]
    log = events.in_order(*EVERY_EVENT, *demand)
    records = [r for within in (None, 2) for r in Run(*log, reposition=True, answer_within=within).finish().records]
    assert any(record.type == "plan" and record.breaks and record.end for record in records)
    assert {type(message) for message in EVERY_EVENT + records} == {*get_args(Event), *get_args(Record)}
    for subject, lines in {
        "events": map(dump_event, EVERY_EVENT),
        "records": map(dump_record, records),
        "dead-letters": [dump_record(DeadLetter(b"\xff", "log:1", "not JSON"))],
    }.items():
        check = validator(subject)
        for line in lines:
            check.validate(json.loads(line))


@pytest.mark.parametrize(
    "change", [{"type": None}, {"type": "plan"}, {"seats": -1}, {"origin": {"lat": 91, "lon": 0}}, {"rider_id": None}]
)
def test_the_schema_refuses_what_the_matcher_refuses(change):
    fields = json.loads(dump_event(events.request("r"))) | change
    assert not validator("events").is_valid({key: value for key, value in fields.items() if value is not None})


def test_asyncapi_has_every_message_on_its_topic():
    definitions, found = json_schema()["$defs"], {}
    for channel in yaml.safe_load((DOCS / "asyncapi.yaml").read_text())["channels"].values():
        found[channel["address"]] = set(channel["messages"])
        for name, message in channel["messages"].items():
            payload = definitions[message["payload"]["$ref"].removeprefix("./schema.json#/$defs/")]
            assert payload["properties"]["type"]["const"] == name
    topics = {name: field.default for name, field in Service.model_fields.items()}
    assert found == {
        topics["events_topic"][0]: set(map(tag, get_args(Event))),
        topics["assignments_topic"]: set(map(tag, get_args(Record))),
        topics["dead_letters_topic"]: {"dead_letter"},
    }


def test_the_pages_example_is_what_happens():
    given, expected = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    run = Run(*map(parse_event, given.encode().splitlines()), **Settings().model_dump()).finish()
    assert [dump_record(record) for record in run.records] == expected.encode().splitlines()


@pytest.mark.parametrize("model", [*get_args(Event), *get_args(Record)], ids=tag)
def test_the_page_lists_every_field(model):
    row = next(line.split("|") for line in PAGE.splitlines() if re.match(rf"\|[^|]*`{tag(model)}`", line))
    own = {name: field for name, field in fields_of(model).items() if name not in ("type", "id", "time", "region")}
    if model in get_args(Event):
        optional = {name for name, field in own.items() if not field.is_required()}
    else:
        optional = SOMETIMES_LEFT_OUT.get(model, ())
    assert sorted(re.findall("`(.*?)`", row[2])) == sorted(name + "?" * (name in optional) for name in own)


def test_the_page_has_every_reason_and_limit_and_only_real_flags():
    assert all(f"| `{reason}` |" in PAGE for reason in get_args(ReleaseReason) + get_args(UnassignedReason))
    details = [code for codes in (ReleaseDetail, *get_args(RefusalDetail)) for code in get_args(codes)]
    assert [code for code in details if f"`{code}`" not in PAGE] == []
    stated = [limits.MESSAGE_BYTES, limits.NESTING, limits.ID_LENGTH, limits.SEATS, limits.FEATURES]
    stated += [
        limits.DISTINCT_NEEDS,
        limits.BOOKED_AHEAD_S // 86_400,
        Settings().region_riders,
        Settings().region_drivers,
    ]
    assert re.findall(r"\d[\d,]*", PAGE.split("## Limits")[1])[:9] == [f"{limit:,}" for limit in stated]
    newer = limits.LOAD_KINDS, limits.BREAKS, limits.BOARDING_S, limits.PRIORITY, limits.SHIFTS, limits.QUOTES_PER_S
    assert {f"{limit:,}" for limit in newer} <= set(re.findall(r"\d+(?:,\d{3})*", PAGE.split("## Limits")[1]))
    assert {flag.replace("-", "_") for flag in re.findall("--([a-z][a-z-]+)", PAGE)} <= {
        *Settings.model_fields,
        "clock",
    }
