#!/usr/bin/env python3
"""Check a matcher's records against its events, with nothing but the standard library.

In every region, each rider's records must tell one story with an end. A region that has only offers and requests,
one for each person, is also driven again on straight lines against the limits that its events state; only such
regions count towards the kilometres, QoS and cost. Prints the figures as JSON, and exits 1 if there is a fault.
"""

import argparse
import gzip
import json
import math
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

Object = dict[str, Any]

EARTH_RADIUS_KM = 6371.0088
ROUNDING_S = 0.5
ROUNDING_KM = 0.004
ONE_PLACE_KM = 0.01
"""Stops this near each other share their time."""


@dataclass(frozen=True)
class Rules:
    speed_kmh: float
    circuity: float
    stop_seconds: float = 0.0
    max_riders: int = 4
    batch: bool = False
    """The records come from `solve`, which knows every event in advance."""

    def km(self, origin: Object, destination: Object) -> float:
        chord = math.dist(_on_sphere(origin), _on_sphere(destination))
        return 2 * math.asin(min(chord / 2, 1)) * EARTH_RADIUS_KM * self.circuity

    def seconds(self, km: float) -> float:
        return km / self.speed_kmh * 3600


@dataclass
class Verdict:
    """`qos` and `cost_km` are the paper's Eq. 3 and 4 over all drivers, which is meaningful for a batch."""

    faults: list[str] = field(default_factory=list)
    riders: int = 0
    served: int = 0
    seats: int = 0
    vehicle_km: float = 0.0
    empty_km: float = 0.0
    qos: int = 0
    cost_km: float = 0.0
    waits_s: list[float] = field(default_factory=list, repr=False)
    """From each carried rider's earliest time to its real pickup."""

    def figures(self) -> Object:
        figures = asdict(self) | {"faults": len(self.faults), "mean_wait_s": fmean(self.waits_s or [0])}
        return {name: round(value, 2) for name, value in figures.items() if name != "waits_s"}


def load(path: Path | str) -> list[Object]:
    data = Path(path).read_bytes()
    lines = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).splitlines()
    return [json.loads(line) for line in lines if line.strip()]


def audit_files(events: Path | str, records: Path | str, rules: Rules) -> Verdict:
    return audit(load(events), load(records), rules)


def audit(events: Iterable[Object], records: Iterable[Object], rules: Rules) -> Verdict:
    records = [{"stops": []} | record if record["type"] == "reposition" else record for record in records]
    copies = Counter(record["id"] for record in records)
    verdict = Verdict([f"record id {name} is used {times} times" for name, times in copies.items() if times > 1])
    asked, answered = _grouped(events, "region"), _grouped(records, "region")
    for name in sorted(asked.keys() | answered.keys()):
        _Region(name, asked[name], answered[name], rules, verdict).check()
    return verdict


def _on_sphere(point: Object) -> tuple[float, float, float]:
    lat, lon = math.radians(point["lat"]), math.radians(point["lon"])
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _time(thing: Object, key: str, missing: float = math.inf) -> float:
    value = thing.get(key)
    if isinstance(value, str):
        return datetime.fromisoformat(value).timestamp()
    return missing if value is None else value / 1000 if value > 1e11 else value


def _ready(event: Object, key: str) -> float:
    return max(_time(event, "time"), _time(event, key, -math.inf))


def _grouped(things: Iterable[Object], key: str, *kinds: str) -> defaultdict[str, list[Object]]:
    groups = defaultdict(list)
    for thing in things:
        if not kinds or thing["type"] in kinds:
            groups[thing.get(key, "default")].append(thing)
    return groups


def _path(plans: list[Object]) -> Iterator[Object]:
    """The starts of a driver's plans and the stops between them. A stop belongs to the last plan that lists it."""
    listed_last = {(stop["rider_id"], stop["action"]): stop for plan in plans for stop in plan["stops"]}
    for plan in plans:
        yield {**plan["start"], "eta": plan["start"]["time"], "action": "start"}
        yield from (stop for stop in plan["stops"] if listed_last[stop["rider_id"], stop["action"]] is stop)
    if plans and plans[-1]["type"] == "reposition":
        yield {**plans[-1], "action": "start"}


class _Region:
    def __init__(self, name: str, events: list[Object], records: list[Object], rules: Rules, verdict: Verdict) -> None:
        self.name, self.rules, self.verdict = name, rules, verdict
        events = [copies[0] for copies in _grouped(events, "id").values() if copies[0]["type"] != "tick"]
        self.offers = _grouped(events, "driver_id", "driver_offer")
        self.requests = _grouped(events, "rider_id", "ride_request")
        self.undisturbed = len(events) == len(self.offers) + len(self.requests)
        self.plans = _grouped(records, "driver_id", "plan", "reposition")
        self.answers = _grouped(records, "rider_id", "assigned", "released", "unassigned")
        self.promised: dict[str, str] = {}
        self.carried: dict[str, str] = {}

    def fault(self, text: str) -> None:
        self.verdict.faults.append(f"{self.name}: {text}")

    def check(self) -> None:
        in_plans = {stop["rider_id"] for plans in self.plans.values() for plan in plans for stop in plan["stops"]}
        strangers = (self.plans.keys() - self.offers.keys()) | ({*in_plans, *self.answers} - self.requests.keys())
        if strangers:
            self.fault(f"records name people whom no event does: {sorted(strangers)}")
            return
        for rider in self.requests:
            self.check_answers(rider)
        for driver in self.offers:
            self.check_plans(driver)
        if self.undisturbed:
            for driver in self.offers:
                self.check_takeovers(driver)
                self.drive(driver)
            for rider in sorted({rider for rider, _ in self.promised.items() ^ self.carried.items()}):
                self.fault(f"{rider} is promised {self.promised.get(rider)} but rides with {self.carried.get(rider)}")

    def check_answers(self, rider: str) -> None:
        self.verdict.riders += 1
        driver, endings = None, 0
        for answer in self.answers[rider]:
            taken_back = answer["type"] == "released" or (driver and answer.get("reason") == "cancelled")
            if answer["type"] == "released" and answer["driver_id"] != driver:
                self.fault(f"{rider} is released by {answer['driver_id']}, who had not promised")
            if taken_back and self.undisturbed:
                self.fault(f"the promise to {rider} is taken back for no cause")
            endings += (answer["type"] != "released") - bool(taken_back)
            driver = answer["driver_id"] if answer["type"] == "assigned" else None
        if not 1 <= endings <= len(self.requests[rider]) or self.answers[rider][-1]["type"] == "released":
            self.fault(f"{rider} has {endings} final answers to {len(self.requests[rider])} requests")
        if driver:
            self.promised[rider] = driver
            self.verdict.served += 1
            self.verdict.seats += self.requests[rider][-1].get("seats", 1)

    def check_plans(self, driver: str) -> None:
        number = 0
        for plan in self.plans[driver]:
            number += plan["type"] == "plan"
            if plan["type"] == "reposition" and all("destination" in offer for offer in self.offers[driver]):
                self.fault(f"{driver} is a commuter, and is told to move")
            if plan.get("version", number) != number and len(self.offers[driver]) == 1:
                self.fault(f"plan {number} of {driver} has version {plan['version']}")
            if len({stop["rider_id"] for stop in plan["stops"]}) > self.rules.max_riders:
                self.fault(f"plan {number} of {driver} has too many riders")
            people = [self.offers[driver], *(self.requests[stop["rider_id"]] for stop in plan["stops"])]
            known = max(_time(events[0], "time") for events in people)
            made, starts = _time(plan, "time"), _time(plan["start"], "time")
            if not self.rules.batch and not known - ROUNDING_S <= made <= starts + ROUNDING_S:
                self.fault(f"plan {number} of {driver} is made before its events or after its start")

    def check_takeovers(self, driver: str) -> None:
        """A new plan starts on the leg that the driver was on, and keeps the stops that were still ahead."""
        offer, km = self.offers[driver][0], self.rules.km
        nothing = {"type": "plan", "start": offer["origin"], "stops": []}
        for old, new in pairwise([nothing, *self.plans[driver]]):
            kept = {(stop["rider_id"], stop["action"]) for stop in new["stops"]}
            ahead = [stop for stop in old["stops"] if (stop["rider_id"], stop["action"]) in kept]
            behind = [old["start"], *(stop for stop in old["stops"] if stop not in ahead)][-1]
            towards = ahead[0] if ahead else old if old["type"] == "reposition" else offer.get("destination", behind)
            name = f"plan {new['version']}" if new["type"] == "plan" else "a move"
            if new["type"] == "reposition" and any(
                _time(s, "eta") > _time(new, "time") + ROUNDING_S for s in old["stops"]
            ):
                self.fault(f"{driver} is told to move with stops to make")
            if km(behind, new["start"]) + km(new["start"], towards) > km(behind, towards) + 2 * ROUNDING_KM:
                self.fault(f"{name} of {driver} starts where the driver was not")
            if ahead and _time(ahead[0], "eta") < _time(new, "time") - ROUNDING_S:
                self.fault(f"{name} of {driver} lists a stop that is already made")

    def drive(self, driver: str) -> None:
        offer, rules = self.offers[driver][0], self.rules
        place, free_at, odometer = offer["origin"], _ready(offer, "earliest_departure"), 0.0
        boarded: dict[str, float] = {}
        for stop in _path(self.plans[driver]):
            leg_km, eta = rules.km(place, stop), _time(stop, "eta")
            stays = leg_km < ONE_PLACE_KM
            if free_at + rules.seconds(leg_km) > eta + ROUNDING_S + stays * rules.stop_seconds:
                self.fault(f"{driver} cannot reach its {stop['action']} by {stop['eta']}")
            place, odometer = stop, odometer + leg_km
            self.verdict.empty_km += 0 if boarded else leg_km
            free_at = max(free_at, eta) if stop["action"] == "start" else eta + rules.stop_seconds
            if stop["action"] == "pickup":
                self.pick_up(offer, stop, boarded)
            elif stop["action"] == "dropoff":
                self.drop_off(stop, boarded, odometer)
        if boarded:
            self.fault(f"{driver} keeps {sorted(boarded)} on board for ever")
        home_km = rules.km(place, offer.get("destination", place))
        arrival = free_at + rules.seconds(home_km) - ("destination" not in offer) * rules.stop_seconds
        if self.plans[driver] and arrival > _time(offer, "latest_arrival") + ROUNDING_S:
            self.fault(f"{driver} misses its deadline")
        self.verdict.vehicle_km += odometer + home_km
        self.verdict.empty_km += home_km
        self.score(offer, 0, odometer + home_km)

    def pick_up(self, offer: Object, stop: Object, boarded: dict[str, float]) -> None:
        rider, eta = stop["rider_id"], _time(stop, "eta")
        request = self.requests[rider][0]
        wait = eta - _ready(request, "earliest_pickup")
        boarded[rider] = eta
        broken = {
            "is in two cars": rider in self.carried,
            "is picked up somewhere else": self.rules.km(stop, request["origin"]) > ROUNDING_KM,
            "is picked up too early": wait < -ROUNDING_S,
            "is picked up too late": eta > _time(request, "latest_pickup") + ROUNDING_S,
            "has no seat": sum(self.requests[name][0].get("seats", 1) for name in boarded) > offer["seats"],
            "needs what the car lacks": not set(request.get("needs", [])) <= set(offer.get("features", [])),
        }
        self.blame(rider, broken)
        self.carried[rider] = offer["driver_id"]
        self.verdict.waits_s.append(wait)

    def drop_off(self, stop: Object, boarded: dict[str, float], odometer: float) -> None:
        rider, eta = stop["rider_id"], _time(stop, "eta")
        request = self.requests[rider][0]
        longest_s = request.get("max_ride_s", math.inf) + self.rules.stop_seconds + ROUNDING_S
        broken = {
            "is dropped off but not on board": rider not in boarded,
            "is dropped off somewhere else": self.rules.km(stop, request["destination"]) > ROUNDING_KM,
            "arrives too late": eta > _time(request, "latest_arrival") + ROUNDING_S,
            "rides too long": eta - boarded.pop(rider, eta) > longest_s,
        }
        self.blame(rider, broken)
        self.score(request, request.get("seats", 1), odometer)

    def blame(self, rider: str, broken: dict[str, bool]) -> None:
        for text in filter(broken.get, broken):
            self.fault(f"{rider} {text}")

    def score(self, event: Object, seats: int, km: float) -> None:
        self.verdict.qos += seats - (km > event.get("tolerance_km", math.inf))
        self.verdict.cost_km += km


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", type=Path)
    parser.add_argument("records", type=Path)
    parser.add_argument("--speed-kmh", type=float, required=True)
    parser.add_argument("--circuity", type=float, required=True)
    parser.add_argument("--stop-seconds", type=float, default=0.0)
    parser.add_argument("--max-riders", type=int, default=4)
    parser.add_argument("--batch", action="store_true", help="the records come from `solve`")
    options = vars(parser.parse_args())
    try:
        verdict = audit_files(options.pop("events"), options.pop("records"), Rules(**options))
    except (OSError, ValueError, KeyError, EOFError) as error:
        parser.exit(2, f"cannot audit these files: {error!r}\n")
    sys.stderr.writelines(f"{fault}\n" for fault in verdict.faults[:50])
    print(json.dumps(verdict.figures()))
    return 1 if verdict.faults else 0


if __name__ == "__main__":
    sys.exit(main())
