"""Dynobench's and db-CBS's robot types as our two models, with a sentence for each thing that is approximated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from bow_sim.formats.document import Document
from bow_sim.scene.footprint import rectangle
from bow_sim.scene.quantities import Length, Limit, Radius, Speed
from bow_sim.scene.section import AnyCase, Section

GOAL_RADIUS = 0.1  # m
GRAVITY = 9.81  # m/s²
# Limits for what Dynobench leaves unbounded: brisk, yet within reach of a small robot.
ACCEL, YAW_RATE, YAW_ACCEL, JERK = 2.0, 2.0, 4.0, 10.0
BOX_HEIGHT = 1.0  # m, which Dynobench gives to every box-shaped robot


class Dynamics(NamedTuple):
    """How many numbers a state has, how many of them are the position, and where its velocities begin."""

    states: int
    axes: int
    velocities: int


DYNAMICS = {
    "unicycle1": Dynamics(3, 2, 3),
    "unicycle2": Dynamics(5, 2, 3),
    "integrator1_2d": Dynamics(2, 2, 2),
    "integrator2_2d": Dynamics(4, 2, 2),
    "integrator2_3d": Dynamics(6, 3, 3),
    "quad3d": Dynamics(13, 3, 7),
}


class RobotType(Section):
    """The keys of a model file that matter here. `max_f` is a quadrotor's thrust over its weight."""

    dynamics: Annotated[
        Literal["unicycle1", "unicycle2", "integrator1_2d", "integrator2_2d", "integrator2_3d", "quad3d"], AnyCase
    ]
    shape: Annotated[Literal["box", "sphere"], AnyCase] = "box"
    size: Annotated[tuple[Length, ...], Field(min_length=1, max_length=3)] = (0.5, 0.25)
    radius: Radius = 0.1
    max_vel: Limit = 0.5
    min_vel: Speed = -0.5
    max_angular_vel: Limit = 0.5
    min_angular_vel: Annotated[float, Field(ge=-1e3, le=-1e-3)] = -0.5
    max_acc: Limit = 2.0
    max_acc_abs: Limit = 0.25
    max_angular_acc: Limit = 0.25
    max_f: Annotated[float, Field(ge=1.01, le=100)] = 1.3


_DEFAULTS: dict[str, dict[str, Any]] = {
    "unicycle1": {"radius": 0.4},
    "integrator2_2d": {"max_vel": 1.0, "max_acc": 1.0},
    "quad3d": {"shape": "sphere", "size": (0.4,), "max_vel": 4.0, "max_angular_vel": 8.0, "max_angular_acc": 20.0},
}
_PUBLISHED: dict[str, dict[str, Any]] = {
    "unicycle1_v0": {"dynamics": "unicycle1"},
    "unicycle1_v1": {"dynamics": "unicycle1", "min_vel": 0.25},
    "unicycle1_v2": {"dynamics": "unicycle1", "min_vel": 0.25, "min_angular_vel": -0.25},
    "unicycle1_sphere_v0": {"dynamics": "unicycle1", "shape": "sphere"},
    "unicycle_first_order_0": {"dynamics": "unicycle1", "shape": "sphere"},
    "unicycle2_v0": {"dynamics": "unicycle2"},
    "integrator1_2d_v0": {"dynamics": "integrator1_2d"},
    "integrator2_2d_v0": {"dynamics": "integrator2_2d", "shape": "sphere", "max_vel": 0.5, "max_acc": 2.0},
    "integrator2_3d_v0": {"dynamics": "integrator2_3d"},
    "quad3d_v0": {"dynamics": "quad3d", "size": (0.25,)},
    "quad3d_omplapp": {"dynamics": "quad3d", "size": (0.25,)},
}
_DB_CBS: dict[str, dict[str, Any]] = {
    "unicycle_first_order_0": {"dynamics": "unicycle1"},
    "unicycle_first_order_0_sphere": {
        "dynamics": "unicycle1",
        "shape": "sphere",
        "max_angular_vel": 2.0,
        "min_angular_vel": -2.0,
    },
    "unicycle_second_order_0": {"dynamics": "unicycle2"},
}
PUBLISHED_TYPES = tuple(_PUBLISHED | _DB_CBS)
_AMBIGUOUS = {
    "unicycle_first_order_0": "The name is ambiguous: it is a disc of radius 0.4 m in Dynobench, and a 0.5 x 0.25 m "
    "box in db-CBS. It is read as the disc. To choose, write the type as unicycle1_sphere_v0 for the disc, or as "
    "unicycle1_v0 for the box."
}


def origin_of(names: Sequence[str], has_room: Callable[[int, float], bool]) -> str:
    """Whose robot types a problem uses: db-CBS's if only it knows a name, or if Dynobench's disc would not fit.

    Args:
        has_room: whether the robot of this index has room for a radius in m, at its start and at its goal.
    """
    disc = _DEFAULTS["unicycle1"]["radius"]
    is_cramped = any(name in _AMBIGUOUS and not has_room(index, disc) for index, name in enumerate(names))
    return "db-CBS" if is_cramped or any(name in _DB_CBS and name not in _PUBLISHED for name in names) else "Dynobench"


def robot_type(name: str, origin: str, problem: Path | None, notes: list[str]) -> RobotType | None:
    """From the `models` folder beside the problem's `envs` folder if it is there, or else as published.

    If nothing settles what the name means, `notes` is told.
    """
    envs = [folder for folder in problem.absolute().parents if folder.name == "envs"] if problem else []
    files = {file.stem.lower(): file for folder in envs for file in folder.with_name("models").glob("*.yaml")}
    published = _PUBLISHED | _DB_CBS if origin == "db-CBS" else _PUBLISHED
    if name not in files and name not in published:
        return None
    if name in _AMBIGUOUS and name not in files and origin == "Dynobench":
        notes.append(_AMBIGUOUS[name])
    document = Document.read(files[name]) if name in files else Document(published[name])
    used = {key: value for key, value in document.tree.items() if key in RobotType.model_fields}
    given = replace(document, tree=used).validated(RobotType)
    defaults = _DEFAULTS.get(given.dynamics, {})
    return given.model_copy(update={key: defaults[key] for key in defaults.keys() - given.model_fields_set})


def as_robot(kind: RobotType, start: Sequence[float], goal: Sequence[float], notes: list[str]) -> dict[str, Any]:
    """A robot of a scene file. What it does not keep exactly is added to `notes`."""
    _, axes, velocities = DYNAMICS[kind.dynamics]
    robot: dict[str, Any] = {
        "model": "quadrotor" if axes == 3 else "unicycle",
        **_body(kind, axes, notes),
        "margin": 0.0,
        "start": start[:axes],
        "goal": goal[:axes],
        "goal_radius": GOAL_RADIUS,
    }
    if kind.dynamics.startswith("unicycle"):
        robot |= {"yaw": start[2], "goal_yaw": goal[2], "limits": _unicycle_limits(kind, notes)}
    elif kind.dynamics == "quad3d":
        robot |= {"yaw": _yaw(start[3:7]), "goal_yaw": _yaw(goal[3:7]), "limits": _quadrotor_limits(kind, notes)}
        if any(abs(part) > 1e-3 for part in (*start[3:5], *goal[3:5])):
            notes.append("The start's or goal's tilt is dropped, so the robot is level at both.")
    else:
        heading = math.atan2(goal[1] - start[1], goal[0] - start[0]) if axes == 2 else 0.0
        robot |= {"yaw": heading, "limits": _point_limits(kind, axes, notes)}
    if any(start[velocities:]) or any(goal[velocities:]):
        notes.append("The start's or goal's velocity is dropped, so the robot is at rest at both.")
    notes.append(f"The goal state counts as reached at rest within {GOAL_RADIUS:g} m.")
    return robot


def _body(kind: RobotType, axes: int, notes: list[str]) -> dict[str, Any]:
    if kind.shape == "sphere":
        return {"radius": kind.size[0] if kind.dynamics in ("unicycle2", "quad3d") else kind.radius}
    sides = (*kind.size, BOX_HEIGHT, BOX_HEIGHT)[:axes]
    if kind.dynamics.startswith("unicycle"):  # a point mass's box never turns, as that of its stand-in would
        return {"footprint": rectangle(*sides)}
    radius = math.ceil(1e4 * math.hypot(*sides) / 2) / 1e4
    box, ball = " x ".join(f"{side:g}" for side in sides), "sphere" if axes == 3 else "disc"
    notes.append(f"The {box} m body becomes the {ball} round it, of radius {radius:g} m.")
    return {"radius": radius}


def _unicycle_limits(kind: RobotType, notes: list[str]) -> dict[str, float]:
    yaw_rate = min(kind.max_angular_vel, -kind.min_angular_vel)
    accel, yaw_accel = kind.max_acc_abs, kind.max_angular_acc
    if kind.dynamics == "unicycle1":
        accel, yaw_accel = ACCEL, YAW_ACCEL
        notes.append(f"Its velocities cannot jump: they change by at most {accel:g} m/s2 and {yaw_accel:g} rad/s2.")
    if kind.min_vel > 0:
        notes.append(f"Its least speed of {kind.min_vel:g} m/s is dropped, so it may stop and turn on the spot.")
    if kind.max_angular_vel != -kind.min_angular_vel:
        notes.append(f"It turns at up to {yaw_rate:g} rad/s either way, the lower of its two limits.")
    speeds = {"max_speed": kind.max_vel, "min_speed": min(kind.min_vel, 0.0)}
    return speeds | {"max_accel": accel, "max_yaw_rate": yaw_rate, "max_yaw_accel": yaw_accel}


def _quadrotor_limits(kind: RobotType, notes: list[str]) -> dict[str, float]:
    accel = round(min(kind.max_f - 1, 1) * GRAVITY, 3)
    notes.append(f"Motor forces become limits of {kind.max_vel:g} m/s and {accel:g} m/s2 in any direction.")
    turning = {"max_yaw_rate": min(kind.max_angular_vel, YAW_RATE), "max_yaw_accel": YAW_ACCEL}
    return turning | {"max_speed": kind.max_vel, "max_accel": accel, "max_jerk": JERK}


def _point_limits(kind: RobotType, axes: int, notes: list[str]) -> dict[str, float]:
    model = "quadrotor" if axes == 3 else "unicycle, which cannot move sideways"
    notes.append(f"The point mass becomes a {model}, and its limits on each axis bound the norm instead.")
    turning = {"max_yaw_rate": YAW_RATE, "max_yaw_accel": YAW_ACCEL}
    return turning | {"max_speed": kind.max_vel, "max_accel": kind.max_acc, "max_jerk": JERK}


def _yaw(quaternion: Sequence[float]) -> float:
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
