import hashlib
import math
from collections import Counter
from itertools import islice
from statistics import fmean

import pytest

from stream_dera.generator.events import KM_PER_DEGREE, MODELS, TAIPEI, Traffic, generate, generate_lines
from stream_dera.model.parsing import parse_event

BUSY = Traffic(
    fleet=4, drivers=10, rate=20, duration=300, cities=3, cancel_share=0.3, decline_share=0.3, location_every=60
)


def requests(**traffic):
    return [event for event in generate(Traffic(**traffic)) if event["type"] == "ride_request"]


def spot(point):
    east = (point["lon"] - TAIPEI[1]) * math.cos(math.radians(point["lat"]))
    return KM_PER_DEGREE * complex(east, point["lat"] - TAIPEI[0])


@pytest.mark.parametrize("name", MODELS)
def test_a_batch_has_as_many_people_as_its_name_says(name):
    events = list(generate(Traffic(model=name)))
    assert len(events) == int(name[2:5])
    assert len({event["time"] for event in events}) == 1
    assert sum(MODELS[name].transitions) == 100


@pytest.mark.parametrize("name", ["CI301F2", "CL306V2", "CO104V1"])
def test_trips_follow_the_models_transitions_and_seats(name):
    trips, model = requests(model=name, riders=4000, drivers=0), MODELS[name]
    seen = Counter(3 * (abs(spot(trip["origin"])) // 5) + abs(spot(trip["destination"])) // 5 for trip in trips)
    assert [seen[transition] / 40 for transition in range(9)] == pytest.approx(model.transitions, abs=2.5)
    assert fmean(trip["seats"] for trip in trips) == pytest.approx(model.riders.mean_seats, abs=0.2)


def test_a_stream_is_valid_in_time_order_and_has_every_kind_asked_for():
    events = [parse_event(line) for line in generate_lines(BUSY)]
    kinds = Counter(event.type for event in events)
    assert [event.time for event in events] == sorted(event.time for event in events)
    assert len({event.id for event in events}) == len(events)
    assert {event.region for event in events} == {"city-1", "city-2", "city-3"}
    assert (kinds["ride_request"], kinds["driver_offer"], kinds["driver_location"]) == (300, 42, 60)
    assert [kinds["ride_cancel"], kinds["decline"]] == pytest.approx([90, 90], abs=25)


def test_the_seed_alone_decides():
    assert list(generate(BUSY)) == list(generate(BUSY)) != list(generate(BUSY.model_copy(update={"seed": 1})))


def test_a_larger_fleet_or_cancellations_leave_the_requests_alone():
    assert requests(fleet=1, rate=5, riders=30) == requests(fleet=9, rate=5, riders=30, cancel_share=0.5)


def test_requests_spread_evenly_over_the_duration():
    tens_of_minutes = Counter(trip["time"][14] for trip in requests(rate=50, duration=3600, drivers=0))
    assert list(tens_of_minutes.values()) == pytest.approx([500] * 6, rel=0.15)


def test_a_scaled_city_has_more_trips_of_the_same_length_over_more_ground():
    def lengths_and_cells(trips):
        cells = {(spot(trip["origin"]).real // 5, spot(trip["origin"]).imag // 5) for trip in trips}
        return fmean(abs(spot(trip["origin"]) - spot(trip["destination"])) for trip in trips), len(cells)

    small, large = requests(riders=600, drivers=0), requests(riders=600, drivers=0, scale=9)
    (small_km, small_cells), (large_km, large_cells) = lengths_and_cells(small), lengths_and_cells(large)
    assert len(large) == 9 * len(small)
    assert large_km == pytest.approx(small_km, rel=0.1)
    assert large_cells == pytest.approx(9 * small_cells, rel=0.25)


def test_a_stream_of_billions_is_made_as_it_is_read():
    assert len(list(islice(generate(Traffic(rate=1e6, duration=7 * 86_400)), 100))) == 100


@pytest.mark.parametrize(
    ("traffic", "digest"),
    [(Traffic(), "6d646456577a262b"), (BUSY.model_copy(update={"notice": 600}), "d879482de6c01375")],
    ids=["batch", "stream"],
)
def test_a_seed_gives_the_bytes_that_it_gave_in_earlier_releases(traffic, digest):
    assert hashlib.sha256(b"\n".join(generate_lines(traffic)) + b"\n").hexdigest()[:16] == digest
