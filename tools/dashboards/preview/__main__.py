"""Draws the dashboards with Grafana's own components in Chromium. It needs npm, and Prometheus for made-up towns."""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from tools.dashboards.preview.history import Server, scrape, serving
from tools.dashboards.preview.towns import TOWNS, run
from tools.dashboards.preview.viewer import Viewer, panels_of, read_dashboard

HERE = Path(__file__).parent
PAGE = (
    "<!doctype html><meta charset=utf-8><link rel=stylesheet href=page.css><main></main><script src=page.js></script>"
)
SCREEN = {"width": 1366, "height": 768}


def bundle(folder: Path) -> Path:
    """The packages go beside the pictures, and so stay out of the source tree."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("package.json", "page.jsx"):
        shutil.copy(HERE / name, folder)
    for command in ("install --no-package-lock --ignore-scripts --no-audit --no-fund", "run build"):
        subprocess.run(["npm", "--loglevel=error", *command.split()], cwd=folder, check=True)
    (folder / "page.html").write_text(PAGE)
    return folder / "page.html"


def draw(viewers: dict[str, Viewer], dashboards: list[str], folder: Path) -> None:
    """For each, a picture of the first screen and one of everything."""
    address = bundle(folder / "page").resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for label, viewer in viewers.items():
            for name in dashboards:
                data = {panel["id"]: [series._asdict() for series in viewer.data(panel)] for panel in panels_of(name)}
                shown = {"dashboard": read_dashboard(name), "data": data, "job": viewer.job}
                shown |= {"from": 1000 * (viewer.time - viewer.seconds), "to": 1000 * viewer.time}
                for suffix, unfolded in (("", False), ("-all", True)):
                    page = browser.new_page(viewport=SCREEN, locale="en-US")
                    page.on("pageerror", lambda error: print(error.stack))
                    page.goto(address)
                    page.evaluate(f"draw({json.dumps(shown | {'unfolded': unfolded})})")
                    page.screenshot(path=(path := folder / f"{label}-{name}{suffix}.png"), full_page=unfolded)
                    page.close()
                    print(f"Wrote {path}")
        browser.close()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.dashboards.preview", description=__doc__)
    parser.add_argument("towns", nargs="*", metavar="TOWN[,TOWN]", help=f"default: each of {', '.join(TOWNS)}")
    parser.add_argument("--prometheus", metavar="URL", help="draw both dashboards from this server instead")
    parser.add_argument("--job", default="stream-dera", help="with --prometheus")
    parser.add_argument("--output", type=Path, default=Path("out/dashboards"), metavar="FOLDER")
    options = parser.parse_args()
    if options.prometheus:
        viewer = Viewer(Server(options.prometheus.rstrip("/")), options.job, time.time())
        try:
            viewer.server.api("status/buildinfo")
        except (OSError, ValueError) as error:
            parser.error(f"--prometheus {options.prometheus}: no Prometheus answers there ({error})")
        draw({options.job: viewer}, ["quality", "health"], options.output)
        return
    jobs = {job: job.split(",") for job in options.towns or TOWNS}
    if unknown := {name for names in jobs.values() for name in names} - TOWNS.keys():
        parser.error(f"no town is called {', '.join(sorted(unknown))}; choose from {', '.join(TOWNS)}")
    days = {job: {name: run(TOWNS[name]) for name in names} for job, names in jobs.items()}
    samples = [sample for job in jobs for sample in scrape(job, days[job])]
    with tempfile.TemporaryDirectory() as folder, serving(samples, Path(folder)) as server:
        ends = {job: max(day.end for day in days[job].values()) for job in jobs}
        draw({job: Viewer(server, job, ends[job]) for job in jobs}, ["quality"], options.output)


if __name__ == "__main__":
    main()
