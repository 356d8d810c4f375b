"""The Python API, given what a notebook holds."""

from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from stream_dera import Matcher, Settings, StreamDeraError, replay_log, solve_log

HERE, THERE = {"lat": 40.75, "lon": -73.99}, {"lat": 40.76, "lon": -73.98}
TRIP = {"type": "ride_request", "origin": HERE, "destination": THERE}
EVENTS = [
    {"type": "driver_offer", "id": 1, "time": "2026-01-05T08:00:00Z", "driver_id": 7, "origin": HERE, "seats": 3},
    TRIP | {"id": 2, "time": "2026-01-05T08:00:01Z", "rider_id": 5},
    TRIP | {"id": 3, "time": "2026-01-05T08:00:02Z", "rider_id": 6, "latest_pickup": "2026-01-05T08:00:03Z"},
    TRIP | {"id": 4, "time": "2026-01-05T08:00:03Z", "rider_id": 8, "seats": 2},
    {"type": "ride_cancel", "id": 5, "time": "2026-01-05T08:00:04Z", "rider_id": 5},
]


def typed(frame):
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in ("time", "latest_pickup")})


FRAMES = {
    "plain": pd.DataFrame,
    "with NaT and NA": lambda events: typed(pd.DataFrame(events)).convert_dtypes(),
    "flat": pd.json_normalize,
    "indexed by time": lambda events: typed(pd.DataFrame(events)).set_index("time"),
    "its dictionaries": lambda events: typed(pd.DataFrame(events)).to_dict("records"),
    "its tuples": lambda events: pd.DataFrame(events).itertuples(index=False),
    "its series": lambda events: (row for _, row in pd.DataFrame(events).iterrows()),
    "Arrow": lambda events: pa.Table.from_pandas(typed(pd.DataFrame(events))),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_gives_the_records_of_its_rows(form):
    result = replay_log(FRAMES[form](EVENTS))
    assert (result.records, result.dead_letters, result.warnings) == (replay_log(EVENTS).records, [], [])
    assert (result.summary.served, result.summary.unassigned) == (1, {"cancelled": 1, "no_driver": 1})


@pytest.mark.parametrize("value", [object(), {(1, 2): 3}, np.zeros(100_000), "\ud800", 1j], ids=lambda _: "")
def test_an_unknown_field_may_hold_anything(value, caplog):
    result = solve_log(event | {"extra": value} for event in EVENTS)
    assert (result.records, result.dead_letters) == (solve_log(EVENTS).records, [])
    assert result.warnings == caplog.messages
    assert [warning[:26] for warning in result.warnings] == ["event 1: the field 'extra'"]


@pytest.mark.parametrize("time", [datetime(2026, 1, 5, 9), np.datetime64("2026-01-05T09:00", "ns")])
def test_a_time_without_a_zone_needs_one(time):
    (letter,) = Matcher().send(EVENTS[1] | {"time": time})
    assert "timezone=" in letter["cause"]
    matcher = Matcher(timezone="Europe/Paris")
    assert matcher.send(EVENTS[1] | {"time": time}) == []
    assert matcher.finish()[0]["time"].startswith("2026-01-05T08:")
    assert matcher.warnings == ["region 'default' has riders but no drivers"]


def test_settings_may_be_a_dictionary():
    assert replay_log(EVENTS, {"window": 5}).records == replay_log(EVENTS, Settings(window=5)).records
    with pytest.raises(ValueError, match="windwo"):
        Matcher({"windwo": 5})


def test_a_frame_of_trips_is_pointed_to_import():
    with pytest.raises(StreamDeraError, match=r"no column `type`.*stream-dera import"):
        replay_log(pd.DataFrame({"pickup_lat": [40.75]}))


def test_a_log_without_an_event_spares_an_earlier_output(tmp_path):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(StreamDeraError, match="event 1: id: missing"):
        replay_log([{"type": "tick"}], output=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "earlier"
