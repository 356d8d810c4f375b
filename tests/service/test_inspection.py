import json

import pytest
from click.testing import CliRunner

from stream_dera.cli import main
from stream_dera.service.stored.state import HEAD
from tests.service.support import EVENT_CLOCK, as_json, wait_until_saved
from tests.support.events import cancel, offer, request, tick
from tools.cluster import Deployment, Worker


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    deployment, lima = Deployment(broker), {"region": "lima"}
    with Worker(
        deployment, tmp_path_factory.mktemp("live"), *EVENT_CLOCK, "--hold", "0", "--partitions", "2"
    ) as worker:
        worker.wait_until_ready()
        riders = request("near", 5, 9, **lima), request("far", 500, 505, **lima), request("gone", **lima)
        deployment.send(
            as_json(offer("d", **lima), *riders, cancel("gone", at=1, **lima), tick(31, **lima)), partition=0
        )
        deployment.send(as_json(offer("d", region="quito"), tick(31, region="quito")), partition=1)
        wait_until_saved(worker, deployment)
        yield deployment, worker


def run(deployment, *flags):
    return CliRunner().invoke(main, ["inspect", *deployment.flags, *flags])


def regions(deployment, *flags):
    result = run(deployment, *flags)
    assert result.exit_code == 0, result.output
    return {entry["region"]: entry for entry in json.loads(result.stdout)["regions"]}


def test_each_regions_counts(live):
    found = regions(live[0])
    counts = {name: (entry["partition"], entry["drivers"], entry["waiting_riders"]) for name, entry in found.items()}
    assert counts == {"lima": (0, 1, 1), "quito": (1, 1, 0)}
    assert regions(live[0], "--region", "quito").keys() == {"quito"}


@pytest.mark.parametrize(("rider", "status", "driver"), [("near", "confirmed", "d"), ("far", "waiting", None)])
def test_where_a_ride_stands(live, rider, status, driver):
    [entry] = regions(live[0], "--rider", rider).values()
    assert (entry["region"], entry["rider"]["status"], entry["rider"]["driver_id"]) == ("lima", status, driver)


@pytest.mark.parametrize("where", [[], ["--region", "lima"]])
def test_a_ride_that_has_ended_is_shown_by_its_last_record(live, where):
    ride = regions(live[0], "--rider", "gone", *where)["lima"]["rider"]
    assert (ride["status"], ride["last_record"]["reason"]) == ("ended", "cancelled")


def test_a_drivers_plan_in_each_region_that_knows_the_id(live):
    stops = {name: entry["driver"]["stops"] for name, entry in regions(live[0], "--driver", "d").items()}
    assert ([stop["rider_id"] for stop in stops["lima"]], stops["quito"]) == (["near", "near"], [])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rider", "nobody"], "no rider 'nobody' has an open ride in any region"),
        (["--rider", "gone", "--region", "quito"], "in the region 'quito'"),
        (["--driver", "x\n"], "no driver 'x\\n' is on duty"),
        (["--region", "atlantis"], "has no region 'atlantis'"),
        (["--group", "nobodys"], "no topic nobodys-state"),
    ],
)
def test_what_is_not_there_is_one_line(live, flags, words):
    result = run(live[0], *flags)
    [line] = result.stderr.splitlines()
    assert (result.exit_code, result.stdout, words in line) == (1, "", True)


def test_it_changes_nothing_and_a_partition_that_cannot_be_read_hides_no_other(live):
    deployment, worker = live
    before = deployment.ends("state", range(2), "read_uncommitted")
    regions(deployment)
    assert deployment.ends("state", range(2), "read_uncommitted") == before
    deployment.send(as_json(tick(32, region="lima")), partition=0)
    wait_until_saved(worker, deployment)
    assert (worker.logged("partition_failed"), len(worker.logged("partitions_assigned"))) == ([], 1)

    deployment.send_raw([(HEAD, b'{"version": 9}')], "state", 1)
    result = run(deployment)
    assert [entry["region"] for entry in json.loads(result.stdout)["regions"]] == ["lima"]
    assert (result.exit_code, "partition 1: it has version 9" in result.stderr) == (1, True)
