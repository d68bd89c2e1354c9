import pytest

from snl_ros.formats.config import load_settings
from snl_ros.nodes.nav2 import localizer_parameters


@pytest.fixture
def launched(tmp_path):
    def settings(text="", **arguments):
        (config := tmp_path / "robot.yaml").write_text(text)
        return load_settings(config, localizer_parameters(str(config), **arguments))

    return settings


@pytest.mark.parametrize(
    ("config", "arguments", "topic", "robot"),
    [
        ("", {}, "odom", "tag0"),
        ("robots: [007]", {}, "odom", "007"),
        ("radios: {a: {robot: rover}, b: {robot: rover, x: 1}}", {}, "odom", "rover"),
        ("serial: {id: cart}", {}, "odom", "cart"),
        ("robots: [a]", {"odom": "wheels", "robot": "b"}, "wheels", "b"),
        ("inputs: {own: {topic: vio, preset: odometry, id: c}}", {}, "vio", "c"),
        ("inputs: {own: {topic: vio, preset: odometry, id: c}}", {"odom": "wheels"}, "wheels", "c"),
    ],
)
def test_the_launch_reads_one_odometry_and_its_arguments_win(launched, config, arguments, topic, robot):
    settings = launched(config, **arguments)
    assert [(own.preset, own.topic, own.id) for own in settings.inputs.values()] == [
        ("odometry", topic, robot)
    ]
    assert settings.output.map_to_odom


def test_a_height_puts_the_robot_in_a_plane(launched):
    assert (launched().dimension, launched(height="0.3").dimension, launched(height="0").height) == (
        None,
        2,
        0,
    )


def test_a_bad_config_is_left_to_the_localizer_to_explain(tmp_path):
    assert localizer_parameters(str(tmp_path / "missing.yaml")) == {"output.map_to_odom": True}
