from types import SimpleNamespace

import pytest

from snl_ros.nodes import pacing
from snl_ros.nodes.pacing import Load, Pacing, overload


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (Load(10, 20, 1, in_ticks=1, longest=0.1, cpu=1, reading_cpu=0.1), "one took 100 ms"),
        (Load(21, 9, 1, in_ticks=0.32, longest=0.3, cpu=0.35, reading_cpu=0.03), "one took 300 ms"),
        (Load(10, 20, 1, in_ticks=0.01, longest=0.001, cpu=0.05, reading_cpu=0.03), "computer busy"),
        (Load(10, 20, 1, in_ticks=0.9, longest=0.2, cpu=0.1, reading_cpu=0.03), "computer busy"),
        (Load(10, 20, 1, in_ticks=0.3, longest=0.05, cpu=0.9, reading_cpu=0.7), "reading messages took 70%"),
        (Load(400, 200, 1, in_ticks=0.4, longest=0.001, cpu=0.9, reading_cpu=0.5), "runs 20.0 times as fast"),
        (Load(10, 20, 1, in_ticks=0.01, longest=0.001, cpu=0.95, reading_cpu=0.05), "other work"),
    ],
)
def test_skipped_ticks_are_blamed_on_their_cause(load, cause):
    assert cause in overload(load, rate=30)
    assert ("solver" in overload(load, rate=30)) == cause.startswith("one took")


def test_a_few_skipped_ticks_are_not_worth_a_warning():
    assert overload(Load(27, 3, 1, 0.3, 0.1, 0.3, 0.1), rate=30) is None


def test_the_longest_tick_counts_even_before_it_ends(monkeypatch):
    now = [0.0]
    clock = SimpleNamespace(monotonic=lambda: now[0], process_time=lambda: now[0], thread_time=lambda: 0.0)
    monkeypatch.setattr(pacing, "time", clock)
    ticks = Pacing()
    with ticks.tick():
        now[0] = 0.001
    with ticks.tick():
        now[0] = 1.0
        assert ticks.load(1, 28) == pytest.approx(Load(1, 28, 1, 1, 0.999, 1, 0))
        now[0] = 1.5
    with ticks.tick():
        now[0] = 1.501
    assert ticks.load(3, 43) == pytest.approx(Load(2, 15, 0.501, 0.501, 1.499, 0.501, 0))
