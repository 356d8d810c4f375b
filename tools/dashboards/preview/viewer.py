"""Asks Prometheus for a panel's data as Grafana's server does: with its variables, its step and its rate interval."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from tools.dashboards.__main__ import FOLDER
from tools.dashboards.preview.history import Server

Panel = dict[str, Any]


class Series(NamedTuple):
    ref_id: str
    name: str
    labels: dict[str, str]
    points: list[tuple[float, float]]


def read_dashboard(name: str) -> dict[str, Any]:
    return json.loads((FOLDER / f"{name}.json").read_text())


def panels_of(name: str) -> list[Panel]:
    """Those in folded rows too."""
    shown = read_dashboard(name)["panels"]
    return [panel for top in shown for panel in (top, *top.get("panels", ())) if panel["type"] != "row"]


@dataclass(frozen=True)
class Viewer:
    """Somebody who looks at the last hour, over which each graph's step is its least."""

    server: Server
    job: str
    time: float
    region: str = ".*"
    scrape_setting: int = 15
    """The data source's scrape interval, which stays at this default unless somebody sets it."""
    seconds: int = 3600

    def fill(self, query: str, step: int = 15) -> str:
        rate_interval = f"{max(step + self.scrape_setting, 4 * self.scrape_setting)}s"
        variables = {"job": self.job, "region": self.region, "instance": ".*", "__rate_interval": rate_interval}
        return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)

    def data(self, panel: Panel) -> list[Series]:
        return [series for target in panel["targets"] for series in self.ask(panel, target)]

    def ask(self, panel: Panel, target: dict[str, Any]) -> list[Series]:
        least = panel.get("interval", "15s")
        step = int(least[:-1]) * {"s": 1, "m": 60}[least[-1]]
        query = self.fill(target["expr"], step)
        if target.get("instant"):
            found = self.server.api("query", query=query, time=self.time)
        else:
            start, end = (math.floor(time / step) * step for time in (self.time - self.seconds, self.time))
            found = self.server.api("query_range", query=query, start=start, end=end, step=step)
        return [_series(target, result) for result in found["result"]]


def _series(target: dict[str, Any], result: dict[str, Any]) -> Series:
    labels = result["metric"]
    name = re.sub(r"{{(\w+)}}", lambda found: labels.get(found[1], ""), target.get("legendFormat", ""))
    points = [(time, float(value)) for time, value in result.get("values") or [result["value"]]]
    return Series(target["refId"], name, labels, points)
