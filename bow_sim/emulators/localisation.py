"""What a ground robot believes about where it is: its wheel odometry, and a localiser like AMCL on top of that."""

import cmath
import math

from bow_sim.backends.hardware.ros.odometry import PlanarPose
from bow_sim.datatypes.signals import RobotState
from bow_sim.emulators.faults import Faults

AT_POWER_ON = PlanarPose(complex(-1.5, 0.7), 2.0)  # it was driven about before the run
DRIFT_SCALE, DRIFT_TURN = 0.03, 0.03  # of the distance, and rad for each m
UPDATE_DISTANCE, UPDATE_TURN = 0.25, 0.2  # m and rad between two updates of the localiser, as on a TurtleBot


class Localisation:
    """The wheels know nothing of a skid sideways. The localiser is exact whenever it updates, but for a `map_jump`.

    Attributes:
        odometry: the robot in odometry's frame.
        map_to_odometry: odometry's frame in the world.
        speed: m/s forwards.
    """

    def __init__(self, truth: RobotState, faults: Faults) -> None:
        self._faults, self._truth, self.speed = faults, _planar(truth), 0.0
        self.odometry = self._updated_at = AT_POWER_ON
        self.map_to_odometry = self._truth @ self.odometry.inverse()
        self._shift, self._was_reset = 0j, False

    def step(self, state: RobotState) -> None:
        faults, truth = self._faults, _planar(state)
        step, self._truth = self._truth.inverse() @ truth, truth
        drift, half_turn = "odometry_drift" in faults, cmath.rect(1.0, step.yaw / 2)
        rolled = (step.position / half_turn).real * (1 + DRIFT_SCALE * drift)
        self.odometry @= PlanarPose(rolled * half_turn, step.yaw + DRIFT_TURN * drift * rolled)
        self.speed = (complex(*state.velocity[:2]) * cmath.rect(1 + DRIFT_SCALE * drift, -state.yaw)).real
        if "odometry_reset" in faults and not self._was_reset:
            self.odometry = PlanarPose(0j, 0.0)
        self._was_reset = "odometry_reset" in faults
        shift = complex(*faults.present["map_jump"].shift) if "map_jump" in faults else 0j
        moved = self._updated_at.inverse() @ self.odometry
        if abs(moved.position) > UPDATE_DISTANCE or abs(moved.yaw) > UPDATE_TURN or shift != self._shift:
            self._updated_at, self._shift = self.odometry, shift
            self.map_to_odometry = PlanarPose(truth.position + shift, truth.yaw) @ self.odometry.inverse()


def _planar(state: RobotState) -> PlanarPose:
    return PlanarPose(complex(*state.position[:2]), math.remainder(state.yaw, math.tau))
