"""Small made-up reports."""

from collections import Counter
from dataclasses import replace

from stream_dera.summary.figures import MapRider, MapRoute, MapStop, Period, Run, Summary

NOON = 1_767_614_400.0
PERIOD = Period(NOON, 3, 2, 2, 3, 20.0, 60.0, 30.0, 15.0, 1.2, 9.0, -1.5, 1.0, 0.5, 0.01, 0.02)


def run_serving(served, label="", *, drivers=10, unassigned=None, **summary):
    """Of 1,000 riders, with nothing to draw."""
    unassigned = unassigned or +Counter(no_driver=1000 - served)
    details = {"cars_full" if reason == "no_driver" else reason: riders for reason, riders in unassigned.items()}
    figures = {"regions": 1, "windows": 100, "solve_p99_seconds": 0.2, "mean_yes_or_no_s": 45.0}
    figures |= {"unassigned_details": details} | summary
    totals = Summary(
        riders=1000, served=served, served_share=served / 1000, drivers=drivers, unassigned=unassigned, **figures
    )
    return Run(label, {"window": 30.0, "hold": 120.0, "fleet": drivers, "speed_kmh": 30.0}, totals, 60, [], [], [])


def neighbourhood(region="town", lon=10.0, names=("ann", "bob", "cy", "van")):
    """Two riders who share a car, and one who is left behind."""
    ann, bob, cy, van = names

    def place(north, east):
        return 50 + north / 100, (lon + east / 100 + 180) % 360 - 180

    riders = [
        MapRider(region, ann, NOON, place(0, -1), place(2, 2), van, None),
        MapRider(region, bob, NOON, place(1, 1), place(2, 1), van, None),
        MapRider(region, cy, NOON, place(-1, 2), place(0, 0), None, "no_driver"),
    ]
    stops = [
        MapStop("start", None, place(-1, -2), NOON),
        MapStop("pickup", ann, riders[0].origin, NOON + 60),
        MapStop("pickup", bob, riders[1].origin, NOON + 120),
        MapStop("dropoff", bob, riders[1].destination, NOON + 180),
        MapStop("dropoff", ann, riders[0].destination, NOON + 300),
    ]
    return riders, [MapRoute(region, van, stops, cut_short=False)]


def drawn(run, *neighbourhoods):
    parts = neighbourhoods or [neighbourhood()]
    return replace(
        run,
        periods=[replace(PERIOD, start=NOON + 60 * minute) for minute in (0, 1, 5)],
        riders=[rider for riders, _ in parts for rider in riders],
        routes=[route for _, routes in parts for route in routes],
    )
