"""Which idle cars to move where.

A car's value at a place is the chance that the riders in reach will need more cars than are there without it. A move
must raise that by enough to pay for its kilometres, which also keeps cars from going to and fro.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammainc

from stream_dera.engine.forecast.city_grid import Cells, CityGrid
from stream_dera.engine.forecast.demand import Demand
from stream_dera.engine.rides.ride import Place
from stream_dera.solver.problem import Table
from stream_dera.travel.interface import Floats
from stream_dera.travel.straight import unit_vectors

HORIZON_S = 600.0
CARS_PER_RIDER = 0.35
"""Other riders share a car that is already under way."""
MOST_NEED = 1.1
"""However many riders come, the need is scaled to this share of the cars: they are then spread as the demand is."""
LOST_WEIGHT = 2.0
"""Where riders were lost, busy cars do not cover the need."""
LEAST_GAIN, GAIN_PER_KM = 0.28, 0.027
"""A move must raise the chance that the car is needed by this much, and by this much more for each kilometre."""
LONGEST_DRIVE_S = 3000.0
MOST_MOVES, MOST_PER_CELL = 400, 4


class Move(NamedTuple):
    driver: int
    """Its serial."""
    goal: Place


def choose_moves(demand: Demand, drivers: Table, booked: list[Place], now: float) -> list[Move]:
    """`booked` are the origins of rides that begin within the horizon and have no car."""
    can_move = (drivers["movable_from"] <= now) & (drivers["heard_by"] >= now)
    movable = drivers[can_move & (drivers["latest_arrival"] > now + 2 * HORIZON_S)]
    places = np.concatenate((demand.cells["place"], np.reshape(booked, (-1, 2))))
    rates = demand.rates(HORIZON_S / 2) + LOST_WEIGHT * demand.loss_rates()
    needs = np.concatenate((rates * HORIZON_S * CARS_PER_RIDER, np.ones(len(booked))))
    if not len(movable) or needs.sum() < LEAST_GAIN:
        return []
    grid, vectors = CityGrid.around(places, needs, demand.reach_km), unit_vectors(places)
    free_in = (np.maximum(drivers["rests_from"], drivers["ready"]) - now) / HORIZON_S
    presence = np.clip(1 - free_in, 0, 1) * (drivers["latest_arrival"] > now + HORIZON_S)
    cells = grid.cells(vectors)
    needed = grid.in_reach(grid.totals(cells, needs * min(1.0, MOST_NEED * presence.sum() / needs.sum())))
    cars = grid.in_reach(grid.totals(grid.cells(drivers["rests"]), presence))

    def value(at: Cells, others: Floats) -> Floats:
        return np.asarray(gammainc(np.maximum(others, 0) + 1, needed[at]))

    homes = grid.cells(movable["rests"])
    staying = value(homes, cars[homes] - 1 - _rank_in_cell(homes))
    donors = np.argsort(staying, kind="stable")[:MOST_MOVES]
    # In each cell, the place with the most need.
    by_need = np.argsort(-needs, kind="stable")
    spots = np.repeat(by_need[np.unique(cells[by_need], return_index=True)[1]], MOST_PER_CELL)
    arriving = value(cells[spots], cars[cells[spots]] + np.arange(len(spots)) % MOST_PER_CELL * 3)
    best = np.argsort(-arriving, kind="stable")[:MOST_MOVES]
    best = best[arriving[best] > staying.min() + LEAST_GAIN]
    spots = spots[best]

    (east, north), (spot_east, spot_north) = grid.flat(movable["rests"][donors]), grid.flat(vectors[spots])
    drive_s = np.hypot(east[:, None] - spot_east, north[:, None] - spot_north) / demand.crow_km_per_s
    in_time = drive_s <= np.minimum(movable["latest_arrival"][donors, None] - now - 2 * HORIZON_S, LONGEST_DRIVE_S)
    costs = np.where(in_time, LEAST_GAIN + GAIN_PER_KM * drive_s * demand.km_per_s, np.inf)
    profits = np.maximum(arriving[best] - staying[donors, None] - costs, 0)
    pairs = np.column_stack(linear_sum_assignment(profits, maximize=True))

    moves = []
    # Neighbouring places share their riders, so each move is weighed again after the better ones are made.
    for donor, spot in sorted(pairs.tolist(), key=lambda pair: -profits[pair[0], pair[1]]):
        if not profits[donor, spot]:
            break
        ends = np.array([homes[donors[donor]], cells[spots[spot]]])
        grid.add_in_reach(cars, ends[0], -1)
        before, after = value(ends, cars[ends])
        pays = bool(after - before > costs[donor, spot])
        grid.add_in_reach(cars, ends[int(pays)], +1)
        if pays:
            lat, lon = places[spots[spot]].tolist()
            moves.append(Move(int(movable["serial"][donors[donor]]), (lat, lon)))
    return sorted(moves)


def _rank_in_cell(cells: Cells) -> Cells:
    order = np.argsort(cells, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return ranks
