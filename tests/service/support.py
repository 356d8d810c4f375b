"""What the service's tests share."""

import json
import time

from stream_dera import Settings, replay_log
from stream_dera.model.events import dump_event
from stream_dera.service.feed import shifted
from tests.support.events import T0

ONE_PARTITION = "--partitions", "1"
QUICK_GROUP = "--session-timeout", "2"
MINUTE_A_KM = "--speed-kmh", "60", "--circuity", "1"
"""The settings of tests.support.events."""
EVENT_CLOCK = "--clock", "event", *MINUTE_A_KM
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
