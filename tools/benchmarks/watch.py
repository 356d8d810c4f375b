"""Measure `watch` against a broker and a worker of its own, on 127.0.0.1.

Prints the figures as JSON. Everything shares the cores, and Chromium draws without a GPU.
"""

import json
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import click
import numpy as np
from playwright.sync_api import Page, sync_playwright

from stream_dera.generator.events import Traffic, generate, write_log
from stream_dera.model.times import format_time, parse_time
from tools.cluster import STREAM_DERA, Broker, Deployment, Process, Worker, exit_on_sigterm
from tools.watcher import Watcher, aside, chromium_path

Object = dict[str, Any]

REPORT_EVERY_S = 10
PROBES = 10
FRAME_GAPS = """seconds => new Promise(done => {
    const times = [];
    const frame = time => times.push(time) && time < times[0] + 1000 * seconds
        ? requestAnimationFrame(frame) : done(times.slice(1).map((time, at) => time - times[at]));
    requestAnimationFrame(frame);
})"""


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process: Process) -> int:
    return round(int(Path(f"/proc/{process.child.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6)


@contextmanager
def open_pages(watcher: Watcher, count: int, drivers: list[str]) -> Iterator[None]:
    """Each asks what a page asks, at its own moment of the second: the region, and a driver of its own."""
    closed = threading.Event()

    def look(number: int) -> None:
        due = time.monotonic() + number / count
        while not closed.wait(max(due - time.monotonic(), 0)):
            due = time.monotonic() + 1
            for route in ("/api/region?region=city", f"/api/driver?region=city&id={drivers[number]}"):
                watcher.get(route, Accept_Encoding="gzip")

    pages = [threading.Thread(target=look, args=(number,)) for number in range(count)]
    for page in pages:
        page.start()
    try:
        yield
    finally:
        closed.set()
        for page in pages:
            page.join()


def cost_of_pages(watcher: Watcher, drivers: list[str], seconds: float) -> Iterator[Object]:
    for count in (0, 1, 10):
        with open_pages(watcher, count, drivers):
            time.sleep(2)
            before = cpu_seconds(watcher)
            time.sleep(seconds)
            cores = (cpu_seconds(watcher) - before) / seconds
        yield {"pages": count, "cores": round(cores, 2), "megabytes": megabytes(watcher)}


def frames_while_dragging(page: Page, seconds: float) -> Object:
    """The map is dragged to and fro while the updates come."""
    page.evaluate(f"seconds => void (window.gaps = ({FRAME_GAPS})(seconds))", seconds)
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        for start, end in ((800, 1000), (1000, 800)):
            page.mouse.move(start, 450)
            page.mouse.down()
            page.mouse.move(end, 450, steps=30)
            page.mouse.up()
    gaps = page.evaluate("window.gaps")
    return {
        "frames_per_second": round(len(gaps) / seconds),
        "gap_ms_p99": round(np.percentile(gaps, 99)),
        "longest_gap_ms": round(max(gaps)),
    }


def delay_of_a_position(page: Page, watcher: Watcher, deployment: Deployment) -> Object:
    """From when the broker has a car's position until the page shows it."""

    place = {"lat": 26.0, "lon": 121.5}  # too far out to be given a rider

    def send(kind: str, **fields: object) -> None:
        head = {"type": kind, "id": f"probe-{time.time()}", "time": format_time(time.time()), "region": "city"}
        aside(deployment.send, [head | {"driver_id": "probe"} | fields])

    send("driver_offer", origin=place, seats=1)
    page.goto(f"{watcher.url}/#region=city&driver=probe")
    page.get_by_text("Last heard").wait_for()
    delays = []
    for step in range(1, PROBES + 1):
        time.sleep(step / PROBES)
        lat = round(place["lat"] + step * 1e-4, 5)
        send("driver_location", location=place | {"lat": lat})
        sent = time.monotonic()
        page.wait_for_function("lat => document.getElementById('panel').textContent.includes(lat)", arg=f"{lat:.5f}")
        delays.append(time.monotonic() - sent)
    return {"median_s": round(np.median(delays), 1), "longest_s": round(max(delays), 1)}


def live(deployment: Deployment, watcher: Watcher, folder: Path, cars: int, seconds: float) -> Object:
    traffic = Traffic(
        fleet=cars, rate=cars / 20, duration=5 * seconds + 120, radius_km=cars**0.5 / 8, location_every=REPORT_EVERY_S
    )
    write_log(traffic, log := folder / "city.jsonl")
    with (
        Worker(deployment, folder, "--partitions", "1", "--window", "10", "--hold", "0").wait_until_ready() as worker,
        Process([*STREAM_DERA, "feed", str(log), *deployment.input_flags], folder / "feed.log"),
        sync_playwright() as playwright,
    ):
        worker.wait_for(lambda: worker.metric("assigned_total"), "the first promises", 300)
        city = watcher.json("/api/regions/city")
        figures: Object = {"cars": len(city["cars"])}
        figures["watch"] = list(cost_of_pages(watcher, [car["driver_id"] for car in city["cars"]], seconds))
        page = playwright.chromium.launch(executable_path=chromium_path(), args=["--disable-gpu"]).new_page(
            viewport={"width": 1440, "height": 900}
        )
        page.goto(f"{watcher.url}/#region=city")
        page.get_by_text("Free cars").wait_for()
        figures["page"] = frames_while_dragging(page, seconds)
        figures["delay"] = delay_of_a_position(page, watcher, deployment)
    return figures


def day(deployment: Deployment, watcher: Watcher, folder: Path, cars: int, hours: int) -> Object:
    """An hour of traffic at a time, as fast as the worker takes it, with one page open."""
    traffic = Traffic(fleet=cars, rate=cars / 20, duration=3600 * hours, radius_km=cars**0.5 / 8, location_every=120)
    memory, sent = [], 0
    with Worker(deployment, folder, "--partitions", "1", "--clock", "event").wait_until_ready() as worker:
        events = groupby(generate(traffic), key=lambda event: parse_time(event["time"]) // 3600)
        with open_pages(watcher, 1, ["v1"]):
            for _, hour in events:
                deployment.send(batch := list(hour))
                sent += len(batch)
                worker.wait_for(lambda n=sent: time.sleep(0.5) or sum(deployment.committed().values()) >= n, "it", 900)
                memory.append(megabytes(watcher))
    return {"cars": cars, "requests": traffic.requests, "megabytes_by_hour": memory}


@click.command()
@click.option("--only", type=click.Choice(["live", "day"]), help="One of the two parts.")
@click.option("--cars", default=10_000, show_default=True, help="In the live city.")
@click.option("--seconds", default=30.0, show_default=True, help="Of each measurement in it.")
@click.option("--day-cars", default=1000, show_default=True, help="In the simulated day.")
@click.option("--hours", default=24, show_default=True, help="Of that day.")
def main(only: str | None, cars: int, seconds: float, day_cars: int, hours: int) -> None:
    """What open pages cost `watch`, how smooth and how fresh a page is, and the memory over a day."""
    exit_on_sigterm()
    parts: dict[str, Callable[[Deployment, Watcher, Path], Object]] = {
        "live": lambda *given: live(*given, cars, seconds),
        "day": lambda *given: day(*given, day_cars, hours),
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Broker(folder)).wait_until_ready()
        for name in [only] if only else parts:
            deployment = Deployment(broker.address)
            with Watcher(folder, "watch", *deployment.flags) as watcher:
                print(json.dumps({name: parts[name](deployment, watcher.wait_until_up(), folder)}), flush=True)
