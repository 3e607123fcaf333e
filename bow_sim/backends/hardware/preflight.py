"""The rows of the pre-flight table that come from the rig and its tracked obstacles."""

import math
from collections.abc import Iterable

from bow_sim.backends.hardware.mocap.tracks import LEAST_RATE, OLDEST, Mocap
from bow_sim.backends.hardware.poses import Pose
from bow_sim.backends.hardware.rig.tracked_obstacles import TrackedObstacle
from bow_sim.backends.interface import Finding
from bow_sim.datatypes.signals import format_point
from bow_sim.scene.motion import gap_to
from bow_sim.scene.schema import Bounds, Robot


def obstacle_finding(
    mocap: Mocap, obstacle: TrackedObstacle, robots: Iterable[tuple[Robot, Pose]], t: float
) -> Finding:
    """The `robots` come with their poses."""
    track, shape = mocap.tracks[obstacle.body], obstacle.shape
    if (fix := track.fix) is None or track.age(t) > OLDEST:
        return Finding(obstacle.label, False, mocap.why_unseen(obstacle.body))
    sighting, remedy = obstacle.sighting(fix.pose.position, fix.velocity, 0.0), ""
    top = (shape.height or math.inf) if shape.type == "cylinder" and obstacle.is_grounded else math.inf
    if track.rate < LEAST_RATE:
        remedy = f". Stream {LEAST_RATE:g} Hz or more."
    elif fix.pose.position[2] > top:
        remedy = f". That is above its height of {top:g} m. Raise that, or mend `mocap.to_world`."
    elif touched := [robot.name for robot, at in robots if gap_to(sighting, robot, at.position, at.yaw) < 0]:
        remedy = f". It overlaps {', '.join(touched)}. Move them apart."
    motion = f"moving at {speed:.2f} m/s" if (speed := math.hypot(*sighting.velocity)) else "still"
    x, y, z = (round(at, 2) + 0.0 for at in fix.pose.position)  # without a minus zero
    fact = f"{obstacle.body!r} at {track.rate:.0f} Hz, at {format_point((x, y, z))} m, {motion}"
    return Finding(obstacle.label, not remedy, fact + remedy)


def fence_finding(asked: Bounds, allowed: Bounds) -> Finding:
    cut = f"cuts the scene's bounds to {list(allowed.min)} and {list(allowed.max)}"
    return Finding("fence", True, "holds the scene's bounds" if allowed == asked else cut)


def limits_finding(asked: Robot, allowed: Robot) -> Finding:
    changes = _changes(asked, allowed)
    return Finding(f"{asked.name}: limits", True, f"the profile makes {changes}" if changes else "within the profile's")


def accuracy_finding(asked: Robot, allowed: Robot, source: str) -> Finding:
    return Finding(f"{asked.name}: accuracy", True, f"the {source} pose makes {_changes(asked, allowed)}")


def _changes(asked: Robot, allowed: Robot) -> str:
    before, after = (
        each.limits.model_dump() | each.model_dump(include={"radius", "margin"}) for each in (asked, allowed)
    )
    changes = [f"{key} {after[key]:g}, not {before[key]:g}" for key in before if before[key] != after[key]]
    if allowed.footprint and allowed.footprint != asked.footprint:
        length, width = (max(axis) - min(axis) for axis in zip(*allowed.footprint, strict=True))
        changes.append(f"the footprint larger, {length:.3g} by {width:.3g} m")
    return ", ".join(changes)
