"""The bounds and the robots of a scene file, from the floor, the bodies and the markers. Nothing is made up."""

import math
from collections.abc import Sequence

import numpy as np

from bow_sim.backends.coppeliasim.blueprint import Table
from bow_sim.backends.coppeliasim.floor import Floor
from bow_sim.backends.coppeliasim.frames import UP, Floats, heading_of
from bow_sim.backends.coppeliasim.roles import Member
from bow_sim.backends.coppeliasim.survey import SceneObject, Survey
from bow_sim.datatypes.signals import Vec3
from bow_sim.scene.schema import Limits, Robot

RADII = {"quadrotor": 0.15, "unicycle": 0.3}  # m, for a scene without a robot
BORDER = 1.0  # m of room round a scene that has no floor, and above a start or a goal
MIN_CEILING = 2.5  # m
ROOM = 0.2  # m beyond a robot's radius, to hover above the floor or to stop beside a solid goal
WHEEL_SPEED = 12.0  # rad/s that a wheel is taken to be able to turn at
SAME_HEADING = 1e-5  # rad


def goal_for(model: str, radius: float, point: Floats, floor_z: float) -> Vec3:
    """Where a robot goes for a marker at the point: on the floor, or high enough to hover. In m, in our frame."""
    x, y, z = point.tolist()
    return x, y, max(z, floor_z + radius + ROOM) if model == "quadrotor" else 0.0


def exported_task(written: Table, team: Sequence[Member]) -> Table:
    """An exported scene's task, with its starts and goals where their markers now are."""
    robots = []
    for robot, member in zip(written["robots"], team, strict=True):
        goals = list(robot.get("goals") or [robot["goal"]])
        moved: Table = {}
        for marker in member.starts:
            moved |= {"start": marker.center[: len(robot["start"])]} | _turned(robot, "yaw", marker)
        for marker in member.goals:
            goals[marker.note["order"]] = marker.center[: len(robot["start"])]
            if marker.note["order"] == len(goals) - 1:
                moved |= _turned(robot, "goal_yaw", marker)
        robots.append(robot | moved | ({"goals": goals} if "goals" in robot else {"goal": goals[0]}))
    return {key: value for key, value in written.items() if value} | {"robots": robots}


def users_task(
    survey: Survey,
    team: Sequence[Member],
    floor: Floor | None,
    lift: float,
    obstacles: Sequence[SceneObject],
) -> Table:
    """A robot has no start or no goal if the scene gives none, or several."""
    axes = 3 if any(member.model == "quadrotor" for member in team) else 2
    robots = [_robot(survey, member, lift, set(obstacles)) for member in team]
    ends = np.array([robot[key] for robot in robots for key in ("start", "goal") if key in robot]).reshape(-1, 3)
    if floor and axes == 2:
        # All of a ground robot stays on the floor, unless it starts nearer the edge.
        (low, high), starts = floor.extent, [robot["start"][:2] for robot in robots if "start" in robot]
        inset = np.minimum(max(robot["radius"] for robot in robots), (high - low) / 4)
        near = np.clip(np.reshape(starts, (-1, 2)), low, high)
        low, high = (
            np.vstack([low + inset, near - ROOM / 2]).min(axis=0),
            np.vstack([high - inset, near + ROOM / 2]).max(axis=0),
        )
    else:
        cloud = [shape.triangles.reshape(-1, 3) - lift * UP for shape in obstacles]
        cloud += [ends - BORDER / 2, ends + BORDER / 2]
        cloud += [np.array([(*corner, 0.0) for corner in floor.extent])] if floor else []
        points = np.concatenate(cloud) if sum(map(len, cloud)) else np.zeros((1, 3))
        border = 0.0 if floor else BORDER
        low, high = points.min(axis=0) - border, points.max(axis=0) + border
        low[2], high[2] = 0.0, max(high[2], MIN_CEILING)
    for robot in robots:
        robot |= {key: robot[key][:axes] for key in ("start", "goal") if key in robot}
    return {"version": 1, "bounds": {"min": low[:axes].round(6), "max": high[:axes].round(6)}, "robots": robots}


def _robot(survey: Survey, member: Member, lift: float, obstacles: set[SceneObject]) -> Table:
    body = member.body
    radius = math.ceil(1000 * body.radius) / 1000 if body else RADII[member.model]
    robot: Table = {"name": member.name, "model": member.model, "radius": radius}
    if len(member.starts) == 1:
        robot |= _start(member.model, radius, member.starts[0].center - lift * UP, member.starts[0].frame)
    elif body and not member.starts:
        robot |= _start(member.model, radius, body.frame[:3, 3] - lift * UP, body.frame)
    if len(member.goals) == 1:
        (marker,) = member.goals
        goal = goal_for(member.model, radius, marker.center - lift * UP, 0.0)
        if solid := [part.triangles for part in survey.tree(marker) if part in obstacles]:
            reach = np.linalg.norm(np.concatenate(solid)[:, :, :2] - goal[:2], axis=2).max()
            robot |= {"goal": goal, "goal_radius": round(reach + radius + ROOM, 3)}
        elif "start" not in robot or math.dist(goal, robot["start"]) > Robot.model_fields["goal_radius"].default:
            robot |= {"goal": goal, "goal_yaw": heading_of(marker.frame)}
    if body and body.wheels and (top_speed := WHEEL_SPEED * body.wheels[0].radius) < Limits().max_speed:
        robot["limits"] = {"max_speed": round(top_speed, 3)}
    return robot


def _start(model: str, radius: float, point: Floats, frame: Floats) -> Table:
    """A drone that is too low to hover starts on the floor."""
    x, y, z = point.tolist()
    return {"start": (x, y, z if model == "quadrotor" and z >= radius + ROOM else 0.0), "yaw": heading_of(frame)}


def _turned(robot: Table, key: str, marker: SceneObject) -> Table:
    yaw = heading_of(marker.frame)
    return {key: yaw} if abs(math.remainder(yaw - robot.get(key, 0.0), math.tau)) > SAME_HEADING else {}
