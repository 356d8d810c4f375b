"""Every request, quote and change has its answer, and only one."""

from collections import Counter, defaultdict

from tools.faults.traffic import Object

RIDES_NEWS = "accepted", "assigned", "released", "unassigned"


def is_settled(events: list[Object], records: list[Object]) -> bool:
    """Each rider has a car or a no."""
    last = {
        (record["region"], record["rider_id"]): record["type"] for record in records if record["type"] in RIDES_NEWS
    }
    riders = [(event["region"], event["rider_id"]) for event in events if event["type"] == "ride_request"]
    return all(last.get(rider) in ("assigned", "unassigned") for rider in riders)


def answer_problems(events: list[Object], records: list[Object]) -> list[str]:
    """The audit follows each rider's story. This counts the answers that name each event."""
    answers: defaultdict[tuple[str, object], Counter[str]] = defaultdict(Counter)
    for record in records:
        answers[record["region"], record.get("request_id")][record["type"]] += 1
    problems = []
    for event in events:
        got = answers[event["region"], event["id"]]
        match event["type"]:
            case "quote_request":
                is_sound = got == Counter(quote=1)
            case "ride_change":
                is_made = bool(got["accepted"] or got["assigned"])
                is_sound = is_made + got["change_refused"] == 1 and got["accepted"] <= 1
            case _:
                is_sound = got["accepted"] <= 1
        if not is_sound:
            problems.append(f"{event['region']}: {event['type']} {event['id']} got {dict(got) or 'no answer'}")
    return problems


def accepted_but_stranded(records: list[Object]) -> int:
    """No problem in itself: drivers decline, and an outage can outlast a rider's deadline."""
    accepted = {(record["region"], record["rider_id"]) for record in records if record["type"] == "accepted"}
    noes = [record for record in records if record["type"] == "unassigned" and record["reason"] != "cancelled"]
    return sum((record["region"], record["rider_id"]) in accepted for record in noes)
