"""Trips in a town whose true times are known: 15 km/h, but slower in the east and from nine o'clock."""

import math
from random import Random

from stream_dera.model.events import place_of
from stream_dera.model.times import format_time
from stream_dera.simulation.speeds import TimedTrip
from stream_dera.travel.straight import crow_km
from tests.support.events import T0, point


def true_seconds(origin, goal, time):
    places = [origin[1] + (goal[1] - origin[1]) * (step + 0.5) / 10 for step in range(10)]
    slower = 1 + 0.6 * sum(lon > 10 for lon in places) / 10
    return crow_km(origin, goal) * 1.3 * 240 * slower * (1.3 if time >= T0 + 3600 else 1)


def timed_trips(count, seconds=7200, scatter=0.15):
    dice = Random(1)
    for number in range(count):
        origin, goal = (place_of(point((dice.uniform(-2, 2), dice.uniform(-2, 2)))) for _ in range(2))
        time = T0 + number * seconds // count
        yield TimedTrip(origin, goal, time, true_seconds(origin, goal, time) * math.exp(dice.gauss(0, scatter)))


def write_table(path, trips):
    rows = (
        ",".join(
            map(str, [format_time(trip.time), format_time(trip.time + trip.seconds), *trip.origin, *trip.destination])
        )
        for trip in trips
    )
    path.write_text(
        "\n".join(["pickup_datetime,dropoff_datetime,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", *rows])
    )
    return path
