"""Cars on streets, at speeds that the matcher is not told."""

from functools import cache

import pytest

from stream_dera import Matcher, Settings
from stream_dera.model.parsing import make_event
from stream_dera.model.records import record_fields
from tests.engine.running import Run
from tests.support.grid_town import SETTINGS, town


@cache
def run(**settings):
    matcher = Matcher(Settings(**SETTINGS | settings))
    figures = town().run(lambda events: [record for event in events for record in matcher.send(event)])
    matcher.finish()
    return figures, matcher.summary


def test_learning_keeps_the_promises_that_the_settings_would_break():
    (learned, _), (unlearned, _) = run(), run(learn=False)
    assert learned.broken_share < 0.1 < 0.3 < unlearned.broken_share
    assert learned.kept > 1.1 * unlearned.kept
    assert learned.eta_error_p90_s < 0.7 * unlearned.eta_error_p90_s
    assert learned.impossible_stops == unlearned.impossible_stops == 0
    assert learned.stranded <= 1
    assert learned.plans_a_ride < 5


def test_a_higher_share_on_time_makes_fewer_and_safer_promises():
    (bold, _), (careful, _) = run(on_time=0.6), run()
    assert careful.promised < bold.promised
    assert careful.broken_share < bold.broken_share


def test_the_summary_agrees_with_the_streets():
    truth, summary = run()
    assert (summary.promises_kept, summary.stranded) == (truth.kept, truth.stranded)
    assert summary.p90_eta_error_s == pytest.approx(truth.eta_error_p90_s, rel=0.05)
    assert summary.vehicle_km == pytest.approx(truth.km, rel=0.08)
    assert 0.35 < summary.learned_speed_ratio < 0.55


def test_restores_change_no_record():
    settings = Settings().model_dump(include={"speed_kmh", "circuity"}) | SETTINGS | {"reposition": True}
    steady, restarted, kinds = Run(**settings), Run(**settings), set()

    def exchange(events):
        parsed, before = [make_event(event) for event in events], len(steady.records)
        steady.send(*parsed)
        restarted.send(*parsed[:7]).restart().send(*parsed[7:]).restart()
        assert steady.records == restarted.records
        kinds.update(record.type for record in steady.records[before:])
        return map(record_fields, steady.records[before:])

    town(minutes=25).run(exchange)
    assert {"plan", "assigned", "unassigned", "reposition"} <= kinds
    assert {"travel", "forecast"} <= restarted.region.snapshot().keys()
