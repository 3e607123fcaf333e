"""A ground robot behind rosbridge, on ROS 1 or 2."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from websockets.exceptions import WebSocketException

from bow_sim.backends.hardware.crazyflie.link import until
from bow_sim.backends.hardware.device import ABANDONED, Device
from bow_sim.backends.hardware.host import Bridge, Host
from bow_sim.backends.hardware.pose_sources.interface import RosPoseSource
from bow_sim.backends.hardware.ros.graph import (
    NEWEST_ONLY,
    ODOMETRY,
    STATIC_TRANSFORMS,
    TRANSFORMS,
    TWIST,
    TWIST_STAMPED,
    RosGraph,
    ScannerMount,
)
from bow_sim.backends.hardware.ros.laser_scan import decoded, scan_from, share_of_returns
from bow_sim.backends.hardware.ros.odometry import odometry_from
from bow_sim.backends.interface import Finding, Health
from bow_sim.datatypes.signals import Drive, RobotState, Scan, format_point

COMMAND_INTERVAL = 0.035  # s; every second frame
TOPIC_PATIENCE, GRAPH_PATIENCE, RECONNECT_PAUSE = 6.0, 1.5, 0.5  # s
BATTERY_PATIENCE = 13.0  # s; a Create 3 promises a voltage only once in 10 s
RESUBSCRIBE = 1.5  # s of silence; on ROS 2 a subscription made before its publisher exists may stay empty
HEARTBEAT_LIMIT = 1.0  # s
OLDEST_SCAN = 0.15  # s since its arrival, beyond which a scan can no longer be placed
LEAST_RETURNS = 0.02  # of a scan's beams; a dead RPLIDAR calls every beam clear
STOPS = 5


class RosbridgeDevice(Device[RosPoseSource]):
    """The link counts as up while odometry arrives. Nothing is queued: a stalled bridge would deliver it late."""

    def __init__(self, pose: RosPoseSource, host: Host, has_lidar: bool = False) -> None:
        super().__init__(pose, host)
        self._ros = ros = self.unit.profile.ros
        self._types = {ros.odom: ODOMETRY}
        if ros.battery:
            self._types[ros.battery] = ros.battery_type
        if ros.needs_watchdog:
            self._types[ros.heartbeat] = "std_msgs/Empty"
        if has_lidar:
            self._types[ros.scan] = "sensor_msgs/LaserScan"
        self._requests = {topic: {"type": kind, **NEWEST_ONLY} for topic, kind in self._types.items()}
        if has_lidar:
            self._requests[ros.scan]["compression"] = "cbor"
        self._requests |= {topic: dict(request) for topic, request in pose.subscriptions.items()}
        self._graph, self._command_type = RosGraph(ros), ""  # the type once it is advertised
        self._scan: tuple[Scan, float] | None = None
        self._taken_at, self._scan_fault, self._is_mount_told = -math.inf, "", False
        self._arrivals: dict[str, float] = {}
        self._subscribed: dict[str, float] = {}
        self._sent_at = self._asked_at = -math.inf
        self._stops_left = 0

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        return state, health.updated(scan_fault=self._scan_fault)

    def findings(self) -> list[Finding]:
        ros = self._ros
        if self.failure or not self._is_link_up:
            remedy = "Start the robot's driver, or set `namespace` or `ros.odom` in the rig."
            silence = f"nothing arrives on {ros.odom}. {remedy}{self._graph.suggestion(ODOMETRY)}"
            return [self._finding("link", False, self.failure or silence)]
        findings = [self._finding("link", True, self.unit.uri), self._finding("commands", *self._command_verdict())]
        if self._battery is not None:
            findings.append(self._battery_finding(self._battery))
        elif ros.battery:
            silence = f"no voltage on {ros.battery}. Set `ros.battery` in the rig, to null if there is none."
            findings.append(self._finding("battery", False, silence + self._graph.suggestion(ros.battery_type)))
        if ros.needs_watchdog:
            runs = self._now() - self._arrivals.get(ros.heartbeat, -math.inf) < HEARTBEAT_LIMIT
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

    def _command_verdict(self) -> tuple[bool, str]:
        topic, graph = self._ros.cmd_vel, self._graph
        remedy = f"Start the robot's driver, or set `ros.cmd_vel` in the rig.{graph.suggestion(TWIST, TWIST_STAMPED)}"
        if graph.is_unheard:
            return False, f"nothing listens to {topic}. {remedy}"
        if (kind := graph.type_of(topic)) and kind != self._command_type:
            return False, f"{topic} takes {kind}, not {self._command_type}. {remedy}"
        source = "as rosapi says" if kind else "unconfirmed, since rosapi does not tell"
        return True, f"{self._command_type} on {topic}, {source}"

    def _scan_verdict(self) -> tuple[bool, str]:
        latest, topic = self._scan, self._ros.scan
        if latest is None or self._now() - latest[1] > HEARTBEAT_LIMIT:
            if self._scan_fault:
                return False, f"what arrives on {topic} cannot be used: {self._scan_fault}."
            remedy = "Start the lidar's driver, or set `ros.scan` in the rig."
            return False, f"nothing arrives on {topic}. {remedy}{self._graph.suggestion(self._types[topic])}"
        scan, (ahead, left, turn) = latest[0], latest[0].mount
        mount = f"at {format_point((ahead, left, 0.0))} m and {math.degrees(turn):.0f} degrees"
        source = f", from {STATIC_TRANSFORMS}" if self._is_mount_told else ""
        return True, f"{len(scan.ranges)} beams on {topic}, {share_of_returns(scan):.0%} return; {mount}{source}"

    def _serve(self) -> Iterator[None]:
        while not self._is_closing:
            try:
                with self._host.bridge(self.unit.uri) as bridge:
                    self.failure, self._subscribed, self._asked_at = "", {}, -math.inf
                    yield from self._converse(bridge)
            except (OSError, WebSocketException) as error:
                self.failure = f"{self.unit.uri}: {error}. Check that rosbridge_server runs there."
                self.is_set_up = True
                yield from until(self._now, lambda: self._is_closing, RECONNECT_PAUSE, None)

    def _converse(self, bridge: Bridge) -> Iterator[None]:
        began, is_advertised = self._now(), False
        if self._ros.scan in self._types and self._ros.base_frame:  # unthrottled: several publishers share it
            bridge.send(json.dumps({"op": "subscribe", "topic": STATIC_TRANSFORMS, "type": TRANSFORMS}))
        while not self._is_closing or (self._stops_left and self._is_link_up):
            with suppress(TimeoutError):
                while True:
                    self._receive(bridge.recv(timeout=0))
            now = self._now()
            # Advertising comes after asking, or the graph would only repeat our own guess.
            if not is_advertised and (self._command_type or self._graph.has_answered or now > began + GRAPH_PATIENCE):
                is_advertised, self._command_type = True, self._command_type or self._chosen_type()
                bridge.send(json.dumps({"op": "advertise", "topic": self._ros.cmd_vel, "type": self._command_type}))
            for message in (*self._commands(now), *self._subscriptions(now), *self._questions(now)):
                bridge.send(json.dumps(message, allow_nan=False))
            self.is_set_up |= is_advertised and not self._awaits_topics(now - began)
            yield

    def _chosen_type(self) -> str:
        told = self._graph.type_of(self._ros.cmd_vel)
        return told if told in (TWIST, TWIST_STAMPED) else TWIST_STAMPED if self._ros.stamped else TWIST

    def _awaits_topics(self, waited: float) -> bool:
        missing = self._types.keys() - self._arrivals.keys()
        if missing or not self.pose.is_set_up:
            return waited < (BATTERY_PATIENCE if missing == {self._ros.battery} else TOPIC_PATIENCE)
        awaits_mount = self._ros.scan in self._types and self._ros.base_frame and not self._is_mount_told
        return bool(awaits_mount) and waited < GRAPH_PATIENCE

    def _questions(self, now: float) -> Iterator[dict[str, Any]]:
        """Once, and again while nothing listens, since ROS 2 takes its time to discover a node."""
        if self._asked_at == -math.inf or (self._graph.is_unheard and now > self._asked_at + RECONNECT_PAUSE):
            self._asked_at = now
            yield from () if self._is_armed else self._graph.questions()

    def _receive(self, text: str | bytes) -> None:
        with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):  # not a message of ours
            message = decoded(text) if isinstance(text, bytes) else json.loads(text)
            if message["op"] == "service_response":
                self._graph.note_answer(message)
            elif message["op"] == "publish" and message["topic"] == STATIC_TRANSFORMS:
                self._graph.note_transforms(message["msg"])
            elif message["op"] == "publish" and (topic := message["topic"]) in self._requests:
                self._arrivals[topic] = now = self._now()
                if topic == self._ros.odom:
                    self._heard_at = now
                    self.pose.note_odometry(odometry_from(message["msg"], now))
                elif topic in self.pose.subscriptions:
                    self.pose.note(message["msg"], now)
                elif topic == self._ros.battery:
                    self._note_battery(float(message["msg"][self._ros.voltage_field]))
                elif topic == self._ros.scan:
                    self._note_scan(message["msg"])

    def _note_scan(self, message: Any) -> None:
        told = None
        with suppress(LookupError, TypeError):
            told = self._graph.scanner_mount(str(message["header"]["frame_id"]))
        try:
            scan = scan_from(message, self._ros, told or ScannerMount(self._ros.scan_mount))
        except (ValueError, LookupError, TypeError) as error:
            self._scan_fault = f"it has no {error}" if isinstance(error, KeyError) else str(error)
            return
        self._is_mount_told = told is not None
        if not scan.clear_ranges().any():
            self._scan_fault = "none of its beams is valid. Check that the lidar spins and is not covered"
        elif share_of_returns(scan) < LEAST_RETURNS and not self.unit.is_in_open_space:
            remedy = "If the room really is that empty, set `open_space: true` in the rig"
            self._scan_fault = f"almost no beam returns, as from a dead lidar. {remedy}"
        else:
            self._scan, self._scan_fault = (scan, self._now()), ""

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
        is_stamped = self._command_type == TWIST_STAMPED
        # A header without a stamp gets the bridge's clock, which the robot shares and this computer may not.
        content = {"header": {"frame_id": "base_link"}, "twist": twist} if is_stamped else twist
        return {"op": "publish", "topic": self._ros.cmd_vel, "msg": content}

    def _subscriptions(self, now: float) -> Iterator[dict[str, Any]]:
        for topic, request in self._requests.items():
            is_slow = topic == self._ros.battery and self._is_link_up  # without odometry, the robot may not be up yet
            patience = BATTERY_PATIENCE if is_slow else RESUBSCRIBE
            if topic in self._subscribed:
                if now - max(self._subscribed[topic], self._arrivals.get(topic, -math.inf)) < patience:
                    continue
                yield {"op": "unsubscribe", "topic": topic}
            self._subscribed[topic] = now
            yield {"op": "subscribe", "topic": topic, **request}
