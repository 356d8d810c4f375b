"""A real Prometheus on loopback, and what tests need to read metrics and dashboards."""

import math
import shutil
import time
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.parts import missing
from tools.cluster import Process, free_port
from tools.dashboards.panels import GREY
from tools.dashboards.preview.history import Server
from tools.dashboards.preview.viewer import Viewer, panels_of

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed (Debian has it in the package prometheus)")


def read_yaml(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def tile(viewer, title, name):
    """Its value, or None if it has none, and its colour."""
    (panel,) = [panel for panel in panels_of("quality") if panel["title"] == title]
    ((_, value),) = [point for series in viewer.data(panel) if series.name == name for point in series.points]
    (look,) = [each["properties"] for each in panel["fieldConfig"]["overrides"] if each["matcher"]["options"] == name]
    (steps,) = [each["value"]["steps"] for each in look if each["id"] == "thresholds"]
    if math.isnan(value):
        return None, GREY
    return value, [step["color"] for step in steps if step.get("value") is None or value >= step["value"]][-1]


def lines(viewer, dashboard, title):
    (panel,) = [panel for panel in panels_of(dashboard) if panel["title"] == title]
    return {series.name: dict(series.points) for series in viewer.data(panel)}


def rules_of(file):
    return [rule for group in read_yaml(f"prometheus/{file}")["groups"] for rule in group["rules"]]


class Exposition:
    """The text of /metrics."""

    def __init__(self, text):
        self.families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def values(self, name, **labels):
        named = (sample for sample in self.samples if sample.name == f"stream_dera_{name}")
        return [sample.value for sample in named if labels.items() <= sample.labels.items()]

    def labels(self, label):
        return {sample.labels[label] for sample in self.samples if label in sample.labels}


class Prometheus(Process):
    """Runs deploy/prometheus/prometheus.yml, sped up, with one job pointed at `target` and the others left out."""

    def __init__(self, folder, job, target, *, labels=None, **options):
        self.job, self.address = job, f"127.0.0.1:{free_port()}"
        config = read_yaml("prometheus/prometheus.yml")
        config["global"] = {"evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / file) for file in config["rule_files"]]
        config["scrape_configs"] = [
            scrape | {"scrape_interval": "1s", "static_configs": [{"targets": [target], "labels": labels}]} | options
            for scrape in config["scrape_configs"]
            if scrape["job_name"] == job
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = [f"--config.file={folder / 'prometheus.yml'}", f"--storage.tsdb.path={folder / 'tsdb'}"]
        super().__init__([program("prometheus"), *flags, f"--web.listen-address={self.address}"], folder / "prom.log")

    def wait_until_scraped(self):
        self.wait_for(lambda: "ready to receive web requests" in self.output, "Prometheus to start")
        self.wait_for(lambda: self.query("up == 1"), "the first scrape")

    def viewer(self, **choices):
        return Viewer(Server(f"http://{self.address}"), self.job, time.time(), **choices)

    def query(self, expression):
        """Labels and value of each series now, with a dashboard's variables filled in."""
        viewer = self.viewer()
        found = viewer.server.api("query", query=viewer.fill(expression))["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]
