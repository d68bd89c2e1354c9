import pytest

NOW = 1.7e9


def times(new, inputs, *pairs, link="a->b"):
    """The times given to ranges with these `(stamp, seconds after NOW at receipt)`, less NOW."""
    for stamp, received in pairs:
        inputs.send("/ranges", new("sensor_msgs/Range", stamp, link, range=1), NOW + received)
    return pytest.approx((inputs.take().ranges.time - NOW).tolist(), abs=1e-5)


@pytest.mark.parametrize(
    ("first", "cause"), [(0, "are zero"), (5321, "uptime"), (NOW - 7, "7 s behind"), (NOW + 7, "7 s ahead")]
)
def test_a_stamp_on_another_clock_gives_way_to_the_receipt_with_one_warning(new, reader, first, cause):
    inputs = reader()
    assert times(new, inputs, *((first and first + step, step) for step in range(3))) == [0, 1, 2]
    (warning,) = inputs.health().warnings.values()
    assert cause in warning and "/ranges" in warning


def test_a_late_range_keeps_its_stamp_and_none_lies_in_the_future(new, reader):
    inputs = reader()
    pairs = (NOW - 0.1, 0), (NOW - 0.4, 0.1), (NOW - 3, 0.2), (NOW + 0.5, 0.3)
    assert times(new, inputs, *pairs) == [-0.1, -0.4, -3, 0.3]
    assert not inputs.warned()


def test_a_backlog_keeps_its_stamps_but_a_clock_that_stays_behind_does_not(new, reader):
    backlog = (NOW, 0), (NOW + 1, 5), (NOW + 3, 5.1), (NOW + 5.1, 5.2)
    set_back = (NOW - 4, 6), (NOW - 3, 7)
    assert times(new, reader(), *backlog, *set_back) == [0, 1, 3, 5.1, -4, 7]


def test_senders_that_share_a_topic_need_not_share_a_clock(new, reader):
    inputs = reader()
    assert times(new, inputs, (NOW - 0.1, 0)) == [-0.1]
    assert times(new, inputs, (NOW - 3, 0), link="c->b") == [0]


def test_a_stamp_that_has_stopped_gives_way_to_the_receipt(new, reader):
    assert times(new, reader(), (NOW, 0), (NOW, 0.1), (NOW, 0.5)) == [0, 0, 0.5]


def test_stamps_are_believed_again_when_a_bag_loops(new, reader):
    inputs = reader()
    assert times(new, inputs, (NOW + 50, 50.1), (NOW, 0.1), (NOW + 0.1, 0.2)) == [50, 0, 0.1]
    assert not inputs.warned()


def test_stamps_are_not_blamed_while_simulated_time_has_not_started(new, reader):
    inputs = reader()
    assert times(new, inputs, (NOW, -NOW)) == [-NOW]
    assert not inputs.warned()
