import asyncio
import json
import time

import pytest
from aiokafka import AIOKafkaProducer

from stream_dera import Settings
from stream_dera.generator.events import Traffic, write_log
from stream_dera.model.times import parse_time
from stream_dera.service.feed import shifted
from tests.service.support import (
    EVENT_CLOCK,
    ONE_PARTITION,
    answers,
    as_json,
    from_now,
    published,
    record,
    replayed,
)
from tests.support.events import T0, offer, request, tick
from tools.audit import load
from tools.cluster import Deployment, stream_dera


def test_a_log_that_is_fed_and_recorded_is_the_same_log(broker, tmp_path):
    deployment, log, copy = Deployment(broker, inputs=("drivers", "riders")), tmp_path / "a.jsonl", tmp_path / "b.gz"
    write_log(Traffic(cities=5, rate=30, duration=900, cancel_share=0.1), log)
    stream_dera("feed", log, "--pace", 0, "--keep-times", *deployment.input_flags, check=True)
    assert {event["type"] for event in deployment.records("riders")} == {"ride_request", "ride_cancel"}
    assert all(
        message.key.decode() == json.loads(message.value)["region"] for message in deployment.messages("drivers")
    )

    record(deployment, copy)
    assert sorted(load(copy), key=json.dumps) == sorted(load(log), key=json.dumps)
    assert [event["time"] for event in load(copy)] == [event["time"] for event in load(log)]
    record(deployment, copy, "--region", "city-2")
    assert {event["region"] for event in load(copy)} == {"city-2"}


def test_feed_stamps_events_as_it_sends_them_and_moves_their_deadlines_along(deployment):
    lines = [json.dumps(event) for event in as_json(request("a", latest_pickup=600), request("b", at=50))]
    started = time.time()
    stream_dera("feed", "-", "--pace", 100, *deployment.input_flags, input="\n".join(lines), check=True)
    first, second = deployment.records("events")
    assert started < parse_time(first["time"]) < parse_time(second["time"]) < time.time()
    assert parse_time(first["latest_pickup"]) - parse_time(first["time"]) == pytest.approx(600, abs=0.002)


@pytest.mark.parametrize(("flags", "warnings"), [([], 1), (["--keep-times"], 0)])
def test_feed_warns_once_when_it_speeds_up_the_requests_but_not_the_cars(deployment, flags, warnings):
    lines = "\n".join(json.dumps(event) for event in as_json(*(request("r", at=at) for at in (0, 1000, 2000))))
    done = stream_dera("feed", "-", "--pace", 10_000, *flags, *deployment.input_flags, input=lines, check=True)
    assert done.stderr.count("serve --clock event") == warnings


def test_a_recorded_log_replays_to_what_the_wall_clock_decided(deployment, serve, tmp_path):
    flags = "--window", "0.3", "--hold", "0.5", "--speed-kmh", "60", "--circuity", "1", "--time-limit", "600"
    worker = serve(*ONE_PARTITION, *flags)
    deployment.send(from_now(*(offer(f"d{number}", number) for number in range(4)), request("stray", at=9000)))
    for number in range(8):
        # Stamped for windows that have closed, so the times alone would not tell a replay where they fell.
        deployment.send([*from_now(request(f"r{number}", number / 2, 9, at=-number)), b"two\nlines \xff"])
        time.sleep(0.1)
    deployment.send([json.dumps(from_now(request("indented"))[0], indent=2).encode()])
    worker.wait_for(lambda: len(answers(deployment.records())) == 9, "all answers")
    worker.stop()

    log = tmp_path / "log.jsonl"
    said = record(deployment, log)
    assert "messages that are no events: 8; events left out because the service refused them: 1" in said
    assert replayed(log, Settings(window=0.3, hold=0.5, speed_kmh=60, circuity=1)) == deployment.records()


def test_only_committed_input_is_read_and_in_any_compression(deployment, serve, tmp_path):
    async def send(event, compression, *, abort=False):
        options = {"transactional_id": deployment.name, "compression_type": compression}
        async with AIOKafkaProducer(bootstrap_servers=deployment.broker, **options) as producer:
            await producer.begin_transaction()
            await producer.send_and_wait(deployment.topic("events"), json.dumps(event).encode())
            await (producer.abort_transaction() if abort else producer.commit_transaction())

    deployment.create("events", 1)
    events = as_json(offer("d"), request("r"), request("s"), tick(200))
    for event, compression in zip(events, ["gzip", "snappy", "lz4", "zstd"], strict=True):
        asyncio.run(send(as_json(request("aborted"))[0], None, abort=True))
        asyncio.run(send(event, compression))
    worker = serve(*EVENT_CLOCK)
    assert answers(published(worker, deployment, 3)) == {"r": "d", "s": "d"}
    assert list(deployment.committed().values()) == deployment.ends("events", [0])
    record(deployment, tmp_path / "log.jsonl")
    assert load(tmp_path / "log.jsonl") == events


def test_every_time_of_an_event_moves_with_it():
    def events(later):
        pause = {"earliest_start": T0 + later + 60, "latest_start": T0 + later + 90, "duration_s": 30}
        times = {"earliest_arrival": later + 600, "answer_by": later + 5}
        return [offer("d", at=later, id="1", breaks=[pause]), request("r", at=later, id="2", **times)]

    assert [shifted(event, 1000) for event in events(0)] == events(1000)


def test_record_names_a_topic_that_is_not_there(deployment):
    done = stream_dera("record", *deployment.input_flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"Error: there is no topic {deployment.topic('events')};")
