"""The price of a car's time: high where riders are lost for want of cars, and nothing where cars stand idle."""

import numpy as np
from msgspec import Struct

from stream_dera.engine.forecast.city_grid import CityGrid
from stream_dera.engine.forecast.demand import Demand
from stream_dera.solver.problem import NO_PRICES, PRICE, PriceMap, Table
from stream_dera.travel.straight import plane_at, unit_vectors

CAPACITY_WORTH = 1.215
"""Where cars are scarcest, a rider is worth this much of the fleet's capacity for each rider that it serves. Capacity
is counted as cost is: a car's own kilometres, and those of each place in its plan."""
FINAL_NO_WORTH = 1.28
"""The same where a no comes at once, so that no cheaper car can turn up."""
FILL_WEIGHT = 0.5
"""Deadlines and margins leave places that no rider can use. This share of busy cars' free places is left out."""
LEAST_WORTH_TRIPS = 0.8
SERVED_WEIGHT = 0.03
"""Riders lost are weighed against the idle cars in reach, and against this share of all requests."""
LOCAL_SHARE = 0.25
"""A car's price is partly the region's, since it will not stay where it is."""
LEAST_SCARCITY = 0.02
SPARE_AFTER_S = 90.0
SPARE_BELOW = 0.15
SPARE_DRIVING_WEIGHT, SCARCE_DRIVING_WEIGHT, SCARCE_FROM = 3.0, 1.0, 0.12
"""Repositioning puts an idle car near everybody, and so invites riding alone. While cars are spare, their own
kilometres therefore count more, which decides between matches and refuses none."""
FULLNESS_SPREAD = 0.6
ONWARD_WEIGHT = 2.5
LONGEST_IDLE_S = 600.0
AHEAD_S = 600.0


class Prices(Struct):
    grid: CityGrid
    scarcity: float
    """From 0 to 1, as the mean rider meets it."""
    driving_weight: float
    fullness_spread: float
    cells: bytes

    def as_map(self) -> PriceMap:
        grid = self.grid
        to_cell = np.column_stack((plane_at(*grid.centre), (-grid.west, -grid.south))) / grid.cell_km
        cells = np.frombuffer(self.cells, PRICE).reshape(grid.rows, grid.columns).copy()
        return PriceMap(cells, to_cell, self.driving_weight, self.fullness_spread)


def spare_cars_map() -> PriceMap:
    return NO_PRICES._replace(driving_weight=SPARE_DRIVING_WEIGHT)


def prices_for(demand: Demand, drivers: Table, now: float, *, moves_cars: bool, answers_at_once: bool) -> Prices | None:
    """None while no fleet vehicle is scarce."""
    in_fleet = drivers["rests_from"] < np.inf
    losses, rates, state = demand.loss_rates(), demand.rates(AHEAD_S), demand.state
    if not (
        in_fleet.any()
        and rates.sum() > 0
        and losses.sum() > LEAST_SCARCITY * SERVED_WEIGHT * rates.sum()
        and state.direct_km
    ):
        return None
    grid = CityGrid.around(demand.cells["place"], rates, demand.reach_km)
    cells, car_s = grid.cells(unit_vectors(demand.cells["place"])), state.direct_s + state.wait_s / 2
    requests = grid.totals(cells, rates)
    asked, lost = grid.in_reach(requests), grid.in_reach(grid.totals(cells, losses))
    rests = drivers["rests"][(drivers["rests_from"] <= now) & (drivers["ready"] <= now + AHEAD_S)]
    idle = grid.in_reach(grid.totals(grid.cells(rests), np.ones(len(rests))))
    local = state.lull * lost / (lost + (idle + 0.5) / car_s + SERVED_WEIGHT * asked)
    scarcity = float((local * requests).sum() / requests.sum())
    if scarcity < LEAST_SCARCITY:
        return None
    idle_s = np.minimum((idle + 1) / np.maximum(asked, 1e-9), LONGEST_IDLE_S)
    spare = max(1 - scarcity / SCARCE_FROM, 0.0) * moves_cars
    driving_weight = float(SCARCE_DRIVING_WEIGHT + spare * (SPARE_DRIVING_WEIGHT - SCARCE_DRIVING_WEIGHT))
    on_duty = in_fleet & (drivers["ready"] <= now)
    places, is_busy = drivers["most_riders"][on_duty], on_duty & (drivers["present_riders"] > 0)
    fill = (drivers["present_riders"][is_busy].sum() + 1) / (drivers["most_riders"][is_busy].sum() + 1)
    capacity_km = (driving_weight + places * (1 + FILL_WEIGHT * (fill - 1))).sum() * demand.km_per_s
    served = max(rates.sum() - losses.sum(), rates.sum() / 10)
    worth = FINAL_NO_WORTH if answers_at_once else CAPACITY_WORTH
    worth_km = max(worth * capacity_km / served - state.direct_km, LEAST_WORTH_TRIPS * state.direct_km)
    table = np.empty(len(local), PRICE)
    table["price"] = (LOCAL_SHARE * np.minimum(local, 2 * scarcity) + (1 - LOCAL_SHARE) * scarcity) / worth_km
    table["onward_km"] = ONWARD_WEIGHT * scarcity * idle_s * demand.km_per_s
    table["spare_after_s"] = np.where(local < SPARE_BELOW, 0, SPARE_AFTER_S)
    return Prices(grid, scarcity, driving_weight, FULLNESS_SPREAD * (1 - spare), table.tobytes())
