from tools.fault_run import FAULTS, fault_run


def test_no_rider_is_lost_or_doubled_under_one_fault_of_each_kind(private_broker, tmp_path):
    report = fault_run(tmp_path, private_broker, faults=len(FAULTS), clock="event", seed=1, regions=4)
    assert report.problems == []
    assert set(report.faults) == set(FAULTS)
    assert report.served > 0
