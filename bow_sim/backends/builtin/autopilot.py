"""The quadrotor's onboard cascade: velocity, tilt-limited attitude, body rates, mixer.

It runs at every physics step, so it uses plain floats: numpy's overhead would exceed the arithmetic.
"""

import math
from collections.abc import Sequence

from bow_sim.backends.builtin import crazyflie
from bow_sim.backends.builtin.body import GRAVITY, heading
from bow_sim.datatypes.signals import Fly, Vec3

# Gains in 1/s, fitted to the step response of the Crazyflie firmware's PID controller.
LEVEL_GAIN = 3.8
CLIMB_GAIN = 6.0
TILT_GAIN = 7.3
TILT_RATE_GAIN = 30.0
HEADING_GAIN = 4.9
YAW_RATE_GAIN = 13.5

# m/s², forwards and sideways: at the firmware's default tilt limit, and at the most that the rotors can hold.
DEFAULT_LEVEL_ACCEL, MAX_LEVEL_ACCEL = (GRAVITY * math.tan(math.radians(tilt)) for tilt in (20, 50))
TILT_RESERVE = 1.3  # the tilt limit allows this many times the planned acceleration, for drag and feedback
MAX_CLIMB_ACCEL = 0.6 * GRAVITY  # m/s², up or down; leaves the rotors room to steer
MAX_HEADING_ERROR = 2.0  # rad; a blocked turn must not wind up


class Autopilot:
    """Turns a velocity setpoint into rotor thrusts. It holds the heading that the yaw rates add up to.

    Its tilt limit is raised from the default where the robot's `max_accel`, in m/s², needs that.
    """

    def __init__(self, yaw: float, max_accel: float) -> None:
        self._level_accel = min(max(DEFAULT_LEVEL_ACCEL, TILT_RESERVE * max_accel), MAX_LEVEL_ACCEL)
        self._target_yaw = yaw

    def thrusts(self, setpoint: Fly, pose: Sequence[float], twist: Sequence[float], dt: float) -> list[float]:
        """The thrust in N asked of each rotor for the next `dt` seconds.

        Args:
            pose: position in m, then the attitude quaternion (w, x, y, z).
            twist: world-frame velocity in m/s, then body-frame rates in rad/s.
        """
        qw, qx, qy, qz = pose[3:]
        vx, vy, vz, roll_rate, pitch_rate, spin = twist
        yaw = heading(qw, qx, qy, qz)
        ax, ay, az = _specific_force(setpoint, (vx, vy, vz), yaw, self._level_accel)

        # The wanted thrust direction in the body frame gives the roll and pitch errors.
        norm = math.sqrt(ax * ax + ay * ay + az * az)
        ux, uy, uz = ax / norm, ay / norm, az / norm
        forward = (1 - 2 * (qy * qy + qz * qz)) * ux + 2 * (qx * qy + qw * qz) * uy + 2 * (qx * qz - qw * qy) * uz
        left = 2 * (qx * qy - qw * qz) * ux + (1 - 2 * (qx * qx + qz * qz)) * uy + 2 * (qy * qz + qw * qx) * uz
        uprightness = 1 - 2 * (qx * qx + qy * qy)

        self._target_yaw += setpoint.yaw_rate * dt
        heading_error = _clamp(math.remainder(self._target_yaw - yaw, math.tau), MAX_HEADING_ERROR)
        self._target_yaw = yaw + heading_error

        roll_inertia, pitch_inertia, yaw_inertia = crazyflie.INERTIA
        return _mix(
            crazyflie.MASS * az / max(uprightness, 0.5),
            roll_inertia * TILT_RATE_GAIN * (-TILT_GAIN * left - roll_rate),
            pitch_inertia * TILT_RATE_GAIN * (TILT_GAIN * forward - pitch_rate),
            yaw_inertia * YAW_RATE_GAIN * (HEADING_GAIN * heading_error - spin),
        )


def _specific_force(setpoint: Fly, velocity: Vec3, yaw: float, level_accel: float) -> Vec3:
    """The thrust per unit mass, in m/s² in the world frame, that closes the velocity error and cancels drag."""
    (wanted_x, wanted_y, wanted_z), (vx, vy, vz) = setpoint.velocity, velocity
    ax = LEVEL_GAIN * (wanted_x - vx) + crazyflie.DRAG * vx
    ay = LEVEL_GAIN * (wanted_y - vy) + crazyflie.DRAG * vy
    az = GRAVITY + _clamp(CLIMB_GAIN * (wanted_z - vz) + crazyflie.DRAG * vz, MAX_CLIMB_ACCEL)
    limit = level_accel * az / GRAVITY
    cos, sin = math.cos(yaw), math.sin(yaw)
    forward, left = _clamp(cos * ax + sin * ay, limit), _clamp(cos * ay - sin * ax, limit)
    return cos * forward - sin * left, sin * forward + cos * left, az


def _mix(thrust: float, roll_torque: float, pitch_torque: float, yaw_torque: float) -> list[float]:
    """Share a thrust (N) and body torques (N m) among the rotors. Tilt comes first, then lift, then yaw."""
    roll = roll_torque / (4 * crazyflie.ROTOR_OFFSET)
    pitch = pitch_torque / (4 * crazyflie.ROTOR_OFFSET)
    steering = abs(roll) + abs(pitch)
    lift = min(thrust / 4, crazyflie.MAX_THRUST - steering)
    spare = min(lift, crazyflie.MAX_THRUST - lift) - steering
    yaw = _clamp(yaw_torque / (4 * crazyflie.TORQUE_PER_THRUST), max(spare, 0.0))
    return [lift + y * roll - x * pitch + turn * yaw for x, y, turn in crazyflie.ROTORS]


def _clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
