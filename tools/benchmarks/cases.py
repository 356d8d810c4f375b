"""Audited runs of the product on benchmark logs.

A data folder holds `targets.json`, which lists cases under `batch`, `streams`, `fleet`, `paratransit` and `darp`.
A case names its `log`, and gives `speed_kmh`, `circuity`, for a stream `hold_s` if it is not 120, and under `darp` its
`optimum_km`. The last two groups are booked days: they have no limit on the riders in a plan, and minimise vehicle-km.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import click

from stream_dera import Settings, Summary, replay_log, solve_log
from tools.audit import Object, Rules, Verdict, audit, load

BOOKED_DAYS = "paratransit", "darp"
DATA = click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
LOGS = click.argument("logs", nargs=-1, required=True)
ONLY = click.option("--only", default="", help="Only logs with this in their name.")
SEEDS = click.option("--seeds", default=3, type=click.IntRange(1))


class Case(NamedTuple):
    name: str
    events: list[Object]
    facts: dict[str, Any]
    is_day: bool = False

    def settings(self, **changes: Any) -> Settings:
        given = {"speed_kmh": self.facts["speed_kmh"], "circuity": self.facts["circuity"]}
        usual = {"hold": self.facts.get("hold_s", 120), "max_slip": 86_400, "max_riders": 4}
        if self.is_day:
            usual |= {"max_riders": "seats", "minimize": "vehicle-km"}
        if changes.get("answer_within"):
            del usual["hold"], usual["max_slip"]
        return Settings(**given | usual | changes)

    def audited(
        self, records: list[Object], batch: bool, max_riders: int = 4, answer_within: float | None = None
    ) -> Verdict:
        rules = Rules(
            self.facts["speed_kmh"],
            self.facts["circuity"],
            batch=batch,
            max_riders=None if self.is_day else max_riders,
            answer_within=answer_within,
        )
        verdict = audit(self.events, records, rules)
        if verdict.faults:
            raise click.ClickException(f"{self.name}: {len(verdict.faults)} faults, the first: {verdict.faults[0]}")
        return verdict

    def replay(self, **changes: Any) -> Summary:
        result = replay_log(self.events, self.settings(**changes))
        self.audited(result.records, batch=False, answer_within=changes.get("answer_within"))
        return result.summary

    def solve(self, time_limit: float | None = None, **changes: Any) -> Summary:
        result = solve_log(self.events, self.settings(**changes), time_limit=time_limit)
        self.audited(result.records, batch=True)
        return result.summary


def mean_of(runs: Iterable[Summary], figure: str) -> float:
    return fmean(getattr(run, figure) for run in runs)


def spread_of(values: list[float]) -> str:
    """The mean, and half the range."""
    return f"{fmean(values):,.0f} ± {(max(values) - min(values)) / 2:,.0f}"


def streams(data: Path, words: Iterable[str]) -> list[Case]:
    """Each log once, of those that have one of these words in their names."""
    found = (
        case for word in words for group in ("streams", "fleet", "paratransit") for case in cases(data, group, word)
    )
    return list({case.name: case for case in found}.values())


def cases(data: Path, group: str, only: str = "") -> list[Case]:
    listed = json.loads((data / "targets.json").read_text()).get(group, [])
    return [
        Case(Path(c["log"]).name.split(".")[0], load(data / c["log"]), c, group in BOOKED_DAYS)
        for c in listed
        if only in c["log"]
    ]
