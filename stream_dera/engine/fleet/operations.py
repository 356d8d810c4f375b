"""The book, the fleet, and the parts that work on them, put together."""

from stream_dera.engine.fleet.duty import Duties
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.legs import Legs
from stream_dera.engine.fleet.mending import Mending
from stream_dera.engine.fleet.motion import Motion
from stream_dera.engine.fleet.plans import Plans
from stream_dera.engine.fleet.promises import Promises
from stream_dera.engine.fleet.rows import DriverRows
from stream_dera.engine.fleet.stops import Stops
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.fleet.tracker import Tracker
from stream_dera.engine.history import History
from stream_dera.engine.rides.book import RideBook
from stream_dera.engine.rides.outbox import Outbox
from stream_dera.engine.rides.rows import RideRows
from stream_dera.model.settings import Settings
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.learner import Learner


class Operations:
    def __init__(
        self, region: str, settings: Settings, travel: Travel, history: History, learner: Learner, *, in_stream: bool
    ) -> None:
        self.settings, self.travel, self.history, self.learner = settings, travel, history, learner
        self.in_stream = in_stream
        self.outbox = outbox = Outbox(region)
        ride_rows = RideRows(settings, in_stream=in_stream)
        self.fleet = fleet = Fleet(settings, DriverRows(settings, ride_rows, in_stream=in_stream))
        self.book = book = RideBook(settings, outbox, ride_rows, fleet.note_names, in_stream=in_stream)
        self.pool = book.pool
        self.legs = Legs(settings, travel, learner)
        self.timetable = timetable = Timetable(fleet.rows, self.legs, learner)
        self.motion = motion = Motion(settings, fleet, book, timetable, travel, learner, outbox)
        self.tracker = tracker = Tracker(settings, fleet, motion, learner)
        self.plans = plans = Plans(fleet, book, timetable, motion, outbox, in_stream=in_stream)
        self.promises = promises = Promises(fleet, book, plans, outbox)
        self.duties = Duties(settings, fleet, timetable, motion, tracker, promises, history, outbox)
        self.stops = Stops(fleet, book, timetable, motion, tracker, learner.state.taps, outbox)
        self.mending = Mending(settings, fleet, timetable, motion, plans, promises, learner)
