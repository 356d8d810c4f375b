"""Wrapped events on a real broker."""

import json

from tests.service.support import EVENT_CLOCK, answers, as_json, published, record, replayed, wait_until_saved
from tests.support.envelopes import cloud_event, registry_avro, registry_json
from tests.support.events import offer, request, tick
from tools.cluster import stream_dera

TRACING = [("traceparent", b"00-01"), ("binary", b"\xff")]


def test_wrapped_events_are_matched_forwarded_recorded_and_fed_again(deployment, serve, tmp_path):
    worker = serve(*EVENT_CLOCK, "--partitions", "2")
    driver, near, far, seatless = as_json(offer("d"), request("near"), request("far"), request("seatless"))
    deletion = json.dumps({"before": near, "after": None, "op": "d"}).encode()
    at_home = [registry_json(driver), cloud_event(near, binary=False), (deletion, []), (None, [])]
    deployment.send_raw([(b"key", *message) for message in at_home], "events", 0)
    wait_until_saved(worker, deployment)
    avro, broken = (registry_avro(near)[0], TRACING), cloud_event(seatless | {"seats": 0}, binary=True)
    deployment.send_raw([(None, *message) for message in (cloud_event(far, binary=True), avro, broken)], "events", 1)

    letters = published(worker, deployment, 2, "dead-letters")
    assert [letter["cause"][:14] for letter in letters] == ["message: it is", "seats: should "]
    assert {"name": "ce_id", "encoding": "utf-8", "value": seatless["id"]} in letters[1]["headers"]

    log, topic = tmp_path / "letters.jsonl", deployment.topic("dead-letters")
    stream_dera("dead-letters", "--bootstrap-servers", deployment.broker, "--dead-letters-topic", topic, "-o", log)
    log.write_text(log.read_text().replace('"seats": 0', '"seats": 1'))
    stream_dera("feed", log, "--pace", 0, "--keep-times", *deployment.input_flags, check=True)
    assert [list(m.headers) for m in deployment.messages("events") if m.value == avro[0]] == [TRACING] * 2
    worker.wait_for(lambda: worker.metric("events_total") == 4, "the mended request")

    deployment.send(as_json(tick(200)), partition=0)
    records = published(worker, deployment, 4)
    assert answers(records) == dict.fromkeys(["near", "far", "seatless"], "d")
    assert {one["request_id"] for one in records if "request_id" in one} == {near["id"], far["id"], seatless["id"]}
    assert len(published(worker, deployment, 3, "dead-letters")) == 3
    assert "messages that are no events: 3" in record(deployment, tmp_path / "seen.jsonl")
    assert replayed(tmp_path / "seen.jsonl") == records
