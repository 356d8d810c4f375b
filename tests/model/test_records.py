import base64
import json

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.records import Assigned, dump_record


def test_times_go_out_in_utc_with_milliseconds():
    times = {"time": 1767600000, "pickup_eta": 1767600059.9996, "dropoff_eta": 1767600100.25}
    record = Assigned(id="1", region="a", rider_id="r", driver_id="d", **times)
    written = json.loads(dump_record(record))
    assert [written[key] for key in times] == [
        "2026-01-05T08:00:00.000Z",
        "2026-01-05T08:01:00.000Z",
        "2026-01-05T08:01:40.250Z",
    ]


def test_a_dead_letter_keeps_its_bytes():
    text, binary = (json.loads(dump_record(DeadLetter(raw, "a\udcff:1", "why"))) for raw in ("é\n".encode(), b"\xff\0"))
    assert (text["encoding"], text["raw"], text["size"]) == ("utf-8", "é\n", 3)
    assert (binary["encoding"], base64.b64decode(binary["raw"])) == ("base64", b"\xff\0")


def test_a_cut_dead_letter_says_how_long_it_was():
    letter = json.loads(dump_record(DeadLetter(b"0123456789", "here", "why").cut(6).cut(4)))
    assert (letter["raw"], letter["size"]) == ("0123", 10)
