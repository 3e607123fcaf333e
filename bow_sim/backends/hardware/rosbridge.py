"""A ground robot behind rosbridge, on ROS 1 or 2."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect
from websockets.sync.connection import Connection

from bow_sim.backends.hardware.device import ABANDONED, Device
from bow_sim.backends.hardware.laser_scan import decoded, scan_from
from bow_sim.backends.hardware.rig import Unit
from bow_sim.backends.hardware.track import Track
from bow_sim.backends.interface import Finding
from bow_sim.signals import Drive, Scan

COMMAND_INTERVAL = 0.035  # s; every second frame
THROTTLE = 40  # ms between the messages of a subscription
CONNECT_LIMIT, TOPIC_PATIENCE, RECONNECT_PAUSE = 3.0, 6.0, 0.5  # s
RESUBSCRIBE = 1.5  # s of silence; on ROS 2 a subscription made before its publisher exists may stay empty
HEARTBEAT_LIMIT = 1.0  # s
OLDEST_SCAN = 0.15  # s since its arrival, beyond which a scan can no longer be placed
STOPS = 5


class RosbridgeDevice(Device):
    """The link counts as up while odometry arrives. Nothing is queued: a stalled bridge would deliver it late."""

    def __init__(self, unit: Unit, track: Track, has_lidar: bool = False) -> None:
        super().__init__(unit, track)
        self._ros = ros = unit.profile.ros
        self._types = {ros.odom: "nav_msgs/Odometry"}
        if ros.battery:
            self._types[ros.battery] = "sensor_msgs/BatteryState"
        if ros.needs_watchdog:
            self._types[ros.heartbeat] = "std_msgs/Empty"
        if has_lidar:
            self._types[ros.scan] = "sensor_msgs/LaserScan"
        self._scan: tuple[Scan, float] | None = None
        self._taken_at, self._scan_fault = -math.inf, ""
        self._arrivals: dict[str, float] = {}
        self._subscribed: dict[str, float] = {}
        self._sent_at, self._stops_left = -math.inf, 0

    def findings(self) -> list[Finding]:
        ros = self._ros
        if self.failure or not self._is_link_up:
            silence = f"nothing arrives on {ros.odom}. Start the robot's driver, or set `ros.odom` in the rig."
            return [self._finding("link", False, self.failure or silence)]
        findings = [self._finding("link", True, f"{self.unit.uri}, {self._command_type} on {ros.cmd_vel}")]
        if self._battery is not None:
            findings.append(self._battery_finding(self._battery))
        elif ros.battery:
            silence = f"no voltage on {ros.battery}. Set `ros.battery` in the rig, to null if there is none."
            findings.append(self._finding("battery", False, silence))
        if ros.needs_watchdog:
            runs = time.monotonic() - self._arrivals.get(ros.heartbeat, -math.inf) < HEARTBEAT_LIMIT
            remedy = "this base drives on when commands stop. Run cmd_vel_watchdog.py on the robot."
            findings.append(self._finding("watchdog", runs, "runs on the robot" if runs else remedy))
        if ros.scan in self._types:
            findings.append(self._finding("lidar", *self._scan_verdict()))
        return findings

    def take_scan(self, t: float) -> Scan | None:
        latest = self._scan
        if latest is None or latest[1] <= self._taken_at:
            return None
        scan, self._taken_at = latest
        age = t - self._taken_at
        return replace(scan, age=max(age, 0.0) + self._ros.scan_delay) if age < OLDEST_SCAN else None

    def _scan_verdict(self) -> tuple[bool, str]:
        latest, topic = self._scan, self._ros.scan
        if latest is None or time.monotonic() - latest[1] > HEARTBEAT_LIMIT:
            if self._scan_fault:
                return False, f"what arrives on {topic} cannot be used: {self._scan_fault}."
            return False, f"nothing arrives on {topic}. Start the lidar's driver, or set `ros.scan` in the rig."
        share = float(latest[0].clear_ranges().astype(bool).mean())
        remedy = "" if share else ". Check that it spins and is not covered"
        return share > 0, f"{len(latest[0].ranges)} beams on {topic}, {share:.0%} of them valid{remedy}"

    @property
    def _command_type(self) -> str:
        return "geometry_msgs/TwistStamped" if self._ros.stamped else "geometry_msgs/Twist"

    def _serve(self) -> None:
        while not self._is_closing:
            try:
                with connect(
                    self.unit.uri, compression=None, proxy=None, open_timeout=CONNECT_LIMIT, close_timeout=0.5
                ) as bridge:
                    self.failure, self._subscribed = "", {}
                    self._converse(bridge)
            except (OSError, WebSocketException) as error:
                self.failure = f"{self.unit.uri}: {error}. Check that rosbridge_server runs there."
                self.is_set_up.set()
                time.sleep(RECONNECT_PAUSE)

    def _converse(self, bridge: Connection) -> None:
        bridge.send(json.dumps({"op": "advertise", "topic": self._ros.cmd_vel, "type": self._command_type}))
        deadline = time.monotonic() + TOPIC_PATIENCE
        while not self._is_closing or (self._stops_left and self._is_link_up):
            with suppress(TimeoutError):
                while True:
                    self._receive(bridge.recv(timeout=0))
            now = time.monotonic()
            for message in (*self._commands(now), *self._subscriptions(now)):
                bridge.send(json.dumps(message, allow_nan=False))
            if self._arrivals.keys() == self._types.keys() or now > deadline:
                self.is_set_up.set()
            self._pause()

    def _receive(self, text: str | bytes) -> None:
        with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):  # not a message of ours
            message = decoded(text) if isinstance(text, bytes) else json.loads(text)
            if message["op"] == "publish" and (topic := message["topic"]) in self._types:
                self._arrivals[topic] = time.monotonic()
                if topic == self._ros.odom:
                    self._heard_at = time.monotonic()
                elif topic == self._ros.battery:
                    self._note_battery(float(message["msg"]["voltage"]))
                elif topic == self._ros.scan:
                    self._note_scan(message["msg"])

    def _note_scan(self, message: Any) -> None:
        try:
            self._scan = scan_from(message, self._ros.scan_mount), time.monotonic()
        except (ValueError, LookupError, TypeError) as error:
            self._scan_fault = f"it has no {error}" if isinstance(error, KeyError) else str(error)

    def _commands(self, now: float) -> Iterator[dict[str, Any]]:
        """On a link that has gone quiet, one stop is sent, to follow whatever is still on its way."""
        command, given_at = self._latest
        is_wanted = now - given_at < ABANDONED and not self._is_killed and not self._is_closing
        if isinstance(command, Drive) and is_wanted and self._is_link_up:
            if now - self._sent_at >= COMMAND_INTERVAL:
                self._sent_at, self._stops_left = now, STOPS
                yield self._twist(command)
        elif self._stops_left == STOPS or (self._stops_left and self._is_link_up):
            self._stops_left -= 1
            yield self._twist(Drive())

    def _twist(self, command: Drive) -> dict[str, Any]:
        still = {"x": 0.0, "y": 0.0, "z": 0.0}
        twist = {"linear": still | {"x": float(command.speed)}, "angular": still | {"z": float(command.yaw_rate)}}
        # A header without a stamp gets the bridge's clock, which the robot shares and this computer may not.
        content = {"header": {"frame_id": "base_link"}, "twist": twist} if self._ros.stamped else twist
        return {"op": "publish", "topic": self._ros.cmd_vel, "msg": content}

    def _subscriptions(self, now: float) -> Iterator[dict[str, Any]]:
        for topic, kind in self._types.items():
            patience = RESUBSCRIBE if topic != self._ros.battery or topic not in self._arrivals else 10 * RESUBSCRIBE
            if topic in self._subscribed:
                if now - max(self._subscribed[topic], self._arrivals.get(topic, -math.inf)) < patience:
                    continue
                yield {"op": "unsubscribe", "topic": topic}
            self._subscribed[topic] = now
            request = {"op": "subscribe", "topic": topic, "type": kind, "throttle_rate": THROTTLE, "queue_length": 1}
            yield request | ({"compression": "cbor"} if topic == self._ros.scan else {})
