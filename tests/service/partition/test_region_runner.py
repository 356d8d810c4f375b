"""One region under a clock that the test sets."""

import json
import math

import pytest
from structlog.testing import capture_logs

from stream_dera.model.parsing import dump_event
from stream_dera.model.times import parse_time
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.region_runner import RegionRunner
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.settings import Service
from stream_dera.service.stored.state import REGION, StoredParts
from stream_dera.service.stored.trace import Reading, Run
from stream_dera.travel.straight import StraightLine
from tests.service.support import answers
from tests.support.events import SETTINGS, T0, cancel, location, offer, pickup, request, tick

INPUTS = Inputs.of(0, 1, {"ride-events": 1}, None)


class Bench:
    def __init__(self, clock="wall", **settings):
        self.now, self.offset, self.stored_parts = 0.0, 0, StoredParts(REGION, "default")
        self._setup = Service(clock=clock), SETTINGS.model_copy(update={"hold": 0} | settings), StraightLine(60, 1)
        self.restart()

    def restart(self):
        self.runner = RegionRunner("default", INPUTS, self.stored_parts, *self._setup, now=lambda: T0 + self.now)

    def turn(self, now, *events, held=False):
        self.now = now
        for event in events:
            self.runner.queue.append(Arrival(event.region, event.time, dump_event(event), 0, self.offset, T0 + now))
            self.offset += 1
        return self.runner.take_turn(clock_held=held)

    def records(self, now, *events, held=False):
        outcome = self.turn(now, *events, held=held)
        return [json.loads(raw) for raw in outcome.delivery.records] if outcome else []


def test_a_window_closes_by_the_real_clock_when_no_event_comes():
    bench = Bench()
    assert bench.records(1, offer("d", at=1), request("r", at=1)) == []
    assert bench.records(30.05) == []
    assert bench.runner.next_turn(clock_held=False) == pytest.approx(T0 + 30.1, abs=1e-3)
    assert answers(bench.records(30.11)) == {"r": "d"}


def test_an_event_that_is_on_its_way_when_the_window_ends_is_still_in_it():
    bench = Bench()
    bench.turn(1, offer("d", at=1))
    assert answers(bench.records(30.2, request("r", at=29.99))) == {"r": "d"}


def test_locations_are_saved_now_and_then_not_at_every_turn():
    bench = Bench()
    assert bench.turn(1, offer("d", at=1)) is None
    assert bench.turn(1.5, location("d", 2, at=1.5)) is None
    delivery = bench.turn(5, location("d", 3, at=5)).delivery
    assert delivery.state.writes
    assert delivery.trace == [Reading("clock", "default", pytest.approx(T0 + 0.9, abs=0.002)), Run("taken", 0, 0, 3)]


def test_whatever_is_published_comes_with_the_state_that_knows_of_it():
    bench = Bench()
    bench.turn(1, offer("d", at=1), request("r", at=1))
    assert answers(bench.records(30.2)) == {"r": "d"}
    bench.restart()
    assert bench.records(60.2) == []
    assert answers(bench.records(61, cancel("r", at=61)) + bench.records(90.2)) == {"r": "cancelled"}


@pytest.mark.parametrize("outage", [45, 400, 30 * 86_400])
def test_a_backlog_is_read_before_a_window_closes_and_gets_no_pickup_in_the_past(outage):
    bench, patient = Bench(default_shift=1e7), {"latest_arrival": outage + 3000}
    bench.turn(1, offer("d", at=1), request("gone", at=1, **patient))
    bench.turn(5)
    bench.restart()
    backlog = cancel("gone", at=outage - 2), request("r", at=outage - 1, **patient)
    records = bench.records(outage, *backlog, held=True) + bench.records(outage + 0.1) + bench.records(outage + 40)
    assert [(r["type"], r["rider_id"]) for r in records if "rider_id" in r] == [
        ("unassigned", "gone"),
        ("assigned", "r"),
    ]
    assert all(parse_time(stop["eta"]) >= T0 + outage for r in records for stop in r.get("stops", []))


@pytest.mark.parametrize("outage", [140, 280])
def test_a_pickup_in_the_backlog_keeps_its_rider_on_board(outage):
    bench = Bench(stops="reported")
    bench.turn(1, offer("d", at=1), request("r", 1, 9, at=1, latest_pickup=100))
    assert answers(bench.records(30.2)) == {"r": "d"}
    bench.restart()
    records = bench.records(outage, pickup("r", at=90), held=True)
    assert answers(records + bench.records(outage + 0.1) + bench.records(outage + 40)) == {}


def test_the_event_clock_believes_a_closing_tick_once_the_stream_is_quiet():
    bench = Bench("event")
    assert bench.records(0, offer("d"), request("r"), tick(7200)) == []
    assert bench.records(5, held=True) == []
    assert answers(bench.records(6)) == {"r": "d"}


def test_an_event_that_the_region_refuses_is_a_dead_letter_and_counts_as_taken():
    delivery = Bench(region_drivers=1).turn(1, offer("d", at=1), offer("e", at=1)).delivery
    [letter] = delivery.dead_letters
    assert (letter.place, "--region-drivers" in letter.cause) == ("ride-events partition 0 offset 1", True)
    assert Run("taken", 0, 0, 2) in delivery.trace


def test_what_looks_wrong_is_logged_now_and_then():
    bench = Bench(default_wait=1)
    with capture_logs() as logs:
        for at in (1, 2, 700):
            raw = dump_event(request(f"r{at}", at=at)).replace(b"{", b'{"need":["ramp"],', 1)
            bench.runner.queue.append(Arrival("default", T0 + at, raw, 0, at, T0 + at))
            bench.turn(at)
            bench.turn(at + 31)
    assert [line["kind"] for line in logs if line["event"] == "suspect_input"] == ["misspelt_field", "no_drivers"] * 2


def test_an_empty_region_closes_no_window_and_saves_nothing_until_an_event_wakes_it():
    bench, night = Bench(), 12 * 3600
    bench.turn(1, seen := cancel("nobody", at=1))
    assert bench.turn(30.2).step.windows
    for _ in range(2):
        bench.now = night
        assert (bench.runner.next_turn(clock_held=False), bench.runner.clock_lag()) == (math.inf, 0)
        assert bench.runner.seconds_at_rest() == night - 30
        bench.restart()
    woken = bench.turn(night + 5, seen, offer("d", at=night + 5), request("r", at=night + 5))
    assert (woken.step.repeated, woken.step.stray, max(woken.closed_at) > T0 + night) == (1, 0, True)
    assert (answers(bench.records(night + 30.2)), bench.runner.seconds_at_rest()) == ({"r": "d"}, 0)


def test_under_the_event_clock_a_rest_is_counted_in_real_time():
    bench = Bench("event")
    bench.turn(5, tick(-1e6))
    bench.turn(7)
    bench.turn(20)
    bench.now = 100
    assert 80 <= bench.runner.seconds_at_rest() <= 93
