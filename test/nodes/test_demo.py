import re
import subprocess
import sys

import pytest

from snl_ros.cli import main


@pytest.mark.parametrize(
    "flags", [["--duration", "3"], ["--decentralized", "--robots", "2", "--duration", "8"]]
)
def test_the_demo_shows_the_live_error_and_ends_with_a_summary(client, flags):
    command = [sys.executable, "-m", "snl_ros", "demo", *flags]
    done = subprocess.run(command, cwd=client.folder, capture_output=True, text=True, check=False)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stdout + done.stderr
    assert re.search(r"\d s +0\.\d+ m +\d+\.\d+ m +\d ok", done.stdout)
    assert float(re.search(r"Summary: .* median ([\d.]+) m", done.stdout)[1]) < 0.3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--duration", "0"], "--duration"),
        (["--robots", "0"], "robots"),
        (["--solver", "spd"], '"sdp"'),
        (["--decentralized", "--robots", "500"], "at most"),
    ],
)
def test_a_bad_flag_is_refused_before_anything_starts(capsys, flags, message):
    assert main(["demo", *flags]) == 2
    assert message in capsys.readouterr().err
