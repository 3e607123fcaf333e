"""Poses from motion capture. The robot's own heading stands in for an attitude that has flipped."""

import math
from abc import abstractmethod
from collections.abc import Callable, Set
from dataclasses import replace

from bow_sim.backends.hardware.crazyflie.estimator import (
    ABSOLUTE_DECKS,
    BATTERY,
    FRESH,
    HEADING,
    MOTION,
    RELATIVE_DECKS,
    STATUS,
    STILL,
    LogBlocks,
    Telemetry,
    reset_estimator,
)
from bow_sim.backends.hardware.crazyflie.link import Link, Waiting, until
from bow_sim.backends.hardware.mocap.mount import MOST_TILT
from bow_sim.backends.hardware.mocap.track import Fix
from bow_sim.backends.hardware.mocap.tracks import LEAST_RATE, OLDEST, Mocap
from bow_sim.backends.hardware.pose_sources.interface import DronePoseSource, PoseRules, PoseSource, RosPoseSource
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig.rig_file import Fence, Unit
from bow_sim.backends.hardware.ros.odometry import Odometry
from bow_sim.backends.interface import LINK_IS_UP, Finding, Health
from bow_sim.datatypes.signals import RobotState

MOST_LEAN = math.radians(3)  # once the body's own tilt is taken out
STANDING = 0.1  # m/s
FRESH_ATTITUDE = 0.05  # s
DEVIATIONS = {
    "locSrv.extPosStdDev": 0.001,
    "locSrv.extQuatStdDev": 0.01,  # 0.05 leaves a degree of tilt, which carries a blind drone off
}
AGREEMENT, YAW_AGREEMENT = 0.05, math.radians(10)  # m and rad
POSE_PATIENCE, CONVERGENCE, STEADY = 7.0, 5.0, 0.4  # s


class MocapPose(PoseSource):
    """Its `Track` has the rules for frozen poses, jumps and flips. States are at the height of the markers."""

    rules = PoseRules("mocap", LEAST_RATE, grace=0.0, least_margin=0.0)

    def __init__(self, unit: Unit, mocap: Mocap) -> None:
        super().__init__(unit)
        self._mocap, self._track = mocap, mocap.tracks[unit.body]

    @property
    def fix(self) -> Fix | None:
        return self._track.fix

    @property
    def is_parked(self) -> bool:
        return self._track.is_parked

    @is_parked.setter
    def is_parked(self, is_parked: bool) -> None:
        self._track.is_parked = is_parked

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        track, fix = self._track, self.fix
        track.heading = heading = self._own_heading(t)
        attitude_age = max(t - fix.attitude_at, 0.0) if fix else math.inf
        pose_age = attitude_age if heading is None else track.age(t)
        health = Health(pose_age, attitude_age=attitude_age, pose_fault=self._mocap.failure or track.rejection)
        return fix.state_at(t) if fix else None, health

    def findings(self, t: float, fence: Fence) -> list[Finding]:
        track, body = self._track, self.unit.body
        if (fix := track.fix) is None or track.age(t) > OLDEST:
            return [self._finding("mocap", False, self._mocap.why_unseen(body))]
        tilt, speed = math.degrees(track.mount.tilt) if track.mount else 0.0, math.hypot(*fix.velocity)
        removed = f"; {tilt:.1f} degrees of the body's own tilt are taken out" if tilt >= 0.1 else ""
        return [
            self._finding(
                "mocap", track.rate >= LEAST_RATE, f"{body!r} at {track.rate:.0f} Hz", f"Stream {LEAST_RATE:g} or more."
            ),
            self._finding(
                "attitude",
                fix.pose.tilt <= MOST_LEAN and speed < STANDING,
                f"{math.degrees(fix.pose.tilt):.1f} degrees from level, at {speed:.2f} m/s{removed}",
                "Stand it level and still; if it is, define its rigid body again.",
            ),
            self._place_finding(fix.pose, fence, "mend `mocap.to_world`"),
        ]

    @abstractmethod
    def _own_heading(self, t: float) -> float | None:
        """The robot's own idea of its heading, in rad, world frame; None while its link is down."""


class GroundMocapPose(MocapPose, RosPoseSource):
    def __init__(self, unit: Unit, mocap: Mocap) -> None:
        super().__init__(unit, mocap)
        self._odometry: Odometry | None = None
        self._odometry_turn = 0.0  # rad from odometry's frame to the world's

    def note_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry

    def _own_heading(self, t: float) -> float | None:
        odometry, fix = self._odometry, self.fix
        if odometry is None or fix is None or t - odometry.t >= LINK_IS_UP:
            return None
        heading = odometry.pose_at(t).yaw
        if t - fix.attitude_at < FRESH_ATTITUDE:
            self._odometry_turn = fix.state_at(t).yaw - heading
        return heading + self._odometry_turn


class DroneMocapPose(MocapPose, DronePoseSource):
    """The drone is sent each pose, and its estimate carries the state on while there are none."""

    def __init__(self, unit: Unit, mocap: Mocap, clock: Callable[[], float]) -> None:
        super().__init__(unit, mocap)
        self.telemetry, self._now = Telemetry(), clock
        self._forwarded: Pose | None = None
        self._is_reset = self._is_flying = False
        self._disagreed_at = -math.inf

    def observe(self, t: float) -> tuple[RobotState | None, Health]:
        state, health = super().observe(t)
        onboard, fix = self._onboard(t), self.fix
        self._track.hint = onboard.position if onboard else None
        if onboard and health.pose_age > FRESH and self._is_flying:
            return onboard, replace(health, is_dead_reckoned=True)
        if state and onboard and fix and not fix.has_velocity:
            state = replace(state, velocity=onboard.velocity)
        return state, health

    def connect(self, decks: Set[str]) -> LogBlocks:
        return {(*MOTION, STATUS): 40, (HEADING, BATTERY): 100}

    def deck_problem(self, decks: Set[str]) -> str | None:
        rivals = (decks & (ABSOLUTE_DECKS | RELATIVE_DECKS)) - set(self.unit.profile.crazyflie.decks)
        instead = " Or fly by it, with `pose: onboard` in the rig." if rivals & ABSOLUTE_DECKS else ""
        return f"Take {', '.join(sorted(rivals))} off, since it would contradict mocap.{instead}" if rivals else None

    def set_up(self, link: Link) -> Waiting:
        now = self._now
        yield from link.set(DEVIATIONS)
        yield from until(now, lambda: self._track.age(now()) < FRESH, POSE_PATIENCE, None)
        if fix := self.fix:
            # A reset takes the nose to point along +x unless told otherwise, and poses mend that too slowly.
            yield from reset_estimator(link, fix.pose.position, fix.pose.yaw)
            self._is_reset, self._disagreed_at = True, now()
            yield from until(now, self._has_converged, CONVERGENCE, None)

    def attend(self, link: Link, is_flying: bool) -> None:
        """Each pose goes at most once: a repeated one tells the drone that it has stopped, and it speeds up."""
        self._is_flying, fix = is_flying, self.fix
        if fix and fix.pose is not self._forwarded and self._now() - fix.pose.t < FRESH:
            self._forwarded = pose = fix.pose
            # A parked body is believed however it lies, but a flipped attitude would wreck the onboard estimate.
            is_sound = fix.attitude_at == pose.t and (is_flying or pose.tilt <= MOST_TILT)
            link.send_pose(pose.position, pose.attitude if is_sound else None)

    def estimator_finding(self) -> Finding:
        if not self._is_reset:
            return self._finding("onboard estimate", False, "not set up, for want of poses")
        gap, turn, speed = self._disagreement()
        detail = f"{gap:.3f} m and {math.degrees(turn):.1f} degrees from mocap, at {speed:.2f} m/s"
        return self._finding("onboard estimate", self._agrees(), detail)

    @property
    def allows_take_off(self) -> bool:
        return self.fix is not None and self.fix.pose.tilt <= MOST_TILT and self._agrees()

    def _own_heading(self, t: float) -> float | None:
        onboard = self._onboard(t)
        return onboard.yaw if onboard else None

    def _onboard(self, t: float) -> RobotState | None:
        return self.telemetry.state_at(t) if self._is_reset and t - self.telemetry.heard_at < LINK_IS_UP else None

    def _disagreement(self) -> tuple[float, float, float]:
        """Between the onboard estimate and mocap, at rest: in m, rad and m/s."""
        onboard, fix = self.telemetry.state_at(self.telemetry.heard_at), self.fix
        if onboard is None or fix is None:
            return math.inf, math.inf, math.inf
        turn = abs(math.remainder(onboard.yaw - fix.pose.yaw, math.tau))
        return math.dist(onboard.position, fix.pose.position), turn, math.hypot(*onboard.velocity)

    def _agrees(self) -> bool:
        gap, turn, speed = self._disagreement()
        return gap < AGREEMENT and turn < YAW_AGREEMENT and speed < STILL

    def _has_converged(self) -> bool:
        if not self._agrees():
            self._disagreed_at = self._now()
        return self._now() - self._disagreed_at > STEADY
