"""Bytes written to the state topic against those of the input, for a simulated fleet that reports every 10 s."""

import click

from stream_dera import Conditions, Settings
from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entry, parse_entry
from stream_dera.generator.events import generate_lines
from stream_dera.generator.traffic import Traffic
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.parsing import dump_event
from stream_dera.replay.run import Replay
from stream_dera.service.partition.region_runner import SAVE_SECONDS
from stream_dera.service.stored.state import StoredParts
from stream_dera.simulation.world import World
from tools.benchmarks.markdown import print_table


class Saver:
    """Stores the region as a worker does: after each close, and each second in between."""

    def __init__(self) -> None:
        self.written, self._saved_at, self._parts = 0, 0.0, StoredParts("region", "state")

    def on_region(self, region: Region) -> None:
        self._region = region

    def on_step(self, region: str, step: Step) -> None:
        if step.windows or (self._region.clock or 0.0) >= self._saved_at + SAVE_SECONDS:
            self._saved_at = self._region.clock or 0.0
            writes = self._parts.replace(self._region.snapshot()).writes
            self.written += sum(len(key) + len(value or b"") for key, value in writes)

    def on_dead_letter(self, letter: DeadLetter) -> None:
        raise click.ClickException(f"{letter.place}: {letter.cause}")


@click.command(help=__doc__)
@click.option("--cars", default=500)
@click.option("--minutes", default=60)
def main(cars: int, minutes: int) -> None:
    traffic = Traffic(fleet=cars, rate=cars / 8, duration=60 * minutes, radius_km=5)
    settings, saver, read = Settings(stops="reported", stop_seconds=30, window=5), Saver(), 0
    world = World((parse_entry(line, "") for line in generate_lines(traffic)), settings, Conditions(report_every=10))
    replay = Replay(settings, world, saver)
    for entry in world.entries():
        if isinstance(entry, Entry) and entry.event.type != "tick":
            read += len(dump_event(entry.event))
        replay.take(entry)
    row = [cars, f"{read / 1e6:.1f} MB", f"{saver.written / 1e6:.1f} MB", f"{saver.written / read:.2f}"]
    print_table(["cars", "input", "state", "times the input"], [row])
