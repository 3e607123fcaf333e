"""A ground robot behind a rosbridge server, with that server's quirks."""

import json
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import cbor2

from bow_sim.backends.builtin.body import Body
from bow_sim.backends.hardware.poses import level
from bow_sim.backends.hardware.rig.profile import Profile
from bow_sim.backends.hardware.ros.graph import ODOMETRY, STATIC_TRANSFORMS, TWIST, TWIST_STAMPED
from bow_sim.backends.hardware.ros.odometry import PlanarPose
from bow_sim.backends.hardware.virtual.poses import POSE_TOPIC, TF_TOPIC
from bow_sim.datatypes.signals import Drive, Scan
from bow_sim.emulators.faults import Faults
from bow_sim.emulators.lidar import FRAME, VirtualLidar, as_message
from bow_sim.emulators.localisation import Localisation
from bow_sim.emulators.vicon import Sighting, quaternion_of

PUBLISH_INTERVAL, SLOW_BATTERY_INTERVAL = 0.05, 10.0  # s
MAP_INTERVAL, TRANSFORM_TOLERANCE = 0.15, 1.0  # s between a localiser's transforms, and by which it stamps them ahead
BASE_TIMEOUT, WATCHDOG_TIMEOUT = 0.5, 0.3  # s


class RosbridgeRobot:
    """A base whose profile needs the watchdog is emulated with the watchdog running.

    Attributes:
        command_times: when each command since the last report took effect, in s on the `clock`.
        lidar: its scans are published, if the robot is given one.
        state: its body's, as of the latest step.
        source: `map` has it run a localiser, and `topic` has it publish the `sighting` of the room's cameras.
    """

    status = "ready"

    def __init__(
        self, body: Body, profile: Profile, ros: int, faults: Faults, clock: Callable[[], float], source: str = "mocap"
    ) -> None:
        self.profile, self.ros_version, self.faults, self.clock = profile, ros, faults, clock
        self.command_times: list[float] = []
        self.lidar: VirtualLidar | None = None
        self.state, self.source = body.state(), source
        self.localisation = Localisation(self.state, faults)
        self.sighting: Sighting | None = None
        self._body, self._latest = body, (Drive(), -math.inf)

    def drive(self, command: Drive) -> None:
        self._latest = command, self.clock()
        self.command_times.append(self.clock())

    def step(self, t: float, dt: float) -> list[bytes]:
        """Nothing is sent unasked; a `Session` publishes."""
        command, given_at = self._latest
        timeout = WATCHDOG_TIMEOUT if self.profile.ros.needs_watchdog else BASE_TIMEOUT
        is_driven = self.clock() - given_at < timeout and "stall" not in self.faults
        self._body.command(command if is_driven else Drive())
        self.state = self._body.state()
        self.localisation.step(self.state)
        return []


class Session:
    """One client's connection.

    A command of the wrong type, or with a field that its type lacks, is dropped. On ROS 2 nothing says so.
    """

    def __init__(self, robot: RosbridgeRobot) -> None:
        self._robot, self._ros = robot, robot.profile.ros
        self._command_type = TWIST_STAMPED if self._ros.stamped else TWIST
        self._requests: deque[str | bytes] = deque()
        self._advertised: dict[str, str] = {}
        self._subscribed: dict[str, str] = {}  # each topic's compression
        self._due, self._map_due, self._battery_at = 0.0, 0.0, robot.clock()
        self._scan: Scan | None = None

    def receive(self, text: str | bytes) -> None:
        self._requests.append(text)

    def poll(self) -> Iterator[str | bytes]:
        """Carry out the requests, and give what is due to the client."""
        robot = self._robot
        if "link_loss" in robot.faults:  # TCP delivers it all afterwards
            return
        while self._requests:
            try:
                yield from map(json.dumps, self._obey(json.loads(self._requests.popleft())))
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
                if robot.ros_version == 1:
                    yield json.dumps({"op": "status", "level": "error", "msg": repr(error)})
        if "telemetry_loss" in robot.faults:
            return
        if robot.clock() >= self._due:
            self._due = robot.clock() + PUBLISH_INTERVAL - 1e-6
            for topic, content in self._publications():
                if topic in self._subscribed:
                    yield json.dumps({"op": "publish", "topic": topic, "msg": content})
        scan = robot.lidar.latest() if robot.lidar else None
        if scan and scan is not self._scan and self._ros.scan in self._subscribed and "scan_loss" not in robot.faults:
            is_cbor = self._subscribed[self._ros.scan] == "cbor"
            message = {"op": "publish", "topic": self._ros.scan, "msg": as_message(scan, is_cbor)}
            yield cbor2.dumps(message) if is_cbor else json.dumps(message)
        self._scan = scan

    def _obey(self, request: Any) -> Iterator[dict[str, Any]]:
        operation, ros = request["op"], self._ros
        if operation == "call_service":
            values = None if "no_rosapi" in self._robot.faults else self._rosapi(request["service"], request["args"])
            yield {"op": "service_response", "id": request["id"], "result": bool(values), "values": values or "absent"}
            return
        topic = request["topic"]
        if operation == "advertise":
            self._advertised[topic] = str(request["type"]).replace("/msg/", "/")
        elif operation == "subscribe":
            self._subscribed[topic] = request.get("compression", "none")
            if topic == STATIC_TRANSFORMS and ros.base_frame:
                yield {"op": "publish", "topic": topic, "msg": {"transforms": [self._scanner_transform()]}}
        elif operation == "unsubscribe":
            self._subscribed.pop(topic, None)
        elif operation == "publish" and topic == ros.cmd_vel:
            if self._advertised[topic] != self._command_type:
                raise TypeError(f"{topic} does not take {self._advertised[topic]}")
            twist = request["msg"]["twist"] if ros.stamped else request["msg"]
            if not set(twist) <= {"linear", "angular"}:
                raise KeyError("no such field")
            # A real base is handed NaN too; here it ends the simulation with an error.
            self._robot.drive(Drive(float(twist["linear"]["x"]), float(twist["angular"]["z"])))

    def _rosapi(self, service: str, arguments: Any) -> dict[str, Any]:
        ros, infix = self._ros, "/" if self._robot.ros_version == 1 else "/msg/"
        if service == "/rosapi/subscribers":
            return {"subscribers": ["/base"] * (arguments["topic"] == ros.cmd_vel)}
        types = {ros.cmd_vel: self._command_type, ros.odom: ODOMETRY, ros.scan: "sensor_msgs/LaserScan"}
        types |= {ros.battery: ros.battery_type} if ros.battery else {}
        topics = {"topics": list(types), "types": [kind.replace("/", infix) for kind in types.values()]}
        return {"/rosapi/topics": topics}[service]

    def _scanner_transform(self) -> dict[str, Any]:
        ahead, left, turn = self._ros.scan_mount
        transform = {"translation": _named("xyz", (ahead, left, 0.2)), "rotation": _named("xyzw", level(turn))}
        return {"header": {"frame_id": self._ros.base_frame}, "child_frame_id": FRAME, "transform": transform}

    def _publications(self) -> Iterator[tuple[str, dict[str, Any]]]:
        robot, ros, now = self._robot, self._ros, self._robot.clock()
        battery, header = robot.profile.battery, self._header("odom", now)
        yield from self._poses(now)
        if ros.battery and ("slow_battery" not in robot.faults or now > self._battery_at + SLOW_BATTERY_INTERVAL):
            self._battery_at = now
            volts = 0.9 * battery.low if "low_battery" in robot.faults else 1.05 * battery.start
            yield ros.battery, {"header": header, ros.voltage_field: volts}
        if ros.needs_watchdog:
            yield ros.heartbeat, {}

    def _poses(self, now: float) -> Iterator[tuple[str, dict[str, Any]]]:
        robot, belief, header = self._robot, self._robot.localisation, self._header("odom", now)
        pose = dict(zip(("position", "orientation"), _in_3d(belief.odometry), strict=True))
        twist = {"linear": _named("xyz", (belief.speed, 0, 0)), "angular": _named("xyz", (0, 0, robot.state.yaw_rate))}
        yield self._ros.odom, {"header": header, "pose": {"pose": pose}, "twist": {"twist": twist}}
        if TF_TOPIC in self._subscribed:
            yield TF_TOPIC, _transforms(header, "base_link", belief.odometry)
        if robot.source == "map" and now >= self._map_due and "map_loss" not in robot.faults:
            self._map_due = now + MAP_INTERVAL - 1e-6
            yield TF_TOPIC, _transforms(self._header("map", now + TRANSFORM_TOLERANCE), "odom", belief.map_to_odometry)
        if robot.source == "topic" and (seen := robot.sighting):
            pose = {"position": _named("xyz", seen[0]), "orientation": _named("xyzw", quaternion_of(seen))}
            yield POSE_TOPIC, {"header": self._header("world", now), "pose": pose}

    def _header(self, frame: str, t: float) -> dict[str, Any]:
        keys = ("secs", "nsecs") if self._robot.ros_version == 1 else ("sec", "nanosec")
        return {"stamp": dict(zip(keys, divmod(round(t * 1e9), 10**9), strict=True)), "frame_id": frame}


def _transforms(header: dict[str, Any], child: str, pose: PlanarPose) -> dict[str, Any]:
    transform = dict(zip(("translation", "rotation"), _in_3d(pose), strict=True))
    return {"transforms": [{"header": header, "child_frame_id": child, "transform": transform}]}


def _in_3d(pose: PlanarPose) -> tuple[dict[str, float], dict[str, float]]:
    return _named("xyz", (pose.position.real, pose.position.imag, 0.0)), _named("xyzw", level(pose.yaw))


def _named(keys: str, values: tuple[float, ...]) -> dict[str, float]:
    return dict(zip(keys, values, strict=True))
