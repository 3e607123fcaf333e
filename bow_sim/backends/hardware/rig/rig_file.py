"""The rig file: the robots' devices and pose sources, the tracked obstacles, the fence, and mocap's frame."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bow_sim.backends.hardware.rig.crazyswarm_lists import is_crazyswarm_list
from bow_sim.backends.hardware.rig.pose_settings import MOCAP, PoseEntry, PoseSettings, Text, Transform
from bow_sim.backends.hardware.rig.profile import Offset, Profile, Ros, Topic, load_profile
from bow_sim.backends.hardware.rig.tracked_obstacles import ObstacleEntry, TrackedObstacle
from bow_sim.core.errors import InputError
from bow_sim.core.wording import KeyedError, quoted
from bow_sim.datatypes.signals import Vec3
from bow_sim.formats.document import Document
from bow_sim.scene.doubts.values import doubts_about_room
from bow_sim.scene.quantities import Angle
from bow_sim.scene.schema import Bounds, Robot, Scene
from bow_sim.scene.section import AnyCase, Section, Version

_URIS = {
    "quadrotor": (
        r"radio://\w+/\d{1,3}/(250K|1M|2M)(/[0-9A-Fa-f]{1,10})?(\?\S*)?|usb://\d+|(udp|tcp)://[\w.-]+:\d{1,5}",
        "radio://0/80/2M/E7E7E7E7E7",
    ),
    "unicycle": (r"wss?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/\S*)?", "ws://turtlebot.local:9090"),
}

MocapType = Literal["vicon", "vicon-udp", "optitrack", "qualisys", "vrpn"]


class MocapSettings(Section):
    """`host` is the server's address or, for `vicon-udp`, the local one to listen on."""

    type: Annotated[MocapType, AnyCase]
    host: Text
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    interface: Text | None = None
    to_world: Transform = Transform()


class Fence(Bounds):
    """The space that robots' centres must never leave. Plans keep `margin` m inside it, as room to brake in."""

    margin: Annotated[float, Field(ge=0.1, le=100)] = 0.3


class Entry(Section):
    """One robot.

    Attributes:
        pose: where its pose comes from.
        body: the rigid body's name in the mocap system; by default the robot's.
        body_offset: the body's origin, in m ahead of, to the left of and above the robot's centre.
        body_yaw: rad by which the body's x axis is turned left from the robot's heading.
        namespace: is put before each of the profile's topics.
        ros: overrides the profile's. Its topics are taken as written.
    """

    profile: Text
    uri: Text
    pose: PoseEntry = Field(default=MOCAP, json_schema_extra={"default": "mocap"})
    body: Text | None = None
    body_offset: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)
    body_yaw: Angle = 0.0
    namespace: Topic | None = None
    ros: Ros = Ros()


class RigFile(Section):
    """A room and its devices.

    Attributes:
        mocap: needed only if a robot or an obstacle is tracked by it.
        open_space: lidars may see nothing at all. Otherwise one that does is taken to be dead.
    """

    version: Version = 1
    mocap: MocapSettings | None = None
    fence: Fence
    open_space: bool = False
    robots: dict[str, Entry]
    obstacles: dict[str, ObstacleEntry] | None = None

    @model_validator(mode="after")
    def _nothing_is_shared(self) -> Self:
        owners: dict[tuple[Any, ...], str] = {}
        for name, entry in self.robots.items():
            address = (entry.uri.lower(), entry.namespace, entry.ros.cmd_vel)
            bodies = [("body", entry.body or name)] if entry.pose.type == "mocap" else []
            for key, value in (("uri", address), *bodies):
                if (owner := owners.setdefault((key, value), name)) != name:
                    raise KeyedError(("robots", name, key), f"is also that of {quoted(owner)}. Give each its own.")
        for name, obstacle in (self.obstacles or {}).items():
            if (body := ("body", obstacle.body or name)) in owners:
                problem = f"is also that of {quoted(owners[body])}. Give each its own."
                raise KeyedError(("obstacles", name, "body"), problem)
            owners[body] = name
        return self


@dataclass(frozen=True)
class Unit:
    """One robot of the scene, as a device."""

    name: str
    uri: str
    body: str
    profile: Profile
    body_offset: Vec3 = (0.0, 0.0, 0.0)
    body_yaw: float = 0.0
    is_in_open_space: bool = False
    pose: PoseSettings = MOCAP


@dataclass(frozen=True)
class Rig:
    """The part of a rig that a scene uses. It has `mocap` only if something is tracked by it."""

    mocap: MocapSettings | None
    fence: Fence
    units: tuple[Unit, ...]
    obstacles: tuple[TrackedObstacle, ...] = ()


def load_rig(path: Path, scene: Scene) -> Rig:
    document = Document.read(path, "A rig needs `fence` and `robots`.")
    if is_crazyswarm_list(document.tree):
        raise InputError(f"{path} is Crazyswarm's. Make a rig from it: bow-sim import-crazyswarm {path} > rig.yaml")
    rig = document.validated(RigFile)
    for keys, doubt in doubts_about_room(rig.model_dump(), rig.fence):
        document.warn(keys, doubt)
    if scene.is_3d and len(rig.fence.max) < 3:
        raise document.error(("fence", "max"), "has no height, which a drone needs. Give both corners 3 numbers.")
    low, high = _inside(rig.fence, scene.bounds)
    if any(a >= b for a, b in zip(low, high, strict=True)):
        raise document.error(("fence",), "leaves nothing of the scene's bounds. Move the scene, or set `to_world`.")
    obstacles = tuple(entry.placed_in(scene, name) for name, entry in (rig.obstacles or {}).items())
    units = tuple(_unit(rig, robot, document) for robot in scene.robots)
    tracked = [unit.name for unit in units if unit.pose.type == "mocap"]
    if tracked and rig.mocap is None:
        problem = "takes its pose from `mocap`, which is missing. Add that, or another source, such as `pose: onboard`."
        raise document.error(("robots", tracked[0]), problem)
    if obstacles and rig.mocap is None:
        raise document.error(("obstacles",), "are tracked by `mocap`, which is missing. Add that, or remove them.")
    return Rig(rig.mocap if tracked or obstacles else None, rig.fence, units, obstacles)


def fitted(scene: Scene, fence: Fence, profiles: dict[str, Profile]) -> Scene:
    """The scene within the fence, and within the limits of each robot's profile."""
    low, high = _inside(fence, scene.bounds)
    robots = tuple(profiles[robot.name].applied_to(robot) for robot in scene.robots)
    return scene.model_copy(update={"bounds": Bounds(min=low, max=high), "robots": robots})


def _inside(fence: Fence, bounds: Bounds) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The floor of a room is at height zero, and needs no margin."""
    lowest = (fence.min[0] + fence.margin, fence.min[1] + fence.margin, 0.0)
    low = tuple(max(own, round(limit, 9)) for own, limit in zip(bounds.min, lowest, strict=False))
    high = tuple(min(own, round(limit - fence.margin, 9)) for own, limit in zip(bounds.max, fence.max, strict=False))
    return low, high


def _unit(rig: RigFile, robot: Robot, document: Document) -> Unit:
    if robot.name not in rig.robots:
        names = ", ".join(rig.robots) or "none"
        problem = f"lacks the scene's robot {quoted(robot.name)}; it has {names}. Add it, or rename one of the two."
        raise document.error(("robots",), problem)
    entry, keys = rig.robots[robot.name], ("robots", robot.name)
    try:
        profile = load_profile(entry.profile, document.folder(keys))
    except InputError as error:
        raise document.error((*keys, "profile"), str(error)) from None
    if profile.model != robot.model:
        problem = f"is for a {profile.model}, but the scene has a {robot.model}. Choose another profile or scene."
        raise document.error((*keys, "profile"), problem)
    pattern, example = _URIS[profile.model]
    if not re.fullmatch(pattern, entry.uri):
        raise document.error((*keys, "uri"), f"{quoted(entry.uri)} does not fit here. Write one like {example}.")
    ros, overrides = profile.ros, entry.ros.model_dump(exclude_unset=True)
    if "scan_mount" in overrides:  # what the rig says comes before /tf_static
        overrides.setdefault("base_frame", None)
    ros = (ros.within(entry.namespace) if entry.namespace else ros).model_copy(update=overrides)
    profile, body = profile.model_copy(update={"ros": ros}), entry.body or robot.name
    try:
        pose = entry.pose.for_robot(profile, entry.namespace)
    except KeyedError as error:
        raise document.error((*keys, "pose", *error.keys), error.problem) from None
    return Unit(robot.name, entry.uri, body, profile, entry.body_offset, entry.body_yaw, rig.open_space, pose)
