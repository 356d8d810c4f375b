"""What must hold once the traffic has ended."""

import argparse
import json
import sys
import time
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tools.audit import Rules, audit, load
from tools.cluster import Deployment, Worker, stream_dera, wait_for
from tools.faults.answers import accepted_but_stranded, answer_problems, is_settled
from tools.faults.traffic import PROBE, SLACK_SECONDS, LiveTraffic, Object


@dataclass
class Findings:
    events: int = 0
    forwarded_events: int = 0
    riders: int = 0
    """Without the probes, which are audited too."""
    served: int = 0
    accepted_but_stranded: int = 0
    records: Counter[str] = field(default_factory=Counter)
    aborted_records: int = 0
    """Written, but never shown to a read_committed consumer."""
    restores: int = 0
    fenced: int = 0
    problems: list[str] = field(default_factory=list)


def drain(deployment: Deployment, traffic: LiveTraffic, clock: str) -> None:
    """Wait until all is read and every rider's last record is final; the audit names any that is left."""
    traffic.stop_sending()
    requests = [event for event in traffic.sent if event["type"] == "ride_request"]

    def wait_until_read(kind: str) -> None:
        last = {(m.topic, m.partition): m.offset for m in deployment.messages(kind)}

        def is_read() -> bool:
            committed = deployment.committed()
            return all(committed.get(partition, 0) > offset for partition, offset in last.items())

        wait_for(lambda: time.sleep(0.2) or is_read(), "the input to be committed")

    for kind in (*deployment.inputs, "forwarded"):
        wait_until_read(kind)
    if clock == "event":
        tick = {"type": "tick", "id": "closing", "time": time.time() + 10 * SLACK_SECONDS}
        deployment.send([tick | {"region": region} for region in {event["region"] for event in requests}], "drivers")
    with suppress(TimeoutError):
        wait_for(
            lambda: time.sleep(0.5) or is_settled(traffic.sent, traffic.records), "the last answers", 4 * SLACK_SECONDS
        )


def examine(deployment: Deployment, traffic: LiveTraffic, workers: list[Worker], matching: list[str]) -> Findings:
    """The records against the events that were sent. The workers must have stopped."""
    records, forwarded = deployment.records(), deployment.messages("forwarded")
    verdict = audit(traffic.sent, records, _rules(matching))
    failures = [entry for worker in workers for entry in worker.logged("partition_failed")]
    found = Findings(
        events=len(traffic.sent),
        forwarded_events=len(forwarded),
        riders=verdict.riders - sum(event["id"].startswith(PROBE) for event in traffic.sent),
        served=verdict.served,
        accepted_but_stranded=accepted_but_stranded(records),
        records=Counter(record["type"] for record in records),
        aborted_records=len(deployment.messages("assignments", "read_uncommitted")) - len(records),
        restores=sum(len(worker.logged("partition_restored")) for worker in workers),
        fenced=sum(entry["cause"].startswith("fenced") for entry in failures),
        problems=verdict.faults + answer_problems(traffic.sent, records),
    )
    found.problems += [f"dead letter: {letter['cause']}" for letter in deployment.records("dead-letters")]
    found.problems += [f"a worker hit a bug: {entry['exception']}" for entry in failures if "exception" in entry]
    found.problems += _departures(by_region(traffic.records), by_region(records), "a consumer saw what is not there")
    return found


def check_recording(deployment: Deployment, folder: Path, matching: list[str]) -> list[str]:
    """The regions took each message once, and a replay in their order decides as they did."""
    log, output = folder / "recorded.jsonl", folder / "replayed.jsonl"
    stream_dera("record", *deployment.input_flags, "--group", deployment.name, "--output", log, check=True)
    stream_dera("replay", log, "--output", output, *matching, check=True)
    written = Counter(_name(json.loads(m.value)) for kind in deployment.inputs for m in deployment.messages(kind))
    taken = Counter(_name(event) for event in load(log) if not event.get("wall"))
    problems = [
        f"{name} was written {written[name]} times and taken {taken[name]}"
        for name in (written - taken) + (taken - written)
    ]
    published, replayed = by_region(deployment.records()), by_region(load(output))
    return problems + _departures(published, replayed, "the records differ from a replay of the recorded log")


def by_region(records: list[Object]) -> dict[str, list[Object]]:
    regions = defaultdict(list)
    for record in records:
        regions[record["region"]].append(record)
    return regions


def _departures(beginnings: dict[str, list[Object]], wholes: dict[str, list[Object]], problem: str) -> list[str]:
    return [f"{name}: {problem}" for name, records in beginnings.items() if records != wholes[name][: len(records)]]


def _name(event: Object) -> str:
    return f"{event['id']} of {event['region']}"


def _rules(matching: list[str]) -> Rules:
    cli = argparse.ArgumentParser(allow_abbrev=False)
    for flag, default in {"--speed-kmh": 30.0, "--circuity": 1.3, "--stop-seconds": 0.0}.items():
        cli.add_argument(flag, type=float, default=default)
    cli.add_argument("--max-riders", type=lambda text: sys.maxsize if text == "seats" else int(text), default="seats")
    return Rules(**vars(cli.parse_known_args(matching)[0]))
