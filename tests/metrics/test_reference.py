import re

from stream_dera.engine.results import Step
from stream_dera.metrics.recorder import Metrics
from tests.support.prometheus import ROOT, Exposition, rules_of

PAGE = (ROOT / "docs" / "metrics.md").read_text()


def test_the_page_lists_every_metric_with_its_type_labels_and_help():
    metrics = Metrics()
    metrics.observe("lima", Step())
    exposed = set()
    for family in Exposition(metrics.render().decode()).families:
        if family.name.startswith("stream_dera_"):
            name = family.name + ("_total" if family.type == "counter" else "")
            # A region's gauges have no sample until they are set.
            labels = {label for sample in family.samples for label in sample.labels} if family.samples else {"region"}
            exposed.add((name, family.type, ", ".join(sorted(labels - {"le"})), family.documentation))
    assert set(re.findall(r"^\| `(stream_dera_\w+)` \| (\w+) \| (.*?) ?\| (.*) \|$", PAGE, re.MULTILINE)) == exposed


def test_the_page_lists_every_recording_rule():
    assert re.findall(r"^\| `(job\S+)` \|", PAGE, re.MULTILINE) == [
        rule["record"] for rule in rules_of("recording.yml")
    ]
