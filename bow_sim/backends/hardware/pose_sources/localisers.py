"""A ground robot's odometry, corrected by a `map` transform or by a pose topic."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

from bow_sim.backends.hardware.mocap.mount import Mount
from bow_sim.backends.hardware.mocap.track import LONGEST_GUESS
from bow_sim.backends.hardware.pose_sources.correction import Correction
from bow_sim.backends.hardware.pose_sources.interface import PoseRules, RateMeter
from bow_sim.backends.hardware.pose_sources.odometry import GRACE, LEAST_RATE, OdometryPose
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig.rig_file import Unit
from bow_sim.backends.hardware.ros.graph import NEWEST_ONLY, TRANSFORMS
from bow_sim.backends.hardware.ros.odometry import Odometry, PlanarPose, frame_name, pose_in
from bow_sim.backends.interface import Finding, Health
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.schema import Robot

MAP_PATIENCE = 1.5  # s; AMCL repeats its transform with each scan
CONFIRMATION = 0.08  # s; a pose that only came late, or a glitch of one frame, is put right by then
FRESH_ODOMETRY = 0.15  # s
FROZEN_SHIFT, FROZEN_TURN = 0.05, 0.1  # m and rad driven while a pose repeats; at rest it may repeat for good
UPSIDE_DOWN = math.radians(45)


class CorrectedPose(OdometryPose):
    """Odometry carries the pose on between the words of a localiser, which may be `_patience` s apart."""

    _patience = _confirmation = 0.0

    def __init__(self, unit: Unit, robot: Robot) -> None:
        super().__init__(unit, robot)
        self._topic = str(unit.pose.topic)
        self._correction = Correction(self.applied_to(robot), unit.profile.lag.level, self._confirmation)
        self._corrected_at = -math.inf

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        overdue, fault = t - self._corrected_at - self._patience, health.pose_fault
        if jump := self._correction.jump:
            fault = fault or f"{self._topic} has moved it by {jump:.2f} m, which is more than its margin covers"
        elif overdue > LONGEST_GUESS:
            fault = fault or self._silence()
        age = max(health.pose_age, overdue, self._correction.refused_for)
        return state, replace(health, pose_age=age, pose_fault=fault, has_pose_jumped=self._was_reset or bool(jump))

    def _placed(self, odometry: Odometry) -> PlanarPose | None:
        return self._correction.applied_to(odometry, self._has_rested(odometry.t))

    def _is_corrected(self, t: float) -> bool:
        return self._fix is not None and t - self._corrected_at < self._patience + GRACE

    @abstractmethod
    def _silence(self) -> str:
        """Why the localiser has not been heard."""


class MapPose(CorrectedPose):
    """AMCL and SLAM publish where odometry's frame lies in the map's. AMCL's stamps lie ahead, so none counts."""

    rules = PoseRules("map", LEAST_RATE, GRACE, least_margin=0.15)
    _patience, _misplaced = MAP_PATIENCE, "give the localiser the robot's pose again"

    def __init__(self, unit: Unit, robot: Robot) -> None:
        super().__init__(unit, robot)
        self.subscriptions = {self._topic: {"type": TRANSFORMS}}  # unthrottled: several publishers share it
        self._frame, (x, y, _) = frame_name(unit.pose.frame), unit.pose.to_world.offset
        self._to_world = PlanarPose(complex(x, y), unit.pose.to_world.yaw)
        self._other_parent = ""

    def note(self, message: Any, t: float) -> None:
        for each in message["transforms"]:
            if self._odometry and frame_name(each["child_frame_id"]) == self._odometry.frame:
                parent = frame_name(each["header"]["frame_id"])
                if self._frame in (parent, parent.rpartition("/")[2]):
                    self._correction.target = self._to_world @ PlanarPose.below(pose_in(each, t))
                    self._corrected_at = t
                else:
                    self._other_parent = parent

    def _placement_finding(self, t: float) -> Finding:
        if self._is_corrected(t):
            is_steady = not self._correction.jump
            return self._finding("map", is_steady, self._transform, "It has just jumped. Let it settle.")
        remedy = "Start AMCL or SLAM, and give AMCL the robot's initial pose."
        if self._other_parent:
            remedy = f"There is one from {self._other_parent!r}. If that is the map, name it in `pose.frame`."
        return self._finding("map", False, self._silence(), remedy)

    @property
    def _transform(self) -> str:
        return f"transform from {self._frame!r} to {self._odometry.frame if self._odometry else ''!r} on {self._topic}"

    def _silence(self) -> str:
        return f"no {self._transform} arrives"


class TopicPose(CorrectedPose):
    """Any message that holds a pose. The bridge finds its type."""

    rules = PoseRules("topic", LEAST_RATE, GRACE, least_margin=0.1)
    _confirmation, _misplaced = CONFIRMATION, "set `pose.to_world`"

    def __init__(self, unit: Unit, robot: Robot) -> None:
        super().__init__(unit, robot)
        self.subscriptions = {self._topic: NEWEST_ONLY}
        self._mount, self._pose_rate = Mount(unit.body_offset, unit.body_yaw), RateMeter()
        self._latest: tuple[Pose, PlanarPose] | None = None  # a body, and the odometry when it was first there
        self._rejection = ""

    @property
    def is_set_up(self) -> bool:
        return super().is_set_up and self._pose_rate.is_full

    def note(self, message: Any, t: float) -> None:
        try:
            body = pose_in(message, t, self.unit.pose.to_world)
        except (ValueError, LookupError, TypeError) as error:
            self._rejection = f"it has no {error}" if isinstance(error, KeyError) else str(error)
            return
        self._pose_rate.note(t)
        odometry = self._odometry
        if odometry is None or t - odometry.t > FRESH_ODOMETRY:
            return
        own = odometry.pose_at(t)
        if self._latest is None or self._latest[0]._replace(t=t) != body:
            self._latest = body, own
        moved = self._latest[1].inverse() @ own
        if body.tilt > UPSIDE_DOWN:
            self._rejection = "it is not upright"
        elif abs(moved.position) > FROZEN_SHIFT or abs(moved.yaw) > FROZEN_TURN:
            self._rejection = "it is frozen while the wheels turn"
        else:
            self._correction.target = PlanarPose.below(self._mount.robot_pose(body)) @ self._latest[1].inverse()
            self._corrected_at, self._rejection = t, ""

    def _placement_finding(self, t: float) -> Finding:
        rate, instead = self._pose_rate.hertz, "For AMCL or SLAM, write `pose: map` instead."
        if not self._is_corrected(t):
            remedy = f"Check `pose.topic` and `pose.to_world`. {instead}"
            return self._finding("pose topic", False, self._silence(), remedy)
        is_fit = rate >= LEAST_RATE and not self._correction.jump
        remedy = f"It must come at {LEAST_RATE} Hz or more, without jumps. {instead}"
        return self._finding("pose topic", is_fit, f"{self._topic} at {rate} Hz", remedy)

    def _silence(self) -> str:
        if self._rejection:
            return f"the pose on {self._topic} is rejected: {self._rejection}"
        return f"no pose arrives on {self._topic}"
