import pytest
from std_srvs.srv import Trigger

from snl_ros.model import SolverError
from snl_ros.nodes.diagnostics import FAILURE
from snl_ros.nodes.localizer import Localizer


@pytest.fixture
def localizer(client):
    node = Localizer()
    client.executor.add_node(node)
    yield node
    node.destroy_node()


@pytest.mark.parametrize("fault", [SolverError("too large for sdp"), ZeroDivisionError("a bug")])
def test_a_tick_that_fails_is_reported_and_the_next_ones_run(client, localizer, monkeypatch, fault):
    faults, step, reported = [fault], localizer.estimator.step, {}

    def faulty(time):
        if faults:
            raise faults.pop()
        return step(time)

    monkeypatch.setattr(localizer.estimator, "step", faulty)
    monkeypatch.setattr(localizer._diagnostics, "report", lambda health, _: reported.update(health.warnings))
    client.until(lambda: FAILURE in reported and localizer.counts["ticks"] > 3)
    assert str(fault) in reported[FAILURE]
    assert localizer.counts["failures"] == 1


def test_nothing_is_saved_before_anything_is_learnt(client, localizer):
    answer = client.call("/save_config", Trigger)
    assert (answer.success, "nothing is learnt" in answer.message) == (False, True)
