"""Short ways to ask about the test town."""

import numpy as np

from stream_dera.model.settings import Settings
from stream_dera.travel.choose import travel_for
from tests.support.osrm import at


def roads(url, *, fall_back=False, on_error=None, **settings):
    return travel_for(Settings(osrm=url, **{"osrm_timeout": 60, **settings}), fall_back=fall_back, on_error=on_error)


def leg(travel, origin, destination):
    km, seconds = travel.legs(np.array([origin, destination]), np.array([[0, 1]]))
    return km[0], seconds[0]


def positions(travel, origin, destination, shares):
    shares = np.array(shares, float)
    return travel.along(np.tile(origin, (len(shares), 1)), np.tile(destination, (len(shares), 1)), shares)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(at(0, 0), at(20, 31), (count, 2))


def all_pairs(count):
    return np.indices((count, count)).reshape(2, -1).T
