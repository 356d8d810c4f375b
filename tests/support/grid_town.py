"""A made-up town of one-way streets that are much slower than the settings say, and slowest in its eastern half."""

import random
from datetime import UTC, datetime

import numpy as np

from tests.support.events import KM_PER_DEGREE, T0

SIDE, BLOCK_KM = 14, 0.2

CORNERS = np.array([(row, column) for row in range(SIDE) for column in range(SIDE)]) * BLOCK_KM / KM_PER_DEGREE + (
    0,
    10,
)


def _streets():
    for line in range(SIDE):
        for step in range(SIDE - 1):
            eastward, northward = line * SIDE + step, step * SIDE + line
            for ends, kmh in (((eastward, eastward + 1), 14), ((northward, northward + SIDE), 24)):
                seconds = BLOCK_KM * 3600 / kmh * (1.6 if ends[0] % SIDE >= SIDE // 2 else 1)
                for way in (ends, ends[::-1]) if line in (0, SIDE - 1) else [ends[:: (-1) ** line]]:
                    yield *way, *[seconds] * 24


STREETS = np.array(list(_streets()))


def town_log(cars, minutes, per_minute):
    dice = random.Random(1)

    def place():
        lat, lon = CORNERS[dice.randrange(len(CORNERS))].tolist()
        return {"lat": lat, "lon": lon}

    def event(kind, name, at, **fields):
        return {
            "type": kind,
            "id": name,
            "time": datetime.fromtimestamp(T0 + at, UTC).isoformat(),
            "origin": place(),
            **fields,
        }

    log = [event("driver_offer", f"d{n}", 0, driver_id=f"d{n}", seats=4) for n in range(cars)]
    times = range(minutes * per_minute)
    return log + [
        event("ride_request", f"r{n}", n * 60 // per_minute, rider_id=f"r{n}", destination=place()) for n in times
    ]
