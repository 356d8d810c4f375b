"""What the service's tests share."""

import asyncio
import json
import time

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from stream_dera import Settings, replay_log
from stream_dera.model.parsing import dump_event
from stream_dera.service.feed import shifted
from stream_dera.service.kafka.topic_rules import service_topics
from stream_dera.service.kafka.topics import prepare_topics
from stream_dera.service.settings import Service
from tests.support.events import T0
from tools.cluster import stream_dera

ONE_PARTITION = "--partitions", "1"
QUICK_GROUP = "--session-timeout", "2"
MINUTE_A_KM = "--speed-kmh", "60", "--circuity", "1"
"""The settings of tests.support.events."""
EVENT_CLOCK = "--clock", "event", *MINUTE_A_KM
LIVE = *MINUTE_A_KM, *ONE_PARTITION, "--window", "0.5", "--hold", "0"
SETTINGS = Settings(speed_kmh=60, circuity=1)


def as_json(*events):
    return [json.loads(dump_event(event)) for event in events]


def from_now(*events):
    """As JSON, with T0 moved to this moment."""
    return as_json(*(shifted(event, time.time() - T0) for event in events))


def replayed(events, settings=SETTINGS):
    return replay_log(events, settings).records


def published(worker, deployment, count, kind="assignments"):
    """The topic's records, once there are so many."""

    def enough():
        records = deployment.records(kind)
        return records if len(records) >= count else None

    return worker.wait_for(enough, f"{count} {kind}")


def answers(records):
    """Each rider's last: a driver, or the reason that there is none."""
    answered = (record for record in records if record["type"] != "plan")
    return {record["rider_id"]: record.get("reason") or record["driver_id"] for record in answered}


def wait_until_saved(worker, deployment):
    """Until the state covers all the input."""
    sent = sum(len(deployment.messages(kind)) for kind in deployment.inputs)
    worker.wait_for(lambda: sum(deployment.committed().values()) >= sent, "the offsets")


def service_of(deployment, **settings):
    return Service(
        bootstrap_servers=deployment.broker.split(","),
        events_topic=[deployment.topic(kind) for kind in deployment.inputs],
        group=deployment.name,
        assignments_topic=deployment.topic("assignments"),
        dead_letters_topic=deployment.topic("dead-letters"),
        **settings,
    )


def prepare(deployment, topics=None, **settings):
    service = service_of(deployment, **settings)
    return asyncio.run(prepare_topics(deployment.clients, service, topics or service_topics(service)))


def configure(deployment, kind, settings):
    resource = ConfigResource(ConfigResourceType.TOPIC, deployment.topic(kind), settings)
    [reply, *_] = deployment.admin(lambda admin: admin.alter_configs([resource]))
    assert reply.resources[0][0] == 0, reply


def settings_of(deployment, kind):
    resource = ConfigResource(ConfigResourceType.TOPIC, deployment.topic(kind))
    [reply] = deployment.admin(lambda admin: admin.describe_configs([resource]))
    return {key: value for key, value, *_ in reply.resources[0][4]}


def record(deployment, log, *flags):
    done = stream_dera("record", *deployment.input_flags, "--group", deployment.name, "--output", log, *flags)
    assert done.returncode == 0, done.stderr
    return done.stderr
