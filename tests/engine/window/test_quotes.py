"""What a ride would get now. A kilometre takes a minute."""

import pytest

from stream_dera.model.limits import LOAD_KINDS, QUOTES_PER_S
from tests.engine.running import Run
from tests.support.events import T0, decline, in_order, location, offer, offline, quote, request, rest
from tests.support.roads import Hillside

either_way = pytest.mark.parametrize("within", [None, 2])


def said(record):
    return (round(record.pickup_eta - T0), round(record.dropoff_eta - T0)) if record.available else record.detail


def quotes(*events, **settings):
    return [said(record) for record in Run(*events, **settings).finish().all("quote")]


@either_way
def test_a_quote_comes_at_once_and_reserves_nothing(within):
    run = Run(offer("d"), answer_within=within).until(30).send(quote(2, 9, at=31, seats=3, id="q"))
    (record,) = run.records
    assert (record.request_id, record.time - T0, said(record)) == ("q", 31, (151, 571))
    assert run.send(request("r", -1, -9, at=32, seats=3)).finish().carried == {"r"}


@pytest.mark.parametrize("travel", [None, Hillside()])
def test_a_request_gets_what_its_quote_said(travel):
    wish = {"origin": 3, "destination": 7, "earliest_pickup": 500, "id": "same"}
    run = Run(offer("d"), request("first", 0, 4), quote(**wish, at=20), answer_within=2, travel=travel)
    run.send(request("r", **wish, at=21)).finish()
    assert said(run.all("quote")[0]) == run.trip("r")[1:]


def test_a_quote_knows_of_a_car_that_has_just_come_moved_or_left():
    events = offer("d", 0, 30, at=1), quote(at=2), offer("e", 9, at=3), offline("d", at=4), quote(at=5)
    assert quotes(*events, location("e", 2, at=6), quote(at=7)) == [(62, 302), (485, 725), (67, 307)]


@pytest.mark.parametrize(
    ("wish", "detail"),
    [
        ({"needs": ["ramp"]}, "missing_feature"),
        ({"load": {"bicycle": 1}}, "no_capacity"),
        ({"seats": 4}, "party_too_large"),
        ({"origin": 40, "destination": 41}, "no_car_near"),
        ({"latest_arrival": 60}, "impossible_deadline"),
        ({"destination": 90}, "shift_ends"),
        ({"earliest_pickup": 2000, "latest_pickup": 2100}, "driver_break"),
    ],
)
def test_a_quote_that_cannot_be_met_names_the_cause(wish, detail):
    assert quotes(
        offer("d", latest_arrival=4000, breaks=[rest(1900, 1900, 600)] * (detail != "shift_ends")), quote(at=40, **wish)
    ) == [detail]


@pytest.mark.parametrize(
    ("has", "wish"),
    [({"features": ["ramp"]}, {"needs": ["ramp"]}), ({"capacity": {"bicycle": 1}}, {"load": {"bicycle": 1}})],
)
def test_a_need_that_no_open_request_has_still_picks_the_car(has, wish):
    assert quotes(offer("plain", 1), offer("fitted", 6, **has), quote(at=40, **wish)) == [(340, 580)]
    assert quotes(offer("plain", 1), offer("fitted", 60, **has), quote(at=40, **wish)) == ["no_car_near"]


def test_a_quote_counts_the_places_that_are_taken():
    wish = {"origin": 1, "destination": 20, "seats": 0, "load": {"chair": 1}}
    events = offer("d", capacity={"chair": 1}), request("r", **wish), quote(at=20, **wish), quote(1, 20, at=20)
    assert quotes(*events, answer_within=2) == ["no_capacity", (62, 1202)]


def test_quotes_use_up_no_kind_of_load():
    asked = [quote(at=1, load={f"kind-{n}": 1}) for n in range(3 * LOAD_KINDS)]
    run = Run(offer("d", capacity={"chair": 1}), *asked, request("r", at=2, load={"chair": 1}))
    assert run.finish().carried == {"r"}


def test_a_quote_does_not_offer_the_place_of_an_accepted_rider():
    ahead = {"earliest_pickup": 7200, "latest_pickup": 7260}
    events = offer("d"), request("r", 1, 20, **ahead), quote(-1, -20, at=50, seats=3, **ahead)
    assert [record.available for record in Run(*events, answer_within=2).all("quote")] == [False]


def test_a_quote_for_a_named_rider_leaves_out_a_driver_that_declined_it():
    events = offer("d"), offer("e", 4), decline("d", "r", at=1), quote(at=40, rider_id="r"), quote(at=40)
    assert quotes(*events) == [(220, 460), (100, 340)]


def test_past_their_rate_quotes_are_refused_until_the_next_second():
    flood = [quote(at=40 + n / 1000) for n in range(QUOTES_PER_S + 5)]
    answers = quotes(offer("d"), *flood, quote(at=41))
    assert answers == [(100, 340)] * QUOTES_PER_S + ["too_many_quotes"] * 5 + [(101, 341)]


@either_way
def test_a_flood_of_quotes_changes_no_other_record(within):
    cars = [offer(f"d{n}", (n, n % 3), features=["ramp"] * (n % 2)) for n in range(5)]
    riders = [request(f"r{n}", (n % 6, 1), (n % 4, n % 7), at=7 * n, earliest_pickup=20 * n) for n in range(40)]
    flood = [quote((n % 5, 0), (n % 3, 4), at=n * 0.7, needs=["ramp"] * (n % 2)) for n in range(400)]
    asked, plain = (Run(*in_order(*cars, *riders, *more), answer_within=within).finish() for more in (flood, []))
    assert [record for record in asked.records if record.type != "quote"] == plain.records
    assert len({record.id for record in asked.all("quote")}) == 400


def test_a_repeated_quote_is_answered_once():
    asked = quote(at=40)
    assert len(quotes(offer("d"), asked, asked)) == 1


def test_a_quote_in_a_region_without_drivers_is_refused():
    assert quotes(quote()) == ["no_drivers"]
