"""Cars on streets that obey what a worker publishes, through a real broker."""

from stream_dera import Matcher, Settings
from tests.service.support import ONE_PARTITION, published
from tests.support.grid_town import SETTINGS, town


def test_a_worker_learns_the_streets_and_its_successor_goes_on_from_there(deployment, serve):
    settings = SETTINGS | {"window": 60}
    flags = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    flags += "--reposition", "--clock", "event", *ONE_PARTITION
    workers, twin, expected, unsent = [serve(*flags)], Matcher(Settings(**settings, reposition=True)), [], []

    def exchange(events):
        """The twin tells how many records to wait for."""
        before = len(expected)
        unsent.extend(events)
        expected.extend(record for event in events for record in twin.send(event))
        if len(expected) == before:
            return []
        deployment.send(unsent)
        unsent.clear()
        records = published(workers[-1], deployment, len(expected))
        assert records == expected
        if len(workers) == 1 and workers[0].metric("promises_total", outcome="kept"):
            assert workers[0].stop() == 0
            workers.append(serve(*flags))
        return records[before:]

    figures = town(minutes=20).run(exchange)
    assert figures.impossible_stops == 0
    assert figures.kept > 40
    assert 0.3 < workers[1].metric("learned_speed_ratio", region="default") < 0.6
    assert workers[1].metric("margin_seconds", region="default") > 0
