"""What makes a simulator more like a room: noisy poses and late commands."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from bow_sim.datatypes.signals import Command, RobotState

MARKER_SPREAD = 0.2  # m; the yaw's noise is the position's divided by this
POSE_GAIN, RATE_GAIN = 0.5, 0.15  # an alpha-beta filter, near critical damping


class NoisySensor:
    """Adds noise to one robot's pose and, as motion capture must, estimates the velocities from the noisy poses."""

    def __init__(self, noise: float, flies: bool, random: np.random.Generator) -> None:
        self._deviations = noise * np.array([1, 1, flies, 1 / MARKER_SPREAD])
        self._random = random
        self._pose, self._rates, self._t = np.zeros(4), np.zeros(4), -math.inf

    def sense(self, state: RobotState, t: float) -> RobotState:
        if not self._deviations.any():
            return state
        seen = (*state.position, state.yaw) + self._deviations * self._random.standard_normal(4)
        if self._t == -math.inf:
            self._pose = seen
        else:
            self._pose += self._rates * (t - self._t)
            surprise = seen - self._pose
            surprise[3] = math.remainder(surprise[3], math.tau)
            self._pose += POSE_GAIN * surprise
            self._rates += RATE_GAIN * surprise / (t - self._t)
        self._t = t
        x, y, z, yaw, vx, vy, vz, yaw_rate = *self._pose.tolist(), *self._rates.tolist()
        return RobotState((x, y, z), math.remainder(yaw, math.tau), (vx, vy, vz), yaw_rate)


class DelayLine:
    """Holds commands back by `delay` s, rounded up to whole periods.

    Attributes:
        delay: s, after rounding.
    """

    def __init__(self, delay: float, period: float) -> None:
        periods = math.ceil(delay / period - 1e-9)
        self.delay = periods * period
        self._waiting: deque[Mapping[str, Command]] = deque([{}] * periods)

    def pass_on(self, commands: Mapping[str, Command]) -> Mapping[str, Command]:
        """Take in this period's commands, and give out those that are due."""
        self._waiting.append(commands)
        return self._waiting.popleft()
