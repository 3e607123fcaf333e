"""Which source each robot of the virtual rig takes its pose from, and which faults can befall that."""

from bow_sim.backends.hardware.rig.pose_settings import PoseSettings
from bow_sim.core.errors import InputError
from bow_sim.datatypes.config import VirtualRigConfig
from bow_sim.scene.schema import Robot, Scene

POSE_TOPIC, TF_TOPIC = "/tracked_pose", "/tf"

_SOURCES = {"quadrotor": ("lighthouse", "loco", "mocap"), "unicycle": ("odometry", "map", "topic", "mocap")}
_FILMED, _ODOMETRY = ("mocap", "topic"), ("odometry", "map", "topic")
_SOURCES_BY_FAULT = {
    **dict.fromkeys(("occlusion", "pose_jump"), (*_FILMED, "lighthouse", "loco")),
    **dict.fromkeys(("frozen_pose", "pose_flip", "tilted_body", "mocap_loss"), _FILMED),
    **dict.fromkeys(("hidden_base_station", "missing_geometry"), ("lighthouse",)),
    **dict.fromkeys(("odometry_drift", "odometry_reset"), _ODOMETRY),
    **dict.fromkeys(("map_jump", "map_loss"), ("map",)),
}


def source_of(robot: Robot, settings: VirtualRigConfig) -> str:
    """By the name that the summary gives it."""
    source, choices = settings.poses.get(robot.name, settings.pose), _SOURCES[robot.model]
    if source == "onboard":
        return choices[0]
    if source not in choices:
        problem = f"{source} is not for a {robot.model}. The choices are {', '.join(choices)}."
        raise InputError(f"hardware.virtual.poses.{robot.name}: {problem}")
    return source


def rig_entry(source: str) -> PoseSettings:
    """What a rig file would say of it."""
    if topic := {"map": TF_TOPIC, "topic": POSE_TOPIC}.get(source):
        return PoseSettings.model_validate({"type": source, "topic": topic})
    return PoseSettings.model_validate({"type": "onboard" if source in ("lighthouse", "loco") else source})


def check_faults(scene: Scene, settings: VirtualRigConfig) -> None:
    """Refuse a fault that would do nothing, since a rehearsal that passes would then mislead."""
    for fault in settings.faults:
        needed = _SOURCES_BY_FAULT.get(fault.kind)
        present = {source_of(robot, settings) for robot in scene.robots if fault.robot in (None, robot.name)}
        befalls_obstacles = fault.obstacle or (fault.kind == "mocap_loss" and any(o.moves for o in scene.obstacles))
        if needed and not befalls_obstacles and present.isdisjoint(needed):
            problem = f"{fault.kind} needs a pose from {' or '.join(needed)}, not {' or '.join(sorted(present))}"
            raise InputError(f"hardware.virtual.faults: {problem}. Set `pose` or `poses` there.")
