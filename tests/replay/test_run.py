import json
from collections import Counter
from statistics import fmean

import pytest

import stream_dera
from stream_dera import Settings, StreamDeraError, replay_log, solve_log
from stream_dera.files.event_log import parse_entry
from stream_dera.generator.events import Traffic, generate, generate_lines, write_log
from stream_dera.replay import run
from tools.audit import Rules, audit, load

FLEET = Traffic(fleet=8, rate=10, duration=600, radius_km=4, slack=600)
TRAFFIC = {
    "fleet": FLEET,
    "commuters": Traffic(model="CO309V2", rate=10, duration=600, notice=300),
    "both, in two regions": Traffic(fleet=3, drivers=15, rate=6, duration=600, radius_km=5, cities=2),
}


@pytest.mark.parametrize("stop_seconds", [0, 20])
@pytest.mark.parametrize("name", TRAFFIC)
def test_the_summary_agrees_with_an_independent_audit(name, stop_seconds):
    events = list(generate(TRAFFIC[name]))
    result = replay_log(events, Settings(stop_seconds=stop_seconds))
    verdict, summary = audit(events, result.records, Rules(30, 1.3, stop_seconds)), result.summary
    assert verdict.faults == []
    assert (summary.riders, summary.served) == (verdict.riders, verdict.served)
    assert summary.unassigned == Counter(r["reason"] for r in result.records if r["type"] == "unassigned")
    assert summary.vehicle_km == pytest.approx(verdict.vehicle_km, abs=0.2)
    assert summary.mean_wait_s == pytest.approx(fmean(verdict.waits_s), abs=0.1)
    assert 0 < summary.qos <= verdict.seats <= summary.qos_bound <= summary.qos_upper


def test_figures_of_a_ride_worked_out_by_hand():
    def trip(start, end):
        return {"origin": {"lat": 0, "lon": start / 111.19508}, "destination": {"lat": 0, "lon": end / 111.19508}}

    common = {"time": "2026-01-05T08:00:10Z", "latest_arrival": "2026-01-05T09:00:00Z"}
    events = [
        {"type": "driver_offer", "id": "1", "driver_id": "d", "seats": 3, **trip(0, 10), **common},
        {"type": "ride_request", "id": "2", "rider_id": "pair", "seats": 2, **trip(2, 8), **common},
        {"type": "ride_request", "id": "3", "rider_id": "crowd", "seats": 9, **trip(2, 8), **common},
    ]
    summary = replay_log(events, Settings(speed_kmh=60, circuity=1, hold=0)).summary
    assert (summary.qos, summary.qos_bound, summary.qos_upper, summary.cost_km) == (2, 2, 11, 18)
    assert (summary.mean_answer_s, summary.mean_wait_s, summary.mean_detour_s) == (20, 140, 0)
    assert (summary.vehicle_km, summary.alone_km, summary.saved_km, summary.occupancy) == (10, 16, 6, 1.2)


def test_periods_and_map_add_up_to_the_summary():
    done = run.replay((parse_entry(line, "") for line in generate_lines(FLEET)), Settings())
    carried = {(route.driver_id, stop.rider_id) for route in done.routes for stop in route.stops if stop.rider_id}
    assert sum(period.served for period in done.periods) == done.summary.served == len(carried)
    assert sum(period.vehicle_km for period in done.periods) == pytest.approx(done.summary.vehicle_km, abs=1)
    assert len(done.riders) == done.summary.riders
    assert carried == {(rider.driver_id, rider.rider_id) for rider in done.riders if not rider.reason}


def test_every_request_is_answered_when_rides_are_disturbed():
    events = list(generate(FLEET.model_copy(update={"cancel_share": 0.2, "decline_share": 0.8, "location_every": 60})))
    result = replay_log(events, Settings(hold=0))
    verdict = audit(events, result.records, Rules(30, 1.3))
    assert verdict.faults == []
    assert result.summary.released > 0
    assert result.summary.served == verdict.served == 100 - sum(result.summary.unassigned.values())


def test_regions_are_independent_and_have_their_own_settings():
    events = list(generate(TRAFFIC["both, in two regions"]))
    together = replay_log(events, Settings(regions={"city-2": {"speed_kmh": 50}})).records
    alone = replay_log([event for event in events if event["region"] == "city-2"], Settings(speed_kmh=50)).records
    assert [record for record in together if record["region"] == "city-2"] == alone


@pytest.mark.parametrize("drive", [replay_log, solve_log])
def test_repeated_events_change_nothing(drive):
    events = list(generate(FLEET))
    once, twice = drive(events), drive(event for event in events for _ in range(2))
    assert once.records == twice.records
    assert (twice.summary.repeated_events, twice.summary.drivers) == (len(events), 8)


def test_events_out_of_place_are_counted():
    events = list(generate(FLEET))
    events[50:50] = [
        {"type": "dropoff", "id": "a", "region": "city", "time": events[50]["time"], "rider_id": "unknown"},
        events[20] | {"id": "b", "rider_id": "early", "time": "2026-01-06T08:00:00Z"},
        events[20] | {"id": "c", "rider_id": "late"},
    ]
    summary = replay_log(events).summary
    assert (summary.ignored_events, summary.stray_events, summary.late_events, summary.riders) == (1, 1, 1, 102)


def test_an_event_past_a_limit_is_a_dead_letter(monkeypatch):
    monkeypatch.setattr(run, "MOST_REGIONS", 2)
    events = list(generate(Traffic(cities=3, drivers=3, riders=0)))
    result = replay_log(events, Settings(region_drivers=2))
    causes = {letter["place"]: letter["cause"] for letter in result.dead_letters}
    assert [json.loads(letter["raw"]) for letter in result.dead_letters] == [events[2], *events[5:]]
    assert "limit of 2 drivers" in causes["event 3"]
    assert "limit of 2 regions" in causes["event 9"]


def test_the_api_takes_files_and_writes_them(tmp_path):
    log, output = tmp_path / "log.jsonl.gz", tmp_path / "out.jsonl"
    write_log(FLEET, log)
    assert replay_log(str(log), output=output).records == []
    assert load(output) == replay_log(generate(FLEET)).records
    with pytest.raises(StreamDeraError, match="would overwrite the input"):
        solve_log(log, output=log)
    with pytest.raises(StreamDeraError, match="cannot read"):
        replay_log(tmp_path / "absent.jsonl")


def test_objects_that_are_not_events_are_dead_letters():
    result = replay_log([object(), {"type": "tick"}, None])
    assert [letter["place"] for letter in result.dead_letters] == ["event 1", "event 2", "event 3"]


def test_the_public_names():
    assert stream_dera.__all__ == [
        "Conditions",
        "Matcher",
        "Result",
        "Settings",
        "StreamDeraError",
        "Summary",
        "replay_log",
        "simulate_log",
        "solve_log",
    ]
    assert all(getattr(stream_dera, name).__name__ == name for name in stream_dera.__all__)
