"""Regions that are empty, and regions that an older release stored."""

import asyncio
import json
import time

from aiokafka import TopicPartition

from stream_dera.engine.region import Region
from stream_dera.service.partition.region_tasks import LONGEST_REST_SECONDS
from stream_dera.service.partition.restore import read_latest
from stream_dera.service.stored.region_claims import RegionClaims
from stream_dera.service.stored.state import REGION, ChunkSum, StoredParts, load_state
from stream_dera.travel.straight import StraightLine
from tests.service.support import LIVE, SETTINGS, answers, from_now, prepare, published
from tests.support.events import cancel, offer, request
from tools.cluster import stream_dera

NIGHT = 12 * 3600


def store(deployment, regions):
    """As a worker would have left them: for each name, how long ago its clock was read, and its events."""
    prepare(deployment, partitions=1)
    writes, total = [], ChunkSum()
    for name, (ago, events) in regions.items():
        region = Region(name, SETTINGS, StraightLine(60, 1), wall_clock=True)
        region.advance(then := time.time() - ago)
        for event in events:
            region.apply(event.model_copy(update={"time": then}))
        region.advance(then + 30)
        change = StoredParts(REGION, name).replace(region.snapshot())
        writes += change.writes
        total.add(change.chunk_sum)
    deployment.send_raw([*writes, total.head()], "state", 0)
    deployment.send([{"version": 1, "region": name, "partition": 0} for name in regions], "regions")


def stored(deployment):
    latest = asyncio.run(read_latest(deployment.clients, TopicPartition(deployment.topic("state"), 0)))
    return set(load_state(latest).regions)


def test_a_region_that_is_long_empty_is_given_up_and_one_that_is_quiet_for_the_night_is_kept(deployment, serve):
    seen = cancel("r", at=0, id="seen")
    ages = {"gone": LONGEST_REST_SECONDS + 99, "weekend": 5 * NIGHT, "night": NIGHT}
    store(deployment, {name: (ago, [seen]) for name, ago in ages.items()})
    worker = serve(*LIVE, "--max-regions", "3")
    worker.wait_for(lambda: stored(deployment) == {"weekend", "night"}, "the first to go")
    assert 'region="gone"' not in worker.get("/metrics")[1]

    deployment.send(from_now(request("again", id="seen", region="night")))
    worker.wait_for(lambda: worker.metric("repeated_events_total") == 1, "the repeat")
    # There is one free place, and one that a region without ids would give up.
    deployment.send(from_now(*(offer("d", region=name) for name in ("gone", "new", "too many"))))
    [letter] = published(worker, deployment, 1, "dead-letters")
    assert (json.loads(letter["raw"])["region"], "--max-regions" in letter["cause"]) == ("too many", True)
    deployment.send(from_now(request("r", region="gone")))
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    worker.wait_for(lambda: stored(deployment) == {"night", "gone", "new"}, "the second to go")
    assert [entry["region"] for entry in worker.logged("region_given_up")] == ["gone", "weekend"]


def test_a_region_that_was_stored_with_decomposed_accents_takes_the_events_of_both_spellings(deployment, serve):
    apart, together = "Zu\u0308rich", "Z\u00fcrich"
    store(deployment, {apart: (31, [offer("d")])})
    worker = serve(*LIVE)
    deployment.send(from_now(request("a", region=apart), request("b", region=together)))
    worker.wait_for(lambda: answers(deployment.records()) == {"a": "d", "b": "d"}, "both answers")
    assert ({record["region"] for record in deployment.records()}, stored(deployment)) == ({together}, {apart})
    found = stream_dera("inspect", *deployment.flags, "--region", together, check=True)
    assert [entry["region"] for entry in json.loads(found.stdout)["regions"]] == [together]


def test_of_two_stored_spellings_the_composed_one_gets_the_events_and_the_other_keeps_its_name(deployment):
    apart, together = "Zu\u0308rich", "Z\u00fcrich"
    deployment.create("regions", 1)
    deployment.send([{"region": apart, "partition": 1}, {"region": together, "partition": 2}], "regions")
    claims = RegionClaims(deployment.clients, deployment.topic("regions"))
    asyncio.run(claims.read())
    assert (claims.home(together), claims.name_in_use(together), claims.name_in_use(apart)) == (2, together, apart)
