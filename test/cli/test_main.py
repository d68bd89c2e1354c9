import subprocess
import sys
from pathlib import Path

import pytest

from snl_ros.cli import COMMANDS, main


def test_with_no_command_the_commands_are_listed(snl):
    assert all(name in snl(status=2).err for name in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_its_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: snl {command}" in capsys.readouterr().out


def test_the_replay_command_loads_no_heavy_package_until_it_needs_it():
    code = "import sys, snl_ros.cli.replay, snl_ros.tracking; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2], text=True)
    assert not {"cvxpy", "rosbags", "matplotlib", "tqdm", "rclpy"} & set(loaded.split())
