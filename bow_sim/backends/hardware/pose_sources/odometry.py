"""A ground robot's odometry, anchored at the scene's start."""

import cmath
import math
from dataclasses import replace

from bow_sim.backends.hardware.mocap.track import LONGEST_GUESS, Fix
from bow_sim.backends.hardware.pose_sources.interface import PoseRules, RateMeter, RosPoseSource
from bow_sim.backends.hardware.poses import Pose, level
from bow_sim.backends.hardware.rig.rig_file import Fence, Unit
from bow_sim.backends.hardware.ros.odometry import Odometry, PlanarPose, StampClock
from bow_sim.backends.interface import LINK_IS_UP, Finding, Health
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.schema import Robot

LEAST_RATE, GRACE = 10, 0.3  # Hz, and s for Wi-Fi
LEAST_JUMP, LEAST_TURN = 0.1, 0.3  # m and rad between two messages, beyond what the robot can drive
LONGEST_COAST = 2.0  # s within which a robot that is not heard from has stopped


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
        gap = min(max(odometry.t - earlier.t, odometry.stamp - earlier.stamp), LONGEST_COAST)
        step, limits = earlier.pose.inverse() @ odometry.pose, self._robot.limits
        reach = LEAST_JUMP + gap * max(limits.max_speed, abs(odometry.speed))
        sweep = LEAST_TURN + gap * max(limits.max_yaw_rate, abs(odometry.yaw_rate))
        return abs(step.position) > reach or abs(step.yaw) > sweep
