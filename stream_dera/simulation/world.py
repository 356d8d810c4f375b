"""The world as the matcher meets it: events come out, and records go in."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from random import Random

from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.events import Decline, DriverLocation, Dropoff, Event, NoShow, Pickup, Tick
from stream_dera.model.records import Record
from stream_dera.model.settings import Settings
from stream_dera.simulation.agenda import Agenda
from stream_dera.simulation.conditions import USUAL_SCATTER, Conditions
from stream_dera.simulation.rides import Tally
from stream_dera.simulation.scene import Scene
from stream_dera.simulation.speeds import Speeds
from stream_dera.simulation.streets import ModelledStreets, Streets, Traffic
from stream_dera.simulation.town import Town
from stream_dera.summary.figures import Truth

READ_AHEAD = 200
"""Events of the log that are put in order before they happen, so that one wrong time does not move the clock."""
OF_ANOTHER_DAY = DriverLocation, Pickup, Dropoff, NoShow, Decline
"""A log's own reports are about plans that the simulated cars never had."""


def with_reported_stops(settings: Settings) -> Settings:
    """Simulated drivers report their stops, so the matcher waits for that unless it was told otherwise."""
    return settings if "stops" in settings.model_fields_set else settings.with_values({"stops": "reported"})


class World:
    """Go through `entries`, and let it `hear` each record before the next entry is drawn."""

    def __init__(
        self,
        log: Entries,
        settings: Settings,
        conditions: Conditions,
        fitted: Speeds | None = None,
        *,
        streets: Streets | None = None,
        id_prefix: str = "simulated-",
    ) -> None:
        """`streets` takes the place of the settings' travel and of `fitted`."""
        self._log, self._settings, self._conditions = iter(log), settings, conditions
        self._speeds = fitted or Speeds(USUAL_SCATTER)
        if conditions.scatter is not None:
            self._speeds = replace(self._speeds, scatter=conditions.scatter)
        self._streets, self._id_prefix = streets, id_prefix
        self._agenda, self._tally = Agenda(), Tally()
        self._towns: dict[str, Town] = {}
        self._traffic: Traffic | None = None
        self._events_ahead = 0
        self._latest: Entry | None = None

    def entries(self, wait_until: Callable[[float], bool] = lambda _: True) -> Iterator[Entry | DeadLetter]:
        """`wait_until` is given the time at which something is due. It returns False if it heard records first."""
        agenda = self._agenda
        for _ in range(READ_AHEAD):
            self._read()
        while True:
            while agenda.outgoing:
                outgoing, agenda.outgoing = agenda.outgoing, []
                yield from outgoing
            if agenda.next_time == math.inf:
                return
            if wait_until(agenda.next_time):
                agenda.run_next()

    def hear(self, records: Iterable[Record], at: float = -math.inf) -> None:
        """`at` is the time, if the clock has moved on since the latest entry."""
        self._agenda.now = max(self._agenda.now, min(at, self._agenda.next_time))
        for record in records:
            if town := self._towns.get(record.region):
                town.hear(record)

    def run(self, exchange: Callable[[Event], Iterable[Record]]) -> Truth:
        """With any matcher: `exchange` takes an event, and returns the records that it led to."""
        for entry in self.entries():
            if isinstance(entry, Entry):
                self.hear(exchange(entry.event))
        return self.truth()

    def on_step(self, region: str, step: Step) -> None:
        if step.records:
            self.hear(step.records)
        for trip in step.trips:
            self._towns[region].hear_of_trip(trip)

    def on_dead_letter(self, letter: DeadLetter) -> None:
        if self._latest and letter.place == self._latest.place:
            self._towns[self._latest.event.region].take_back()

    def farewells(self) -> Iterator[Entry | DeadLetter]:
        """Every driver goes offline, for a matcher that outlives the simulation."""
        for town in self._towns.values():
            town.send_drivers_home()
        yield from self._agenda.outgoing

    def truth(self) -> Truth:
        """At the end."""
        for town in self._towns.values():
            town.close()
        return self._tally.truth(fitted_trips=self._speeds.trips, scatter=self._speeds.scatter)

    def _read(self) -> None:
        for entry in self._log:
            if isinstance(entry, DeadLetter):
                self._agenda.outgoing.append(entry)
            elif isinstance(entry.event, OF_ANOTHER_DAY):
                self._tally.reports_left_out += 1
            elif not isinstance(entry.event, Tick):
                self._events_ahead += 1
                self._agenda.at(entry.event.time, partial(self._happen, entry))
                return

    def _happen(self, entry: Entry) -> None:
        self._events_ahead -= 1
        self._read()
        self._latest, region = entry, entry.event.region
        if region not in self._towns:
            self._towns[region] = Town(self._scene_of(region), lambda: self._events_ahead > 0)
        self._towns[region].take(entry)

    def _scene_of(self, region: str) -> Scene:
        settings, conditions = self._settings.for_region(region), self._conditions
        self._traffic = self._traffic or Traffic(conditions.slowness, conditions.slow_spell, self._agenda.now)
        dice = Random(f"{settings.seed} {region} streets")
        return Scene(
            region=region,
            settings=settings,
            conditions=conditions,
            streets=self._streets or ModelledStreets(settings, self._speeds, dice),
            traffic=self._traffic,
            stop_scatter=self._speeds.moment_scatter,
            dice=dice,
            agenda=self._agenda,
            tally=self._tally,
            id_prefix=self._id_prefix,
        )
