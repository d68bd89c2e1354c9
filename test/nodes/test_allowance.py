from types import SimpleNamespace

import pytest

from snl_ros.nodes import allowance


@pytest.mark.parametrize("cost_s", [20e-6, 400e-6])
def test_a_flood_gets_its_share_of_the_core_on_a_fast_or_a_slow_computer(monkeypatch, cost_s):
    now, spent = [0.0], []
    monkeypatch.setattr(allowance, "time", SimpleNamespace(monotonic=lambda: now[0]))
    budget = allowance.Allowance()
    for _ in range(200):
        count = budget.messages()
        budget.spend(count * cost_s, count)
        spent.append(count * cost_s)
        now[0] += 0.05
    assert sum(spent[100:]) / 5 == pytest.approx(allowance.SHARE, rel=0.05)
