"""Cars on streets that obey what a worker publishes, through a real broker."""

import json

from stream_dera import Settings
from stream_dera.model.parsing import dump_event
from stream_dera.model.records import record_fields
from tests.engine.running import Run
from tests.service.support import ONE_PARTITION, published
from tests.simulation.town import SETTINGS, traffic, world


def test_a_worker_learns_the_streets_and_its_successor_goes_on_from_there(deployment, serve):
    settings = SETTINGS | {"window": 60}
    flags = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    flags += "--reposition", "--clock", "event", *ONE_PARTITION
    twin = Run(**Settings().model_dump(include={"speed_kmh", "circuity"}), **settings, reposition=True)
    workers, expected, unsent = [serve(*flags)], [], []

    def exchange(event):
        """The twin tells how many records to wait for."""
        unsent.append(json.loads(dump_event(event)))
        records = twin.send(event).records[len(expected) :]
        if not records:
            return []
        expected.extend(map(record_fields, records))
        deployment.send(unsent)
        unsent.clear()
        assert published(workers[-1], deployment, len(expected)) == expected
        if len(workers) == 1 and workers[0].metric("promises_total", outcome="kept"):
            assert workers[0].stop() == 0
            workers.append(serve(*flags))
        return records

    truth = world(traffic(minutes=20), slowness=2).run(exchange)
    assert truth.impossible_stops == 0
    assert truth.promises_kept > 40
    assert 0.3 < workers[1].metric("learned_speed_ratio", region="default") < 0.6
    assert workers[1].metric("margin_seconds", region="default") > 0
