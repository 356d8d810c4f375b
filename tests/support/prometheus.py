"""A real Prometheus on loopback, and what tests need to read metrics and dashboards."""

import json
import re
import shutil
import urllib.parse
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.parts import missing
from tools.cluster import DIRECT, Process, free_port

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed (Debian has it in the package prometheus)")


def read_yaml(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def read_dashboard(name):
    return json.loads((DEPLOY / "grafana" / "dashboards" / f"{name}.json").read_text())


def panels_of(name):
    return [panel for panel in read_dashboard(name)["panels"] if panel["type"] != "row"]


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

    def __init__(self, folder, job, target):
        self.job, self.address = job, f"127.0.0.1:{free_port()}"
        config = read_yaml("prometheus/prometheus.yml")
        config["global"] = {"evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / file) for file in config["rule_files"]]
        config["scrape_configs"] = [
            scrape | {"scrape_interval": "1s", "static_configs": [{"targets": [target]}]}
            for scrape in config["scrape_configs"]
            if scrape["job_name"] == job
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = [f"--config.file={folder / 'prometheus.yml'}", f"--storage.tsdb.path={folder / 'tsdb'}"]
        super().__init__([program("prometheus"), *flags, f"--web.listen-address={self.address}"], folder / "prom.log")

    def wait_until_scraped(self):
        self.wait_for(lambda: "ready to receive web requests" in self.output, "Prometheus to start")
        self.wait_for(lambda: self.query("up == 1"), "the first scrape")

    def api(self, route, **parameters):
        with DIRECT.open(f"http://{self.address}/api/v1/{route}?{urllib.parse.urlencode(parameters)}") as reply:
            return json.load(reply)["data"]

    def query(self, expression, region=".*"):
        """Labels and value of each series, with a dashboard's variables filled in as Grafana would."""
        variables = {"job": self.job, "region": region, "instance": ".*", "__rate_interval": "2m"}
        filled = re.sub(r"\$(\w+)", lambda found: variables[found[1]], expression)
        return [(series["metric"], float(series["value"][1])) for series in self.api("query", query=filled)["result"]]
