"""The JSON that the page asks for. Not thread-safe."""

import heapq
from collections.abc import Iterator

from stream_dera.engine.inspection import Object, as_time
from stream_dera.engine.picture import Picture
from stream_dera.model.settings import Settings
from stream_dera.model.spellings import composed
from stream_dera.watch.pictures import Pictures, Seen
from stream_dera.watch.source import Notice, Source
from stream_dera.watch.stories import Story
from stream_dera.watch.wording import cause

MOST_MATCHES = 50
WORST_BY = "stranded", "at_risk", "silent_cars", "refused", "waiting_riders"


class NoAnswerError(Exception):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Answers:
    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._pictures = source, Pictures(source, settings)

    def notices(self, *own: Notice) -> list[Object]:
        """If Kafka is away, that is why a picture is old."""
        general = self._source.notices()
        is_away = any(notice.kind == "kafka_away" for notice in general)
        return [notice._asdict() for notice in (general if is_away else [*general, *own])]

    def regions(self) -> Object:
        """The worst first."""
        rows = [
            {**_heading(name, seen), "notices": [notice._asdict() for notice in notices]}
            for name, (seen, notices) in self._pictures.all().items()
        ]
        rows.sort(key=lambda row: (not row["notices"], *(-row.get(name, 0) for name in WORST_BY), row["region"]))
        return {"regions": rows, "notices": self.notices()}

    def region(self, name: str) -> Object:
        picture, seen, notices = self._open(name := composed(name))
        now = seen.now
        overview = picture.overview(now)
        for row in (*overview["attention"], *overview["refused"]):
            row["why_text"] = cause(row["why"])
        lists = {kind: overview.pop(kind) for kind in ("attention", "waiting", "bookings", "refused")}
        return _heading(name, seen) | overview | {"now": as_time(now), "lists": lists, "notices": notices}

    def rider(self, region: str, rider_id: str) -> Object:
        picture, seen, notices = self._open(region := composed(region))
        story, heard = self._source.stories.of(region, rider_id), self._source.stories.last_heard(region)
        if rider := picture.rider(rider_id, seen.now):
            rider["why_text"] = cause(rider["why"])
        elif story.entries:
            rider = {"rider_id": rider_id, **_ending(story, picture, heard)}
        else:
            raise NoAnswerError(
                404, "No rider with this id is known here. Its ride ended long ago, or its request has not been read."
            )
        return rider | {"region": region, "history": [entry.described() for entry in story.entries], "notices": notices}

    def driver(self, region: str, driver_id: str) -> Object:
        picture, seen, notices = self._open(region := composed(region))
        if not (driver := picture.driver(driver_id, seen.now)):
            raise NoAnswerError(404, "No driver with this id is on duty here. It has left, or has not signed on.")
        return driver | {"region": region, "why_text": cause(driver["why"]), "notices": notices}

    def search(self, text: str) -> Object:
        """In all regions, by any part of an id. The closest come first."""
        wanted = text.strip().casefold()
        found = {each for each in self._everybody() if wanted and wanted in each[2].casefold()}
        closest = heapq.nsmallest(MOST_MATCHES, found, key=lambda each: (len(each[2]), each[2], each))
        matches = [{"region": region, "kind": kind, "id": name} for region, kind, name in closest]
        return {"matches": matches, "count": len(found), "notices": self.notices()}

    def _everybody(self) -> Iterator[tuple[str, str, str]]:
        regions = self._pictures.all()
        for region, (seen, _) in regions.items():
            yield from ((region, "rider", name) for name in seen.rider_ids)
            yield from ((region, "driver", name) for name in seen.driver_ids)
        yield from ((region, "rider", name) for region, name in self._source.stories.riders() if region in regions)

    def _open(self, name: str) -> tuple[Picture, Seen, list[Object]]:
        if not (found := self._pictures.one(name)):
            if not self._source.is_whole:
                raise NoAnswerError(503, "The region has not been read yet. This page fills by itself.")
            raise NoAnswerError(404, "There is no region of this name. One appears with its first event.")
        seen, notices = found
        if not seen.picture:
            raise NoAnswerError(503, notices[0].text if notices else "The region is busy. This page fills by itself.")
        return seen.picture, seen, self.notices(*notices)


def _heading(name: str, seen: Seen) -> Object:
    return {"region": name, "clock": None if seen.clock is None else as_time(seen.clock), **seen.figures}


def _ending(story: Story, picture: Picture, heard: int) -> Object:
    """Of a ride that the state does not hold.

    No record tells of a dropoff. It shows in that the ride is gone, in a state that is no older than its last record,
    while the records are no older than the state.
    """
    last = next((entry for entry in reversed(story.entries) if entry.type != "change_refused"), story.entries[-1])
    if last.type in ("unassigned", "change_refused"):
        return {"status": "unassigned", "why": last.why, "why_text": cause(last.why)}
    is_in_state = last.number <= picture.records_sent or last.time < (picture.clock or 0)
    if not (is_in_state and picture.records_sent <= heard):
        return {"status": "unknown"}
    return {
        "status": "dropped_off",
        "driver_id": next((entry.driver_id for entry in reversed(story.entries) if entry.type == "assigned"), None),
        "dropoff_eta": story.planned_dropoff and as_time(story.planned_dropoff.timestamp()),
    }
