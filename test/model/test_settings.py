import pytest

from snl_ros.model import SettingError, Settings


def test_dotted_and_nested_changes_mean_the_same():
    dotted = Settings().updated({"bounds.z": ["0", "3.5"], "radio.offsets.007": "0.1", "rate": "10"})
    nested = Settings().updated({"bounds": {"z": [0, 3.5]}, "radio": {"offsets": {"007": 0.1}}, "rate": 10})
    assert dotted == nested
    assert dotted.changed() == {"rate": 10.0, "bounds": {"z": [0.0, 3.5]}, "radio": {"offsets": {"007": 0.1}}}


def test_the_changes_rebuild_the_settings():
    settings = Settings(solver="am", robots=("a", "007")).updated({"motion.robots.a": 2})
    assert Settings().updated(settings.changed()) == settings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solvr": "am"}, 'the nearest is "solver"'),
        ({"solver": "splittin"}, 'the nearest is "splitting"'),
        ({"rate": 0}, "setting rate: 0 is out of range"),
        ({"rate": "fast"}, "setting rate: 'fast' is not a number"),
        ({"rate": float("nan")}, "not a finite number"),
        ({"dimension": 2.5}, "not a whole number"),
        ({"bounds.z": [3, 0]}, "bounds.z: 3 is not below 0"),
        ({"bounds.z": [3]}, "needs 2 values"),
        ({"robots": [7]}, "put it in quotes"),
        ({"robots": ["a", "a"]}, "'a' stands twice"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(SettingError, match=message):
        Settings().updated(changes)


def test_every_setting_says_what_it_means():
    assert [entry.name for entry in Settings.declarations() if not entry.meaning] == []
