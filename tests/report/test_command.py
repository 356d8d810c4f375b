import json

from click.testing import CliRunner
from playwright.sync_api import expect

from stream_dera.cli import main


def test_the_page_of_a_real_comparison_agrees_with_its_summary(show, tmp_path):
    log, summary, report = (tmp_path / name for name in ("log.jsonl", "summary.json", "report.html"))
    for command in (
        ["generate", "--fleet", 4, "--rate", 6, "--duration", 600, "--radius-km", 3, "--cities", 2, "--output", log],
        ["compare", log, "--vary", "hold=0,120", "--summary", summary, "--report", report],
    ):
        result = CliRunner().invoke(main, list(map(str, command)))
        assert result.exit_code == 0, result.output

    page = show(report.read_bytes())
    expect(page.locator(".finding h3")).to_have_text(["How long a hold?"])
    for run in json.loads(summary.read_text())["runs"]:
        page.locator("#run").select_option(run["label"])
        expect(page.locator("[data-figure=served_share]:visible")).to_contain_text(f"{run['served']} of 120 riders")
        assert page.evaluate("document.querySelector('.plot').data.at(-1).y.reduce((a, b) => a + b)") == run["served"]
        mapped = 0
        for region in ("city-1", "city-2"):
            page.locator("#region").select_option(region)
            mapped += page.evaluate("document.getElementById('map').data[0].x.length")
        assert mapped == run["served"]
