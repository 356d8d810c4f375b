import re
import subprocess

import pytest

from tests.support.prometheus import DEPLOY, ROOT, program, read_yaml, rules_of

ALERTS = {rule["alert"]: rule for rule in rules_of("alerts.yml")}


@pytest.mark.parametrize(
    "command",
    [
        "check config --lint-fatal prometheus.yml",
        "check config --lint-fatal prometheus.compose.yml",
        "test rules alerts.test.yml",
        "test rules recording.test.yml",
    ],
)
def test_promtool_passes(command):
    words = [program("promtool"), *command.split()]
    run = subprocess.run(words, cwd=DEPLOY / "prometheus", capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_unit_test_fires_each_alert():
    checks = [check for test in read_yaml("prometheus/alerts.test.yml")["tests"] for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == ALERTS.keys()


def test_each_alert_links_to_its_own_runbook_entry():
    entries = re.findall(r"^### (\w+)$", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    assert entries == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook_url"].endswith(f'"docs/runbook.md" }}}}#{name.lower()}')
