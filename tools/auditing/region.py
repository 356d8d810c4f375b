"""Checks the answers of one region, and drives its plans again."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from tools.auditing.shifts import breaks_left, broken_in_plan, by_shift
from tools.auditing.terms import (
    ONE_PLACE_KM,
    ROUNDING_KM,
    ROUNDING_S,
    Object,
    Rules,
    Verdict,
    grouped,
    home_of,
    ready_at,
    time_of,
)


def _path(plans: list[Object]) -> Iterator[Object]:
    """The starts of a driver's plans and the stops between them. A stop belongs to the last plan that lists it."""
    listed_last = {(stop["rider_id"], stop["action"]): stop for plan in plans for stop in plan["stops"]}
    for plan in plans:
        yield {**plan["start"], "eta": plan["start"]["time"], "action": "start"}
        yield from (stop for stop in plan["stops"] if listed_last[stop["rider_id"], stop["action"]] is stop)
    if plans and plans[-1]["type"] == "reposition":
        yield {**plans[-1], "action": "start"}


class RegionAudit:
    def __init__(self, name: str, events: list[Object], records: list[Object], rules: Rules, verdict: Verdict) -> None:
        self.name, self.rules, self.verdict = name, rules, verdict
        events = [copies[0] for copies in grouped(events, "id").values() if copies[0]["type"] != "tick"]
        self.offers = grouped(events, "driver_id", "driver_offer")
        self.requests = grouped(events, "rider_id", "ride_request")
        self.changes = grouped(events, "rider_id", "ride_change")
        self.quotes = Counter(event["id"] for event in events if event["type"] == "quote_request")
        self.quoted = Counter(record["request_id"] for record in records if record["type"] == "quote")
        shift_ids = [{offer.get("shift_id") for offer in offers} for offers in self.offers.values()]
        shifts = sum(1 if None in ids else len(ids) for ids in shift_ids)
        self.undisturbed = len(events) == shifts + len(self.requests) + len(self.quotes)
        self.plans = grouped(records, "driver_id", "plan", "reposition")
        self.answers = grouped(records, "rider_id", "accepted", "assigned", "released", "unassigned")
        self.accepted = grouped(records, "rider_id", "accepted")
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
        for name in sorted((self.quotes - self.quoted) | (self.quoted - self.quotes)):
            self.fault(f"{name} has {self.quoted[name]} quotes")
        for rider in self.requests:
            self.check_answers(rider)
        for driver in self.offers:
            self.check_plans(driver)
        if self.undisturbed:
            for rider in self.requests:
                self.check_first_answer(rider)
            for driver, offers in self.offers.items():
                for offer, plans in by_shift(offers, self.plans[driver]):
                    self.check_takeovers(offer, plans)
                    self.drive(offer, plans)
                    for plan in (plan for plan in plans if plan["type"] == "plan"):
                        self.blame(f"plan {plan['version']} of {driver}", broken_in_plan(offer, plan, self.rules))
            for rider in sorted({rider for rider, _ in self.promised.items() ^ self.carried.items()}):
                self.fault(f"{rider} is promised {self.promised.get(rider)} but rides with {self.carried.get(rider)}")

    def check_answers(self, rider: str) -> None:
        self.verdict.riders += 1
        driver, endings = None, 0
        for answer in (answer for answer in self.answers[rider] if answer["type"] != "accepted"):
            taken_back = answer["type"] == "released" or (driver and answer.get("reason") == "cancelled")
            if answer["type"] == "released" and answer["driver_id"] != driver:
                self.fault(f"{rider} is released by {answer['driver_id']}, who had not promised")
            if taken_back and self.undisturbed:
                self.fault(f"the promise to {rider} is taken back for no cause")
            endings += (answer["type"] != "released") - bool(taken_back)
            driver = answer["driver_id"] if answer["type"] == "assigned" else None
        most = len(self.requests[rider]) + len(self.changes.get(rider, ()))
        if not 1 <= endings <= most or (not driver and self.answers[rider][-1]["type"] != "unassigned"):
            self.fault(f"{rider} has {endings} final answers to {len(self.requests[rider])} requests")
        if driver:
            self.promised[rider] = driver
            self.verdict.served += 1
            self.verdict.seats += self.requests[rider][-1].get("seats", 1)

    def check_first_answer(self, rider: str) -> None:
        request, answers, within = self.requests[rider][0], self.answers[rider], self.rules.answer_within
        if within is not None and answers:
            due = max(time_of(request, "time"), time_of(request, "answer_by", time_of(request, "time") + within))
            self.blame(rider, {"is answered too late": time_of(answers[0], "time") > due + ROUNDING_S})
        for promise in self.accepted[rider]:
            broken = {
                "is accepted after another answer": promise is not answers[0],
                "is accepted, and then turned away for no cause": answers[-1]["type"] == "unassigned",
            }
            for stop, limit in (("pickup", "latest_pickup"), ("dropoff", "latest_arrival")):
                by = time_of(promise, f"{stop}_by")
                broken[f"is promised a {stop} after its own limit"] = by > time_of(request, limit) + ROUNDING_S
                broken[f"is told a {stop}_eta after its {stop}_by"] = time_of(promise, f"{stop}_eta") > by + ROUNDING_S
            self.blame(rider, broken)

    def check_plans(self, driver: str) -> None:
        number = 0
        for plan in self.plans[driver]:
            number += plan["type"] == "plan"
            if plan["type"] == "reposition" and all("destination" in offer for offer in self.offers[driver]):
                self.fault(f"{driver} is a commuter, and is told to move")
            if plan.get("version", number) != number and len(self.offers[driver]) == 1:
                self.fault(f"plan {number} of {driver} has version {plan['version']}")
            if len({stop["rider_id"] for stop in plan["stops"]}) > (self.rules.max_riders or math.inf):
                self.fault(f"plan {number} of {driver} has too many riders")
            people = [self.offers[driver], *(self.requests[stop["rider_id"]] for stop in plan["stops"])]
            known = max(time_of(events[0], "time") for events in people)
            made, starts = time_of(plan, "time"), time_of(plan["start"], "time")
            if not self.rules.batch and not known - ROUNDING_S <= made <= starts + ROUNDING_S:
                self.fault(f"plan {number} of {driver} is made before its events or after its start")

    def check_takeovers(self, offer: Object, plans: list[Object]) -> None:
        """A new plan starts on the leg that the driver was on, and keeps the stops that were still ahead."""
        driver, km = offer["driver_id"], self.rules.km
        nothing = {"type": "plan", "start": offer["origin"], "stops": []}
        for old, new in pairwise([nothing, *plans]):
            kept = {(stop["rider_id"], stop["action"]) for stop in new["stops"]}
            ahead = [stop for stop in old["stops"] if (stop["rider_id"], stop["action"]) in kept]
            behind = [old["start"], *(stop for stop in old["stops"] if stop not in ahead)][-1]
            towards = ahead[0] if ahead else old if old["type"] == "reposition" else home_of(offer) or behind
            name = f"plan {new['version']}" if new["type"] == "plan" else "a move"
            if new["type"] == "reposition" and any(
                time_of(s, "eta") > time_of(new, "time") + ROUNDING_S for s in old["stops"]
            ):
                self.fault(f"{driver} is told to move with stops to make")
            if km(behind, new["start"]) + km(new["start"], towards) > km(behind, towards) + 2 * ROUNDING_KM:
                self.fault(f"{name} of {driver} starts where the driver was not")
            if ahead and time_of(ahead[0], "eta") < time_of(new, "time") - ROUNDING_S:
                self.fault(f"{name} of {driver} lists a stop that is already made")

    def drive(self, offer: Object, plans: list[Object]) -> None:
        driver, rules = offer["driver_id"], self.rules
        place, free_at, odometer = offer["origin"], ready_at(offer, "earliest_departure"), 0.0
        boarded: dict[str, float] = {}
        breaks = [pause for pause in offer.get("breaks", ()) if time_of(pause, "latest_start") >= free_at]
        breaks.sort(key=lambda pause: (time_of(pause, "earliest_start"), time_of(pause, "latest_start")))
        emptied_at, emptied_km = free_at, 0.0
        for stop in _path(plans):
            leg_km, eta = rules.km(place, stop), time_of(stop, "eta")
            stays = leg_km < ONE_PLACE_KM
            if free_at + rules.seconds(leg_km) > eta + ROUNDING_S + stays * rules.stop_seconds:
                self.fault(f"{driver} cannot reach its {stop['action']} by {stop['eta']}")
            place, odometer = stop, odometer + leg_km
            self.verdict.empty_km += 0 if boarded else leg_km
            if stop["action"] == "start":
                free_at = max(free_at, eta)
                continue
            free_at = eta + rules.stop_seconds + self.requests[stop["rider_id"]][0].get("boarding_s", 0)
            if stop["action"] == "pickup":
                if not boarded:
                    breaks = breaks_left(breaks, emptied_at, eta, rules.seconds(odometer - emptied_km))
                self.pick_up(offer, stop, boarded)
            else:
                self.drop_off(stop, boarded, odometer)
                emptied_at, emptied_km = free_at, odometer
        if boarded:
            self.fault(f"{driver} keeps {sorted(boarded)} on board for ever")
        home_km, deadline = rules.km(place, home_of(offer) or place), time_of(offer, "latest_arrival")
        arrival = free_at + rules.seconds(home_km) - (not home_of(offer)) * rules.stop_seconds
        if plans and arrival > deadline + ROUNDING_S:
            self.fault(f"{driver} misses its deadline")
        if plans and breaks_left(breaks, emptied_at, deadline, rules.seconds(odometer + home_km - emptied_km)):
            self.fault(f"{driver} has no time for a break")
        self.verdict.vehicle_km += odometer + home_km
        self.verdict.empty_km += home_km
        self.score(offer, 0, odometer + home_km)

    def pick_up(self, offer: Object, stop: Object, boarded: dict[str, float]) -> None:
        rider, eta = stop["rider_id"], time_of(stop, "eta")
        request = self.requests[rider][0]
        wait = eta - ready_at(request, "earliest_pickup")
        boarded[rider] = eta
        on_board = [self.requests[name][0] for name in boarded]
        loads = sum((Counter(party.get("load", {})) for party in on_board), Counter[str]())
        broken = {
            "is in two cars": rider in self.carried,
            "is picked up somewhere else": self.rules.km(stop, request["origin"]) > ROUNDING_KM,
            "is picked up too early": wait < -ROUNDING_S,
            "is picked up too late": eta > time_of(request, "latest_pickup") + ROUNDING_S,
            "is picked up later than promised": eta > self.promised_by(rider, "pickup_by"),
            "has no seat": sum(party.get("seats", 1) for party in on_board) > offer["seats"],
            "has no place for its load": any(
                count > offer.get("capacity", {}).get(kind, 0) for kind, count in loads.items()
            ),
            "shares a private ride": len(on_board) > 1 and not all(party.get("shared", True) for party in on_board),
            "needs what the car lacks": not set(request.get("needs", [])) <= set(offer.get("features", [])),
        }
        self.blame(rider, broken)
        self.carried[rider] = offer["driver_id"]
        self.verdict.waits_s.append(wait)

    def drop_off(self, stop: Object, boarded: dict[str, float], odometer: float) -> None:
        rider, eta = stop["rider_id"], time_of(stop, "eta")
        request = self.requests[rider][0]
        longest_s = request.get("max_ride_s", math.inf) + self.rules.stop_seconds + ROUNDING_S
        broken = {
            "is dropped off but not on board": rider not in boarded,
            "is dropped off somewhere else": self.rules.km(stop, request["destination"]) > ROUNDING_KM,
            "arrives too late": eta > time_of(request, "latest_arrival") + ROUNDING_S,
            "arrives too early": eta < time_of(request, "earliest_arrival", -math.inf) - ROUNDING_S,
            "arrives later than promised": eta > self.promised_by(rider, "dropoff_by"),
            "rides too long": eta - boarded.pop(rider, eta) > longest_s,
        }
        self.blame(rider, broken)
        self.score(request, request.get("seats") or 1, odometer)

    def promised_by(self, rider: str, key: str) -> float:
        return min((time_of(promise, key) for promise in self.accepted[rider]), default=math.inf) + ROUNDING_S

    def blame(self, who: str, broken: Object) -> None:
        for text in filter(broken.get, broken):
            self.fault(f"{who} {text}")

    def score(self, event: Object, seats: int, km: float) -> None:
        self.verdict.qos += seats - (km > event.get("tolerance_km", math.inf))
        self.verdict.cost_km += km
