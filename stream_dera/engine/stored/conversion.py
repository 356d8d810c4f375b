"""Live drivers and rides to stored ones and back. Fields are copied by name; a missing one fails at import."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from operator import attrgetter
from typing import Any

from msgspec import Struct

from stream_dera.engine import results
from stream_dera.engine.fleet import driver as live
from stream_dera.engine.rides import ride as rides
from stream_dera.engine.stored import format_3 as stored

Convert = Callable[[Any], Any]


def _copier(target: type[Struct], source: type[Struct], /, **nested: Convert) -> Convert:
    """The target's last fields may be its own, if they have defaults. `nested` converts values that are not None.

    It is written out, as a dataclass's methods are: a loop over the fields takes twice as long.
    """
    names = [name for name in target.__struct_fields__ if name in source.__struct_fields__]
    assert tuple(names) == target.__struct_fields__[: len(names)], f"{source} lacks a field of {target}"
    values = (f"None if of.{name} is None else {name}(of.{name})" if name in nested else f"of.{name}" for name in names)
    copy: Convert = eval(f"lambda of: Target({', '.join(values)})", {"Target": target, **nested})
    return copy


def _each(convert: Convert) -> Convert:
    return lambda values: [*map(convert, values)] if values else []


def _driver_copier(to: Any, of: Any, visit: Convert, vehicle: Convert, duty: Convert) -> Convert:
    waypoint, approach = _copier(to.Waypoint, of.Waypoint), _copier(to.Approach, of.Approach)
    tracking = _copier(to.Tracking, of.Tracking, trail=_each(waypoint), leg_from=waypoint, approach=approach)
    offer = _copier(to.Offer, of.Offer, vehicle=vehicle)
    return _copier(
        to.Driver, of.Driver, offer=offer, end=visit, goal=visit, stops=_each(visit), tracking=tracking, duty=duty
    )


store_driver: Callable[[live.Driver], stored.Driver] = _driver_copier(
    stored,
    live,
    _copier(stored.Visit, live.Visit, ride=attrgetter("serial")),
    _copier(stored.Vehicle, live.Vehicle),
    str,
)
store_ride: Callable[[rides.Ride], stored.Ride] = _copier(
    stored.Ride,
    rides.Ride,
    promise=_copier(stored.Promise, rides.Promise),
    car=_copier(stored.Car, rides.Car),
    miss=_copier(stored.Miss, results.Miss),
)
load_ride: Callable[[stored.Ride], rides.Ride] = _copier(
    rides.Ride,
    stored.Ride,
    stated=partial(tuple.__new__, rides.Stated),
    status=cache(rides.Status),
    promise=_copier(rides.Promise, stored.Promise),
    car=_copier(rides.Car, stored.Car),
    miss=_copier(results.Miss, stored.Miss),
)


def driver_loader(book: Mapping[int, rides.Ride]) -> Callable[[stored.Driver], live.Driver]:
    """`book` has the rides by serial."""
    visit = _copier(live.Visit, stored.Visit, ride=book.__getitem__)
    return _driver_copier(live, stored, visit, cache(_copier(live.Vehicle, stored.Vehicle)), cache(live.Duty))
