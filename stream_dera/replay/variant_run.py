"""One run of a log: replayed on exact travel, or simulated."""

from collections.abc import Callable
from functools import partial

from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.events import DriverOffer
from stream_dera.model.input_watch import Notice
from stream_dera.replay.compare import Variant
from stream_dera.replay.run import Listener, OnNotice, replay, unheard
from stream_dera.replay.table_speeds import TableSpeeds
from stream_dera.simulation.agenda import SIMULATED
from stream_dera.simulation.world import World, with_reported_stops
from stream_dera.summary.figures import Run

ADDED_BY_FLEET = "--fleet"


def run_variant(
    entries: Entries,
    variant: Variant,
    speeds: TableSpeeds,
    *listeners: Listener,
    on_notice: OnNotice = unheard,
    pace: Callable[[Entries], Entries] = iter,
) -> Run:
    settings, conditions = variant.settings, variant.conditions
    replayed = partial(replay, label=variant.label, has_map=variant.has_map)
    if variant.fleet_seats:
        entries = _with_seats(entries, variant.fleet_seats)
    if conditions is None:
        return noted(replayed(pace(entries), settings, *listeners, on_notice=on_notice), variant, speeds)

    def about_the_log(notice: Notice) -> None:
        if not notice.text.startswith(f"{SIMULATED}: "):
            on_notice(notice)

    settings = with_reported_stops(settings)
    world = World(entries, settings, conditions, speeds.fitted)
    run = replayed(pace(world.entries()), settings, world, *listeners, on_notice=about_the_log)
    run = run.with_figures(travel="simulated", truth=world.truth())
    return noted(run.with_settings(**conditions.model_dump(mode="json")), variant, speeds)


def noted(run: Run, variant: Variant, speeds: TableSpeeds) -> Run:
    """With what the engine does not know about it."""
    fleet = {name: value for name in ("fleet", "fleet_seats") if (value := getattr(variant, name))}
    return run.with_settings(**fleet).with_figures(table_speed_ratio=speeds.ratio)


def _with_seats(entries: Entries, seats: int) -> Entries:
    for entry in entries:
        if isinstance(entry, Entry) and entry.place == ADDED_BY_FLEET and isinstance(entry.event, DriverOffer):
            entry = Entry(entry.event.model_copy(update={"seats": seats}), entry.place)
        yield entry
