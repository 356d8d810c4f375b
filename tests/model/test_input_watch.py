import pytest

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.model.events import Point
from stream_dera.model.input_watch import MOST_OF_A_KIND, InputWatch
from stream_dera.travel.straight import StraightLine
from tests.support.events import SETTINGS, cancel, location, offer, request, tick


def notices_of(*events, **settings):
    """As a driver of the engine would call it."""
    notices, regions, own = [], {}, SETTINGS.model_copy(update=settings)
    watch = InputWatch(own, notices.append)
    for event in events:
        if event.region not in regions:
            regions[event.region] = Region(event.region, own, StraightLine(60, 1))
        watch.on_event(event, regions[event.region].apply(event))
    for name, region in regions.items():
        watch.on_step(name, region.finish())
    watch.finish()
    return dict(notices)


def test_ordinary_traffic_gets_no_word():
    asked, slightly_late = request("r", at=5), request("s", at=20)
    events = offer("d"), asked, asked, location("d", 1, at=40, id="p"), location("d", 1, at=70, id="p"), slightly_late
    assert notices_of(*events, request("far", 90, 95, at=80), regions={"default": {"hold": 0}}) == {}


@pytest.mark.parametrize("others", [[], [offer("d")]], ids=["held as the first", "taken at once"])
def test_a_repeated_id_with_other_content(others):
    notices = notices_of(*others, request("r", id="ride"), cancel("r", at=2, id="ride"))
    assert "ride_cancel 'ride' is ignored as a repeat, but its content differs" in notices["reused_id"]


def test_an_id_may_come_again_in_another_region_or_once_it_is_forgotten():
    events = tick(0, id="a"), tick(1, id="a", region="b"), tick(20_000), tick(20_001), tick(20_002, id="a")
    assert notices_of(*events, remember_ids=60) == {}


def test_an_event_far_behind_the_clock():
    notices = notices_of(offer("d"), tick(200), tick(400), offer("e", at=10, id="late"))
    assert "driver_offer 'late' is out of time order: it is 380 s behind" in notices["out_of_order"]


def test_a_region_without_drivers_is_named_with_the_one_that_has_them():
    notices = notices_of(offer("d", region="Lyon"), request("r", region="lyon"))
    assert notices == {"no_drivers": "region 'lyon' has riders but no drivers; did you mean 'Lyon', which has?"}


@pytest.mark.parametrize(("table", "words"), [("LYON", "for region 'lyon'"), ("lyons", "did you mean 'lyon'")])
def test_a_regions_table_that_is_not_used(table, words):
    text = notices_of(offer("d", region="lyon"), regions={table: {"hold": 0}})["unused_region"]
    assert text.startswith(f"[regions.{table}] is not used")
    assert words in text


def test_an_event_about_a_stranger_and_a_car_in_antarctica():
    notices = notices_of(offer("d", Point(lat=-73.99, lon=40.75)), tick(1), location("nobody", 1, at=2))
    assert notices.keys() == {"swapped_coordinates", "ignored_event"}


def test_a_flood_is_cut_short_hides_no_near_miss_and_is_told_again_later():
    notices, now = [], 0
    watch = InputWatch(SETTINGS, notices.append, repeat_after=600, now=lambda: now)
    for now in range(601):
        watch.on_ignored(request("r"), [f"\x1b{now}", *["latest_pickup_at"] * (now > 100)])
    assert [kind for kind, _ in notices] == [
        *["ignored_field"] * MOST_OF_A_KIND,
        "misspelt_field",
        "ignored_field",
        "misspelt_field",
    ]
    assert notices[-1].text.endswith("did you mean latest_pickup?")
    assert all(text.isprintable() for _, text in notices)


def test_only_the_last_ids_are_remembered():
    notices = []
    watch = InputWatch(SETTINGS, notices.append, ids=10)
    for at, number in enumerate([*range(100), 0, 95]):
        watch.on_event(tick(at, id=str(number)), Step())
    assert [text[:9] for _, text in notices] == ["tick '95'"]
