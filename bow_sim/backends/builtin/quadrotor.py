"""The simulated quadrotor: a rigid body with drag and four lagged, saturating rotors."""

import math
from typing import Any

from bow_sim.backends.builtin import autopilot, crazyflie
from bow_sim.backends.builtin.body import Body
from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.backends.interface import Response
from bow_sim.datatypes.signals import Command, Fly, MotorsOff, RobotState
from bow_sim.scene.schema import Robot

DISC_RADIUS = crazyflie.ARM_LENGTH + crazyflie.PROPELLER_RADIUS
# The reported position is a half height below the centre, and the disc may be at any attitude.
REACH = math.hypot(DISC_RADIUS, crazyflie.HALF_HEIGHT) + crazyflie.HALF_HEIGHT
PLANNED_ACCEL = autopilot.MAX_LEVEL_ACCEL / autopilot.TILT_RESERVE  # m/s²
PLANNED_JERK = 15.0  # m/s³; the attitude loop rings after any sharper change


class Quadrotor(Body):
    """A Crazyflie. It collides as a disc round its propellers, shrunk if the scene's `radius` is smaller."""

    RESPONSE = Response(
        1 / autopilot.LEVEL_GAIN, 1 / autopilot.CLIMB_GAIN, 1 / autopilot.HEADING_GAIN, PLANNED_ACCEL, PLANNED_JERK
    )

    def __init__(self, robot: Robot, key: str) -> None:
        super().__init__(robot, key)
        self._setpoint = Fly()
        self._autopilot: autopilot.Autopilot | None = None

    def write(self, document: Document, placement: RobotState, floor_z: float) -> None:
        scale = min(1.0, self.robot.radius / REACH)
        half_height = scale * crazyflie.HALF_HEIGHT
        body = self._add_free_body(document, placement, floor_z, half_height)
        add(body, "inertial", pos=(0, 0, 0), mass=crazyflie.MASS, diaginertia=crazyflie.INERTIA)
        add(body, "geom", type="cylinder", size=(scale * DISC_RADIUS, half_height))
        for index, (x, y, turn) in enumerate(crazyflie.ROTORS):
            name = f"{self.key}/rotor{index}"
            add(body, "site", name=name, pos=(x * crazyflie.ROTOR_OFFSET, y * crazyflie.ROTOR_OFFSET, 0))
            add(
                document.actuators,
                "general",
                name=name,
                site=name,
                gear=(0, 0, 1, 0, 0, turn * crazyflie.TORQUE_PER_THRUST),
                ctrlrange=(0, crazyflie.MAX_THRUST),
                dyntype="filterexact",
                dynprm=crazyflie.ROTOR_LAG,
                actearly="true",
            )

    def bind(self, model: Any, data: Any) -> None:
        super().bind(model, data)
        # The XML can only damp a free joint's travel and rotation alike.
        first = model.joint(self.key).dofadr[0]
        model.dof_damping[first : first + 3] = crazyflie.MASS * crazyflie.DRAG

    def command(self, command: Command) -> None:
        if isinstance(command, Fly):
            self._check_finite(command, *command.velocity, command.yaw_rate)
            self._setpoint = command
            self._autopilot = self._autopilot or autopilot.Autopilot(self.state().yaw, self.robot.limits.max_accel)
        elif isinstance(command, MotorsOff):
            self._autopilot = None
            self._controls[:] = 0.0
        else:
            raise self._wrong_kind(command)

    def control(self, dt: float) -> None:
        if self._autopilot:
            self._controls[:] = self._autopilot.thrusts(self._setpoint, self._pose.tolist(), self._twist.tolist(), dt)
