import contextlib
import os
import tty

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Range
from visualization_msgs.msg import MarkerArray

ANCHORS = {
    "1A04": (0, 0, 0),
    "2B15": (7.2, 0, 2.5),
    "3C26": (7.2, 5.4, 0.4),
    "4D37": (0, 5.4, 2.5),
    "5E48": (3, 0, 1),
}
TAG = (5.8, 2.7, 1.1)


def lec(tag=TAG):
    cells = [
        f"AN{n},{name},{x:.2f},{y:.2f},{z:.2f},{np.linalg.norm(np.subtract(tag, (x, y, z))):.2f}"
        for n, (name, (x, y, z)) in enumerate(ANCHORS.items())
    ]
    return f"DIST,5,{','.join(cells)}\r\n".encode()


class Radio:
    """The far end of a pseudo-terminal, under a name that stays the same, as udev gives one."""

    def __init__(self, device):
        self.device, self.typed, self._ends = device, b"", ()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.device.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.device.unlink(missing_ok=True)
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)

    def print(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def has_been_sent(self, text):
        with contextlib.suppress(BlockingIOError):
            self.typed += os.read(self._ends[0], 100)
        return text in self.typed


@pytest.fixture
def radio(tmp_path):
    made = Radio(tmp_path / "radio")
    yield made
    made.unplug()


def test_it_waits_for_the_radio_skips_noise_and_goes_on_after_an_unplugging(client, radio):
    node = client.start("serial_radio", {"device": str(radio.device), "id": "007", "wake": False})
    ranges = client.listen("ranges", Range)
    client.until(lambda: "plugged in?" in client.diagnostics().get("warning.port", ""))

    radio.plug()
    noise = client.node.create_timer(0.05, lambda: radio.print(bytes(range(100, 256))))
    client.until(lambda: "115200 baud?" in client.diagnostics().get("warning.silent", ""))
    noise.cancel()
    client.until(lambda: radio.print(b"\nfrom: 81\t Range: 2.50 m\r\n") or ranges)
    radio.print(b"from: 81\t Range: 1")
    radio.unplug()
    client.until(lambda: "warning.port" in client.diagnostics())

    radio.plug()
    client.until(lambda: radio.print(b"2.75 m\r\nfrom: 82\t Range: 3.25 m\r\n") or ranges[-1].range != 2.5)
    assert {(each.header.frame_id, each.range) for each in ranges} == {("007->81", 2.5), ("007->82", 3.25)}
    assert not radio.has_been_sent(b"\r") and node.interrupt() == 0 and "Traceback" not in node.log


def test_a_dwm1001_is_woken_and_the_localizer_needs_nothing_else(client, radio):
    radio.plug()
    client.start("serial_radio", {"device": str(radio.device)})
    client.start("localizer", {"rate": 10})
    client.until(lambda: radio.has_been_sent(b"\r\r"))
    radio.print(b"\r\nDWM1001 TWR Real Time Location System\r\ndwm> ")
    client.until(lambda: radio.has_been_sent(b"lec\r"))
    random = np.random.default_rng(0)
    client.node.create_timer(0.1, lambda: radio.print(lec(random.normal(TAG, 0.02))))

    status = client.listen("status", DiagnosticArray)
    client.until(
        lambda: status and [(each.name, each.message) for each in status[-1].status] == [("tag0", "ok")]
    )
    late = client.listen(
        "anchors", MarkerArray, QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    )
    assert [marker.text for marker in client.until(lambda: late)[0].markers] == list(ANCHORS)


def test_a_bad_speed_stops_start_up(client):
    node = client.start("serial_radio", {"baud": -1, "device": str(client.folder / "radio")})
    assert node.popen.wait(90) == 2 and "baud: -1 is out of range" in node.log
