from itertools import groupby

import numpy as np
import pytest

from snl_ros.model import SettingError
from snl_ros.model.settings.swarm import Swarm
from snl_ros.replay.network import Network


@pytest.mark.parametrize(("burst", "in_a_row"), [(1, 1.25), (5, 5)])
def test_losses_and_delays_are_as_set(burst, in_a_row):
    network = Network(Swarm(loss=0.2, burst=burst, delay_s=0.03))
    delays = [network.carry("a", "b", 0) for _ in range(30_000)]
    runs = [len(list(run)) for lost, run in groupby(delays, lambda delay: delay is None) if lost]
    assert sum(runs) / len(delays) == pytest.approx(0.2, abs=0.015)
    assert np.mean(runs) == pytest.approx(in_a_row, rel=0.1)
    assert np.mean([delay for delay in delays if delay is not None]) == pytest.approx(0.03, rel=0.03)


def test_a_partition_cuts_two_halves_apart_for_its_span():
    network = Network(Swarm(partition_s=(5, 10)))
    reached = [sum(network.carry("0", str(n), time) is not None for n in range(100)) for time in (4, 7, 10)]
    assert reached[0] == reached[2] == 100
    assert 35 < reached[1] < 65


@pytest.mark.parametrize("wrong", [{"loss": 1.5}, {"partition_s": (3, 2)}, {"origin": (1,)}, {"scale": 0}])
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        Swarm(**wrong)
