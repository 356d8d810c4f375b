import itertools

import pytest

from tests.support.prometheus import panels_of, read_dashboard
from tools.dashboards.__main__ import FOLDER, build_files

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
    places = [panel["gridPos"] for panel in read_dashboard(name)["panels"]]
    cells = [(at["y"] + y, at["x"] + x) for at in places for y in range(at["h"]) for x in range(at["w"])]
    assert sorted(cells) == list(itertools.product(range(max(cells)[0] + 1), range(24)))
