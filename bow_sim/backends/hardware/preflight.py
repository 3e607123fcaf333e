"""The rows of the pre-flight table that come from motion capture and from the rig."""

import math
from collections.abc import Iterable

from bow_sim.backends.hardware.mocap import Mocap
from bow_sim.backends.hardware.rig import Fence, Unit
from bow_sim.backends.hardware.tracked_obstacles import TrackedObstacle
from bow_sim.backends.interface import Finding
from bow_sim.scene.motion import gap_to
from bow_sim.scene.schema import Bounds, Robot
from bow_sim.signals import Vec3, format_point

LEAST_RATE, OLDEST = 30.0, 0.2  # Hz and s
MOST_LEAN = math.radians(3)  # once the body's own tilt is taken out
MARKER_HEIGHTS = {"quadrotor": (-0.05, 0.15), "unicycle": (-0.05, 1.2)}  # m, on the floor
STILL = 0.1  # m/s


def mocap_findings(mocap: Mocap, unit: Unit, fence: Fence, t: float) -> list[Finding]:
    track = mocap.tracks[unit.body]
    if (fix := track.fix) is None or track.age(t) > OLDEST:
        return [Finding(f"{unit.name}: mocap", False, _why_unseen(mocap, unit.body))]
    pose, (lowest, highest) = fix.pose, MARKER_HEIGHTS[unit.profile.model]
    is_in_room = all(low <= at <= high for low, at, high in zip(fence.min[:2], pose.position, fence.max, strict=False))
    place = f"at {format_point(pose.position)} m, heading {math.degrees(pose.yaw):.0f} degrees"
    tilt = math.degrees(track.mount.tilt) if track.mount else 0.0
    removed = f"; {tilt:.1f} degrees of the body's own tilt are taken out" if tilt >= 0.1 else ""
    rows = (
        ("mocap", track.rate >= LEAST_RATE, f"{unit.body!r} at {track.rate:.0f} Hz", f"Stream {LEAST_RATE:g} or more."),
        (
            "attitude",
            pose.tilt <= MOST_LEAN and math.hypot(*fix.velocity) < STILL,
            f"{math.degrees(pose.tilt):.1f} degrees from level, at {math.hypot(*fix.velocity):.2f} m/s{removed}",
            "Stand it level and still; if it is, define its rigid body again.",
        ),
        (
            "units and axes",
            is_in_room and lowest <= pose.position[2] <= highest,
            place,
            "That is not on the floor inside the fence. Put it there, or mend `mocap.to_world`.",
        ),
    )
    return [Finding(f"{unit.name}: {row}", ok, fact if ok else f"{fact}. {remedy}") for row, ok, fact, remedy in rows]


def obstacle_finding(
    mocap: Mocap, obstacle: TrackedObstacle, robots: Iterable[tuple[Robot, Vec3]], t: float
) -> Finding:
    """The `robots` come with their positions."""
    track, shape = mocap.tracks[obstacle.body], obstacle.shape
    if (fix := track.fix) is None or track.age(t) > OLDEST:
        return Finding(obstacle.label, False, _why_unseen(mocap, obstacle.body))
    sighting, remedy = obstacle.sighting(fix.pose.position, fix.velocity, 0.0), ""
    top = (shape.height or math.inf) if shape.type == "cylinder" and obstacle.is_grounded else math.inf
    if track.rate < LEAST_RATE:
        remedy = f". Stream {LEAST_RATE:g} Hz or more."
    elif fix.pose.position[2] > top:
        remedy = f". That is above its height of {top:g} m. Raise that, or mend `mocap.to_world`."
    elif touched := [robot.name for robot, position in robots if gap_to(sighting, robot, position) < 0]:
        remedy = f". It overlaps {', '.join(touched)}. Move them apart."
    motion = f"moving at {speed:.2f} m/s" if (speed := math.hypot(*sighting.velocity)) else "still"
    x, y, z = (round(at, 2) + 0.0 for at in fix.pose.position)  # without a minus zero
    fact = f"{obstacle.body!r} at {track.rate:.0f} Hz, at {format_point((x, y, z))} m, {motion}"
    return Finding(obstacle.label, not remedy, fact + remedy)


def _why_unseen(mocap: Mocap, body: str) -> str:
    settings, rejection = mocap.settings, mocap.tracks[body].rejection
    if mocap.first_frame is None or mocap.failure:
        remedy = " Try another `mocap.type`, such as vrpn." if "crashed" in mocap.failure else " Check that it streams."
        return f"{settings.type} at {settings.host}: {mocap.failure or 'no answer'}.{remedy}"
    if rejection:
        return f"the pose of {body!r} is rejected: {rejection}. Check its markers."
    seen = ", ".join(map(repr, sorted(mocap.names))) or "none"
    return f"{body!r} is not in view; the bodies so far are {seen}. Check its name and markers."


def fence_finding(asked: Bounds, allowed: Bounds) -> Finding:
    cut = f"cuts the scene's bounds to {list(allowed.min)} and {list(allowed.max)}"
    return Finding("fence", True, "holds the scene's bounds" if allowed == asked else cut)


def limits_finding(asked: Robot, allowed: Robot) -> Finding:
    before, after = (robot.limits.model_dump() | {"radius": robot.radius} for robot in (asked, allowed))
    changes = ", ".join(f"{key} {after[key]:g}, not {before[key]:g}" for key in before if before[key] != after[key])
    return Finding(f"{asked.name}: limits", True, f"the profile makes {changes}" if changes else "within the profile's")
