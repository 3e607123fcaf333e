"""What every simulated robot shares: a free rigid body with actuators."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar
from xml.etree.ElementTree import Element

import mujoco
import numpy as np
from numpy.typing import NDArray

from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.backends.interface import Response
from bow_sim.core.errors import BackendError
from bow_sim.datatypes.signals import Command, RobotState, Vec3
from bow_sim.scene.schema import Robot

GRAVITY = 9.81  # m/s²
FLOOR_ONLY = 2  # a bit of MuJoCo's contype that only the floor has an affinity for


class Body(ABC):
    """A robot in the world. It writes itself into the document, and is bound to the compiled model.

    Attributes:
        RESPONSE: the lags behind a ramp that is renewed at every physics step.
        key: its name in the model, since a robot's own name may be any text.
        rolling_geoms: names of the geoms whose contact with the floor is not reported.
    """

    RESPONSE: ClassVar[Response]

    def __init__(self, robot: Robot, key: str) -> None:
        self.robot = robot
        self.key = key
        self.rolling_geoms: list[str] = []
        self._floor_z = self._elevation = 0.0
        self._standing_z = 0.0
        self._state: RobotState | None = None
        self._rotation: NDArray[np.float64] | None = None
        self._pushed: Vec3 = (0.0, 0.0, 0.0)

    @abstractmethod
    def write(self, document: Document, placement: RobotState, floor_z: float) -> None:
        """Add the robot to the model, standing at its placement, which is on the floor or on a top."""

    @abstractmethod
    def command(self, command: Command) -> None:
        """Hold this setpoint from now on."""

    @abstractmethod
    def control(self, dt: float) -> None:
        """Run the onboard controller for one physics step of `dt` seconds."""

    def bind(self, model: Any, data: Any) -> None:
        """Take views of this robot's part of the simulation state."""
        joint = data.joint(self.key)
        self._pose = joint.qpos
        self._twist = joint.qvel
        self._force, self._total_mass = data.body(self.key).xfrc_applied, float(model.body(self.key).subtreemass[0])
        owned = [index for index in range(model.nu) if model.actuator(index).name.startswith(f"{self.key}/")]
        self._controls = data.ctrl[owned[0] : owned[-1] + 1]

    def mark_standing(self) -> None:
        """Note the settled height, which is reported as its placement's."""
        self._standing_z = float(self._pose[2]) - self._elevation
        self.mark_moved()

    def mark_moved(self) -> None:
        """The state and the pose are read many times between two steps of the physics, and kept until this call."""
        self._state = self._rotation = None

    def state(self) -> RobotState:
        """The true motion of the body's origin, lowered by its height when standing."""
        if self._state:
            return self._state
        x, y, z, qw, qx, qy, qz = self._pose.tolist()
        vx, vy, vz, roll_rate, pitch_rate, spin = self._twist.tolist()
        up_x, up_y, up_z = 2 * (qx * qz - qw * qy), 2 * (qy * qz + qw * qx), 1 - 2 * (qx * qx + qy * qy)
        height = max(z - self._standing_z, 0.0)
        yaw_rate = up_x * roll_rate + up_y * pitch_rate + up_z * spin
        self._state = RobotState((x, y, self._floor_z + height), heading(qw, qx, qy, qz), (vx, vy, vz), yaw_rate)
        return self._state

    @property
    def position(self) -> Vec3:
        """The body's origin in m, world frame."""
        x, y, z = self._pose[:3].tolist()
        return x, y, z

    def pose(self) -> tuple[Vec3, NDArray[np.float64]]:
        """The body's origin in m, and the rotation matrix from its frame to the world's."""
        if self._rotation is None:
            rotation = np.empty(9)
            mujoco.mju_quat2Mat(rotation, self._pose[3:])
            self._rotation = rotation.reshape(3, 3)
        return self.position, self._rotation

    def push(self, acceleration: Vec3) -> None:
        """From now on, apply the outside force that would give the robot this acceleration, in m/s², world frame."""
        if acceleration != self._pushed:
            self._pushed, self._force[:3] = acceleration, [self._total_mass * part for part in acceleration]

    def _add_free_body(self, document: Document, placement: RobotState, floor_z: float, height: float) -> Element:
        x, y, z = placement.position
        if not all(map(math.isfinite, (x, y, placement.yaw))):
            raise BackendError(f'Robot "{self.robot.name}" has a placement that is not finite: {placement}.')
        self._floor_z, self._elevation = floor_z, z - floor_z
        body = add(document.world, "body", name=self.key, pos=(x, y, z + height), euler=(0, 0, placement.yaw))
        add(body, "freejoint", name=self.key)
        return body

    def _check_finite(self, command: Command, *values: float) -> None:
        if not all(map(math.isfinite, values)):
            raise BackendError(f'Robot "{self.robot.name}" was sent a command that is not finite: {command}.')

    def _wrong_kind(self, command: Command) -> BackendError:
        return BackendError(f'Robot "{self.robot.name}" is a {self.robot.model} and cannot follow {command}.')


def heading(qw: float, qx: float, qy: float, qz: float) -> float:
    """The yaw in rad, within ±π, of a unit quaternion that turns the body frame into the world's."""
    return math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz))
