"""What looking ahead and repositioning give a fleet, and which riders pay for it."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import click
import numpy as np

from stream_dera import Summary, replay_log
from stream_dera.travel.straight import great_circle_km
from tools.benchmarks.cases import DATA, ONLY, SEEDS, Case, cases, mean_of, spread_of
from tools.benchmarks.markdown import print_table

WAYS: dict[str, dict[str, Any]] = {
    "first-come": {"solver": "first-come"},
    "neither": {"look_ahead": False},
    "look-ahead": {},
    "repositioning": {"look_ahead": False, "reposition": True},
    "both": {"reposition": True},
}
PARTS = 0, 0.25, 0.5, 0.75, 0.95, 1
"""Riders are split at these shares, by their trip's length and by their distance from the median origin."""


def _measures(case: Case) -> tuple[list[str], dict[str, np.ndarray]]:
    requests = [event for event in case.events if event["type"] == "ride_request"]
    origins, destinations = (
        np.array([(r[end]["lat"], r[end]["lon"]) for r in requests]) for end in ("origin", "destination")
    )
    centre = np.broadcast_to(np.median(origins, axis=0), origins.shape)
    kms = {
        "trip": great_circle_km(origins, destinations) * case.facts["circuity"],
        "from the centre": great_circle_km(origins, centre),
    }
    return [request["rider_id"] for request in requests], kms


def _run(case: Case, riders: list[str], **changes: Any) -> tuple[Summary, np.ndarray]:
    """The summary, and for each rider whether it was served."""
    result = replay_log(case.events, case.settings(**changes))
    case.audited(result.records, batch=False)
    assigned = {record["rider_id"] for record in result.records if record["type"] == "assigned"}
    return result.summary, np.array([rider in assigned for rider in riders])


@click.command(help=__doc__)
@DATA
@SEEDS
@ONLY
def main(data: Path, seeds: int, only: str) -> None:
    for case in {case.name: case for case in cases(data, "fleet", only)}.values():
        (riders, kms), served, rows = _measures(case), {}, []
        for way, changes in WAYS.items():
            summaries, flags = zip(*(_run(case, riders, seed=seed, **changes) for seed in range(seeds)), strict=True)
            served[way] = np.mean(flags, axis=0)
            driven = (mean_of(summaries, name) for name in ("vehicle_km", "empty_km", "reposition_km"))
            figures = (f"{km:,.0f}" for km in (kms["trip"] @ served[way], *driven))
            rows.append([way, spread_of([summary.served for summary in summaries]), *figures])
        print_table(
            [f"{case.name}, {len(riders):,} requests", "served", "km of rides", "vehicle-km", "empty", "repositioning"],
            rows,
        )
        rows = []
        for measure, km in kms.items():
            edges = np.quantile(km, PARTS)
            for low, high in pairwise(edges):
                inside = (km >= low) & (km <= high)
                rows.append(
                    [
                        f"{measure}: {low:.1f} to {high:.1f} km",
                        *(f"{shares[inside].mean():.0%}" for shares in served.values()),
                    ]
                )
        print_table([f"{case.name}: share served", *WAYS], rows)
