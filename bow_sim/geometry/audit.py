"""Checks a finished trajectory with FCL, sharing no geometry code with the planner."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

import fcl
import numpy as np
from numpy.typing import NDArray

from bow_sim.geometry.footprint_audit import Solid, closest_on_sweep, is_contact, manager_of, surface_of
from bow_sim.geometry.touchdowns import PAD_REACH, stages_of
from bow_sim.geometry.vicinity import Vicinity
from bow_sim.scene.motion import Motion, ObstaclePath, motion_of
from bow_sim.scene.schema import FLOOR, Obstacle, Robot, Scene, in_3d
from bow_sim.scene.surfaces import ON_SURFACE

CONTACT_TOLERANCE = 1e-4  # m of overlap put down to rounding, as for a robot that starts touching a wall
PROBE_RADIUS = 1e-3  # m. FCL gives no depth of overlap, so a thin capsule is swept and the robot's radius subtracted.
FLAT_HEIGHT = 2.0  # m, given to the obstacles of a 2-D scene


class Audit(NamedTuple):
    """The least gap in m between the robot's body and an obstacle, and a sentence if it touched anything."""

    min_clearance: float | None
    collision: str | None


def audit_all(
    scene: Scene,
    trajectories: Sequence[NDArray[np.float64]],
    *,
    floor: bool = True,
    observed: Sequence[ObstaclePath] = (),
) -> list[Audit]:
    """Audit each robot, and each pair. Columns are t, x, y, z and yaw, and a robot stays where its rows end.

    Obstacles stand still before t = 0. A position of NaN was not seen, and the chords to it are left out.

    Args:
        floor: a drone that has left the floor must keep its radius clear of it.
        observed: each holds for its own times, and replaces the scene's obstacle of the same label.
    """
    end = max(rows[-1, 0] for rows in trajectories)
    trajectories = [rows if rows[-1, 0] == end else np.vstack([rows, [end, *rows[-1, 1:]]]) for rows in trajectories]
    motions = zip(scene.robots, trajectories, strict=True)
    reports = [
        audit(scene, robot, rows[:, 0], rows[:, 1:4], yaws=_yaws_in(robot, rows), floor=floor, observed=observed)
        for robot, rows in motions
    ]
    if len(reports) == 1:
        return reports
    times = np.unique(np.concatenate([rows[:, 0] for rows in trajectories]).round(9))
    times = np.append(times, times[-1] + 1)
    paths = np.array([[np.interp(times, rows[:, 0], axis) for axis in rows[:, 1:4].T] for rows in trajectories])
    for one, other in combinations(range(len(reports)), 2):
        offsets = paths[one] - paths[other]
        starts, spans = offsets[:, :-1], np.diff(offsets)
        shares = np.clip(-(starts * spans).sum(axis=0) / ((spans**2).sum(axis=0) + 1e-18), 0, 1)
        gaps = np.linalg.norm(starts + shares * spans, axis=0) - scene.robots[one].radius - scene.robots[other].radius
        gaps = np.nan_to_num(gaps, nan=math.inf, posinf=math.inf)
        if scene.robots[one].footprint or scene.robots[other].footprint:
            _audit_footprint_pair(scene, trajectories, times, (one, other), float(gaps.min()), reports)
            continue
        for own, mate in ((one, other), (other, one)):
            report = _touching(scene.robots[own], scene.robots[mate].name, float(gaps.min()), times[gaps.argmin()])
            reports[own] = _worse(reports[own], report)
    return reports


def audit(
    scene: Scene,
    robot: Robot,
    times: NDArray[np.float64],
    points: NDArray[np.float64],
    *,
    yaws: NDArray[np.float64] | None = None,
    floor: bool = True,
    observed: Sequence[ObstaclePath] = (),
) -> Audit:
    """Sweep the robot along the chords between `points`, shape (n, 3), world frame, reached at `times` in s.

    A footprint turns evenly between its `yaws` in rad, the shorter way round. Without them the disc round it is swept.
    """
    replaced = {path.label for path in observed}
    by_motion: dict[Motion, list[int]] = {}
    for index, obstacle in enumerate(scene.obstacles):
        if not obstacle.is_empty and (not replaced or scene.label(index) not in replaced):
            by_motion.setdefault(motion_of(obstacle), []).append(index)
    report = Audit(None, None)
    if np.isnan(points).all():
        return report
    if robot.footprint and yaws is not None:
        return _audit_footprint(scene, robot, times, np.column_stack([points, _unwrapped(yaws)]), by_motion, observed)
    stages = list(stages_of(scene, robot, points))
    for (stage, may_touch), (motion, among) in product(stages, by_motion.items()):
        if (owners := [owner for owner in among if owner not in may_touch]) and not np.isnan(stage).all():
            moments, relative = _seen_from(motion, times, stage)
            distance, row, owner = _closest_approach(scene, owners, relative)
            report = _worse(report, _touching(robot, scene.label(owner), distance - robot.radius, moments[row]))
    for path in observed:
        during = (times > path.rows[0, 0] - 1e-9) & (times < path.rows[-1, 0] + 1e-9) & ~np.isnan(points[:, 0])
        if during.any():
            alone = scene.model_copy(update={"obstacles": (path.shape,)})
            distance, row, _ = _closest_approach(alone, [0], points[during] - path.displacements(times[during]))
            report = _worse(report, _touching(robot, path.label, distance - robot.radius, times[during][row]))
    clearance, collision = report
    if floor and robot.flies and collision is None:
        heights = stages[-1][0][:, 2] - scene.floor_z - robot.radius
        airborne = np.fmax.accumulate(heights) >= robot.margin / 2
        if robot.waypoints[-1][2] - scene.floor_z <= ON_SURFACE:  # it lands on its goal, coming straight down
            is_over_goal = np.linalg.norm(points[:, :2] - robot.waypoints[-1][:2], axis=1) < PAD_REACH
            airborne &= ~np.logical_and.accumulate((is_over_goal & (heights > -robot.radius - ON_SURFACE))[::-1])[::-1]
        depths = np.where(airborne, np.nan_to_num(-heights), 0.0)
        if depths.max() > CONTACT_TOLERANCE:
            collision = _describe(robot, FLOOR, depths.max(), times[depths.argmax()])
    return Audit(clearance, collision)


def _yaws_in(robot: Robot, rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """A disc's rows need no such column."""
    return rows[:, 4] if robot.footprint else np.zeros(len(rows))


def _unwrapped(yaws: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isnan(yaws), math.nan, np.unwrap(np.nan_to_num(yaws)))


def _audit_footprint(
    scene: Scene,
    robot: Robot,
    times: NDArray[np.float64],
    poses: NDArray[np.float64],
    by_motion: dict[Motion, list[int]],
    observed: Sequence[ObstaclePath],
) -> Audit:
    solid, heights = Solid(robot), (-FLAT_HEIGHT / 2, FLAT_HEIGHT / 2)

    def against(shapes: dict[str, Obstacle], moments: NDArray[np.float64], points: NDArray[np.float64]) -> Audit:
        near = Vicinity(points, robot.radius)
        owned = [(name, body) for name, each in shapes.items() for body in fcl_bodies(each, scene.is_3d, heights, near)]
        bodies = [body for _, body in owned]
        relative = np.column_stack([points * (1, 1, scene.is_3d), np.interp(moments, times, poses[:, 3])])
        manager = manager_of(bodies)
        gap, time, (pose,) = closest_on_sweep(
            [robot], moments, relative[:, None], lambda at: solid.gap_to_obstacles(at[0], manager)
        )
        return _overlapping(robot, owned[solid.nearest(pose, bodies)][0] if is_contact(gap) else None, gap, time)

    report = Audit(None, None)
    for motion, owners in by_motion.items():
        shapes = {scene.label(owner): scene.obstacles[owner] for owner in owners}
        report = _worse(report, against(shapes, *_seen_from(motion, times, poses[:, :3])))
    for path in observed:
        during = (times > path.rows[0, 0] - 1e-9) & (times < path.rows[-1, 0] + 1e-9)
        if during.any():
            points = poses[during, :3] - path.displacements(times[during])
            report = _worse(report, against({path.label: path.shape}, times[during], points))
    return report


def _audit_footprint_pair(
    scene: Scene,
    trajectories: Sequence[NDArray[np.float64]],
    times: NDArray[np.float64],
    pair: tuple[int, int],
    between_discs: float,
    reports: list[Audit],
) -> None:
    """Count two robots' gap in their `reports`, unless the discs round them show that it changes neither."""
    known = [reports[index].min_clearance for index in pair]
    if between_discs > 0 and all(gap is not None and gap <= between_discs for gap in known):
        return
    robots, poses = [scene.robots[index] for index in pair], []
    for robot, rows in zip(robots, (trajectories[index] for index in pair), strict=True):
        poses.append([np.interp(times, rows[:, 0], axis) for axis in (*rows.T[1:4], _unwrapped(_yaws_in(robot, rows)))])
    one, other = map(Solid, robots)
    gap, time, _ = closest_on_sweep(
        robots, times, np.transpose(poses, (2, 0, 1)), lambda at: one.gap_to_robot(at[0], other, at[1])
    )
    for index, robot, mate in zip(pair, robots, robots[::-1], strict=True):
        reports[index] = _worse(reports[index], _overlapping(robot, mate.name if is_contact(gap) else None, gap, time))


def _overlapping(robot: Robot, other: str | None, gap: float, time: float) -> Audit:
    """The `other` is what it touched, if anything."""
    body = "footprint" if robot.footprint else "radius"
    collision = other and f"The {body} of {robot.name} overlaps {other} at t = {time:.2f} s."
    return Audit(gap if math.isfinite(gap) else None, collision)


def _seen_from(
    motion: Motion, times: NDArray[np.float64], points: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times and points of the robot's chords in a moving obstacle's frame, where they bend whenever it turns."""
    turns = np.setdiff1d(motion.times, times)
    turns = turns[(turns > times[0]) & (turns < times[-1])]
    after = np.searchsorted(times, turns)
    shares = (turns - times[after - 1]) / (times[after] - times[after - 1])
    between = points[after - 1] + shares[:, None] * (points[after] - points[after - 1])
    times, points = np.insert(times, after, turns), np.insert(points, after, between, axis=0)
    return times, points - motion.displacements(times)


def _touching(robot: Robot, other: str, clearance: float, time: float) -> Audit:
    return Audit(clearance, _describe(robot, other, -clearance, time) if clearance < -CONTACT_TOLERANCE else None)


def _worse(one: Audit, other: Audit) -> Audit:
    clearances = [report.min_clearance for report in (one, other) if report.min_clearance is not None]
    return Audit(min(clearances, default=None), one.collision or other.collision)


def _describe(robot: Robot, other: str, depth: float, time: float) -> str:
    return f"The radius of {robot.name} overlaps {other} by {depth:.4f} m at t = {time:.2f} s."


def _closest_approach(scene: Scene, owners: list[int], points: NDArray[np.float64]) -> tuple[float, int, int]:
    """The least distance from the path to one of these obstacles, with the row and the obstacle's index."""
    heights = (np.nanmin(points[:, 2]) - FLAT_HEIGHT / 2, np.nanmax(points[:, 2]) + FLAT_HEIGHT / 2)
    near = Vicinity(points, 0.0)
    bodies = [(at, body) for at in owners for body in fcl_bodies(scene.obstacles[at], scene.is_3d, heights, near)]
    manager = manager_of([body for _, body in bodies])
    path = points * (1, 1, scene.is_3d)
    least, least_row, least_probe, known_clear = math.inf, 0, None, 0.0
    for row, (start, end) in enumerate(pairwise(path) if len(path) > 1 else [(path[0], path[0])]):
        if math.isnan(start[0] + end[0]):
            start = end = end if math.isnan(start[0]) else start
            known_clear = 0.0
            if math.isnan(start[0]):
                continue
        known_clear -= math.dist(start, end)
        if known_clear >= least:
            continue
        probe, data = _capsule(start, end), fcl.DistanceData()
        manager.distance(probe, data, fcl.defaultDistanceCallback)
        known_clear = max(data.result.min_distance + PROBE_RADIUS, 0.0)
        if known_clear < least:
            least, least_row, least_probe = known_clear, row, probe
    owner, _ = min(bodies, key=lambda owned: fcl.distance(least_probe, owned[1]))
    return least, least_row, owner


def _capsule(start: NDArray[np.float64], end: NDArray[np.float64]) -> Any:
    length = math.dist(start, end)
    if length < 1e-6:
        return fcl.CollisionObject(fcl.Sphere(PROBE_RADIUS), fcl.Transform(start))
    # The half-way quaternion turns z onto the chord; a capsule is the same either way up.
    x, y, z = (end - start) / math.copysign(length, end[2] - start[2])
    turn = np.array([1 + z, -y, x, 0]) / math.sqrt(2 + 2 * z)
    return fcl.CollisionObject(fcl.Capsule(PROBE_RADIUS, length), fcl.Transform(turn, (start + end) / 2))


def fcl_bodies(
    obstacle: Obstacle, is_3d: bool, heights: tuple[float, float], near: Vicinity | None = None
) -> Iterator[Any]:
    """The obstacle as FCL objects. The walls of a polygon or a map span `heights`, in m.

    Of a point cloud's many boxes, `near` keeps those that may be the closest to a path.
    """
    if obstacle.is_empty:
        return
    if obstacle.type == "mesh":
        yield surface_of(obstacle.triangles) if is_3d else surface_of(_walls(obstacle.triangles[:, :, :2], heights))
    elif obstacle.type == "polygon":
        yield surface_of(_walls(np.array([obstacle.points]), heights))
    elif obstacle.type == "map":
        for center, size in zip(*obstacle.grid.boxes, strict=True):
            yield _box((*center, sum(heights) / 2), (*size, heights[1] - heights[0]), obstacle.grid.yaw)
    elif obstacle.type == "points":
        for center, size in zip(*(near.among(*obstacle.boxes) if near else obstacle.boxes), strict=True):
            yield _box(in_3d(tuple(center)), (*size, FLAT_HEIGHT)[:3], 0.0)
    elif obstacle.type == "box":
        yield _box(in_3d(obstacle.center), (*obstacle.size, FLAT_HEIGHT)[:3], obstacle.yaw)
    else:
        is_ball = obstacle.type == "sphere"
        height = getattr(obstacle, "height", None) or FLAT_HEIGHT
        shape = fcl.Sphere(obstacle.radius) if is_ball else fcl.Cylinder(obstacle.radius, height)
        yield fcl.CollisionObject(shape, fcl.Transform(np.array(in_3d(obstacle.center))))


def _box(center: Sequence[float], size: Sequence[float], yaw: float) -> Any:
    turn = np.array([math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)])
    return fcl.CollisionObject(fcl.Box(*size), fcl.Transform(turn, np.array(center)))


def _walls(outlines: NDArray[np.float64], heights: tuple[float, float]) -> NDArray[np.float64]:
    """Two upright triangles on each edge of the outlines, shape (outlines, corners, 2)."""
    starts, ends = outlines.reshape(-1, 2), np.roll(outlines, -1, axis=1).reshape(-1, 2)
    long_enough = np.linalg.norm(ends - starts, axis=1) > 1e-9
    a, b, c, d = (np.insert(xy[long_enough], 2, z, axis=1) for z in heights for xy in (starts, ends))
    return np.concatenate([np.stack([a, b, d], axis=1), np.stack([a, d, c], axis=1)])
