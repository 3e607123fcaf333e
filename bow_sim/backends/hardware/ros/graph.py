"""What a robot's ROS graph says of itself, through rosapi and /tf_static. Either may never answer."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from bow_sim.backends.hardware.poses import Quaternion, composed, rotated
from bow_sim.backends.hardware.rig.profile import Ros
from bow_sim.datatypes.signals import Vec3

TWIST, TWIST_STAMPED, ODOMETRY = "geometry_msgs/Twist", "geometry_msgs/TwistStamped", "nav_msgs/Odometry"
TRANSFORMS, STATIC_TRANSFORMS = "tf2_msgs/TFMessage", "/tf_static"
NEWEST_ONLY = {"throttle_rate": 40, "queue_length": 1}  # for a subscription; the first is in ms


class ScannerMount(NamedTuple):
    """`place` is as a profile's `scan_mount`. A scanner that hangs upside down counts its angles clockwise."""

    place: Vec3
    is_upside_down: bool = False


class RosGraph:
    """Collects the answers of one connection."""

    def __init__(self, ros: Ros) -> None:
        self._ros = ros
        self._answers: dict[str, Any] = {}
        self._transforms: dict[str, tuple[str, Vec3, Quaternion]] = {}  # by child: its parent, and its pose there

    def questions(self) -> Iterator[dict[str, Any]]:
        for service, arguments in (("topics", {}), ("subscribers", {"topic": self._ros.cmd_vel})):
            yield {"op": "call_service", "id": service, "service": f"/rosapi/{service}", "args": arguments}

    def note_answer(self, message: Any) -> None:
        if message["result"] is True and message["id"] == "topics":
            pairs = zip(message["values"]["topics"], message["values"]["types"], strict=True)
            self._answers["topics"] = {str(topic): str(kind).replace("/msg/", "/") for topic, kind in pairs}
        elif message["result"] is True and message["id"] == "subscribers":
            self._answers["subscribers"] = list(message["values"]["subscribers"])

    def note_transforms(self, message: Any) -> None:
        for each in message["transforms"]:
            x, y, z = (float(each["transform"]["translation"][key]) for key in "xyz")
            qx, qy, qz, qw = (float(each["transform"]["rotation"][key]) for key in "xyzw")
            if math.isfinite(x + y + z) and abs(math.hypot(qx, qy, qz, qw) - 1) < 0.01:
                parent, child = (str(name).lstrip("/") for name in (each["header"]["frame_id"], each["child_frame_id"]))
                self._transforms[child] = parent, (x, y, z), (qx, qy, qz, qw)

    @property
    def has_answered(self) -> bool:
        return len(self._answers) == 2

    @property
    def is_unheard(self) -> bool:
        """Whether rosapi sees the robot, and yet nothing that listens to its commands."""
        return self.has_answered and not self._answers["subscribers"] and bool(self.type_of(self._ros.odom))

    def type_of(self, topic: str) -> str | None:
        kind: str | None = self._answers.get("topics", {}).get("/" + topic.lstrip("/"))
        return kind

    def suggestion(self, *kinds: str) -> str:
        """A sentence, led by a space, with the topics of these types; or "" if none is known."""
        known = self._answers.get("topics", {}).items()
        topics = sorted(topic for topic, kind in known if kind in kinds and topic != self._ros.cmd_vel)  # not our own
        return f" The robot has {', '.join(topics)}." if topics else ""

    def scanner_mount(self, frame: str) -> ScannerMount | None:
        """Where the `frame` lies in the profile's `base_frame`, which may have a namespace before it."""
        position: Vec3 = (0.0, 0.0, 0.0)
        attitude: Quaternion = (0.0, 0.0, 0.0, 1.0)
        frame, unvisited = frame.lstrip("/"), dict(self._transforms)
        while self._ros.base_frame not in (frame, frame.rpartition("/")[2]):
            if frame not in unvisited:
                return None
            frame, (x, y, z), turn = unvisited.pop(frame)
            dx, dy, dz = rotated(turn, position)
            position, attitude = (x + dx, y + dy, z + dz), composed(turn, attitude)
        ahead, up = rotated(attitude, (1.0, 0.0, 0.0)), rotated(attitude, (0.0, 0.0, 1.0))
        return ScannerMount((position[0], position[1], math.atan2(ahead[1], ahead[0])), up[2] < 0)
