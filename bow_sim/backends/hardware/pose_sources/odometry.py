"""A ground robot's odometry: anchored at the scene's start, or corrected by a `map` transform or a pose topic."""

import cmath
import math
from dataclasses import replace
from typing import Any

from bow_sim.backends.hardware.mount import Mount
from bow_sim.backends.hardware.odometry import Odometry, PlanarPose, StampClock, frame_name, pose_in
from bow_sim.backends.hardware.pose_sources.correction import Correction
from bow_sim.backends.hardware.pose_sources.interface import PoseRules, RateMeter, RosPoseSource
from bow_sim.backends.hardware.poses import Pose, level
from bow_sim.backends.hardware.rig import Fence, Unit
from bow_sim.backends.hardware.ros_graph import NEWEST_ONLY, TRANSFORMS
from bow_sim.backends.hardware.track import LONGEST_GUESS, Fix
from bow_sim.backends.interface import LINK_IS_UP, Finding, Health
from bow_sim.scene.schema import Robot
from bow_sim.signals import RobotState

LEAST_RATE, GRACE = 10, 0.3  # Hz, and s for Wi-Fi
LEAST_JUMP, LEAST_TURN = 0.1, 0.3  # m and rad between two messages, beyond what the robot can drive
LONGEST_COAST = 2.0  # s within which a robot that is not heard from has stopped
MAP_PATIENCE = 1.5  # s; AMCL repeats its transform with each scan
CONFIRMATION = 0.08  # s; a pose that only came late, or a glitch of one frame, is put right by then
FRESH_ODOMETRY = 0.15  # s
UPSIDE_DOWN = math.radians(45)


class OdometryPose(RosPoseSource):
    """The first pose is taken to be the scene's start. Odometry that jumps has been reset, and is believed no more."""

    rules = PoseRules("odometry", LEAST_RATE, GRACE, least_margin=0.15)
    _misplaced = "move the scene's `start`"

    def __init__(self, unit: Unit, robot: Robot) -> None:
        super().__init__(unit)
        self._robot, self._rate, self._clock = robot, RateMeter(), StampClock()
        self._odometry: Odometry | None = None
        self._anchor: PlanarPose | None = None
        self._fix: Fix | None = None
        self._was_reset = False

    @property
    def fix(self) -> Fix | None:
        return self._fix

    @property
    def is_set_up(self) -> bool:
        return self._fix is not None and self._rate.is_full

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        fix = self._fix
        health = Health(max(t - fix.pose.t, 0.0) if fix else math.inf, has_pose_jumped=self._was_reset)
        if self._was_reset:
            health = replace(health, pose_fault="its odometry has jumped, as after a reset")
        elif self._odometry is None or t - self._odometry.t >= LINK_IS_UP:
            health = replace(health, pose_fault=f"no odometry arrives on {self.unit.profile.ros.odom}")
        return fix.state_at(t, LONGEST_GUESS + GRACE) if fix else None, health

    def findings(self, t: float, fence: Fence) -> list[Finding]:
        odometry, rate, topic = self._odometry, self._rate.hertz, self.unit.profile.ros.odom
        if odometry is None or t - odometry.t >= LINK_IS_UP:
            return [self._finding("odometry", False, f"nothing that can be used arrives on {topic}.")]
        if self._was_reset:
            return [self._finding("odometry", False, "it has jumped, as after a reset. Run again.")]
        is_fit = rate >= LEAST_RATE and odometry.is_at_rest
        fact = f"{topic} at {rate} Hz, {'at rest' if odometry.is_at_rest else 'moving'}"
        remedy = f"It must come at {LEAST_RATE} Hz or more, and the robot must stand still."
        findings = [self._finding("odometry", is_fit, fact, remedy), self._placement_finding(t)]
        return findings + ([self._place_finding(self._fix.pose, fence, self._misplaced)] if self._fix else [])

    def note_odometry(self, odometry: Odometry) -> None:
        earlier, self._odometry = self._odometry, odometry
        self._rate.note(t := self._clock.measured_at(odometry))
        self._was_reset |= earlier is not None and self._has_jumped(earlier, odometry)
        if not self._was_reset and (pose := self._placed(odometry)):
            position, velocity = pose.position, cmath.rect(odometry.speed, pose.yaw)
            in_3d = Pose(t, (position.real, position.imag, 0.0), level(pose.yaw))
            self._fix = Fix(in_3d, (velocity.real, velocity.imag, 0.0), odometry.yaw_rate, t, True)

    def _placed(self, odometry: Odometry) -> PlanarPose | None:
        """The robot in the world frame."""
        start = PlanarPose(complex(*self._robot.start[:2]), self._robot.yaw)
        self._anchor = self._anchor or start @ odometry.pose.inverse()
        return self._anchor @ odometry.pose

    def _placement_finding(self, t: float) -> Finding:
        return self._finding("start pose", True, "unconfirmed: it is taken to stand at the scene's `start` and `yaw`")

    def _has_jumped(self, earlier: Odometry, odometry: Odometry) -> bool:
        """The stamps count too, since after a stall messages from far apart arrive together."""
        gap, limits = (
            min(max(odometry.t - earlier.t, odometry.stamp - earlier.stamp), LONGEST_COAST),
            self._robot.limits,
        )
        step = earlier.pose.inverse() @ odometry.pose
        return abs(step.position) > LEAST_JUMP + gap * max(limits.max_speed, abs(odometry.speed)) or abs(
            step.yaw
        ) > LEAST_TURN + gap * max(limits.max_yaw_rate, abs(odometry.yaw_rate))


class CorrectedPose(OdometryPose):
    """Odometry carries the pose on between the words of a localiser, which may be `_patience` s apart."""

    _patience = _confirmation = 0.0

    def __init__(self, unit: Unit, robot: Robot) -> None:
        super().__init__(unit, robot)
        self._topic = str(unit.pose.topic)
        self._correction = Correction(self.applied_to(robot), unit.profile.lag.level, self._confirmation)
        self._corrected_at, self._rejection = -math.inf, ""

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        overdue, fault = t - self._corrected_at - self._patience, health.pose_fault
        if jump := self._correction.jump:
            fault = fault or f"{self._topic} has moved it by {jump:.2f} m, which is more than its margin covers"
        elif overdue > LONGEST_GUESS:
            fault = fault or self._silence()
        age, has_jumped = (
            max(health.pose_age, overdue, self._correction.refused_for),
            health.has_pose_jumped or bool(jump),
        )
        return state, replace(health, pose_age=age, pose_fault=fault, has_pose_jumped=has_jumped)

    def _placed(self, odometry: Odometry) -> PlanarPose | None:
        return self._correction.applied_to(odometry, self._has_rested(odometry.t))

    def _is_corrected(self, t: float) -> bool:
        return self._fix is not None and t - self._corrected_at < self._patience + GRACE

    def _silence(self) -> str:
        return (
            f"the pose on {self._topic} is rejected: {self._rejection}"
            if self._rejection
            else f"no pose arrives on {self._topic}"
        )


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
            return self._finding(
                "map", not self._correction.jump, self._transform, "It has just jumped. Let it settle."
            )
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
        self._body: Pose | None = None

    @property
    def is_set_up(self) -> bool:
        return super().is_set_up and self._pose_rate.is_full

    def note(self, message: Any, t: float) -> None:
        try:
            body = pose_in(message, t, self.unit.pose.to_world)
        except (ValueError, LookupError, TypeError) as error:
            self._rejection = f"it has no {error}" if isinstance(error, KeyError) else str(error)
            return
        earlier, self._body, odometry = self._body, body, self._odometry
        self._pose_rate.note(t)
        if odometry is None or t - odometry.t > FRESH_ODOMETRY:
            return
        if body.tilt > UPSIDE_DOWN:
            self._rejection = "it is not upright"
        elif earlier and earlier[1:] == body[1:] and not (odometry.is_at_rest and not self._rejection):
            self._rejection = "it is frozen while the wheels turn"  # a localiser may repeat itself at rest
        else:
            self._correction.target = PlanarPose.below(self._mount.robot_pose(body)) @ odometry.pose_at(t).inverse()
            self._corrected_at, self._rejection = t, ""

    def _placement_finding(self, t: float) -> Finding:
        rate, remedy = self._pose_rate.hertz, "For AMCL or SLAM, write `pose: map` instead."
        if not self._is_corrected(t):
            return self._finding(
                "pose topic", False, self._silence(), f"Check `pose.topic` and `pose.to_world`. {remedy}"
            )
        is_fit = rate >= LEAST_RATE and not self._correction.jump
        remedy = f"It must come at {LEAST_RATE} Hz or more, without jumps. {remedy}"
        return self._finding("pose topic", is_fit, f"{self._topic} at {rate} Hz", remedy)
