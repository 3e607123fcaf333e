"""Recognises the robots in a scene, and measures them. Lengths are in m, in the simulator's world frame."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bow_sim.backends.coppeliasim.frames import UP, Floats, heading_of, upright
from bow_sim.backends.coppeliasim.survey import SceneObject, Survey
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import CoppeliaSimRobot

STOCK_MULTIROTOR = re.compile("quadr?i?copter", re.IGNORECASE)
STOCK_ROVER = re.compile("pioneer", re.IGNORECASE)
ON_FLOOR = 0.01  # m above a robot's lowest point within which a wheel touches down
ROUNDNESS = 0.15  # of its radius, by which a wheel's top and bottom may be off its axis
LEANING = 0.1  # rad by which an axle may be off level, or off the other wheel's


class Wheel(NamedTuple):
    """`axis` is that of its joint, and `center` is on it."""

    joint: SceneObject
    center: Floats
    axis: Floats
    radius: float


@dataclass(frozen=True, eq=False)
class Body:
    """A robot that stands in the scene.

    Attributes:
        base: the dynamic shape that carries the rest.
        parts: its whole tree, but for a target that a stock controller follows.
        frame: shape (4, 4), upright, with x ahead. It is at the robot's lowest level, below its centre or its axle's.
        radius: round the frame's origin; for a ground robot, as seen from above.
        wheels: left and right; none for a multirotor, or for a ground robot that is not a differential drive.
    """

    name: str
    model: str
    root: SceneObject
    base: SceneObject
    parts: tuple[SceneObject, ...]
    target: SceneObject | None
    frame: Floats
    radius: float
    height: float
    wheels: tuple[Wheel, ...]

    @property
    def can_be_driven(self) -> bool:
        return self.base.is_dynamic and (self.model == "quadrotor" or bool(self.wheels))


def named_bodies(
    survey: Survey, robots: Mapping[str, CoppeliaSimRobot], skipped: Collection[SceneObject]
) -> list[Body]:
    """The robots of the config."""
    bodies: list[Body] = []
    for name, robot in robots.items():
        key = f"coppeliasim.robots.{name}"
        root = survey.only_match(robot.object or name, f"{key}.object")
        paths = {"left_motor": robot.left_motor, "right_motor": robot.right_motor}
        motors = [survey.only_match(path, f"{key}.{side}") for side, path in paths.items() if path]
        parts = [part for part in survey.tree(root) if part not in skipped]
        if twin := next((body for body in bodies if not set(body.parts).isdisjoint(parts)), None):
            raise InputError(f"{key}: {root.path} overlaps the robot {twin.name}. Give each robot its own object.")
        if not any(part.is_dynamic for part in parts):
            raise InputError(
                f"{key}: {root.path} has no dynamic shape, so nothing could move it. Name the robot's base."
            )
        body: Body | None
        if motors:
            wheels = [_wheel_on(survey, motor) for motor in motors if motor in parts and motor.kind == "joint"]
            if not _is_axle(axle := [wheel for wheel in wheels if wheel]):
                raise InputError(f"{key}: its motors must be two joints of {root.path}, with wheels on one level axle.")
            body = _ground_robot(name, parts, axle)
        else:
            body = _multirotor(name, parts) if robot.model == "quadrotor" else _recognised(survey, name, parts)
        if body is None or not body.can_be_driven or robot.model not in (None, body.model):
            raise InputError(
                f"{key}: {root.path} is not recognised as a {robot.model or 'robot'}. "
                "Add `model: quadrotor` for a multirotor, or `left_motor` and `right_motor` for a differential drive."
            )
        bodies.append(body)
    return bodies


def found_bodies(survey: Survey, skipped: Collection[SceneObject]) -> list[Body]:
    """The stock multirotors, and all that stands on driven wheels."""
    bodies: list[Body] = []
    taken = set(skipped)
    for root in survey.objects:
        is_stock = root.kind == "shape" and (STOCK_MULTIROTOR.match(root.alias) or STOCK_ROVER.match(root.alias))
        if (root.is_dynamic or is_stock) and root not in taken:
            parts = [part for part in survey.tree(root) if part not in taken]
            taken.update(parts)
            if body := _recognised(survey, _name_of(root, bodies), parts):
                bodies.append(body)
    return bodies


def _name_of(root: SceneObject, earlier: list[Body]) -> str:
    """Its alias, with a number if that is taken."""
    names, name, number = {body.name for body in earlier}, root.alias, 1
    while name in names:
        number += 1
        name = f"{root.alias}_{number}"
    return name


def _recognised(survey: Survey, name: str, parts: list[SceneObject]) -> Body | None:
    if not any(part.is_solid for part in parts):
        return None
    propellers = [part for part in parts if part.kind == "link" and "propeller" in part.alias.lower()]
    if len(propellers) >= 3 or (STOCK_MULTIROTOR.match(parts[0].alias) and len(parts) > 1):
        return _multirotor(name, parts)
    bottom = _corners_of(parts)[:, 2].min()
    wheels = [wheel for part in parts if part.is_motor and (wheel := _wheel_on(survey, part))]
    wheels = [wheel for wheel in wheels if wheel.center[2] - wheel.radius < bottom + ON_FLOOR]
    if _is_axle(wheels):
        return _ground_robot(name, parts, _left_and_right(wheels, parts[0]))
    return _ground_robot(name, parts, []) if len(wheels) > 1 else None


def _wheel_on(survey: Survey, joint: SceneObject) -> Wheel | None:
    """What the joint turns, if that is round and its axis is level."""
    tree, origin, axis = list(survey.tree(joint)), joint.frame[:3, 3], joint.frame[:3, 2]
    corners = _corners_of([part for part in tree if part.is_respondable])
    if abs(axis[2]) > LEANING or not len(corners):
        return None
    along = (corners - origin) @ axis
    radius = float(np.linalg.norm(corners - origin - np.outer(along, axis), axis=1).max())
    if np.abs(np.array([corners[:, 2].max() - origin[2], origin[2] - corners[:, 2].min()]) - radius).max() > (
        ROUNDNESS * radius
    ):
        return None
    return Wheel(joint, origin + axis * (along.min() + along.max()) / 2, axis, radius)


def _is_axle(wheels: list[Wheel]) -> bool:
    if len(wheels) != 2:
        return False
    span = wheels[0].center - wheels[1].center
    return all(abs(wheel.axis @ span) > math.cos(LEANING) * np.linalg.norm(span) + 1e-9 for wheel in wheels)


def _left_and_right(wheels: list[Wheel], root: SceneObject) -> list[Wheel]:
    """By their names; else so that positive speeds drive ahead; else by the base's x axis."""
    first, second = wheels
    names = [wheel.joint.alias.lower() for wheel in wheels]
    if ("left" in names[0]) != ("left" in names[1]):
        return wheels if "left" in names[0] else wheels[::-1]
    leftward = first.axis if first.axis @ second.axis > 0 else np.cross(UP, root.frame[:3, 0])
    return wheels if (first.center - second.center) @ leftward > 0 else wheels[::-1]


def _ground_robot(name: str, parts: list[SceneObject], wheels: list[Wheel]) -> Body:
    corners = _corners_of(parts)
    low, high = corners.min(axis=0), corners.max(axis=0)
    middle, yaw = (low + high) / 2, heading_of(parts[0].frame)
    if wheels:
        left, right = wheels
        ahead = np.cross(left.center - right.center, UP)
        middle, yaw = (left.center + right.center) / 2, math.atan2(ahead[1], ahead[0])
        low[2] = left.center[2] - left.radius
    radius = float(np.linalg.norm(corners[:, :2] - middle[:2], axis=1).max())
    frame, height = upright((*middle[:2], low[2]), yaw), float(high[2] - low[2])
    return Body(name, "unicycle", parts[0], _base_of(parts), tuple(parts), None, frame, radius, height, tuple(wheels))


def _multirotor(name: str, tree: list[SceneObject]) -> Body | None:
    target = next((part for part in tree[1:] if is_target(part)), None)
    parts = [part for part in tree if not (target and f"{part.path}/".startswith(f"{target.path}/"))]
    corners, base = _corners_of(parts), _base_of(parts)
    if not len(corners):
        return None
    standing = _corners_of([part for part in parts if part.is_respondable])
    origin = (*base.center[:2], (standing if len(standing) else corners)[:, 2].min())
    radius = float(np.linalg.norm(corners - origin, axis=1).max())
    frame, height = upright(origin, heading_of(base.frame)), float(np.ptp(corners[:, 2]))
    return Body(name, "quadrotor", parts[0], base, tuple(parts), target, frame, radius, height, ())


def is_target(thing: SceneObject) -> bool:
    """Whether it is what the stock Quadcopter's controller follows."""
    return thing.alias.lower().endswith("target") and thing.kind in ("shape", "dummy") and not thing.is_respondable


def _base_of(parts: list[SceneObject]) -> SceneObject:
    return next((part for part in parts if part.is_dynamic), parts[0])


def _corners_of(parts: list[SceneObject]) -> Floats:
    return np.concatenate([np.zeros((0, 3)), *(part.triangles.reshape(-1, 3) for part in parts)])
