"""How the localizer is set up to take AMCL's place."""

from typing import Any

from ..formats.config import load_radios, load_settings
from ..model import SnlError

TF_REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static")]
"""Nav2 keeps a TF tree in each robot's namespace."""


def localizer_parameters(config: str, odom: str = "", robot: str = "", height: str = "") -> dict[str, Any]:
    """What `nav2.launch.py` adds to the `config`. Its arguments win, and its defaults do not."""
    parameters: dict[str, Any] = {"output.map_to_odom": True}
    if height:
        parameters |= {"dimension": 2, "height": height}
    try:
        settings = load_radios(load_settings(config))
    except SnlError:
        return parameters  # The localizer reads the same file, and says what is wrong with it.
    names = [name for name, own in settings.inputs.items() if own.preset == "odometry"]
    if not names:
        names, odom = ["nav2_odometry"], odom or "odom"
        known = set(settings.robots) or {mount.robot or radio for radio, mount in settings.radios.items()}
        robot = robot or (known.pop() if len(known) == 1 else settings.serial.id)
    given = {"preset": "odometry", "topic": odom, "id": robot}
    return parameters | {f"inputs.{names[0]}.{key}": value for key, value in given.items() if value}
