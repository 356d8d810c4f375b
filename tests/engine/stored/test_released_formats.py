"""States that the releases wrote. They remember the ids that tests get by default, so events here have their own."""

import base64
import json
from pathlib import Path

import pytest

from tests.engine.running import Run
from tests.engine.stored.saving import restore
from tests.support.events import offer, pickup, request

SAMPLES = Path(__file__).parent / "data"


def stored(name):
    return json.loads((SAMPLES / f"state-format-{name}.json").read_text())


def decoded(parts):
    return {name: base64.b64decode(raw) for name, raw in parts.items()}


def test_a_state_of_format_1_still_restores():
    run = Run()
    run.region = restore(run, decoded(stored(1)))
    run.send(request("early", at=96, id="old"), request("gone", at=0, id="a"), offer("back", 50, at=97, id="b"))
    run.send(request("new", 50, 51, at=98, id="c")).finish()
    assert {trip.rider_id for trip in run.step.trips} == {"aboard", "promised", "held", "new", "stray"}
    assert (run.story("gone"), run.story("shy")) == (["unassigned cancelled"], ["unassigned no_driver"])
    assert (run.step.repeated, run.plans("back")[0].version) == (1, 2)


def test_a_state_of_format_2_still_restores():
    """The sample is the grid town after a quarter of an hour, with repositioning."""
    run = Run(stop_seconds=30, speed_kmh=30, circuity=1.3, reposition=True)
    run.region = restore(run, decoded(stored(2)))
    counts = run.region.describe()
    assert run.restart().region.describe() == counts
    assert (counts["drivers"], counts["speed_ratio"] < 0.6, counts["margin_seconds"] > 0) == (30, True, True)
    run.finish()
    assert len(run.step.trips) + len(run.step.misses) == counts["waiting_riders"] + counts["confirmed_riders"] > 20


@pytest.fixture
def every_status():
    """With what the release itself said of everybody in it, and the trips that it went on to make."""
    sample, run = stored("2-every-status"), Run(stops="reported", reposition=True, hold=600)
    run.region = restore(run, decoded(sample["parts"]))
    return sample, run


@pytest.mark.parametrize("restarts", [False, True])
def test_everybody_in_a_state_of_format_2_stands_where_the_release_said(every_status, restarts):
    sample, run = every_status
    region = (run.restart() if restarts else run).region
    assert region.describe().items() >= sample["region"].items()
    for said, describe in (sample["riders"], region.describe_rider), (sample["drivers"], region.describe_driver):
        assert {name: {key: describe(name)[key] for key in facts} for name, facts in said.items()} == said


@pytest.mark.parametrize("within", [None, 2])
def test_a_state_of_format_2_goes_on_to_the_trips_that_the_release_made(every_status, within):
    sample, run = every_status
    run.restart(stops="scheduled", answer_within=within).send(
        pickup("absent", at=320, driver_id="dropped", id="a")
    ).finish()
    trips = sorted([trip.rider_id, trip.driver_id] for trip in run.step.trips)
    refused = [[miss.rider_id, "cab"] for miss in run.step.misses if miss.detail == "still_on_board"]
    assert (sorted(trips + refused), len(refused)) == (sample["trips"], bool(within)), "the flag refuses a next ride"
    assert (len(run.step.revived), run.region.is_empty) == (1, True)


def test_a_state_of_format_3_opens_with_its_changes_and_answers_everybody():
    """The sample is a simulated operator's town after a quarter of an hour, with answers at once and every rule."""
    sample, run = stored(3), Run(stop_seconds=30, speed_kmh=30, circuity=1.3, reposition=True, answer_within=5)
    assert "change/0" in sample["parts"]
    run.region = region = restore(run, decoded(sample["parts"]))
    assert region.describe().items() >= sample["region"].items()
    for said, describe in (sample["riders"], region.describe_rider), (sample["drivers"], region.describe_driver):
        assert {name: {key: describe(name)[key] for key in facts} for name, facts in said.items()} == said
    statuses = {name: facts["status"] for name, facts in sample["riders"].items()}
    refused = {miss.rider_id for miss in run.finish().step.misses}
    assert run.carried | refused == statuses.keys()
    assert {statuses[name] for name in run.carried} >= {"accepted", "confirmed", "on_board"}
    assert {statuses[name] for name in refused} <= {"accepted", "waiting"}, "its cars are too slow for some"
