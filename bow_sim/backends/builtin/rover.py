"""The simulated ground robot: a chassis, round or cut to its footprint, on two driven wheels and two casters."""

from typing import Any
from xml.etree.ElementTree import Element

from bow_sim.backends.builtin.body import FLOOR_ONLY, GRAVITY, Body
from bow_sim.backends.builtin.mjcf import Document, add
from bow_sim.backends.interface import Response
from bow_sim.datatypes.signals import Command, Drive, MotorsOff, RobotState
from bow_sim.scene.outline import convex_parts, prism
from bow_sim.scene.schema import Robot

# Lengths are fractions of the robot's radius, and heights are above the floor. Every part lies
# within one radius of the point on the floor under the centre.
CHASSIS_RADIUS = 0.97
CHASSIS_BOTTOM = 0.06
CHASSIS_TOP = 0.24
MASS_HEIGHT = 0.1
WHEEL_RADIUS = 0.25
HALF_TRACK = 0.65
CASTER_RADIUS = 0.1
CASTER_OFFSET = 0.8

FOOTPRINT_INSET = 0.001  # m, so that a robot may start against the skin of a wall

MASS_PER_RADIUS_SQUARED = 130.0  # kg/m²: 3.8 kg at a radius of 0.17 m
WHEEL_MASS_SHARE = 0.02
MOTOR_INERTIA_SHARE = 0.5  # the geared motor's inertia, as a share of the load that its wheel drives

SERVO_LAG = 0.04  # s
RESERVE = 2.0  # torque and grip, as multiples of what the robot's limits call for
MIN_ACCEL = 4.0  # m/s² that the motors give, however gentle the limits
MIN_FRICTION = 1.0
CASTER_SPRING = (0.04, 1.0)  # MuJoCo's solref; softer than the tyres, which so carry the weight


class Rover(Body):
    """A differential drive, sized from the robot's `radius`, with motors and tyres to suit its `limits`."""

    RESPONSE = Response(SERVO_LAG, 0.0, SERVO_LAG)

    def __init__(self, robot: Robot, key: str) -> None:
        super().__init__(robot, key)
        self._mass = MASS_PER_RADIUS_SQUARED * robot.radius**2
        self._wheel_radius = WHEEL_RADIUS * robot.radius
        self._rolling_radius = self._wheel_radius
        self._half_track = HALF_TRACK * robot.radius

    def write(self, document: Document, placement: RobotState, floor_z: float) -> None:
        radius = self.robot.radius
        body = self._add_free_body(document, placement, floor_z, 0.0)
        mass = (1 - 2 * WHEEL_MASS_SHARE) * self._mass
        # With the mass a half track from the axis, speed and yaw rate lag alike and arcs keep their curvature.
        yaw_inertia = mass * self._half_track**2
        inertia = (0.55 * yaw_inertia, 0.55 * yaw_inertia, yaw_inertia)
        add(body, "inertial", pos=(0, 0, MASS_HEIGHT * radius), mass=mass, diaginertia=inertia)
        self._add_chassis(document, body, CHASSIS_BOTTOM * radius, CHASSIS_TOP * radius)
        for name, sign in (("front", 1), ("back", -1)):
            self._add_caster(body, f"{self.key}/{name}", sign)
        for name, sign in (("left", 1), ("right", -1)):
            self._add_wheel(document, body, f"{self.key}/{name}", sign)

    def mark_standing(self) -> None:
        super().mark_standing()
        # A loaded tyre rolls on a smaller radius: the contact point is halfway into the squashed part.
        self._rolling_radius = self._wheel_radius - (self._floor_z - self._standing_z) / 2

    def command(self, command: Command) -> None:
        if isinstance(command, Drive):
            self._check_finite(command, command.speed, command.yaw_rate)
            turn = command.yaw_rate * self._half_track
            self._controls[:] = [(command.speed + side * turn) / self._rolling_radius for side in (-1, 1)]
        elif isinstance(command, MotorsOff):
            self._controls[:] = 0.0
        else:
            raise self._wrong_kind(command)

    def control(self, dt: float) -> None:
        """The wheels' speed servos are MuJoCo actuators, so there is nothing to run here."""

    def _add_chassis(self, document: Document, body: Element, bottom: float, top: float) -> None:
        if not self.robot.footprint:
            size, ends = CHASSIS_RADIUS * self.robot.radius, (0, 0, bottom, 0, 0, top)
            add(body, "geom", type="cylinder", size=size, fromto=ends, condim=1, priority=1)
            return
        for number, part in enumerate(convex_parts(self.robot.footprint, FOOTPRINT_INSET)):
            name = f"{self.key}/chassis{number}"
            add(document.assets, "mesh", name=name, vertex=prism(part, bottom, top)[0].ravel().tolist())
            add(body, "geom", type="mesh", mesh=name, condim=1, priority=1)

    def _add_ball(self, parent: Element, name: str, **attributes: Any) -> None:
        """A wheel or a caster. They are sized by the radius, so under a footprint they must touch only the floor."""
        touches = {"contype": FLOOR_ONLY, "conaffinity": 0} if self.robot.footprint else {}
        add(parent, "geom", name=name, type="sphere", priority=1, **touches, **attributes)
        self.rolling_geoms.append(name)

    def _add_caster(self, body: Element, name: str, sign: int) -> None:
        """A ball that slides freely."""
        size = CASTER_RADIUS * self.robot.radius
        position = (sign * CASTER_OFFSET * self.robot.radius, 0, size)
        self._add_ball(body, name, size=size, pos=position, condim=1, solref=CASTER_SPRING)

    def _add_wheel(self, document: Document, body: Element, name: str, sign: int) -> None:
        limits, size = self.robot.limits, self._wheel_radius
        tread_accel = max(MIN_ACCEL, RESERVE * (limits.max_accel + limits.max_yaw_accel * self._half_track))
        cornering = max(limits.max_speed, -limits.min_speed) * limits.max_yaw_rate
        friction = max(MIN_FRICTION, (tread_accel + RESERVE * cornering) / GRAVITY)
        wheel_mass = WHEEL_MASS_SHARE * self._mass
        load_inertia = self._mass / 2 * size**2
        inertia = (1 + MOTOR_INERTIA_SHARE) * load_inertia + 0.4 * wheel_mass * size**2
        max_torque = inertia * tread_accel / size

        wheel = add(body, "body", pos=(0, sign * self._half_track, size))
        add(wheel, "joint", name=name, axis=(0, 1, 0), armature=MOTOR_INERTIA_SHARE * load_inertia)
        # A ball touches at one point; a cylinder's two edges would scrub in every turn.
        self._add_ball(wheel, name, size=size, mass=wheel_mass, friction=friction)
        add(
            document.actuators,
            "velocity",
            name=name,
            joint=name,
            kv=inertia / SERVO_LAG,
            forcerange=(-max_torque, max_torque),
        )
