import pytest

from stream_dera.engine import picture as picture_module
from stream_dera.engine.region import Region
from stream_dera.model.times import format_time
from stream_dera.travel.choose import travel_for
from tests.support.events import SETTINGS, T0, cancel, location, offer, offline, pickup, point, request, tick


def region_after(*events, **settings):
    own = SETTINGS.with_values({"window": 10, "hold": 0} | settings)
    region = Region("default", own, travel_for(own, fall_back=False))
    for event in events:
        region.apply(event)
    region.quiet()
    return region


def overview(*events, **settings):
    picture = region_after(*events, **settings).picture()
    return picture.overview(picture.clock) | picture.figures


def states(seen):
    return {car["driver_id"]: car["state"] for car in seen["cars"]}


def concerns(seen):
    return [(each["kind"], each["rider_id"] or each["driver_id"], each["why"]) for each in seen["attention"]]


def test_each_car_has_the_state_of_what_it_is_doing_now():
    pause = {"earliest_start": T0, "latest_start": T0 + 20, "duration_s": 900}
    cars = offer("free", 100), offer("fetching", 200), offer("full", 300), offer("resting", 400, breaks=[pause])
    riders = request("a", 205, 209), request("b", 300, 309)
    seen = overview(*cars, offer("later", 500, earliest_departure=3600), *riders, tick(100))
    assert states(seen) == {
        "free": "free",
        "fetching": "to_pickup",
        "full": "carrying",
        "resting": "on_break",
        "later": "off_duty",
    }
    assert [(rider["rider_id"], rider["state"]) for rider in seen["riders"]] == [("a", "promised")]
    assert (seen["free_drivers"], seen["promised_riders"], seen["on_board"], seen["attention"]) == (1, 1, 1, [])


def test_a_car_that_does_not_report_is_where_its_plan_has_it_and_one_that_does_where_it_said():
    picture = region_after(
        offer("quiet"),
        offer("heard", 100),
        request("a", 5, 9),
        request("b", 105, 109),
        location("heard", 100.2, at=25),
    ).picture()
    places = {car["driver_id"]: car["lon"] for car in picture.overview(T0 + 130)["cars"]}
    assert places == pytest.approx({"quiet": point(2).lon, "heard": point(100.2).lon}, abs=1e-4)


def test_a_silent_car_puts_its_rider_at_risk_and_comes_before_an_empty_one():
    reports = [location(car, place, at=at) for at in (15, 20) for car, place in (("empty", 100), ("busy", 0))]
    seen = overview(offer("empty", 100), offer("busy"), request("r", 8, 9), *reports, tick(150), stops="reported")
    assert concerns(seen) == [
        ("car_in_doubt", "r", "no_signal"),
        ("car_with_riders", "busy", "no_signal"),
        ("car", "empty", "no_signal"),
    ]
    assert (seen["at_risk"], seen["silent_cars"], set(states(seen).values())) == (1, 2, {"silent"})


def test_a_rider_who_loses_its_car_needs_a_person_and_is_then_stranded():
    events = offer("d"), request("r", 3, 9, latest_pickup=300), offline("d", at=15)
    assert concerns(overview(*events, tick(40))) == [("no_car", "r", "no_car")]
    seen = overview(*events, tick(400))
    assert [kind for kind, *_ in concerns(seen)] == ["stranded"]
    assert ([rider["state"] for rider in seen["riders"]], seen["refused"]) == (["stranded"], 0)


def test_riders_on_board_who_will_arrive_late_are_at_risk_and_the_latest_is_first():
    events = [offer("d"), offer("e", 100), request("r", 0, 5, latest_arrival=480)]
    events += [request("s", 100, 105, latest_arrival=400), pickup("r", at=15), pickup("s", at=15)]
    seen = overview(*events, location("d", 0.5, at=300), location("e", 100.5, at=300), tick(320), stops="reported")
    assert concerns(seen) == [("late", "s", "arrives_late"), ("late", "r", "arrives_late")]
    assert seen["attention"][0]["late_s"] - seen["attention"][1]["late_s"] == 80


def test_refusals_are_listed_latest_first_without_cancellations():
    riders = [request(name, 50, 51, latest_pickup=by) for name, by in (("first", 30), ("second", 60), ("left", 900))]
    picture = region_after(offer("d"), *riders, cancel("left", at=5), tick(100)).picture()
    refused = picture.overview(T0)["refused"]
    assert [(row["rider_id"], row["why"]) for row in refused] == [("second", "no_car_near"), ("first", "no_car_near")]


def test_bookings_are_listed_by_time_up_to_a_limit_and_stay_off_the_map(monkeypatch):
    monkeypatch.setattr(picture_module, "LISTED", 2)
    bookings = [request(f"at-{hour}", earliest_pickup=3600 * hour) for hour in (5, 2, 3)]
    picture = region_after(offer("d"), *bookings, tick(20)).picture()
    seen = picture.overview(T0 + 20)
    assert [row["earliest_pickup"] for row in seen["bookings"]] == [format_time(T0 + 3600 * hour) for hour in (2, 3)]
    assert (picture.figures["bookings"], seen["riders"], states(seen)) == (3, [], {"d": "free"})


def test_looking_changes_nothing():
    region = region_after(offer("d"), request("a"), request("b", 50, 51), location("d", 0.3, at=20), tick(40))
    before, picture = region.snapshot(), region.picture()
    picture.overview(T0 + 99)
    assert picture.rider("a", T0)["car"] == picture.driver("d", T0)
    assert (picture.rider("nobody", T0), picture.driver("nobody", T0), region.snapshot()) == (None, None, before)
