"""A scene as the plain tables that the Lua code builds from. Lengths are in m.

Places are in the simulator's frame, whose `origin` is given as a point of shape (3,) in the world frame.
A `note` is JSON that stays on the object, so that `importing` knows an exported scene's parts.
"""

import json
import math
import re
from typing import Any, assert_never

import mapbox_earcut
import numpy as np
from numpy.typing import NDArray

from bow_sim.backends.coppeliasim.frames import Floats
from bow_sim.backends.interface import Response
from bow_sim.datatypes.signals import RobotState
from bow_sim.scene.outline import convex_parts, prism, signed_distances
from bow_sim.scene.schema import Box, Cylinder, Map, Mesh, Obstacle, Points, Polygon, Robot, Scene, Sphere, in_3d

Table = dict[str, Any]

PERIOD = 0.05  # s per simulation step; the simulator's default, which the scripts of a user's scene are tuned for
PHYSICS_STEP = 0.005  # s
# ODE is no substitute: it lets a cylinder pass through another, and through the back of a triangle.
ENGINE = "physics_bullet"
NOTE_TAG = "bowSim"
NOTE_VERSION = 1
FLOOR_BORDER = 2.0  # m of floor beyond the reach of a robot on the bounds
FLOOR_THICKNESS = 0.5  # m
MIN_WALL_HEIGHT = 0.5  # m, in a 2-D scene
LEAST_BASE = 0.4  # of a footprint's radius; on a smaller base its ends would rock onto the floor
CHASSIS_THICKNESS = 0.16  # of the base's radius, as in unicycle.lua
CHASSIS_INSET = 0.002  # m inside a footprint, since Bullet keeps a margin round a mesh
RESERVE = 2.0  # a robot's strength, as a multiple of what its limits call for
MIN_ACCEL = 6.0  # m/s² that a robot can give, however gentle its limits

# The time constants of the onboard controllers.
SERVOS = {"quadrotor": Response(0.2, 0.125, 0.125), "unicycle": Response(0.03, 0.0, 0.03)}

_CUBE_CORNERS, _CUBE_FACES = prism(np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]), -0.5, 0.5)


def stage(scene: Scene, origin: Floats) -> Table:
    """The root object, the floor, and for each robot the markers of its start and its goals."""
    markers = []
    for index, robot in enumerate(scene.robots):
        start = _primitive("spheroid", in_3d(robot.start) - origin, [robot.radius] * 3, robot.yaw)
        markers.append(start | _labels(f"{robot.name}_start", role="start", robot=index))
        for order, goal in enumerate(robot.waypoints):
            ball = _primitive("spheroid", goal - origin, [2 * robot.goal_radius] * 3, robot.goal_yaw or 0.0)
            labels = _labels(f"{robot.name}_goal", role="goal", robot=index, order=order)
            markers.append(ball | labels | {"isGoal": True})
    task = scene.model_dump(mode="json", exclude={"obstacles"}, exclude_none=True)
    return {
        "root": _labels("bow_sim", role="scene", scene=task, origin=origin.tolist()),
        "floor": floor_under(scene, scene.floor_z, origin),
        "floorZ": scene.floor_z,
        "markers": markers,
        "noteTag": NOTE_TAG,
    }


def floor_under(scene: Scene, top: float, origin: Floats) -> Table:
    """A slab that reaches beyond the bounds, up to the height `top` in the world frame."""
    low, high = np.array(scene.bounds.min[:2]), np.array(scene.bounds.max[:2])
    border = FLOOR_BORDER + max(robot.radius for robot in scene.robots)
    center = [*((low + high) / 2).tolist(), top - FLOOR_THICKNESS / 2]
    size = [*(high - low + 2 * border).tolist(), FLOOR_THICKNESS]
    return _primitive("cuboid", center - origin, size) | _labels("floor", role="scenery")


def robot_at(robot: Robot, placement: RobotState, floor_z: float, origin: Floats) -> Table:
    """A robot that stands at the placement, `elevation` m above the floor."""
    x, y, z = (placement.position - origin).tolist()
    place = {"radius": robot.radius, "x": x, "y": y, "elevation": z - floor_z, "yaw": float(placement.yaw)}
    return _labels(robot.name, role="scenery") | place | _base_of(robot) | controller_of(robot)


def _base_of(robot: Robot) -> Table:
    """The radius that a ground robot's wheels and casters are sized by, and a footprint's chassis in its own frame."""
    if not robot.footprint:
        return {"baseRadius": robot.radius}
    radius = max(-float(signed_distances(robot.footprint, (0, 0))), LEAST_BASE * robot.radius)
    half_height = CHASSIS_THICKNESS / 2 * radius
    prisms = (prism(part, -half_height, half_height) for part in convex_parts(robot.footprint, CHASSIS_INSET))
    return {"baseRadius": radius, "chassis": [_indexed_mesh(*each) for each in prisms]}


def controller_of(robot: Robot) -> Table:
    """The settings of its onboard controller."""
    limits, servo = robot.limits, SERVOS[robot.model]
    return {
        "model": robot.model,
        "maxAccel": max(MIN_ACCEL, RESERVE * limits.max_accel),
        "maxYawAccel": max(MIN_ACCEL / robot.radius, RESERVE * limits.max_yaw_accel),
        "maxCornering": RESERVE * max(limits.max_speed, -limits.min_speed) * limits.max_yaw_rate,
        "levelLag": servo.level_lag,
        "climbLag": servo.climb_lag,
        "yawLag": servo.yaw_lag,
    }


def obstacles(scene: Scene, origin: Floats) -> dict[int, Table]:
    """A shape for each obstacle that is not empty, by its index."""
    shapes = {}
    for index, obstacle in enumerate(scene.obstacles):
        if not obstacle.is_empty:
            kept = obstacle.model_dump(include={"velocity", "path", "points"}, exclude_none=True)
            labels = _labels(obstacle.name or obstacle.type, role="obstacle", name=obstacle.name, **kept)
            shapes[index] = _shape_for(obstacle, scene, origin) | labels
    return shapes


def _shape_for(obstacle: Obstacle, scene: Scene, origin: Floats) -> Table:
    """In a 2-D scene it is a wall."""
    bottom, reach = scene.floor_z, max(robot.radius for robot in scene.robots)
    top = scene.bounds.max[2] + reach if scene.is_3d else max(MIN_WALL_HEIGHT, reach)
    match obstacle:
        case Box(center=center, size=size, yaw=yaw):
            return _primitive("cuboid", (*center, top / 2)[:3] - origin, (*size, top)[:3], yaw)
        case Sphere(center=center, radius=radius) if scene.is_3d:
            return _primitive("spheroid", center - origin, [2 * radius] * 3)
        case Sphere(center=center, radius=radius) | Cylinder(center=center, radius=radius):
            height = getattr(obstacle, "height", None) or top
            return _primitive("cylinder", (*center, top / 2)[:3] - origin, [2 * radius, 2 * radius, height])
        case Polygon(points=points):
            triangles = _column(*_outline_and_cover(np.array(points)), bottom, top)
        case Map(grid=grid):
            triangles = _blocks(grid.outlines(), bottom, top)
        case Points(boxes=(centers, sizes)) if scene.is_3d:
            firsts = len(_CUBE_CORNERS) * np.arange(len(centers))[:, None, None]
            return _indexed_mesh((centers - origin)[:, None] + sizes[:, None] * _CUBE_CORNERS, firsts + _CUBE_FACES)
        case Points(boxes=(centers, sizes)):
            triangles = _blocks(centers[:, None] + sizes[:, None] * _CUBE_CORNERS[:4, :2], bottom, top)
        case Mesh() if scene.is_3d:
            triangles = obstacle.triangles
        case Mesh():
            from bow_sim.backends.builtin.footprint import footprint_edges  # its package loads MuJoCo

            triangles = _column(footprint_edges(obstacle.triangles), obstacle.triangles[:, :, :2], bottom, top)
        case _:
            assert_never(obstacle)
    return _mesh(triangles - origin)


def alias_for(name: str) -> str:
    # The server reads some strings as callbacks or as nil, so no text of the user's is sent as it is.
    return re.sub(r"\W", "_", name, flags=re.ASCII)


def _labels(name: str, /, **note: Any) -> Table:
    return {"alias": alias_for(name), "note": json.dumps({"version": NOTE_VERSION} | note)}


def _primitive(kind: str, center: Any, size: Any, yaw: float = 0.0) -> Table:
    return {
        "kind": kind,
        "size": list(size),
        "pose": [*map(float, center), 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)],
    }


def _mesh(triangles: Floats) -> Table:
    return _indexed_mesh(*np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True))


def _indexed_mesh(vertices: Floats, indices: NDArray[np.int64]) -> Table:
    """Packed, since the server decodes a list number by number, in Lua."""
    return {"kind": "mesh", "vertices": vertices.astype("<f8").tobytes(), "indices": indices.astype("<i4").tobytes()}


def triangles_in(shape: Table) -> int:
    return len(shape.get("indices", b"")) // (3 * np.dtype("<i4").itemsize)


def _outline_and_cover(corners: Floats) -> tuple[Floats, Floats]:
    """A polygon's edges, shape (n, 2, 2), and the triangles that fill it, shape (m, 3, 2)."""
    indices = mapbox_earcut.triangulate_float64(corners, np.array([len(corners)], dtype=np.uint32))
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1), corners[indices.reshape(-1, 3)]


def _blocks(corners: Floats, bottom: float, top: float) -> Floats:
    """The triangles of a column on each rectangle, whose corners have shape (n, 4, 2)."""
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    return _column(edges, corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 2), bottom, top)


def _column(edges: Floats, cover: Floats, bottom: float, top: float) -> Floats:
    """The triangles of a wall on each edge and of a lid over the cover, shape (n, 3, 3)."""

    def raised(flat: Floats, heights: tuple[float, float, float]) -> Floats:
        return np.dstack([flat, np.broadcast_to(heights, flat.shape[:2])])

    lower, upper = raised(edges[:, [0, 1, 1]], (bottom, bottom, top)), raised(edges[:, [0, 1, 0]], (bottom, top, top))
    return np.concatenate([lower, upper, raised(cover, (top, top, top))])
