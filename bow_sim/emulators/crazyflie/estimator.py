"""What the drone believes about itself: inertial dead reckoning, pulled towards the poses that it is sent.

It is not the firmware's Kalman filter, but it goes wrong in the same ways: it drifts without poses, believes a repeated
one, and steers askew when it is reset with the wrong heading or sent a tilted attitude.
"""

import cmath
import math

from bow_sim.datatypes.signals import RobotState, Vec3

POSITION_GAIN, VELOCITY_GAIN, YAW_GAIN = 14.0, 49.0, 0.86  # 1/s, 1/s² and 1/s
ACCELEROMETER_BIAS = (0.03, -0.02, 0.01)  # m/s², which drifts 7 cm in 2 s
GRAVITY, OWN_TILT = 9.81, 0.017j  # m/s², and the rad of tilt error that is left without a measured attitude
EVEN_DEVIATION = 0.022  # of a measured attitude, at which it counts as much as the drone's own
LONGEST_INTERVAL = 0.05  # s that one pose counts for
LEVELLING = 0.05  # of the tilt error that one pose replaces
LURCH = 1.5  # m/s of error from a pose that is not one
BAROMETRIC_HEIGHT = 100.0  # m
LEAST_VARIANCE, VARIANCE_GROWTH = 0.0002, 0.001  # m²/s², and that per second


class Estimator:
    """Starts as after power-on.

    Attributes:
        position, velocity: m and m/s, world frame.
        yaw_error: rad by which the believed heading exceeds the true one.
        initial_yaw: rad, of the latest reset.
    """

    def __init__(self, truth: RobotState) -> None:
        self.position, self.velocity, self.yaw_error = [0.0, 0.0, BAROMETRIC_HEIGHT], [0.0, 0.0, 0.0], -truth.yaw
        self._truth, self._since_pose, self._tilt_error = truth, 0.0, 0j
        self.initial_yaw = 0.0

    @property
    def yaw(self) -> float:
        return math.remainder(self._truth.yaw + self.yaw_error, math.tau)

    @property
    def variance(self) -> float:
        return LEAST_VARIANCE + VARIANCE_GROWTH * self._since_pose

    def reset(self, position: Vec3, yaw: float) -> None:
        self.position, self.velocity, self.yaw_error = list(position), [0.0, 0.0, 0.0], yaw - self._truth.yaw
        self.initial_yaw = yaw

    def predict(self, truth: RobotState, dt: float, is_kalman: bool) -> None:
        """The default estimator knows nothing of level motion."""
        (vx, vy, vz), (vx0, vy0, vz0) = truth.velocity, self._truth.velocity
        dvx, dvy, dvz = vx - vx0, vy - vy0, vz - vz0
        felt = complex(dvx, dvy) * cmath.rect(1.0, self.yaw_error) + GRAVITY * self._tilt_error * dt
        self._truth, self._since_pose = truth, self._since_pose + dt
        if not is_kalman:
            self.velocity = [0.0, 0.0, truth.velocity[2]]
            return
        for axis, change in enumerate((felt.real, felt.imag, dvz)):
            self.velocity[axis] += change + ACCELEROMETER_BIAS[axis] * dt
            self.position[axis] += self.velocity[axis] * dt

    def level(self, attitude: tuple[float, ...], true_tilt: complex, deviation: float) -> None:
        """Take in the tilt of a measured `attitude`. A tilt is the x + iy of the body's z axis in the world."""
        x, y, z, w = attitude
        error = 2 * complex(x * z + w * y, y * z - w * x) - true_tilt
        share = 1 / (1 + (deviation / EVEN_DEVIATION) ** 2)
        if cmath.isfinite(error):
            self._tilt_error += LEVELLING * (share * error + (1 - share) * OWN_TILT - self._tilt_error)

    def correct(self, position: tuple[float, ...], attitude: tuple[float, ...] | None) -> None:
        """`attitude` is a quaternion with its scalar last."""
        if not math.isfinite(sum(position) + sum(attitude or ())) or (attitude and not any(attitude)):
            self.velocity[0] += LURCH
            return
        interval, self._since_pose = min(self._since_pose, LONGEST_INTERVAL), 0.0
        for axis, seen in enumerate(position):
            surprise = seen - self.position[axis]
            self.position[axis] += POSITION_GAIN * interval * surprise
            self.velocity[axis] += VELOCITY_GAIN * interval * surprise
        if attitude:
            x, y, z, w = attitude
            seen = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
            self.yaw_error += YAW_GAIN * interval * math.sin(seen - self.yaw)
