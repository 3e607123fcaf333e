"""What a physical robot claims from its team: its plan from where it was last seen, and more after a fault."""

import math
from dataclasses import replace

import numpy as np

from bow_sim.backends.interface import Health
from bow_sim.control.alarms import Mode
from bow_sim.control.tracking import Reference
from bow_sim.core.compilation import Floats
from bow_sim.datatypes.config import SafetyConfig
from bow_sim.datatypes.signals import RobotState
from bow_sim.geometry.vectors import along
from bow_sim.models.interface import POSITION, YAW
from bow_sim.planning.team.claims import Claim
from bow_sim.planning.team.members import Member
from bow_sim.planning.workspace.workspace import Workspace

OFF_PLAN = 0.1  # m, beyond which a robot is also taken to go straight on for a while
QUIET = 0.25  # s without word, after which commands may not be reaching it
# The s for which it keeps its velocity: when off its plan, and with no commands on the ground and in the air.
OVERRUN, ROLLING, COASTING = 0.4, 0.6, 2.1
# The m of doubt about a robot that is not seen: at first, more for each s that a drone flies blind, and at most.
LEAST_DOUBT, DRIFT, MOST_DOUBT = 0.05, 0.1, 0.4


class Claimant:
    """Speaks for one robot in its team, on the control loop's thread.

    Attributes:
        doubt: m by which the robot may be elsewhere than its state says.
    """

    def __init__(self, member: Member, workspace: Workspace, limits: SafetyConfig) -> None:
        self.team, self.number = member.team, member.number
        self._workspace, self._robot, self._limits = workspace, workspace.robot, limits
        self.doubt = self._t = self._flown_blind = 0.0

    def publish(
        self,
        t: float,
        state: RobotState,
        health: Health,
        mode: Mode,
        reference: Reference | None,
        descent: Floats | None,
        is_off: bool,
    ) -> None:
        """Claim the `reference` that the robot follows or stops along, and any `descent`. `is_off`: its motors are."""
        sees, pads = health.pose_overdue <= self._limits.max_pose_age, self._workspace.pads
        is_located, is_flying = sees or health.is_dead_reckoned, self._robot.flies and not is_off
        self._flown_blind, self._t = 0.0 if sees else self._flown_blind + (t - self._t) * is_flying, t
        if is_off and not sees and mode is not Mode.MOTORS_OFF:  # it is down, whatever its estimate says
            state = replace(state, position=pads.below(state.position))
        claim = _along(state, None if is_off and is_located else reference, t, is_located)
        is_off_plan = reference and math.dist(reference.at(t)[POSITION], state.position) > OFF_PLAN
        if health.link_age - health.stall > QUIET:
            claim = _with_overrun(claim, state, COASTING if self._robot.flies else ROLLING)
        elif is_off_plan or mode >= Mode.BRAKE or not is_located:
            claim = _with_overrun(claim, state, OVERRUN)
        may_fall = mode is Mode.MOTORS_OFF or health.link_age > self._limits.max_link_age
        if descent is None and may_fall and pads.height_of(state.position) > self._robot.radius:
            descent = descent_from(claim.poses[:2], pads.below(state.position)[2])
        self.doubt = 0.0 if sees else min(LEAST_DOUBT + DRIFT * self._flown_blind, MOST_DOUBT)
        if descent is not None or not sees:
            claim = claim._replace(is_unplanned=True, doubt=self.doubt, descent=descent)
        self.team.publish(self.number, claim)


def _along(state: RobotState, reference: Reference | None, t: float, is_located: bool) -> Claim:
    """From where the robot is to the end of its plan. One that is not located has been seen to pass none of that."""
    if reference is None:
        return Claim(np.array([(*state.position, state.yaw)]), t)
    index = min(reference.index_at(t) if is_located else 0, len(reference.rows) - 2)
    poses = reference.rows[[0, 0], :4] if index < 0 else reference.rows[index:, :4].copy()
    poses[0] = *state.position, poses[0, YAW] + math.remainder(state.yaw - poses[0, YAW], math.tau)
    return Claim(poses, reference.start + index * reference.dt)


def _with_overrun(claim: Claim, state: RobotState, duration: float) -> Claim:
    """With the line on which the robot may go straight on for so many s, whatever it is told."""
    if duration * math.hypot(*state.velocity[:2]) < LEAST_DOUBT:
        return claim
    ahead = along(state.position, (*state.velocity[:2], 0.0), duration)
    poses = np.vstack([claim.poses[0], (*ahead, claim.poses[0, YAW]), claim.poses])
    return claim._replace(poses=poses, is_unplanned=True)


def descent_from(way: Floats, pad_z: float) -> Floats:
    """Poses at most 0.1 m apart round all that lies under a level way. The last is on the pad below its end."""
    first, last = way[0, POSITION], way[-1, POSITION]
    corners = np.array([(*last[:2], pad_z), (*first[:2], pad_z), first, last, (*last[:2], pad_z)])
    lengths = np.concatenate([[0.0], np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()])
    reached = np.union1d(lengths, np.arange(0.0, lengths[-1], 0.1))
    return np.transpose([*(np.interp(reached, lengths, axis) for axis in corners.T), np.zeros(len(reached))])
