"""The real command on a real broker."""

import asyncio
import base64
import json
import socket
import time
from collections import Counter

from stream_dera import Settings
from stream_dera.generator.events import Traffic, generate
from stream_dera.model.times import parse_time
from stream_dera.service.partition.threads import THREADS_IN_A_POOL
from tests.service.support import (
    EVENT_CLOCK,
    LIVE,
    ONE_PARTITION,
    answers,
    as_json,
    from_now,
    published,
    replayed,
    wait_until_saved,
)
from tests.support.events import T0, assign, cancel, offer, request, tick
from tools.audit import Rules, audit
from tools.cluster import Deployment, free_port, stream_dera
from tools.faults.checks import by_region


def test_the_event_clock_gives_the_records_of_replay_and_the_metrics_agree(deployment, serve):
    events = list(generate(Traffic(cities=3, fleet=15, rate=15, duration=400, radius_km=4, seed=2)))
    events += as_json(*(tick(7200, region=f"city-{number}") for number in (1, 2, 3)))
    expected = replayed(events, Settings())
    worker = serve("--clock", "event", "--partitions", "2")
    deployment.send(events)

    records = published(worker, deployment, len(expected))
    assert by_region(records) == by_region(expected)
    assert audit(events, records, Rules(30, 1.3)).faults == []
    assert {message.key for message in deployment.messages("assignments")} == {b"city-1", b"city-2", b"city-3"}
    worker.wait_for(lambda: worker.metric("events_total") == len(events), "the metrics")
    counts = Counter(record["type"] for record in records)
    for kind, metric in ("plan", "plans_total"), ("assigned", "assigned_total"), ("unassigned", "unassigned_total"):
        worker.wait_for(lambda: worker.metric(metric) == counts[kind] > 0, metric)  # noqa: B023
    assert worker.metric("transactions_total", outcome="committed") > 0
    assert worker.metric("state_bytes", region="city-1") > 0
    assert worker.get("/healthz")[0] == 200

    assert worker.stop() == 0
    assert sum(deployment.committed().values()) == len(events)
    assert all(json.loads(line)["level"] == "info" for line in worker.output.splitlines())


def test_a_message_that_cannot_be_used_is_a_dead_letter_and_the_run_goes_on(deployment, serve):
    worker = serve(*EVENT_CLOCK, *ONE_PARTITION, "--max-regions", "1", "--region-drivers", "1")
    good, [rider] = as_json(offer("d"), request("r"), tick(31), tick(7200)), as_json(request("x"))
    bad = {
        "JSON": b"{oops",
        "type": rider | {"type": "ride_share"},
        "origin.lon": rider | {"origin": {"lat": 0, "lon": float("nan")}},
        "origin.lat": rider | {"origin": {"lat": 91, "lon": 0}},
        "seats": rider | {"seats": 0},
        "rider_id": rider | {"rider_id": "x" * 257},
        "nesting": b"[" * 50_000,
        "size limit": b"\x00" * 1_000_000,
        "--max-regions": rider | {"region": "elsewhere"},
        "--region-drivers": as_json(offer("second"))[0],
    }
    deployment.send(good[:2])
    wait_until_saved(worker, deployment)
    deployment.send([*bad.values(), b"\xff\xfe"])
    deployment.send_raw([(b"no value", None)], "events", 0)
    deployment.send(good[2:])

    letters = published(worker, deployment, len(bad) + 1, "dead-letters")
    by_offset = {int(letter["place"].split()[-1]): letter for letter in letters}
    assert sorted(by_offset) == list(range(2, len(bad) + 3))
    for offset, named in enumerate(bad, 2):
        assert named in by_offset[offset]["cause"]
    assert by_offset[2]["raw"] == "{oops"
    assert by_offset[2]["place"] == f"{deployment.topic('events')} partition 0 offset 2"
    assert by_offset[9]["size"] == 1_000_000
    assert base64.b64decode(by_offset[len(bad) + 2]["raw"]) == b"\xff\xfe"
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    assert worker.metric("dead_letters_total") == len(letters)


def test_an_order_that_cannot_be_obeyed_is_a_dead_letter_that_says_why(deployment, serve):
    worker = serve(*EVENT_CLOCK, *ONE_PARTITION)
    cars = offer("near"), offer("far", 40), offer("small", seats=1)
    orders = assign("r", "small", at=2), assign("r", "far", at=3)
    deployment.send(as_json(*cars, request("r", seats=2, at=1), *orders, tick(31)))
    assert answers(published(worker, deployment, 2)) == {"r": "far"}
    [letter] = published(worker, deployment, 1, "dead-letters")
    assert (letter["cause"], letter["place"][-8:]) == (
        "driver_id: it has 1 seats, and the rider asks for 2",
        "offset 4",
    )


def test_the_wall_clock_through_silence_stray_times_repeats_and_an_outage(deployment, serve):
    worker = serve(*LIVE)
    first = from_now(offer("d", seats=4), request("stray", at=86_400), request("late", at=-100), request("r"))
    deployment.send(first)
    worker.wait_for(lambda: answers(deployment.records()) == {"late": "d", "r": "d"}, "a window to close in silence")
    [letter] = deployment.records("dead-letters")
    assert "ahead of the real clock" in letter["cause"]
    assert worker.stop() == 0
    before = len(deployment.records())

    deployment.send([first[-1], *from_now(request("waiting"), request("gone"), cancel("gone", at=0.6))])
    time.sleep(1.5)
    restarted, worker = time.time(), serve(*LIVE)
    expected = {"waiting": "d", "gone": "cancelled"}
    worker.wait_for(lambda: answers(deployment.records()[before:]) == expected, "the backlog's answers")
    promises = [record for record in deployment.records()[before:] if record["type"] == "assigned"]
    assert [promise["rider_id"] for promise in promises] == ["waiting"]
    assert parse_time(promises[0]["pickup_eta"]) > parse_time(promises[0]["time"]) > restarted
    worker.wait_for(lambda: worker.metric("repeated_events_total") == 1, "the repeat to be counted")


def test_a_backlog_on_two_topics_is_merged_by_time_and_an_idle_topic_stops_nothing(broker, serve):
    deployment = Deployment(broker, inputs=("drivers", "riders"))
    flags = *EVENT_CLOCK, "--partitions", "2"
    serve(*flags, on=deployment).stop()
    events = list(generate(Traffic(rate=40, duration=400, radius_km=4, cancel_share=0.2, seed=5)))
    deployment.send([event for event in events if event["type"] == "driver_offer"], "drivers")
    deployment.send([event for event in events if event["type"] != "driver_offer"], "riders")
    worker = serve(*flags, on=deployment)
    # The cancel overtakes its request, which comes on the other topic.
    later = as_json(cancel("hasty", at=901, region="city"), request("hasty", at=900, region="city"))
    deployment.send(later[:1], "riders")
    wait_until_saved(worker, deployment)
    deployment.send([later[1], *as_json(tick(9000, region="city"))], "drivers")

    expected = replayed([*events, *later])
    assert published(worker, deployment, len(expected)) == expected
    assert answers(expected)["hasty"] == "cancelled"


def test_regions_that_wait_for_their_router_hold_up_neither_a_neighbour_nor_the_group(deployment, serve, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent_router:
        config = tmp_path / "config.toml"
        table = f'osrm = "http://127.0.0.1:{silent_router.getsockname()[1]}"\nosrm_timeout = 600\n'
        slow = [f"slow{number}" for number in range(THREADS_IN_A_POOL + 1)]
        config.write_text("".join(f"[regions.{region}]\n{table}" for region in slow))
        flags = *EVENT_CLOCK, *ONE_PARTITION, "--config", str(config), "--session-timeout", "2"
        worker = serve(*flags)
        for region in (*slow, "quick"):
            deployment.send(
                as_json(offer("d", region=region), request(region, region=region), tick(200, region=region))
            )
        assert answers(published(worker, deployment, 2)) == {"quick": "d"}
        time.sleep(3)
        assert worker.get("/readyz")[0] == 200
        assert len(worker.logged("partitions_assigned")) == 1
        assert list(deployment.committed().values()) == [0]
        worker.kill()

    # The next owner reads from the slow regions' first event, and passes over what the quick one has committed.
    worker = serve(*flags)
    records = published(worker, deployment, 2 + 2 * len(slow))
    assert sorted(record["rider_id"] for record in records if record["type"] == "assigned") == sorted(["quick", *slow])
    assert worker.metric("router_errors_total") > 0
    assert worker.metric("events_total", region="quick") == 0
    assert "straight lines" in worker.output


def test_events_behind_a_producers_open_transaction_count_as_lag(deployment, serve):
    worker, topic = serve(*EVENT_CLOCK, *ONE_PARTITION), deployment.topic("events")

    async def hold_a_transaction_open():
        async with deployment.clients.producer(f"{deployment.name}-app") as producer, producer.transaction():
            await producer.send_and_wait(topic, json.dumps(as_json(offer("d"))[0]).encode())
            await asyncio.to_thread(deployment.send, as_json(request("r"), tick(200)))
            await asyncio.to_thread(worker.wait_for, lambda: worker.metric("consumer_lag_messages") == 3, "the lag")
            assert worker.metric("events_total") == 0

    asyncio.run(hold_a_transaction_open())
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    worker.wait_for(lambda: worker.metric("consumer_lag_messages") == 0, "the lag to end")


def test_a_search_is_cut_short_at_the_time_limit_and_its_best_is_published(deployment, serve):
    events = list(generate(Traffic(fleet=40, riders=200, radius_km=4)))
    worker = serve("--clock", "event", *ONE_PARTITION, "--effort", "10000", "--time-limit", "0.2", "--hold", "0")
    deployment.send([*events, {"type": "tick", "id": "t", "time": T0 + 31, "region": "city"}])
    assert "assigned" in {record["type"] for record in published(worker, deployment, 1)}
    worker.wait_for(lambda: worker.metric("searches_cut_short_total") == 1, "the metric")


def test_an_unreachable_broker_is_one_line_and_a_failure(tmp_path):
    address, log = f"127.0.0.1:{free_port()}", tmp_path / "log.jsonl"
    log.write_text("{}")
    for command in ["serve"], ["feed", log], ["record", "-o", tmp_path / "out.jsonl"], ["inspect"], ["dead-letters"]:
        done = stream_dera(*command, "--bootstrap-servers", address)
        assert (done.returncode, done.stderr) == (1, f"Error: cannot reach Kafka at {address}: Connection refused\n")
    assert list(tmp_path.iterdir()) == [log]


def test_a_region_in_another_spelling_is_not_taken_for_the_default_one(deployment, serve):
    worker = serve(*EVENT_CLOCK, *ONE_PARTITION)
    deployment.send(as_json(offer("d"), tick(1)))
    wait_until_saved(worker, deployment)
    events = as_json(offer("e", region="b"), request("r", region="b"), tick(31, region="b"), tick(7200, region="b"))
    deployment.send([json.dumps({name.title(): value for name, value in event.items()}).encode() for event in events])
    records = published(worker, deployment, 2)
    assert (answers(records), {record["region"] for record in records}) == ({"r": "e"}, {"b"})
