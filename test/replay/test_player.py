import numpy as np
import pytest

from snl_ros.formats.recording import open_recording
from snl_ros.model import Positions, Settings, Status
from snl_ros.replay import play
from snl_ros.tracking import Tracker

ANCHORS = Positions.of({"a": (0, 0), "b": (8, 0), "c": (0, 6), "d": (8, 6)})


def standing(times, place):
    """Exact ranges from a robot at `place`."""
    distances = np.linalg.norm(ANCHORS.coordinates - place, axis=1)
    return [f"{time},uav,{name},{value}\n" for time in times for name, value in zip(ANCHORS.ids, distances)]


@pytest.fixture
def replay(tmp_path):
    def run(rows, **changes):
        (tmp_path / "ranges.csv").write_text("time,from,to,range\n" + "".join(rows))
        settings = Settings(**{"rate": 10} | changes)
        with open_recording(tmp_path / "ranges.csv", settings) as recording:
            return list(play(recording, Tracker(settings, ANCHORS)))

    return run


def test_ticks_keep_the_recordings_clock_and_end_with_it(replay):
    ticks = replay(standing([1000.03, 1000.2, 1000.47], (2, 3)))
    assert [tick.time for tick in ticks] == [1000.1, 1000.2, 1000.3, 1000.4]


def test_a_recording_of_one_instant_gives_one_tick(replay):
    (tick,) = replay(standing([5.01], (2, 3)))
    assert (tick.time, tick.ids) == (5.1, ("uav",))


def test_after_the_clock_jumps_back_the_robot_is_found_afresh(replay):
    times = np.arange(30) / 10
    ticks = replay(standing(times + 10, (2, 3)) + standing(times, (7, 1)))
    assert [tick.time for tick in ticks] == pytest.approx([*times + 10, *times])
    np.testing.assert_allclose([ticks[29].positions[0], ticks[31].positions[0]], [(2, 3), (7, 1)], atol=0.05)


@pytest.mark.parametrize("robots", [(), ("uav",)])
def test_a_year_of_silence_is_skipped_once_the_robot_is_lost(replay, robots):
    times = np.arange(10) / 10
    ticks = replay(standing([*times, *times + 3e7], (2, 3)), timeout_s=2, robots=robots)
    assert len(ticks) < 60 and ticks[-1].time == pytest.approx(3e7 + 0.9, abs=1e-6)
    assert (Status.LOST,) in [tick.status for tick in ticks]
    np.testing.assert_allclose(ticks[-1].positions, [(2, 3)], atol=0.05)
