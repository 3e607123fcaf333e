"""A ground robot behind a rosbridge server, with that server's quirks."""

import json
import math
import time
from contextlib import suppress
from threading import Thread
from typing import Any

import cbor2
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from bow_sim.backends.builtin.body import Body
from bow_sim.backends.hardware.profile import Profile
from bow_sim.emulators.faults import Faults
from bow_sim.emulators.lidar import VirtualLidar, as_message
from bow_sim.signals import Drive, Scan

PUBLISH_INTERVAL, SCAN_POLL = 0.05, 0.005  # s
BASE_TIMEOUT, WATCHDOG_TIMEOUT = 0.5, 0.3  # s


class RosbridgeRobot:
    """A command of the wrong type, or with a field that its type lacks, is dropped. On ROS 2 nothing says so.

    A base whose profile needs the watchdog is emulated with the watchdog running.

    Attributes:
        uri: where it listens.
        command_times: when each command since the last report took effect, in s on the monotonic clock.
        lidar: its scans are published, if the robot is given one.
    """

    def __init__(self, host: str, body: Body, profile: Profile, ros_version: int, faults: Faults) -> None:
        self.command_times: list[float] = []
        self.lidar: VirtualLidar | None = None
        self._body, self._profile, self._ros_version, self._faults = body, profile, ros_version, faults
        self._latest, self._state = (Drive(), -math.inf), body.state()
        server = serve(self._converse, host, 0, compression=None)
        self.uri = f"ws://{host}:{server.socket.getsockname()[1]}"
        Thread(target=server.serve_forever, daemon=True).start()

    @property
    def status(self) -> str:
        return "ready"

    def step(self, t: float, dt: float) -> None:
        command, given_at = self._latest
        timeout = WATCHDOG_TIMEOUT if self._profile.ros.needs_watchdog else BASE_TIMEOUT
        is_driven = time.monotonic() - given_at < timeout and "stall" not in self._faults
        self._body.command(command if is_driven else Drive())
        self._state = self._body.state()

    def _converse(self, client: ServerConnection) -> None:
        advertised: dict[str, str] = {}
        subscribed: dict[str, str] = {}  # each topic's compression
        due, scan = 0.0, None
        with suppress(ConnectionClosed):
            while True:
                with suppress(TimeoutError):
                    text = client.recv(timeout=min(max(due - time.monotonic(), 0.0), SCAN_POLL if self.lidar else 1))
                    while "link_loss" in self._faults:  # TCP delivers it all afterwards
                        time.sleep(PUBLISH_INTERVAL)
                    try:
                        self._obey(json.loads(text), advertised, subscribed)
                    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
                        if self._ros_version == 1:
                            client.send(json.dumps({"op": "status", "level": "error", "msg": repr(error)}))
                if time.monotonic() >= due:
                    due = time.monotonic() + PUBLISH_INTERVAL
                    for topic, content in self._publications().items():
                        if topic in subscribed:
                            client.send(json.dumps({"op": "publish", "topic": topic, "msg": content}))
                scan = self._publish_scan(client, subscribed, scan)

    def _publish_scan(self, client: ServerConnection, subscribed: dict[str, str], last: Scan | None) -> Scan | None:
        """Send the latest scan unless it is the `last` one, and return it."""
        topic, scan = self._profile.ros.scan, self.lidar.latest() if self.lidar else None
        is_lost = any(fault in self._faults for fault in ("link_loss", "telemetry_loss", "scan_loss"))
        if scan and scan is not last and topic in subscribed and not is_lost:
            is_cbor = subscribed[topic] == "cbor"
            message = {"op": "publish", "topic": topic, "msg": as_message(scan, is_cbor)}
            client.send(cbor2.dumps(message) if is_cbor else json.dumps(message))
        return scan

    def _obey(self, request: Any, advertised: dict[str, str], subscribed: dict[str, str]) -> None:
        operation, topic, ros = request["op"], request["topic"], self._profile.ros
        if operation == "advertise":
            advertised[topic] = str(request["type"]).replace("/msg/", "/")
        elif operation == "subscribe":
            subscribed[topic] = request.get("compression", "none")
        elif operation == "unsubscribe":
            subscribed.pop(topic, None)
        elif operation == "publish" and topic == ros.cmd_vel:
            if advertised[topic] != "geometry_msgs/Twist" + "Stamped" * ros.stamped:
                raise TypeError(f"{topic} does not take {advertised[topic]}")
            twist = request["msg"]["twist"] if ros.stamped else request["msg"]
            if not set(twist) <= {"linear", "angular"}:
                raise KeyError("no such field")
            # A real base is handed NaN too; here it ends the simulation with an error.
            self._latest = Drive(float(twist["linear"]["x"]), float(twist["angular"]["z"])), time.monotonic()
            self.command_times.append(time.monotonic())

    def _publications(self) -> dict[str | None, Any]:
        if "link_loss" in self._faults or "telemetry_loss" in self._faults:
            return {}
        ros, battery, state = self._profile.ros, self._profile.battery, self._state
        keys = ("secs", "nsecs") if self._ros_version == 1 else ("sec", "nanosec")
        header = {"stamp": dict(zip(keys, divmod(time.time_ns(), 10**9), strict=True)), "frame_id": "odom"}
        pose = {
            "position": dict(zip("xyz", state.position, strict=True)),
            "orientation": {"x": 0.0, "y": 0.0, "z": math.sin(state.yaw / 2), "w": math.cos(state.yaw / 2)},
        }
        volts = 0.9 * battery.low if "low_battery" in self._faults else 1.05 * battery.start
        return {
            ros.odom: {"header": header, "pose": {"pose": pose}},
            ros.battery: {"header": header, "voltage": volts},
            ros.heartbeat if ros.needs_watchdog else None: {},
        }
