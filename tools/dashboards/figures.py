"""The figures of the first screen. Each counts riders, not records, and has no value while there are none."""

from tools.dashboards.panels import BAD, Figure, high_is_good, low_is_good
from tools.dashboards.queries import Scope, ratio

SHARE = "percentunit"
FEW_RIDERS = low_is_good(0.05, 0.15)


def answer_time(scope: Scope) -> Figure:
    return Figure("9 in 10 within", scope.quantile(0.9, "answer_seconds"), "s", low_is_good(180, 300))


def gave_up(scope: Scope) -> Figure:
    return Figure("Gave up first", ratio(_ended(scope, "gave_up"), _asked(scope)), SHARE, low_is_good(0.05, 0.1))


def get_a_car(scope: Scope) -> Figure:
    """A share of ended rides would lag, and begin at zero: a no ends at once, and a yes only at the dropoff."""
    promised = scope.where('answer="yes"').increase("answers_total")
    query = f"clamp_min({ratio(f'{promised} - ({_no_car_came(scope)})', _asked(scope))}, 0)"
    return Figure("Get a car", query, SHARE, high_is_good(0.7, 0.9))


def refused(scope: Scope) -> Figure:
    return Figure("Told no", ratio(_ended(scope, "refused"), _asked(scope)), SHARE, low_is_good(0.1, 0.3))


def kept(scope: Scope) -> Figure:
    query = ratio(_ended(scope, "kept"), _ended(scope, "kept|late|stranded"))
    return Figure("Kept", query, SHARE, high_is_good(0.85, 0.9))


def not_picked_up(scope: Scope) -> Figure:
    due = f"{_ended(scope, 'kept|late|stranded')} + {_overdue(scope)}"
    return Figure("Not picked up", ratio(_no_car_came(scope), due), SHARE, low_is_good(0.05, 0.2))


def qos_of_bound(scope: Scope) -> Figure:
    return Figure("QoS of its bound", scope.per("search_qos_points_total", "search_qos_bound_points_total"), SHARE)


def cost(scope: Scope) -> Figure:
    return Figure("Cost a match", scope.per("assigned_cost_meters_total", "assigned_total"), "lengthm")


def let_down(scope: Scope, cause: str | None = None, *, title: str = "Let down") -> Figure:
    """By one cause or by all. With no rider at all it is zero, so that a table can be sorted by it."""
    riders = (scope.where(f'cause="{cause}"') if cause else scope).increase("riders_let_down_total")
    if cause in (None, "traffic"):
        riders += f" + {_overdue(scope)}"
    # When requests fall off, more rides end than begin.
    ended = _ended(scope, "kept|late|stranded|refused|gave_up")
    everybody = f"(({_asked(scope)}) > {ended}) or {ended}"
    query = f"clamp_max(({riders}) / clamp_min({everybody}, 1), 1)"
    return Figure(title, query, SHARE, FEW_RIDERS if cause else low_is_good(0.1, 0.3))


def drivers(scope: Scope) -> Figure:
    return Figure("Drivers", scope.total("drivers"), "none", ((None, BAD), (1, None)))


def free_drivers(scope: Scope) -> Figure:
    return Figure("Free", scope.total("free_drivers"), "none")


def speed(scope: Scope) -> Figure:
    return Figure("Speed", scope.lowest("learned_speed_ratio"), SHARE)


def stalled(scope: Scope) -> Figure:
    released = scope.where('detail=~"not_moving|no_signal"').increase("released_details_total")
    query = f"clamp_max({ratio(released, scope.increase('assigned_total'))}, 1)"
    return Figure("Stalled", query, SHARE, low_is_good(0.05, 0.25))


def cut_short(scope: Scope) -> Figure:
    return Figure("Cut short", scope.per("searches_cut_short_total", "searches_total"), SHARE, low_is_good(0.05, 0.25))


def held(scope: Scope) -> Figure:
    return Figure("Held", scope.total("provisional_riders"), "none")


def clock_lag(scope: Scope) -> Figure:
    return Figure("Behind", scope.highest("clock_lag_seconds"), "s", low_is_good(10, 60))


def _ended(scope: Scope, outcomes: str) -> str:
    return scope.where(f'outcome=~"{outcomes}"').increase("rides_total")


def _asked(scope: Scope) -> str:
    """Riders who got their first answer, or gave up before it."""
    return f"{scope.increase('answers_total')} + {_ended(scope, 'gave_up')}"


def _overdue(scope: Scope) -> str:
    """A region has no gauges while it moves between workers."""
    return f"({scope.total('overdue_riders')} or 0 * {scope.increase('requests_total')})"


def _no_car_came(scope: Scope) -> str:
    return f"{_ended(scope, 'stranded')} + {_overdue(scope)}"
