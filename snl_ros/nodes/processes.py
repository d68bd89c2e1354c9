"""Starts the nodes as processes, with no need of `ros2 run`."""

import json
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

STOP_PATIENCE_S = 10.0
"""A node that has not ended this long after Ctrl-C is killed."""


def ros_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """`-p` arguments. Text is always quoted, because ROS reads a bare `007` as 7. Empty text is left out."""
    given = {name: json.dumps(value, ensure_ascii=False) for name, value in parameters.items() if value != ""}
    return [word for name, value in given.items() for word in ("-p", f"{name}:={value}")]


def start(
    executable: str, parameters: Mapping[str, Any], namespace: str, *arguments: str, **popen: Any
) -> subprocess.Popen[Any]:
    command = [sys.executable, "-m", f"{__package__}.{executable}", "--ros-args", "-r", f"__ns:={namespace}"]
    return subprocess.Popen([*command, *ros_arguments(parameters), *arguments], **popen)


def stop(*processes: subprocess.Popen[Any]) -> None:
    for process in processes:
        process.send_signal(signal.SIGTERM)
    for process in processes:
        try:
            process.wait(STOP_PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
