"""Positions take short ways through the engine. They must end where the long ways do."""

import random

from stream_dera.engine.results import NO_NEWS, Step
from tests.engine.running import Run
from tests.support.events import location, offer, request


def driver_rows(run):
    table = run.region._on.fleet.table
    slots = table.open_slots()
    return table.take(slots).tobytes(), table.stops_of(slots)


def test_rows_that_positions_patch_are_those_that_a_restore_writes_whole():
    dice, names = random.Random(0), [f"d{n}" for n in range(8)]
    run = Run(*(offer(name, n) for n, name in enumerate(names)), silence=600)
    for at in range(30, 600, 30):
        if at % 120 == 0:
            run.send(request(f"r{at}", dice.uniform(0, 8), dice.uniform(0, 8), at=at - 20))
        run.send(*(location(name, n + dice.uniform(0, 0.2), at=at - 10) for n, name in enumerate(names))).until(at)
        assert driver_rows(run) == driver_rows(run.restart())
    assert sum(record.type == "assigned" for record in run.records) > 2


def test_the_step_that_plain_positions_share_stays_as_it_is():
    run = Run(offer("d"), request("r", 1, 2))
    steps = [run.region.apply(location("d", at / 100, at=at)) for at in range(5, 300, 5)]
    assert any(step is NO_NEWS for step in steps)
    assert sum(step.events for step in steps) == len(steps)
    assert Step(events=1) == NO_NEWS
