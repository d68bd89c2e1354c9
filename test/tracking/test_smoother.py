import numpy as np
import pytest

from snl_ros import Positions, Ranges, Smoother, Status


def circling(time):
    return np.array([5 + 2 * np.cos(time), 4 + 2 * np.sin(time), 1.5])


def errors(history):
    return np.array([np.linalg.norm(each.positions[0] - circling(each.time)) for each in history])


def test_hindsight_lowers_the_error_and_keeps_the_ticks(room):
    lab = room(noise=0.1, kind=Smoother)
    lab.run(10, {"uav": circling})
    smoothed = list(lab.tracker.finish())
    assert [each.time for each in smoothed] == [each.time for each in lab.history]
    assert np.linalg.norm(errors(smoothed)) < 0.75 * np.linalg.norm(errors(lab.history))
    assert (errors(smoothed) < [3 * np.linalg.norm(each.sigmas) for each in smoothed]).all()
    assert smoothed[50].velocities[0] == pytest.approx((-2 * np.sin(5.1), 2 * np.cos(5.1), 0), abs=0.3)


def test_anchors_that_came_late_serve_the_start_too(room):
    lab = room(tell_anchors=False, kind=Smoother)
    lab.run(1, {"uav": circling})
    lab.tracker.set_anchors(Positions.of(lab.anchors))
    lab.run(2, {"uav": circling})
    early = list(lab.tracker.finish())[3]
    row = early.ids.index("uav")
    assert early.status[row] == Status.OK
    assert early.positions[row] == pytest.approx(circling(0.4), abs=0.15)


def test_a_team_with_no_anchor_is_smoothed_in_its_own_frame(room):
    lab = room({"dimension": 2}, noise=0.1, tell_anchors=False, kind=Smoother)
    robots = {"a": (0, 0), "b": (4, 0), "c": (4, 3), "d": (-1, 5)}
    lab.run(6, robots, [(a, b) for a in robots for b in robots if a < b])
    causal, smoothed = (
        np.std([np.linalg.norm(each.positions[0] - each.positions[2]) for each in history])
        for history in (lab.history, lab.tracker.finish())
    )
    assert smoothed < 0.8 * causal


def test_ranges_may_be_given_all_at_once(room):
    bit_by_bit, at_once = room(kind=Smoother), room(kind=Smoother)
    bit_by_bit.run(2, {"uav": circling})
    times = [each.time for each in bit_by_bit.history]
    at_once.tracker.add_ranges(
        Ranges.of(row for time in times for row in at_once.measure({"uav": circling}, time=time))
    )
    for time in times:
        at_once.tracker.step(time)
    assert errors(at_once.tracker.finish()) == pytest.approx(errors(bit_by_bit.tracker.finish()))


def test_hindsight_keeps_a_drone_that_skims_its_anchors_plane_on_its_side(room):
    def hopping(time):
        return np.array([5 + 2 * np.cos(time / 2), 4 + 2 * np.sin(time / 2), 0.9 - 0.8 * np.cos(time / 1.5)])

    floor = {"a": (0, 0, 0), "b": (10, 0, 0), "c": (10, 8, 0), "d": (0, 8, 0)}
    lab = room(anchors=floor, noise=0.06, kind=Smoother)
    lab.run(15, {"uav": hopping})
    causal, smoothed = (
        np.linalg.norm([each.positions[0] - hopping(each.time) for each in history])
        for history in (lab.history, lab.tracker.finish())
    )
    assert smoothed < 0.8 * causal
