"""A small generated city, for closed-loop tests. `simulated(lost_taps=0.1).truth` is what really happened in it."""

from stream_dera import Conditions, Settings, simulate_log
from stream_dera.files.event_log import Entry
from stream_dera.generator.events import generate
from stream_dera.generator.traffic import Traffic
from stream_dera.model.parsing import make_event
from stream_dera.simulation.world import World

SETTINGS = {"stops": "reported", "stop_seconds": 30, "threads": 1}


def traffic(cars=20, minutes=30, per_minute=4, **more):
    """Its deadlines allow for 15 km/h, which is what the cars do under `slowness=2`."""
    usual = {"model": "CL302F2", "radius_km": 2, "slack": 600, "speed_kmh": 15}
    return Traffic(fleet=cars, duration=60 * minutes, rate=per_minute, **usual | more)


def simulated(town=None, settings=None, **conditions):
    """The matcher's summary, with the world's own beside it as `truth`."""
    return simulate_log(generate(town or traffic()), SETTINGS | (settings or {}), conditions).summary


def world(town=None, settings=None, **conditions):
    """For a matcher of the test's own: `world().run(exchange)`, where `exchange` takes an event and gives records."""
    log = (Entry(make_event(fields | {"region": "default"}), "town") for fields in generate(town or traffic()))
    return World(log, Settings(**SETTINGS | (settings or {})), Conditions(**conditions))
