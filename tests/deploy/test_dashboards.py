import itertools
import re

import pytest

from tools.dashboards.__main__ import FOLDER, build_files
from tools.dashboards.preview.viewer import panels_of, read_dashboard

each_dashboard = pytest.mark.parametrize("name", ["quality", "health"])


def test_the_committed_dashboards_are_what_the_script_builds():
    committed = {path: path.read_text() for path in FOLDER.iterdir()}
    assert committed == build_files(), "run `make dashboards`"


@each_dashboard
def test_every_panel_has_a_description_a_unit_and_the_chosen_data_source(name):
    variables = {variable["name"]: variable["type"] for variable in read_dashboard(name)["templating"]["list"]}
    assert variables.items() >= {"datasource": "datasource", "region": "query"}.items()
    for panel in panels_of(name):
        assert panel["description"].endswith("."), panel["title"]
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {"${datasource}"}
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"]) > 0


@each_dashboard
def test_panels_fill_the_grid_without_gap_or_overlap(name):
    places = [panel["gridPos"] for top in read_dashboard(name)["panels"] for panel in (top, *top.get("panels", ()))]
    cells = [(at["y"] + y, at["x"] + x) for at in places for y in range(at["h"]) for x in range(at["w"])]
    assert sorted(cells) == list(itertools.product(range(max(cells)[0] + 1), range(24)))


def test_the_first_screen_fits_a_laptop_and_the_rest_is_folded():
    panels = read_dashboard("quality")["panels"]
    first_screen = [panel for panel in panels if panel["type"] != "row"]
    assert max(panel["gridPos"]["y"] + panel["gridPos"]["h"] for panel in first_screen) <= 15
    assert all(panel["collapsed"] for panel in panels if panel["type"] == "row")
    names = {target.get("legendFormat") for panel in first_screen for target in panel["targets"]}
    assert names >= {"9 in 10 within", "Get a car", "Kept", "QoS of its bound", "Cost a match"}


def test_each_metric_behind_the_count_of_faults_has_a_tile_on_the_dashboard_that_it_links_to():
    (panel,) = [panel for panel in panels_of("quality") if panel["title"] == "Is it the input?"]
    (count,) = [target["expr"] for target in panel["targets"] if target["legendFormat"] == "Faults"]
    counted = set(re.findall(r"stream_dera_(\w+)", count))
    tiles = " ".join(panel["targets"][0]["expr"] for panel in panels_of("health") if panel["type"] == "stat")
    assert {"rival_groups", "unsafe_topics", "dead_letters_total"} <= counted
    assert counted <= set(re.findall(r"stream_dera_(\w+)", tiles))
    assert panel["links"][0]["url"].startswith(f"/d/{read_dashboard('health')['uid']}?")
