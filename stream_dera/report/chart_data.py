"""The data that the page's scripts draw. Its size is bounded however many runs are compared."""

import math
from collections import Counter
from dataclasses import asdict, fields
from typing import Any, TypeVar

from stream_dera.report.local_time import offsets
from stream_dera.report.wording import DETAILS, REASONS
from stream_dera.summary.figures import MapRider, MapRoute, MapStop, Period, Place, Report, Run

MOST_RIDERS = 24_000
MOST_STOPS = 48_000
"""Both over all the runs of a page."""
LONGEST_NAME = 40

Item = TypeVar("Item")


def payload(report: Report) -> dict[str, Any]:
    names, runs = _Names(), report.runs
    drawn = [_run(run, names, len(runs)) for run in runs]
    times = [period.start for run in runs for period in run.periods]
    times += [stop.time for run in runs for route in run.routes for stop in route.stops[-1:]]
    return {
        "runs": drawn,
        "names": names.shortened(),
        "reasons": REASONS | DETAILS,
        "zone": str(report.zone),
        "offsets": offsets(report.zone, min(times, default=0), max(times, default=0)),
        "sizing": report.sizing and asdict(report.sizing) | {"curve": [_point(run) for run in runs]},
    }


def _point(run: Run) -> dict[str, Any]:
    summary = run.summary
    on_time = summary.tested and summary.tested.promises_kept / summary.riders
    return {
        "fleet": run.settings["fleet"],
        "served": summary.served_share,
        "onTime": on_time,
        "idle": summary.idle_share,
    }


class _Names(dict[str, int]):
    """Numbers each id, so that it is written once."""

    def __missing__(self, name: str) -> int:
        return self.setdefault(name, len(self))

    def number(self, name: str | None) -> int | None:
        return None if name is None else self[name]

    def shortened(self) -> list[str]:
        half = LONGEST_NAME // 2
        return [name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}" for name in self]


def _run(run: Run, names: _Names, sharing: int) -> dict[str, Any]:
    riders = _thinned(run.riders, len(run.riders), MOST_RIDERS // sharing)
    routes = [route for route in run.routes if route.stops]
    routes = _thinned(routes, sum(len(route.stops) for route in routes), MOST_STOPS // sharing)
    sizes = Counter(rider.region for rider in riders)
    sizes.update({route.region: 0 for route in routes})
    regions: dict[str, dict[str, Any]] = {
        region: {"name": names[region], "riders": [], "routes": [], "moves": [], "depots": []}
        for region, _ in sizes.most_common()
    }
    for rider in riders:
        regions[rider.region]["riders"].append(_rider(rider, names))
    for route in routes:
        regions[route.region]["routes"].append(_route(route, names))
    for move in run.moves:
        if move.region in regions:
            regions[move.region]["moves"].append([*_place(move.origin), *_place(move.goal)])
    for depot in run.depots:
        if depot.region in regions:
            regions[depot.region]["depots"].append(_place(depot.place))
    periods = _charted(run.periods)
    return {
        "periodSeconds": run.period_seconds,
        "periods": {field.name: [getattr(period, field.name) for period in periods] for field in fields(Period)},
        "regions": list(regions.values()),
        "tested": run.summary.tested is not None,
        "sampled": len(riders) < run.summary.riders,
    }


def _charted(periods: list[Period]) -> list[Period]:
    """The kilometres still to be driven when a log ends all count in its last window, and would dwarf the rest."""
    last = max((at for at, period in enumerate(periods) if period.mean_solve_seconds is not None), default=0)
    return periods[:last] if last > 1 and not any(period.riders for period in periods[last:]) else periods


def _thinned(items: list[Item], size: int, most: int) -> list[Item]:
    return items[:: max(1, math.ceil(size / most))]


def _place(place: Place) -> tuple[float, float]:
    return round(place[0], 5), round(place[1], 5)


def _loads(loads: dict[str, int], names: _Names) -> int | None:
    return names.number(", ".join(f"{amount} {kind}" for kind, amount in loads.items() if amount) or None)


def _rider(rider: MapRider, names: _Names) -> list[Any]:
    who = (
        names[rider.rider_id],
        names.number(rider.driver_id),
        rider.detail if rider.detail in DETAILS else rider.reason,
    )
    return [*who, round(rider.time), *_place(rider.origin), *_place(rider.destination), _loads(rider.load, names)]


def _stop(stop: MapStop, names: _Names) -> list[Any]:
    """The last value is a break's seconds, or a rider's load. Most stops have neither."""
    more = round(stop.seconds) if stop.action == "break" else _loads(stop.load, names)
    return [
        stop.action[0],
        names.number(stop.rider_id),
        round(stop.time),
        *_place(stop.place),
        *[more] * (more is not None),
    ]


def _route(route: MapRoute, names: _Names) -> dict[str, Any]:
    return {
        "driver": names[route.driver_id],
        "stops": [_stop(stop, names) for stop in route.stops],
        "cutShort": route.cut_short,
        "capacity": _loads(route.capacity, names),
    }
