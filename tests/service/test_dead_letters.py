import json
import time

import pytest

from stream_dera.service.lines import editable_line
from tests.service.support import EVENT_CLOCK, ONE_PARTITION, answers, as_json, published
from tests.support.events import offer, request, tick
from tools.cluster import stream_dera


def test_dead_letters_are_saved_mended_and_fed_again(deployment, serve, tmp_path):
    worker, log = serve(*EVENT_CLOCK, *ONE_PARTITION), tmp_path / "letters.jsonl"
    seatless, unquoted = as_json(request("Zoë"), request("s"))
    broken = json.dumps(seatless | {"seats": 0}, indent=2).encode(), json.dumps(unquoted).replace('"s"', "s").encode()
    deployment.send([*as_json(offer("d")), *broken, b"\xff\x00", b""])
    published(worker, deployment, 4, "dead-letters")

    save = "dead-letters", "--bootstrap-servers", deployment.broker
    save += "--dead-letters-topic", deployment.topic("dead-letters")
    said = stream_dera(*save, "--output", log, check=True).stderr.splitlines()
    lines = log.read_text().splitlines()
    [number] = [number for number, line in enumerate(lines, 1) if '"seats": 0' in line]
    assert any(line.startswith(f"line {number}: seats") and line.endswith("offset 1)") for line in said)
    assert (len(lines), len(said), said[-1].startswith("Saved 3 messages")) == (3, 5, True)
    assert stream_dera(*save, "--since", time.time() + 60, check=True).stdout == ""

    log.write_text(log.read_text().replace('"seats": 0', '"seats": 1').replace(": s,", ': "s",'))
    stream_dera("feed", log, "--pace", 0, "--keep-times", *deployment.input_flags, check=True)
    deployment.send(as_json(tick(200)))
    assert answers(published(worker, deployment, 3)) == {"Zoë": "d", "s": "d"}


def test_feed_takes_the_message_out_of_a_dead_letter(deployment):
    [event] = as_json(request("r", region="lima"))
    letter = {"type": "dead_letter", "place": "", "cause": "", "size": 1, "encoding": "utf-8", "raw": json.dumps(event)}
    stream_dera("feed", "-", "--keep-times", *deployment.input_flags, input=json.dumps(letter), check=True)
    [message] = deployment.messages("events")
    assert (message.key, json.loads(message.value)) == (b"lima", event)


@pytest.mark.parametrize(
    ("raw", "line"),
    [
        (b'{\r\n\t"a": 1}\n', b'{  \t"a": 1}'),
        (b'{"a":\n\tNaN}', b'{"a":  NaN}'),
        (b"\x1b[2J\xff", b'"\\u001b[2J\\\\xff"'),
        (b" ", b'""'),
    ],
)
def test_a_saved_message_is_one_line(raw, line):
    assert editable_line(raw) == line
